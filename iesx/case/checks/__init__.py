"""Whether a normalised case makes sense. Each check passes over what another has refused."""

from collections.abc import Callable, Iterable

import xarray as xr

from iesx.case.access import has_table
from iesx.case.checks import (
    chps,
    declared,
    demand,
    devices,
    gas,
    grid,
    heating_curves,
    networks,
    pipes,
    plan,
    services,
    sizing,
    states,
    thermal,
    time,
    values,
)
from iesx.case.checks.rows import Rows
from iesx.case.derived.columns import with_derived
from iesx.case.derived.states import with_states
from iesx.case.mistakes import Mistakes
from iesx.case.plan.applied import with_plan_applied
from iesx.case.schema import COMPONENTS, SECTIONS, SIZED, TABLES, with_column

# Each runs on the table or section beside it, where the case has that.
_BEFORE_DERIVING = (
    ("generators", devices.check_wind),
    ("stores", thermal.check_volumes),
    *((c.name, sizing.check_retirement) for c in with_column("retire_year")),
)
_CHECKS = (
    ("time", time.check_time),
    ("time", time.check_starts),
    ("periods", time.check_starts),
    ("scenarios", time.check_probabilities),
    ("periods", time.check_weights),
    ("nodes", networks.check_nodes),
    *((name, declared.check_ports) for name in COMPONENTS),
    *((name, declared.check_ascending) for name in COMPONENTS),
    *((name, sizing.check_sizes) for name in COMPONENTS),
    *((name, sizing.check_sizing) for name in SIZED),
    ("generators", devices.check_min_load),
    ("converters", devices.check_min_load),
    ("converters", devices.check_converters),
    ("markets", devices.check_markets),
    ("stores", thermal.check_thermal_stores),
    ("exchangers", thermal.check_exchangers),
    ("chps", chps.check_chps),
    ("build_groups", sizing.check_groups),
    ("loads", demand.check_members),
    ("tariffs", demand.check_tariffs),
    ("incentives", demand.check_incentives),
    *((c.name, grid.check_reactive_limits) for c in with_column("reactive_max_mvar")),
    ("capacitors", grid.check_capacitors),
    ("lines", grid.check_lines),
    ("nodes", heating_curves.check_curve_names),
    ("heating_curves", heating_curves.check_points),
    ("pipes", pipes.check_pipes),
    ("gas_pipes", gas.check_gas_pipes),
    ("nodes", gas.check_pressures),
    ("contracts", services.check_contracts),
    ("reserve_offers", services.check_offers),
    ("reserves", services.check_reserves),
    ("life_points", services.check_life_points),
    ("life_curves", services.check_life_curves),
    *((c.name, states.check_commitment) for c in with_column("committable")),
    ("stores", states.check_store_ends),
    ("calendar", states.check_calendar),
    ("time", states.check_initial_states),
    ("heat", pipes.check_hydraulics),
    ("rolling", states.check_rolling),
)


def find_mistakes(case: xr.Dataset, mistakes: Mistakes) -> None:
    present = [*SECTIONS.values(), *(t for t in TABLES.values() if has_table(case, t.name))]
    tables = {table.name: Rows(case, table, mistakes) for table in present}
    if "nodes" not in tables and ("nodes",) not in mistakes.muted:
        mistakes.add(mistakes.source("nodes"), "the table is missing. A case needs a node.")
        mistakes.muted.add(("nodes",))
    for rows in tables.values():
        values.check_values(rows)
    _run(_BEFORE_DERIVING, tables)
    if not any(len(muted) < 3 and muted[0] in SIZED for muted in mistakes.muted):
        case = with_derived(case)
        if "decisions" in tables and not mistakes.count:
            plan.check_decisions(Rows(case, TABLES["decisions"], mistakes))
        if not mistakes.count:
            case = with_plan_applied(case)
        case = with_states(case)
        tables = {name: Rows(case, rows.table, mistakes) for name, rows in tables.items()}
    _run(_CHECKS, tables)


def _run(checks: Iterable[tuple[str, Callable[[Rows], None]]], tables: dict[str, Rows]) -> None:
    for name, check in checks:
        if name in tables:
            check(tables[name])
