"""Checks of the steps, years, scenarios and periods."""

import numpy as np

from iesx.case.calendar import moment_of, zone_named
from iesx.case.cells import CellError
from iesx.case.checks.rows import Rows
from iesx.case.schema import ONLY_YEAR
from iesx.case.tolerances import STEP_SLACK, in_steps

_PROBABILITY_SLACK = 5e-6  # thirds are typed as 0.333333


def check_time(time: Rows) -> None:
    years, end = time.case.indexes["year"].tolist(), time["end_year"]
    if not time.mistakes.muted & {("years",), ("settings",)}:
        if years == [ONLY_YEAR]:
            time.flag("end_year", end.notnull(), "it needs time.years as well.")
        time.flag("end_year", end < years[-1], f"{{value}} is before the last year, {years[-1]}.")
        time.flag("end_year", end > years[0] + 1000, "{value} is over 1,000 years away.")
        if not time.is_reported("step_hours") and ("profiles",) not in time.mistakes.muted:
            _check_hours(time)


def _check_hours(time: Rows) -> None:
    mistakes, step = time.mistakes, float(time["step_hours"])
    hours = time.case.indexes["hour"].to_numpy()
    first_row: dict[float, int] = {}
    if "hour" in mistakes.profile_keys:
        for keys, row in mistakes.profile_rows.items():
            first_row.setdefault(keys[-1], row)

    def report(hour: float, cause: str) -> None:
        source, place = mistakes.source("profiles"), "dimension hour"
        if hour in first_row:
            place = f"{source}, row {first_row[hour]} (hour {hour:g}), column hour"
        mistakes.add(place, cause, (source, "hour"))

    # The hours may be multiples of the step as it is typed, or as it is meant.
    counts = min(hours / step, in_steps(hours, step), key=lambda n: abs(n - n.round()).max())
    steps = counts.round()
    off_grid = (abs(counts - steps) > STEP_SLACK) | (hours < 0)
    jumps = np.diff(steps, prepend=-1)
    if off_grid.any():
        hour = hours[off_grid][0]
        report(hour, f"{hour:g} is not one of 0, {step:g}, {2 * step:g}, ... Set time.step_hours.")
    elif (jumps < 1).any():
        report(hours[jumps < 1][0], "the hours must rise by one step each.")
    elif len(hours) > 2 and (jumps[1:] == jumps[1]).all() and jumps[1] > 1:
        spacing = hours[1] - hours[0]
        report(hours[1], f"a gap: rows are {spacing:g} h apart, but time.step_hours is {step:g}.")
    else:
        for hour, jump in zip(hours[jumps > 1], jumps[jumps > 1], strict=True):
            first, last = hour - (jump - 1) * step, hour - step
            missing = f"hour {last:g}" if jump == 2 else f"hours {first:g} to {last:g}"
            start = " Hours count from 0, the period's start." * bool(hour == hours[0])
            report(hour, f"a gap: no row for {missing}.{start}")


def check_starts(rows: Rows) -> None:
    """Of the setting, or of the periods."""
    try:
        zone = zone_named(rows.case.time_zone.item())
    except CellError as error:
        rows.mistakes.at_cell("time", 0, "zone", str(error))
        return
    starts = np.atleast_1d(rows["start"].data)
    for position, text in enumerate(starts):
        try:
            if text:
                moment_of(text, zone)
            elif any(starts) and not rows.case.time_start.item():
                raise CellError("the value is missing. Other periods have one.")
        except CellError as error:
            rows.add(position, "start", str(error))


def check_probabilities(scenarios: Rows) -> None:
    total = float(scenarios["probability"].data.sum())
    if not scenarios.is_reported("probability").any() and abs(total - 1) > _PROBABILITY_SLACK:
        cause = f"the probabilities sum to {total:.9g}, not 1."
        scenarios.add(len(scenarios.names) - 1, "probability", cause)


def check_weights(periods: Rows) -> None:
    if (periods["weight"] == 0).all():
        periods.add(0, "weight", "every weight is 0, so operation would cost nothing.")
