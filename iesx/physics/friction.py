"""The pressure that water loses in a pipe, after Darcy and Weisbach."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

PA_A_BAR = 1e5
_LAMINAR_RE, _TURBULENT_RE = 2300.0, 4000.0
_TWO_BY_LN_10 = 2 / np.log(10)


class Friction(NamedTuple):
    """By pipe, in the order of `resistance`'s arguments."""

    fixed_loss: np.ndarray  # velocity heads lost to bends, and to a constant friction factor
    slenderness: np.ndarray  # L / d where the factor follows from roughness, and else 0
    roughness: np.ndarray  # relative to the diameter
    reynolds_s_kg: np.ndarray
    head_pa_s2_kg2: np.ndarray  # the velocity head ρ v² / 2, for each (kg/s)²

    def resistances(self, flows: np.ndarray) -> np.ndarray:
        if not self.slenderness.any():
            return self.fixed_loss * self.head_pa_s2_kg2 * abs(flows)
        return resistance(flows, *self)

    def drops_pa(self, flows: np.ndarray) -> np.ndarray:
        """One way, with the sign of the flow."""
        return self.resistances(flows) * flows


def kg_s_per_m_s(case: xr.Dataset) -> np.ndarray:
    return float(case.heat_density_kg_m3) * np.pi * case.pipe_diameter_m.data**2 / 4


def friction_of(case: xr.Dataset) -> Friction:
    diameter, roughness_m = case.pipe_diameter_m.data, case.pipe_roughness_mm.data / 1000
    slenderness, is_rough = case.pipe_length_m.data / diameter, ~np.isnan(roughness_m)
    return Friction(
        case.pipe_minor_loss.data + ~is_rough * float(case.heat_friction_factor) * slenderness,
        is_rough * slenderness,
        np.nan_to_num(roughness_m) / diameter,
        4 / (np.pi * diameter * float(case.heat_viscosity_pa_s)),
        float(case.heat_density_kg_m3) / 2 / kg_s_per_m_s(case) ** 2,
    )


def resistance(
    flow: Any, fixed_loss: Any, slenderness: Any, roughness: Any, reynolds_s_kg: Any, head: Any
) -> Any:
    """The drop in Pa for each kg/s. It takes arrays, and numba compiles it for single pipes.

    The friction factor is 64 / Re in laminar flow and Colebrook's in turbulent flow. Between the
    two it is blended, so that the drop rises steadily with the flow.
    """
    speed = np.abs(flow)
    reynolds = speed * reynolds_s_kg
    smooth = 2.51 / np.maximum(reynolds, _LAMINAR_RE)
    root = -_TWO_BY_LN_10 * np.log(roughness / 3.7 + 6 * smooth)  # 1 / √f
    for _ in range(2):  # Newton's method
        inner = roughness / 3.7 + smooth * root
        root = root - (root + _TWO_BY_LN_10 * np.log(inner)) / (1 + _TWO_BY_LN_10 * smooth / inner)
    turbulence = (reynolds - _LAMINAR_RE) / (_TURBULENT_RE - _LAMINAR_RE)
    turbulence = np.minimum(np.maximum(turbulence, 0.0), 1.0)
    factor_by_speed = (1 - turbulence) * 64 / reynolds_s_kg + turbulence * speed / root**2
    return (fixed_loss * speed + slenderness * factor_by_speed) * head
