"""Wind speeds of the same output on the power curve's ramp, where a mean keeps the energy."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from iesx.case.access import ever
from iesx.case.schema import PROFILES
from iesx.case.sweeps import sweep_of
from iesx.case.variants import variants_of
from iesx.studies.reduction.pinning import variant_cases

_SPEED = "wind_speed_m_s"
_CURVE = ("cut_in_m_s", "rated_m_s", "cut_out_m_s")


def with_useful_wind(case: xr.Dataset) -> xr.Dataset:
    """A variant with another wind or another curve gets a profile of its own."""
    if not _changes_wind(case.attrs.get("variants", "")) or PROFILES not in case:
        return _on_the_ramp(case)
    held, variants, profiles = _on_the_ramp(case), variants_of(case), case[PROFILES]
    as_they_would_be = dict(variant_cases(held))
    for name, varied in variant_cases(case):
        if not _has_hourly_wind(varied) or name not in as_they_would_be:
            continue
        useful = _on_the_ramp(varied).generator_wind_speed_m_s
        differs = useful.notnull() & (useful != as_they_would_be[name].generator_wind_speed_m_s)
        for generator in case.indexes["generator"][ever(differs).data]:
            speed = useful.sel(generator=generator, drop=True)
            profiles, label = _with_profile(profiles, speed, f"{generator}_wind_{name}")
            variants[name][f"generators.{generator}.{_SPEED}"] = label
    held = held.drop_dims("profile").assign({PROFILES: profiles})
    return held.assign_attrs(variants=json.dumps(variants, ensure_ascii=False))


def swept_wind(case: xr.Dataset) -> Iterator[str]:
    """A sweep has no room for a profile with each of its values."""
    for key in filter(_changes_wind, sweep_of(case)):
        if _has_hourly_wind(case) or _SPEED in key.lower():
            yield (
                f"The sweep of {key} would not keep the wind's energy, since the reduced speeds "
                "suit one power curve. Make its values variants, or reduce each with --set."
            )


def _changes_wind(keys: str) -> bool:
    return any(column in keys.lower() for column in (_SPEED, *_CURVE))


def _has_hourly_wind(case: xr.Dataset) -> bool:
    return "generator" in case.dims and "hour" in case.generator_wind_speed_m_s.dims


def _on_the_ramp(case: xr.Dataset) -> xr.Dataset:
    if not _has_hourly_wind(case):
        return case
    speed, start = case.generator_wind_speed_m_s, case.generator_cut_in_m_s
    useful = speed.clip(start, case.generator_rated_m_s)
    useful = useful.where(~(speed > case.generator_cut_out_m_s), start)
    return case.assign(generator_wind_speed_m_s=useful.transpose(*speed.dims))


def _with_profile(
    profiles: xr.DataArray, values: xr.DataArray, label: str
) -> tuple[xr.DataArray, str]:
    while label in profiles.indexes["profile"]:
        label += "_"
    added = values.expand_dims(profile=np.array([label], dtype=object))
    joined = xr.concat([profiles, added], "profile", coords="minimal", join="exact")
    return joined.transpose(..., "profile"), label
