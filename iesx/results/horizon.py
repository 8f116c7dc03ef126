"""What a run's cost covers. Only costs that cover the same can be compared."""

import xarray as xr

from iesx.case.access import end_year
from iesx.case.parse.assemble import flatten
from iesx.case.schema import ONLY_YEAR
from iesx.case.sweeps import sweep_of
from iesx.case.variants import variants_of

_SETTINGS = ("time.years", "time.end_year", "economics.discount_rate")


def spans_years(case: xr.Dataset) -> bool:
    first = case.indexes["year"][0]
    return first not in (ONLY_YEAR, end_year(case))


def horizon(case: xr.Dataset) -> str:
    """The years, and after a comma the rate."""
    first, rate = case.indexes["year"][0], 100 * float(case.economics_discount_rate)
    if spans_years(case):
        return f"{first} to {end_year(case)}, discounted at {rate:g}%"
    year = "one year" if first == ONLY_YEAR else f"the year {first}"
    return f"{year}, at {rate:g}% interest"


def varied_settings(case: xr.Dataset) -> list[str]:
    """Those of the horizon that a study's variants or sweep change."""
    changed = {key for overrides in variants_of(case).values() for key, _ in flatten(overrides)}
    changed |= set(sweep_of(case))
    return [key for key in _SETTINGS if key in {setting.strip().lower() for setting in changed}]
