"""A fixed plan's decisions, as the variables that made them, and what they cost."""

import numpy as np
import pandas as pd
import xarray as xr

from iesx.case.derived.annuity import annuity_factor
from iesx.case.plan.decisions import decisions_in, is_modelled, serves
from iesx.case.plan.folded import is_folded
from iesx.case.plan.kinds import KINDS, Kind
from iesx.model.algebra import terms
from iesx.model.system import System


def add(system: System) -> None:
    """The components have taken the sizes as standing. This is for the result, and for hooks."""
    case = system.whole_case
    if "plan" not in case.attrs or is_folded(case):
        return
    decisions = decisions_in(case)
    for name, kind in KINDS.items():
        rows = decisions[decisions.variable == name]
        if kind.role == "retirement" and name in case:
            system.report(name, case[name])
        elif kind.price and len(units := _units(system, kind, rows)):
            _hold(system, name, rows, units)
    _pay(system, decisions)


def _units(system: System, kind: Kind, rows: pd.DataFrame) -> pd.Index:
    """Those that have such a decision."""
    case, size = system.whole_case, f"{kind.dim}_{kind.column}"
    if kind.role == "addition" and size in system.model.variables:
        return system.model.variables[size].indexes[kind.dim]
    if kind.role == "build" and kind.dim in case.dims:
        names = case.indexes[kind.dim]
        return names[case[f"{kind.dim}_is_candidate"].data | names.isin(rows.row)]
    return pd.Index([])


def _hold(system: System, name: str, rows: pd.DataFrame, units: pd.Index) -> None:
    years = system.whole_case.indexes["year"]
    values = xr.DataArray(np.zeros((len(years), len(units))), [years, units])
    rows = rows[is_modelled(system.whole_case, rows)]
    values.data[rows.when.to_numpy(int), units.get_indexer(rows.row)] = rows.value
    system.report(name, terms(system.model.add_variables(values, values, [years, units], name)))


def _pay(system: System, decisions: pd.DataFrame) -> None:
    case = system.whole_case
    if len(built := decisions[[bool(KINDS[name].price) for name in decisions.variable]]):
        life = xr.DataArray(built.lifetime_years.to_numpy())
        annuity = annuity_factor(float(case.economics_discount_rate), life).data
        payments = serves(case, built) @ (built.value * built.price * annuity).to_numpy()
        system.add_yearly_cost("investment", case.year.copy(data=payments), xr.DataArray(1.0))
