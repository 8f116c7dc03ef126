"""One file a network formulation. Each has `add(system)`, listed in `iesx.model.build`."""
