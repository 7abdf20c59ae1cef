"""The figures of docs/flows.md: `python -m benchmarks.flows`, with `MRXR_DATA_DIR` set."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mrxr
from mrxr import forecast


def backtest(
    history: xr.DataArray, population: xr.DataArray, first: int, steps: int = 1, draws: int = 1000
) -> pd.Series:
    """Forecast from the periods before `first`, and score the last of the steps."""
    known = history.sel(period=slice(first - 1))
    fit = forecast.fit_flows(known, population)
    central, drawn = (forecast.flows(fit, steps=steps, draws=n)[..., -1:, :, :] for n in (0, draws))
    observed = history.sel(period=central.period)
    repeated, path, futures = (
        forecast.score_flows(flows, observed).squeeze("period").to_dataframe()
        for flows in (known.isel(period=-1), central, drawn)
    )
    between = observed.where(observed.origin != observed.destination)
    return pd.Series(
        {
            "repeated": repeated.mae["corridors"],
            "central": path.mae["corridors"],
            "median": futures.mae["corridors"],
            "crps": futures.crps["corridors"],
            "total": float(central.sum() / between.sum()),
            **futures.coverage,
        },
        name=central.period.item(),
    )


def korea(data: Path) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the yearly moves between Korea's provinces, and their people on 1 January."""
    path = data / "subnational/korea_flows.csv"
    flows, millions = (mrxr.io.read_table(path, "flows", value=v) for v in ("flow", "orig_pop"))
    people = 1e6 * millions.isel(destination=0, drop=True).rename(origin="region", period="year")
    # The file counts people at each year's end, so the first year's start is taken from its end.
    people = people.assign_coords(year=people.year + 1)
    return flows, people.reindex(year=np.arange(2012, 2022), method="bfill")


def un_totals(data: Path, stem: str) -> xr.DataArray:
    """Return the UN's total population by year and country."""
    sexes = (mrxr.io.read_wpp_table(data / "wpp2019", stem.format(sex)) for sex in "FM")
    return sum(sexes).sum("age")


def against_the_un(data: Path, inputs: xr.Dataset) -> pd.Series:
    """Return each country's population in 2100, as a multiple of the UN's medium variant."""
    ours = mrxr.project(inputs, keep="population", sum_over=["sex", "age"]).population
    return (ours / un_totals(data, "pop{}projMed")).sel(year=2100).to_series().sort_values()


def fading(data: Path) -> pd.Series:
    """Fit how fast losses and gains fade to the UN's estimates of net migration for 1950-2015.

    The median rate of 25 years forecasts each period from 2 to 8 ahead, by least squares.
    """
    countries = mrxr.datasets.wpp_flow_history()[1].region.values
    people = un_totals(data, "pop{}").sel(region=countries, year=slice(2015))
    net = mrxr.io.read_wpp_table(data / "wpp2019", "migration")
    rate = 5 * net / mrxr.indicators.person_years(people)
    usual = rate.rolling(period=5).median()
    speed = xr.DataArray(speeds := np.arange(0, 30, 0.1), {"speed": speeds})
    squares = sum(
        ((usual / (1 + speed * (h - 1) * abs(usual)) - rate.shift(period=-h)) ** 2).fillna(0)
        for h in range(2, 9)
    )
    sides = {"losses": usual < 0, "gains": usual > 0}
    sums = {name: squares.where(side).sum(["period", "region"]) for name, side in sides.items()}
    return pd.Series({name: errors.idxmin("speed").item() for name, errors in sums.items()})


def reduction() -> pd.DataFrame:
    """Keep the main actors of the forecast world apart, and return the errors of doing so."""
    inputs, rows = mrxr.datasets.wpp2019(flows="forecast"), {}
    for count in (10, 30, 60):
        actors = forecast.main_actors(inputs.flows, count)
        error = mrxr.assumptions.reduction_error(inputs, actors, measure="moves")
        in_2100 = abs(error.population_error.sel(year=2100, region=actors))
        rows[count] = {
            "hidden": float(error.hidden_share[0]),
            "flows, last period": float(error.flow_error[-1]),
            "median": float(in_2100.median()),
            "worst": float(in_2100.max()),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    """Print every table."""
    data, world = Path(os.environ["MRXR_DATA_DIR"]), mrxr.datasets.wpp_flow_history()
    tables = {
        "The world, one step": [backtest(*world, first) for first in (2005, 2010, 2015)],
        "The world, two steps": [backtest(*world, first, 2) for first in (2005, 2010)],
        "Korea": [backtest(*korea(data), first) for first in range(2015, 2021)],
    }
    for title, rows in tables.items():
        print(f"\n{title}\n{pd.DataFrame(rows).round(3).to_string()}")
    print(f"\nFading\n{fading(data).round(1)}")
    corridors = forecast.main_corridors(world[0])
    print(f"\n{corridors.sizes['rank']} main corridors\n{corridors.foreseen.to_series().round(2)}")
    print(f"\nMain actors\n{reduction().round(3)}")
    ratio = against_the_un(data, mrxr.datasets.wpp2019(flows="forecast"))
    shown = ratio[(ratio < 2 / 3) | (ratio > 3 / 2) | ratio.index.isin(["AUS", "CAN", "USA"])]
    print(f"\n2100, as a multiple of the UN's medium variant\n{shown.round(2).to_string()}")


if __name__ == "__main__":
    main()
