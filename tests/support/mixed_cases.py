"""Seeded cases that draw several features at once. Dear markets and sinks keep each feasible."""

from itertools import product

import numpy as np
import pandas as pd

from iesx.case.schema import VARIABLES
from tests.support.helpers import tiny

BACKUP = 2000  # a MWh


class Draw:
    def __init__(self, seed, heating=None, networks=True):
        self.networks = networks
        self.rng = rng = np.random.default_rng(seed)
        self.u = rng.uniform
        self.years = [2030, 2033, 2040][: rng.choice([1, 2, 2, 3])]
        self.scenarios = ["a", "b"][: rng.choice([1, 2])]
        self.periods = ["p", "q"][: rng.choice([1, 2])]
        self.step, self.steps = float(rng.choice([0.333333, 1, 6])), int(rng.choice([3, 4]))
        self.heating = heating or rng.choice(["none", "none", "given", "demand"])
        self.cyclic = self.chance(0.75)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def maybe(self, probability=0.35, **cells):
        return cells if self.chance(probability) else {}

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def ageing(self, unit, standing, capex):
        """A size that stands, and may retire or be added to."""
        cells = {f"capacity_{unit}": standing} | self.maybe(fixed_om=self.u(0, capex / 4))
        if len(self.years) > 1:
            cells |= self.maybe(retire_year=self.years[-1])
        sized = dict(
            capex=self.u(0.2, 1.5) * capex, lifetime_years=self.one_of(4, 25), build_group="all"
        )
        sized |= {f"max_capacity_{unit}": standing + self.u(4, 9), f"unit_{unit}": 1.5}
        sized |= self.maybe(build_cost=self.u(0, capex))
        if not self.counts_units:
            sized |= self.maybe(0.7, **{f"unit_{unit}": None})
        return cells | self.one_of({}, dict(can_retire=True), sized, sized)

    def running(self, most_mw):
        """Ramps, commitment, and the state that they start from."""
        cells = self.one_of(
            {},
            dict(ramp_mw_h=most_mw / self.step / 2),
            dict(ramp_down_mw_h=most_mw / self.step / 3),
        )
        output = self.maybe(0.5, initial_output_mw=most_mw * 0.8) if cells else {}
        if self.chance(0.4):
            cells |= dict(
                committable=True, min_load=0.3, start_cost=self.u(0, 90), on_cost=self.u(0, 30)
            )
            cells |= self.maybe(min_up_hours=round(2 * self.step, 2)) | self.maybe(
                min_down_hours=round(2 * self.step, 2)
            )
            if (output and not self.cyclic) or self.chance(0.3):
                cells |= dict(initial_on_hours=self.step)
        return cells | output

    def profiles(self):
        keys = dict(
            year=self.years,
            scenario=self.scenarios,
            period=self.periods,
            hour=np.arange(self.steps) * self.step,
        )
        frame = pd.DataFrame(product(*keys.values()), columns=list(keys))
        ranges = dict(
            shape=(0.3, 1),
            warmth=(0.6, 1),
            wind=(0, 1),
            price=(20, 200),
            cop=(2, 4),
            floor=(0, 0.3),
            outdoor=(-5, 10),
        )
        for name, (low, high) in ranges.items():
            frame[name] = self.u(low, high, len(frame))
        return frame.assign(closed=1.0 * (frame.scenario != "b"))

    def heat_network(self):
        if self.heating == "none":
            return {}, dict(
                nodes=[dict(name="plant", carrier="heat")], loads=[self.load("plant", "warmth")]
            )
        initial = {} if self.cyclic else dict(initial_supply_c=90, initial_return_c=50)
        pipes = [
            dict(
                name=b,
                from_node=a,
                to_node=b,
                length_m=self.u(200, 1500),
                diameter_m=0.15,
                loss_w_m_k=0.3,
            )
            | initial
            for a, b in (("plant", "mid"), ("mid", "end"))
        ]
        if self.heating == "given":
            source = station = dict(
                supply_min_c=70, supply_max_c=110, return_min_c=20, return_max_c=100
            )
            settings = dict(design_drop_k=30)
        else:
            source, station = (
                dict(supply_min_c=95, supply_max_c=95),
                dict(station_return_c=50, bypass_kg_s=0.2),
            )
            settings = dict(flow="demand")
        nodes = [
            dict(name=n, carrier="heat") | (source if n == "plant" else station)
            for n in ("plant", "mid", "end")
        ]
        loads = [
            dict(name=n, node=n, demand_mw=self.u(1, 3), profile="warmth") for n in ("mid", "end")
        ]
        return settings | self.maybe(pump_node="a"), dict(nodes=nodes, pipes=pipes, loads=loads)

    def load(self, node, profile):
        return dict(
            name=node, node=node, demand_mw=self.u(2, 6), profile=profile, growth=self.u(0, 0.04)
        )

    def store(self, name, node, capex):
        size = self.u(1, 4) * self.step
        cells = dict(
            name=name,
            node=node,
            c_rate=self.u(0.3, 1) / self.step,
            charge_efficiency=self.u(0.8, 1),
        )
        cells |= (
            self.ageing("mwh", size, capex / self.step)
            | self.maybe(soc_min="floor")
            | self.maybe(self_discharge=0.005)
        )
        ends = dict(initial_level_mwh=size / 2, final_level_mwh=size / 2)
        return (
            cells
            | self.one_of({}, {}, ends, dict(seasonal=self.cyclic))
            | self.maybe(0.2, power_capex=capex / 5, lifetime_years=25)
        )

    def add_feeder(self, settings, tables):
        """A radial AC grid. At d, behind a candidate, only a unit that is built holds a voltage."""
        settings["grid"] = dict(model=self.one_of("linear_ac", "linear_ac", "branch_flow"))
        tables["nodes"].insert(3, dict(name="d", carrier="electricity"))
        for node, band in zip(tables["nodes"], (0, 0.05, 0.05, 0.05), strict=False):
            node |= dict(v_nom_kv=10, v_min_pu=1 - band, v_max_pu=1 + band)
        spur = dict(name="spur", from_node="c", to_node="d", x_ohm=0.3, limit_mva=3, build_cost=self.u(0, 9e6), lifetime_years=30)  # fmt: skip
        radial = [line for line in tables["lines"] if line["name"] != "new" or "replaces" in line]
        tables["lines"] = [line | dict(r_ohm=line["x_ohm"] / 2) for line in (*radial, spur)]
        tables["loads"].append(dict(name="d", node="d", demand_mw=self.u(0.1, 0.6), reactive_mvar=0.05, shed_cost=400))  # fmt: skip
        holder = dict(name="diesel", node="d", marginal_cost=250, capex=self.u(1e5, 9e6), lifetime_years=self.one_of(4, 25), max_capacity_mw=2, reactive_mvar_mw=0.5)  # fmt: skip
        tables["generators"] += [dict(name="roof", node="d", capacity_mw=1, availability="wind"), holder]  # fmt: skip
        tables["shunts"] = [dict(name="iron", node="d", demand_mw=0.01)] * self.chance(0.5)

    def add_gas_network(self, tables):
        """Two pipes in a row, whose pressures let 5 to 11 MW reach the plant."""
        gas = next(node for node in tables["nodes"] if node["name"] == "gas")
        gas |= dict(p_min_bar=30, p_max_bar=50)
        tables["nodes"] += [gas | dict(name=name) for name in ("well", "bend")]
        next(market for market in tables["markets"] if market["name"] == "gas")["node"] = "well"
        tables["gas_pipes"] = [
            dict(name=b, from_node=a, to_node=b, weymouth_mw_bar=self.u(0.18, 0.4))
            | (self.maybe(linepack_mwh_bar=0.05 * self.step) if self.cyclic else {})
            for a, b in (("well", "bend"), ("bend", "gas"))
        ]

    def case(self):
        u, maybe = self.u, self.maybe
        self.counts_units = self.chance(0.2)
        heat_settings, heat = self.heat_network()
        odds = self.one_of(0.5, 0.9, 0.999)
        days = 8760 / (self.steps * self.step) / 3
        tables = dict(
            scenarios=dict(
                name=self.scenarios,
                probability=[odds, 1 - odds] if len(self.scenarios) > 1 else [1],
            ),
            periods=dict(
                name=self.periods, weight=[2 * days, days] if len(self.periods) > 1 else [3 * days]
            ),
            calendar=dict(
                period=[self.periods[0], self.periods[-1], self.periods[0]], number=[1, 2, 3]
            ),
            profiles=self.profiles(),
            nodes=[
                *(dict(name=n, carrier="electricity") for n in "abc"),
                dict(name="gas", carrier="gas"),
                *heat["nodes"],
            ],
            pipes=heat.get("pipes", []),
            lines=[
                dict(name=a + b, from_node=a, to_node=b, x_ohm=u(0.2, 1), limit_mva=u(1, 4))
                for a, b in ("ab", "bc")
            ],
            loads=[
                self.load("b", "shape") | maybe(shiftable_share=0.2, shift_cost=2),
                self.load("c", "shape") | maybe(incentive="cuts"),
                *heat["loads"],
            ],
            incentives=[
                dict(
                    name="cuts",
                    capacity_fee=u(1e3, 9e4),
                    energy_fee=u(0, 99),
                    max_share=0.3,
                    end_hour=2 * self.step,
                )
            ],
            generators=[
                dict(name="wind", node="c", availability="wind")
                | self.ageing("mw", u(1, 5), 1e6)
                | maybe(0.2, curtailment_cost=9),
                dict(name="coal", node="b", marginal_cost=u(30, 160), emission_t_mwh=0.9)
                | self.ageing("mw", 4, 1e6)
                | self.running(4),
            ],
            converters=[
                dict(name="pump", input_node="b", output_node="plant", efficiency="cop")
                | self.ageing("mw", 3, 6e5)
                | self.running(3),
                dict(
                    name="boiler",
                    input_node="gas",
                    output_node="plant",
                    efficiency=0.9,
                    capacity_mw=u(2, 6),
                ),
            ],
            chps=[
                dict(
                    name="engine",
                    power_node="c",
                    heat_node="plant",
                    fuel_node="gas",
                    heat_to_power=1.2,
                    capacity_mw=2,
                    efficiency=0.4,
                )
                | self.running(2)
                | (maybe(retire_year=self.years[-1]) if len(self.years) > 1 else {})
                | maybe(0.2, deviation_cost=20)
            ],
            stores=[self.store("battery", "c", 2e5), self.store("tank", "plant", 3e4)],
            markets=[
                dict(
                    name="grid", node="a", buy_price="price", buy_max_mw=u(4, 9), emission_t_mwh=0.3
                )
                | maybe(sell_price=15, sell_max_mw=3),
                dict(name="gas", node="gas", buy_price=u(20, 50), emission_t_mwh=0.2),
                *(
                    dict(name=f"backup_{n}", node=n, buy_price=BACKUP, sell_price=-50)
                    for n in ("b", "c", "plant")
                ),
            ],
            build_groups=[
                dict(name="all")
                | maybe(max_sites=1)
                | (dict(max_units=4) if self.counts_units else {})
            ],
        )
        for rows in (tables[name] for name in ("generators", "converters", "stores")):
            rows[0]["build_group"] = "all"
        if self.chance(0.5):
            ends = self.one_of(
                dict(from_node="a", to_node="c"), dict(from_node="a", to_node="b", replaces="ab")
            )
            tables["lines"].append(
                dict(
                    name="new",
                    x_ohm=0.3,
                    limit_mva=u(3, 8),
                    build_cost=u(0, 6e6),
                    lifetime_years=self.one_of(4, 30),
                )
                | ends
            )
        tables["lines"][1] |= maybe(
            extra_capex=u(1e4, 9e5), max_extra_capacity_mva=3, lifetime_years=30
        ) | maybe(0.2, in_service="closed")
        if self.chance(0.3):
            tables["contracts"] = [
                dict(
                    name="base",
                    node="b",
                    price=u(60, 130),
                    max_volume_mw=2,
                    min_take=0.5,
                    hourly=self.chance(0.3),
                )
            ]
        if self.chance(0.3) and self.heating != "demand":
            tables["buildings"] = [
                dict(
                    name="house",
                    node="plant",
                    resistance_k_mw=10,
                    heat_capacity_mwh_k=0.5,
                    outdoor_c="outdoor",
                    below_comfort_k=1,
                    above_comfort_k=1,
                )
            ]
        if self.chance(0.5):
            tables["reserves"] = [
                dict(name="up", carrier="electricity", duration_hours=self.one_of(0.5, 4))
                | self.one_of(
                    dict(price=u(5, 60), max_mw=5), dict(requirement_mw=u(1, 5), shortfall_cost=900)
                )
            ]
            tables["reserve_offers"] = [
                {"name": name, "reserve": "up", dim: name}
                for dim, name in (
                    ("generator", "coal"),
                    ("store", "battery"),
                    ("chp", "engine"),
                    ("market", "grid"),
                )
            ]
        settings = {
            "time": dict(
                step_hours=self.step,
                years=self.years,
                end_year=self.years[-1] + 2,
                cyclic=self.cyclic,
            ),
            "economics": dict(discount_rate=self.one_of(0, 0.06)) | maybe(loss_cost=9),
            "emissions": maybe(price=u(0, 90)) | maybe(0.25, cap_t=u(2e4, 5e4)),
            "risk": maybe(0.25, weight=0.5, confidence=0.7),
            "grid": dict(model=self.one_of("dc", "dc", "transport", "copperplate")),
            "heat": heat_settings,
        }
        if self.networks and self.chance(0.25):
            self.add_feeder(settings, tables)
        if self.networks and self.chance(0.15):
            self.add_gas_network(tables)
        return settings, {name: pd.DataFrame(rows) for name, rows in tables.items() if len(rows)}


def mixed_tables(seed, heating=None, networks=True):
    return Draw(seed, heating, networks).case()


def mixed_case(seed, heating=None):
    settings, tables = mixed_tables(seed, heating)
    return tiny(settings, **tables)


# By unit, the power of the size that it scales with. Money is scaled apart.
_SIZE_POWERS = {
    "MW": 1, "MWh": 1, "MVA": 1, "Mvar": 1, "MW/h": 1, "t/year": 1, "MWh/K": 1, "K/MW": -1, "kg/s": 1, "W/m/K": 1, "kJ/m/K": 1,
    "MW/bar": 1, "MWh/bar": 1, "ohm": -1,
    "{currency}": 1, "{currency}/h": 1, "{currency}/year": 1, "{currency}/MW2/h": -1,
}  # fmt: skip


def rescaled(case, size, money):
    """The same system, `size` times as large and in a currency of which `money` make one."""
    changes = {}
    for name, (_, column) in VARIABLES.items():
        if name in case and column.is_numeric:
            factor = size ** _SIZE_POWERS.get(column.unit, 0) * money ** column.unit.startswith(
                "{currency}"
            )
            changes[name] = case[name] * factor * (size**0.5 if name == "pipe_diameter_m" else 1)
    if "pipe" in case.dims:  # the same velocities and pressures
        changes["heat_friction_factor"] = case.heat_friction_factor * size**0.5
    return case.assign(changes)
