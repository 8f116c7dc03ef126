"""An imported network has PyPSA's optimum, or its case lists what it lacks.

`IESX_TEST_SEEDS=500 pytest tests/interop/test_pypsa_properties.py` draws more networks.
"""

import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import iesx
from iesx.case.access import names_where
from iesx.interop.draft import Draft
from iesx.interop.pypsa import convert
from iesx.interop.pypsa.files import network_from

pytest.importorskip("pypsa")
import pypsa

from tests.support.random_networks import optimum, random_network, remove

pytestmark = pytest.mark.filterwarnings("ignore::iesx.errors.IesxWarning")
SEEDS = range(int(os.environ.get("IESX_TEST_SEEDS", 4)))


def imported(n, seed, folder):
    """From each form in turn."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    if seed % 3 == 0:
        return iesx.import_network(n)
    if seed % 3 == 1 or n.has_scenarios:
        n.export_to_netcdf(folder / "n.nc")
        return iesx.import_network(folder / "n.nc")
    n.export_to_csv_folder(folder / "n")
    return iesx.import_network(folder / "n")


def listed_names(case):
    names = re.findall(r"\((.*)\)\.$", case.attrs["not_imported"], re.MULTILINE)
    return {name.split(" with ")[0] for name in ", ".join(names).split(", ")}


def burning_batteries(n, case):
    """PyPSA may charge and discharge at once, which a lossy row of `stores` never does."""
    if n.storage_units.empty:
        return set()
    both = np.minimum(n.storage_units_t.p_store, n.storage_units_t.p_dispatch).max()
    burning = set(both[both > 1e-6].index.get_level_values("name"))
    return burning & set(names_where(case.store_c_rate < np.inf))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_pypsas_or_something_is_listed(seed, tmp_path):
    """The list names what is at fault, so without that the rest must come over exactly."""
    n = random_network(seed, elements=20)
    while True:
        case = imported(n, seed, tmp_path)
        if "not_imported" in case.attrs:
            assert remove(n, listed_names(case))
        elif (expected := optimum(n)) is None or not remove(n, burning_batteries(n, case)):
            break
    if expected is None:
        with pytest.raises(iesx.InfeasibleError):
            iesx.solve(case, progress=False)
        return
    result = iesx.solve(iesx.check_case(case, overrides={"solver.gap": 1e-8}), progress=False)
    print(f"{expected} in PyPSA, {float(result.objective)} here")
    assert result.attrs["audit"] == "passed"
    assert float(result.objective) == approx(expected, rel=1e-6, abs=1e-4)


# What cannot move the optimum of a plain element of fixed size, by PyPSA's own descriptions.
IDLE = {
    "type", "carrier", "color", "nice_name", "unit", "location", "control", "weight", "length",
    "terrain_factor", "num_parallel", "model", "tap_side", "tap_position", "build_year", "lifetime",
    "max_growth", "max_relative_growth", "capital_cost", "overnight_cost", "discount_rate",
    "fom_cost", "start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time",
    "up_time_before", "down_time_before", "p_init", "spill_cost", "co2_emissions", "efficiency",
}  # fmt: skip
IDLE_LIKE = r"[pes]_nom_(min|max|mod)|.*_per_period|maintenance_.*|cyclic_delay.?"
PLAIN = {
    "buses": {}, "carriers": {}, "loads": dict(bus="a", p_set=1),
    "generators": dict(bus="a", p_nom=9), "stores": dict(bus="a", e_nom=9),
    "storage_units": dict(bus="a", p_nom=9), "links": dict(bus0="a", bus1="b", p_nom=9),
    "processes": dict(bus0="a", bus1="b", p_nom=9), "lines": dict(bus0="a", bus1="b", x=1, s_nom=9),
    "transformers": dict(bus0="a", bus1="b", x=1, s_nom=9),
    "global_constraints": dict(sense="<=", constant=9),
}  # fmt: skip


@pytest.mark.parametrize("component", PLAIN)
def test_each_input_of_pypsa_changes_the_case_or_is_listed(component, tmp_path):
    def drafted(**more):
        rows = pd.DataFrame([{"name": "a"} | PLAIN[component] | more])
        buses = pd.DataFrame({"name": ["a", "b"]})
        if component == "buses":
            pd.DataFrame([{"name": "ab"} | PLAIN["lines"]]).to_csv(
                tmp_path / "lines.csv", index=False
            )
            rows = pd.concat([rows, buses[1:]])
        buses.to_csv(tmp_path / "buses.csv", index=False)
        rows.to_csv(tmp_path / f"{component}.csv", index=False)
        convert(network_from(tmp_path), draft := Draft("n"))
        return repr((dict(draft.tables), dict(draft.settings))), draft.left_out()

    attributes = pd.read_csv(Path(pypsa.__file__).parent / f"data/component_attrs/{component}.csv")
    plain = drafted()
    assert plain[1] == []
    for row in attributes.itertuples():
        name, is_input = row.attribute, "Input" in row.status
        if name in ("name", "bus0", "bus1") or (name == "bus" and name in PLAIN[component]):
            continue
        value = {"boolean": str(row.default) != "True", "string": "b"}.get(row.type, 0.5)
        if not is_input:  # a solved network's results are no loss
            assert drafted(**{name: value}) == plain, name
        elif not re.fullmatch(IDLE_LIKE, name) and (
            name not in IDLE or (name, component) == ("efficiency", "links")
        ):
            assert drafted(**{name: value}) != plain, name
