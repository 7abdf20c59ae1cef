"""Inputs for steps of one or five years, from the UN's figures for calendar years."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.io.wpp.downloads import Downloads, FileKind
from mrxr.io.wpp.packages import join_sexes
from mrxr.lifetable.regrouping import regroup_mortality, sum_groups

_LAST_YEAR = 2100
_INDICATORS = ("indicators", 1)
_TFR_TOLERANCE = 0.002  # rounding stays well inside it


def inputs_of_downloads(
    files: Downloads, start: int | None, end: int | None, step: int | None, net_migration: bool
) -> tuple[dict[str, xr.DataArray], xr.Dataset]:
    """Return the variables of the inputs, and the coordinates of their countries."""
    topics = (["january", "july"], ["life table"], ["fertility"])
    if step is None:
        step = 1 if all(any(files.has((t, 1)) for t in topic) for topic in topics) else 5
    counted, life_table, births = (_choose_kind(files, topic, step) for topic in topics)
    start, people = _read_base_population(files, counted, start)
    mid_year = counted[0] == "july"

    years = range(start, max(start, _LAST_YEAR if end is None else end - 1 + mid_year) + 1)
    tables = files.read(life_table, ["mx"], years)
    _select_complete_years(tables, files, life_table, years[:1])
    if sexes := sorted({"Female", "Male"} - {*tables["sex"].values}):
        raise InputError(f"{files.folder} lacks {files.name(life_table)} for the sex {sexes[0]}")
    last = int(tables["year"].max())
    periods = _periods_of_downloads(start, end, step, last)
    years = range(start, min(periods[-1] + step - 1 + mid_year, last) + 1)
    deaths = _select_complete_years(tables, files, life_table, years)["mx"]
    ages = np.arange(0, people["age"].values[-1] + 1, step)
    deaths = join_sexes(*(deaths.sel(sex=sex, drop=True) for sex in ("Female", "Male")))
    if not np.array_equal(deaths["age"], ages):
        deaths = regroup_mortality(deaths, ages)

    yearly = {"mortality": deaths, "fertility": _read_fertility(files, births, years, ages)}
    yearly |= _read_indicators(files, years, yearly["fertility"].sum("age") * step, net_migration)
    variables = {name: _average_by_period(v, periods, step, mid_year) for name, v in yearly.items()}
    if net_migration:
        variables["net_migration"] *= step
    return {"population": sum_groups(people, ages), **variables}, files.places()


def _choose_kind(files: Downloads, topics: list[str], step: int) -> FileKind:
    """Prefer files with the step's own age groups; single years can be joined into five."""
    kinds = [(topic, width) for topic in topics for width in dict.fromkeys([step, 1])]
    for kind in filter(files.has, kinds):
        return kind
    raise InputError(
        f"{files.folder} lacks the UN's file {files.name(kinds[0])}, which steps of {step} need"
    )


def _read_base_population(
    files: Downloads, kind: FileKind, start: int | None
) -> tuple[int, xr.DataArray]:
    """Read the year asked for; by default the revision's own, or else the nearest."""
    year, columns = files.revision if start is None else start, ["PopFemale", "PopMale"]
    counts = files.read(kind, columns, range(year, year + 1))
    if not counts and start is None and (counts := files.read(kind, columns, range(_LAST_YEAR))):
        year = int(counts["year"].sel(year=year, method="nearest"))
    counts = _select_complete_years(counts, files, kind, range(year, year + 1))
    counts = counts.squeeze("year", drop=True)
    if not np.array_equal(counts["age"], np.arange(counts.sizes["age"]) * kind[1]):
        raise InputError(f"{files.folder}: the ages of {files.name(kind)} have a gap")
    return year, 1000 * join_sexes(*(counts[column].rename(None) for column in columns))


def _periods_of_downloads(start: int, end: int | None, step: int, last_rates: int) -> np.ndarray:
    if end is None:
        end = start + (min(last_rates + 1, _LAST_YEAR) - start) // step * step
    if end <= start or (end - start) % step or end > last_rates + 1:
        raise InputError(
            f"start and end must be whole steps of {step} apart, and the life tables reach the end "
            f"of {last_rates}; not {start} and {end}"
        )
    return np.arange(start, end, step)


def _select_complete_years(
    data: xr.Dataset, files: Downloads, kind: FileKind, years: range
) -> xr.Dataset:
    """Select years, refusing any that lack a value."""
    where = f"{files.folder}: the files {files.name(kind)}"
    if absent := [year for year in years if year not in data["year"]]:
        raise InputError(f"{where} have no countries for {listing(absent)} in the medium variant")
    data = data.sel(year=list(years))
    for values in data.data_vars.values():
        for cell in np.argwhere(values.isnull().values)[:1]:
            labels = [values[dim].values[i] for dim, i in zip(values.dims, cell, strict=True)]
            raise InputError(f"{where} lack {values.name} for {listing(labels)}")
    return data


def _read_fertility(
    files: Downloads, kind: FileKind, years: range, ages: np.ndarray
) -> xr.DataArray:
    """Return births per woman-year, which are zero outside the ages given."""

    def by_single_age(kind: FileKind) -> xr.DataArray:
        table = _select_complete_years(files.read(kind, ["ASFR"], years), files, kind, years)
        rates = table["ASFR"] / 1000
        single = np.arange(rates["age"].values[0], rates["age"].values[-1] + kind[1])
        if rates.sizes["age"] * kind[1] != len(single):
            raise InputError(f"{files.folder}: the ages of {files.name(kind)} have a gap")
        return rates.reindex(age=single, method="ffill")

    rates = by_single_age(kind)
    # The file of single ages covers 15 to 49; that of five-year groups adds 10-14 and 50-54.
    if kind[1] == 1 and files.has(wider := ("fertility", 5)):
        rates = rates.combine_first(by_single_age(wider).reindex(region=rates["region"]))
    step = int(ages[1] - ages[0])
    return sum_groups(rates.reindex(age=np.arange(ages[-1] + step), fill_value=0), ages) / step


def _read_indicators(
    files: Downloads, years: range, total_fertility: xr.DataArray, net_migration: bool
) -> dict[str, xr.DataArray]:
    """Read the sex ratio and net migration, and hold fertility against the UN's own total."""
    if not files.has(_INDICATORS):
        lack = f"{files.folder} lacks the UN's file {files.name(_INDICATORS)}"
        if net_migration:
            raise InputError(f"{lack}, which has the net migration")
        files.notes.append(f"{lack}, so the inputs have no sex_ratio_at_birth")
        return {}
    columns = ["SRB", "NetMigrations"] if net_migration else ["SRB"]
    found = files.read(_INDICATORS, columns, years, optional=["TFR"])
    found = found.sel(region=found["region"].isin(total_fertility["region"])) if found else found
    gap = abs(total_fertility / found.get("TFR", total_fertility) - 1)
    found = _select_complete_years(
        found.drop_vars("TFR", errors="ignore"), files, _INDICATORS, years
    )
    if gap.max() > _TFR_TOLERANCE:
        worst = gap.max("year").idxmax("region").item()
        wider = ("fertility", 5)
        advice = (
            "" if files.has(wider) else f"; add {files.name(wider)} for ages under 15 and over 49"
        )
        files.notes.append(
            f"{files.folder}: fertility by age differs from the UN's total fertility by up to "
            f"{gap.max().item():.1%}, in {worst}{advice}"
        )
    variables = {"sex_ratio_at_birth": found["SRB"] / 100}
    return variables | ({"net_migration": 1000 * found["NetMigrations"]} if net_migration else {})


def _average_by_period(
    yearly: xr.DataArray, periods: np.ndarray, step: int, mid_year: bool
) -> xr.DataArray:
    """Average over each period. From 1 July, a year is half of each of two calendar years."""
    total = 0 * yearly.sel(year=periods).variable
    shifts = [year + half for year in range(step) for half in range(1 + mid_year)]
    for shift in shifts:  # the last calendar year also stands for the half year after it
        total = total + yearly.sel(year=periods + shift, method="ffill").variable
    return yearly.sel(year=periods).copy(data=total / len(shifts)).rename(year="period")
