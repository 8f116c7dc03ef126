"""The one tolerance for steps, and the one for sizes."""

from typing import Any

import numpy as np

STEP_SLACK = 0.01  # of a step: 5-minute steps are typed as 0.0833, 0.1667, ...
SIZE_SLACK = 1e-6  # of a size: sums of floats, and a solver's answers, are off by less


def step_seconds(step_hours: float) -> float:
    """The step that is meant: five minutes are typed as 0.0833 hours."""
    seconds = 3600 * step_hours
    minutes = 60 * round(seconds / 60)
    return minutes if abs(minutes - seconds) < STEP_SLACK * seconds else seconds


def in_steps(hours: Any, step_hours: float) -> Any:
    return hours * 3600 / step_seconds(step_hours)


def steps_covering(hours: Any, step_hours: float) -> Any:
    """The fewest whole steps that last so long."""
    return np.ceil(np.round(in_steps(hours, step_hours) - STEP_SLACK, 9))


def whole_steps(hours: float, step_hours: float) -> int:
    """How many steps last so long, or 0 if no whole number does.

    Twelve steps of 0.0833 h may be typed as 1 or as 0.9996.
    """
    for steps in (in_steps(hours, step_hours), hours / step_hours):
        if 0 < steps < np.inf and round(abs(steps - round(steps)), 9) <= STEP_SLACK:
            return round(steps)
    return 0


def exceeds(size: Any, limit: Any) -> Any:
    """By more than rounding, in kW as in GW."""
    return size > limit + SIZE_SLACK * abs(limit)
