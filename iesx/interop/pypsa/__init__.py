"""PyPSA networks."""

from math import inf

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.case.schema import SECTIONS
from iesx.interop.draft import Draft
from iesx.interop.pypsa import plant, stores, wires
from iesx.interop.pypsa.attributes import POWER_FLOW, unaccounted
from iesx.interop.pypsa.files import Element, Network


@np.errstate(divide="ignore", invalid="ignore")  # what is not finite is refused row by row
def convert(network: Network, draft: Draft) -> None:
    if network.has_periods:
        raise UnreadableError(
            "investment periods are not imported. Export one of them, with only the assets that "
            "stand in it."
        )
    _add_time(network, draft)
    for component, elements in network.elements.items():
        for element in list(elements.values()):
            if not element.number("active", 1):
                draft.omit(f"inactive {component}", elements.pop(element.name).name)
    wires.add_grid(network, draft)
    adders = {
        "loads": _add_load, "generators": plant.add_generator, "links": plant.add_link,
        "processes": plant.add_process, "storage_units": stores.add_storage_unit,
        "stores": stores.add_store,
    }  # fmt: skip
    for component, add in adders.items():
        for element in network.of(component):
            with draft.part(component, element.name):
                add(network, draft, element)
    _add_constraints(network, draft)
    for component in ("buses", "carriers", "lines", "transformers", *adders, "global_constraints"):
        _list_attributes(network, draft, component)
    for what, names in network.curves.items():
        draft.omit(f"piecewise {what}", *names)
    if shunts := network.elements["shunt_impedances"]:
        draft.omit("shunt_impedances", *shunts)
    if network.unknown_tables:
        draft.omit("tables that iesx does not know", *sorted(network.unknown_tables))


def _list_attributes(network: Network, draft: Draft, component: str) -> None:
    for element in network.of(component):
        for key in unaccounted(element):
            remark = ", which only a power flow uses" * (key in POWER_FLOW)
            draft.omit(f"{key} of {component}{remark}", element.name)
        for key in sorted(element.flattened):
            draft.omit(f"how {key} of {component} varies; its first value is taken", element.name)


def _add_time(network: Network, draft: Draft) -> None:
    if any(np.ptp(weights) > 1e-9 for weights in network.weights.values()):
        raise UnreadableError("its snapshots have unequal weightings, and iesx has equal steps.")
    step, weight = (float(network.weights[key][0]) for key in ("stores", "objective"))
    draft.settings["time"]["step_hours"] = step
    draft.hours = step * np.arange(len(network.snapshots))
    draft.add("periods", "base", weight=weight / step)
    for name, probability in network.scenarios.items():
        draft.add("scenarios", name, probability=probability)
    if network.risk:
        for key, setting in (("omega", "weight"), ("alpha", "confidence")):
            maximum = SECTIONS["risk"].by_name[setting].maximum
            draft.settings["risk"][setting] = min(network.risk[key], maximum)
            if network.risk[key] > maximum:
                draft.omit(f"a risk's {key} above {maximum}, which is taken")
    if network.snapshots.dtype.kind == "M":
        if (np.diff(network.snapshots) / np.timedelta64(1, "h") == step).all():
            draft.settings["time"]["start"] = str(network.snapshots[0].astype("datetime64[s]"))
        else:
            draft.omit("the dates of the snapshots, which are not one step apart")


def _add_load(network: Network, draft: Draft, load: Element) -> None:
    demand = -load.series("sign", -1) * load.series("p_set", 0)
    draft.add("loads", load.name, node=network.node(load), demand_mw=demand)


def _add_constraints(network: Network, draft: Draft) -> None:
    cap = np.full((1, 1), inf)
    for limit in network.of("global_constraints"):
        kind = limit.text("type", "primary_energy")
        attribute = limit.text("carrier_attribute", "co2_emissions")
        is_on_co2 = kind == "primary_energy" and attribute == "co2_emissions"
        is_blank = "" in limit.values.get("type", np.array([])).ravel().tolist()  # PyPSA skips it
        if not is_blank and limit.text("sense") == "<=" and is_on_co2:
            cap = np.minimum(cap, limit.series("constant", 0))
        else:
            draft.omit("global constraints other than a cap on CO2", limit.name)
            limit.asked |= limit.values.keys()
    if (cap < inf).any():
        draft.settings["emissions"]["cap_t"] = draft.cell("emissions_cap_t", cap)
    for carrier in network.of("carriers"):
        carrier.asked.add("co2_emissions")  # also where nothing burns it
