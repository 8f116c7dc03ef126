"""Keep a fixed plan from shedding what it could serve.

The price that `fix_plan` puts on a shortfall outweighs any cost of a MWh. No price outweighs a
start or a higher flow, since the last bit of demand that calls for one can be as small as it likes.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from iesx.case.schema import COMMITTABLE

RESERVE_SHARE = 0.1  # of the price of shedding, so that reserve goes before demand does
_NOTHING = 1e-7
_PRICES = (
    ("load_shed_mw", "load_shed_cost", 1.0),
    ("reserve_shortfall_mw", "reserve_shortfall_cost", RESERVE_SHARE),
)


def stricter_cases(case: xr.Dataset, found: xr.Dataset) -> Iterator[xr.Dataset]:
    """The case without a price on what fell short in `found`, the strictest first."""
    has_lumps = case.sizes.get("flow_level", 1) > 1 or any(
        case[f"{dim}_committable"].any() for dim in COMMITTABLE if dim in case.dims
    )
    if "plan" not in case.attrs or "shortfall_cost" not in case.attrs or not has_lumps:
        return
    steps, falls_short = [], False
    for name, price, share in (own for own in _PRICES if own[1] in case):
        is_added = case[price].copy(
            data=np.isclose(case[price], share * float(case.attrs["shortfall_cost"]), rtol=1e-12)
        )
        falls_short |= bool(((found[name] > _NOTHING) & is_added).any())
        if is_added.any():
            case = case.assign({price: case[price].where(~is_added)})
            steps += [case] * falls_short
    yield from reversed(steps)
