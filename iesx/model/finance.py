"""Discounting, and how much each step counts."""

import numpy as np
import xarray as xr

from iesx.aligned import filled_like, labelled_array
from iesx.case.access import end_year
from iesx.case.schema.columns import TIME


def discount_factors(case: xr.Dataset) -> xr.DataArray:
    """For each modelled year, the present value of 1 in each calendar year that it stands for."""
    years = case.year.to_numpy()
    calendar = np.arange(years[0], end_year(case) + 1)
    present = (1 + float(case.economics_discount_rate)) ** -(calendar - years[0]).astype(float)
    return labelled_array(np.add.reduceat(present, years - years[0]), [case.get_index("year")])


def hours_a_year(case: xr.Dataset) -> xr.DataArray:
    """The hours of a year that one step of each period stands for."""
    return case.period_weight * case.time_step_hours * filled_like(1.0, case.hour)


def step_weights(case: xr.Dataset) -> xr.DataArray:
    """What turns a cost an hour into its part of the objective."""
    weights = discount_factors(case) * case.scenario_probability * hours_a_year(case)
    return weights.transpose(*TIME)
