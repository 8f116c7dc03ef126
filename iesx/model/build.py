"""Put the model together."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from iesx.aligned import aligned_dataset, labelled_array
from iesx.case.access import has_table
from iesx.case.derived.columns import with_derived
from iesx.case.derived.states import with_states
from iesx.model.algebra import evaluate, plain, strict_semantics, summed, terms
from iesx.model.balance import add_balance
from iesx.model.components import exchangers, reserves
from iesx.model.devices import add_devices
from iesx.model.emissions import add_emissions
from iesx.model.hook import Hook, ObjectiveHook, run_hook
from iesx.model.networks import (
    branch_flow,
    dc,
    demand_flow,
    gas,
    heat,
    linear_ac,
    shunts,
    transport,
)
from iesx.model.risk import add_risk
from iesx.model.sizing import fixed_plan, groups, limit_investment
from iesx.model.system import MINIMISED_SHORTFALL, System
from iesx.model.window import Window

_GRIDS: dict[str, Callable[[System], object]] = {
    "copperplate": transport.add_copperplate,
    "transport": transport.add,
    "dc": dc.add,
    "linear_ac": linear_ac.add,
    "branch_flow": branch_flow.add,
    "ac": branch_flow.add,
}

# What joins the devices, and so follows them. Each runs where the case has its table.
_COUPLINGS: dict[str, Callable[[System], object]] = {
    "build_groups": groups.add,
    "lines": lambda system: _GRIDS[system.case.grid_model.item()](system),
    "reserves": reserves.add,
    "shunts": shunts.add,
    "pipes": lambda system: (demand_flow if system.heat_networks else heat).add(system),
    "exchangers": exchangers.add,
    "nodes": gas.add,
}


def build_system(
    case: xr.Dataset,
    hook: Hook | None = None,
    part: Mapping[str, Sequence[Any]] | None = None,
    pays_yearly: bool = True,
    window: Window | None = None,
    heat_networks: Sequence[demand_flow.Outline] = (),
) -> System:
    """The model of a valid case. Its exclusions and squares are left for the solver."""
    with strict_semantics():
        system = System(with_states(with_derived(aligned_dataset(case))), part, pays_yearly, window)
        system.has_hook, system.heat_networks = hook is not None, heat_networks
        add_devices(system)
        for name, add in _COUPLINGS.items():
            if has_table(case, name):
                add(system)
        fixed_plan.add(system)
        if hook is not None:
            run_hook(system, hook)
        system.add_yearly_cost("investment", case.economics_committed_cost, labelled_array(1.0, []))
        add_balance(system)
        add_emissions(system)
        limit_investment(system)
        _add_objective(system, hook)
    return system


def _add_objective(system: System, hook: Hook | None) -> None:
    constant, linear = 0.0, []
    for term in chain.from_iterable(system.costs.values()):
        if isinstance(term, xr.DataArray):
            constant += float(term.sum())
        else:
            linear.append(term.sum())
    total = summed([*linear, terms(system.one) * constant])
    if system.case.risk_weight > 0:
        total = summed([total, add_risk(system)])
    if isinstance(hook, ObjectiveHook) and MINIMISED_SHORTFALL not in system.case.attrs:
        total = summed([total, hook.steer(system, total)])
    total = summed([total, *system.penalties])
    if offset := float(evaluate(total, np.zeros(system.model.shape[1]))):
        total = total - offset + terms(system.one) * offset
    system.model.add_objective(plain(total))
