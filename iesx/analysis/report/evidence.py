"""The evidence for one run's plan."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from iesx.analysis import tables
from iesx.analysis.flows import flows
from iesx.analysis.plots import networks, operation, totals
from iesx.analysis.report.page import Page
from iesx.analysis.runs import View

_MOST_CARRIERS, _MOST_CHPS = 5, 2
_TABLES = {
    "storage": (
        "Storage, built and free",
        "The swing is the most that is used in one period, or of a seasonal store in the year.",
    ),
    "utilisation": ("Use of plant", ""),
    "cycles": ("Use of stores", ""),
    "curtailment": ("Curtailment", ""),
    "emissions": ("Emissions", ""),
}


def draw(page: Page, plot: Callable[..., Any], *arguments: Any) -> None:
    with suppress(operation.NothingToShowError):
        page.figure(plot(*arguments))


def evidence(page: Page, view: View) -> None:
    page.heading("Cost and capacity")
    draw(page, totals.costs, [view])
    by_year = tables.costs(view).cost.astype(float).unstack("year", fill_value=0.0)
    if len(by_year):
        total = {f"total, {view.attrs['currency']}": by_year.sum(axis=1)}
        page.table(
            (by_year.rename(columns=view.span) if 1 < by_year.shape[1] < 6 else by_year[[]]).assign(
                **total
            )
        )
    if "investment" in by_year.index:
        page.paragraph(
            "Investment is the annuities that fall within the years of the study, not the outlay.",
            "small",
        )
    if view.case.sizes["year"] > 1:
        draw(page, totals.plan, [view])

    page.heading("Operation")
    draw(page, totals.sankey, view)
    used = [flow.carrier for flow in flows(view)]
    carriers = [own for own in dict.fromkeys(view.case.node_carrier.data) if used.count(own) > 2]
    for carrier in (carriers := (carriers or used[:1])[:_MOST_CARRIERS]):
        draw(page, operation.dispatch, view, carrier)
    for carrier in carriers[:2]:
        draw(page, operation.duration, view, carrier)
    for plot in (
        operation.levels,
        operation.seasons,
        operation.response,
        operation.prices,
    ):
        draw(page, plot, view)
    for name in view.result.indexes.get("chp", [])[:_MOST_CHPS]:
        draw(page, operation.chp, view, name)

    if maps := networks.maps_of(view):
        page.heading("Networks")
        for colour in maps[:-1] or maps:
            draw(page, networks.network, view, colour)
        draw(page, networks.temperature_wave, view)

    year = view.result.year.data[-1]
    page.heading("A year in figures" + f": {year}" * (view.case.sizes["year"] > 1))
    for name, (title, remark) in (_TABLES | {"balance": ("Energy balance", "")}).items():
        table = tables.TABLES[name](view).reset_index()
        if len(table := table[table.year == year].drop(columns="year")):
            page.heading(title, 3)
            page.table(table.drop(columns="kind") if name in ("balance", "utilisation") else table)
            if remark:
                page.paragraph(remark, "small")


def record(page: Page, view: View, audit: Any) -> None:
    attrs = view.attrs
    page.heading("How it was solved")
    if len(json.loads(attrs.get("convergence") or "[]")) > 2:
        draw(page, totals.convergence, view)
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
