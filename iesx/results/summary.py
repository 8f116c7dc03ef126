"""A result in a few lines: what to build, and what it costs."""

from math import isfinite

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.calendar import shown_moment, timestamps, zone_named
from iesx.case.columns import TIME
from iesx.case.mistakes import shown
from iesx.case.overrides import variants_of
from iesx.case.schema import BASE, COMMITTABLE, ONLY_YEAR, TABLES
from iesx.errors import CaseError
from iesx.results.file import case_of
from iesx.results.life import store_life
from iesx.results.schema import ADDITIONS, END_RATIO_RANGE, RANGES, RETIREMENTS, VIRTUAL_STORES

_NOTHING = 1e-6
_MOST_SHORTFALLS = 5


def money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1e5 else f"{amount:,.2f}"


def percent_gap(objective: float, bound: float) -> str:
    if not isfinite(bound):
        return "unknown"
    return f"{max(objective - bound, 0) / max(abs(objective), _NOTHING):.3%}"


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def nonlinear_equations(case: xr.Dataset) -> str:
    is_ac = "line" in case.dims and case.grid_model.item() in ("branch_flow", "ac")
    return " and ".join(["the AC equations"] * is_ac + ["the gas laws"] * ("gas_pipe" in case.dims))


def describe_case(case: xr.Dataset) -> str:
    """What a valid case holds."""
    counts = {table.name: case.sizes.get(table.dim, 0) for table in TABLES.values()}
    steps, step_hours = case.sizes["hour"], float(case.time_step_hours)
    hours = float(case.period_weight.sum()) * steps * step_hours
    years = [str(year) for year in case.indexes["year"] if year != ONLY_YEAR]
    rows = [[name, str(count)] for name, count in counts.items() if count]
    rows += [["grid model", case.grid_model.item()]] * ("line" in case.dims)
    rows += [["steps", f"{steps} of {step_hours:g} h, standing for {amount(hours)} h a year"]]
    if (stamps := timestamps(case)) is not None:
        zone = zone_named(name := stamps.attrs["time_zone"])
        first, last = (
            shown_moment(own.astype(int) // 10**9, zone)
            for own in (stamps.data.min(), stamps.data.max())
        )
        rows += [["stamps", f"{first} to {last}, {name}"]]
    rows += [[n, ", ".join(v)] for n, v in (("years", years), ("variants", variants_of(case))) if v]
    return _table(f"{case.attrs['name']}: no mistakes found.", rows, left=2)


def describe_reduction(errors: xr.Dataset) -> str:
    rows = [["series", *(str(name).removesuffix("_error") for name in errors.data_vars)]]
    frame = errors.to_dataframe()
    rows += [
        [name, *(f"{own + 0.0:.1%}" for own in row.round(3))] for name, row in frame.iterrows()
    ]
    return _table("Error of the reduction, as a share of each series' largest value", rows, left=1)


def describe_information(found: xr.Dataset) -> str:
    rows = [[own.long_name, money(float(own))] for own in found.values() if not own.ndim]
    return _table(
        f"{found.attrs['name']}, in {found.attrs['currency']} or MWh a year", rows, left=1
    )


def _ranges(study: xr.Dataset) -> str:
    if "size_least" not in study:
        return ""
    frame = study[list(RANGES)].to_dataframe()
    rows = [
        [name, *(f"{amount(round(own[key], 6))} {own.size_unit}" for key in RANGES)]
        for name, own in frame.iterrows()
    ]
    return _table("Within the margin", [["size", "least", "optimal", "most"], *rows], left=1)


def summarise(result: xr.Dataset) -> str:
    """The plan, its cost and how far to trust it, as text."""
    if "variant" in result.dims:
        return _summarise_study(result)
    if "objective" not in result:
        raise CaseError("This is not a result. iesx.solve makes one from a case.")
    case_of(result)  # the totals of a slice would mislead
    attrs, objective = result.attrs, float(result.objective)
    variant = f", variant {attrs['variant']}" * (attrs["variant"] != BASE)
    stop = f" (stopped by {attrs['stopped_by'].replace('_', ' ')})" * (attrs["status"] != "optimal")
    gap = percent_gap(objective, float(result.bound))
    hours = float(result.step_weight_h.sum()) * result.sizes["hour"]
    sections = [
        f"{attrs['name']}{variant}: {attrs['status']}{stop}, gap {gap}, audit {attrs['audit']}\n"
        f"Total cost {money(objective)} {attrs['currency']}, "
        f"for {amount(hours)} h of operation a year",
        f"The sizes are those of the plan {attrs['plan']}." if "plan" in attrs else _builds(result),
        _costs(result),
        describe_lives(result),
        notes(result),
    ]
    return "\n\n".join(filter(None, sections))


def _summarise_study(study: xr.Dataset) -> str:
    """A line for each run, and the cause for those without a plan."""
    runs = study[["status", "objective", "bound", "message"]].to_dataframe(study.status.dims)
    rows, causes = [[*map(str, study.status.dims), "status", "gap", "cost"]], []
    for labels, run in runs.iterrows():
        names = [shown(label) for label in (labels if isinstance(labels, tuple) else [labels])]
        numbers = [percent_gap(run.objective, run.bound), money(run.objective)]
        rows.append([*names, run.status, *(["", ""] if run.message else numbers)])
        causes += [f"{', '.join(names)}: {run.message.splitlines()[0]}"] if run.message else []
    title = f"{study.attrs['name']}: {len(runs)} runs, cost in {study.attrs['currency']}"
    return "\n\n".join(
        filter(None, [_table(title, rows, len(rows[0]) - 2), "\n".join(causes), _ranges(study)])
    )


def _table(title: str, rows: list[list[str]], left: int) -> str:
    """Columns of text: the first `left` of them flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])


def _builds(result: xr.Dataset) -> str:
    rows = []
    for added, capacity, kind, unit in (*ADDITIONS, *RETIREMENTS):
        amounts = result[added].to_series() if added in result else pd.Series(dtype=float)
        for (year, name), size in amounts[amounts > _NOTHING].items():
            total, size = (
                result[capacity].loc[year, name].item(),
                -size if "retired" in added else size,
            )
            rows.append([str(year), kind, name, *(f"{amount(v)} {unit}" for v in (size, total))])
    if "line_builds" in result:
        builds = result.line_builds.to_series()
        rows += [[str(year), "line", name, "", ""] for year, name in builds[builds > 0.5].index]
    if not rows:
        return "Build nothing."
    rows = [["year", "kind", "name", "added", "in service"], *sorted(rows, key=lambda row: row[0])]
    if result.year.to_numpy().tolist() == [ONLY_YEAR]:
        return _table("Build", [row[1:] for row in rows], left=2)
    return _table("Build", rows, left=3)


def _costs(result: xr.Dataset) -> str:
    costs = result.cost.sum("year").to_series()
    rows = [[str(name), money(cost)] for name, cost in costs.items() if abs(cost) > _NOTHING]
    title = f"Cost in {result.attrs['currency']}{', discounted' * (result.sizes['year'] > 1)}"
    return _table(title, rows, left=1) if rows else ""


def describe_lives(result: xr.Dataset) -> str:
    """The shortest life of each store that has a curve, beside the life that the plan assumes."""
    case = case_of(result)
    if "store" not in case.dims or (case.store_life_curve == "").all():
        return ""
    life, rows = store_life(result), []
    for name in case.store[
        (case.store_life_curve != "") & life.life_years.notnull().any("year")
    ].data:
        own = life.sel(store=name)
        own = own.isel(year=int(np.nanargmin(own.life_years.data)))
        years, assumed = float(own.life_years), float(case.store_lifetime_years.loc[name])
        remark = f"but the plan assumes {amount(assumed)}" * (years < 0.99 * assumed)
        rows.append(
            [name, f"{amount(float(own.cycles))} cycles a year", f"{years:.3g} years", remark]
        )
    return _table("Expected life", rows, left=1) if rows else ""


def _shortfalls(shed: xr.DataArray) -> list[str]:
    """The loads with the highest shortfall, and when that is."""
    worst = shed.max(TIME).to_series().sort_values(ascending=False)
    lines = []
    for name, most in worst[worst > _NOTHING].head(_MOST_SHORTFALLS).items():
        own = shed.sel(load=name)
        at = np.unravel_index(int(own.to_numpy().argmax()), own.shape)
        when = [
            f"{d} {shown(own[d].values[i])}"
            for d, i in zip(TIME, at, strict=True)
            if own.sizes[d] > 1
        ]
        lines.append(
            f"  {name} is up to {amount(most)} MW short{' in ' * bool(when)}{', '.join(when)}"
        )
    return lines


def describe_approximations(result: xr.Dataset) -> list[str]:
    """What the audit measured of the equations that are only approximate."""
    found = [_ac_error(result)] if "ac_loss_mw" in result else []
    if "exchanger_end_ratio" in result and result.exchanger_end_ratio.notnull().any():
        found.append(_exchanger_error(result))
    return found


def _exchanger_error(result: xr.Dataset) -> str:
    ratio, excess, (low, high) = (
        result.exchanger_end_ratio,
        result.exchanger_excess_mw,
        END_RATIO_RANGE,
    )
    outside = ((ratio < low) | (ratio > high)).sum(TIME).to_series()
    most = f", most often at {outside.idxmax()}" * bool(outside.any())
    return (
        f"The exchangers' mean-temperature equation is out of its range in {outside.sum()} of "
        f"{int(ratio.count())} working steps{most}. It passes up to "
        f"{amount(round(float(excess.max()), 6))} MW more than the log mean would"
    )


def _ac_error(result: xr.Dataset) -> str:
    """How far `linear_ac` is from a full AC power flow on its injections."""
    unsolved = int(result.ac_loss_mw.isnull().sum())
    voltage, flow, loss = (
        amount(float(result[name].fillna(0).max()))
        for name in ("ac_voltage_error_pu", "ac_flow_error_mw", "ac_loss_mw")
    )
    failed = f"A full AC power flow has no solution in {unsolved} of {result.ac_loss_mw.size} steps"
    differs = (
        f"A full AC power flow differs by up to {voltage} pu and {flow} MW, "
        f"and loses up to {loss} MW"
    )
    return ". ".join([failed] * (unsolved > 0) + [differs] * (unsolved < result.ac_loss_mw.size))


def notes(result: xr.Dataset) -> str:
    """What else a planner should see at once. Yearly figures are expected values."""

    def by_year(yearly: xr.DataArray, unit: str) -> str:
        low, high = amount(float(yearly.min())), amount(float(yearly.max()))
        return f"{low if low == high else f'{low} to {high}'} {unit} a year"

    lines = []
    for name, label in (
        ("pipe_loss_mw", "Heat lost in the pipes"),
        ("line_loss_mw", "Lost in the lines"),
        ("reserve_shortfall_mw", "Required reserve not held"),
        ("load_cut_mw", "Demand cut under incentives"),
        ("load_shed_mw", "Demand not served"),
    ):
        if name in result and (abs(result[name]) > _NOTHING).any():
            energy = result[name] * result.step_weight_h
            lines.append(f"{label}: {by_year(energy.sum(set(energy.dims) - {'year'}), 'MWh')}")
    if "load_shed_mw" in result:
        lines += _shortfalls(result.load_shed_mw)
    if (abs(result.emissions_t) > _NOTHING).any():
        lines.append(f"Emissions: {by_year(result.emissions_t, 't')}")
    for name, dim, what in VIRTUAL_STORES:
        held = result[name].sum(dim) if name in result else xr.zeros_like(result.hour)
        if (swing := float((held.max("hour") - held.min("hour")).max())) > _NOTHING:
            lines.append(f"Virtual storage: {what} swings by {amount(swing)} MWh")
    for dim in (dim for dim in COMMITTABLE if f"{dim}_on" in result):
        on = result[f"{dim}_on"].dropna(dim)
        hours = (on * result.step_weight_h).sum(TIME[1:])
        lines += [
            f"{name} is on for {by_year(hours.loc[:, name], 'h')}"
            for name in on[dim].data[:_MOST_SHORTFALLS]
        ]
    if "flow_level_chosen" in result:
        taken = result.flow_level_chosen.any(["year", "scenario"]).to_pandas()
        named = (
            f"{period} {' or '.join(own.index[own])}" for period, own in taken.head(12).iterrows()
        )
        lines.append(f"Flow levels: {', '.join(named)}")
    if "node_voltage_pu" in result:
        live = result.node_voltage_pu.where(result.node_voltage_pu > 0)
        low, high = float(live.min()), float(live.max())
        lines.append(f"Voltages: {low:.4f} to {high:.4f} pu")
    if "node_pressure_bar" in result:
        low, high = float(result.node_pressure_bar.min()), float(result.node_pressure_bar.max())
        lines.append(f"Gas pressures: {amount(low)} to {amount(high)} bar")
    lines += describe_approximations(result)
    if result.attrs["stopped_by"] == "local_optimum" and result.attrs["status"] != "optimal":
        lines.append(f"This is a local optimum of {nonlinear_equations(case_of(result))}")
    if result.attrs["stopped_by"] == "rolling":
        lines.append("Each window was dispatched with its own foresight only, so there is no bound")
    if np.isnan(result.node_price).all():
        lines.append("The search ended before node prices were found")
    return "\n".join(f"{line}." for line in lines)
