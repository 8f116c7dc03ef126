"""Run a plan's sizes against other scenarios or years."""

import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from iesx.case.access import ever, grown, has_table, names_where, positions_in, sum_by, table
from iesx.case.derived import with_derived
from iesx.case.fixed import with_settled, with_shortfalls_priced
from iesx.case.load import check_case
from iesx.case.mistakes import Mistakes
from iesx.case.schema import ONLY_YEAR, SIZES, TABLES
from iesx.errors import CaseError, IesxWarning
from iesx.model.finance import annuity_factor
from iesx.results.file import case_of
from iesx.results.parts import as_result
from iesx.results.schema import ADDITIONS, RETIREMENTS

# What retirement, growth, volumes and an initial output are folded into, or out of.
_DERIVED = (
    "capacity_mw", "capacity_mwh", "power_capacity_mw", "heater_capacity_mw", "capacity_m3",
    "growth", "retire_year", "reactive_min_mvar", "reactive_max_mvar", "plan_mw",
    "initial_on_hours", "initial_output_mw", "initial_level_mwh", "final_level_mwh",
)  # fmt: skip
_NOTHING = 1e-6


def fix_plan(case: xr.Dataset, plan: xr.Dataset) -> xr.Dataset:
    """The case with a result's additions standing, and nothing left to build.

    The plan's annuities become `economics.committed_cost`. Loads without a `shed_cost` get a very
    high one, so that they are shed only where nothing can serve them; likewise a reserve.
    """
    plan = as_result(plan)
    given, planned, mistakes = check_case(case), with_derived(case_of(plan)), Mistakes()
    case = with_derived(given).copy()
    if "plan" in case.attrs or "plan" in planned.attrs:
        raise CaseError("A plan is already fixed here. Start from the original case and plan.")
    if case.attrs["currency"] != planned.attrs["currency"]:
        raise CaseError(f"The plan is in {planned.attrs['currency']}, and the case is not.")
    age, rate = _ages(case, planned), float(planned.economics_discount_rate)
    payments = xr.zeros_like(case.year, dtype=float)

    for name, prefix, suffix in SIZES:
        dim = str(TABLES[name].dim)
        in_service = xr.DataArray(0.0)
        if (variable := f"{dim}_{prefix}added_{suffix}") in plan:
            units, added = table(planned, name), plan[variable].fillna(0)
            outlay = added * units[f"{prefix}capex"].fillna(0)
            if not prefix and f"{dim}_builds" in plan:
                outlay = outlay + units.build_cost * plan[f"{dim}_builds"].fillna(0)
            serves = (age >= 0) & (age < units.lifetime_years)
            in_service = (added.rename(year="vintage") * serves).sum("vintage")
            annuities = outlay.rename(year="vintage") * annuity_factor(rate, units.lifetime_years)
            payments = payments + (annuities * serves).sum(["vintage", dim])
            in_service = _for_rows_of(
                case, in_service, name, prefix + f"capacity_{suffix}", mistakes
            )
        if has_table(case, name):
            _make_standing(case, name, prefix, suffix, in_service)
            if not prefix and f"{dim}_can_retire" in case:
                _fix_retirement(case, plan, dim, suffix, age)
    if has_table(case, "lines") or "line_builds" in plan:
        payments = payments + _fix_lines(case, plan, age, mistakes)
    if has_table(case, "incentives"):
        _fix_contracts(case, "incentive_contracted_mw", plan.get("incentive_capacity_mw"), age)
    if has_table(case, "contracts"):
        _fix_contracts(case, "contract_volume_mw", plan.get("contract_volume_mw"), age)
        case["contract_volume_mw"] = case.contract_volume_mw.where(~case.contract_hourly)
        case["contract_max_volume_mw"] = case.contract_max_volume_mw.where(
            case.contract_hourly, np.inf
        )
    mistakes.raise_if_any()

    case["economics_committed_cost"] = case.economics_committed_cost + payments
    case = with_shortfalls_priced(_as_typed(case, given, plan))
    return check_case(case.assign_attrs(plan=plan.attrs["name"]))


def _ages(case: xr.Dataset, planned: xr.Dataset) -> xr.DataArray:
    """How old each of the plan's years of building is in each of the case's years."""
    vintage = planned.year.rename(year="vintage")
    has_years = [ONLY_YEAR not in dataset.indexes["year"] for dataset in (case, planned)]
    if not has_years[0] and len(vintage) > 1:
        raise CaseError("The plan spans several years, so the case needs time.years.")
    return (case.year - vintage) * all(has_years)


def _as_last_planned(yearly: xr.DataArray, age: xr.DataArray) -> xr.DataArray:
    """For each of the case's years, the value of the plan's latest year up to it."""
    latest = age.where(age >= 0, np.inf).argmin("vintage")
    return yearly.rename(year="vintage").isel(vintage=latest).drop_vars("vintage")


def _fix_lines(
    case: xr.Dataset, plan: xr.Dataset, age: xr.DataArray, mistakes: Mistakes
) -> xr.DataArray:
    """Close the candidates that the plan builds, and open the others. Returns their annuities."""
    stands, payments = xr.DataArray(0.0), xr.DataArray(0.0)
    if "line_builds" in plan:
        planned = case_of(plan)
        lines, builds = table(planned, "lines"), plan.line_builds.fillna(0)
        serves = (age >= 0) & (age < lines.lifetime_years)
        annuity = annuity_factor(float(planned.economics_discount_rate), lines.lifetime_years)
        outlay = (builds * lines.build_cost * annuity).fillna(0).rename(year="vintage")
        payments = (outlay * serves).sum(["vintage", "line"])
        stands = (builds.rename(year="vintage") * serves).sum("vintage").clip(max=1)
        stands = _for_rows_of(case, stands, "lines", "build_cost", mistakes)
    if has_table(case, "lines"):
        is_candidate = ever(case.line_build_cost.notnull())
        stands = (stands * is_candidate).transpose(..., "line")
        replaced = positions_in(case, "line", case.line_replaces)
        gone = sum_by(stands * (case.line_replaces != ""), replaced, case.line).clip(max=1)
        case["line_in_service"] = case.line_in_service * (stands + ~is_candidate - gone)
        del case["line_build_cost"], case["line_replaces"]
    return payments


def _fix_retirement(
    case: xr.Dataset, plan: xr.Dataset, dim: str, suffix: str, age: xr.DataArray
) -> None:
    """After a plan's year, a unit has what the plan left of it, and whatever has grown since."""
    if (retired := plan.get(f"{dim}_retired_{suffix}")) is not None:
        name, planned = f"{dim}_capacity_{suffix}", with_derived(case_of(plan))
        stood = planned[name] * grown(planned, planned.get(f"{dim}_growth", xr.DataArray(0.0)))
        left, stood, has_retired = (
            _as_last_planned(own, age).reindex({dim: case.indexes[dim]})
            for own in (plan[name], stood, 1.0 * (retired.cumsum("year") > 0))
        )
        most = left + (case[name] - stood).clip(min=0)
        applies = (has_retired > 0) & (age >= 0).any("vintage")
        case[name] = xr.where(applies, np.minimum(case[name], most), case[name])
    del case[f"{dim}_can_retire"]


def _fix_contracts(
    case: xr.Dataset, column: str, decided: xr.DataArray | None, age: xr.DataArray
) -> None:
    """A contract lasts until the plan's next year."""
    contracted, given = xr.DataArray(0.0), case[column]
    if decided is not None:
        dim = decided.dims[-1]
        contracted = _as_last_planned(decided.fillna(0), age).where((age >= 0).any("vintage"), 0)
        contracted = contracted.reindex({dim: case.indexes[dim]}, fill_value=0.0)
    case[column] = given.where(given.notnull(), contracted.clip(min=0))


def _for_rows_of(
    case: xr.Dataset, in_service: xr.DataArray, name: str, column: str, mistakes: Mistakes
) -> xr.DataArray:
    dim = str(TABLES[name].dim)
    standing = case.get(f"{dim}_{column}")
    known = [] if standing is None else standing.dropna(dim, how="all").indexes[dim]
    for unit in in_service[dim][(in_service > _NOTHING).any("year")].to_numpy():
        if unit not in known:
            mistakes.add(name, f'the plan adds to {column} of "{unit}", which the case lacks.')
    return in_service.reindex({dim: case.indexes.get(dim, [])}, fill_value=0.0)


def _make_standing(
    case: xr.Dataset, name: str, prefix: str, suffix: str, in_service: xr.DataArray
) -> None:
    variable = TABLES[name].variable
    capacity = variable(f"{prefix}capacity_{suffix}")
    growth = grown(case, case.generator_growth) if name == "generators" else 1.0
    case[capacity] = case[capacity] * growth + in_service
    is_over = (
        case[capacity]
        > case[variable(f"max_{prefix}capacity_{suffix}")] * (1 + _NOTHING) + _NOTHING
    )
    for unit in is_over[TABLES[name].dim].data[ever(is_over).data]:
        message = (
            f'The plan holds, though it gives "{unit}" more than its max_{prefix}capacity_{suffix}.'
        )
        warnings.warn(message, IesxWarning, stacklevel=3)
    cleared = (
        f"{prefix}capex",
        *(f"{end}_{prefix}capacity_{suffix}" for end in ("min", "max")),
        "growth",
    )
    for column in map(variable, cleared if prefix else (*cleared, "build_cost")):
        if column in case:
            del case[column]


def _as_typed(fixed: xr.Dataset, given: xr.Dataset, plan: xr.Dataset) -> xr.Dataset:
    """With the columns that were typed rather than derived, so that a variant can change them.

    A row whose size the plan changes cannot have all of them back. Those are marked as settled.
    """
    settled: dict[str, Iterable[str]] = {}
    for column in ("availability", "wind_speed_m_s") if has_table(given, "generators") else ():
        fixed[f"generator_{column}"] = given[f"generator_{column}"]
    for name in (
        name for name in ("generators", "converters", "stores", "chps") if has_table(given, name)
    ):
        dim, rows = str(TABLES[name].dim), table(given, name)
        is_resized = _is_resized(plan, dim).reindex({dim: given.indexes[dim]}, fill_value=False)
        retires = rows.retire_year.notnull()
        for column in (own for own in _DERIVED if own in rows):
            # The states of a row that retires were derived with its size.
            stays = is_resized & (retires if column.startswith(("initial", "final")) else True)
            derived = fixed.get(f"{dim}_{column}", 0.0)
            fixed[f"{dim}_{column}"] = xr.where(stays, derived, rows[column])
        uses = {"retire_year": retires, "growth": ever(rows.get("growth", 0 * retires) != 0)}
        if name == "stores":
            has_none = rows.capacity_mwh.isnull() & rows.capacity_m3.isnull()
            fixed["store_capacity_mwh"] = fixed.store_capacity_mwh.where(is_resized | ~has_none, 0)
            by_volume = ever(rows.capacity_m3.notnull() | rows.capex_m3.notnull())
            uses |= dict.fromkeys(("capacity_m3", "density_mwh_m3", "hot_c", "cold_c"), by_volume)
        settled |= {f"{name}.{c}": names_where(is_resized & own) for c, own in uses.items()}
    return with_settled(fixed, settled)


def _is_resized(plan: xr.Dataset, dim: str) -> xr.DataArray:
    changes = [
        (abs(plan[name]) > 0).any("year")
        for name, *_ in (*ADDITIONS, *RETIREMENTS)
        if name in plan and dim in plan[name].dims
    ]
    nothing = xr.DataArray(np.zeros(0, dtype=bool), {dim: np.zeros(0, dtype=object)})
    return xr.concat(changes, "size").any("size") if changes else nothing
