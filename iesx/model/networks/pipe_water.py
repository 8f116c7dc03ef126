"""The water in the pipes at given flows, as linear maps of the nodes' temperatures."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from iesx.case.access import by_step, labelled
from iesx.case.schema.columns import BLOCK, TIME
from iesx.model.system import System
from iesx.physics.plug_flow import PipeWalls, PlugFlowMaps, walls_of


class Affine(NamedTuple):
    """matrix @ (a temperature of each node in each step) + constant"""

    matrix: sparse.csr_array
    constant: np.ndarray

    def at(self, temperature: np.ndarray) -> np.ndarray:
        return self.matrix @ temperature.ravel() + self.constant


class PipeWater:
    """`flow` spans all hours of the system's periods. Each flow level is a copy of the network."""

    def __init__(self, system: System, flow: xr.DataArray, nodes: pd.Index) -> None:
        self._system, self._nodes, case = system, nodes, system.case
        self._hours = xr.Dataset(
            coords={dim: case[dim] for dim in BLOCK} | {"hour": system.whole_case.hour}
        )
        self._copies = copies = flow.sizes.get("flow_level", 1)
        flows = by_step(flow, self._hours)
        flows = flows.reshape(*flows.shape[:2], -1)
        self._first = 0 if system.past is None else system.past.sizes["hour"]
        self._is_used = flows.any(axis=1)
        flows = flows[:, : self._first + case.sizes["hour"]]

        self._walls = PipeWalls(*(np.tile(values, copies) for values in walls_of(case)))
        self.plug_flow = PlugFlowMaps(
            flows, self._walls, 3600 * system.step_hours, system.is_cyclic, self._first
        )
        self.flow_kg_s = abs(flows[:, self._first :])
        self._mj_kg_k = float(case.heat_specific_heat_kj_kg_k) / 1000
        offset = len(nodes) * np.arange(copies)[:, None]
        start, end = (
            (nodes.get_indexer(case[f"pipe_{way}_node"].data) + offset).ravel()
            for way in ("from", "to")
        )
        upstream, downstream = np.where(flows >= 0, start, end), np.where(flows >= 0, end, start)
        self._ends = {"supply": (upstream, downstream), "return": (downstream, upstream)}

    def _at_nodes(self, nodes: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        """(pipe, node) in each step: the weight of each pipe at one of its nodes."""
        width = len(self._nodes) * self._copies
        steps = np.arange(nodes[..., 0].size).reshape(*nodes.shape[:2], 1)
        parts = (weights.ravel(), (steps * width + nodes).ravel(), np.arange(nodes.size + 1))
        return sparse.csr_array(parts, shape=(nodes.size, steps.size * width))

    def _leaving(self, side: str, shares: sparse.csr_array, of_initial: np.ndarray) -> Affine:
        case, inlets, first = self._system.case, self._ends[side][0], self._first
        initial = np.tile(by_step(case[f"pipe_initial_{side}_c"].fillna(0), case), self._copies)
        constant = (of_initial * initial).ravel()
        if (past := self._system.past) is not None:
            earlier = by_step(past[f"node_{side}_c"].sel(node=self._nodes).fillna(0), past)
            known = np.zeros(inlets.shape)
            known[:, :first] = np.take_along_axis(earlier, inlets[:, :first], axis=2)
            constant = constant + shares @ known.ravel()
            shares = shares[:, np.arange(inlets.size).reshape(inlets.shape)[:, first:].ravel()]
        inlets = inlets[:, first:]
        return Affine(shares @ self._at_nodes(inlets, np.ones(inlets.shape)), constant)

    def delayed_c(self, side: str) -> Affine:
        """The delay: what the water that leaves each pipe had when it entered (Cheng 16)."""
        return self._leaving(side, self.plug_flow.delayed, self.plug_flow.delayed_initial)

    def arriving_c(self, side: str) -> Affine:
        """The loss: T_out = T_ambient + exp(−λ L / (c m)) (T_delayed − T_ambient).

        The exponent is that of Deng 10. Both T_ambient are of the step of leaving, as in Cheng 20.
        """
        case = self._system.case
        matrix, constant = self._leaving(side, self.plug_flow.kept, self.plug_flow.kept_initial)
        ambient = by_step(case.heat_ambient_c, case)[..., None]
        return Affine(matrix, constant + (self.plug_flow.cooled * ambient).ravel())

    def brought_c(self, side: str, node_flow_kg_s: np.ndarray) -> Affine:
        """The pipes' part in the mixing: Σ m T_out over those that end at a node, by its flow."""
        outlets, (matrix, constant) = self._ends[side][1][:, self._first :], self.arriving_c(side)
        total = np.take_along_axis(node_flow_kg_s.reshape(*outlets.shape[:2], -1), outlets, axis=2)
        shares = self._at_nodes(outlets, self.flow_kg_s / np.where(total > 0, total, 1)).T.tocsr()
        return Affine(shares @ matrix, shares @ constant)

    def lost_mw(self, side: str) -> Affine:
        """c m (T_delayed − T_out): what the water that leaves each pipe has lost on its way."""
        delayed, arriving = self.delayed_c(side), self.arriving_c(side)
        mw_k = sparse.diags_array(self._mj_kg_k * self.flow_kg_s.ravel())
        matrix = sparse.csr_array(mw_k @ (delayed.matrix - arriving.matrix))
        return Affine(matrix, mw_k @ (delayed.constant - arriving.constant))

    def held_mwh(self, node_c: dict[str, np.ndarray]) -> np.ndarray:
        """The heat, above the period's mean ambient, that has entered both pipes and not left."""
        system, case, gained_kg_k = self._system, self._system.case, 0.0
        ambient = by_step(
            system.during(system.whole_case.heat_ambient_c, all_hours=True), self._hours
        )
        held_kg = self._walls.held_kg * self._is_used
        start_kg_k = -2 * held_kg * ambient.mean(axis=1, keepdims=True)
        for side, values in node_c.items():
            entering = np.take_along_axis(values, self._ends[side][0][:, self._first :], axis=2)
            change = entering - self.delayed_c(side).at(values).reshape(entering.shape)
            gained_kg_k = gained_kg_k + change * self.flow_kg_s * 3600 * system.step_hours
            if system.is_cyclic:
                start_kg_k += self.plug_flow.content(entering)
            else:
                initial = by_step(case[f"pipe_initial_{side}_c"].fillna(0), case)[:, 0]
                start_kg_k += held_kg * initial
        start = start_kg_k * self._mj_kg_k / 3600
        if system.past is not None:
            start = by_step(system.past.pipe_heat_mwh, system.past)[:, -1]
        return start[:, None] + np.cumsum(gained_kg_k, axis=1) * self._mj_kg_k / 3600

    def delay_h(self, like: xr.DataArray) -> xr.DataArray:
        """With the dimensions of the flow."""
        case = self._system.case
        delay = labelled(self.plug_flow.delay_h, case, case.indexes["pipe"])
        return delay.isel({dim: 0 for dim in TIME if dim not in like.dims}, drop=True)
