"""The paper's whole study: `python study.py OUTPUT_FOLDER`. It prints the README's tables."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
import xarray as xr

import iesx

CASE = Path(__file__).parent
STATION = ["transformer", "exchanger", "power_to_gas", "absorption_chiller", "electric_chiller"]


def yearly(result: xr.Dataset, values: xr.DataArray) -> float:
    return float((values * result.step_weight_h).sum())


def figures(result: xr.Dataset) -> dict[str, float]:
    reserve = yearly(result, result.reserve_value)
    sizes = float(result.cost.sel(category=["investment", "fixed_om"]).sum())
    return {
        "operating cost": float(result.objective) - sizes,  # Eq. 28: net of the reserve value
        "reserve value": reserve,
        "of the station": yearly(result, result.reserve_offer_value.sel(reserve_offer=STATION)),
        "gap": float(result.objective - result.bound),
    }


def second_stage(result: xr.Dataset) -> pd.DataFrame:
    life = iesx.store_life(result).assign(power_mw=result.store_power_capacity_mw)
    columns = ["capacity_mwh", "power_mw", "life_years", "annual_cost"]
    columns += ["best_capacity_mwh", "best_life_years", "best_annual_cost"]
    return life[columns].squeeze("year", drop=True).to_dataframe().dropna()


def without_unit_1(plan: Path) -> dict[str, float]:
    """S6."""
    case = iesx.fix_plan(iesx.read_case(plan), iesx.read_result(plan))
    lost = {
        f"generators.unit_1.{n}": 0
        for n in ("capacity_mw", "reactive_min_mvar", "reactive_max_mvar")
    }
    result = iesx.solve(iesx.check_case(case, overrides=lost), progress=False, workers=1)
    return figures(result) | {"shed, MWh": yearly(result, result.load_shed_mw)}


def main(output: Path) -> None:
    with iesx.study(iesx.read_case(CASE), output / "dou2023.nc") as runs:
        plans = {
            name: output / "dou2023.nc.runs" / file
            for name, file in runs.run_file.to_series().items()
        }
    results = {name: iesx.read_result(path) for name, path in plans.items()}
    stores = pd.concat({name: second_stage(result) for name, result in results.items()})
    totals = pd.DataFrame({name: figures(result) for name, result in results.items()}).T
    totals["stores' annual cost"] = stores.best_annual_cost.groupby(level=0).sum()
    print(stores.round(3).to_string(), totals.round().to_string(), sep="\n\n")

    names = ["base", "s2", "s3", "s4"]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        after = pd.DataFrame(pool.map(without_unit_1, [plans[name] for name in names]), names)
    after["rise of operating cost"] = after["operating cost"] - totals["operating cost"]
    print(f"\nS6\n{after.round(1).to_string()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
