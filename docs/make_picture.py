"""Draw the README's picture: `python -m docs.make_picture flensburg.nc`. It needs Chromium."""

import sys
import tempfile
from pathlib import Path

import iesx
from tests.support.browser import chromium

week = iesx.read_result(sys.argv[1]).sel(hour=slice(24 * 37, 24 * 44 - 1))
with tempfile.TemporaryDirectory() as folder:
    page, figure = Path(folder) / "plot.html", week.iesx.plot.dispatch("heat")
    figure.update_layout(width=880, height=330).write_html(page, config={"staticPlot": True})
    picture = Path(__file__).resolve().with_name("dispatch.png")
    chromium(page, "--window-size=900,346", f"--screenshot={picture}")
