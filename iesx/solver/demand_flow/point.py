"""All heating networks of a case, simulated at one set of decisions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iesx.errors import InfeasibleError, NoPlanError
from iesx.physics.demand_flow import breaches
from iesx.physics.demand_flow.linearisation import Linearisation, held_at
from iesx.physics.demand_flow.simulation import Operation
from iesx.physics.demand_flow.tangents import with_slopes
from iesx.solver.nonconvex.trust_region import within

_AGREEMENT = 2e-7  # of plan and simulation, a little closer than the audit asks


class Decisions(NamedTuple):
    """Of one network, over (block, step, ...). A trust region's radii have the same form."""

    heat_mw: np.ndarray  # by active node
    outlet_c: np.ndarray  # by source


@dataclass
class Point:
    operations: list[Operation]
    watched: np.ndarray  # by node of the case

    @cached_property
    def held(self) -> list[Linearisation]:
        return [held_at(operation, self.watched) for operation in self.operations]

    @property
    def fixed(self) -> list[Linearisation]:
        """With no decision free to change."""
        return [
            replace(held, heat_range_mw=(held.heat_mw,) * 2, outlet_range_c=(held.outlet_c,) * 2)
            for held in self.held
        ]

    @cached_property
    def _excesses(self) -> list[list[breaches.Excess]]:
        return [list(breaches.excesses(operation)) for operation in self.operations]

    @cached_property
    def worst_k(self) -> float:
        """By how much the worst limit is broken, or 0."""
        return max(excess.worst_k for excesses in self._excesses for excess in excesses)

    @property
    def repeats(self) -> bool:
        return all(operation.repeats for operation in self.operations)

    @property
    def lacks_heat(self) -> bool:
        """Whether limits are broken, and only those that hotter water helps."""
        broken = {
            excess.limit for excesses in self._excesses for excess in excesses if excess.worst_k
        }
        return bool(broken) and broken.isdisjoint({"supply_max_c", "return_max_c"})

    def require_limits(self) -> None:
        """Of the only way that the water can flow."""
        if not self.repeats:
            raise NoPlanError(
                "No flows were found at which each period ends with the water that it starts with. "
                "Let the supply temperature jump less, or set time.cyclic = false."
            )
        if self.worst_k:
            raise InfeasibleError(f"Infeasible: {self.describe_worst()}")

    def describe_worst(self) -> str:
        """A supply colder than a return comes first, since it makes the flows absurd too."""
        broken = [
            (excess.limit == "station_return_c", excess.worst_k, operation, excess)
            for operation, excesses in zip(self.operations, self._excesses, strict=True)
            for excess in excesses
            if excess.worst_k
        ]
        return breaches.describe(*max(broken, key=lambda entry: entry[:2])[2:])

    def linearised(
        self, radii: list[Decisions], reach_k: float, margin_k: float
    ) -> list[Linearisation]:
        outlines = []
        for held, operation, excesses, radius in zip(
            self.held, self.operations, self._excesses, radii, strict=True
        ):
            outline = with_slopes(held, operation, excesses, reach_k, margin_k)
            least = _restoring_radii(outline)
            heat = np.where(held.is_holder, np.inf, np.maximum(radius.heat_mw, least.heat_mw))
            outlet = np.maximum(radius.outlet_c, least.outlet_c)
            bounded = replace(
                outline,
                heat_range_mw=within(held.heat_range_mw, held.heat_mw, heat),
                outlet_range_c=within(held.outlet_range_c, held.outlet_c, outlet),
            )
            outlines.append(bounded)
        return outlines

    def release(self) -> None:
        """A year of a town takes half a gigabyte, and the search is about to make the next."""
        self.operations = []
        vars(self).pop("_excesses", None)

    def is_at(self, decisions: list[Decisions]) -> bool:
        return all(
            is_close(heat, held.heat_mw) and is_close(outlet, held.outlet_c, 1e-9)
            for (heat, outlet), held in zip(decisions, self.held, strict=True)
        )

    def reads_like(self, others: list[Linearisation]) -> bool:
        """Whether what a model has read of the others, besides the heat, is true of this point."""
        case, names = self.operations[0].network.case, ["pump_mw", "supply_c", "return_c"]
        names += ["loss_mw"] * bool(case.economics_heat_loss_cost.any())
        reads_returns = "store" in case.dims and bool(case.store_hot_c.notnull().any())
        return all(
            all(
                is_close(getattr(mine, name).values, getattr(theirs, name).values) for name in names
            )
            and is_close(mine.outlet_c, theirs.outlet_c)
            and (not reads_returns or is_close(mine.source_return_c, theirs.source_return_c))
            for mine, theirs in zip(self.held, others, strict=True)
        )


def _restoring_radii(outline: Linearisation) -> Decisions:
    """How far each decision must be free to move, for the broken limits to be mended."""
    points, excess = (outline.heat_mw, outline.outlet_c), outline.excess_k
    radii = np.zeros(points[0].size + points[1].size)
    if excess.slopes is not None:
        broken = np.flatnonzero(excess.values.ravel() > 0)
        entries = abs(excess.slopes[broken]).tocoo()
        kinds = 2 * entries.row + (entries.col >= points[0].size)  # MW and K do not add up
        needed = (
            excess.values.ravel()[broken][entries.row] / np.bincount(kinds, entries.data)[kinds]
        )
        np.maximum.at(radii, entries.col, 2 * needed)
    heat, outlet = np.split(radii, [points[0].size])
    return Decisions(heat.reshape(points[0].shape), outlet.reshape(points[1].shape))


def is_close(first: np.ndarray, second: np.ndarray, share: float = _AGREEMENT) -> bool:
    return bool((abs(first - second) <= share * (1 + abs(second))).all())
