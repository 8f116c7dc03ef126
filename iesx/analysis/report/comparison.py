"""The runs of a study, side by side."""

import numpy as np
import pandas as pd

from iesx.analysis import tables
from iesx.analysis.plots import totals
from iesx.analysis.report.decision import gap, unserved_mwh
from iesx.analysis.report.page import Page
from iesx.analysis.runs import View
from iesx.case.mistakes import shown
from iesx.case.schema import ONLY_YEAR
from iesx.results.horizon import horizon
from iesx.results.schema import RANGES
from iesx.results.text import NOTHING, amount, money

_MAX_CHANGES, _MAX_BUILDS = 5, 25


def compare(page: Page, views: list[View], failed: set[str]) -> None:
    """`failed` names the runs that fail their audit."""
    planned = [view for view in views if view.has_plan]
    page.heading("The runs")
    rows = pd.DataFrame([_row(view, planned, view.name in failed) for view in views]).fillna("")
    rows = rows.loc[:, (rows != "").any()]
    page.table(rows, figures=[name for name in rows if name not in ("run", "audit")], is_whole=True)
    page.bullets(dict.fromkeys(line for view in views for line in _remarks(view, planned)))
    if not planned:
        return
    page.paragraph(
        f"The costs are those of {horizon(planned[0].case)}. A difference that is smaller than the "
        "gaps proves nothing.",
        "small",
    )
    if "size_least" in (study := planned[0].result):
        ranges = study[list(RANGES)].to_dataframe()
        page.heading("The range of each size", 3)
        page.table(ranges.rename(columns=lambda name: name.removeprefix("size_")), is_whole=True)
    page.heading("What each run builds", 3)
    plans = [(view.name, _builds(view)) for view in planned]
    page.table(pd.DataFrame(plans, columns=["run", "builds"]), is_whole=True)
    page.draw(totals.costs, [view for view in planned if _are_alike(view, planned[0])])
    page.draw(totals.plan, planned)


def _are_alike(view: View, first: View) -> bool:
    return (
        horizon(view.case) == horizon(first.case)
        and view.attrs["currency"] == first.attrs["currency"]
    )


def _row(view: View, planned: list[View], has_failed: bool) -> dict[str, str]:
    if not view.has_plan:
        return {"run": view.name, f"cost, {view.attrs['currency']}": view.attrs["status"]}
    first, cost = planned[0], float(view.result.objective)
    is_compared = view is not first and _are_alike(view, first)
    emitted = float(view.result.emissions_t.isel(year=-1).dot(view.case.scenario_probability))
    unserved = unserved_mwh(view)
    return {
        "run": view.name,
        f"cost, {view.attrs['currency']}": money(cost),
        "against the first": f"{cost - float(first.result.objective):+,.0f}" * is_compared,
        "not served, MWh a year": amount(unserved) * bool(unserved),
        "last year's emissions, t": amount(emitted) * (abs(emitted) > NOTHING),
        "gap": gap(view),
        "audit": "failed" if has_failed else "passed",
    }


def _remarks(view: View, planned: list[View]) -> list[str]:
    remarks = [f"{view.labels['variant']} sets {_changes(view)}."] * bool(view.changes)
    if not view.has_plan:
        return [*remarks, f"{view.name}: {view.attrs['message']}"]
    if not _are_alike(view, planned[0]):
        remarks.append(
            f"{view.name}: its cost is that of {horizon(view.case)}, unlike the first's."
        )
    return remarks + [f"{view.name} is not proven optimal."] * (view.attrs["status"] != "optimal")


def _builds(view: View) -> str:
    """A line for each unit and year, with all of its sizes."""
    sizes: dict[str, list[str]] = {}
    for addition in tables.plan(view).reset_index().itertuples():
        label = f"{addition.year}: " * (addition.year != ONLY_YEAR) + addition.name
        kind = f" {addition.kind}" * (addition.kind in ("heater", "exchanger", "reinforcement"))
        sizes.setdefault(label, []).append(f"{amount(addition.added)} {addition.unit}{kind}")
    lines = [f"{label} {', '.join(amounts)}" for label, amounts in sizes.items()]
    return "\n".join(_first(lines, _MAX_BUILDS)) or "nothing"


def _changes(view: View) -> str:
    lines = [
        f"{key} = {shown(value) if np.isscalar(value) else '…'}"
        for key, value in view.changes.items()
    ]
    return ", ".join(_first(lines, _MAX_CHANGES))


def _first(lines: list[str], count: int) -> list[str]:
    return lines[:count] + [f"and {len(lines) - count:,} more"] * (len(lines) > count)
