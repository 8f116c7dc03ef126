"""Warnings for what a valid case allows but probably does not mean."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from iesx.case.access import ever, has_table, names_where, some, table
from iesx.case.calendar import shown_moment, timestamps, zone_named
from iesx.case.checks.plan import plan_warnings
from iesx.case.mistakes import nearest
from iesx.case.schema import AC_MODELS, SAMPLED, SIZED, TABLES, ports_of
from iesx.case.warnings.heat import heat_warnings
from iesx.case.warnings.states import state_warnings
from iesx.case.warnings.units import Warnings, unit_warnings
from iesx.graphs import nx
from iesx.physics.gas import pipe_constants, top_pressures_bar
from iesx.physics.topology import branch_graph

_ATMOSPHERE_BAR, _LOW_PRESSURE_BAR = 1.0, 1.5
_FEEDING = [
    *(port.variable for port in ports_of("plant", "trade") if port.feeds),
    *(port.variable for port in ports_of("branch") if not port.is_input),
]
_INPUTS = [
    port.variable
    for port in ports_of("plant", "branch")
    if port.is_input and port.name != "from_node"
]


def find_warnings(case: xr.Dataset) -> Iterator[str]:
    for find in (
        _text,
        _sampled_year,
        _idle_values,
        _idle_responses,
        _idle_flexibility,
        _unfed_inputs,
        _stranded_shunts,
        heat_warnings,
        _gas_network,
        unit_warnings,
    ):
        for names, message in find(case):
            if names := list(names):
                yield message.format(some(names))
    yield from state_warnings(case)
    yield from plan_warnings(case)


def _named_in(case: xr.Dataset, columns: Iterable[str]) -> set[str]:
    return {name for column in columns if column in case for name in case[column].to_numpy()}


def _sampled_year(case: xr.Dataset) -> Warnings:
    """The reduction refuses these, but they can be set after it."""
    if SAMPLED in case.attrs:
        spanning = ["emissions.cap_t"] * bool((case.emissions_cap_t < np.inf).any())
        spanning += ["seasonal"] * bool("store" in case.dims and case.store_seasonal.any())
        cause = "each scenario is a sampled period, which stands for a whole year of its kind"
        yield spanning, f"{{}} holds for no real year: {cause}. Use typical periods."


def _text(case: xr.Dataset) -> Warnings:
    carriers = sorted(set(case.node_carrier.to_numpy()) - {"electricity"})
    misspelt = [word for word in carriers if nearest(word, ["electricity"])]
    yield misspelt, 'The carrier {} is not "electricity", so it gets no loss_cost.'
    for name in (name for name in TABLES if has_table(case, name)):
        labels, notes = case.indexes[TABLES[name].dim], case[TABLES[name].variable("note")].data
        hashed = [label for label in labels if str(label).startswith("#")]
        yield hashed, f"{name}: {{}} counts like any other row. A # does not start a comment."
        swallowing = [
            label
            for label, note in zip(labels, notes, strict=True)
            if "\n" in note or note.endswith(",")
        ]
        yield swallowing, f"{name}: the note of {{}} seems to hold the next row. Check its quotes."


def _idle_values(case: xr.Dataset) -> Warnings:
    for name in (name for name in SIZED if has_table(case, name) and "plan" not in case.attrs):
        units = table(case, name)
        prices = [price.data for column, price in units.variables.items() if "capex" in str(column)]
        builds = ~np.all(
            [np.isnan(price).reshape(-1, price.shape[-1]).all(0) for price in prices], 0
        )
        message = "has a lifetime_years but no capex, so nothing is added and nothing retires."
        yield names_where(units.lifetime_years.notnull() & ~builds), f"{name}: {{}} {message}"
    if has_table(case, "markets"):
        is_limited = ever((case.market_sell_max_mw > 0) & (case.market_sell_max_mw < np.inf))
        message = "markets: {} has a sell_max_mw but no sell_price, so it sells nothing."
        yield names_where(is_limited & case.market_sell_price.isnull()), message
    if case.risk_weight > 0 and case.sizes["scenario"] == 1:
        yield ["risk.weight"], "{} has no effect, since there is only one scenario."
    factors = [factor.data for name, factor in case.variables.items() if "emission_t_" in str(name)]
    if not any(factor.any() for factor in factors):
        is_set = {
            "price": case.emissions_price.any(),
            "cap_t": (case.emissions_cap_t < np.inf).any(),
        }
        keys = [f"emissions.{key}" for key, value in is_set.items() if value]
        yield keys, "{} has no effect, since nothing has an emission_t_mwh."


def _idle_responses(case: xr.Dataset) -> Warnings:
    for name, dim in (("tariffs", "tariff"), ("incentives", "incentive")):
        if has_table(case, name):
            unused = sorted(set(case.indexes[dim]) - _named_in(case, [f"load_{dim}"]))
            yield unused, f"{name}: {{}} has no effect, since no load has it as its {dim}."
    if has_table(case, "life_curves"):
        unused = sorted(set(case.indexes["life_curve"]) - _named_in(case, ["store_life_curve"]))
        yield unused, "life_curves: {} has no effect, since no store has it as its life_curve."
    if has_table(case, "tariffs"):
        is_limited = case.tariff_max_price_change.notnull() | (case.tariff_min_satisfaction > 0)
        message = (
            "tariffs: {} has a price, so its max_price_change and min_satisfaction are not used."
        )
        yield names_where(case.tariff_price.notnull() & is_limited), message


def _idle_flexibility(case: xr.Dataset) -> Warnings:
    if has_table(case, "tariffs"):
        is_elastic = ever((case.tariff_self_elasticity != 0) | (case.tariff_cross_elasticity != 0))
        rigid = set(names_where(~is_elastic)) - _named_in(case, ["elasticity_tariff"])
        yield sorted(rigid), "tariffs: {} has no elasticity, so no load responds to it."
    if has_table(case, "incentives"):
        start, length = case.incentive_start_hour, case.sizes["hour"] * case.time_step_hours
        is_late = (start >= length) & (case.incentive_end_hour > start)
        yield names_where(is_late), "incentives: the window of {} opens after the period's end."
        is_daily = (case.incentive_end_hour - start) % 24 != 0
        for late in _start_times(case)[:1]:
            message = f"incentives: the window of {{}} counts from the period's start at {late}"
            yield names_where(is_daily), f"{message}, not from midnight."
    if has_table(case, "buildings"):
        below, above = (ever(case[f"building_{side}_comfort_k"] > 0) for side in ("below", "above"))
        is_pinned = (below != above) & (case.building_condition == "mean_temperature")
        message = "buildings: {} has a band on one side only, which its condition leaves unused."
        yield names_where(is_pinned), message
    if has_table(case, "chps"):
        is_free = ever(case.chp_plan_mw.notnull()) & ~ever(case.chp_deviation_cost > 0)
        yield names_where(is_free), "chps: {} has no deviation_cost, so its plan_mw has no effect."


def _start_times(case: xr.Dataset) -> list[str]:
    """The times of day, other than midnight, at which periods start."""
    if (stamps := timestamps(case)) is None:
        return []
    zone = zone_named(stamps.attrs["time_zone"])
    times = [shown_moment(first.astype(int) // 10**9, zone)[11:] for first in stamps.data[:, 0]]
    return [time for time in times if time != "00:00"]


def _unfed_inputs(case: xr.Dataset) -> Warnings:
    drawn, fed = _named_in(case, _INPUTS) - {""}, _named_in(case, _FEEDING)
    if has_table(case, "loads"):
        fed |= set(case.load_node.to_numpy()[ever(case.load_demand_mw * case.load_profile < 0)])
    yield sorted(drawn - fed), "Nothing feeds the node {}, so what draws from it cannot run."


def _stranded_shunts(case: xr.Dataset) -> Warnings:
    """Without an AC model, any generator gives its section a voltage, however little it yields."""
    needed = {"shunt", "line", "market", "generator"}
    if case.grid_model.item() in AC_MODELS or not needed <= set(case.dims):
        return
    is_new = ever(case.line_build_cost.notnull()) & (case.line_replaces == "")
    may_open = (is_new | ever(case.line_in_service == 0)).data
    edges, nodes = list(branch_graph(case, "lines").edges(keys=True)), case.indexes["node"]

    def reaches(sites: xr.DataArray, is_open: np.ndarray) -> xr.DataArray:
        graph = nx.Graph([(start, end) for start, end, at in edges if not is_open[at]])
        graph.add_node(-1)
        graph.add_edges_from((-1, at) for at in nodes.get_indexer(sites.data))
        return case.shunt_node.isin(nodes[sorted(nx.node_connected_component(graph, -1) - {-1})])

    markets, standing = case.market_node, case.generator_node[ever(case.generator_capacity_mw > 0)]
    is_cut_off = reaches(markets, np.zeros_like(may_open)) & ~reaches(markets, may_open)
    stranded_mw = case.shunt_demand_mw * (is_cut_off & reaches(standing, may_open))
    message = (
        f"shunts: {{}} draws {float(stranded_mw.sum()):.4g} MW from the generators beside it while "
        "open or unbuilt lines cut it off. If they yield less, that forces a line to be built."
    )
    yield names_where(stranded_mw > 0), message


def _gas_network(case: xr.Dataset) -> Warnings:
    if not has_table(case, "gas_pipes"):
        return
    message = "gas_pipes: a limit_mw of 0 does not close {}, but holds its ends at one pressure."
    yield names_where(case.gas_pipe_limit_mw == 0), message
    top = top_pressures_bar(case).sel(node=case.gas_pipe_from_node)
    is_low = pipe_constants(case).weymouth_mw_bar.isnull()
    message = (
        "gas_pipes: the Weymouth law of {} needs absolute pressures, but these are under 1 bar."
    )
    yield (
        names_where(~is_low & (top < _ATMOSPHERE_BAR)),
        f"{message} For millibars, use low_pressure.",
    )
    message = (
        "gas_pipes: the low-pressure law of {} holds for millibars, but p_max_bar is far above."
    )
    yield names_where(is_low & (top > _LOW_PRESSURE_BAR)), message
