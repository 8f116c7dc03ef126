"""MATPOWER cases, version 2. A file is MATLAB code, of which only plain data is taken."""

import io
import re
from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from iesx.case import limits
from iesx.case.files.encoding import decode
from iesx.case.limits import UnreadableError
from iesx.interop.draft import Draft
from iesx.interop.grid import Branch, Bus, Grid, Unit

_FIELD = re.compile(r"mpc\.(\w+)\s*=\s*(\[[^\]]*\]|\{[^}]*\}|'[^']*'|[-+\d.eE/]+(?=\s*(?:;|\n|$)))")
_HARMLESS = re.compile(r"function.*|end|return|define_constants|\[[\w,]+\]=idx_\w+")
_USED = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "bus_name")
_UNSTATED_KV = 100.0


def read(path: Path) -> dict[str, Any]:
    data = limits.read_bytes(path)
    if path.suffix.lower() == ".mat":
        return _read_binary(data)
    text = decode(data, path.name, "latin-1")
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text)
    text = re.sub(r"('[^'\n]*')|%.*|\.\.\..*\n", lambda match: match[1] or " ", text)
    fields = {name: _value(name, value) for name, value in _FIELD.findall(text)}
    if not {"baseMVA", "bus", "gen", "branch"} <= set(fields):
        raise UnreadableError("it lacks mpc.baseMVA, mpc.bus, mpc.gen or mpc.branch as plain data.")
    if len(_FIELD.findall(text)) > len(fields):
        raise UnreadableError("it sets a field of mpc twice. Save the case anew with savecase.")
    known: dict[str, float] = {}
    for statement in re.split(r"[;\n]", _FIELD.sub("", text)):
        if (code := "".join(statement.split())) and not _HARMLESS.fullmatch(code):
            _convert_units(code, fields, known)
    return fields


def _value(name: str, text: str) -> Any:
    if text[0] in "{'":
        return re.findall(r"'([^']*)'", text)
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", text.strip("[]"))]
    try:
        return np.array([[_number(cell) for cell in row] for row in rows if row])
    except ValueError as error:
        raise UnreadableError(f"mpc.{name} is no plain matrix of numbers ({error}).") from error


def _number(text: str) -> float:
    above, _, below = text.partition("/")
    return float(above) / float(below or 1)


def _convert_units(code: str, fields: dict[str, Any], known: dict[str, float]) -> None:
    """The statements with which MATPOWER's own feeders turn ohms and kW into its units."""
    bus = fields["bus"]
    if code == "Vbase=mpc.bus(1,BASE_KV)*1e3":
        known["volts"] = bus[0, 9] * 1e3
    elif code == "Sbase=mpc.baseMVA*1e6":
        known["power"] = fields["baseMVA"].item() * 1e6
    elif code == "mpc.branch(:,[BR_RBR_X])=mpc.branch(:,[BR_RBR_X])/(Vbase^2/Sbase)":
        fields["branch"][:, 2:4] /= known["volts"] ** 2 / known["power"]
    elif code == "mpc.bus(:,[PD,QD])=mpc.bus(:,[PD,QD])/1e3":
        bus[:, 2:4] /= 1e3
    elif match := re.fullmatch(r"pf=(0?\.\d+)", code):
        known["pf"] = float(match[1])
    elif code == "mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf))":
        bus[:, 3] = bus[:, 2] * np.sin(np.arccos(known["pf"]))
    elif code == "mpc.bus(:,PD)=mpc.bus(:,PD)*pf":
        bus[:, 2] *= known["pf"]
    else:
        raise UnreadableError(
            f'it holds code, "{code[:60]}", which is not run. Save the case anew with savecase.'
        )


def _read_binary(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        content = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # a damaged file can raise anything
        raise UnreadableError(f"not a readable MAT file of version 7 or less ({error}).") from error
    for struct in (content, *content.values()):
        if isinstance(struct, dict) and "baseMVA" in struct:
            return {name: value for name, value in struct.items() if not name.startswith("_")}
    raise UnreadableError("it holds no MATPOWER case.")


def convert(fields: Mapping[str, Any], draft: Draft, opf: bool) -> None:
    base, grid = float(np.ravel(fields["baseMVA"])[0]), Grid(draft, opf)
    buses, units, branches = (
        np.atleast_2d(np.asarray(fields[name]).real).tolist() for name in ("bus", "gen", "branch")
    )
    for name in (name for name in fields if name not in _USED and np.size(fields[name])):
        draft.omit("fields of mpc", name)
    kinds, titles = {}, list(np.ravel(fields.get("bus_name", [])))
    for number, kind, mw, mvar, drawn, fed, _, _, _, kv, _, high, low, *_ in buses:
        name, kinds[number] = f"{number:.0f}", kind
        if kind == 4:
            draft.omit("each isolated bus", name)
            continue
        grid.buses[number] = Bus(name, kv or _UNSTATED_KV, (low, high))
        grid.loads.append((name, number, complex(mw, mvar)))
        grid.shunts.append((name, number, complex(drawn, -fed)))
    if not all(bus[9] for bus in buses):
        draft.omit(f"a base voltage, where it is 0; {_UNSTATED_KV:g} kV is taken, to no effect")

    for at, (start, end, r, x, b, limit, _, _, ratio, shift, status, *more) in enumerate(branches):
        impedance, admittance = complex(r, x) / base, 0.5j * b * base
        name, closed = f"{start:.0f}-{end:.0f}", (status > 0, status > 0)
        grid.branches.append(
            Branch(name, start, end, impedance, admittance, ratio or 1, shift, limit or inf, closed)
        )
        if opf and any(0 < abs(angle) < 360 for angle in more[:2]):
            draft.omit("limits on angle differences", at + 1)

    costs = np.atleast_2d(fields["gencost"]).tolist() if np.size(fields.get("gencost", [])) else []
    if opf and len(costs) > len(units):
        draft.omit("costs of reactive power")
    has_slack = set()
    set_point = {unit[0]: unit[5] for unit in units if unit[7] > 0}  # a bus's last one counts
    for at, (bus, mw, mvar, max_mvar, min_mvar, _, _, status, high, low, *more) in enumerate(units):
        name = f"gen{at + 1}"
        if status <= 0:
            draft.omit("each generator that is out of service", name)
            continue
        is_slack = kinds[bus] == 3 and bus not in has_slack
        has_slack.add(bus)
        held = set_point[bus] if kinds[bus] > 1 else None
        unit = Unit(name, bus, mw, mvar, held, is_slack, True, (low, high), (min_mvar, max_mvar))
        unit.costs = _costs(costs[at], name, draft) if opf and at < len(costs) else None
        grid.units.append(unit)
        if opf and low < 0 == high and (min_mvar or max_mvar):
            draft.omit("the fixed power factor of a dispatchable load", name)
        if opf and any(more[:6]):
            draft.omit("capability curves", name)
    grid.finish()
    if len(titles) == len(buses):
        for bus, title in zip(buses, titles, strict=True):
            draft.tables["nodes"].get(f"{bus[0]:.0f}", {})["note"] = str(title)


def _costs(row: list[float], name: str, draft: Draft) -> tuple[float, float, float]:
    model, _, _, count, *values = row
    if model == 1:
        (x0, y0), (x1, y1) = values[:2], values[2 * int(count) - 2 :][:2]
        if count > 2:
            draft.omit("the bends of a piecewise cost, which joins its two ends", name)
        slope = (y1 - y0) / (x1 - x0)
        return y0 - slope * x0, slope, 0.0
    fixed, linear, square, *higher = [*reversed(values[: int(count)]), 0, 0, 0]
    if any(higher) or square < 0:
        draft.omit("cubic and concave terms of a cost", name)
    return fixed, linear, max(square, 0)
