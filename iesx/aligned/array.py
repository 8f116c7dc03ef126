"""A DataArray that skips alignment where the labels are plainly the same."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from iesx.aligned.variable import (
    DirectOperations,
    elementwise,
    positions_of,
    reduced,
    spread,
    variable_of,
)

Labels = dict[Hashable, tuple[xr.Variable, Any]]  # each dimension's coordinate and its index

_REMEMBERED = 256
_LABELS_OF: dict[int, tuple[pd.Index, Hashable, tuple[xr.Variable, Any]]] = {}


class AlignedArray(DirectOperations, xr.DataArray):
    __slots__ = ()

    @property
    def indexes(self) -> Any:
        return {name: index.to_pandas_index() for name, index in self._indexes.items()}

    def _elementwise(self, function: Callable, *operands: Any, keeps_name: bool = True) -> Any:
        labels: Labels = {}
        variables, names = [], []
        for operand in operands:
            if isinstance(operand, xr.DataArray):
                if not join_labels(labels, operand):
                    return None
                names.append(operand._name)
                operand = operand._variable
            variables.append(operand)
        if (variable := elementwise(function, variables)) is None:
            return None
        return assembled(variable, labels, names[0] if keeps_name or len(set(names)) == 1 else None)

    def _reduced(self, function: Callable, dims: Any) -> Any:
        labels: Labels = {}
        variable = reduced(self._variable, function, dims) if join_labels(labels, self) else None
        return None if variable is None else assembled(variable, labels, self._name)

    def _relabelled(self, variable: xr.Variable, **new: pd.Index) -> Any:
        """Other values under the same labels, but for the `new` ones."""
        labels: Labels = {}
        if not join_labels(labels, self):
            return None
        labels |= {dim: labels_of(index) for dim, index in new.items()}
        return assembled(variable, labels, self._name)

    def isin(self, test_elements: Any) -> Any:
        direct = self._elementwise(lambda data: np.isin(data, np.asarray(test_elements)), self)
        return self._either(direct, "isin", test_elements)

    def copy(self, deep: bool = True, data: Any = None) -> Any:
        fits = type(data) is np.ndarray and data.shape == self.shape
        direct = self._relabelled(variable_of(self.dims, data)) if fits else None
        return self._either(direct, "copy", deep, data)

    def transpose(self, *dims: Any, missing_dims: Any = "raise", **options: Any) -> Any:
        present, direct = self.dims, None
        if missing_dims == "ignore":
            dims = tuple(dim for dim in dims if dim in present or dim is ...) or (...,)
        order = dims
        if dims.count(...) == 1:
            at = dims.index(...)
            order = (*dims[:at], *(dim for dim in present if dim not in dims), *dims[at + 1 :])
        if len(order) == len(present) and set(order) == set(present):
            direct = self._relabelled(variable_of(order, spread(self._variable, order)))
        return self._either(direct, "transpose", *dims, **options)

    def rename(self, new_name_or_name_dict: Any = None, **dims: Hashable) -> Any:
        direct = None
        if new_name_or_name_dict is None and len(dims) == 1:
            ((old, new),) = dims.items()
            if old in self._indexes and old in self.dims and new not in self.dims:
                renamed = variable_of([new if d == old else d for d in self.dims], self.to_numpy())
                direct = self._relabelled(renamed, **{str(new): self.get_index(old).rename(new)})
        return self._either(direct, "rename", new_name_or_name_dict, **dims)

    def isel(self, indexers: Any = None, *arguments: Any, **by_name: Any) -> Any:
        direct = None
        if len(chosen := indexers or by_name) == 1 and not arguments and not (indexers and by_name):
            ((dim, positions),) = chosen.items()
            if dim in self.dims and _is_vector(positions) and positions.dtype.kind == "i":
                direct = self._taken(dim, positions)
        return self._either(direct, "isel", indexers, *arguments, **by_name)

    def sel(self, indexers: Any = None, *arguments: Any, **by_name: Any) -> Any:
        direct = None
        if len(chosen := indexers or by_name) == 1 and not arguments and not (indexers and by_name):
            ((dim, labels),) = chosen.items()
            labels = labels.to_numpy() if isinstance(labels, pd.Index) else labels
            if dim in self._indexes and _is_vector(labels) and labels.dtype == object:
                index = self.get_index(dim)
                if index.is_unique and ((positions := positions_of(index, labels)) >= 0).all():
                    direct = self._taken(dim, positions)
        return self._either(direct, "sel", indexers, *arguments, **by_name)

    def _taken(self, dim: str, positions: np.ndarray) -> Any:
        if dim not in self._indexes:
            return None
        taken = variable_of(self.dims, self.to_numpy().take(positions, self.dims.index(dim)))
        return self._relabelled(taken, **{dim: self.get_index(dim)[positions]})

    def to_numpy(self) -> np.ndarray:
        return spread(self._variable, self._variable._dims)


def _is_vector(values: Any) -> bool:
    return type(values) is np.ndarray and values.ndim == 1


def join_labels(labels: Labels, array: xr.DataArray) -> bool:
    """Add an array's labels. False if they differ from those there, or are not just its indexes."""
    coords, indexes, dims = array._coords, array._indexes, array._variable._dims
    for dim, coord in coords.items():
        if dim not in dims or dim not in indexes:
            return False
        index: Any = indexes[dim]
        known = labels.setdefault(dim, (coord, index))[1]
        if known is not index and not known.index.equals(index.index):
            return False
    return True


def assembled(variable: xr.Variable, labels: Labels, name: Hashable = None) -> AlignedArray:
    array, put = object.__new__(AlignedArray), object.__setattr__
    dims = [dim for dim in variable._dims if dim in labels]
    put(array, "_variable", variable)
    put(array, "_coords", {dim: labels[dim][0] for dim in dims})
    put(array, "_indexes", {dim: labels[dim][1] for dim in dims})
    put(array, "_name", name)
    put(array, "_close", None)
    return array


def labels_of(index: pd.Index) -> tuple[xr.Variable, Any]:
    """xarray's coordinate and index for a pandas index. Making them costs twenty operations."""
    known = _LABELS_OF.get(id(index))
    if known is None or known[1] != index.name:
        if len(_LABELS_OF) >= _REMEMBERED:
            _LABELS_OF.clear()
        wrapped = PandasIndex(index, index.name)
        # It holds the index, so that no other can take its id.
        known = _LABELS_OF[id(index)] = (
            index,
            index.name,
            (wrapped.create_variables()[index.name], wrapped),
        )
    return known[2]


def labelled_array(data: Any, indexes: Iterable[pd.Index], name: Hashable = None) -> xr.DataArray:
    """As `xr.DataArray(data, indexes)`. The values may be flat."""
    indexes = list(indexes)
    labels: Labels = {index.name: labels_of(index) for index in indexes}
    shape = [len(index) for index in indexes]
    data = np.asarray(data)
    data = data.reshape(shape) if data.ndim else np.full(shape, data)
    return assembled(variable_of(tuple(labels), data), labels, name)


def aligned_array(array: xr.DataArray) -> xr.DataArray:
    if type(array) is AlignedArray:
        return array
    coords: Mapping = array._coords
    return AlignedArray(
        array._variable, dict(coords), name=array._name, indexes=array._indexes, fastpath=True
    )


def filled_like(value: float, *arrays: xr.DataArray) -> xr.DataArray:
    """One value, over the dimensions of all these arrays. They must agree on their labels."""
    indexes = {dim: array.get_index(dim) for array in arrays for dim in array.dims}
    return labelled_array(value, indexes.values())


def if_else(condition: xr.DataArray, then: Any, otherwise: Any) -> xr.DataArray:
    """As `xr.where` on numbers, but without a name."""
    operands = (condition, then, otherwise)
    direct = aligned_array(condition)._elementwise(np.where, *operands)
    return (xr.where(*operands) if direct is None else direct).rename(None)


def looked_up(values: xr.DataArray, dim: str, names: xr.DataArray) -> xr.DataArray:
    """For each row of `names`, the values at the label along `dim` that it holds."""
    positions = positions_of(values.get_index(dim), names.to_numpy())
    if (positions < 0).any() or names.dims[0] in values.dims or not join_labels({}, values):
        return values.sel({dim: names}).drop_vars([dim])
    indexes = [
        names.get_index(names.dims[0]) if d == dim else values.get_index(d) for d in values.dims
    ]
    return labelled_array(
        values.to_numpy().take(positions, values.dims.index(dim)), indexes, values.name
    )
