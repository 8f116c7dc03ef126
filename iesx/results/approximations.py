"""What the audit measured of the equations that are only approximate, in words."""

import xarray as xr

from iesx.case.schema.columns import TIME
from iesx.results.file import case_of
from iesx.results.schema import END_RATIO_RANGE
from iesx.results.text import NOTHING, amount


def describe_approximations(result: xr.Dataset) -> list[str]:
    lines = [_ac_error(result)] if "ac_loss_mw" in result else []
    if "exchanger_end_ratio" in result and result.exchanger_end_ratio.notnull().any():
        lines.append(_exchanger_error(result))
    if "replay_error_k" in result:
        off_k, off_mw = (float(result[f"replay_error_{unit}"].max()) for unit in ("k", "mw"))
        lines.append(
            f"A replay of the water in short steps differs by up to {off_k:.2f} K, "
            f"and by {amount(round(off_mw, 4))} MW at the sources"
        )
    return lines


def _exchanger_error(result: xr.Dataset) -> str:
    ratio = result.exchanger_end_ratio
    excess = result.exchanger_excess_mw
    low, high = END_RATIO_RANGE
    outside = ((ratio < low) | (ratio > high)).sum(TIME).to_series()
    case = case_of(result)
    is_too_cold = (excess > NOTHING) & (ratio == 0) & (case.exchanger_side == "charge")
    advice = ". Set heat.exchanger_cold_limit = true to keep the water from leaving below cold_c"
    advice *= bool(is_too_cold.any() and not case.heat_exchanger_cold_limit)
    where = f", most often at {outside.idxmax()}" * bool(outside.any())
    return (
        f"The exchangers' mean-temperature equation is out of its range in {outside.sum()} of "
        f"{int(ratio.count())} working steps{where}. It passes up to "
        f"{amount(round(float(excess.max()), 6))} MW more than the log mean would"
    ) + advice


def _ac_error(result: xr.Dataset) -> str:
    """How far `linear_ac` is from a full AC power flow on its injections."""
    unsolved = int(result.ac_loss_mw.isnull().sum())
    voltage, flow, loss = (
        amount(float(result[name].fillna(0).max()))
        for name in ("ac_voltage_error_pu", "ac_flow_error_mw", "ac_loss_mw")
    )
    failed = f"A full AC power flow has no solution in {unsolved} of {result.ac_loss_mw.size} steps"
    differs = (
        f"A full AC power flow differs by up to {voltage} pu and {flow} MW, "
        f"and loses up to {loss} MW"
    )
    return ". ".join([failed] * (unsolved > 0) + [differs] * (unsolved < result.ac_loss_mw.size))
