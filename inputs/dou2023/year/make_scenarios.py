"""Reduce year.csv and the daily prices to the case's scenarios: `python make_scenarios.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

import iesx

HERE = Path(__file__).parent
# By hour of the day: 0 valley, 1 flat, 2 peak.
BANDS = np.repeat([0, 1, 2, 1, 2, 0], [7, 3, 5, 3, 5, 1])
PRICES = {
    "power_price": (50, 100, 160),
    "power_reserve_price": (50, 75, 100),
    "gas_price": (38, 45, 50),
}


def write_scenarios(folder: Path, count: int) -> None:
    year = pd.read_csv(HERE / "year.csv")
    year = year.assign(
        **{n: np.take(prices, BANDS[year.hour % 24]) for n, prices in PRICES.items()}
    )
    case = iesx.make_case(nodes=[{"name": "any", "carrier": "heat"}], profiles=year)
    reduced = iesx.sampled_scenarios(case, count, seed=0)
    profiles = reduced.profile_as_read.to_series().unstack("profile")
    profiles.round(4).to_csv(folder / "profiles.csv")
    shares = reduced.scenario_probability.to_series().round(4)
    shares.iloc[0] = round(1 - shares.iloc[1:].sum(), 4)
    shares.rename("probability").rename_axis("name").to_csv(folder / "scenarios.csv")
    print(iesx.reduction_error(case, reduced).to_dataframe().round(3))


if __name__ == "__main__":
    write_scenarios(HERE.parent, 4)
