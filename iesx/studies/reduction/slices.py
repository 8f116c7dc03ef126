"""A case's series, cut into slices of one length, and a case made from other such slices."""

import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from iesx.case.access import has_table
from iesx.case.load import check_case
from iesx.case.schema import PROFILES, SAMPLED, VARIABLES
from iesx.case.schema.columns import TIME
from iesx.case.tolerances import whole_steps
from iesx.errors import CaseError, IesxWarning
from iesx.studies.reduction.limitations import (
    refuse_by_scenario,
    require_cyclic,
    require_same_clock,
    warnings_for_runs,
)
from iesx.studies.reduction.pinning import (
    changes_by_cut,
    pinned,
    stale_sweeps,
    variant_cases,
    weights_of_runs,
)
from iesx.studies.reduction.wind import swept_wind, with_useful_wind

_NO_MEAN = ("tariff_band",)  # numbers that are labels
_ROUNDING = 1e-3  # of typed flows


def require_count(name: str, count: Any, minimum: int, maximum: float = np.inf) -> None:
    is_whole = isinstance(count, Integral) and not isinstance(count, bool)
    if not (is_whole and minimum <= count <= maximum):
        upper = f" to {maximum}" * (maximum < np.inf)
        raise CaseError(f"{name}: {count} is not a whole number from {minimum}{upper}.")


class Slices:
    """`shapes` is (slice, step, series): each distinct series that differs by slice, in 0-1."""

    def __init__(self, case: xr.Dataset, hours: float) -> None:
        self._typed = check_case(case)
        require_cyclic(self._typed)
        self.case = case = with_useful_wind(pinned(self._typed))
        steps = whole_steps(hours, float(case.time_step_hours)) if isinstance(hours, Real) else 0
        if not steps:
            raise CaseError(f"hours: {hours} is not a whole number of the case's steps.")
        if case.sizes["period"] > 1:
            raise CaseError("The case already has several periods. Reduce the one long period.")
        self.steps, self.count = steps, case.sizes["hour"] // steps
        if self.count < 2:
            raise CaseError(f"The case is shorter than two periods of {hours:g} hours.")
        self.hours = hours
        require_same_clock(case, hours)
        for name, varied in variant_cases(case) if has_table(case, "incentives") else ():
            require_same_clock(varied, hours, name)
        # What is left over at the end is stood for by the others.
        self.weight = case.period_weight.item() * case.sizes["hour"] / (self.count * self.steps)

        self._series = {
            str(name): variable.isel(period=0, missing_dims="ignore").transpose("hour", ...)
            for name, variable in case.variables.items()
            if "hour" in variable.dims and name != "hour" and variable.dtype.kind == "f"
        }
        parts = [self.cut(variable.data) for variable in self._series.values()]
        self._values = np.concatenate([np.zeros((self.count, self.steps, 0)), *parts], axis=2)
        self._owners = np.repeat(list(self._series), [part.shape[2] for part in parts])
        differs = (self._values != self._values[0]).any(axis=(0, 1))
        self._is_shaped = differs & np.isfinite(self._values).all(axis=(0, 1))
        self._is_shaped &= ~np.isin(self._owners, _NO_MEAN)
        self._is_band = self._bands_of_variants()
        if not self._is_shaped.any():
            raise CaseError(f"No profile differs between the case's periods of {hours:g} hours.")
        shaped = self._values[..., self._is_shaped]
        self._low, self._span = shaped.min(axis=(0, 1)), np.ptp(shaped, axis=(0, 1))
        # A profile counts once, however many columns hold it.
        flat = ((shaped - self._low) / self._span).reshape(-1, shaped.shape[2])
        _, first, self._shape_of = np.unique(flat.round(9), True, True, axis=1)
        self.shapes = flat[:, first].reshape(self.count, self.steps, -1)

    def cut(self, values: np.ndarray) -> np.ndarray:
        return values[: self.count * self.steps].reshape(self.count, self.steps, -1)

    def _bands_of_variants(self) -> np.ndarray:
        """Which series are profiles that a variant takes as a tariff's bands."""
        is_band = np.zeros(len(self._owners), dtype=bool)
        for _, varied in variant_cases(self.case) if has_table(self.case, "tariffs") else ():
            if has_table(varied, "tariffs") and "hour" in (bands := varied.tariff_band).dims:
                for band in np.moveaxis(self.cut(bands.transpose("hour", ...).data), 2, 0):
                    is_band |= (self._values == band[..., None]).all(axis=(0, 1))
        return is_band & (self._owners == PROFILES)

    def _values_of(self, shapes: np.ndarray, members: Sequence[np.ndarray]) -> np.ndarray:
        """What has no mean comes from the nearest of the slices that a shape stands for."""
        nearest = [
            among[((self.shapes[among] - shape) ** 2).sum(axis=(1, 2)).argmin()]
            for shape, among in zip(shapes, members, strict=True)
        ]
        real = self._values[nearest]
        values, highest = real.copy(), self._values[..., self._is_shaped].max(axis=(0, 1))
        shaped = self._low + self._span * shapes.clip(0, 1)[..., self._shape_of.ravel()]
        values[..., self._is_shaped] = np.minimum(shaped, highest)
        if (is_flow := self._is_shaped & (self._owners == "pipe_mass_flow_kg_s")).any():
            values[..., is_flow] = _balanced(
                values[..., is_flow], self._values[..., is_flow], real[..., is_flow]
            )
        is_real = (shapes == self.shapes[nearest]).all(axis=(1, 2), keepdims=True)
        return np.where(is_real | self._is_band, real, values)

    def case_with(
        self,
        shapes: np.ndarray,
        members: Sequence[np.ndarray],
        dim: str,
        labels: list[str],
        shares: np.ndarray,
        calendar: dict | None = None,
    ) -> xr.Dataset:
        """The case with these slices as its periods or scenarios. The shares sum to 1."""
        values = self._values_of(shapes, members)
        dim_columns = [name for name, (table, _) in VARIABLES.items() if table.dim == dim]
        case = self.case.drop_vars([*self._series, *dim_columns]).isel(hour=slice(self.steps))
        case = case.isel({dim: 0}, drop=True).assign_coords({dim: np.array(labels, dtype=object)})
        ends = np.cumsum([variable.size // variable.shape[0] for variable in self._series.values()])
        parts = np.split(values, ends[:-1], 2)
        for (name, old), new in zip(self._series.items(), parts, strict=True):
            shape = (len(labels), self.steps, *old.shape[1:])
            series = xr.Variable(("_slice", *old.dims), new.reshape(shape))
            series = series.isel({dim: 0}, missing_dims="ignore")
            if name in VARIABLES and dim not in VARIABLES[name][1].varies:
                true = self.cut(old.data)
                differs = ~np.isclose(true, true[0], equal_nan=True).all(axis=(0, 1))
                rows = {row_dim: case[row_dim] for row_dim in old.dims[1:]}
                by_row = xr.DataArray(differs.reshape(old.shape[1:]), rows, old.dims[1:])
                refuse_by_scenario(name, by_row)
                case[name] = series.isel(_slice=0)
            else:
                series = xr.Variable((dim, *series.dims[1:]), series.data)
                case[name] = series.transpose(*TIME, ..., missing_dims="ignore")

        total = self.weight * self.count
        if dim == "period":
            case["period_weight"] = (dim, total * shares)
        else:
            case["scenario_probability"], case["period_weight"] = (dim, shares), ("period", [total])
        case.attrs.pop("profile_checksum", None)
        case = case.drop_vars(["time_start", "period_start"], errors="ignore")  # of no one date
        case = check_case(case.drop_dims("day", errors="ignore").assign(calendar or {}))
        for message in (
            *warnings_for_runs(self.case, self.hours, by_scenario=dim == "scenario"),
            *changes_by_cut(self._typed, case),
            *stale_sweeps(self._typed, self.case),
            *weights_of_runs(self._typed),
            *swept_wind(self._typed),
        ):
            warnings.warn(message, IesxWarning, stacklevel=3)
        return case.assign_attrs({SAMPLED: self.hours}) if dim == "scenario" else case


def _balanced(flows: np.ndarray, observed: np.ndarray, real: np.ndarray) -> np.ndarray:
    """The nearest flows that keep every linear relation of the observed, as junctions need.

    A step in which these would leave their observed range gets real flows.
    """
    observed = observed.reshape(-1, observed.shape[-1])
    mean, span = observed.mean(axis=0), np.ptp(observed, axis=0)
    _, sizes, axes = np.linalg.svd((observed - mean) / span, full_matrices=False)
    axes = axes[sizes > _ROUNDING * sizes[0]]
    nearest = mean + span * ((flows - mean) / span @ axes.T @ axes)
    beyond = np.maximum(observed.min(axis=0) - nearest, nearest - observed.max(axis=0))
    return np.where((beyond < 1e-9 * span).all(axis=-1, keepdims=True), nearest, real)
