"""The world's countries and regions, from the UN's tables and estimates of bilateral flows."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from mrxr import forecast
from mrxr.aggregation import aggregate
from mrxr.assumptions.draws import spread_from_bounds
from mrxr.assumptions.forecasts import with_flow_forecast
from mrxr.datasets.cache import fetch
from mrxr.errors import require_choice
from mrxr.indicators import person_years
from mrxr.io import load, read_flows, read_wpp, read_wpp_table
from mrxr.io.wpp.packages import STEMS, join_sexes
from mrxr.migration import adjust_by_efficiency, balance_to_net_migration
from mrxr.provenance import named
from mrxr.schema.labels import without_metadata
from mrxr.schema.variables import with_cf_attributes

_ABEL_SANDER = "flows/abel_sander_2014.csv"
_ABEL_COHEN = "flows/abel_cohen_2019.csv"
_UN = "United Nations Population Division, World Population Prospects"
_WPP2019 = {
    "title": "World Population Prospects 2019 with bilateral flows",
    "source": f"{_UN} 2019, CC BY 3.0 IGO; flows from Abel and Cohen (2019), version 6",
}


@named
def world6() -> xr.Dataset:
    """Return six world regions, two sexes, 2005-2100. It is bundled, and works offline.

    The flows are those of Buettner and Muenz (2018a), table 6. Population and rates are from the
    UN's World Population Prospects 2022 and 2024 (CC BY 3.0 IGO).

    Returns
    -------
    xarray.Dataset
        Inputs for `mrxr.project`: `population` and `flows` in persons, and `mortality` and
        `fertility` per person-year, in five-year age groups and periods.

    See Also
    --------
    knomad2018, wpp2019 : All countries.

    Examples
    --------
    >>> round(world6().population.sum().item() / 1e9, 1)  # billions, in 2005
    6.6
    """
    here = Path(__file__).parent
    in_checkout = here.parents[1] / "sample_data" / "world6.nc"
    return load(here / "world6.nc" if (here / "world6.nc").exists() else in_checkout)


@named
def knomad2018(level: str = "country") -> xr.Dataset:
    """Return the inputs of Buettner and Muenz (2018a), with two sexes, 2005-2100.

    They are the UN's World Population Prospects 2015, and Abel and Sander's (2014) flows of 2005-10
    adjusted to the UN's net migration. The files are downloaded once, to `MRXR_DATA_DIR` if set.

    Parameters
    ----------
    level : {"country", "area"}
        The 197 economies, with flows balanced one country at a time; or the six world regions,
        with flows adjusted by their efficiency, as in table 3.

    Returns
    -------
    xarray.Dataset
        Inputs for `mrxr.project`: `population` and `flows` in persons, and `mortality` and
        `fertility` per person-year, in five-year age groups and periods.

    See Also
    --------
    world6 : Six regions, with no download.
    wpp2019 : Later data.
    """
    require_choice("level", level, ("country", "area"))
    folder = _fetch_revision("wpp2015", [*STEMS, "migration"], _ABEL_SANDER)
    flows = _read_known_flows(folder.parent / _ABEL_SANDER).sel(period=2005, drop=True)
    regions = sorted({*flows["origin"].values, "TWN"})  # Taiwan is in the study, without flows
    flows = flows.reindex(origin=regions, destination=regions, fill_value=0)
    inputs = read_wpp(folder, 2005).sel(region=regions)
    net = read_wpp_table(folder, "migration").sel(period=2005, region=regions, drop=True)
    if level == "country":
        inputs["flows"] = balance_to_net_migration(flows, net)
    else:
        counts = _read_population(folder, "pop{}", "pop{}projMed").sel(year=slice(2005, None))
        exposure = person_years(counts.sel(region=regions))
        inputs = aggregate(inputs.assign(flows=flows, net_migration=net), "area", exposure=exposure)
        net = inputs["net_migration"]
        net = net - net.sum() * (net["region"] == "Asia")  # as table 1 books the world's remainder
        inputs = inputs.assign(flows=adjust_by_efficiency(inputs["flows"], net))
        inputs = inputs.drop_vars("net_migration").sortby(["region", "origin", "destination"])
    inputs.attrs = {
        "title": f"The world by {level}, 2005-2100, after Buettner and Muenz (2018)",
        "source": f"{_UN} 2015; flows from Abel and Sander (2014), CC BY-NC 3.0",
    }
    return with_cf_attributes(inputs)


@named
def wpp2019(flows: str = "constant") -> xr.Dataset:
    """Return 200 countries, two sexes, 2020-2100, with bilateral flows.

    They are the UN's World Population Prospects 2019, and the flows of Abel and Cohen (2019). The
    files are downloaded once, to `MRXR_DATA_DIR` if set.

    Parameters
    ----------
    flows : {"constant", "forecast"}
        Those of 2015-20 as the reference of every period, crises included; or the central path of
        `mrxr.forecast.flows`, fitted to 1990-2020.

    Returns
    -------
    xarray.Dataset
        Inputs for `mrxr.project`: `population` and `flows` in persons, and `mortality` and
        `fertility` per person-year, in five-year age groups and periods.

    See Also
    --------
    wpp_spreads, wpp_flow_history : What draws for these countries need.
    """
    require_choice("flows", flows, ("constant", "forecast"))
    folder = _fetch_revision("wpp2019", STEMS, _ABEL_COHEN)
    if flows == "forecast":
        ahead = forecast.flows(wpp_flow_fit(), draws=None)
        inputs = read_wpp(folder, 2020).sel(region=ahead["origin"].values)
        inputs.attrs = _WPP2019 | {"title": f"{_WPP2019['title']}, forecast"}
        return with_flow_forecast(inputs, ahead)
    last = _read_known_flows(folder.parent / _ABEL_COHEN).sel(period=2015, drop=True)
    regions = last["origin"].values
    inputs = read_wpp(folder, 2020).sel(region=regions)
    counts = _read_population(folder, "pop{}").sel(year=[2015, 2020], region=regions)
    exposure = person_years(counts.sum(["sex", "age"])).squeeze("period", drop=True)
    inputs = inputs.assign(flows=last, reference_exposure=exposure.pipe(without_metadata))
    inputs.attrs = dict(_WPP2019)
    return with_cf_attributes(inputs)


def wpp_flow_history() -> tuple[xr.DataArray, xr.DataArray]:
    """Return the past of the countries of `wpp2019`, as `mrxr.forecast.flows` takes it.

    Returns
    -------
    flows : xarray.DataArray
        Migrants over period, origin and destination, 1990-2020, from Abel and Cohen (2019).
    population : xarray.DataArray
        Persons over year and region, from the UN's World Population Prospects 2019.

    See Also
    --------
    wpp2019, mrxr.forecast.flows
    """
    folder = _fetch_revision("wpp2019", ["UNlocations", "popF", "popM"], _ABEL_COHEN)
    flows = _read_known_flows(folder.parent / _ABEL_COHEN)
    counts = _read_population(folder, "pop{}").sel(
        year=slice(1990, None), region=flows["origin"].values
    )
    return flows, counts.sum(["sex", "age"]).rename("population")


@cache
def wpp_flow_fit() -> xr.Dataset:
    """Return the model of the world's flows, which is fitted once and must not be changed."""
    return forecast.fit_flows(*wpp_flow_history())


def wpp_spreads(inputs: xr.Dataset, revision: int) -> xr.Dataset:
    """Return the spreads for `mrxr.assumptions.with_draws` that the UN's 80% bounds imply.

    Parameters
    ----------
    inputs : xarray.Dataset
        Countries, whose regions and periods the spreads will have.
    revision : {2015, 2019}
        That of the World Population Prospects whose bounds are read.

    Returns
    -------
    xarray.Dataset
        Over period and region: the standard deviations of log `tfr`, and of `life_expectancy` in
        years. Each period has those of the UN's period that it starts in, or else of its last.
        They are 0 in estimated periods.

    See Also
    --------
    mrxr.assumptions.spread_from_bounds : Spreads from bounds of your own.
    """
    require_choice("revision", str(revision), ("2015", "2019"))
    stems = {name: [f"{name}proj80l", f"{name}proj80u"] for name in ("tfr", "e0F", "e0M")}
    folder = _fetch_revision(f"wpp{revision}", ["UNlocations", *np.ravel(list(stems.values()))])

    def spread(name: str) -> xr.DataArray:
        bounds = [read_wpp_table(folder, stem).reset_coords(drop=True) for stem in stems[name]]
        lower, upper = (b.copy(data=np.log(b.values)) if name == "tfr" else b for b in bounds)
        found = spread_from_bounds(lower, upper)
        found = found.reindex(period=inputs["period"].values, method="ffill", fill_value=0)
        return found.reindex(region=inputs["region"].values)

    return xr.Dataset(
        {"tfr": spread("tfr"), "life_expectancy": join_sexes(spread("e0F"), spread("e0M"))}
    )


def _fetch_revision(revision: str, stems: Iterable[str], *others: str) -> Path:
    return fetch([*(f"{revision}/{stem}.txt" for stem in stems), *others]) / revision


def _read_known_flows(path: Path) -> xr.DataArray:
    # These files are known by their checksums, and a search for totals would double the time.
    return read_flows(path, totals=[])


def _read_population(folder: Path, *stems: str) -> xr.DataArray:
    female, male = (
        xr.concat([read_wpp_table(folder, stem.format(sex)) for stem in stems], "year")
        for sex in "FM"
    )
    return join_sexes(female, male)
