"""The report: the decision first, and then its evidence."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from iesx.analysis import tables
from iesx.analysis.flows import flows
from iesx.analysis.plots import networks, operation, totals
from iesx.analysis.report.page import Page
from iesx.analysis.runs import View
from iesx.audit import audit_result
from iesx.case.netcdf import replacing
from iesx.case.schema import BASE, ONLY_YEAR
from iesx.errors import AuditError, CaseError
from iesx.results.file import case_of, with_case
from iesx.results.schema import RANGES
from iesx.results.summary import amount, describe_lives, money, notes, percent_gap

_MOST_CARRIERS, _MOST_CHPS, _MOST_RUNS_SIDE_BY_SIDE = 5, 2, 5
_TABLES = {
    "storage": ("Storage, built and free", "The swing is the most that is used in one period."),
    "utilisation": ("Use of plant", ""),
    "cycles": ("Use of stores", ""),
    "curtailment": ("Curtailment", ""),
    "emissions": ("Emissions", ""),
}


def write_report(views: list[View], path: Path) -> None:
    """A run that fails its audit is reported as such, and then raises the error."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise CaseError(f"{path}: a report is an HTML file. Name it {path.stem}.html, say.")
    planned = [view for view in views if view.has_plan]
    audits = {view.name: _audited(view) for view in planned}
    failures = [
        f"{error}{f' (In run {name}.)' * bool(name)}"
        for name, error in audits.items()
        if isinstance(error, AuditError)
    ]
    attrs = views[0].attrs
    variant = views[0].name if len(views) == 1 and views[0].labels else attrs.get("variant", BASE)
    page = Page(attrs["name"] + f", {variant}" * (variant != BASE))
    if failures:
        page.paragraph("\n".join(["Do not rely on these figures.", *failures[:5]]), "bad")
    if len(views) > 1:
        _compare(page, views, audits)
    if planned and not isinstance(audits[planned[0].name], AuditError):
        if len(views) > 1:
            page.heading(f"The run {planned[0].name}")
        _decision(page, planned[0])
        _evidence(page, planned[0])
        _record(page, planned[0], audits[planned[0].name])
    elif len(views) == 1 and not planned:
        page.paragraph(f"There is no plan. {attrs['message']}", "bad")
    with replacing(path, ".html") as scratch:
        scratch.write_text(page.html(), encoding="utf-8")
    if failures:
        raise AuditError("\n".join(failures))


def _audited(view: View) -> pd.Series | AuditError:
    """Anew, since a file may have changed since it was solved."""
    case_of(result := with_case(view.result.copy(), view.stored_case))  # refuses a selection
    try:
        return audit_result(result).to_series()
    except AuditError as error:
        return error


def _draw(page: Page, plot: Callable[..., Any], *arguments: Any) -> None:
    with suppress(operation.NothingToShowError):
        page.figure(plot(*arguments))


def _gap(view: View) -> str:
    return percent_gap(float(view.result.objective), float(view.result.bound))


def _compare(page: Page, views: list[View], audits: dict[str, Any]) -> None:
    planned, currency = [view for view in views if view.has_plan], views[0].attrs["currency"]
    costs = {view.name: float(view.result.objective) for view in planned}
    rows = [
        [
            view.name,
            money(costs[view.name]),
            f"{costs[view.name] - costs[planned[0].name]:+,.0f}" * (view is not planned[0]),
            _gap(view),
            "failed" if isinstance(audits[view.name], AuditError) else "passed",
        ]
        if view.has_plan
        else [view.name, view.attrs["status"], "", "", ""]
        for view in views
    ]
    columns = ["run", f"cost, {currency}", "against the first", "gap", "audit"]
    page.heading("The runs")
    page.table(pd.DataFrame(rows, columns=columns), figures=columns[1:4], is_whole=True)
    page.paragraph("A difference in cost that is smaller than the gaps proves nothing.", "small")
    page.points(f"{view.name}: {view.attrs['message']}" for view in views if not view.has_plan)
    if not planned:
        return
    if "size_least" in (study := planned[0].result):
        page.heading("The range of each size", 3)
        page.table(
            study[list(RANGES)]
            .to_dataframe()
            .rename(columns=lambda name: name.removeprefix("size_")),
            is_whole=True,
        )
    page.heading("What each run builds", 3)
    plans = pd.concat(
        {view.name: tables.plan(view) for view in planned}, names=["run"]
    ).reset_index()
    if plans.empty:
        page.paragraph("Nothing.")
    elif len(planned) <= _MOST_RUNS_SIDE_BY_SIDE:
        wide = plans.pivot_table("added", ["year", "name", "where", "unit"], "run", "sum")
        wide = wide.reindex(columns=list(costs)).astype(float)
        page.table(wide.rename(columns=lambda name: f" {name} "), is_whole=True)
    else:
        page.table(plans.drop(columns=["kind", "in_service"]), is_whole=len(plans) < 1000)
    _draw(page, totals.costs, planned)
    _draw(page, totals.plan, planned)


def _decision(page: Page, view: View) -> None:
    result, case, attrs = view.result, view.case, view.attrs
    is_optimal, years = attrs["status"] == "optimal", case.indexes["year"].tolist()
    page.facts(
        [
            ("Total cost", f"{money(float(result.objective))} {attrs['currency']}", ""),
            (
                "Status",
                "optimal" if is_optimal else "not proven optimal",
                "good" if is_optimal else "doubt",
            ),
            ("Gap", _gap(view), "good" if is_optimal else "doubt"),
            ("Audit", "passed", "good"),
        ]
    )
    page.heading("What to build", 3)
    if (plan := tables.plan(view)).empty:
        fixed = f"The sizes are those of the plan {case.attrs.get('plan')}."
        page.paragraph(fixed if "plan" in case.attrs else "Nothing.")
    else:
        plan = plan.reset_index()
        for name in ("added", "in_service"):
            plan[name] = [
                f"{amount(size)} {unit}" for size, unit in zip(plan[name], plan.unit, strict=True)
            ]
        page.table(plan.drop(columns="unit"), figures=["added", "in_service"], is_whole=True)

    last = int(case.time_end_year.fillna(years[-1]))
    span = f"{years[0]} to {last}, discounted at {100 * float(case.economics_discount_rate):g}%"
    hours = amount(float(result.step_weight_h.sum()) * result.sizes["hour"])
    stop = f" The search was stopped by: {attrs['stopped_by'].replace('_', ' ')}." * (
        not is_optimal
    )
    page.paragraph(
        f"The cost is that of {'one year' if years[0] in (ONLY_YEAR, last) else span}, with "
        f"{hours} hours of operation a year. The gap is the most that any other plan could save "
        f"under the same assumptions.{stop} The audit replays the plan through the physical "
        "equations.",
        "small",
    )
    remarks = notes(result).replace("\n  ", "\n").splitlines()
    lives = describe_lives(with_case(result.copy(), view.stored_case)).splitlines()[1:]
    for name, *facts in (re.split(r" {2,}", line.strip()) for line in lives):
        remarks.append(f"Expected life of {name}: {', '.join(facts)}.")
    page.points(remarks)


def _evidence(page: Page, view: View) -> None:
    page.heading("Cost and capacity")
    _draw(page, totals.costs, [view])
    by_year = tables.costs(view).cost.astype(float).unstack("year", fill_value=0.0)
    if len(by_year):
        total = {f"total, {view.attrs['currency']}": by_year.sum(axis=1)}
        page.table(
            (by_year.rename(columns=str) if 1 < by_year.shape[1] < 6 else by_year[[]]).assign(
                **total
            )
        )
    if view.case.sizes["year"] > 1:
        _draw(page, totals.plan, [view])

    page.heading("Operation")
    _draw(page, totals.sankey, view)
    used = [flow.carrier for flow in flows(view)]
    carriers = [own for own in dict.fromkeys(view.case.node_carrier.data) if used.count(own) > 2]
    for carrier in (carriers or used[:1])[:_MOST_CARRIERS]:
        _draw(page, operation.dispatch, view, carrier)
    for plot in (
        operation.levels,
        operation.seasons,
        operation.response,
        operation.duration,
        operation.prices,
    ):
        _draw(page, plot, view)
    for name in view.result.indexes.get("chp", [])[:_MOST_CHPS]:
        _draw(page, operation.chp, view, name)

    if maps := networks.maps_of(view):
        page.heading("Networks")
        for colour in maps[:-1] or maps:
            _draw(page, networks.network, view, colour)
        _draw(page, networks.temperature_wave, view)

    year = view.result.year.data[-1]
    page.heading("A year in figures" + f": {year}" * (view.case.sizes["year"] > 1))
    for name, (title, remark) in (_TABLES | {"balance": ("Energy balance", "")}).items():
        table = tables.TABLES[name](view).reset_index()
        if len(table := table[table.year == year].drop(columns="year")):
            page.heading(title, 3)
            page.table(table.drop(columns="kind") if name in ("balance", "utilisation") else table)
            if remark:
                page.paragraph(remark, "small")


def _record(page: Page, view: View, audit: Any) -> None:
    attrs = view.attrs
    page.heading("How it was solved")
    _draw(page, totals.convergence, view)
    made = f", on {attrs['created'][:10]}" if "created" in attrs else ""
    page.paragraph(
        f"By the {attrs['solver_method']} method in {attrs['solve_seconds']:g} s{made}. The audit "
        f"made {len(audit)} checks. Its largest relative error is {audit.max():.1e}, in "
        f"{audit.idxmax()}."
    )
    page.points(
        f"Not imported: {line}" for line in view.case.attrs.get("not_imported", "").splitlines()
    )
    if "hook" in view.case.attrs:
        page.paragraph("The run had custom constraints, which the audit does not know.")
