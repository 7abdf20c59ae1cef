"""What a report is asked to show: by arguments, or by `[report]` in the result's scenario file."""

import json
import os
import tomllib
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing, warn
from mrxr.io.loading import holds_tables, load
from mrxr.io.suffixes import import_extra
from mrxr.io.table_sets.counts import holds_counts, read_counts
from mrxr.plot.selection import parts_of
from mrxr.scenarios.entries import read_level
from mrxr.scenarios.sections import ReportSection
from mrxr.schema import facts
from mrxr.schema.toml_sections import validate_settings, within
from mrxr.tables.source import PathLike

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

#: The first and the last age of each band, by its name. An open band has no last age.
Bands = Mapping[str, tuple[int, int | None]]

#: The keys of `[report]` that name a file, and what follows if it is not found.
_WITHOUT = {
    "headship": "There are no households",
    "shapes": "There is no map",
    "counts": "There is no observed past",
}


@dataclass(frozen=True)
class Options:
    """The arguments of `write_report`, with their files read."""

    title: str | None = None
    baseline: str | None = None
    age_bands: Bands = field(default_factory=dict)
    single_years: bool = False
    headship: xr.DataArray | None = None
    #: The table that the headship rates were read from, if they were.
    headship_file: Path | None = None
    shapes: "GeoDataFrame | None" = None
    counts: xr.Dataset | None = None
    #: Whether the counts were asked for, and not merely found where the scenario file has them.
    needs_counts: bool = False
    #: The files that were not found, in sentences.
    omissions: list[str] = field(default_factory=list)

    @property
    def titled_bands(self) -> Bands:
        """The bands under such titles as "Aged 5–17 (school)"."""
        titled = {}
        for name, (first, last) in self.age_bands.items():
            ages = age_label(first, last)
            is_named = name.replace("-", "–") != ages
            titled[f"Aged {ages}" + (f" ({name})" if is_named else "")] = first, last
        return titled


def age_label(first: float, last: float | None) -> str:
    """Return "7", "5–17" or "85+"."""
    if last is None:
        return f"{first:g}+"
    return f"{first:g}" if first == last else f"{first:g}–{last:g}"


def scenario_file_of(result: xr.Dataset) -> dict[str, Any]:
    """Return the tables of the scenario file that a result records, if it records one."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(str(result.attrs.get("scenario_file", "")))
    return {}


def read_options(
    result: xr.Dataset, given: Mapping[str, Any], folders: Sequence[Path], unused: Collection[str]
) -> Options:
    """Join the arguments that were given with the scenario file's, and read what they name.

    A result records no folders, so the files of its scenario file are looked for in `folders`.
    The `unused` ones are not read.
    """
    file = scenario_file_of(result)
    with within("the result's scenario file: report"):
        stated = validate_settings(ReportSection, file.get("report", {})).given()
    if stated.get("baseline") not in np.atleast_1d(result.coords.get("scenario", [])).tolist():
        stated.pop("baseline", None)  # other scenarios have been selected
    given = {key: value for key, value in given.items() if value is not None}
    for key in given.keys() & _WITHOUT.keys():
        _require_file_or_data(key, given[key])
    needs_counts = "counts" in given or "counts" in stated
    if "estimate" in result.attrs and "inputs" in file:
        stated.setdefault("counts", file["inputs"])
    options = {key: value for key, value in (stated | given).items() if key not in unused}

    omissions = []
    for key in [key for key in _WITHOUT if key in options and key not in given]:
        name = Path(options.pop(key)).expanduser()
        if found := [folder / name for folder in folders if (folder / name).exists()]:
            options[key] = found[0]
            continue
        omissions.append(
            f"{_WITHOUT[key]}: the scenario file names {name.name}, which is not in the current "
            f"folder, nor beside the result or the report. Give it with --{key}."
        )
        if key != "counts" or needs_counts:
            warn(omissions[-1:], stacklevel=4)
    if "age_bands" in options:
        options["age_bands"] = _checked_bands(options["age_bands"])
    if "headship" in options:
        if not isinstance(options["headship"], xr.DataArray):
            options["headship_file"] = Path(options["headship"])
        with within("headship"):
            options["headship"] = _read_headship(options["headship"], result)
    if "shapes" in options:
        options["shapes"] = _read_shapes(Path(options["shapes"]).expanduser())
    if "counts" in options and not isinstance(counts := options["counts"], xr.Dataset):
        year_ending = file.get("estimate", {}).get("year_ending")
        try:
            options["counts"] = _read_counts(Path(counts).expanduser(), year_ending)
        except InputError as error:
            if needs_counts:
                raise
            omissions.append(f"{_WITHOUT['counts']}: {error}.")
            del options["counts"]
    return Options(**options, needs_counts=needs_counts, omissions=omissions)


def _require_file_or_data(key: str, value: object) -> None:
    data = {"headship": xr.DataArray, "counts": xr.Dataset}.get(key)
    if not (isinstance(value, str | os.PathLike) or (data and isinstance(value, data))):
        other = f" or an xarray.{data.__name__}" if data else ""
        raise InputError(f"{key} is a file's name{other}, not a {type(value).__name__}")


def _checked_bands(bands: object) -> Bands:
    """Return each band's two ends, of which a scenario file leaves out an open one's last."""
    if not isinstance(bands, Mapping):
        raise InputError("age_bands is a dict of first and last ages, such as {'school': (5, 17)}")
    checked: dict[str, tuple[int, int | None]] = {}
    for name, ages in bands.items():
        match ages:
            case [int() | np.integer() as first] | [int() | np.integer() as first, None]:
                checked[str(name)] = int(first), None
            case [int() | np.integer() as first, int() | np.integer() as last]:
                checked[str(name)] = int(first), int(last)
            case _:
                raise InputError(f"the band {name!r} is a first and a last age, not {ages!r}")
    return checked


def _read_counts(path: Path, year_ending: bool | None) -> xr.Dataset:
    is_tables = path.exists() and holds_tables(path) and holds_counts(path)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # estimating gave them
        return read_counts(path, year_ending=year_ending) if is_tables else load(path)


def _read_headship(source: xr.DataArray | PathLike, result: xr.Dataset) -> xr.DataArray:
    """Return headship rates for the result's ages, years and regions."""
    rates = source
    if not isinstance(rates, xr.DataArray):
        rates = read_level(Path(rates), None, set(parts_of(result)))
    rates = rates.rename(period="year") if "period" in rates.dims else rates
    if "age" in rates.indexes and "age" in result.indexes:
        rates = _in_age_groups(rates.sortby("age"), np.sort(result["age"].values))
    if "year" in rates.indexes and "year" in result.coords:
        dated, years = rates.sortby("year"), np.atleast_1d(result["year"])
        if dated.sizes["year"] == 1:
            rates = dated.squeeze("year", drop=True)
        else:  # a straight line between the table's years, and level beyond them
            inside = years.clip(*dated["year"].values[[0, -1]])
            rates = dated.interp(year=inside).assign_coords(year=years)
    if "region" in rates.indexes and "region" in result.coords:
        rates = rates.sel(region=rates.get_index("region").isin(np.atleast_1d(result["region"])))
    return rates


def _in_age_groups(rates: xr.DataArray, ages: np.ndarray) -> xr.DataArray:
    """Give each age the rate of the table's group that holds it. The younger head no households."""
    if cut := [age for age in rates["age"].values if age not in ages]:
        raise InputError(f"its groups start at {listing(cut)}, where none of the population's does")
    for group, after in zip(
        groups := facts.age_groups_of(rates) or [], [*groups[1:], None], strict=False
    ):
        if group.last is not None and group.last + 1 != (after.first if after else np.inf):
            raise InputError(f"no group follows age {group.last:g}; the last must be open, as 85+")
    rates = facts.with_age_groups(rates, [])
    return rates.reindex(age=ages, method="ffill", fill_value=0)


def _read_shapes(path: Path) -> "GeoDataFrame":
    """Read the features of a GeoJSON file, under their `id` if they have one."""
    geopandas, shapely = (import_extra(name, "maps") for name in ("geopandas", "shapely"))
    try:
        features = json.loads(path.read_text("utf-8-sig"))["features"]
        shapes = geopandas.GeoDataFrame.from_features([{"properties": {}} | f for f in features])
        west, south, east, north = shapes.total_bounds
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror})") from error
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{path} is not a GeoJSON collection of features") from error
    shapes.index = [str(feature.get("id", "")) for feature in features]
    if max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:  # projected already
        return shapes
    # A country that the 180th meridian crosses, such as New Zealand, is drawn in one piece.
    turned = shapes.geometry.transform(lambda points: points + (points < 0) * [360, 0])
    if np.ptp(turned.total_bounds[::2]) < (east - west) / 2:
        shapes = shapes.set_geometry(turned)
    return shapes.set_crs("EPSG:4326")
