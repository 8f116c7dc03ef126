"""A linopy model as a `Problem`, and the way back from positions to labels."""

from collections import defaultdict

import numpy as np
import xarray as xr
from scipy import sparse

from iesx.case.columns import BLOCK, TIME
from iesx.model.algebra import coefficients
from iesx.model.balance import BALANCE
from iesx.model.risk import EXCESS
from iesx.model.system import System
from iesx.solver.curves import Curves
from iesx.solver.decomposed.slicing import Layout
from iesx.solver.problem import Problem, Program, Rows


class Matrices:
    def __init__(self, system: System) -> None:
        self.system, model = system, system.model
        found = model.matrices
        self._scaling = found.var_scaling
        self._column_of = _inverse(found.vlabels, model.shape[1])
        rows = Rows(
            sparse.csr_array(found.A),
            np.where(found.sense == "<", -np.inf, found.b),
            np.where(found.sense == ">", np.inf, found.b),
        )
        rows.matrix.sum_duplicates()
        rows.matrix.eliminate_zeros()
        is_deferred = np.zeros(len(rows), dtype=bool)
        for name in system.deferred:
            start, end = model.constraints[name].range
            is_deferred |= (found.clabels >= start) & (found.clabels < end)
        self._row_of = _inverse(found.clabels[~is_deferred], model.shape[0])

        is_whole, family = found.vtypes != "C", self._families()
        program = Program(found.c, found.lb, found.ub, is_whole, rows[~is_deferred], family)
        pairs = self._paired([(e.first, e.second) for e in system.exclusions])
        pairs = pairs[(program.upper[pairs] > 0).all(axis=1)]
        has_steps = "exchanger_step_order" in model.constraints
        sited = [name for name, _ in system.store_switches if has_steps]
        self.problem = Problem(
            program,
            pairs,
            self._paired([(name, f"{name}_root") for name in system.squares]),
            rows[is_deferred],
            self._curves(program),
            tuple(at for name in sited for at in self.columns(name).data.ravel().tolist()),
        )

    def _families(self) -> np.ndarray | None:
        """The dependent elements of one variable in one step are a family."""
        if not self.system.dependent:
            return None
        family = np.full(len(self._scaling), -1)
        for number, (name, where) in enumerate(self.system.dependent.items()):
            columns = self.columns(name)
            is_dependent = where.variable.set_dims(dict(columns.sizes)).data.reshape(
                -1, columns.shape[-1]
            )
            steps, rows = np.nonzero(is_dependent)
            at = columns.data.reshape(is_dependent.shape)[steps, rows]
            family[at] = number * len(is_dependent) + steps
        return family

    def _curves(self, program: Program) -> tuple[Curves, ...]:
        system, by_kind = self.system, defaultdict(list)
        if not system.curves:
            return ()
        # A step of no weight still needs its equations enforced.
        weights = system.weights.where(system.weights > 0, float(system.weights.max()) or 1.0)
        prices = (weights * self._surplus_price(program)).to_numpy().ravel()
        for curve in system.curves.values():
            (dim,) = set(curve.where.dims) - set(TIME)
            sizes = dict(weights.sizes) | {dim: curve.where.sizes[dim]}
            cells = np.flatnonzero(curve.where.variable.set_dims(sizes).to_numpy())
            matrices, offsets = zip(*(coefficients(a, sizes) for a in curve.arguments), strict=True)
            order = (cells[:, None] + np.arange(len(offsets)) * len(offsets[0])).ravel()
            matrix = sparse.vstack([self._by_column(own) for own in matrices], format="csr")[order]
            by_kind[curve.kind].append((matrix, np.stack(offsets, 1)[cells], cells // sizes[dim]))
        found = []
        for kind, parts in by_kind.items():
            matrices, offsets, steps = zip(*parts, strict=True)
            step, matrix = np.concatenate(steps), sparse.vstack(matrices, format="csr")
            mw_a_unit = {"cone": 1 / system.fineness, "parabola": system.peak_mw / 10}.get(kind, 1)
            price = prices[step] * mw_a_unit
            found.append(Curves(kind, matrix, np.concatenate(offsets), step, price))
        return tuple(found)

    def _by_column(self, by_label: sparse.csr_array) -> sparse.csr_array:
        columns = self._column_of[by_label.indices]
        parts = (by_label.data / self._scaling[columns], columns, by_label.indptr)
        matrix = sparse.csr_array(parts, shape=(by_label.shape[0], len(self._scaling)))
        matrix.eliminate_zeros()
        return matrix

    def _surplus_price(self, program: Program) -> float:
        """A little more than wasting a MWh could earn: by less curtailment, or a negative price."""
        weights = self.system.weights.where(self.system.weights > 0)
        prices = np.zeros(1)
        for name in {"generator_output_mw", "market_buy_mw"} & set(self.system.model.variables):
            found = (values_at(self.columns(name), program.cost) / weights).fillna(0).to_numpy()
            prices = np.r_[prices, found.min(), found.max()]
        return max(-1.5 * prices.min(), 0.02 * prices.max()) or 1.0

    def _paired(self, names: list[tuple[str, str]]) -> np.ndarray:
        pairs = [np.stack([self.columns(name).data.ravel() for name in two], 1) for two in names]
        return np.concatenate([np.zeros((0, 2), dtype=int), *pairs])

    def columns(self, variable: str) -> xr.DataArray:
        """The column of each element of a variable, or -1."""
        labels = self.system.model.variables[variable].labels
        return labels.copy(data=self._column_of[labels.to_numpy()])

    def rows(self, constraint: str) -> xr.DataArray:
        """The row of each element of a constraint, or -1."""
        labels = self.system.model.constraints[constraint].labels
        return labels.copy(data=self._row_of[labels.to_numpy()])

    def layout(self) -> Layout:
        """Which block each column operates in. Blocks are numbered across the whole case."""
        case, program = self.system.whole_case, self.problem.program
        block_of, is_priced = np.full(program.width + 1, -1), np.zeros(len(program.rows), bool)
        for name in self.system.model.variables:
            columns = self.columns(name)
            if name in self.system.across_blocks:  # too many for the master
                lacking = (dim for dim in BLOCK if dim not in columns.dims)
                columns = columns.expand_dims({d: self.system.case.indexes[d][:1] for d in lacking})
            if set(BLOCK) <= set(columns.indexes):
                at = [case.indexes[dim].get_indexer(columns.indexes[dim]) for dim in BLOCK]
                if all((own >= 0).all() for own in at):
                    numbers = np.ravel_multi_index(np.ix_(*at), [case.sizes[dim] for dim in BLOCK])
                    by_column = xr.Variable(BLOCK, numbers).set_dims(dict(columns.sizes))
                    block_of[columns.to_numpy()] = by_column.to_numpy()
        for name in (
            name
            for name in (BALANCE, EXCESS, *self.system.shared_balances)
            if name in self.system.model.constraints
        ):
            is_priced[self.rows(name).to_numpy()] = True
        return Layout(block_of[:-1], is_priced)

    def by_label(self, x: np.ndarray) -> np.ndarray:
        return np.r_[x / self._scaling, 0.0][self._column_of]


def values_at(positions: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    """The values at labelled positions, with 0 at -1."""
    return positions.copy(data=np.r_[values, 0.0][positions.to_numpy()])


def _inverse(labels: np.ndarray, count: int) -> np.ndarray:
    """Each label's position. One more entry at the end maps the absent label -1 to -1."""
    positions = np.full(count + 1, -1)
    positions[labels] = np.arange(len(labels))
    return positions
