"""The results that a network was saved with, set against what its set points give."""

import warnings

import numpy as np

from iesx.case.access import first_few
from iesx.case.limits import UnreadableError
from iesx.errors import IesxWarning
from iesx.interop.frames import Net, Row
from iesx.interop.pandapipes.cells import STILL_KG_S
from iesx.interop.pandapipes.circuit import Circuit
from iesx.interop.pandapipes.steady import State, SteadySolver

_HEAT_TOLERANCE = 0.01  # pandapipes' heat capacity varies with temperature by less than this
_FLOW_TOLERANCE = 0.02  # of the largest flow


def steady_state(net: Net, circuit: Circuit) -> State:
    """With the saved flows if they still fit the set points, and else with derived ones."""
    steady, saved = SteadySolver(circuit), _saved(net, circuit, "mdot_from_kg_per_s")
    saved[abs(saved) <= STILL_KG_S] = 0
    flows = np.nan_to_num(saved)  # pandapipes leaves out what lies dead
    wanted = np.array([link.set_kg_s for link in circuit.links], dtype=float)
    is_exact = np.array([not _by_drop(link.row) for link in circuit.links])
    is_off = abs(flows - wanted) > np.where(is_exact, 1e-6, _HEAT_TOLERANCE) * abs(wanted)
    is_balanced = abs(steady.drawn_kg_s(flows)).max() <= 1e-6 * abs(flows).max()
    fits = flows.any() and is_balanced and not is_off.any()
    try:
        derived = steady.solve()
    except UnreadableError as error:
        if not fits or steady.by_return.any():
            raise
        derived = steady.at(flows)
        message = f"The saved flows are used unchecked, since the set points give none: {error}"
        warnings.warn(message, IesxWarning, stacklevel=2)
    gap = abs(flows - derived.kg_s)
    fits = fits and not (gap > _HEAT_TOLERANCE * abs(derived.kg_s))[steady.by_return].any()
    fits = fits and not derived.kg_s[np.isnan(saved)].any()
    _warn_of_gaps(circuit, saved, derived.kg_s, bool(fits))
    if not fits:
        return derived
    # A run of the hydraulics alone saves no true heat.
    state, heat = steady.at(flows), _saved(net, circuit, "qext_w")
    is_close = abs(heat - state.taken_w) <= _HEAT_TOLERANCE * abs(state.taken_w)
    is_open = np.array([link.is_exchanger and "qext_w" not in link.row for link in circuit.links])
    return state._replace(taken_w=np.where(is_close & is_open, heat, state.taken_w))


def _by_drop(row: Row) -> bool:
    return "deltat_k" in row and "qext_w" in row


def _saved(net: Net, circuit: Circuit, column: str) -> np.ndarray:
    cells = {
        (kind, row["index"]): row.get(column)
        for kind in {link.kind for link in circuit.links}
        for row in net.rows(f"res_{kind}")
    }
    return np.array([cells.get((link.kind, link.row["index"])) for link in circuit.links], float)


def _warn_of_gaps(circuit: Circuit, saved: np.ndarray, derived: np.ndarray, fits: bool) -> None:
    gaps = np.nan_to_num(abs(saved - derived)) * [link.kind == "pipe" for link in circuit.links]
    count = (gaps > (_FLOW_TOLERANCE if fits else 1e-4) * abs(derived).max()).sum()
    if not count:
        return
    named = [
        f'"{circuit.links[pipe].name}" ({saved[pipe]:.4g} against {derived[pipe]:.4g} kg/s)'
        for pipe in np.argsort(-gaps.round(9), kind="stable")[:count]
    ]
    choice = (
        "The saved flows are used. They may come from another friction model, or from before a "
        "change to the pipes or pumps."
        if fits
        else "The derived flows are used, since the saved ones do not fit the network as it is set."
    )
    message = f"Saved and derived flows differ in the pipe {first_few(named, 4)}. {choice}"
    warnings.warn(message, IesxWarning, stacklevel=2)
