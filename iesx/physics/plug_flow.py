"""At given flows: in which steps the water entered that leaves a pipe, and how much it cooled."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

_ROUNDING = 1e-11  # a share of a step's water that is only an error of the arithmetic


class PipeWalls(NamedTuple):
    """By pipe, in kg of water that hold or carry as much heat."""

    held_kg: np.ndarray
    loss_kg_s: np.ndarray  # λ L / c


def walls_of(case: xr.Dataset) -> PipeWalls:
    """The delay is held_kg / m (Deng 9). The wall slows a temperature front as more water would."""
    specific_heat_kj, length = float(case.heat_specific_heat_kj_kg_k), case.pipe_length_m.data
    water_kg_m = float(case.heat_density_kg_m3) * np.pi * case.pipe_diameter_m.data**2 / 4
    wall_kg_m = bool(case.heat_wall) * case.pipe_wall_kj_m_k.data / specific_heat_kj
    return PipeWalls(
        bool(case.heat_delay) * (water_kg_m + wall_kg_m) * length,
        bool(case.heat_loss) * case.pipe_loss_w_m_k.data * length / (1000 * specific_heat_kj),
    )


def _kept_share(
    held_kg: np.ndarray,
    loss_kg_s: np.ndarray,
    stayed_steps: np.ndarray,
    moved_kg: np.ndarray,
    step_s: float,
) -> np.ndarray:
    """Of the excess over ambient: exp(−λ t / C), or exp(−λ L / (c m)) if steady (Deng 10)."""
    steps_a_kg = np.where(
        held_kg > 0, stayed_steps / np.where(held_kg > 0, held_kg, 1), 1 / moved_kg
    )
    return np.exp(-loss_kg_s * step_s * steps_a_kg)


class _Piece(NamedTuple):
    """Water that one row asks about, and that entered within one step."""

    row: np.ndarray
    step: np.ndarray  # -1 before the first
    mass_kg: np.ndarray
    middle_kg: np.ndarray  # how much of the row's water is ahead of its middle
    age_steps: np.ndarray  # at the end of the row's step
    has_crossed: np.ndarray  # or else it entered at the end that it leaves by


class PlugFlowMaps:
    """Linear maps from the temperatures that enter the pipes to those that leave them.

    `flows` is (block, step, pipe). The maps' columns are all of those, and their rows those from
    the step `first` on. They hold for the return pipes too, whose water moves the other way.
    """

    def __init__(
        self, flows: np.ndarray, walls: PipeWalls, step_s: float, is_cyclic: bool, first: int = 0
    ) -> None:
        self._moved, self._is_cyclic = flows * step_s, is_cyclic
        self._held = np.broadcast_to(walls.held_kg, flows[:, 0].shape)
        self._short, periods = self._without_whole_periods()

        asked = self._moved[:, first:]
        block, step, pipe = np.nonzero(asked)
        moved = asked[block, step, pipe]
        pieces = self._trace(block, step + first, pipe, np.sign(moved), abs(moved), abs(moved))
        block, step, pipe, moved = (a[pieces.row] for a in (block, step, pipe, abs(moved)))
        stayed = pieces.age_steps - 1 + pieces.middle_kg / moved
        stayed += pieces.has_crossed * periods[block, pipe] * flows.shape[1]
        held = walls.held_kg[pipe]
        share = pieces.mass_kg / moved  # the weights of the delay (Cheng 16)
        kept = share * _kept_share(held, walls.loss_kg_s[pipe], stayed, moved, step_s)

        rows, is_inside = np.ravel_multi_index((block, step, pipe), asked.shape), pieces.step >= 0
        columns = np.ravel_multi_index((block, pieces.step.clip(0), pipe), flows.shape)
        at, shape = (rows[is_inside], columns[is_inside]), (asked.size, flows.size)
        self.delayed = sparse.csr_array((share[is_inside], at), shape)
        self.kept = sparse.csr_array((kept[is_inside], at), shape)

        def by_row(values: np.ndarray) -> np.ndarray:
            return np.bincount(rows, values, asked.size).reshape(asked.shape)

        # The same of the water that the pipes held at the start, and ambient's share.
        self.delayed_initial, self.kept_initial = (
            by_row(share * ~is_inside),
            by_row(kept * ~is_inside),
        )
        self.cooled = by_row(share - kept)
        self.delay_h = np.where(
            asked != 0, by_row(share * stayed * (held > 0)) * step_s / 3600, np.nan
        )

    def _without_whole_periods(self) -> tuple[np.ndarray, np.ndarray]:
        """A shorter pipe that gives the same water, and how many periods sooner it does."""
        if not self._is_cyclic:
            return self._held, np.zeros(self._held.shape)
        reached = self._moved.cumsum(axis=1)
        reach = reached.max(axis=1, initial=0) - reached.min(axis=1, initial=0)
        drift = np.where(abs(reached[:, -1]) > 1e-9 * reach, abs(reached[:, -1]), np.inf)
        periods = np.floor((self._held - reach).clip(min=0) / drift)
        return self._held - periods * np.where(periods > 0, drift, 0), periods

    def content(self, entering_c: np.ndarray) -> np.ndarray:
        """By block and pipe, the kg K in a cyclic period's pipes at its end, as they entered."""
        block, pipe = np.nonzero(self._moved.any(axis=1))
        last, short = np.full(len(block), self._moved.shape[1] - 1), self._short[block, pipe]
        pieces = self._trace(block, last, pipe, np.ones(len(block)), short, 0.0)
        entered = entering_c[block[pieces.row], pieces.step, pipe[pieces.row]]
        traced = np.bincount(pieces.row, pieces.mass_kg, len(block))
        weights = abs(self._moved[block, :, pipe])
        mean = (weights * entering_c[block, :, pipe]).sum(axis=1) / weights.sum(axis=1)
        kg_k = np.zeros(self._held.shape)
        kg_k[block, pipe] = np.bincount(pieces.row, pieces.mass_kg * entered, len(block))
        kg_k[block, pipe] += (self._held[block, pipe] - traced) * mean
        return kg_k

    def _trace(self, *rows: np.ndarray | float) -> _Piece:
        pieces = [_Piece(*(np.zeros(0, kind) for kind in (int, int, float, float, float, bool)))]
        pieces += self._pieces(*np.broadcast_arrays(*rows))
        return _Piece(*map(np.concatenate, zip(*pieces, strict=True)))

    def _pieces(
        self,
        block: np.ndarray,
        step: np.ndarray,
        pipe: np.ndarray,
        sign: np.ndarray,
        mass: np.ndarray,
        beyond: np.ndarray,
    ) -> Iterator[_Piece]:
        """Run the flows backward until each row's water is outside its pipe.

        At the end of its step, a row's water lies in line, its front `beyond` the pipe's outlet.
        Places count in kg from the inlet, which is the from end where `sign` is 1.
        """
        steps, held = self._moved.shape[1], self._short[block, pipe]
        row, front = np.arange(len(block)), held + beyond
        first, last = np.zeros(len(row)), mass.astype(float)  # what is still inside, from the front
        for lag in range(2 * steps + 2):
            at = (step[row] - lag) % steps
            is_initial = (step[row] < lag) & (not self._is_cyclic)
            # The first step's flow is taken to have lasted before the start.
            moved = sign[row] * self._moved[block[row], np.where(is_initial, 0, at), pipe[row]]
            earlier = front - moved
            from_inlet = np.where(is_initial, first, np.clip(earlier, first, last))
            from_outlet = np.clip(earlier - held[row], first, from_inlet)
            for low, high, has_crossed in ((from_inlet, last, True), (first, from_outlet, False)):
                rows = np.flatnonzero(high - low > _ROUNDING * mass[row])
                middle = (low[rows] + high[rows]) / 2
                depth = front[rows] - middle - (moved[rows] < 0) * held[row[rows]]
                age = lag + np.divide(
                    depth, moved[rows], out=np.zeros(len(rows)), where=moved[rows] != 0
                )
                entered = np.where(is_initial[rows], -1, at[rows])
                yield _Piece(
                    row[rows],
                    entered,
                    (high - low)[rows],
                    middle,
                    age,
                    np.full(len(rows), has_crossed),
                )
            rest = np.flatnonzero(from_inlet - from_outlet > _ROUNDING * mass[row])
            row, front, first, last = row[rest], earlier[rest], from_outlet[rest], from_inlet[rest]
            if not len(row):
                return
