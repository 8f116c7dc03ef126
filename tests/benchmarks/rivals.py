"""A one-node case folder in PyPSA, from its CSV files to a NetCDF file.

python -m tests.benchmarks.rivals FOLDER RESULT.nc '{"solver": "ipm"}'
"""

import json
import logging
import sys
import warnings
from pathlib import Path

import pandas as pd
import pypsa


def network(folder):
    """Covers what hub8760 uses: no discounting, one period, and everything sized.

    With scenarios it is PyPSA's two-stage problem, in which all of them share the sizes.
    """
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    profiles = tables["profiles"]

    def rows(name, **defaults):
        return tables[name].fillna(defaults).itertuples()

    series = []

    def add(kind, row, column, cell, **more):
        """The cell is a number, or names a profile."""
        if cell in profiles:
            series.append((kind, row.name, column, cell))
        else:
            more[column] = float(cell)
        n.add(kind, row.name, bus=row.node, **more)

    def sized(row, per_mw=1.0):
        return dict(p_nom_extendable=True, capital_cost=row.capex / row.lifetime_years * per_mw)

    n = pypsa.Network()
    n.set_snapshots(profiles.hour.unique())
    n.snapshot_weightings["objective"] = float(tables["periods"].weight[0])
    n.add("Bus", tables["nodes"].name.tolist())
    for r in rows("loads"):
        add("Load", r, "p_set", r.demand_mw)
    for r in rows("markets"):
        add("Generator", r, "marginal_cost", r.buy_price, p_nom=r.buy_max_mw)
    for r in rows("generators"):
        add("Generator", r, "p_max_pu", r.availability, **sized(r))
    for r in rows("converters", output2_node=""):
        second = dict(bus2=r.output2_node, efficiency2=r.efficiency2) if r.output2_node else {}
        n.add("Link", r.name, bus0=r.input_node, bus1=r.output_node, efficiency=r.efficiency, **second, **sized(r, r.efficiency))  # fmt: skip
    for r in rows("stores", charge_efficiency=1, discharge_efficiency=1, self_discharge=0):
        n.add("StorageUnit", r.name, bus=r.node, max_hours=1 / r.c_rate, efficiency_store=r.charge_efficiency,
              efficiency_dispatch=r.discharge_efficiency, standing_loss=r.self_discharge,
              cyclic_state_of_charge=True, **sized(r, 1 / r.c_rate))  # fmt: skip
    if "scenarios" in tables:
        n.set_scenarios(tables["scenarios"].set_index("name").probability.to_dict())
    for kind, name, column, profile in series:
        frame = n.components[kind].dynamic[column]
        if "scenarios" in tables:
            for scenario, values in profiles.groupby("scenario")[profile]:
                frame[scenario, name] = values.to_numpy()
        else:
            frame[name] = profiles[profile].to_numpy()
    return n


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    n = network(Path(sys.argv[1]))
    options = json.loads(sys.argv[3])
    n.optimize(io_api="direct", log_to_console=False, include_objective_constant=False, **options)
    n.export_to_netcdf(sys.argv[2])
    print(n.objective)
