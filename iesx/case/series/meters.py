"""A meter's running total: tell it from a load, and take its differences."""

import re

import numpy as np

from iesx.case.limits import UnreadableError
from iesx.case.series.sources import Source
from iesx.case.series.values import is_price

_SURE_ROWS = 48  # no load rises for longer
_METER = re.compile(
    r"(?<![/a-z])([kmgt]?wh|[mg]j|m3|m³)(?![a-z/])|energ|meter|reading|z(ä|ae)hler|[ck]umul|1\.8\.\d",
    re.IGNORECASE,
)
_JUMP = 100  # times a high rate of use: no load, but another meter or a bad reading


def _changes(readings: np.ndarray) -> np.ndarray:
    """Without the last digit's noise, which readings have once they were interpolated."""
    changes = np.diff(readings)
    return np.where(abs(changes) > 1e-13 * abs(readings[1:]), changes, 0)


def is_running_total(values: np.ndarray, title: str, source: Source) -> bool:
    """Where that is likely but not sure, the user is asked or warned."""
    if source.running_total is not None:
        return source.running_total
    readings = values[~np.isnan(values)]
    changes = _changes(readings)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if rises < 4 or 5 * falls > rises or readings.min() < 0:
        return False
    is_energy = bool(source.energy or (_METER.search(title) and not is_price(title)))
    is_steady = len(readings) > _SURE_ROWS and rises >= 10 and 20 * falls <= rises
    setting = source.setting("running_total")
    looks = f'the column "{title}" {"hardly ever falls" if falls else "only rises"}, like a meter.'
    if is_steady and source.energy and not falls:
        source.warn(f"{looks} Its differences are taken. Set {setting} = true, or else false.")
        return True
    advice = f"{looks} Set {setting} = true to take its differences, or else false."
    is_even = np.ptp(changes[changes > 0]) < 1e-9 * readings.max()
    is_count = is_even and readings[0] < 2 * changes.max()
    if (is_count and not (source.energy and is_steady)) or (is_even and not is_energy):
        return False  # a count of rows, or a straight path such as that of a price
    is_busy = 5 * rises >= len(changes)
    starts_anew = falls > 1 and (readings[1:] < readings[:-1] / 4)[changes < 0].all()
    is_sure = is_steady or (starts_anew and len(readings) > _SURE_ROWS and bool(source.energy))
    if is_sure and (source.energy or (is_energy and is_busy and source.energy is None)):
        raise UnreadableError(advice)
    is_far_from_zero = not falls and readings[0] > 5 * np.ptp(readings)
    if (is_steady and is_busy) or (is_energy and (is_steady or starts_anew or is_far_from_zero)):
        source.warn(advice)
    return False


def rates(
    moments: np.ndarray,
    readings: np.ndarray,
    meters: np.ndarray,
    is_joined: np.ndarray,
    source: Source,
) -> tuple[np.ndarray, dict[int, str]]:
    """The use an hour from each reading to the next, or NaN. Also why, by the gap's start.

    Across missing readings the sum is known, and `interpolate` spreads it evenly.
    """
    known = np.flatnonzero(~np.isnan(readings))
    hourly_use = np.full(len(moments) - 1, np.nan)
    if len(known) < 2:
        return hourly_use, {}
    before, after = readings[known[:-1]], readings[known[1:]]
    hours, used = np.diff(moments[known]) / 3600, _changes(readings[known])
    is_rising = used > 0
    high = np.quantile((used / hours)[is_rising], 0.9, method="lower") if is_rising.any() else 0

    full = 10 ** np.ceil(np.log10(np.maximum(before, 1)) + 1e-12)  # where its digits run out
    rolls_over = (used < 0) & (before > 0.99 * full) & (used + full <= 3 * high * hours)
    used = np.where(rolls_over, used + full, used)
    is_broken = (used < 0) | (used > _JUMP * high * hours) | (np.diff(meters[known]) != 0)
    # A reading that the next one takes back was too high, and so is the rise to it.
    is_broken[:-1] |= (used[1:] < 0) & (after[1:] >= before[:-1]) & (before[:-1] > 0)
    moving = np.flatnonzero(used)
    # A logger that wrote 0 for a while comes back with all that it had lost.
    is_back = (used[moving[:-1]] < 0) & (used[moving[1:]] >= -used[moving[:-1]])
    for first, last in np.c_[moving[:-1], moving[1:]][is_back].tolist():
        is_broken[first : last + 1] = True

    is_whole = (np.diff(known) == 1) & is_joined[known[:-1]]
    is_spread = (source.fill == "interpolate") & (hours <= source.max_gap_hours)
    rate = np.where(~is_broken & (is_whole | is_spread), used / hours, np.nan)
    hourly_use[known[0] : known[-1]] = np.repeat(rate, np.diff(known))
    gap_advice = {
        int(moments[known[at]]): f"The meter goes from {before[at]:.10g} to {after[at]:.10g}, "
        "so it was reset, changed or misread, and the use in between is unknown."
        if is_broken[at]
        else 'Readings are missing; "interpolate" keeps the sum between those around them.'
        for at in np.flatnonzero(np.isnan(rate)).tolist()
    }
    return hourly_use, gap_advice
