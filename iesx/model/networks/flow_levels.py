"""A choice of flow for each period.

Each level has its own copy of the temperatures, which is 0 unless the level is taken. So the
network's equations stay linear, and their relaxation is the tightest that a choice can have.
"""

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.schema.columns import BLOCK, TIME
from iesx.model.algebra import Linear, terms
from iesx.model.networks.pumps import add_pumping
from iesx.model.system import Evaluator, System
from iesx.physics.heating_curves import outlet_limits_c
from iesx.physics.pumping import allowed_levels, level_flows_kg_s, level_pump_power_mw


class FlowChoice:
    def __init__(self, system: System) -> None:
        self._system, whole, case = system, system.whole_case, system.case
        self._levels, hours = case.indexes["flow_level"], system.steps[-1]
        self.flows = system.during(level_flows_kg_s(whole), all_hours=True)
        self._chosen = self._add_one_level()

        power = system.during(level_pump_power_mw(whole))
        add_pumping(system, (terms(self._chosen, hours) * power).sum("flow_level"))
        system.report(self._chosen.name, self._chosen)
        system.report_derived(
            "pump_power_mw", lambda value: (value(self._chosen) * power).sum("flow_level")
        )

        ceilings = (whole.node_supply_max_c, whole.node_return_max_c, outlet_limits_c(whole)[1])
        limits = np.concatenate([ceiling.data.ravel() for ceiling in ceilings])
        self._hottest_c = limits[np.isfinite(limits)].max()

    def _add_one_level(self) -> linopy.Variable:
        """Σ z = 1, over the levels that keep the limits on velocity and head."""
        system = self._system
        allowed = system.during(allowed_levels(system.whole_case))
        coords = [*(system.case.indexes[dim] for dim in BLOCK), self._levels]
        chosen = system.model.add_variables(
            0, 1.0 * allowed, coords, "flow_level_chosen", integer=True
        )
        system.limits[chosen.name, "upper"] = [system.case.heat_max_velocity_m_s]
        system.constrain("flow_level_one", terms(chosen).sum("flow_level") == 1)
        return chosen

    def taken(self, rows: pd.Index) -> Linear:
        """1 at the level taken, in each step and for each of these rows."""
        return terms(self._chosen, self._system.steps[-1], rows)

    def add_copies(self, temperature: linopy.Variable) -> linopy.Variable:
        """lowest · z ≤ a level's copy ≤ highest · z, and the temperature is the copies' sum."""
        system, nodes = self._system, temperature.indexes["node"]
        name = temperature.name.removesuffix("_c")
        copies = system.model.add_variables(
            coords=[*system.steps, self._levels, nodes], name=f"{name}_level_c"
        )
        taken = self.taken(nodes)
        lowest, highest = temperature.lower, temperature.upper.clip(max=self._hottest_c)
        system.constrain(f"{name}_level_min", terms(copies) >= taken * lowest)
        system.constrain(f"{name}_level_max", terms(copies) <= taken * highest)
        system.constrain(f"{name}_level_sum", terms(copies).sum("flow_level") == terms(temperature))
        return copies

    def flow(self, value: Evaluator) -> xr.DataArray:
        flows = (value(self._chosen) * self.flows).sum("flow_level")
        return flows.transpose(*TIME, "pipe", missing_dims="ignore")
