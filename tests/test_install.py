"""Installed outside the checkout, iesx brings its examples and runs them."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.helpers import ROOT

SOURCES = ("iesx", "inputs", "pyproject.toml", "README.md", ".gitignore")


def call(*command, cwd, **options):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_init_then_run(tmp_path, source):
    copy, site, work = tmp_path / "copy", tmp_path / "site", tmp_path / "work"
    copy.mkdir()
    work.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, copy / name)

    # The dependencies are this environment's, so that no network is needed.
    pip, offline = (
        (sys.executable, "-m", "pip"),
        ("--no-deps", "--no-build-isolation", "--no-index"),
    )
    if source == "wheel":
        call(*pip, "wheel", *offline, ".", cwd=copy)
        (target,) = copy.glob("*.whl")
    else:
        call("git", "init", cwd=copy)
        call("git", "add", ".", cwd=copy)
        call(
            "git",
            "-c",
            "user.name=t",
            "-c",
            "user.email=t@example.org",
            "commit",
            "-m",
            "t",
            cwd=copy,
        )
        target = f"git+{copy.as_uri()}"
    call(*pip, "install", *offline, "--target", site, target, cwd=work)
    shutil.rmtree(copy)

    outside = dict(cwd=work, env=os.environ | {"PYTHONPATH": str(site)})
    assert call(sys.executable, "-c", "import iesx; print(iesx.__file__)", **outside).startswith(
        str(site)
    )
    call(site / "bin" / "iesx", "init", "mine", **outside)
    assert "audit passed" in call(site / "bin" / "iesx", "run", "mine", "-o", "mine.nc", **outside)
    call(site / "bin" / "iesx", "report", "mine.nc", **outside)  # needs the templates
    assert "<dt>Audit</dt><dd>passed" in (work / "mine.html").read_text(encoding="utf-8")
