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
from mrxr.datasets.converting import converted_wpp2024
from mrxr.errors import InputError, require_choice
from mrxr.indicators import person_years
from mrxr.io import load, read_flows, read_wpp, read_wpp_table
from mrxr.io.wpp.packages import STEMS, join_sexes
from mrxr.migration import adjust_by_efficiency, balance_to_net_migration
from mrxr.provenance import named
from mrxr.schema.labels import total_in, without_metadata
from mrxr.schema.variables import with_cf_attributes

_ABEL_SANDER = "flows/abel_sander_2014.csv"
_ABEL_COHEN = "flows/abel_cohen_2019.csv"
_UN = "United Nations Population Division, World Population Prospects"
_WPP2019 = {
    "title": "World Population Prospects 2019 with bilateral flows",
    "source": f"{_UN} 2019, CC BY 3.0 IGO; flows from Abel and Cohen (2019), version 6",
}
#: The revisions whose bounds can be read, and those that have a history of flows.
WITH_BOUNDS, WITH_FLOWS = ("wpp2015", "wpp2019", "wpp2024"), ("wpp2019", "wpp2024")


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
    knomad2018, wpp2024 : All countries.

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
    wpp2024 : Later data.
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
    wpp2024 : Later data.
    wpp_spreads, wpp_flow_history : What draws for these countries need.
    """
    require_choice("flows", flows, ("constant", "forecast"))
    folder = _fetch_revision("wpp2019", STEMS, _ABEL_COHEN)
    if flows == "forecast":
        ahead = forecast.flows(wpp_flow_fit("wpp2019"), draws=None)
        inputs = read_wpp(folder, 2020).sel(region=ahead["origin"].values)
        inputs.attrs = _WPP2019 | {"title": f"{_WPP2019['title']}, forecast"}
        return with_flow_forecast(inputs, ahead)
    last = _read_known_flows(folder.parent / _ABEL_COHEN).sel(period=2015, drop=True)
    regions = last["origin"].values
    inputs = read_wpp(folder, 2020).sel(region=regions)
    counts = _read_population(folder, "pop{}").sel(year=[2015, 2020], region=regions)
    inputs.attrs = _WPP2019 | {"dataset_with_forecast": "wpp2019-forecast"}  # for warnings to name
    return _with_constant_flows(inputs, last, counts.sum(["sex", "age"]))


@named
def wpp2024(flows: str | None = "forecast") -> xr.Dataset:
    """Return 236 countries and areas, two sexes, 2025-2100, with bilateral flows.

    They are the medium variant of the UN's World Population Prospects 2024, so the base of mid-2025
    is itself projected. The flows of 1990-2020 are estimated from that revision and the UN's
    migrant stocks, the last of which are of 2020. The files are downloaded once, to `MRXR_DATA_DIR`
    if set. The first call takes some seconds, and keeps a converted copy in the user's cache.

    Parameters
    ----------
    flows : {"forecast", "constant", None}
        The central path of `mrxr.forecast.flows`; or the flows of 2015-20 as the reference of
        every period, crises included. Either way, seven places without stocks, such as Taiwan and
        Kosovo, keep the UN's net migration. With None all do, and there are no flows; the
        inputs then have the attribute ``net_migration_at="both_ends"``, which follows the UN.

    Returns
    -------
    xarray.Dataset
        Inputs for `mrxr.project`: `population`, `net_migration` and any `flows` in persons, and
        `mortality` and `fertility` per person-year, in five-year age groups and periods. Regions
        are ISO codes, with the coordinates `name`, `area`, `subregion` and `income_group`.

    See Also
    --------
    wpp_spreads, wpp_flow_history : What draws for these countries need.
    mrxr.estimate.flows_from_stocks : Flows from newer stocks.
    """
    if flows not in ("forecast", "constant", None):
        raise InputError(f"unknown flows {flows!r}; choose from 'forecast', 'constant', None")
    world = converted_wpp2024()
    inputs, history = world["inputs"], world["history"]
    migration = f"{flows} bilateral flows" if flows else "its net migration"
    inputs.attrs = {
        "title": f"World Population Prospects 2024 with {migration}",
        "source": f"{_UN} 2024, CC BY 3.0 IGO, medium variant; the base of 2025 is projected",
    }
    if flows is None:
        return with_cf_attributes(inputs.assign_attrs(net_migration_at="both_ends"))
    inputs.attrs["source"] += "; flows estimated from the UN's International Migrant Stock 2020"
    last = history["flows"].isel(period=-1, drop=True)
    inputs["net_migration"] = inputs["net_migration"].where(total_in(last) == 0, 0)
    if flows == "constant":
        return _with_constant_flows(inputs, last, history["population"].isel(year=[-2, -1]))
    return with_flow_forecast(inputs, forecast.flows(world["fit"], draws=None))


def wpp_flow_history(revision: int = 2019) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the past of the countries of `wpp2019` or `wpp2024`, for `mrxr.forecast.flows`.

    Parameters
    ----------
    revision : {2019, 2024}
        That of the World Population Prospects. The flows of 2019 are those of Abel and Cohen
        (2019), and those of 2024 are estimated by `mrxr.estimate.flows_from_stocks`.

    Returns
    -------
    flows : xarray.DataArray
        Migrants over period, origin and destination, 1990-2020.
    population : xarray.DataArray
        Persons over year and region.

    See Also
    --------
    wpp2019, wpp2024, mrxr.forecast.flows
    """
    if _revision_among(WITH_FLOWS, revision) == "wpp2024":
        history = converted_wpp2024()["history"]
        return history["flows"], history["population"]
    folder = _fetch_revision("wpp2019", ["UNlocations", "popF", "popM"], _ABEL_COHEN)
    flows = _read_known_flows(folder.parent / _ABEL_COHEN)
    counts = _read_population(folder, "pop{}").sel(
        year=slice(1990, None), region=flows["origin"].values
    )
    return flows, counts.sum(["sex", "age"]).rename("population")


@cache
def wpp_flow_fit(name: str) -> xr.Dataset:
    """Return the model of a revision's flows, which is fitted once and must not be changed."""
    if name == "wpp2024":
        return converted_wpp2024()["fit"]
    return forecast.fit_flows(*wpp_flow_history(2019))


def wpp_spreads(inputs: xr.Dataset, revision: int) -> xr.Dataset:
    """Return the spreads for `mrxr.assumptions.with_draws` that the UN's 80% bounds imply.

    Parameters
    ----------
    inputs : xarray.Dataset
        Countries, whose regions and periods the spreads will have.
    revision : {2015, 2019, 2024}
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
    tables = _read_bounds(_revision_among(WITH_BOUNDS, revision))

    def spread(name: str) -> xr.DataArray:
        bounds = [tables[f"{name}proj80{side}"] for side in "lu"]
        lower, upper = (b.copy(data=np.log(b.values)) if name == "tfr" else b for b in bounds)
        found = spread_from_bounds(lower, upper)
        found = found.reindex(period=inputs["period"].values, method="ffill", fill_value=0)
        return found.reindex(region=inputs["region"].values)

    return xr.Dataset(
        {"tfr": spread("tfr"), "life_expectancy": join_sexes(spread("e0F"), spread("e0M"))}
    )


def _revision_among(names: Iterable[str], revision: int) -> str:
    require_choice("revision", str(revision), [name.removeprefix("wpp") for name in names])
    return f"wpp{revision}"


def _read_bounds(revision: str) -> xr.Dataset:
    if revision == "wpp2024":
        return converted_wpp2024()["bounds"]
    stems = [f"{name}proj80{side}" for name in ("tfr", "e0F", "e0M") for side in "lu"]
    folder = _fetch_revision(revision, ["UNlocations", *stems])
    return xr.Dataset(
        {stem: read_wpp_table(folder, stem).reset_coords(drop=True) for stem in stems}
    )


def _with_constant_flows(
    inputs: xr.Dataset, flows: xr.DataArray, population: xr.DataArray
) -> xr.Dataset:
    """Add one period's flows, with the exposure that the population at its two ends gives."""
    exposure = without_metadata(person_years(population).squeeze("period", drop=True))
    return with_cf_attributes(inputs.assign(flows=flows, reference_exposure=exposure))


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
