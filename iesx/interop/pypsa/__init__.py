"""PyPSA networks."""

import re
from math import inf, nan

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft
from iesx.interop.pypsa import plant, stores, wires
from iesx.interop.pypsa.files import Element, Network

# Inputs that change the optimum, with their defaults. Any that is set and not used is listed.
_INPUTS = {
    **dict.fromkeys([
        "p_set", "e_set", "state_of_charge_set", "p_nom_set", "e_nom_set", "s_nom_set",
        "p_dispatch_set", "p_store_set", "ramp_limit_up", "ramp_limit_down", "p_init",
    ], nan),
    **dict.fromkeys([
        "shut_down_cost", "marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage",
        "spill_cost", "inflow", "phase_shift", "phase_shift_min", "phase_shift_max", "delay",
        "fom_cost", "p_nom_mod", "maintainable",
    ], 0.0),
    "e_sum_min": -inf, "e_sum_max": inf, "v_ang_max": inf, "sign": 1.0,
}  # fmt: skip


def convert(network: Network, draft: Draft) -> None:
    if network.has_periods:
        raise UnreadableError("investment periods are not imported. Export one of them.")
    _add_time(network, draft)
    for component, elements in network.elements.items():
        for element in list(elements.values()):
            if not element.number("active", 1):
                draft.leave(f"inactive {component}", elements.pop(element.name).name)
    wires.add_grid(network, draft)
    adders = {
        "loads": _add_load, "generators": plant.add_generator, "links": plant.add_link,
        "storage_units": stores.add_storage_unit, "stores": stores.add_store,
        "global_constraints": _add_constraint,
    }  # fmt: skip
    for component, add in adders.items():
        for element in network.of(component):
            add(network, draft, element)
    for component in ("lines", "transformers", *adders):
        for element in network.of(component):
            for key in _unused(element):
                draft.leave(f"{key} of {component}", element.name)
    for what, names in network.curves.items():
        draft.leave(f"piecewise {what}", *names)
    for component in ("shunt_impedances", "processes"):
        if elements := network.elements[component]:
            draft.leave(component, *elements)


def _unused(element: Element) -> list[str]:
    found = []
    for key in sorted(element.values.keys() - element.asked):
        if (usual := _INPUTS.get(re.sub(r"\d+$", "", key))) is not None:  # each port has a delay
            own = element.series(key, usual)
            found += [key] * (not np.array_equal(own, np.full_like(own, usual), equal_nan=True))
    return found


def _add_time(network: Network, draft: Draft) -> None:
    if any(np.ptp(own) > 1e-9 for own in network.weights.values()):
        raise UnreadableError("its snapshots have unequal weightings, and iesx has equal steps.")
    step, weight = (float(network.weights[key][0]) for key in ("stores", "objective"))
    draft.settings["time"]["step_hours"] = step
    draft.hours = step * np.arange(len(network.snapshots))
    draft.add("periods", "base", weight=weight / step)
    for name, probability in network.scenarios.items():
        draft.add("scenarios", name, probability=probability)
    if network.risk:
        draft.settings["risk"] = {
            "weight": network.risk["omega"],
            "confidence": network.risk["alpha"],
        }
    if network.snapshots.dtype.kind == "M":
        if (np.diff(network.snapshots) / np.timedelta64(1, "h") == step).all():
            draft.settings["time"]["start"] = str(network.snapshots[0].astype("datetime64[s]"))
        else:
            draft.leave("the dates of the snapshots, which are not one step apart")


def _add_load(network: Network, draft: Draft, load: Element) -> None:
    demand = -load.number("sign", -1) * load.series("p_set", 0)
    draft.add("loads", load.name, node=load.text("bus"), demand_mw=demand)


def _add_constraint(network: Network, draft: Draft, own: Element) -> None:
    kind = own.text("type", "primary_energy"), own.text("carrier_attribute", "co2_emissions")
    emissions = draft.settings["emissions"]
    is_blank = "" in own.values.get("type", np.array([])).ravel().tolist()  # PyPSA skips it then
    if (
        not is_blank
        and kind == ("primary_energy", "co2_emissions")
        and own.text("sense", "==") == "<="
    ):
        emissions["cap_t"] = min(own.number("constant"), emissions.get("cap_t", inf))
    else:
        draft.leave("global constraints other than a cap on CO2", own.name)
