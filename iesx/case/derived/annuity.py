"""What an investment costs in each year of its life."""

import numpy as np
import xarray as xr


def annuity_factor(rate: float, lifetime_years: xr.DataArray) -> xr.DataArray:
    """The yearly payment that repays 1 over the lifetime."""
    if rate == 0:
        return 1 / lifetime_years
    return rate / -np.expm1(-lifetime_years * np.log1p(rate))
