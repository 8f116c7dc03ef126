"""Which of an element's attributes the import has not accounted for.

An attribute is passed over only if this file says why it cannot move PyPSA's optimum. So one that
a later PyPSA adds is listed.
"""

import re
from math import inf, nan

import numpy as np

from iesx.case.cells import is_empty
from iesx.interop.pypsa.files import Element

# Of any other attribute, the default is empty.
_DEFAULTS = {
    **dict.fromkeys([
        "b", "committable", "delay", "e_initial", "fom_cost", "g", "inflow", "maintainable",
        "marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "phase_shift",
        "phase_shift_max", "phase_shift_min", "q_set", "shut_down_cost", "spill_cost",
        "v_mag_pu_min",
    ], 0.0),
    "v_mag_pu_set": 1.0, "e_sum_min": -inf, "v_ang_min": -inf, "e_sum_max": inf, "v_ang_max": inf,
    "v_mag_pu_max": inf,
}  # fmt: skip
_NO_EFFECT = re.compile(
    # Labels, and what enters only through a cost or an impedance that is given.
    r"name|carrier|type|color|nice_name|unit|location|control|weight|length|terrain_factor"
    r"|num_parallel|model|tap_side|tap_position|x|y|v_nom"
    # What needs investment periods, or an attribute that is itself listed.
    r"|build_year|lifetime|max_(relative_)?growth|\w+_per_period|cyclic_delay\d*"
    r"|maintenance_(duration|pu|events)"
    # Results.
    r"|[pq]\d*|e|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|n_mod|loss"
    r"|maintenance(_start|_capacity|_status)?|mu|mu_\w+|\w+_opt|[xrgb]_pu(_eff)?|v_mag_pu|v_ang"
    r"|marginal_price|sub_network|generator"
    # What the flags for sizing and commitment switch on. Where they are carried over, so is this.
    r"|[pes]_nom(_min|_max|_mod)?|capital_cost|overnight_cost|discount_rate|fom_cost"
    r"|(start_up|stand_by)_cost|min_(up|down)_time|(up|down)_time_before"
)
POWER_FLOW = ("b", "g", "q_set", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max")


def unaccounted(element: Element) -> list[str]:
    keys = sorted(element.values.keys() - element.asked)
    return [key for key in keys if not _NO_EFFECT.fullmatch(key) and _is_set(element, key)]


def _is_set(element: Element, key: str) -> bool:
    usual = _DEFAULTS.get(re.sub(r"(?<=delay)\d+$", "", key), nan)  # each port has a delay
    if np.isnan(usual):
        return not all(map(is_empty, element.values[key].flat))
    return bool((element.peek(key, usual) != usual).any())
