"""A component is declared once, and the rest follows."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from iesx.case.schema import DEVICES
from iesx.case.schema.component import Component, Output, Port
from tests.support.helpers import ROOT

FLOW = {"toy_output_mw": Output("time, toy", "MW", "Output")}


def test_hot_water_tanks_are_named_in_few_files():
    files = (ROOT / "iesx").rglob("*.py")
    naming = [file for file in files if "hot_water_tank" in file.read_text(encoding="utf-8")]
    assert 3 <= len(naming) <= 6


@pytest.mark.parametrize("device", DEVICES, ids=lambda device: device.name)
def test_each_device_has_equations_and_an_audit(device):
    assert callable(device.module_in("iesx.model.components").add)
    assert callable(device.module_in("iesx.audit.components").replay)


def toy(port, **more):
    return Component("toys", "toy", "Toys.", columns=(port,), results=FLOW, **more)


def test_missing_equations_are_named():
    declared = toy(Port("node", "Where", feeds="toy_output_mw"), role="plant")
    with pytest.raises(NotImplementedError, match=r"iesx/model/components/toys\.py is missing"):
        declared.module_in("iesx.model.components")


@pytest.mark.parametrize(
    ("port", "more", "cause"),
    [
        (dict(feeds="toy_output"), dict(), "toy_output is used, but is no column or result"),
        (dict(), dict(ascending=[("node", "top")]), "top is used"),
        (dict(), dict(role="plant"), "needs a Port that feeds or draws"),
        (dict(feeds="toy_output_mw"), dict(role="storage"), "needs a State"),
    ],
)
def test_a_faulty_declaration_is_refused(port, more, cause):
    with pytest.raises(ValueError, match=cause):
        toy(Port("node", "Where", **port), **more)


@pytest.mark.slow
def test_the_manuals_ice_store_works_from_three_files(tmp_path):
    for folder in ("iesx", "tests/support"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    files = dict(re.findall(r'```python title="(.*?)"\n(.*?)```', page, re.DOTALL))
    for name in [name for name in files if name.endswith(", continued")]:
        files[name.removesuffix(", continued")] += files.pop(name)
    declaration = "iesx/case/schema/components/ice_stores.py"
    files[declaration] = files[declaration].replace("role=", "holds_reserve=True, role=")
    assert len([name for name in files if name.startswith("iesx/")]) == 3
    for name in ("docs/make_reference.py", "tests/case/schema/ice_store_uses.py"):
        files[name] = (ROOT / name).read_text(encoding="utf-8")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *(n for n in files if n.startswith("tests/"))],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout + run.stderr
