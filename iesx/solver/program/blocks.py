"""Find the blocks of a problem, and cut smaller problems out of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from iesx.solver.program.curves import Curves
from iesx.solver.program.problem import Problem, Program, Rows

_Matrix = TypeVar("_Matrix", Rows, Curves)


class Layout(NamedTuple):
    block_of: np.ndarray  # for each column its (year, scenario, period) as one number, or -1
    is_priced: np.ndarray  # for each row, whether its dual is wanted
    step_of: np.ndarray  # for each column its step in the period, or -1


def block_of_rows(matrix: sparse.csr_array, block_of: np.ndarray) -> np.ndarray:
    """The highest block among each row's columns, or -1."""
    highest, is_filled = np.full(matrix.shape[0], -1), np.diff(matrix.indptr) > 0
    if is_filled.any():
        starts = matrix.indptr[:-1][is_filled]
        highest[is_filled] = np.maximum.reduceat(block_of[matrix.indices], starts)
    return highest


def block_of_curves(curves: Curves, block_of: np.ndarray) -> np.ndarray:
    return block_of_rows(curves.matrix, block_of).reshape(curves.offset.shape).max(axis=1)


def merged_blocks(matrix: sparse.csr_array, block_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blocks that share a row, as under an emission cap, become one. Also their first labels."""
    entry = block_of[matrix.indices]
    row = np.repeat(block_of_rows(matrix, block_of), np.diff(matrix.indptr))
    spans, count = (entry >= 0) & (entry != row), block_of.max() + 2
    links = sparse.coo_array((np.ones(spans.sum()), (entry[spans], row[spans])), (count, count))
    joined = csgraph.connected_components(links, directed=False)[1]
    is_operating, merged = block_of >= 0, block_of.copy()
    kinds = joined[block_of[is_operating]]
    _, first, merged[is_operating] = np.unique(kinds, return_index=True, return_inverse=True)
    return merged, block_of[is_operating][first]


def by_block(blocks: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """For each block in turn, the positions that belong to it."""
    order = np.argsort(blocks, kind="stable")
    ends = np.searchsorted(blocks[order], np.arange(count + 1))
    return (order[ends[block] : ends[block + 1]] for block in range(count))


def _renumbered(rows: _Matrix, place: np.ndarray, width: int) -> _Matrix:
    parts = (rows.matrix.data, place[rows.matrix.indices], rows.matrix.indptr)
    return replace(rows, matrix=sparse.csr_array(parts, shape=(rows.matrix.shape[0], width)))


def slices(
    problem: Problem, layout: Layout, max_count: int
) -> list[tuple[Problem, Layout, np.ndarray, np.ndarray]]:
    """Problems with some blocks each, and the columns and rows that they have of the whole."""
    program = problem.program
    block_of, labels = merged_blocks(program.rows.matrix, layout.block_of)
    count = max(min(max_count, len(labels)), 1)
    owner = np.where(block_of < 0, -1, block_of % count)
    pieces = []
    for index in range(count):
        columns = np.flatnonzero(np.isin(owner, (-1, index)))
        place = np.zeros(program.width, dtype=int)
        row_owner = block_of_rows(program.rows.matrix, owner)
        rows = np.flatnonzero((row_owner == index) | ((row_owner < 0) & (index == 0)))
        cost = np.where((owner == index) | (index == 0), program.cost, 0)  # shared costs count once
        piece = restricted(
            replace(problem, program=replace(program, cost=cost)),
            columns,
            place,
            rows,
            np.flatnonzero(block_of_rows(problem.tightening.matrix, owner) == index),
            np.flatnonzero(owner[problem.pairs[:, 0]] == index),
            np.flatnonzero(owner[problem.squares[:, 0]] == index),
            tuple(kind[block_of_curves(kind, owner) == index] for kind in problem.curves),
        )
        sliced = Layout(layout.block_of[columns], layout.is_priced[rows], layout.step_of[columns])
        pieces.append((piece, sliced, columns, rows))
    return pieces


def restricted(
    problem: Problem,
    columns: np.ndarray,
    place: np.ndarray,
    rows: np.ndarray,
    tightening: np.ndarray,
    pairs: np.ndarray,
    squares: np.ndarray,
    curves: tuple[Curves, ...],
) -> Problem:
    """The chosen parts of a problem. `place` is scratch space, one entry a column."""
    program, width = problem.program, len(columns)
    place[columns] = np.arange(width)
    by_column = (program.cost, program.lower, program.upper, program.integer)
    cost, lower, upper, integer = (values[columns] for values in by_column)
    family = None if program.family is None else program.family[columns]
    return Problem(
        Program(cost, lower, upper, integer, _renumbered(program.rows[rows], place, width), family),
        place[problem.pairs[pairs]],
        place[problem.squares[squares]],
        _renumbered(problem.tightening[tightening], place, width),
        tuple(_renumbered(kind, place, width) for kind in curves),
    )
