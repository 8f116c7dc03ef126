"""Operations on linopy expressions that stay sparse, span all steps and need no loop."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constraints import CSRConstraint
from linopy.csr import CSRLinearExpression, Grid
from scipy.sparse import csr_array

from iesx.aligned import flattened, labelled_array, positions_of
from iesx.case.schema.columns import TIME
from iesx.model.algebra.expression import Linear, SparseExpression, added_up, from_linopy
from iesx.model.algebra.expression import plain as plain
from iesx.model.algebra.expression import summed as summed

Quantity: TypeAlias = Any  # a Linear, or a DataArray

_OPTIONS_LOCK = threading.RLock()  # a dask worker may build in several threads


@contextmanager
def strict_semantics() -> Iterator[None]:
    """linopy's options are global, and a user's other models must not see them change."""
    with _OPTIONS_LOCK, linopy.options:
        linopy.options(semantics="v1", warn_on_densify=False)
        yield


def terms(variable: linopy.Variable, *over: pd.Index, **positions: xr.DataArray) -> Linear:
    """A variable as a sparse expression.

    It is repeated along the indexes in `over` that it lacks, and cut to those that it has.
    `positions` picks along a dimension at places that may differ from element to element.
    """
    labels = variable.data.variables["labels"]
    indexes = {dim: variable.data.get_index(dim) for dim in labels.dims}
    for index in over:
        if index.name in indexes and not index.equals(indexes[index.name]):
            labels = labels.isel({index.name: indexes[index.name].get_indexer(index)})
        indexes[index.name] = index
    for at in positions.values():
        indexes |= at.indexes
    if positions:
        labels = labels.isel({dim: at.variable for dim, at in positions.items()})
    spanned = dict.fromkeys([*labels.dims, *(index.name for index in over)])
    dims = [*(d for d in TIME if d in spanned), *(d for d in spanned if d not in TIME)]
    flat = flattened(labels, {dim: len(indexes[dim]) for dim in dims})

    present = flat >= 0
    starts = np.zeros(len(flat) + 1, flat.dtype)
    np.cumsum(present, out=starts[1:])
    parts = (np.ones(starts[-1]), flat[present], starts)
    matrix = csr_array(parts, shape=(len(flat), variable.model.shape[1]))
    grid = Grid.from_coords(indexes[dim] for dim in dims)
    backing = CSRLinearExpression(matrix, np.where(present, 0.0, np.nan), grid, variable.model)
    return SparseExpression._from_csr(backing, variable.model)


def labels_of(variable: linopy.Variable, rows: pd.Index | None = None) -> np.ndarray:
    """Flattened in the variable's own order, and cut to these rows of its last dimension."""
    labels = variable.data.variables["labels"].to_numpy()
    return (
        labels if rows is None else labels[..., variable.indexes[rows.name].get_indexer(rows)]
    ).ravel()


def mapped(
    matrix: csr_array, labels: np.ndarray, model: linopy.Model, onto: Sequence[pd.Index]
) -> Linear:
    """matrix @ (the variables with these labels), with the matrix's rows laid out over `onto`."""
    parts = (matrix.data, labels[matrix.indices], matrix.indptr)
    by_label = csr_array(parts, shape=(matrix.shape[0], model.shape[1]))
    backing = CSRLinearExpression(
        by_label, np.zeros(matrix.shape[0]), Grid.from_coords(onto), model
    )
    return SparseExpression._from_csr(backing, model)


def at_names(variable: linopy.Variable, dim: str, names: xr.DataArray, **more: Any) -> Linear:
    """The variable at the label along `dim` that each element of `names` holds."""
    at = positions_of(variable.data.get_index(dim), names.to_numpy())
    return terms(variable, **{dim: names.copy(data=at)}, **more)


def as_expression(linear: Linear) -> Linear:
    return terms(linear) if isinstance(linear, linopy.Variable) else from_linopy(linear)


def index_of(rows: xr.Dataset, dim: str) -> dict[str, pd.Index]:
    """For `.sel` of the rows of a table that `rows` holds."""
    return {dim: rows.indexes[dim]}


def total_by(linear: Linear, keys: xr.DataArray, onto: pd.Index) -> Linear:
    """Sum over the dimension of `keys`, by key. A label of `onto` with no key gets 0."""
    backing, dim = as_expression(linear)._csr, keys.dims[0]
    if backing is None:
        backing = CSRLinearExpression.from_dense(linear.data, linear.model)
    # Positions, since groupby costs more in labels than the sum does in arithmetic.
    numbers = np.arange(backing.n_cells).reshape(backing.shape)
    cells = np.moveaxis(numbers, backing.grid.dims.index(dim), -1).reshape(-1, len(keys))
    rows = np.empty(backing.n_cells, dtype=np.int64)
    rows[cells] = np.arange(len(cells))[:, None] * len(onto) + positions_of(onto, keys.to_numpy())
    kept = [index for name, index in backing.grid.indexes.items() if name != dim]
    return added_up(backing, Grid.from_coords([*kept, onto]), rows)


def weighted(linear: Linear, weights: xr.DataArray) -> Linear:
    return as_expression(linear) * weights


def finite(limit: xr.DataArray) -> xr.DataArray:
    """A limit fit to be a coefficient. Mask the rows where it is infinite."""
    return limit.copy(data=np.where(np.isfinite(limit.data), limit.data, 0.0))


def evaluate(quantity: Quantity, by_label: np.ndarray) -> xr.DataArray:
    """The value of a quantity, from the value of each of the model's labels."""
    if isinstance(quantity, xr.DataArray):
        return quantity
    expression = as_expression(quantity)
    backing = expression._csr or CSRLinearExpression.from_dense(expression.data, expression.model)
    values, grid = backing.csr @ by_label[: backing.csr.shape[1]] + backing.const, backing.grid
    return grid.dataarray(values) if grid.aux else labelled_array(values, grid.coords)


def widened(linear: Linear, onto: pd.Index) -> Linear:
    """An expression over some rows of a table, over all of them, with 0 for the others."""
    some = as_expression(linear).indexes[onto.name]
    return total_by(linear, xr.DataArray(some.to_numpy(), [some]), onto)


def coefficients(linear: Linear, sizes: Mapping[Any, int]) -> tuple[csr_array, np.ndarray]:
    """An expression's matrix over the model's labels, and its constants, in this order of dims."""
    expression = as_expression(linear)
    backing = expression._csr or CSRLinearExpression.from_dense(expression.data, expression.model)
    cells = xr.Variable(backing.grid.dims, np.arange(backing.n_cells).reshape(backing.shape))
    order = cells.set_dims(dict(sizes)).to_numpy().ravel()
    return csr_array(backing.csr)[order], backing.const[order]


def variable_labels(variable: linopy.Variable) -> xr.DataArray:
    labels = variable.data.variables["labels"]
    return labelled_array(labels.data, map(variable.data.get_index, labels.dims))


def constraint_labels(constraint: Any) -> xr.DataArray:
    """With -1 where it has no row."""
    if not isinstance(constraint, CSRConstraint) or constraint._grid.aux:
        return constraint.labels
    labels = np.full(constraint.full_size, -1)
    labels[constraint.active_positions] = constraint.active_labels()
    return labelled_array(labels, constraint._grid.coords)


def labels_in(rows: Any) -> np.ndarray:
    """Of the variables that count in a constraint or an expression."""
    if isinstance(rows, CSRConstraint):
        return rows._csr.indices[rows._csr.data != 0]
    return rows.vars.data[rows.coeffs.data != 0]
