"""What a reduction cannot keep. Each would give a wrong plan that looks right."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_table, in_case, is_switched_on, names_where, some
from iesx.case.schema import BY_DIM, COMMITTABLE, FLEXIBLE_CONSUMERS, VARIABLES
from iesx.errors import CaseError
from iesx.physics.components import physics_of
from iesx.physics.demand import has_cross_effects
from iesx.studies.reduction.pinning import run_cases


def require_cyclic(case: xr.Dataset) -> None:
    """A state at the year's start or end would hold in every short period."""
    cause = "each short period would start or end with it, and not only the year. Leave it empty."
    lines = [
        _mistake(name, case[name].notnull(), cause)
        for name, (_, column) in VARIABLES.items()
        if name in case and column.name.startswith(("initial_", "final_"))
    ]
    if not case.time_cyclic:
        lines.append("setting time.cyclic: short periods must be cyclic. Set it to true.")
    _refuse(lines)


def require_same_clock(case: xr.Dataset, hours: float, variant: str = "") -> None:
    """Each short period counts its hours from 0."""
    lines = []
    if has_table(case, "incentives") and abs(hours / 24 - round(hours / 24)) > 1e-3:
        has_window = (case.incentive_end_hour - case.incentive_start_hour) % 24 != 0
        has_loads = has_table(case, "loads") and case.incentive.isin(case.load_incentive.data)
        cause = (
            f"its daily window would open at other times in periods of {hours:g} hours. "
            "Reduce to whole days, such as 24 hours."
        )
        lines.append(_mistake("incentive_start_hour", has_window & has_loads, cause))
    if has_table(case, "elasticities"):
        is_named = case.tariff.isin(case.elasticity_tariff.data)
        cause = (
            "it is empty, so the elasticities name hours of the long period, which would recur "
            "in each short one. Give it a profile that numbers the bands."
        )
        lines.append(_mistake("tariff_band", is_named & case.tariff_band.isnull(), cause))
    _refuse([f"{line} (In variant {variant}.)" if line and variant else line for line in lines])


def warnings_for_runs(case: xr.Dataset, hours: float, by_scenario: bool) -> Iterator[str]:
    """`changed_rules`, and what only a variant or a swept value would be refused or warned of."""
    known = set(rules := list(changed_rules(case, hours, by_scenario)))
    yield from rules
    checks: list[Callable] = [require_cyclic, partial(require_same_clock, hours=hours)]
    for run, varied in run_cases(case):
        messages = list(changed_rules(varied, hours, by_scenario))
        for check in checks + [require_daily] * by_scenario:
            try:
                check(varied)
            except CaseError as error:
                messages += str(error).split("\n")
        yield from (f"{message} (In run {run}.)" for message in messages if message not in known)
        known.update(messages)


def changed_rules(case: xr.Dataset, hours: float, by_scenario: bool) -> Iterator[str]:
    """Warnings for the rules that span a period, or all scenarios, and so get another meaning."""
    for name, applies, rule in _period_rules(case, hours):
        if rows := names_where(applies):
            yield f"{name}: in periods of {hours:g} hours, {rule.format(some(rows))}"
    for name, applies in _advance_decisions(case) if by_scenario else ():
        if rows := names_where(applies):
            yield (
                f"{name}: each step of {some(rows)} is now decided once for all scenarios, and no "
                "longer for each day. Typical periods keep it by day."
            )


def _period_rules(case: xr.Dataset, hours: float) -> Iterator[tuple[str, xr.DataArray, str]]:
    if has_table(case, "loads") and case.response_shifting:
        yield "loads", case.load_shiftable_share > 0, "{} can shift only within each period."
    if has_table(case, "tariffs") and case.response_tariffs:
        is_bound = case.tariff_conserves_energy | (case.tariff_min_satisfaction > 0)
        applies = ever(case.tariff_price.isnull() & is_bound) | has_cross_effects(case)
        yield "tariffs", applies, "the sums and mean prices of {} count in each period."
    for consumer in in_case(case, FLEXIBLE_CONSUMERS):
        storage = consumer.virtual_storage
        if storage and storage.period_rule and is_switched_on(case, storage.switch):
            yield consumer.name, physics_of(consumer).has_period_rule(case), storage.period_rule
    if case.sizes.get("flow_level", 0) > 1:
        rule = "each period takes one of {}, where the long period had to keep one throughout."
        yield "flow_levels", case.flow_level_share > 0, rule
    if has_table(case, "stores"):
        is_slow = (case.store_c_rate > 0) & (case.store_c_rate * hours < 1) & ~case.store_seasonal
        rule = "{} cannot fill, and carries nothing to the next. Set seasonal = true."
        yield "stores", is_slow, rule
    for dim in (dim for dim in COMMITTABLE if dim in case.dims):
        applies = case[f"{dim}_min_up_hours"] + case[f"{dim}_min_down_hours"] > hours
        rule = "the least times of {} leave it on or off for whole periods."
        yield BY_DIM[dim].name, applies, rule


def _advance_decisions(case: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    if has_table(case, "contracts"):
        yield "contracts", case.contract_hourly
    if has_table(case, "chps"):
        yield "chps", ever(case.chp_plan_mw.isnull()) & ever(case.chp_deviation_cost > 0)


def require_daily(case: xr.Dataset) -> None:
    """A scenario is one short period, repeated all year."""
    cause = "a sampled period would stand for a whole year of its kind. Use typical periods."
    lines = [f"setting emissions.cap_t: {cause}"] * bool((case.emissions_cap_t < np.inf).any())
    if "store_seasonal" in case:
        lines.append(_mistake("store_seasonal", case.store_seasonal, cause))
    _refuse(lines)


def refuse_by_scenario(name: str, differs: xr.DataArray) -> None:
    cause = "it differs from one period to the next, but cannot by scenario. Use typical periods."
    _refuse([_mistake(name, differs, cause)])


def _mistake(name: str, is_wrong: xr.DataArray, cause: str) -> str:
    table, column = VARIABLES[name]
    if not is_wrong.any():
        return ""
    return f"{table.name}, row {names_where(is_wrong)[0]}, column {column.name}: {cause}"


def _refuse(lines: list[str]) -> None:
    if any(lines):
        raise CaseError("\n".join(filter(None, lines)))
