"""Which lines are in service and what they may carry, under every grid model."""

import linopy
import numpy as np
import xarray as xr

from iesx.case.access import ever, rows_where, table
from iesx.model.algebra import Linear, finite, index_of, terms, total_by, widened
from iesx.model.sizing import add_size, in_service, pay_annuity
from iesx.model.system import System


class Lines:
    """Declares what may be built: candidates, which may replace a line, and reinforcements."""

    def __init__(self, system: System) -> None:
        self._system, self.table = system, system.table("lines")
        system.lines = self
        self.names = self.table.indexes["line"]
        lines, whole = self.table, table(system.whole_case, "lines")

        self.is_reinforced = ever(whole.extra_capex.notnull())
        standing = lines.extra_capacity_mva.fillna(0)
        max_extra = lines.max_extra_capacity_mva.where(self.is_reinforced, standing)
        self.highest_mva = (lines.limit_mva + max_extra).rename("limit_mva")
        self.limit: Linear = terms(system.one, *system.steps, self.names) * finite(lines.limit_mva)
        if (sized := rows_where(whole, whole.extra_capacity_mva.notnull())).sizes["line"]:
            self.limit = self.limit + widened(
                add_size(system, sized, "line", "mva", "extra_"), self.names
            )

        is_candidate = ever(whole.build_cost.notnull())
        self.is_switched = is_candidate | lines.line.isin(lines.replaces.to_numpy())
        self._switched = index_of(rows_where(lines, self.is_switched), "line")
        closed = terms(system.one, *system.steps, self.names) * (~is_candidate).astype(float)
        if is_candidate.any():
            closed = closed + self._add_candidates(rows_where(whole, is_candidate))
            self._closed = closed.sel(self._switched)
        self.closed: Linear = closed * lines.in_service  # 1 where a line is in service

    def _add_candidates(self, candidates: xr.Dataset) -> Linear:
        """1 for a candidate that stands, and −1 for the line that it replaces."""
        system = self._system
        stands = add_standing(system, candidates)
        closed = widened(terms(stands, *system.steps), self.names)
        if (new := rows_where(candidates, candidates.replaces != "")).sizes["line"]:
            add_one_replacement(system, self.table, new, stands)
            each_step = terms(stands, *system.steps, new.indexes["line"])
            closed = closed - total_by(each_step, new.replaces, self.names)
        return closed

    def add_flow(self, name: str, limit: xr.DataArray, is_signed: bool = True) -> Linear:
        """|flow| ≤ u · limit, where u is 1 for a line in service."""
        limit = limit.where(self.table.in_service != 0, 0)
        flow = self._system.add_dispatch(name, self.names, -limit if is_signed else 0, limit)
        if self.is_switched.any():
            switched, room = flow.sel(self._switched), self._closed * limit.sel(self._switched)
            self._system.constrain(f"{name}_if_closed", switched <= room)
            if is_signed:
                self._system.constrain(f"{name}_back_if_closed", -switched <= room)
        return flow

    def add_open_line_slack(self, name: str, big_m: xr.DataArray | float) -> Linear | float:
        """|gap| ≤ M (1 − u): what a voltage or an angle may jump across a line (Deng 36-37)."""
        is_open = self.table.in_service == 0
        names = rows_where(self.table, self.is_switched | is_open).indexes["line"]
        if not len(names):
            return 0.0
        limit = xr.where(is_open, np.inf, xr.where(self.is_switched, big_m, 0)).rename(None)
        gap = self._system.add_dispatch(name, names, -limit.sel(line=names), limit.sel(line=names))
        if self.is_switched.any():
            switched, applies = gap.sel(self._switched), ~is_open.sel(self._switched)
            room = (1 - self._closed) * finite(limit.sel(self._switched))
            self._system.constrain(f"{name}_up_if_open", switched <= room, applies)
            self._system.constrain(f"{name}_down_if_open", -switched <= room, applies)
        return widened(gap, self.names)

    def add_reinforced_limit(self, flow: Linear, applies: xr.DataArray | bool = True) -> None:
        """|P| ≤ S (Dou 8), where S may grow. Other lines' limits are the bounds of their flow."""
        if (where := self.is_reinforced & applies).any():
            column = self.table.limit_mva
            self._system.constrain("line_limit", flow <= self.limit, where, column)
            self._system.constrain("line_limit_back", -flow <= self.limit, where, column)


def add_standing(system: System, candidates: xr.Dataset) -> linopy.Variable:
    """A candidate stands in the years that its building serves."""
    coords = [system.whole_case.indexes["year"], candidates.indexes["line"]]
    builds = system.model.add_variables(coords=coords, name="line_builds", binary=True)
    stands = system.model.add_variables(coords=coords, name="line_stands", binary=True)
    system.constrain("line_standing", terms(stands) == in_service(builds, candidates))
    pay_annuity(system, builds, candidates.build_cost, candidates)
    system.report(builds.name, builds)
    return stands


def add_one_replacement(
    system: System, lines: xr.Dataset, new: xr.Dataset, stands: linopy.Variable
) -> None:
    """At most one of a line's replacements stands."""
    standing = total_by(terms(stands, new.indexes["line"]), new.replaces, lines.indexes["line"])
    system.constrain("line_one_replacement", standing <= 1, lines.line.isin(new.replaces.data))
