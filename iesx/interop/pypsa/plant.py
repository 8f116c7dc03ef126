"""Generators, links and processes: each is one flow, which may run either way."""

import re
from math import inf

import numpy as np

from iesx.interop.draft import Draft
from iesx.interop.pypsa.files import Element, Network
from iesx.interop.pypsa.operation import RAMPS, commitment, ramps
from iesx.interop.pypsa.routes import ONE, Ports, add_flow, helper_node, output_shares, route, sink
from iesx.interop.pypsa.sizes import known_size, size, with_set_points


def add_generator(network: Network, draft: Draft, unit: Element) -> None:
    node, sign = network.node(unit), unit.series("sign", 1)
    co2 = network.co2_t_mwh(unit.text("carrier")) * network.weight_ratio("generators")
    emission = np.where(co2 == 0, 0, co2 / unit.series("efficiency", 1))
    low, high = np.sort(np.broadcast_arrays(*(end * sign for end in _limits(unit))), axis=0)
    is_trade = (low < 0).any() and (low <= 0).all() and (high >= 0).all() and sign.all()
    is_restrained = unit.has(*RAMPS) or unit.peek("committable", 0).any()
    if is_trade and not (is_restrained or emission.any() or unit.number("p_nom_extendable")):
        price, nominal = unit.series("marginal_cost", 0) / sign, unit.number("p_nom")
        draft.add(
            "markets", unit.name, node=node, buy_price=price, sell_price=price,
            buy_max_mw=np.where(high, high * nominal, 0),  # the size may be infinite
            sell_max_mw=np.where(low, -low * nominal, 0),
        )  # fmt: skip
    else:
        _add_plant(network, draft, unit, {node: sign}, emission)


def add_link(network: Network, draft: Draft, link: Element) -> None:
    shares = {"0": -ONE, "1": link.series("efficiency", 1)}
    shares |= {port: link.series(f"efficiency{port}", 1) for port in _more_ports(link)}
    _add_plant(network, draft, link, _ports(network, link, shares), 0 * ONE)


def add_process(network: Network, draft: Draft, process: Element) -> None:
    shares = {"0": process.series("rate0", -1)}
    shares |= {port: process.series(f"rate{port}", 1) for port in ("1", *_more_ports(process))}
    _add_plant(network, draft, process, _ports(network, process, shares), 0 * ONE)


def _more_ports(unit: Element) -> list[str]:
    matches = (re.fullmatch(r"(?:bus|efficiency|rate)([2-9]|\d\d+)", key) for key in unit.values)
    return sorted({match[1] for match in matches if match}, key=int)


def _ports(network: Network, unit: Element, shares: dict[str, np.ndarray]) -> Ports:
    ports: Ports = {}
    for port, share in shares.items():
        if node := network.node(unit, f"bus{port}"):
            ports[node] = ports.get(node, 0) + share
    return ports


def _limits(unit: Element) -> tuple[np.ndarray, np.ndarray]:
    min_pu, max_pu = unit.series("p_min_pu", 0), unit.series("p_max_pu", 1)
    if unit.peek("committable", 0).any():  # it could dodge a set point by switching off
        return min_pu, max_pu
    return with_set_points(unit, "p_set", known_size(unit, "p_nom"), min_pu, max_pu)


def _add_plant(
    network: Network, draft: Draft, unit: Element, ports: Ports, emission: np.ndarray
) -> None:
    min_pu, max_pu = _limits(unit)
    if not all(np.isfinite(share).all() for share in (emission, *ports.values())):
        is_finite = np.isfinite(emission + sum(ports.values()))
        if (~is_finite & ((min_pu != 0) | (max_pu != 0))).any():
            draft.omit("running in steps whose efficiency leaves no finite flow", unit.name)
        min_pu, max_pu, emission = (np.where(is_finite, v, 0) for v in (min_pu, max_pu, emission))
    rates = {"marginal_cost": unit.series("marginal_cost", 0), "emission_t_mwh": emission}
    if (min_pu < 0).any() and (max_pu > 0).any():
        _add_both_ways(network, draft, unit, ports, min_pu, max_pu, rates)
        return
    way = -1 if (min_pu < 0).any() else 1
    ports, min_pu, max_pu, rates = _in_direction(way, ports, min_pu, max_pu, rates)
    is_steady = known_size(unit, "p_nom") is not None and unit.has(*RAMPS)
    table, cells, scale = route(draft, unit.name, ports, max_pu, is_steady)
    per, shares = output_shares(min_pu, max_pu, scale)
    cells |= size(network, draft, unit, "p_nom", "mw", per) | shares
    cells |= {column: rate / scale for column, rate in rates.items()}
    if table == "generators":
        cells["quadratic_cost"] = unit.series("marginal_cost_quadratic", 0) / scale**2
    cells |= commitment(network, draft, unit, way, float(scale.max()))
    cells |= ramps(network, unit, way, float(scale.max()), cells.get("initial_on_hours", 1) > 0)
    draft.add(table, unit.name, **cells)


def _in_direction(
    way: int, ports: Ports, min_pu: np.ndarray, max_pu: np.ndarray, rates: dict[str, np.ndarray]
) -> tuple[Ports, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The part of a flow that runs this way. Backward, PyPSA's ports and costs change sign."""
    min_pu, max_pu = (min_pu, max_pu) if way > 0 else (-max_pu, -min_pu)
    ports, rates = (
        {key: way * value for key, value in factors.items()} for factors in (ports, rates)
    )
    return ports, min_pu.clip(0), max_pu.clip(0), rates


def _add_both_ways(
    network: Network, draft: Draft, unit: Element, ports: Ports, min_pu: np.ndarray,
    max_pu: np.ndarray, rates: dict[str, np.ndarray],
) -> None:  # fmt: skip
    """Flows both ways at once cancel in every balance and cost, so nothing need forbid them."""
    is_sized = unit.number("p_nom_extendable")
    size_mw = inf if is_sized else unit.number("p_nom")
    if is_sized:  # each way reports the size that it takes to one converter, which has the cost
        if (min_pu > 0).any() or (max_pu < 0).any():
            draft.omit("the least flow of what is extendable and runs both ways", unit.name)
        use = helper_node(draft, f"{unit.name} use")
        draft.add(
            "converters", unit.name, input_node=use, output_node=sink(draft, unit.name),
            efficiency=1, **size(network, draft, unit, "p_nom", "mw"),
        )  # fmt: skip
    for way, suffix in ((1, " forward" if is_sized else ""), (-1, " back")):
        ends, low, high, paid = _in_direction(way, ports, min_pu, max_pu, rates)
        if is_sized:
            ends, low = ends | {use: 1 / high}, 0 * low
        add_flow(draft, unit.name + suffix, ends, size_mw, high, low, **paid)
