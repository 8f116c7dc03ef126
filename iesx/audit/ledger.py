"""A case and its result as plain arrays, and the running record of an audit."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from iesx.aligned import aligned_dataset, positions_of
from iesx.audit.columns import HOUR, ROW, Columns, effective_columns, growth, spread
from iesx.audit.comparison import SLICE_VALUES, ResidualCheck
from iesx.audit.plan import FixedPlan
from iesx.audit.units import unit_money, unit_mw
from iesx.case.schema import TABLES
from iesx.case.schema.columns import TIME

# A result is held to the checks of the edition that it was made under, so that old files pass.
EDITION = 3
STEP_SLACK = 0.01  # of a step, by which a duration may be off


class MissingError(Exception):
    """The result lacks something that the audit needs."""


class Ledger(ResidualCheck):
    """Its own checks are for temperatures, shares and all else that no system's size changes."""

    def __init__(self, case: xr.Dataset, result: xr.Dataset) -> None:
        super().__init__(result, {}, 1.0)
        self.case = case = aligned_dataset(case)
        self.result = result
        self.step_hours = float(case.time_step_hours)
        self.years = case.year.to_numpy()
        self.shape = tuple(case.sizes[dim] for dim in TIME)
        self.net_mw = np.zeros((*self.shape, case.sizes["node"]))
        self.gross_mw = np.zeros_like(self.net_mw)
        self.net_mvar, self.gross_mvar = np.zeros_like(self.net_mw), np.zeros_like(self.net_mw)
        self.emitted_t_h = np.zeros((*self.shape, 1))
        self.hourly_costs: dict[str, Any] = defaultdict(float)
        self.yearly_costs: dict[str, Any] = defaultdict(float)
        self.outlay = np.zeros((len(self.years), 1, 1, 1, 1))
        self.is_on: dict[str, np.ndarray] = {}  # by dimension
        self.store_before = np.zeros(())  # each step's level at its start
        self.read: set[str] = set()  # of the result's names
        self.measured: dict[str, np.ndarray] = {}  # by step, for the result
        self.edition = int(result.attrs.get("audit_edition", 1))
        self._columns: dict[str, Columns] = {}
        # The first release folded a plan into the columns, and left this attribute.
        has_plan = "plan" in case.attrs and "shortfall_cost" not in case.attrs
        self.plan = FixedPlan(case, self.columns) if has_plan else None
        units = (unit_mw(case), unit_money(case)) if self.edition >= 3 else (1.0, 1.0)
        self.power, self.money = (ResidualCheck(result, self.findings, unit) for unit in units)

    def has(self, table: str) -> bool:
        return TABLES[table].dim in self.case.dims

    @property
    def nominal_step_hours(self) -> float:
        """What durations count in: twenty minutes are typed as 0.333 hours."""
        minutes = 60 * self.step_hours
        is_whole = self.edition >= 3 and abs(minutes - round(minutes)) <= 0.01 * round(minutes)
        return round(minutes) / 60 if is_whole else self.step_hours

    def columns(self, table: str) -> Columns:
        if table not in self._columns:
            self._columns[table] = effective_columns(self.case, table, self.edition)
        return self._columns[table]

    def setting(self, name: str) -> np.ndarray:
        return spread(self.case.variables[name], None)

    def output(self, name: str, dim: str | None = None, over: tuple[str, ...] = ()) -> np.ndarray:
        """A variable of the result, which must have the dimension `dim` and those in `over`."""
        if name not in self.result:
            raise MissingError(f"the result lacks {name}.")
        variable, needed = self.result.variables[name], {*over, *filter(None, [dim])}
        if not needed <= set(variable.dims) <= {*needed, *TIME} or variable.dtype.kind not in "fiu":
            raise MissingError(f"{name} has the wrong dimensions or type.")
        self.read.add(name)
        return spread(variable, dim)

    def series(self, name: str, dim: str) -> np.ndarray:
        return self.output(name, dim, over=TIME)

    def before(self, state: np.ndarray, initial: Any, default: Any = np.nan) -> np.ndarray:
        """The state a step earlier. Without `initial`, a period wraps or starts at `default`."""
        earlier = np.roll(state, 1, axis=HOUR)
        usual = earlier if self.case.time_cyclic else np.broadcast_to(default, state.shape)
        earlier[:, :, :, 0] = np.where(np.isnan(initial), usual, initial)[:, :, :, 0]
        return earlier

    def nodes_at(self, names: np.ndarray) -> np.ndarray:
        return positions_of(self.case.get_index("node"), np.asarray(names))

    def growth(self, rate: np.ndarray) -> np.ndarray:
        return growth(self.case, rate)

    def by_node(self, values: np.ndarray, names: np.ndarray) -> np.ndarray:
        return added_up(values, self.nodes_at(names), self.case.sizes["node"])

    def feed(self, power_mw: np.ndarray, names: np.ndarray) -> None:
        self.net_mw += self.by_node(power_mw, names)
        self.gross_mw += self.by_node(abs(power_mw), names)

    def feed_reactive(self, power_mvar: np.ndarray, names: np.ndarray) -> None:
        if power_mvar.any():
            self.net_mvar += self.by_node(power_mvar, names)
            self.gross_mvar += self.by_node(abs(power_mvar), names)

    def emit(self, t_per_hour: np.ndarray) -> None:
        self.emitted_t_h += t_per_hour.sum(axis=ROW, keepdims=True)

    def pay(self, category: str, per_hour: np.ndarray) -> None:
        self.hourly_costs[category] += np.zeros((*self.shape, 1)) + per_hour.sum(ROW, keepdims=True)

    def pay_yearly(self, category: str, per_year: np.ndarray) -> None:
        self.yearly_costs[category] += np.zeros(len(self.years)) + per_year.sum(ROW).ravel()


def added_up(values: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """Sum the rows that share a position. Position -1 is dropped."""
    rows = np.flatnonzero(positions >= 0)
    starts = np.r_[0, np.cumsum(positions >= 0)]
    onto = sparse.csc_array((np.ones(len(rows)), positions[rows], starts), (count, len(positions)))
    flat = values.reshape(-1, len(positions))
    total, at_once = np.empty((len(flat), count)), max(SLICE_VALUES // len(positions), 1)
    for first in range(0, len(flat), at_once):
        total[first : first + at_once] = (onto @ flat[first : first + at_once].T).T
    return total.reshape(*values.shape[:ROW], count)
