"""Headless Chromium, on local files."""

import os
import shutil
import subprocess
import tempfile

QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --hide-scrollbars"
PROGRAM = shutil.which("chromium") or shutil.which("google-chrome")


def chromium(page, *flags):
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [
            PROGRAM,
            *QUIET.split(),
            *as_root,
            f"--user-data-dir={profile}",
            "--virtual-time-budget=20000",
            *flags,
            page.as_uri(),
        ]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
