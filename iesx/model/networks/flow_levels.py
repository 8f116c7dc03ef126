"""A choice of flow for each period.

Each level has its own copy of the temperatures, which is 0 unless the level is taken. So the
network's equations stay linear, and their relaxation is the tightest that a choice can have.
"""

import linopy
import numpy as np
import xarray as xr

from iesx.case.columns import BLOCK
from iesx.case.pumping import allowed_levels, level_flows_kg_s, pump_power_mw
from iesx.model.algebra import terms
from iesx.model.system import Evaluator, System


class FlowChoice:
    def __init__(self, system: System) -> None:
        self._system, whole, case = system, system.whole_case, system.case
        self._levels, hours = case.indexes["flow_level"], system.steps[-1]
        self.flows = system.during(level_flows_kg_s(whole))
        allowed, coords = system.during(allowed_levels(whole)), [case.indexes[dim] for dim in BLOCK]
        self._chosen = system.model.add_variables(
            0, 1.0 * allowed, [*coords, self._levels], "flow_level_chosen", integer=True
        )
        system.limits[self._chosen.name, "upper"] = [case.heat_max_velocity_m_s]
        system.constrain("flow_level_one", terms(self._chosen).sum("flow_level") == 1)
        self.taken = terms(self._chosen, hours, case.indexes["pipe"])

        power = system.during(pump_power_mw(whole))
        drawn = terms(self._chosen, hours) * power
        system.inject(
            -drawn,
            case.flow_level.copy(
                data=np.full(len(self._levels), case.heat_pump_node.item(), object)
            ),
        )
        system.add_hourly_cost("pumping", case.heat_pump_cost, drawn)
        system.report(self._chosen.name, self._chosen)
        system.report("pump_power_mw", (terms(self._chosen) * power).sum("flow_level"))

        limits = np.r_[whole.node_supply_max_c.data.ravel(), whole.node_return_max_c.data.ravel()]
        self._hottest_c = limits[np.isfinite(limits)].max()

    def split(self, temperature: linopy.Variable) -> linopy.Variable:
        system, name, nodes = (
            self._system,
            temperature.name.removesuffix("_c"),
            temperature.indexes["node"],
        )
        copies = system.model.add_variables(
            coords=[*system.steps, self._levels, nodes], name=f"{name}_level_c"
        )
        taken = terms(self._chosen, system.steps[-1], nodes)
        lowest, highest = temperature.lower, temperature.upper.clip(max=self._hottest_c)
        system.constrain(f"{name}_level_min", terms(copies) >= taken * lowest)
        system.constrain(f"{name}_level_max", terms(copies) <= taken * highest)
        system.constrain(f"{name}_level_sum", terms(copies).sum("flow_level") == terms(temperature))
        return copies

    def flow(self, value: Evaluator) -> xr.DataArray:
        return (value(self._chosen) * self.flows).sum("flow_level").transpose(*BLOCK, "pipe")
