"""The ten plans of Wei et al. 2021, 10.3390/en14102924, Tables 2, 5, 7, 8 and 9."""

import pytest
from pytest import approx

import iesx
from tests.support.helpers import INPUTS, cost

# Annual investment in 10⁴ CNY. For each store: MWh, its charging exchanger or heater, and the other.
PLANS = {
    "s3": (1466.7, dict(tank_H21=(160, 0.4, 0.5), tank_H22=(160, 0.5, 0.6), tank_H23=(160, 0.4, 0.5), tank_H28=(120, 0.3, 0.4))),
    "s4": (595.8, dict(tank_H4=(65, 0.3, 0.3), tank_H18=(35, 0.1, 0.2), tank_H19=(40, 0.2, 0.2), tank_H20=(60, 0.3, 0.3))),
    "s5": (542.4, dict(tank_H4=(55, 0.4, 0.2), tank_H18=(25, 0.2, 0.1), tank_H19=(40, 0.3, 0.2), tank_H20=(45, 0.3, 0.2))),
    "s6": (743.5, dict(pcm_H4=(8, 3, 0.2), pcm_H18=(5, 3, 0.2), pcm_H19=(6, 3, 0.2), pcm_H22=(12, 8, 0.5))),
    "base": (595.8, dict(tank_H4=(30, 0.2, 0.1), tank_H18=(25, 0.2, 0.1), tank_H19=(35, 0.3, 0.2), pcm_H22=(9, 8, 0.5))),
    "s8": (412.5, dict(tank_H20=(20, 0.1, 0.1), tank_H21=(20, 0.1, 0.1), pcm_H22=(9, 8, 0.5))),
    "s9": (420.1, dict(tank_H14=(15, 0.1, 0.1), tank_H16=(20, 0.1, 0.1), tank_H27=(20, 0.1, 0.1), tank_H28=(80, 0.5, 0.3))),
    "s10": (313.2, dict(tank_H4=(30, 0.3, 0.1), tank_H18=(25, 0.2, 0.1), tank_H19=(30, 0.3, 0.2))),
    "s11": (1209.5, dict(tank_H4=(30, 0.2, 0.1), tank_H18=(25, 0.2, 0.1), pcm_H22=(14, 12, 1.2), pcm_H23=(14, 12, 1.3))),
    "s12": (1016.0, dict(tank_H1=(295, 2.2, 1.5))),
}  # fmt: skip


def with_papers_plan(variant):
    """Only the plan's own stores, at exactly its sizes."""
    stores, sizes = PLANS[variant][1], {}
    for name, (mwh, first, second) in stores.items():
        is_tank = name.startswith("tank")
        sizes[f"stores.{name}.{{}}_capacity_mwh"] = mwh
        sizes[f"exchangers.{name}_charge.{{}}_capacity_mw_k" if is_tank else f"stores.{name}.{{}}_heater_capacity_mw"] = first  # fmt: skip
        sizes[f"exchangers.{name}_discharge.{{}}_capacity_mw_k"] = second
    fixed = {key.format(end): size for key, size in sizes.items() for end in ("min", "max")}
    case = iesx.read_case(INPUTS / "wei2021", variant=variant, overrides=fixed)
    case = case.sel(store=list(stores), exchanger=case.exchanger_store.isin(list(stores)))
    del case["store_build_group"]
    return case.drop_dims("build_group")


@pytest.mark.parametrize("variant", PLANS)
def test_the_papers_plan_has_the_papers_investment(variant):
    # Investment does not depend on the day, so one hour of it will do.
    result = iesx.solve(with_papers_plan(variant).isel(hour=[0]), progress=False)
    assert cost(result, "investment") / 1e4 == approx(PLANS[variant][0], abs=0.05)
