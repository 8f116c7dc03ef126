"""The units in which the solver sees a model, so that its tolerances suit a house too."""

import re

import numpy as np
import xarray as xr

from iesx.case.schema import VARIABLES
from iesx.model.algebra import Linear
from iesx.model.per_unit import typical_price
from iesx.model.system import Curve, System
from iesx.solver.program.problem import Program, power_of_two
from iesx.solver.program.tracker import ABSOLUTE_GAP

_OF_POWER = re.compile(r".*_(mw|mwh|mvar|mva|mw_k)(_\d+)?|risk_(threshold|excess)")
_DC_ANGLES = ("node_angle", "line_angle_gap")  # in MW through a line of typical reactance
_PLAIN_MW = 0.25  # from here on, the solver counts in MW
_WIDEST = 1e6  # the largest figure of a case, in the solver's units
# A row whose entries are all below the first, or all above the second, is brought to that size.
_FAINT, _HEAVY = 1e-3, 1e5


def power_unit_mw(case: xr.Dataset) -> float:
    """What the solver counts as 1: about the largest load, where that is small."""
    peak = 0.0
    if "load" in case.dims:
        demand, profile = (case.variables[name] for name in ("load_demand_mw", "load_profile"))
        first = [factor.isel(hour=0, missing_dims="ignore") for factor in (demand, profile)]
        if _largest(first[0] * first[1]) >= _PLAIN_MW:  # which spares a pass over a city's year
            return 1.0
        peak = _largest(demand * profile)
    figures = [
        _largest(case.variables[name])
        for name in VARIABLES.keys() & set(case.data_vars)
        if VARIABLES[name][1].unit in ("MW", "MWh")
    ]
    largest = max(figures, default=0.0)
    size = max(peak or largest or 1.0, largest / _WIDEST)
    return 1.0 if size >= _PLAIN_MW else float(power_of_two(size))


def absolute_gap(case: xr.Dataset) -> float:
    """A gap that counts as none: in euros and MW, a millionth."""
    return ABSOLUTE_GAP * min(typical_price(case) / 100 * power_unit_mw(case), 1.0)


def _largest(figures: xr.Variable) -> float:
    return float(abs(figures.data).max(initial=0, where=np.isfinite(figures.data)))


def variables_of_power(system: System, feeding: np.ndarray) -> list[str]:
    """Those that grow with the system. A hook's do if they have labels `feeding` a node."""
    model = system.model
    names = [name for name in model.variables if _OF_POWER.fullmatch(name)]
    if system.case.grid_model.item() == "dc":
        names += [name for name in _DC_ANGLES if name in model.variables]
    hooked = system.custom_variables
    return names + [name for name in hooked if np.isin(model.variables[name].labels, feeding).any()]


def per_unit_arguments(curve: Curve) -> list[Linear]:
    """A curve's arguments, each divided by its base."""
    return [
        argument / curve.bases[at] if at in curve.bases else argument
        for at, argument in enumerate(curve.arguments)
    ]


def row_factors(program: Program, unit_mw: float) -> np.ndarray:
    """For a program whose columns are scaled: rows of power count in the unit too."""
    matrix = program.rows.matrix
    sizes, is_filled = abs(matrix.data), np.diff(matrix.indptr) > 0

    def by_row(reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        reduced = np.ones(len(is_filled))
        reduced[is_filled] = reduce.reduceat(values, matrix.indptr[:-1][is_filled])
        return reduced

    largest, smallest = by_row(np.maximum, sizes), by_row(np.minimum, sizes)
    factors = np.ones(len(largest))
    if unit_mw < 1:  # a binary's entry is a limit, which says nothing of the row's unit
        is_amount = ~program.integer & (program.lower < program.upper)
        leading = by_row(np.maximum, sizes * is_amount[matrix.indices])
        factors = np.clip(1 / np.where(leading > 0, leading, largest), 1, 1 / unit_mw)
    is_faint, is_heavy = factors * largest < _FAINT, smallest > _HEAVY
    factors[is_faint], factors[is_heavy] = _FAINT / largest[is_faint], _HEAVY / smallest[is_heavy]
    return power_of_two(factors)
