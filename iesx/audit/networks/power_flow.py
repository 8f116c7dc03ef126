"""Newton's AC power flow, for many steps at once as one block-diagonal system."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

_NODES_AT_ONCE = 50_000
_ITERATIONS = 25
_LONGEST_STEP = 0.3  # in radians or per unit, so that a step without a solution stays finite
_SHORTEST = 1e-9  # the impedance of a line that has none


class Branches(NamedTuple):
    """Per unit on 1 MVA. All but the ends broadcast over (year, scenario, period, hour, line)."""

    start: np.ndarray
    end: np.ndarray
    impedance: np.ndarray
    half_charging: np.ndarray
    ratio: np.ndarray
    closed: np.ndarray


def power_flow(
    branches: Branches,
    injected: np.ndarray,
    guess: np.ndarray,
    holds_voltage: np.ndarray,
    references: list[int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Complex voltages, and the power that enters and leaves each line. NaN in an unsolved step."""
    impedance = np.where(branches.impedance == 0, 1j * _SHORTEST, branches.impedance)
    series, ratio = branches.closed / impedance, branches.ratio
    self_admittance = series + 1j * branches.half_charging
    entries = np.stack(
        np.broadcast_arrays(
            self_admittance / ratio**2, -series / ratio, -series / ratio, self_admittance
        ),
        -1,
    )

    count = guess.shape[-1]
    flat = [
        array.reshape(-1, *array.shape[4:]) for array in (entries, injected, guess, holds_voltage)
    ]
    chunk = max(_NODES_AT_ONCE // count, 1)
    voltage = np.concatenate(
        [
            _solved(branches, references, *(array[first : first + chunk] for array in flat))
            for first in range(0, len(flat[0]), chunk)
        ]
    ).reshape(guess.shape)
    near, far = voltage[..., branches.start], voltage[..., branches.end]
    sent = near * (entries[..., 0] * near + entries[..., 1] * far).conj()
    return voltage, sent, -far * (entries[..., 2] * near + entries[..., 3] * far).conj()


def _solved(
    branches: Branches,
    references: list[int],
    entries: np.ndarray,
    injected: np.ndarray,
    guess: np.ndarray,
    holds_voltage: np.ndarray,
) -> np.ndarray:
    (steps, count), start, end = guess.shape, branches.start, branches.end
    first = count * np.arange(steps).reshape(-1, 1, 1)
    rows, columns = first + np.c_[start, start, end, end], first + np.c_[start, end, start, end]
    admittance = sparse.csr_array(
        (entries.ravel(), (rows.ravel(), columns.ravel())), (guess.size,) * 2
    )
    admittance.eliminate_zeros()

    # Each part that closed lines join needs one slack: its reference, or else a unit's node.
    parts = csgraph.connected_components(abs(admittance), directed=False)[1]
    rank = (2 * np.isin(np.arange(count), references) + holds_voltage).ravel()
    order = np.argsort(-rank, kind="stable")
    is_free = np.ones(guess.size, dtype=bool)
    is_free[order[np.unique(parts[order], return_index=True)[1]]] = False
    is_unknown = np.r_[is_free, is_free & ~holds_voltage.ravel()]
    step_of = np.tile(np.repeat(np.arange(steps), count), 2)

    state = np.r_[np.angle(guess).ravel(), abs(guess).ravel()]
    allowed = 1e-10 + 1e-13 * np.tile(abs(admittance).sum(axis=1), 2)
    for _ in range(_ITERATIONS):
        voltage = state[guess.size :] * np.exp(1j * state[: guess.size])
        current = admittance @ voltage
        mismatch = voltage * current.conj() - injected.ravel()
        mismatch = np.r_[mismatch.real, mismatch.imag] * is_unknown
        is_unsolved = np.bincount(step_of, ~(abs(mismatch) <= allowed)) > 0
        if not (moves := np.flatnonzero(is_unknown & is_unsolved[step_of])).size:
            break
        at, flowing, unit = map(sparse.diags_array, (voltage, current, voltage / abs(voltage)))
        by_angle = 1j * at @ (flowing - admittance @ at).conj()
        by_size = at @ (admittance @ unit).conj() + flowing.conj() @ unit
        jacobian = sparse.block_array(
            [[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]], format="csr"
        )
        with warnings.catch_warnings(action="ignore"):  # singular: those steps stay unsolved
            change = linalg.spsolve(jacobian[moves][:, moves].tocsc(), mismatch[moves])
        state[moves] -= np.nan_to_num(change).clip(-_LONGEST_STEP, _LONGEST_STEP)
        state[guess.size :] = state[guess.size :].clip(0.05)
    return np.where(is_unsolved[:, None], np.nan, voltage.reshape(guess.shape))
