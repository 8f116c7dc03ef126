"""The checks that follow from a component's declaration."""

from itertools import combinations, pairwise

import xarray as xr

from iesx.case.checks.rows import Rows
from iesx.case.schema import COMPONENTS, SIZED
from iesx.case.schema.component import ANY_HEAT, Port
from iesx.case.tolerances import exceeds


def check_ports(units: Rows) -> None:
    component = COMPONENTS[units.table.name]
    for port in component.ports:
        if port.carrier:
            _require_carrier(units, port)
    if component.role == "branch":
        _forbid_loop(units, "from_node", "to_node")
        return
    for first, second in combinations(component.ports, 2):
        if (first.is_input and second.feeds) or (first.feeds and second.is_input):
            _forbid_loop(units, first.name, second.name)


def _require_carrier(units: Rows, port: Port) -> None:
    carrier = units.of_node(port.name, "carrier", "")
    if port.carrier == ANY_HEAT:
        is_wrong = (carrier == "electricity") | (carrier == "gas")
        need = "heat (or steam) is needed here."
        if port.is_input:
            need = "heat is needed here. A converter can supply that."
    else:
        is_wrong = (carrier != port.carrier) & (carrier != "")
        need = f"{port.carrier} is needed here."
    units.flag(port.name, is_wrong, f'"{{value}}" carries {{carrier}}, but {need}', carrier=carrier)


def _forbid_loop(units: Rows, first: str, second: str) -> None:
    loops = (units[first] == units[second]) & (units[first] != "")
    other = f"{units.table.dim}'s node".replace("_", " ") if first == "node" else first
    units.flag(second, loops, f'"{{value}}" is also the {other}.')


def check_ascending(units: Rows) -> None:
    for columns in COMPONENTS[units.table.name].ascending:
        for low, high in pairwise(columns):
            units.require_order(low, high)


def check_min_load(units: Rows) -> None:
    is_short = units["availability"] < units["min_load"]
    if "committable" in units.table.by_name:
        is_short = is_short & ~units["committable"]
    is_short = is_short & ~units.is_reported("min_load")
    cause = "{value} is below min_load = {low}."
    units.flag("availability", is_short, cause, low=units["min_load"])


def check_levels(stores: Rows) -> None:
    """No period starts or must end above the largest size that the store can have."""
    state, size = COMPONENTS[stores.table.name].state, SIZED.get(stores.table.name)
    if state is None or size is None or size.unit != "MWh":
        return
    standing = stores["capacity_mwh"]
    each_year = xr.ones_like(stores.case.variables["year"].to_base_variable(), float)
    reachable = standing.fillna(0) + (stores["max_added_mwh"] * each_year).cumsum("year")
    limit = xr.ufuncs.minimum(stores["max_capacity_mwh"], reachable)
    largest = limit.where(stores.is_given("capex"), standing)
    for column in (state.initial, "final_level_mwh"):
        if column in stores.table.by_name:
            cause = "{value} is more than the store can hold."
            stores.flag(column, exceeds(stores[column], largest), cause)
