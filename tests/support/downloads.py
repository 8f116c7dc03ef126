"""Made-up values in the layouts of the Flensburg example's three downloads."""

import numpy as np
import pandas as pd


def write_stand_ins(folder):
    folder.mkdir()
    hours = pd.date_range("2022-12-31", "2024-01-02", freq="h", tz="UTC")
    winter = np.cos(2 * np.pi * hours.day_of_year / 365)
    starts, ends = (
        edges.tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M")
        for edges in (hours, hours + pd.Timedelta(hours=1))
    )
    pd.DataFrame(
        {
            "Datum von": starts,
            "Datum bis": ends,
            "Deutschland/Luxemburg [€/MWh] Originalauflösungen": 60.5 + 70 * (hours.hour > 5),
        }
    ).to_csv(folder / "smard_prices.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")

    clock = hours.tz_localize(None)
    load = pd.DataFrame({"Flensburg": (130 + 90 * winter).round(2), "Sonderburg": np.nan})
    load.set_index(clock + pd.Timedelta(hours=1)).to_csv(
        folder / "flensburg_heat_load.csv", sep=";"
    )

    weather = pd.DataFrame(
        {
            "time": (clock + pd.Timedelta(hours=2)).strftime("%Y-%m-%dT%H:%M"),
            "temperature_2m (°C)": (10 - 9 * winter).round(1),
        }
    )
    (folder / "open_meteo_hamburg.csv").write_text(
        "latitude,longitude,utc_offset_seconds,timezone\n53.5,10.0,7200,Europe/Berlin\n\n"
        + weather.to_csv(index=False),
        encoding="utf-8",
    )
