"""Relations that hold for any case, and so need no reference.

`--hypothesis-profile thorough` tries many more cases.
"""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import iesx
from iesx.case.schema import SIZED, TABLES
from tests.support.helpers import cost, tiny
from tests.support.mixed_cases import BACKUP, mixed_case, mixed_tables, rescaled

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::iesx.errors.IesxWarning")]

SEEDS = st.integers(0, 2**32)
CLOSE = 2e-6
WIDEST_GAP = 0.02  # of a local optimum, so that its bound still says something


def is_convex(case):
    return "gas_pipe" not in case.dims and case.grid_model.item() != "branch_flow"


def best(case, overrides=None):
    rough = {} if is_convex(case) else {"solver.gap": 1e-4}
    result = iesx.solve(iesx.check_case(case, overrides=rough | (overrides or {})), progress=False, workers=1)  # fmt: skip
    assert result.attrs["status"] == "optimal" or not is_convex(case)
    assert cost(result) - float(result.bound) <= WIDEST_GAP * abs(cost(result))
    return result


def at_most(first, second, factor=1):
    """The first's optimum is not proven to exceed the second's, times the factor."""
    return float(first.bound) <= factor * (cost(second) + CLOSE * abs(cost(second)))


def same(first, second, factor=1):
    return at_most(first, second, factor) and at_most(second, first, 1 / factor)


def some_of(changes, seed, count=3):
    order = np.random.default_rng(seed).permutation(len(changes))
    return [changes[at] for at in order[:count]]


def units(case):
    """The key of each row that has a size, the unit of that, and the row."""
    for table, size in SIZED.items():
        dim, suffix = size.dim, size.suffix
        for name in case.indexes[dim]:
            row = {
                column: case[f"{dim}_{column}"].sel({dim: name}) for column in TABLES[table].by_name
            }
            yield f"{table}.{name}", suffix, row


def options(case):
    """Each gives the plan a choice that it may leave unused."""
    found = [
        {"loads.c.shiftable_share": 0.3}, {"loads.b.shed_cost": 150},
        {"lines.ab.extra_capex": 1e4, "lines.ab.max_extra_capacity_mva": 2, "lines.ab.lifetime_years": 9},
    ]  # fmt: skip
    for key, suffix, row in units(case):
        if row["capex"].isnull().all() and not row["can_retire"]:
            offer = {
                "lifetime_years": float(row["lifetime_years"].fillna(9)),
                f"unit_{suffix}": 1,
                f"max_capacity_{suffix}": 40,
            }
            found += [{f"{key}.{k}": v for k, v in (offer | {"capex": capex}).items()} for capex in (1e4, 1e9)]  # fmt: skip
            found.append({f"{key}.can_retire": True})
    return found


def limits(case, loose):
    """Of columns that have none yet, or tighter ones. `loose` ones are beyond all reach."""
    size = 500 if loose else 1
    found = [
        {"markets.gas.buy_max_mw": 3 * size}, {"economics.max_investment": 1e6 * size**2},
        {"converters.boiler.ramp_mw_h": size}, {"converters.boiler.ramp_down_mw_h": size},
        {"build_groups.all.max_per_site": size},
    ]  # fmt: skip
    if case.emissions_cap_t == np.inf:
        found.append({"emissions.cap_t": 2e4 * size})
    if "reserve" in case.dims:
        found.append({"reserve_offers.*.max_mw": size / 2})
    if "pipe" in case.dims and loose:
        found += [{"heat.max_velocity_m_s": size}, {"heat.max_pump_bar": size}]
    for key, suffix, row in units(case):
        found.append({f"{key}.max_added_{suffix}": 1.5 * size})
        if suffix == "mw" and row["ramp_down_mw_h"].notnull().any():
            found.append({f"{key}.ramp_mw_h": size})
        if suffix == "mw" and row["committable"]:
            found.append({f"{key}.max_start_mw": 2 * size})
    return found


@given(seed=SEEDS)
def test_an_option_never_raises_the_cost(seed):
    case = mixed_case(seed)
    without = best(case)
    for option in some_of(options(case), seed):
        assert at_most(best(case, option), without), option


@given(seed=SEEDS)
def test_a_candidate_line_never_raises_the_cost(seed):
    settings, tables = mixed_tables(seed)
    lines = tables["lines"]
    lines = lines[lines.name != "new"]
    without = best(tiny(settings, **tables | {"lines": lines}))
    new = dict(name="new", from_node="a", to_node="b", replaces="ab", x_ohm=0.1, limit_mva=5, lifetime_years=9)  # fmt: skip
    rows = [*lines.to_dict("records"), new | dict(build_cost=1e11)]
    assert same(best(tiny(settings, **tables | {"lines": rows})), without)


@given(seed=SEEDS)
def test_a_limit_never_lowers_the_cost(seed):
    case = mixed_case(seed)
    without = best(case)
    for limit in some_of(limits(case, loose=False), seed):
        try:
            assert at_most(without, best(case, limit)), limit
        except iesx.InfeasibleError:  # a cap can be too low for the plant that must run
            assert {"emissions.cap_t", "markets.gas.buy_max_mw"} & set(limit), limit


@given(seed=SEEDS)
def test_idle_limits_change_nothing(seed):
    case = mixed_case(seed)
    all_of_them = {key: value for limit in limits(case, loose=True) for key, value in limit.items()}
    assert same(best(case, all_of_them), best(case))


@given(seed=SEEDS)
def test_a_plan_fixed_on_its_own_case_costs_the_same(seed):
    plan = best(case := mixed_case(seed))
    again = best(iesx.fix_plan(case, plan))
    assert same(again, plan)
    assert cost(again, "investment") == approx(cost(plan, "investment"), rel=CLOSE, abs=1e-3)
    for name in (name for name in plan if any(word in name for word in ("capacity", "added", "retired", "builds"))):  # fmt: skip
        assert again[name].data == approx(plan[name].data, abs=1e-6, nan_ok=True), name


@given(seed=SEEDS)
def test_a_fixed_plan_sheds_only_what_the_dearest_market_would_have_to_give(seed):
    settings, tables = mixed_tables(seed, heating="none", networks=False)
    settings["emissions"].pop("cap_t", None)
    tables["loads"] = tables["loads"].drop(columns=["shiftable_share", "shift_cost", "incentive"], errors="ignore")  # fmt: skip
    tables.pop("buildings", None)
    fixed = iesx.fix_plan(case := tiny(settings | {"risk": {}}, **tables), best(case))
    harder = {"loads.*.demand_mw": 9, "markets.gas.buy_price": 20 * BACKUP}
    try:
        shed = best(fixed, harder | {f"markets.backup_{n}.buy_max_mw": 0 for n in ("b", "c", "plant")})  # fmt: skip
    except iesx.InfeasibleError:  # a heat pump that must ramp down, or a store that must fill
        assume(False)
    free = rescaled(iesx.check_case(fixed, overrides=harder), 1, 0).drop_vars("reserve_shortfall_cost", errors="ignore")  # fmt: skip
    free = free.assign(scenario_probability=0 * free.scenario_probability + 1 / free.sizes["scenario"])  # fmt: skip
    if "reserve" in free.dims:
        free["reserve_shortfall_cost"] = 0 * free.reserve_duration_hours
    bought = best(free, {f"markets.backup_{n}.buy_price": 100 for n in ("b", "c", "plant")})
    backup = bought.market_buy_mw.sel(market=["backup_b", "backup_c", "backup_plant"])
    # A market can feed a heat pump or a store, which shedding cannot: compare where it has not.
    assume((backup.data <= bought.load_served_mw.data + 1e-9).all())
    assert float((shed.load_shed_mw * case.period_weight).sum()) == approx(float((backup * case.period_weight).sum()), rel=1e-5, abs=1e-3)  # fmt: skip


@given(seed=SEEDS)
def test_both_methods_agree(seed):
    case = mixed_case(seed)
    direct, decomposed = (best(case, {"solver.method": m}) for m in ("direct", "decomposed"))
    assert same(decomposed, direct)


@given(seed=SEEDS, size=st.sampled_from([1e-3, 1e3]), money=st.sampled_from([1e-3, 1, 200]))
def test_a_house_and_a_country_in_any_currency_get_the_same_plan(seed, size, money):
    case = mixed_case(seed, heating="none" if size > 1 else None)  # no pipe is that wide
    assert same(best(rescaled(case, size, money)), best(case), size * money)


@given(seed=SEEDS)
def test_names_and_the_order_of_rows_change_nothing(seed):
    settings, tables = mixed_tables(seed)
    names = {"b": "NA", "c": "007", "coal": "Köln 1", "battery": "base", "plant": "1.0", "new": "a"}
    shuffled = {
        name: table.sample(frac=1, random_state=seed).replace(names)
        for name, table in tables.items()
    }
    assert same(best(tiny(settings, **shuffled)), best(tiny(settings, **tables)))


@given(seed=SEEDS)
def test_windows_that_see_the_whole_period_cost_what_it_does(seed):
    settings, tables = mixed_tables(seed)
    assume(not settings["time"]["cyclic"])
    settings["emissions"].pop("cap_t", None)
    tables["chps"] = tables["chps"].drop(columns="deviation_cost", errors="ignore")
    plan = best(case := tiny(settings | {"risk": {}}, **tables))
    assume(is_convex(case))  # windows prove no bound
    windows = {"rolling.hours": settings["time"]["step_hours"], "rolling.lookahead_hours": 99}
    rolled = iesx.solve(iesx.check_case(iesx.fix_plan(case, plan), overrides=windows), progress=False)  # fmt: skip
    assert cost(rolled) == approx(cost(plan), rel=CLOSE)
