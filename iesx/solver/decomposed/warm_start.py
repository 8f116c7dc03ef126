"""A first guess of the sizes, from the case at longer steps.

The first rounds are the dearest, since they move the sizes furthest. A good guess skips them.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from iesx.model.build import build_system
from iesx.model.networks.demand_flow import Outline
from iesx.physics.demand_flow.linearisation import averaged
from iesx.solver.backends.loading import Solver
from iesx.solver.benders.search import approximate_sizes
from iesx.solver.estimate import size_count
from iesx.solver.program.matrices import Matrices
from iesx.solver.program.scaling import power_unit_mw
from iesx.solver.program.tracker import Tracker

_LONG = 4000  # steps of a period, below which the second model costs more than it saves
_MERGED = 6
_SAMPLE = 3  # scenarios; with more, the longer steps still limit how good the guess is


def initial_sizes(
    tracker: Tracker, case: xr.Dataset, solver: Solver, heat_networks: Sequence[Outline] = ()
) -> np.ndarray | None:
    """The coarse case's shared decisions, which are the case's own in the same order."""
    steps = case.sizes["hour"]
    if steps < _LONG or not size_count(case) or "tariff" in case.dims:  # bands have no mean
        return None
    if any(len(network.watched) for network in heat_networks):
        return None
    tracker.begin("sizing at longer steps")
    case, unit_mw = _with_few_scenarios(case, heat_networks), power_unit_mw(case)
    series = [name for name, array in case.data_vars.items() if "hour" in array.dims]
    numbers = case[[name for name in series if case[name].dtype != object]]
    means = numbers.coarsen(hour=_MERGED, boundary="trim").mean()
    coarse = case.drop_dims("hour").merge(means)
    coarse = coarse.assign_coords(hour=case.hour.data[::_MERGED][: steps // _MERGED])
    coarse["time_step_hours"] = _MERGED * case.time_step_hours
    system = build_system(
        coarse, heat_networks=[averaged(network, _MERGED) for network in heat_networks]
    )
    matrices = Matrices(system, unit_mw=unit_mw)  # longer steps have lower peaks
    return approximate_sizes(tracker.clock, matrices.problem, matrices.layout(), solver)


def _with_few_scenarios(case: xr.Dataset, heat_networks: Sequence[Outline]) -> xr.Dataset:
    """A systematic sample, drawn by probability. Risk needs the tail, and so all of them."""
    if case.sizes["scenario"] <= _SAMPLE or heat_networks or case.risk_weight > 0:
        return case
    reached = case.scenario_probability.data.cumsum()
    drawn = np.searchsorted(reached, reached[-1] * (np.arange(_SAMPLE) + 0.5) / _SAMPLE)
    chosen, counts = np.unique(drawn, return_counts=True)
    sample = case.isel(scenario=chosen)
    return sample.assign(scenario_probability=("scenario", reached[-1] * counts / _SAMPLE))
