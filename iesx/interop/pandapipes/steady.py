"""The steady state that a circuit's set points give, with iesx's own law of friction.

Supply and return are solved together, since the pumps' lifts decide what uncontrolled stations
draw, and how pumps share the flow.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from iesx.case import limits
from iesx.case.access import some
from iesx.case.limits import UnreadableError
from iesx.interop.pandapipes.cells import STILL_KG_S
from iesx.interop.pandapipes.circuit import Circuit
from iesx.physics.friction import PA_A_BAR, Friction
from iesx.physics.pipe_graph import PipeGraph
from iesx.physics.pumping import GRAVITY_M_S2

_MAX_ROUNDS, _MAX_NEWTON_STEPS = 1000, 200
_ROUNDS_OF_PROPERTIES = 30  # after these the water is held, or buoyancy could swing a weak flow


class State(NamedTuple):
    """By link. The inlet is the end where the water enters."""

    kg_s: np.ndarray
    inlet_k: np.ndarray
    outlet_k: np.ndarray
    taken_w: np.ndarray


class SteadySolver:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._links = circuit, circuit.links
        ends = np.array([(link.start, link.end) for link in self._links])
        self._junctions, positions = np.unique(ends, return_inverse=True)
        self._start, self._end = positions.reshape(-1, 2).T
        self._set_kg_s, self._set_w, self._set_outlet_k = map(
            self._column, ("set_kg_s", "set_w", "set_outlet_k")
        )
        # Such a consumer draws what its heat needs at its return temperature.
        self.by_return = np.isnan(self._set_kg_s) & ~np.isnan(self._set_w + self._set_outlet_k)
        self.is_free = np.isnan(self._set_kg_s) & ~self.by_return
        free = {
            "pipe_from_node": ("pipe", self._start[self.is_free]),
            "pipe_to_node": ("pipe", self._end[self.is_free]),
        }
        self._graph = PipeGraph(xr.Dataset(free, {"node": np.arange(len(self._junctions))}))

    def _column(self, name: str) -> np.ndarray:
        return np.array([getattr(link, name) for link in self._links], dtype=float)

    def _names(self, chosen: np.ndarray) -> str:
        return some(self._links[position].name for position in np.flatnonzero(chosen))

    def drawn_kg_s(self, flows: np.ndarray) -> np.ndarray:
        """By junction, what the links take from it less what they bring."""
        count = len(self._junctions)
        return np.bincount(self._start, flows, count) - np.bincount(self._end, flows, count)

    def solve(self) -> State:
        """Flows and temperatures in turn, until the flows settle."""
        if (count := self._graph.loops.shape[0]) > 2 * limits.LOOPS:
            raise UnreadableError(f"it closes {count:,} loops, too many to derive their flows.")
        kelvin = np.full(len(self._links), self._circuit.usual_k)
        first = abs(self._set_w) / (self._circuit.j_kg_k * 40)
        wanted = np.where(self.by_return, first, np.nan_to_num(self._set_kg_s))
        flows = np.zeros(len(self._links))
        for number in range(_MAX_ROUNDS):
            before, flows = flows, self._flows(wanted, kelvin, flows)
            state = self.at(flows)
            is_moving = abs(flows - before) > 1e-9 * abs(flows).max()
            if not is_moving.any():
                self._check_balance(flows)
                return state
            if number < _ROUNDS_OF_PROPERTIES:
                kelvin = (state.inlet_k + state.outlet_k) / 2
            wanted[self.by_return] = self._needed_kg_s(state)
        names = self._names(is_moving & self.by_return) or self._names(is_moving)
        raise UnreadableError(f"the flow of {names} does not settle. Check the set points there.")

    def _needed_kg_s(self, state: State) -> np.ndarray:
        """Counting what the water lost on its way as load makes the rounds converge steadily."""
        chosen, hottest = self.by_return, state.inlet_k.max()
        inlet, back = state.inlet_k[chosen], self._set_outlet_k[chosen]
        load, flows = self._set_w[chosen] / self._circuit.j_kg_k, state.kg_s[chosen]
        top = np.where(load > 0, hottest, inlet)
        with np.errstate(divide="ignore"):
            needed = (load + flows * (top - inlet)) / (top - back)
        for position in np.flatnonzero(chosen)[~((needed > 0) & (needed < 1e6))]:
            raise UnreadableError(
                f"no flow gives {self._links[position]} its qext_w at treturn_k = "
                f"{self._set_outlet_k[position]:g}, as its water arrives at "
                f"{state.inlet_k[position]:.1f} K."
            )
        return needed

    def _flows(self, wanted: np.ndarray, kelvin: np.ndarray, before: np.ndarray) -> np.ndarray:
        flows, graph = wanted.copy(), self._graph
        if not self.is_free.any():
            return flows
        free = graph.tree_flows(self.drawn_kg_s(wanted))
        if graph.loops.shape[0]:
            is_chord = ~np.isin(np.arange(len(free)), graph.feeder)
            free += graph.loops.T @ before[self.is_free][is_chord]
            free = self._around_loops(free, kelvin[self.is_free])
        flows[self.is_free] = free
        return np.where(abs(flows) > STILL_KG_S, flows, 0.0)

    def _around_loops(self, flows: np.ndarray, kelvin: np.ndarray) -> np.ndarray:
        """Around each loop, friction takes up what the pumps and the water's weight give."""
        length, diameter, roughness, minor_loss, lift_bar = (
            self._column(name)[self.is_free]
            for name in ("length_m", "diameter_m", "roughness_mm", "minor_loss", "lift_bar")
        )
        fluid, loops = self._circuit.fluid, self._graph.loops
        density = fluid.along("density", kelvin, 1000)
        friction = Friction(
            minor_loss,
            length / diameter,
            roughness / 1000 / diameter,
            4 / (np.pi * diameter * fluid.along("viscosity", kelvin, 4e-4)),
            8 / (density * np.pi**2 * diameter**4),
        )
        height = np.array([self._circuit.junctions[j].get("height_m", 0) for j in self._junctions])
        fall = (height[self._start] - height[self._end])[self.is_free]
        push_pa = lift_bar * PA_A_BAR + density * GRAVITY_M_S2 * fall
        for _ in range(_MAX_NEWTON_STEPS):
            speed = abs(flows) + 1e-6
            slopes = (friction.drops_pa(1.001 * speed) - friction.drops_pa(speed)) / (0.001 * speed)
            stiffness = ((loops * slopes) @ loops.T).toarray()
            missed_pa = loops @ (friction.drops_pa(flows) - push_pa)
            change = loops.T @ np.linalg.lstsq(stiffness, missed_pa)[0]
            # From still water, a full step would overshoot by far.
            flows = flows - change / max(1, abs(change).max() / (1 + abs(flows).max()))
            if abs(change).max() <= 1e-11 * abs(flows).max():
                break
        if (missed := abs(missed_pa) > 1).any():
            on_loop = np.zeros(len(self._links), dtype=bool)
            on_loop[self.is_free] = loops.toarray()[missed.argmax()] != 0
            raise UnreadableError(
                f"nothing limits the flow through {self._names(on_loop)}, as they have no friction."
            )
        return flows

    def _check_balance(self, flows: np.ndarray) -> None:
        left = self.drawn_kg_s(flows)
        if abs(left[worst := abs(left).argmax()]) <= 1e-6 * abs(flows).max():
            return
        network = self._graph.network
        is_inside = network == network[worst] if network[worst] >= 0 else left == left[worst]
        names = self._names(is_inside[self._start] != is_inside[self._end])
        raise UnreadableError(
            f"the flows that are set for {names} differ by {abs(left[worst]):.4g} kg/s, and no "
            "circ_pump_pressure or free way makes that up."
        )

    def at(self, flows: np.ndarray) -> State:
        """The temperatures at these flows. Each link lets out `kept` × its inlet + `added`."""
        is_still, count = flows == 0, len(self._junctions)
        w_k = np.where(is_still, 1, abs(flows) * self._circuit.j_kg_k)
        kept = np.exp(-self._column("loss_w_m_k") * self._column("length_m") / w_k)
        added = (1 - kept) * self._column("ambient_k") - np.nan_to_num(self._set_w) / w_k
        is_held = ~np.isnan(self._set_outlet_k)
        kept, added = np.where(is_held, 0, kept), np.where(is_held, self._set_outlet_k, added)

        near, far = np.where(flows < 0, (self._end, self._start), (self._start, self._end))
        arriving = np.bincount(far, abs(flows), count)
        share = abs(flows) / np.where(is_still, 1, arriving[far])
        mixing = sparse.csc_array((share * kept, (far, near)), (count, count))
        brought = np.where(arriving > 0, np.bincount(far, share * added, count), 293.15)
        # The small term keeps water that circles without loss from making it singular.
        kelvin = spsolve((1 + 1e-14) * sparse.eye_array(count, format="csc") - mixing, brought)
        inlet = kelvin[near]
        outlet = np.where(is_still, inlet, kept * inlet + added)
        taken = np.where(np.isnan(self._set_w), w_k * (inlet - outlet), self._set_w)
        return State(flows, inlet, outlet, taken)
