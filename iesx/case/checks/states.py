"""Checks of what carries from step to step: commitment, initial states, seasons and windows."""

import numpy as np

from iesx.case.access import has_table, positions_in
from iesx.case.checks.rows import Rows
from iesx.case.schema import DEVICES
from iesx.case.tolerances import whole_steps
from iesx.physics.demand import has_cross_effects
from iesx.physics.gas import nodes_of, pipe_constants

_WEIGHT_SLACK = 1e-6
# Initial states that need time.cyclic = false. A store's may instead break its own cycle.
_NOT_CYCLIC = (
    ("nodes", "initial_pressure_bar"),
    *((c.name, c.state.initial) for c in DEVICES if c.state and c.name != "stores"),
    ("pipes", "initial_supply_c"),
    ("pipes", "initial_return_c"),
)


def check_commitment(units: Rows) -> None:
    is_committable = units["committable"]
    for name in (
        "start_cost",
        "start_cost_mw",
        "on_cost",
        "min_up_hours",
        "min_down_hours",
        "max_start_mw",
        "initial_on_hours",
    ):
        if (column := units.table.by_name.get(name)) is not None:
            is_set = units[name].notnull() & (units[name] != column.default)
            units.flag(name, is_set & ~is_committable, "it needs committable = true.")
    since = units["initial_on_hours"]
    units.flag("initial_on_hours", since == 0, "0 is neither on nor off. Give its hours, or -1.")
    is_off = is_committable & ((since < 0) | (since.isnull() & (not units.case.time_cyclic)))
    cause = "{value} is above 0, but the unit starts off. Set initial_on_hours."
    units.flag("initial_output_mw", is_off & (units["initial_output_mw"] > 0), cause)
    if "capex" in units.table.by_name:
        is_open = is_committable & units.is_given("capex") & (units["max_capacity_mw"] == np.inf)
        cause = "a committable unit that is sized needs a limit here."
        units.flag("max_capacity_mw", is_open, cause)


def check_calendar(days: Rows) -> None:
    numbers, case = days["number"].data, days.case
    repeats = ~days.among(np.unique(numbers, return_index=True)[1])
    days.flag("number", repeats & days["number"].notnull(), "{value} stands twice.")
    is_used = has_table(case, "stores") and case.store_seasonal.any()
    if not is_used or days.is_reported("period").any() or case.period_weight.ndim > 1:
        return
    periods = days.other("periods")
    period_of_day = positions_in(case, "period", case.day_period)
    counts = np.bincount(period_of_day, minlength=len(periods.names))
    # Or a store would be paid for other flows than those that fill it.
    expected = periods.by_row(counts * case.period_weight.data.sum() / counts.sum())
    cause = "{value} does not fit the period's {count} days in the calendar, which make it {fit}."
    is_off = abs(periods["weight"] - expected) > _WEIGHT_SLACK * expected
    periods.flag("weight", is_off, cause, count=periods.by_row(counts), fit=expected)


def check_initial_states(time: Rows) -> None:
    case, reason = time.case, "A period that is not cyclic needs it."
    if case.time_cyclic:
        for table, column in _NOT_CYCLIC:
            if has_table(case, table):
                rows = time.other(table)
                rows.flag(column, rows[column].notnull(), "it needs time.cyclic = false.")
        return
    if has_table(case, "pipes") and case.heat_delay:
        pipes = time.other("pipes")
        for name in ("initial_supply_c", "initial_return_c"):
            pipes.require(name, pipes["length_m"] > 0, reason)
    if has_table(case, "gas_pipes") and has_table(case, "nodes") and not time.mistakes.count:
        nodes, packs = time.other("nodes"), pipe_constants(case).linepack_mwh_bar.data > 0
        nodes.require("initial_pressure_bar", nodes_of(case, "gas_pipes", packs), reason)


def check_rolling(rolling: Rows) -> None:
    case = rolling.case
    if rolling["hours"].isnull() or rolling.mistakes.count:
        return
    if not whole_steps(float(rolling["hours"]), float(case.time_step_hours)):
        rolling.add(0, "hours", "it is not a whole number of steps.")

    has_tariffs = has_table(case, "tariffs") and bool(case.response_tariffs)
    obstacles = {
        "time.cyclic = false": bool(case.time_cyclic),
        "a price of emissions, not a cap": bool((case.emissions_cap_t < np.inf).any()),
        "risk.weight = 0": bool(case.risk_weight > 0),
        "one flow, not several flow_levels": case.sizes.get("flow_level", 0) > 1,
        "tariffs with given prices and no cross elasticity": has_tariffs
        and (bool(case.tariff_price.isnull().any()) or has_cross_effects(case).any()),
    }
    if needs := [need for need, is_unmet in obstacles.items() if is_unmet]:
        cause = f"a window cannot see the whole period, so it needs {'; '.join(needs)}."
        rolling.add(0, "hours", cause)
