"""The equations of the grid and of the gas and heating networks. `iesx.model.build` chooses."""
