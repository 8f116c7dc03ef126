"""Seasonal stores, whose level runs on through the days of the calendar.

All days of a period charge alike, so their levels differ only by what they start with, as that
decays. The store's own level is that of the lowest day, and `span` reaches up to the highest. So
the limits hold exactly on every day, at no more rows than the periods have steps.
"""

import linopy
import numpy as np
import xarray as xr

from iesx.case.access import positions_in, rows_where
from iesx.case.schema.columns import BLOCK
from iesx.model.algebra import Linear, terms, total_by, weighted, widened
from iesx.model.system import Evaluator, System


class Seasons:
    """Its expressions span all steps and stores, and are 0 where a store is cyclic."""

    def __init__(self, system: System, stores: xr.Dataset, retention: xr.DataArray) -> None:
        case, model, self._system = system.case, system.model, system
        names, hours = stores.indexes["store"], system.steps[-1]
        seasonal = rows_where(stores, stores.seasonal).indexes["store"]
        self._period = case.day_period.copy(data=positions_in(case, "period", case.day_period))
        is_in_year = case.period.isin(case.day_period.data)
        self.is_linked = is_in_year & stores.seasonal
        self._left = (retention.sel(store=seasonal) + 0 * system.weights).cumprod("hour")  # k^h

        blocks = [*(case.indexes[dim] for dim in BLOCK), seasonal]
        upper = xr.where(is_in_year, np.inf, 0).rename(None)
        lowest = model.add_variables(0, upper, blocks, "store_lowest_start_mwh")
        span = model.add_variables(0, upper, blocks, "store_span_mwh")
        days = [*blocks[:2], case.indexes["day"], seasonal]
        self._above = model.add_variables(0, coords=days, name="store_above_lowest_mwh")
        system.across_blocks.add(self._above.name)

        self._add_day_span(span)
        self._add_day_link(lowest)

        self.start = widened(terms(lowest, hours), names)
        self.highest_above = widened(terms(span, hours) * self._left, names)

    def _add_day_span(self, span: linopy.Variable) -> None:
        """No day starts further above its period's lowest than the span."""
        above = terms(self._above)
        self._system.constrain("store_day_span", above <= terms(span, period=self._period))

    def _add_day_link(self, lowest: linopy.Variable) -> None:
        """Each day starts at the level at which the day before it ended."""
        system, period = self._system, self._period
        order = system.case.day_number.data.argsort()
        next_day = period.copy(data=np.roll(order, -1)[order.argsort()])
        next_period = period.copy(data=period.data[next_day.data])
        start = terms(lowest, period=next_period) + terms(self._above, day=next_day)

        levels, last = system.model.variables["store_level_mwh"], len(system.steps[-1]) - 1
        level = terms(levels, lowest.indexes["store"], period=period, hour=xr.DataArray(last))
        end = level + terms(self._above) * self._on_days(self._left).isel(hour=-1, drop=True)
        system.constrain("store_day_link", start == end)

    def _on_days(self, by_period: xr.DataArray) -> xr.DataArray:
        return by_period.isel(period=self._period).drop_vars("period")

    def mean_decay_mwh(self) -> Linear:
        """What the days of a period lose in each step, on average, beyond the lowest day."""
        system, left = self._system, self._left
        decay = xr.where(system.is_first, 1, left.roll(hour=1)) - left
        counts = self._period.copy(data=np.bincount(self._period.data)[self._period.data])
        each_day = weighted(terms(self._above, system.steps[-1]), self._on_days(decay) / counts)
        mean = total_by(each_day, system.case.day_period, system.case.indexes["period"])
        return widened(mean, system.case.indexes["store"])

    def report(self, level: Linear) -> None:
        system, names = self._system, self._system.case.indexes["store"]

        def on_lowest_day(value: Evaluator) -> xr.DataArray:
            above = value(self._above).where(
                self._period == xr.DataArray(np.arange(len(system.steps[2])), [system.steps[2]])
            )
            slack = (above.fillna(np.inf).min("day") * self._left).reindex(store=names)
            return value(level) + slack.where(np.isfinite(slack), 0)

        def on_each_day(value: Evaluator) -> xr.DataArray:
            lowest = self._on_days(value(level).sel(store=self._left.store))
            return lowest + value(self._above) * self._on_days(self._left)

        system.report_derived("store_level_mwh", on_lowest_day)
        system.report_derived("store_calendar_level_mwh", on_each_day)
