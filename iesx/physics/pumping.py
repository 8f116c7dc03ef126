"""At known flows: how fast the water is, which pressures it needs, and what the pumps draw."""

from functools import cached_property

import numpy as np
import xarray as xr

from iesx.case.access import likewise, when_worst
from iesx.physics.friction import PA_A_BAR, friction_of, kg_s_per_m_s
from iesx.physics.hydraulics import drawn_flows, follows_demand, mass_flows_kg_s
from iesx.physics.pipe_graph import PipeGraph

GRAVITY_M_S2 = 9.81
MARGIN = 1 + 1e-9  # on the limits, for rounding
_LOOP_SLACK = 0.05  # of a loop's drops; given flows that miss its law by more need valves


class Pressures:
    """Flows have their pipes on the last axis. The return pipes mirror the supply pipes."""

    def __init__(self, case: xr.Dataset, flows: np.ndarray, graph: PipeGraph | None = None) -> None:
        self._case, self.flows, self.graph = case, flows, graph or PipeGraph(case)
        self.drops_bar = friction_of(case).drops_pa(flows) / PA_A_BAR

    @property
    def velocities_m_s(self) -> np.ndarray:
        return abs(self.flows) / kg_s_per_m_s(self._case)

    @cached_property
    def fed_kg_s(self) -> np.ndarray:
        arriving, leaving = self.graph.arriving_and_leaving(self.flows)
        if not follows_demand(self._case):
            return np.maximum(-drawn_flows(self._case, arriving, leaving), 0)
        return np.where(leaving - arriving > 1e-9 * leaving, leaving - arriving, 0.0)

    @cached_property
    def differentials_bar(self) -> np.ndarray:
        """Supply less return at each node, if the worst station gets just what it needs."""
        graph, needed = self.graph, float(self._case.heat_station_drop_bar)
        lost = graph.along_paths(self.drops_bar)
        highest = self._highest_in_network(lost) - lost
        if (has_valves := self._has_valves()).any():
            highest = np.where(has_valves, self._worst_onward_bar(), highest)
        return needed + 2 * highest

    def _has_valves(self) -> np.ndarray:
        """By step and node, whether the flows of its network miss the law of a loop."""
        graph, loops = self.graph, self.graph.loops
        if "flow_level" in self._case.dims:
            return graph.is_piped
        drops = self.drops_bar.reshape(-1, self.drops_bar.shape[-1])
        is_missed = abs(drops @ loops.T) > _LOOP_SLACK * (abs(drops) @ abs(loops).T) + 1e-9
        if not is_missed.any():
            return np.zeros(1, dtype=bool)
        network_of_loop = graph.network[graph.start[loops.indices[loops.indptr[:-1]]]]
        by_node = is_missed @ (network_of_loop[:, None] == graph.network)
        return by_node.reshape(*self.drops_bar.shape[:-1], -1)

    def _worst_onward_bar(self) -> np.ndarray:
        """The largest drop along the flow from each node. Valves take up the rest on other ways."""
        graph, drops = self.graph, np.moveaxis(self.drops_bar, -1, 0)
        flows, onward = (
            np.moveaxis(self.flows, -1, 0),
            np.zeros((graph.node_count, *drops.shape[1:])),
        )
        pipes = [pipe for node in graph.order[::-1] for pipe in graph.pipes_at[node]]
        for _ in range(graph.node_count):
            before = onward.copy()
            for pipe in pipes:
                for sign, near, far in ((1, graph.start, graph.end), (-1, graph.end, graph.start)):
                    through = (sign * flows[pipe] > 0) * (sign * drops[pipe] + onward[far[pipe]])
                    onward[near[pipe]] = np.maximum(onward[near[pipe]], through)
            if (onward == before).all():
                break
        return np.moveaxis(onward, 0, -1)

    def _highest_in_network(self, values: np.ndarray) -> np.ndarray:
        highest = np.full(values.shape, np.nan)
        for number in range(len(self.graph.roots)):
            nodes = self.graph.network == number
            highest[..., nodes] = values[..., nodes].max(axis=-1, keepdims=True)
        return highest

    @property
    def heads_bar(self) -> np.ndarray:
        """Heights do not count: what goes up the supply pipe comes down the return pipe."""
        return np.where(self.fed_kg_s > 0, self.differentials_bar, np.nan)

    @property
    def power_mw(self) -> np.ndarray:
        case = self._case
        lifted = (self.fed_kg_s * np.nan_to_num(self.differentials_bar)).sum(axis=-1)
        watts = lifted * PA_A_BAR / float(case.heat_density_kg_m3)
        return watts / 1e6 / float(case.heat_pump_efficiency)

    def gauge_bar(self) -> tuple[np.ndarray, np.ndarray]:
        """Of supply and return. The lowest in each network is `min_pressure_bar` at all times."""
        case, differential = self._case, self.differentials_bar
        weight = float(case.heat_density_kg_m3) * GRAVITY_M_S2 / PA_A_BAR
        below = differential / 2 + weight * case.node_height_m.data
        back = float(case.heat_min_pressure_bar) + self._highest_in_network(below) - below
        return back + differential, back


def pays_for_pumping(case: xr.Dataset) -> bool:
    return bool(case.heat_pump_cost.any()) or case.heat_pump_node.item() != ""


def hydraulic_results(case: xr.Dataset, flows: xr.DataArray) -> dict[str, xr.DataArray]:
    pressures = Pressures(case, flows.data)
    supply, back = pressures.gauge_bar()
    values = {
        "pipe_velocity_m_s": pressures.velocities_m_s,
        "pipe_pressure_drop_bar": abs(pressures.drops_bar),
        "node_supply_bar": supply,
        "node_return_bar": back,
        "node_pump_head_bar": pressures.heads_bar,
        "pump_power_mw": pressures.power_mw,
    }
    times = [flows.indexes[dim] for dim in flows.dims[:-1]]
    rows = {"pipe": [case.indexes["pipe"]], "node": [case.indexes["node"]], "pump": []}
    return {name: xr.DataArray(v, [*times, *rows[name[:4]]]) for name, v in values.items()}


def pump_power_mw(case: xr.Dataset, flows: xr.DataArray) -> xr.DataArray:
    return flows.isel(pipe=0, drop=True).copy(data=Pressures(case, flows.data).power_mw)


def level_flows_kg_s(case: xr.Dataset) -> xr.DataArray:
    return (mass_flows_kg_s(case) * case.flow_level_share).transpose(..., "flow_level", "pipe")


def allowed_levels(case: xr.Dataset) -> xr.DataArray:
    """For each period, the levels that keep the limits on velocity and head in all its steps."""
    flows = level_flows_kg_s(case)
    pressures = Pressures(case, flows.data)
    is_too_fast = (pressures.velocities_m_s > float(case.heat_max_velocity_m_s) * MARGIN).any(-1)
    is_too_high = (pressures.heads_bar > float(case.heat_max_pump_bar) * MARGIN).any(-1)
    allowed = flows.isel(pipe=0, drop=True).copy(data=~(is_too_fast | is_too_high))
    return allowed.all("hour") if "hour" in allowed.dims else allowed


def level_pump_power_mw(case: xr.Dataset) -> xr.DataArray:
    given = case.flow_level_pump_mw
    return xr.where(given.notnull(), given, pump_power_mw(case, level_flows_kg_s(case)))


def too_fast(case: xr.Dataset, velocities_m_s: np.ndarray) -> str:
    """Of (block, step, pipe): the worst pipe with its hours, the others by name, and the remedy."""
    limit, fastest = float(case.heat_max_velocity_m_s), velocities_m_s.max(axis=(0, 1))
    worst, *others = np.argsort(-fastest, kind="stable")[: (fastest > limit * MARGIN).sum()]
    pipes = case.indexes["pipe"]
    needed = case.pipe_diameter_m.data[worst] * np.sqrt(fastest[worst] / max(limit, 1e-9))
    return (
        f'the pipe "{pipes[worst]}" is too narrow: its water flows at up to '
        f"{fastest[worst]:.3g} m/s{when_worst(case, velocities_m_s[..., worst] - limit * MARGIN)}, "
        f"against heat.max_velocity_m_s = {limit:g}."
        f" It needs a diameter_m of {np.ceil(1000 * needed) / 1000:g}, or less water: a hotter "
        f"supply or a colder return.{likewise(pipes[others])}"
    )


def too_high(case: xr.Dataset, pressures: Pressures) -> str:
    """The same for the pump heads, with the pipe that loses most on the worst way."""
    limit, heads = float(case.heat_max_pump_bar), np.nan_to_num(pressures.heads_bar)
    block, step, source = np.unravel_index(heads.argmax(), heads.shape)
    graph, drops = pressures.graph, abs(pressures.drops_bar[block, step])
    pipes = case.indexes["pipe"]
    is_near = graph.network == graph.network[source]
    station = int(np.where(is_near, pressures.differentials_bar[block, step], np.inf).argmin())
    pipe = (drops * abs(graph.path(station) - graph.path(int(source)))).argmax()
    return (
        f'the pump at "{case.node.data[source]}" needs up to {heads.max():.3g} bar'
        f"{when_worst(case, heads[..., source] - limit * MARGIN)}, against heat.max_pump_bar = "
        f'{limit:g}. On the way to "{case.node.data[station]}", the pipe "{pipes[pipe]}" '
        f"loses most, {drops[pipe]:.3g} bar each way. Widen it, or use less water: a hotter "
        "supply or a colder return."
    )
