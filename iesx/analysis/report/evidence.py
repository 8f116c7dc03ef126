"""The evidence for one run's plan."""

import json
from collections import Counter
from typing import Any

from iesx.analysis import tables
from iesx.analysis.flows import DEMANDS, flows
from iesx.analysis.plots import networks, operation, totals
from iesx.analysis.report.heating import heating_network
from iesx.analysis.report.page import Page
from iesx.analysis.runs import View
from iesx.case.access import some

_MAX_CARRIERS, _MAX_CHPS = 6, 2
_TABLES = {
    "storage": (
        "Storage, built and free",
        "The swing is the most that is used in one period, or of a seasonal store in the year.",
    ),
    "utilisation": ("Use of plant", ""),
    "cycles": ("Use of stores", ""),
    "curtailment": ("Curtailment", ""),
    "emissions": ("Emissions", ""),
    "balance": ("Energy balance", ""),
}


def evidence(page: Page, view: View) -> None:
    page.heading("Cost and capacity")
    page.draw(totals.costs, [view])
    by_year = tables.costs(view).cost.astype(float).unstack("year", fill_value=0.0)
    if len(by_year):
        total = {f"total, {view.attrs['currency']}": by_year.sum(axis=1)}
        years = by_year.rename(columns=view.span) if 1 < by_year.shape[1] < 6 else by_year[[]]
        page.table(years.assign(**total))
    if "investment" in by_year.index:
        page.paragraph(
            "Investment is the annuities that fall within the years of the study, not the outlay.",
            "small",
        )
    if view.case.sizes["year"] > 1:
        page.draw(totals.plan, [view])

    page.heading("Operation")
    page.draw(totals.sankey, view)
    carriers = _carriers(view)
    for carrier in carriers[:_MAX_CARRIERS]:
        page.draw(operation.dispatch, view, carrier)
        page.draw(operation.duration, view, carrier)
    _name_the_rest(page, "carriers", carriers[_MAX_CARRIERS:])
    for plot in (operation.levels, operation.seasons, operation.response, operation.prices):
        page.draw(plot, view)
    chps = list(view.result.indexes.get("chp", []))
    for name in chps[:_MAX_CHPS]:
        page.draw(operation.chp, view, name)
    _name_the_rest(page, "CHP units", chps[_MAX_CHPS:])

    maps = networks.maps_of(view)
    if "temperature" in maps:
        heating_network(page, view)
    if others := [colour for colour in maps[:-1] or maps if colour != "temperature"]:
        page.heading("Other networks" if "temperature" in maps else "Networks")
        for colour in others:
            page.draw(networks.network, view, colour)

    year = view.result.year.data[-1]
    page.heading("A year in figures" + f": {year}" * (view.case.sizes["year"] > 1))
    for name, (title, remark) in _TABLES.items():
        table = tables.TABLES[name](view).reset_index()
        if len(table := table[table.year == year].drop(columns="year")):
            page.heading(title, 3)
            page.table(table.drop(columns="kind") if name in ("balance", "utilisation") else table)
            if remark:
                page.paragraph(remark, "small")


def _carriers(view: View) -> list[str]:
    """Those with a demand, the largest first, and then those that do more than pass through."""
    all_flows, demand_mwh = flows(view), dict.fromkeys(view.case.node_carrier.data, 0.0)
    for flow in (flow for flow in all_flows if flow.kind in DEMANDS):
        demand_mwh[flow.carrier] += float(view.yearly(abs(flow.mw)).sum())
    counts = Counter(flow.carrier for flow in all_flows)
    ranked = sorted(demand_mwh, key=lambda carrier: -demand_mwh[carrier])
    drawn = [carrier for carrier in ranked if demand_mwh[carrier] or counts[carrier] > 2]
    return drawn or list(counts)[:1]


def _name_the_rest(page: Page, what: str, names: list[str]) -> None:
    if names:
        page.paragraph(f"These {what} are not drawn: {some(names, 10)}.", "small")


def record(page: Page, view: View, audit: Any) -> None:
    attrs = view.attrs
    page.heading("How it was solved")
    if len(json.loads(attrs.get("convergence") or "[]")) > 2:
        page.draw(totals.convergence, view)
    made = f", on {attrs['created'][:10]}" if "created" in attrs else ""
    page.paragraph(
        f"By the {attrs['solver_method']} method in {attrs['solve_seconds']:g} s{made}. The audit "
        f"made {len(audit)} checks. Its largest relative error is {audit.max():.1e}, in "
        f"{audit.idxmax()}."
    )
    page.bullets(
        f"Not imported: {line}" for line in view.case.attrs.get("not_imported", "").splitlines()
    )
    if "hook" in view.case.attrs:
        page.paragraph("The run had custom constraints, which the audit does not know.")
