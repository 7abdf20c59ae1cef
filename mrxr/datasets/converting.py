"""The world of WPP 2024: converting the UN's files, and estimating and fitting its flows.

That takes some seconds, so `converted_wpp2024` keeps all of it in one file.
"""

import sys
from functools import partial

import numpy as np
import xarray as xr

from mrxr import forecast
from mrxr.datasets.cache import fetch, kept
from mrxr.estimate import flows_from_stocks
from mrxr.io.wpp.packages import join_sexes, read_countries
from mrxr.lifetable.regrouping import regroup_mortality
from mrxr.numerics.arrays import Array

_BASE_YEAR, _STEP = 2025, 5
_THOUSAND = 1000  # the unit of the UN's counts
_STOCKS = "stocks/stocks.rda"
_TABLES = (
    *("popAge5dt", "popprojAge5dt", "mx5dt", "e0proj5dt", "tfrproj5dt", "percentASFR5dt"),
    *("sexRatio5dt", "migprojAge5dt", "misc1dt"),
)

#: The early stocks show these places' emigrants, but no foreign-born in them. Closed accounts need
#: both, so until then each counts as part of the state that it belonged to.
_PARENTS = {"SSD": "SDN", "MNE": "SRB", "CUW": "NLD", "SXM": "NLD"}


def converted_wpp2024() -> dict[str, xr.Dataset]:
    """Return `inputs`, `bounds`, `history`, `fit`, and the totals of the `medium_variant`."""
    groups = kept("wpp2024", _convert).children
    return {name: _with_text_as_objects(group.to_dataset()) for name, group in groups.items()}


def _with_text_as_objects(data: xr.Dataset) -> xr.Dataset:
    """Undo the fixed width that netCDF gives to texts, which would cut a longer new label."""
    texts = [name for name, coord in data.coords.items() if coord.dtype.kind == "U"]
    return data.assign_coords({n: data[n].variable.astype(object) for n in texts}).drop_encoding()


def _convert() -> xr.DataTree:
    from mrxr.io.wpp.frames import read_stocks, read_wpp_frame  # rdata is slow to import

    folder = fetch(["wpp2024/UNlocations.txt", *(f"wpp2024/{t}.rda" for t in _TABLES), _STOCKS])
    countries = read_countries(folder / "wpp2024")
    tables: dict[str, xr.Dataset] = {}
    for name in _TABLES:
        _show_progress(len(tables))
        tables[name] = read_wpp_frame(folder / "wpp2024" / f"{name}.rda", countries)
    _show_progress(len(tables))
    history = _history(read_stocks(folder / _STOCKS), tables["popAge5dt"], tables["misc1dt"])
    inputs = _inputs(tables)
    groups = {
        "inputs": inputs.assign_coords(countries.sel(region=inputs["region"]).coords),
        "bounds": _bounds(tables["tfrproj5dt"], tables["e0proj5dt"]),
        "history": history,
        "fit": forecast.fit_flows(history["flows"], history["population"]),
        "medium_variant": _totals(tables["popprojAge5dt"]).to_dataset(name="population"),
    }
    _show_progress(len(tables) + 1)
    return xr.DataTree.from_dict(groups)


def _show_progress(done: int) -> None:
    files = len(_TABLES) + 1
    text = f"Converting WPP 2024, for this call and all later ones: {done} of {files} files"
    # A terminal shows one line that changes, and a log gets a line for each file.
    is_kept = done == files or not sys.stderr.isatty()
    print(text, end="\n" if is_kept else "\r", file=sys.stderr, flush=True)


def _inputs(tables: dict[str, xr.Dataset]) -> xr.Dataset:
    """Return the medium variant from the base year on, with its net migration."""

    def ahead(name: str) -> xr.Dataset:
        return tables[name].sel(period=slice(_BASE_YEAR, None))

    def by_sex(table: xr.Dataset, stem: str) -> xr.DataArray:
        return join_sexes(table[f"{stem}F"], table[f"{stem}M"])

    base = tables["popprojAge5dt"].sel(year=_BASE_YEAR, drop=True)
    ages = base["age"].values
    share = ahead("percentASFR5dt")["pasfr"].reindex(age=ages, fill_value=0) / 100
    variables = {
        "population": _THOUSAND * by_sex(base, "pop"),
        "mortality": regroup_mortality(by_sex(ahead("mx5dt"), "mx"), ages),
        "fertility": share * ahead("tfrproj5dt")["tfr"] / _STEP,
        "sex_ratio_at_birth": ahead("sexRatio5dt")["srb"],
        "net_migration": _THOUSAND * by_sex(ahead("migprojAge5dt"), "mig"),
    }
    return xr.Dataset(variables).transpose("period", "sex", "age", "region")


def _bounds(tfr: xr.Dataset, e0: xr.Dataset) -> xr.Dataset:
    """Return the 80% bounds, named as the tables of the earlier revisions are."""
    tables = {"tfr": tfr, "e0F": e0, "e0M": e0}
    return xr.Dataset(
        {f"{n}proj80{side}": table[f"{n}_80{side}"] for n, table in tables.items() for side in "lu"}
    )


def _totals(population: xr.Dataset) -> xr.DataArray:
    return _THOUSAND * (population["popF"] + population["popM"]).sum("age")


def _history(stocks: xr.DataArray, population: xr.Dataset, events: xr.Dataset) -> xr.Dataset:
    """Return the flows between the years of the stocks, and the population in those years.

    A place has no flows if the last stocks show no foreign-born there. Serbia's accounts are
    without Kosovo's people and events, so that Kosovo's net migration is not counted twice.
    """
    years, regions = stocks["year"].values, population["region"].values
    stocks = stocks.reindex(birthplace=regions, region=regions, fill_value=0)
    has_stocks = stocks.sum("birthplace") > 0
    people = _totals(population).sel(year=years)
    covered = regions[has_stocks.sel(year=years[-1]).values]

    periods = []
    for start in years[:-1]:
        ends = [start, start + _STEP]
        is_apart = has_stocks.sel(year=start).to_series()
        units = np.array([r if is_apart[r] else _PARENTS[r] for r in covered], dtype=object)
        born, died = (_between_mid_years(events[name], start) for name in ("births", "deaths"))
        join = partial(_join, regions=covered, units=units)
        flows = flows_from_stocks(join(stocks.sel(year=ends)), join(people), join(born), join(died))
        periods.append(flows.reindex(origin=regions, destination=regions, fill_value=0))
    return xr.Dataset({"flows": xr.concat(periods, "period"), "population": people})


def _between_mid_years(yearly: xr.DataArray, start: int) -> xr.DataArray:
    """Sum the events of a period, which has half of its first and of its last calendar year."""
    years = _THOUSAND * yearly.sel(year=slice(start, start + _STEP))
    outside = years.isel(year=[0, -1]).sum("year") / 2
    return (years.sum("year") - outside).expand_dims(period=[start])


def _join(counts: xr.DataArray, regions: Array, units: Array) -> xr.DataArray:
    """Sum the counts of some regions into the units that they belong to."""
    names = np.unique(units)
    for dim in {"birthplace", "region"} & {*counts.dims}:
        belongs = xr.DataArray(np.equal.outer(units, names), {dim: regions, "unit": names})
        counts = xr.dot(counts.sel({dim: regions}), belongs, dim=dim, optimize=True)
        counts = counts.rename(unit=dim)
    return counts
