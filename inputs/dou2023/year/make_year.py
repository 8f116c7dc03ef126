"""Make year.csv from the weather and standard load profiles that demandlib ships.

Run it in an environment with demandlib 0.2.2.
"""

from pathlib import Path

import demandlib
import numpy as np
import pandas as pd
from demandlib import bdew

HOURS = pd.date_range("2019-01-01", periods=8760, freq="h")  # only its weekdays matter
POTSDAM = Path(demandlib.__file__).parent / "vdi" / "resources_weather" / "TRY2010_04_Jahr.dat"


def heat_like(kind: str, outdoor_c: pd.Series, building_class: int = 0) -> pd.Series:
    building = bdew.HeatBuilding(
        HOURS, temperature=outdoor_c, shlp_type=kind, building_class=building_class,
        wind_class=0, annual_heat_demand=1,
    )  # fmt: skip
    return building.get_bdew_profile()


def main() -> None:
    rows = POTSDAM.read_text(encoding="utf-8", errors="replace").split("***")[1].split()
    weather = np.array(rows, dtype=float).reshape(len(HOURS), -1)
    outdoor_c = pd.Series(weather[:, 8], HOURS)
    at_hub = weather[:, 7] * (50 / 10) ** 0.2
    power = bdew.ElecSlp(2019).get_scaled_profiles({"h0": 0.6, "g0": 0.4}).sum(axis=1)
    loads = pd.DataFrame(
        {
            "power": power.resample("h").mean().to_numpy(),
            "gas": heat_like("GHD", outdoor_c).to_numpy(),
            "heat": heat_like("MFH", outdoor_c, 11).to_numpy(),
            "cooling": 2 + (outdoor_c.to_numpy() - 16).clip(min=0),
        }
    )
    year = (loads / loads.max()).assign(wind=((at_hub - 3) / 9).clip(0, 1) * (at_hub <= 25))
    year.round(3).rename_axis("hour").to_csv(Path(__file__).with_name("year.csv"))


if __name__ == "__main__":
    main()
