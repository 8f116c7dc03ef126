"""Replay which units are on, their starts and their ramps."""

import numpy as np

from iesx.audit.columns import HOUR, Columns, is_retired
from iesx.audit.ledger import STEP_SLACK, Ledger


def replay_status(
    ledger: Ledger, dim: str, units: Columns, capacity: np.ndarray, output: np.ndarray
) -> np.ndarray:
    """Returns 1 where a unit is on."""
    on = np.ones_like(output)
    if dim == "chp":
        on = on * ~(is_retired(ledger.case, units))
    was_on = on
    if units.committable.any():
        reported, can_switch = ledger.series(f"{dim}_on", dim), units.committable > 0
        ledger.equal(
            "commitment", reported, np.where(can_switch, (reported > 0.5) * on, np.nan), dim
        )
        on = np.where(can_switch, np.nan_to_num(reported), on)
        since = units.initial_on_hours
        was_on = ledger.before(on, np.where(np.isnan(since), np.nan, since > 0), on * ~can_switch)
        _replay_times(ledger, dim, units, on, was_on, capacity)
        price = units.start_cost + (0 if dim == "chp" else units.start_cost_mw * capacity)
        ledger.pay("commitment", price * (on > was_on) / ledger.step_hours + units.on_cost * on)
    ledger.is_on[dim] = on
    _replay_ramps(ledger, dim, units, output, on - was_on)
    return on


def _replay_times(
    ledger: Ledger,
    dim: str,
    units: Columns,
    on: np.ndarray,
    was_on: np.ndarray,
    capacity: np.ndarray,
) -> None:
    """Each switch comes long enough after the last. A cyclic period is walked twice."""
    since = np.broadcast_to(units.initial_on_hours, on.shape)[:, :, :, :1]
    is_cyclic, steps = np.isnan(since) & bool(ledger.case.time_cyclic), on.shape[HOUR]
    hours = np.where(np.isnan(since), np.inf, abs(since))
    lacking, step_hours = np.zeros_like(on), ledger.nominal_step_hours
    for step in range(2 * steps if is_cyclic.any() else steps):
        at = (slice(None),) * HOUR + (slice(step % steps, step % steps + 1),)
        switches = on[at] != was_on[at]
        needed = np.where(was_on[at] > 0, units.min_up_hours, units.min_down_hours)
        counts = switches & (is_cyclic | (step < steps))
        lacking[at] = np.maximum(lacking[at], np.where(counts, needed - hours, 0))
        hours = np.where(switches, 0, hours) + step_hours
    if dim == "chp":
        lacking = lacking * ~is_retired(ledger.case, units)
    else:  # what has no capacity need not run on
        lacking = lacking * (capacity > 1e-7 * capacity.max())
    if ledger.edition >= 3:
        lacking = np.where(lacking / step_hours > STEP_SLACK + 1e-8, lacking, 0)
    ledger.equal("min up and down times", lacking, 0.0, dim, step_hours)


def _replay_ramps(
    ledger: Ledger, dim: str, units: Columns, output: np.ndarray, switch: np.ndarray
) -> None:
    before = ledger.before(output, units.initial_output_mw)
    is_first = np.arange(output.shape[HOUR]).reshape(-1, 1) == 0
    is_free = is_first & np.isnan(units.initial_output_mw)
    change = np.where(is_free | (switch != 0), 0, output - before)
    down = np.where(np.isnan(units.ramp_down_mw_h), units.ramp_mw_h, units.ramp_down_mw_h)
    allowed = np.where(change > 0, units.ramp_mw_h, down) * ledger.step_hours
    ledger.power.at_most(f"{dim} ramp", abs(change), allowed, dim)
    if units.committable.any():
        last = np.where(is_free & ~np.isnan(units.initial_on_hours), 0, np.nan_to_num(before))
        ledger.power.at_most(
            "start and stop",
            np.where(switch > 0, output, last * (switch < 0)),
            units.max_start_mw,
            dim,
        )
