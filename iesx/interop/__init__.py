"""Networks from other tools. Their files are read as data: nothing in them is run or imported."""

import json
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from iesx.case import limits
from iesx.case.limits import UnreadableError
from iesx.errors import CaseError, IesxWarning
from iesx.interop import matpower, pandapipes, pandapower, pypsa
from iesx.interop.draft import Draft
from iesx.interop.frames import Net, net_from_json
from iesx.interop.pypsa.files import network_from

_KINDS = "pandapower or pandapipes (.json), MATPOWER (.m, .mat), or PyPSA (.nc, a folder of CSV)"


def import_network(source: Any, *, opf: bool = False) -> xr.Dataset:
    """A case from a pandapower, pandapipes, MATPOWER or PyPSA network, or from its file.

    An electric grid holds its set points, as in its own power flow. With `opf`, it gets its limits
    and costs instead. All that is not carried over is warned of, and kept in the attribute
    `not_imported`.
    """
    path = Path(source) if isinstance(source, str | PathLike) else None
    draft = Draft(path.stem if path else "imported")
    try:
        if path is None:
            _from_object(source, draft, opf)
        else:
            _from_file(path, draft, opf)
    except (UnreadableError, UnicodeError) as error:
        raise CaseError(f"{path or 'The network'}: {error}") from error
    except CaseError:
        raise
    except (
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        OSError,
    ) as error:
        cause = f"{type(error).__name__}: {error}"
        raise CaseError(
            f"{path or 'The network'}: it is damaged or incomplete ({cause})."
        ) from error
    try:
        return draft.case()
    finally:  # the list may also explain a refusal
        for line in draft.left_out():
            warnings.warn(f"Not imported: {line}", IesxWarning, stacklevel=2)


def _from_file(path: Path, draft: Draft, opf: bool) -> None:
    suffix = path.suffix.lower()
    if not path.exists():
        raise UnreadableError("no such file or folder.")
    if suffix in (".p", ".pkl", ".pickle"):
        raise UnreadableError("a pickle can run code, so it is not opened. Save it with to_json.")
    if path.is_dir() or suffix == ".nc":
        pypsa.convert(network_from(path), draft)
    elif suffix in (".m", ".mat"):
        matpower.convert(matpower.read(path), draft, opf)
    elif suffix == ".json":
        _from_net(net_from_json(json.loads(limits.read_bytes(path))), draft, opf)
    else:
        raise UnreadableError(f"it is none of {_KINDS}.")


def _from_object(source: Any, draft: Draft, opf: bool) -> None:
    if hasattr(source, "export_to_netcdf"):
        pypsa.convert(network_from(source), draft)
    elif isinstance(source, dict) and "baseMVA" in source:
        matpower.convert(source, draft, opf)
    elif isinstance(source, dict):
        _from_net(Net(source), draft, opf)
    else:
        raise UnreadableError(f"a {type(source).__name__} is no network of {_KINDS}.")


def _from_net(net: Net, draft: Draft, opf: bool) -> None:
    if net.rows("junction"):
        pandapipes.convert(net, draft)
    elif net.rows("bus"):
        pandapower.convert(net, draft, opf)
    else:
        raise UnreadableError("it has neither buses nor junctions.")
