"""pandapower networks, with its own models of lines and transformers."""

from math import inf, pi, sqrt
from typing import Any

from iesx.graphs import nx
from iesx.interop.draft import Draft
from iesx.interop.frames import Net, Row
from iesx.interop.grid import Branch, Bus, Grid, Unit

_USED = (
    "bus", "switch", "line", "trafo", "impedance", "load", "motor", "ward", "shunt", "storage",
    "sgen", "gen", "ext_grid", "poly_cost",
)  # fmt: skip
# Options saved with the network that change its power flow, with their defaults.
_OPTIONS = {"trafo_model": "t", "ac": True} | dict.fromkeys([
    "enforce_q_lims", "enforce_p_lims", "distributed_slack", "consider_line_temperature", "tdpf",
    "neglect_open_switch_branches",
], False)  # fmt: skip


def convert(net: Net, draft: Draft, opf: bool) -> None:
    net.omit_others(_USED, draft)
    for key, value in (net.content.get("user_pf_options") or {}).items():
        if value != _OPTIONS.get(key, value):
            draft.omit("options of the power flow", key)
    reader = _Reader(net, draft, opf)
    reader.add_branches()
    reader.add_demands()
    reader.add_units()
    reader.grid.finish()


class _Reader:
    def __init__(self, net: Net, draft: Draft, opf: bool) -> None:
        self._net, self._draft, self._opf, self.grid = net, draft, opf, Grid(draft, opf)
        self._kv = {row["index"]: row["vn_kv"] for row in net.rows("bus")}
        buses, places = {row["index"]: row for row in net.working("bus", draft)}, net.places("bus")
        switches = net.rows("switch")
        self._open = {(s["et"], s["element"], s["bus"]) for s in switches if not s["closed"]}

        joined = nx.Graph()
        joined.add_nodes_from(buses)
        for switch in switches:
            if switch["et"] == "b" and switch["bus"] in buses and switch["element"] in buses:
                if not switch["closed"]:
                    draft.omit("each open switch between buses", switch.label("switch"))
                    continue
                joined.add_edge(switch["bus"], switch["element"])
                if switch.get("z_ohm"):
                    draft.omit("the impedance of a switch", switch.label("switch"))
        self._at: dict[Any, Any] = {}
        for first, *others in sorted(map(sorted, nx.connected_components(joined))):
            self._at |= dict.fromkeys([first, *others], first)
            rows = [buses[bus] for bus in (first, *others)]
            low = max((row["min_vm_pu"] for row in rows if "min_vm_pu" in row), default=None)
            high = min((row["max_vm_pu"] for row in rows if "max_vm_pu" in row), default=None)
            self.grid.buses[first] = Bus(
                rows[0].label("bus"), rows[0]["vn_kv"], (low, high), places.get(first, {})
            )
            if others:
                what = "each bus that a closed switch makes one with an earlier bus"
                draft.omit(what, *(row.label("bus") for row in rows[1:]))

    def _branch(self, row: Row, kind: str, ends: tuple[str, str], **values: Any) -> None:
        buses = [row[end] for end in ends]
        start, end = (row.is_on and (kind[0], row["index"], bus) not in self._open for bus in buses)
        if kind != "line" and not all(bus in self._at for bus in buses):
            start = end = False
        near, far = (self._at.get(bus, bus) for bus in buses)
        self.grid.branches.append(Branch(row.label(kind), near, far, closed=(start, end), **values))

    def add_branches(self) -> None:
        hertz = self._net.content.get("f_hz", 50)
        for row in self._net.rows("line"):
            kv, km, count = self._kv[row["from_bus"]], row["length_km"], row.get("parallel", 1)
            ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / count
            farad = row.get("c_nf_per_km", 0) * 1e-9
            siemens = complex(row.get("g_us_per_km", 0) * 1e-6, 2 * pi * hertz * farad) * km * count
            self._branch(
                row, "line", ("from_bus", "to_bus"), impedance=ohm / kv**2,
                admittance=siemens * kv**2 / 2,
                limit_mva=self._limit(row, sqrt(3) * kv * row.get("max_i_ka", inf)),
            )  # fmt: skip
        for row in self._net.rows("trafo"):
            self._add_transformer(row)
        for row in self._net.rows("impedance"):
            impedance = complex(row["rft_pu"], row["xft_pu"])
            admittance = complex(row.get("gf_pu", 0), row.get("bf_pu", 0))
            back = (
                complex(row["rtf_pu"], row["xtf_pu"]),
                complex(row.get("gt_pu", 0), row.get("bt_pu", 0)),
            )
            if (impedance, admittance) != back:
                self._draft.omit("the asymmetry of an impedance", row.label("impedance"))
            self._branch(
                row, "impedance", ("from_bus", "to_bus"), impedance=impedance / row["sn_mva"],
                admittance=admittance * row["sn_mva"],
            )  # fmt: skip

    def _limit(self, row: Row, rated_mva: float) -> float:
        if "max_loading_percent" not in row:
            return inf
        if self._opf:
            self._draft.omit("limits on current, which become limits on power at nominal voltage")
        share = row["max_loading_percent"] / 100
        return rated_mva * share * row.get("df", 1) * row.get("parallel", 1) or inf

    def _add_transformer(self, row: Row) -> None:
        rated = {side: row[f"vn_{side}_kv"] for side in ("hv", "lv")}
        steps = row["tap_pos"] - row["tap_neutral"] if {"tap_pos", "tap_neutral"} <= set(row) else 0
        # Older files have no type. In newer ones, a tap changer without a type is not used.
        is_typed = "tap_changer_type" in self._net.content["trafo"]
        untyped = "Ideal" if row.get("tap_phase_shifter") else "Ratio"
        kind = row.get("tap_changer_type") if is_typed else untyped
        if steps and kind in ("Ratio", "Symmetrical") and row.get("tap_side") in rated:
            rated[row["tap_side"]] *= 1 + steps * row.get("tap_step_percent", 0) / 100
        is_special = steps and (row.get("tap_step_degree") or kind in ("Ideal", "Tabular"))
        if is_special or row.get("tap_dependency_table") or "tap2_pos" in row:
            self._draft.omit("taps that shift phase or follow a table", row.label("trafo"))
        if any(
            row.get(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")
        ):
            self._draft.omit("an uneven split of leakage between windings", row.label("trafo"))

        mva, count = row["sn_mva"], row.get("parallel", 1)
        base = (rated["lv"] / self._kv[row["lv_bus"]]) ** 2 / count
        size, real = row["vk_percent"] / 100, row["vkr_percent"] / 100
        z = complex(real, sqrt(size**2 - real**2) * (-1 if size < 0 else 1)) / mva * base
        iron, idle = row.get("pfe_kw", 0) / 1000, row.get("i0_percent", 0) / 100 * mva
        y = complex(iron, -sqrt(max(idle**2 - iron**2, 0))) / base
        # pandapower has the magnetising branch in the middle: this is the same T as a π.
        self._branch(
            row, "trafo", ("hv_bus", "lv_bus"), impedance=z + z * z * y / 4,
            admittance=2 * y / (4 + z * y), shift_deg=row.get("shift_degree", 0),
            ratio=rated["hv"] / rated["lv"] * self._kv[row["lv_bus"]] / self._kv[row["hv_bus"]],
            limit_mva=self._limit(row, mva),
        )  # fmt: skip

    def _rows(self, kind: str) -> list[tuple[str, Any, Row]]:
        rows = self._net.working(kind, self._draft)
        return [(row.label(kind), self._at.get(row["bus"], row["bus"]), row) for row in rows]

    def add_demands(self) -> None:
        draft, grid = self._draft, self.grid
        for kind in ("load", "storage"):
            for name, bus, row in self._rows(kind):
                grid.loads.append((name, bus, _power(row)))
                if any(value for key, value in row.items() if key.startswith("const_")):
                    draft.omit("how a load follows the voltage", name)
                if kind == "storage" or (self._opf and row.get("controllable")):
                    draft.omit(f"the freedom of a {kind}, which keeps its set point", name)
        for name, bus, row in self._rows("motor"):
            mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
            mw *= row.get("scaling", 1)
            grid.loads.append((name, bus, complex(mw, mw * sqrt(row["cos_phi"] ** -2 - 1))))
        for name, bus, row in self._rows("ward"):
            grid.loads.append((name, bus, complex(row["ps_mw"], row["qs_mvar"])))
            grid.shunts.append((name, bus, complex(row["pz_mw"], row["qz_mvar"])))
        for name, bus, row in self._rows("shunt"):
            kv, power = self._kv[row["bus"]], complex(row["p_mw"], row["q_mvar"])
            grid.shunts.append(
                (name, bus, power * row.get("step", 1) * (kv / row.get("vn_kv", kv)) ** 2)
            )

    def add_units(self) -> None:
        costs = {(row["et"], row["element"]): row for row in self._net.rows("poly_cost")}
        for kind in ("ext_grid", "gen", "sgen"):
            for name, bus, row in self._rows(kind):
                power, is_slack = _power(row), kind == "ext_grid" or bool(row.get("slack"))
                is_controllable = bool(row.get("controllable", kind == "gen"))
                if self._opf and kind == "gen":
                    self._limit_voltage(bus, row)
                    if not is_controllable:
                        power = complex(row["p_mw"])  # runopp does not scale it
                voltage = None if kind == "sgen" else row.get("vm_pu")
                lowest = -inf if is_slack else 0
                unit = Unit(
                    name, bus, power.real, power.imag, voltage, is_slack, is_controllable,
                    (row.get("min_p_mw", lowest), row.get("max_p_mw", inf)),
                    (row.get("min_q_mvar", -inf), row.get("max_q_mvar", inf)),
                    holds_voltage_in_opf=not is_controllable,
                )  # fmt: skip
                cost = costs.get((kind, row["index"]))
                if cost and (is_controllable or kind != "sgen"):  # runopp counts no other
                    unit.costs = (cost["cp0_eur"], cost["cp1_eur_per_mw"], cost["cp2_eur_per_mw2"])
                    if self._opf and any(
                        factor for key, factor in cost.items() if key.startswith("cq")
                    ):
                        self._draft.omit("costs of reactive power", name)
                self.grid.units.append(unit)

    def _limit_voltage(self, key: Any, gen: Row) -> None:
        if bus := self.grid.buses.get(key):
            lows, highs = (
                [bound for bound in (limit, gen.get(f"{end}_vm_pu")) if bound is not None]
                for limit, end in zip(bus.limits, ("min", "max"), strict=True)
            )
            bus.limits = max(lows, default=None), min(highs, default=None)


def _power(row: Row) -> complex:
    return complex(row.get("p_mw", 0), row.get("q_mvar", 0)) * row.get("scaling", 1)
