"""The five-year tables of the UN's World Population Prospects, as its R packages lay them out."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.lifetable.regrouping import regroup_mortality
from mrxr.schema.labels import aligned
from mrxr.tables.source import PathLike
from mrxr.tables.vocabulary.countries import country_codes

#: The tables that `read_wpp` may read, each from STEM.txt; `net_migration` adds "migration".
STEMS = (
    "UNlocations",
    "popF",
    "popM",
    "popFprojMed",
    "popMprojMed",
    "mxF",
    "mxM",
    "tfr",
    "tfrprojMed",
    "percentASFR",
    "sexRatio",
)

_STEP = 5
_COUNTRY = 4  # the UN's location type
#: The World Bank's groups at the time of a revision, by the UN's numbers and in its words.
_INCOME_GROUPS = {
    1500: "Low-income countries",
    1501: "Lower-middle-income countries",
    1502: "Upper-middle-income countries",
    1503: "High-income countries",
}
_NO_INCOME_GROUP = "No income group available"


def inputs_of_package(
    folder: Path, start: int | None, end: int | None, net_migration: bool
) -> tuple[dict[str, xr.DataArray], xr.Dataset]:
    """Return the variables of the inputs, and the coordinates of their countries."""
    tables = _Revision(folder)
    estimates = tables.read("popF")
    start = int(estimates["year"].max()) if start is None else start
    sex_ratio = tables.read("sexRatio")
    periods = _package_periods(sex_ratio["period"].values, start, end)
    ages = estimates["age"].values

    variant = "" if start in estimates["year"] else "projMed"
    counts = [tables.read(f"pop{sex}{variant}", [start]).squeeze("year", drop=True) for sex in "FM"]
    rates = [tables.read(name, periods) for name in ("mxF", "mxM")]
    tfr = tables.read("tfr")
    if len(ahead := np.setdiff1d(periods, tfr["period"])):
        tfr = xr.concat([tfr, tables.read("tfrprojMed", ahead)], "period", join="outer")
    share = tables.read("percentASFR", periods).reindex(age=ages, fill_value=0) / 100
    share, tfr = aligned(percentASFR=share, tfr=tfr.sel(period=periods))
    variables = {
        "population": join_sexes(*counts),
        "mortality": join_sexes(*(_regroup_death_rates(rate, ages) for rate in rates)),
        "fertility": share * tfr / _STEP,
        "sex_ratio_at_birth": sex_ratio.sel(period=periods),
    }
    if net_migration:
        variables["net_migration"] = tables.read("migration", periods)
    return variables, tables.countries


def read_wpp_table(folder: PathLike, name: str) -> xr.DataArray:
    """Read one table of the World Population Prospects, for its countries.

    Parameters
    ----------
    folder : str or path
        Holds the tables of the R package wpp2015 or wpp2019.
    name : str
        The file's name without ".txt", such as "popF", "mxM" or "tfrproj80u". Counts become
        persons. Death rates keep the UN's ages, and are NaN above a country's open group.

    Returns
    -------
    xarray.DataArray
        Counts in persons, and all else in the table's own unit, over `year` or `period`, `age` if
        the table has it, and `region`.

    See Also
    --------
    read_wpp : A whole revision as inputs.
    """
    tables = _Revision(folder)
    table = tables.read(name)
    return table.assign_coords(tables.countries.sel(region=table["region"]).coords)


class _Revision:
    """The tables in one folder, and the countries that they cover."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser()
        self.countries = read_countries(self.folder)

    def read(self, name: str, when: Collection[int] | None = None) -> xr.DataArray:
        frame = _read_frame(self.folder, name)
        iso = pd.Series(self.countries["region"].values, self.countries["code"].values)
        frame = frame.assign(region=frame["country_code"].map(iso)).dropna(subset="region")
        times = [column for column in frame.columns if re.fullmatch(r"\d{4}(-\d{4})?", column)]
        try:
            if "age" in frame:
                frame["age"] = frame["age"].astype(str).str.extract(r"(\d+)")[0].astype(np.int64)
            values = frame.set_index([c for c in ("age", "region") if c in frame])[times]
            time = pd.Index(
                [int(t[:4]) for t in times], name="period" if "-" in times[0] else "year"
            )
            table = xr.DataArray(values.astype(np.float64).set_axis(time, axis=1)).unstack()
        except (ValueError, IndexError) as error:
            raise InputError(f"{self.folder / name}.txt is damaged ({error})") from error
        if when is not None:
            if lacking := [year for year in when if year not in time]:
                raise InputError(
                    f"{self.folder / name}.txt lacks the {time.name} {listing(lacking)}"
                )
            table = table.sel({time.name: when})
        table = table.transpose(time.name, ..., "region").sortby(list(table.dims))
        table = table.assign_coords(region=table["region"].values.astype(object))
        return table.rename(name) * (1000 if name.startswith(("pop", "migration")) else 1)


def read_countries(folder: Path) -> xr.Dataset:
    """Return the name, number and groups of each country in UNlocations.txt, as coordinates."""
    places = _read_frame(folder, "UNlocations", ["name", "area_name", "location_type"])
    places = places[places["location_type"] == _COUNTRY]
    places = places.set_axis(country_codes(places["country_code"])).sort_index()
    texts = {
        "region": places.index.to_series(),
        "name": places["name"],
        "area": places["area_name"],
    }
    if "reg_name" in places:  # Northern America is not divided
        texts["subregion"] = places["reg_name"].fillna(places["area_name"])
    if len((memberships := places.filter(like="agcode_")).columns):
        is_member = [(memberships == number).any(axis=1) for number in _INCOME_GROUPS]
        groups = np.select(is_member, list(_INCOME_GROUPS.values()), _NO_INCOME_GROUP)
        texts["income_group"] = pd.Series(groups)
    coords = {name: ("region", text.to_numpy(object)) for name, text in texts.items()}
    return xr.Dataset(
        coords=coords | {"code": ("region", places["country_code"].to_numpy(np.int64))}
    )


def _read_frame(folder: Path, name: str, columns: Collection[str] = ()) -> pd.DataFrame:
    # These files have one fixed form, which pandas reads several times faster than read_table.
    path = folder / f"{name}.txt"
    try:
        frame = pd.read_csv(path, sep="\t", encoding_errors="replace")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the UN's table {path} ({error})") from error
    if missing := [column for column in ("country_code", *columns) if column not in frame]:
        raise InputError(f"{path} lacks the column {listing(missing)}")
    return frame


def _package_periods(covered: np.ndarray, start: int, end: int | None) -> np.ndarray:
    last = covered[-1] + _STEP
    end = last if end is None else end
    if start not in covered or end not in covered + _STEP or end <= start:
        raise InputError(
            f"start and end must be rising years among {covered[0]}, {covered[0] + _STEP}, ..., "
            f"{last}, not {start} and {end}"
        )
    return np.arange(start, end, _STEP)


def join_sexes(female: xr.DataArray, male: xr.DataArray) -> xr.DataArray:
    """Join the two sexes' tables."""
    both = xr.concat(aligned(females=female, males=male), "sex")
    return both.assign_coords(sex=np.array(["female", "male"], dtype=object))


def _regroup_death_rates(rates: xr.DataArray, ages: np.ndarray) -> xr.DataArray:
    """Regroup death rates whose open group differs between countries."""
    groups = rates.notnull().any("period").sum("age")
    parts = [
        regroup_mortality(rates.isel(age=slice(n), region=(groups == n).values), ages)
        for n in np.unique(groups)
    ]
    return xr.concat(parts, "region").sel(region=rates["region"])
