"""Rolling-horizon dispatch: each window starts from the state that the last one left."""

from math import ceil

import numpy as np
import xarray as xr

from iesx.case.mistakes import shown
from iesx.case.tolerances import steps_covering, whole_steps
from iesx.errors import CaseError, InfeasibleError, NoPlanError
from iesx.model.hook import Hook
from iesx.model.window import Window
from iesx.results.schema import RUN_WARNINGS
from iesx.solver.estimate import size_count
from iesx.solver.memory import require_memory
from iesx.solver.method import Search
from iesx.solver.program.collect import ADDITIVE
from iesx.solver.program.tracker import Tracker
from iesx.solver.shortfalls import best_plan


def is_rolling(case: xr.Dataset) -> bool:
    return (
        0 < whole_steps(float(case.rolling_hours), float(case.time_step_hours)) < case.sizes["hour"]
    )


def roll(case: xr.Dataset, hook: Hook | None, tracker: Tracker) -> xr.Dataset:
    """What the windows keep, as one series. Nothing bounds what foresight could save."""
    if hook is not None:
        raise CaseError(
            "setting rolling.hours: a hook needs the whole period, and a window lacks it."
        )
    if _decides_for_the_year(case):
        raise CaseError(
            "setting rolling.hours: a window cannot size anything, nor make a yearly contract. "
            "Give them, or fix them with --plan."
        )
    hours, step = case.indexes["hour"], float(case.time_step_hours)
    kept = whole_steps(float(case.rolling_hours), step)
    seen = kept + int(steps_covering(float(case.rolling_lookahead_hours), step))
    require_memory(case.isel(hour=slice(seen)))
    whole: xr.Dataset | None = None
    water, unproven = None, 0
    for first in range(0, len(hours), kept):
        tracker.begin(f"window {first // kept + 1} of {ceil(len(hours) / kept)}")
        past = None if whole is None else whole.isel(hour=slice(first))
        window = Window(
            hours[first : first + seen].tolist(), min(kept, len(hours) - first), past, water
        )
        try:
            search, ending, values = best_plan(
                case, None, Tracker(tracker.clock, tracker.gap), window
            )
        except (InfeasibleError, NoPlanError) as error:
            advice = " A longer rolling.lookahead_hours may see it coming." * (past is not None)
            where = f"That is in the window from hour {shown(hours[first])}.{advice}"
            raise type(error)(f"{error}\n{where}") from error
        if ending == "interrupt":
            raise KeyboardInterrupt
        water = None if isinstance(search, Search) else search.water_after(window.kept)
        unproven += not search.tracker.is_closed
        whole = _extended(whole, values.isel(hour=slice(window.kept)), case, first)
    assert whole is not None
    if unproven:
        message = f"The dispatch of {unproven} windows is physical, but not proven optimal."
        whole.attrs[RUN_WARNINGS] = message
    return whole


def _decides_for_the_year(case: xr.Dataset) -> bool:
    if "line" in case.dims and case.line_build_cost.notnull().any():
        return True
    has_offers = "incentive" in case.dims and bool(case.response_incentives)
    return size_count(case) > 0 or (
        has_offers and bool(case.incentive_contracted_mw.isnull().any())
    )


def _extended(
    whole: xr.Dataset | None, values: xr.Dataset, case: xr.Dataset, first: int
) -> xr.Dataset:
    if whole is None:
        return values.reindex(hour=case.indexes["hour"]).copy(deep=True)
    for name, array in values.data_vars.items():
        if name in ADDITIVE:
            whole[name].data[...] += array.transpose(*whole[name].dims).data
        elif "hour" in array.dims:
            target = np.moveaxis(whole[name].data, whole[name].get_axis_num("hour"), 0)
            target[first : first + array.sizes["hour"]] = (
                array.transpose(*whole[name].dims).transpose("hour", ...).data
            )
    return whole
