"""Keep a fixed plan from shedding what it could serve.

The price that `fix_plan` puts on a shortfall outweighs any cost of a MWh, but not a start or a
higher flow. So a far higher price finds what must be shed, and the plan then sheds no more.
"""

import xarray as xr

from iesx.case.access import has_commitment
from iesx.case.fixed import added_prices

_DEARER = 1000
_NOTHING = 1e-7
_SHORTFALLS = {"load_shed_cost": "load_shed_mw", "reserve_shortfall_cost": "reserve_shortfall_mw"}


def may_be_avoidable(case: xr.Dataset, found: xr.Dataset) -> bool:
    has_lumps = case.sizes.get("flow_level", 1) > 1 or has_commitment(case)
    return has_lumps and falls_short(case, found)


def falls_short(
    case: xr.Dataset, found: xr.Dataset, beyond: xr.Dataset | None = None, by_mw: float = _NOTHING
) -> bool:
    """In any step, of what the user has put no price on."""
    for price, is_added in added_prices(case).items():
        more = found[name := _SHORTFALLS[price]] - (0 if beyond is None else beyond[name])
        if ((more > by_mw) & is_added).any():
            return True
    return False


def with_dearer_shortfalls(case: xr.Dataset) -> xr.Dataset:
    added = added_prices(case).items()
    return case.assign({name: case[name].where(~own, _DEARER * case[name]) for name, own in added})


def with_shortfalls_within(case: xr.Dataset, least: xr.Dataset) -> xr.Dataset:
    """With limits that only the model reads, named as the shortfalls are."""
    return case.assign(
        {
            f"most_{_SHORTFALLS[price]}": least[_SHORTFALLS[price]]
            .clip(min=0)
            .where(is_added, float("inf"))
            .reset_coords(drop=True)
            for price, is_added in added_prices(case).items()
        }
    )
