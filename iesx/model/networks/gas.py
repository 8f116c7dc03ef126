"""The gas network: pressures, flow either way, linepack and compressors."""

import linopy
import numpy as np
import xarray as xr

from iesx.case.access import has_table
from iesx.model.algebra import Linear, at_names, finite, index_of, terms
from iesx.model.system import Evaluator, System
from iesx.physics.gas import drive_nodes, networks, nodes_of, pipe_constants, top_pressures_bar

_FULL = 100  # pressures count in hundredths of their network's highest, to suit bar and mbar alike
_SLACK = 1.0001  # on the flow that pressures allow, so that they are what binds
_PRESSURE, _SQUARED = "node_pressure", "node_pressure_squared"


def add(system: System) -> None:
    if not has_table(system.case, "gas_pipes") and not has_table(system.case, "compressors"):
        return
    pressures = _Pressures(system)
    if has_table(system.case, "gas_pipes"):
        _add_pipes(system, pressures)
    if has_table(system.case, "compressors"):
        _add_compressors(system, pressures)


class _Pressures:
    """The Weymouth law is linear in p², and linepack in p. A node has each only if it needs it."""

    def __init__(self, system: System) -> None:
        case, top = system.case, top_pressures_bar(system.whole_case)
        self._system, self.unit_bar = system, top / _FULL
        self.lowest = case.node_p_min_bar.fillna(0) / self.unit_bar
        self.highest = case.node_p_max_bar.fillna(top) / self.unit_bar

        in_weymouth = needs_plain = np.zeros(case.sizes["node"], dtype=bool)
        if has_table(case, "gas_pipes"):
            pipes = pipe_constants(case)
            is_weymouth = pipes.weymouth_mw_bar.notnull().data
            packs = (pipes.linepack_mwh_bar > 0).data & _can_pack(system)
            in_weymouth = nodes_of(case, "gas_pipes", is_weymouth)
            needs_plain = nodes_of(case, "gas_pipes", packs | ~is_weymouth)
        has_plain = np.zeros_like(needs_plain)
        for nodes in networks(case, ("gas_pipes", "compressors")):
            has_plain[nodes] = needs_plain[nodes].any()
        self.has_plain = top.copy(data=has_plain)
        has_squared = top.notnull() & (in_weymouth | ~has_plain)

        plain, squared = (
            self._add(_PRESSURE, 1, self.has_plain),
            self._add(_SQUARED, 2, has_squared),
        )
        if len(both := case.indexes["node"][has_plain & in_weymouth]):
            system.add_parabola(_SQUARED, both, terms(plain, both), terms(squared, both))

        def in_bar(value: Evaluator) -> xr.DataArray:
            found = [value(plain)] if plain is not None else []
            found += [value(squared).clip(min=0) ** 0.5] if squared is not None else []
            first, last = (own.reindex(node=case.indexes["node"]) for own in (found[0], found[-1]))
            return last.fillna(first) * self.unit_bar

        self.in_bar = in_bar
        system.report_derived("node_pressure_bar", in_bar)

    def _add(self, name: str, power: int, chosen: xr.DataArray) -> linopy.Variable | None:
        if not chosen.any():
            return None
        system, own = self._system, {"node": np.flatnonzero(chosen)}
        low, high = ((end.isel(own) ** power).rename(None) for end in (self.lowest, self.highest))
        system.add_dispatch(name, low.indexes["node"], low, high)
        nodes = system.table("nodes").isel(own)
        system.limits[name, "lower"] = [nodes.p_min_bar]
        system.limits[name, "upper"] = [nodes.p_max_bar.fillna(_FULL * self.unit_bar.isel(own))]
        system.limit_units[name] = self.unit_bar.isel(own) / (2 * _FULL) ** (power - 1)
        return system.model.variables[name]

    def at_ends(self, branches: xr.Dataset, power: int) -> tuple[Linear, Linear]:
        variable = self._system.model.variables[_PRESSURE if power == 1 else _SQUARED]
        return at_names(variable, "node", branches.from_node), at_names(
            variable, "node", branches.to_node
        )


def _at(by_node: xr.DataArray, names: xr.DataArray) -> xr.DataArray:
    return by_node.sel(node=names).drop_vars("node")


def _can_pack(system: System) -> bool:
    return system.case.sizes["hour"] > 1 or not system.is_cyclic


def _linepack_mwh(pipes: xr.Dataset, bar: xr.DataArray) -> xr.DataArray:
    return (_at(bar, pipes.from_node) + _at(bar, pipes.to_node)) / 2 * pipes.linepack_mwh_bar


def _add_pipes(system: System, pressures: _Pressures) -> None:
    pipes = system.table("gas_pipes").assign(pipe_constants(system.case))
    names, is_weymouth = pipes.indexes["gas_pipe"], pipes.weymouth_mw_bar.notnull()
    unit_bar = _at(pressures.unit_bar, pipes.from_node)
    # In this unit of flow, either law reads x·|x| = the drop in p², or in 100 p.
    unit_mw = (pipes.weymouth_mw_bar * unit_bar).fillna(
        np.sqrt(pipes.low_pressure_mw2_bar * unit_bar / _FULL)
    )

    def most(start: xr.DataArray, end: xr.DataArray) -> xr.DataArray:
        high, low = _at(pressures.highest, start), _at(pressures.lowest, end)
        drop = xr.where(is_weymouth, high**2 - low**2, _FULL * (high - low))
        return np.minimum(_SLACK * np.sqrt(drop.clip(min=0)) * unit_mw, pipes.limit_mw).rename(None)

    back, forth = most(pipes.to_node, pipes.from_node), most(pipes.from_node, pipes.to_node)
    flow = system.add_dispatch("gas_pipe_flow_mw", names, -back, forth)
    for name, power, chosen in (("weymouth", 2, is_weymouth), ("low_pressure", 1, ~is_weymouth)):
        if chosen.any():
            own = pipes.isel(gas_pipe=np.flatnonzero(chosen))
            start, end = pressures.at_ends(own, power)
            x = (flow / unit_mw).sel(index_of(own, "gas_pipe"))
            drop = (start - end) * _FULL ** (2 - power)
            system.add_parabola(f"gas_pipe_{name}", own.indexes["gas_pipe"], x, drop)

    # What a pipe gains, it takes half from each end, so that `flow` is the mean of both.
    inflow = outflow = flow
    mwh_a_unit = pipes.linepack_mwh_bar * unit_bar
    if _can_pack(system) and mwh_a_unit.any():
        some = pressures.has_plain.node[pressures.has_plain].data[0]
        start, end = pressures.at_ends(
            pipes[["from_node", "to_node"]].where(mwh_a_unit > 0, some), 1
        )
        held = (start + end) * (mwh_a_unit / 2)
        initial = _linepack_mwh(pipes, system.case.node_initial_pressure_bar.fillna(0))
        before = system.before(held, system.last("gas_pipe_linepack_mwh", initial))
        gained = (held - before) / system.step_hours
        inflow, outflow = flow + gained / 2, flow - gained / 2
    if (is_limited := pipes.limit_mw < np.inf).any():
        limit = finite(pipes.limit_mw)
        for side, own in (("inflow", inflow), ("outflow", outflow)):
            system.constrain(f"gas_pipe_{side}_limit", own <= limit, is_limited, pipes.limit_mw)
            system.constrain(f"gas_pipe_{side}_back", -own <= limit, is_limited, pipes.limit_mw)
        for side in ("lower", "upper"):
            system.limits["gas_pipe_flow_mw", side] = [pipes.limit_mw]

    system.inject(-inflow, pipes.from_node)
    system.inject(outflow, pipes.to_node)

    system.report("gas_pipe_inflow_mw", inflow)
    system.report("gas_pipe_outflow_mw", outflow)
    system.report_derived(
        "gas_pipe_linepack_mwh", lambda value: _linepack_mwh(pipes, pressures.in_bar(value))
    )


def _add_compressors(system: System, pressures: _Pressures) -> None:
    units = system.table("compressors")
    flow = system.add_dispatch(
        "compressor_flow_mw", units.indexes["compressor"], upper=units.limit_mw
    )
    drive = flow * units.drive_share

    is_plain = _at(pressures.has_plain, units.from_node)
    for kind, power, chosen in (("", 1, is_plain), ("squared_", 2, ~is_plain)):
        if chosen.any():
            own = units.isel(compressor=np.flatnonzero(chosen))
            inlet, outlet = pressures.at_ends(own, power)
            scale = _at(pressures.unit_bar, own.from_node) / _at(pressures.unit_bar, own.to_node)
            highest, lowest = (
                inlet * (own[f"{end}_ratio"] * scale) ** power for end in ("max", "min")
            )
            system.constrain(f"compressor_{kind}max", outlet <= highest, limit=own.max_ratio)
            if (has_floor := own.min_ratio > 0).any():
                system.constrain(
                    f"compressor_{kind}min", outlet >= lowest, has_floor, own.min_ratio
                )

    system.inject(-flow, units.from_node)
    system.inject(flow, units.to_node)
    system.inject(-drive, drive_nodes(system.case))
    system.add_hourly_cost("conversion", units.marginal_cost, flow)

    system.report("compressor_flow_mw", flow)
    system.report("compressor_drive_mw", drive)
