"""Whether a normalised case makes sense. Each check passes over what another has refused."""

from collections.abc import Callable, Iterable

import xarray as xr

from iesx.case.access import has_table
from iesx.case.checks import (
    components,
    declared,
    gas,
    grid,
    heating_curves,
    hydraulics,
    life_curves,
    networks,
    pipes,
    plan,
    reserves,
    sizing,
    states,
    time,
    values,
)
from iesx.case.checks.rows import Rows
from iesx.case.derived.columns import with_derived
from iesx.case.derived.states import with_states
from iesx.case.mistakes import Mistakes
from iesx.case.plan.applied import with_plan_applied
from iesx.case.schema import COMPONENTS, SECTIONS, SIZED, TABLES, with_column, with_role

# Each runs on the table or section beside it, where the case has that.
_BEFORE_DERIVING = (
    *components.checks_named("check_as_typed"),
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
    *((c.name, declared.check_min_load) for c in with_column("min_load", "availability")),
    *((c.name, declared.check_levels) for c in with_role("storage")),
    *components.checks_named("check"),
    ("build_groups", sizing.check_groups),
    *((c.name, grid.check_reactive_limits) for c in with_column("reactive_max_mvar")),
    ("lines", grid.check_lines),
    ("nodes", heating_curves.check_curve_names),
    ("heating_curves", heating_curves.check_points),
    ("pipes", pipes.check_pipes),
    ("gas_pipes", gas.check_gas_pipes),
    ("nodes", gas.check_pressures),
    ("reserve_offers", reserves.check_offers),
    ("reserves", reserves.check_reserves),
    ("life_points", life_curves.check_life_points),
    ("life_curves", life_curves.check_life_curves),
    *((c.name, states.check_commitment) for c in with_column("committable")),
    ("calendar", states.check_calendar),
    ("time", states.check_initial_states),
    ("heat", hydraulics.check_hydraulics),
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
