"""Write the made-up streets, stations and weather of this case: `python make_tables.py`."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

COLUMNS, ROWS, BLOCK_M = 12, 10, 190
PEAK_MW, DESIGN_DROP_K, DESIGN_M_S = 24, 40, 1.4
BORES_M = np.array([37, 43, 54, 70, 83, 107, 132, 160, 210, 263, 313, 393]) / 1000  # DN 32 to 400
RINGS = ((15, 16), (75, 87))  # streets that get a pipe although the tree needs none
HOURS = np.arange(8760)


def network(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """A station at each crossing, joined to the plant by the shortest ways along the streets."""
    row, column = np.divmod(np.arange(COLUMNS * ROWS), COLUMNS)
    x, y = (BLOCK_M * (block + rng.uniform(-0.2, 0.2, len(block))) for block in (column, row))
    names = np.array([f"{chr(ord('A') + r)}{c + 1}" for r, c in zip(row, column, strict=True)])
    distance = np.hypot(x - x[:, None], y - y[:, None])
    is_street = abs(row - row[:, None]) + abs(column - column[:, None]) == 1
    gate = COLUMNS * (ROWS // 2)
    parent = csgraph.dijkstra(
        sparse.csr_array(distance * is_street), indices=gate, return_predecessors=True
    )[1]

    # The centre is denser, and every seventh station serves shops and offices.
    size = rng.lognormal(0, 0.5, len(x)) * np.exp(-np.hypot(column - 4, row - 5) / 6)
    demand = PEAK_MW * size / size.sum()
    beyond = demand.copy()
    for station in range(len(x)):
        upstream = station
        while (upstream := parent[upstream]) >= 0:
            beyond[upstream] += demand[station]
    needed_m = np.sqrt(4 * beyond / (4.2 * DESIGN_DROP_K) / DESIGN_M_S / np.pi)
    bore = BORES_M[np.searchsorted(BORES_M, needed_m)]

    ends = [(parent[station], station) for station in range(len(x)) if station != gate]
    rings = [ring for ring in RINGS if ring not in ends and ring[::-1] not in ends]
    pipes = [("plant", names[gate], 900, bore[gate])]
    pipes += [(names[a], names[b], distance[a, b], bore[b]) for a, b in ends]
    pipes += [(names[a], names[b], distance[a, b], min(bore[a], bore[b])) for a, b in rings]
    pipe_table = pd.DataFrame(pipes, columns=["from_node", "to_node", "length_m", "diameter_m"])
    pipe_table.insert(0, "name", pipe_table.from_node + "-" + pipe_table.to_node)
    stations = {
        "name": names,
        "carrier": "heat",
        "supply_min_c": 60,
        "return_curve": "return",
        "bypass_kg_s": np.where(
            np.isin(np.arange(len(x)), parent), 0, 0.15
        ),  # at the streets' ends
        "height_m": (32 * np.exp(-(((column - 9) ** 2 + (row - 2) ** 2) / 18))).round(),
        "x": x.round(),
        "y": y.round(),
    }
    others = [
        {"name": "power", "carrier": "electricity"},
        {"name": "gas", "carrier": "gas"},
        {
            "name": "plant",
            "carrier": "heat",
            "supply_curve": "supply",
            "x": -900,
            "y": y[gate].round(),
        },
    ]
    profile = np.where(np.arange(len(x)) % 7, "homes", "shops")
    return {
        "nodes": pd.concat([pd.DataFrame(others), pd.DataFrame(stations)]),
        "pipes": pipe_table.assign(
            length_m=pipe_table.length_m.round(),
            loss_w_m_k=(0.13 + 0.9 * pipe_table.diameter_m).round(2),
            roughness_mm=0.1,
        ),
        "loads": pd.DataFrame(
            {"name": names, "node": names, "demand_mw": demand.round(3), "profile": profile}
        ),
    }


def weather(rng: np.random.Generator) -> pd.DataFrame:
    def spells(hours: int) -> np.ndarray:
        """Noise of spread 1 that lasts about so long."""
        window = np.hanning(2 * hours)
        noise = rng.normal(size=len(HOURS) + len(window) - 1)
        return np.convolve(noise, window / np.linalg.norm(window), "valid")

    def wave(length: float, peak: float) -> np.ndarray:
        return np.cos(2 * np.pi * (HOURS - peak) / length)

    outdoor = 9.5 + 9.5 * wave(8760, 4850) + 3.2 * wave(24, 15) + 3.5 * spells(60)
    heating = np.clip(15 - pd.Series(outdoor).ewm(halflife=8).mean().to_numpy(), 0, None) / 25
    is_open = (HOURS // 24 % 7 < 5) & (wave(24, 13) > -0.2)
    supply = np.interp(outdoor, [-12, 12], [98, 74])  # as in heating_curves.csv
    river = 11 + 8 * wave(8760, 5100)
    price = (
        88
        - 10 * wave(8760, 4400)
        + 24 * wave(12, 19)
        - 26 * np.clip(wave(24, 13), 0, 1)
        + 28 * spells(20)
    )
    columns = {
        "outdoor": outdoor.round(1),
        "ground": (9 + 5 * wave(8760, 5500)).round(1),
        "homes": (0.86 * heating * (1 + 0.1 * wave(24, 8)) + 0.13 * (1 + 0.5 * wave(12, 7))).round(
            3
        ),
        "shops": (0.9 * heating * np.where(is_open, 1.15, 0.75) + 0.07 + 0.06 * is_open).round(3),
        "cop": (0.55 * (supply + 278) / (supply - river + 8)).round(2),
        "spot": price.round(1),
    }
    return pd.DataFrame({"hour": HOURS, **columns, "buy": (columns["spot"] + 22).round(1)})


if __name__ == "__main__":
    generator = np.random.default_rng(7)
    for name, table in (network(generator) | {"profiles": weather(generator)}).items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, float_format="%g")
