"""A set of tables that holds a history of register counts."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, require_choice, warn
from mrxr.io.table_sets.folder import TableSet
from mrxr.io.table_sets.keywords import UNSET, given_options, reads_table_set
from mrxr.keywords import spelt_out
from mrxr.provenance import opened_from
from mrxr.schema import facts
from mrxr.schema.variables import (
    DIMENSIONS,
    LEXIS,
    REGISTER_COUNTS,
    RESULTS,
    STANDARDS,
    counted_variables,
    with_cf_attributes,
)
from mrxr.schema.vocabulary import normalise
from mrxr.tables.assembling import ParsedTable
from mrxr.tables.options import TableKeywords
from mrxr.tables.reading import read_coordinates, read_source
from mrxr.tables.source import PathLike

_OTHER_NAMES = {"census_transitions": "transitions"}
#: Tables with a column `direction`, and the variables that their two directions hold.
_DIRECTED = {
    "external_migration": ("immigration", "external_emigration"),
    "internal_migration": ("arrivals", "departures"),
}
_DIRECTIONS = (r"arriv.*|immigra.*|in(flows?|ward|migra.*)?", r"depart.*|emigra.*|out.*")
#: Births and infants must rise and fall together this often to show the day of the count.
_FEWEST_CHANGES = 5


@reads_table_set
@spelt_out
def read_counts(
    path: PathLike,
    *,
    year_ending: bool | None = None,
    states: str | Sequence[str] = UNSET,
    streams: str = UNSET,
    **options: Unpack[TableKeywords],
) -> xr.Dataset:
    """Read register counts from a folder or workbook with a table for each variable.

    Parameters
    ----------
    path : str or path
        The folder or workbook. Its tables are named `population`, `births`, `deaths` and so on.
    year_ending : bool, optional
        Whether events are labelled by the year in which they end, as in "the year to June 2016".
        By default they are if the population is dated in December. If it has no dates they are
        taken to be, with a warning, if their years are those of the population less its first, or
        if each year's births match the infants of the same year.
    states, streams
        As for `mrxr.load`, which also reads counts.
    columns, value, across, select, drop, labels, totals, missing, fill, scale
        What every table holds, as for `read_table`. They add to the folder's tables.toml.
    holds, age_groups, day, absent
        What the numbers mean, likewise.
    sheet, cells, header, separator, decimal, encoding
        Where every table stands and how it is written, likewise.
    **by_table : mapping
        The same options for one table, under its name, as in ``population={"scale": 1000}``.

    Returns
    -------
    xarray.Dataset
        Persons for `mrxr.estimate.from_counts`: the population by year and the events by period,
        with NaN where a table has no cell.

    See Also
    --------
    mrxr.estimate.accounts : Shows whether the counts agree with each other.
    """
    given = given_options(states=states, streams=streams, **options)
    tables = CountTables(Path(path).expanduser(), given)
    counts = tables.read(year_ending)
    warn(tables.notes)
    tables.raise_problems()
    return counts


def holds_counts(path: Path, **options: object) -> bool:
    """Tell whether a set of tables has counted events or a standard for them, and no rates."""
    return CountTables(path, options).has_counts()


class CountTables(TableSet):
    """The tables of counts, with the problems and notes that reading them brings."""

    def has_counts(self) -> bool:
        """Tell counts from inputs and from a result."""
        stems = {normalise(self._stem(entry)): entry for entry in self.entries}
        if stems.keys() & {"mortality", "fertility", "birthsbyage"}:
            return False
        if stems.keys() & set(map(normalise, STANDARDS.values())):
            return True
        of_results = set(map(normalise, RESULTS.keys() - REGISTER_COUNTS.keys()))
        is_projected = bool("measure" in (self.attrs or {}) or stems.keys() & of_results)
        # Events without a population may be part of a result, and then only mothers' ages tell.
        is_doubtful = is_projected or "population" not in stems
        if "births" in stems and is_doubtful:
            with suppress(InputError):
                return "age" in self._read_table("births", stems["births"], ()).array.dims
        return not is_doubtful and bool(stems.keys() & STANDARDS.keys())

    def read(self, year_ending: bool | None = None) -> xr.Dataset:
        """Return the counts that can be read."""
        if self.problems:
            return xr.Dataset()
        stems = [self._stem(entry) for entry in self.entries]
        changes = [stem for stem in stems if stem.endswith("_changes")]
        found = self._match_entries(
            [*REGISTER_COUNTS, *_OTHER_NAMES, *_DIRECTED, *changes, "regions"]
        )
        if "population" not in found:
            self.problems.append(f"{self.path} lacks a table of 'population'")
        if not found.keys() & {"deaths", "standard_mortality"}:
            self.problems.append(
                f"{self.path} lacks a table of 'deaths', or of 'standard_mortality'"
            )
        arrays: dict[str, xr.DataArray] = {}
        tables = self.tables
        states = [name.removesuffix("_changes") for name in changes]
        for name in (name for name in found if name != "regions"):
            with self._collecting_problems(name):
                tables[name] = table = self._read_table(name, found[name], states)
                self.notes += table.source.notes + list(_describe_blanks(name, table))
                for variable, array in _variables_in_table(name, table):
                    if arrays.setdefault(variable, array) is not array:
                        raise table.source.error(f"another table holds {variable} too; keep one")
                if name == "population":
                    states = [str(dim) for dim in table.array.dims if dim not in DIMENSIONS]
        self._refuse_unused_options()
        if self.problems:
            return xr.Dataset()
        arrays = self._label_periods_by_start(arrays, tables, year_ending)
        counts = _join_counts(arrays)
        if "regions" in found:
            with self._collecting_problems():
                listed = read_coordinates(self._source("regions", found["regions"]), "region")
                counts = counts.assign_coords(listed.reindex(region=counts["region"]).coords)
        for name, known in counted_variables(tuple(states)).items():
            if name in counts:
                counts[name].attrs |= known.attrs
        return opened_from(with_cf_attributes(counts.assign_attrs(self.attrs or {})), self.files)

    def _read_table(self, name: str, entry: str, states: Sequence[str]) -> ParsedTable:
        source = self._source(name, entry)
        given = source.options
        # A table that leaves out its zeros does not show by itself which columns are dimensions.
        dims = [*states, *(f"to_{state}" for state in states)]
        if name != "population":
            dims += LEXIS
        if name in _DIRECTED:
            dims.append("direction")
        columns = {dim: dim for dim in dims} | dict(given.columns)
        fill = math.nan if given.fill is None else given.fill
        source.options = replace(given, fill=fill, columns=columns)
        source.is_sparse = name != "population"
        return read_source(source, name, self.tables.get("population"))

    def _label_periods_by_start(
        self,
        arrays: dict[str, xr.DataArray],
        tables: dict[str, ParsedTable],
        year_ending: bool | None,
    ) -> dict[str, xr.DataArray]:
        """Label each period by the year of the population that it starts from."""
        people = arrays["population"]
        is_december = facts.is_at_years_end(people)
        if year_ending is None and is_december:
            year_ending = True
        elif year_ending is None and (sign := _sign_of_year_ending(arrays)):
            year_ending = True
            self.notes.append(
                f"{self.path}: {sign}; --year-ending or --year-starting (year_ending in Python) "
                "says which is meant"
            )
        for name, table in tables.items():
            if _OTHER_NAMES.get(name, name) == "transitions" and table.span:
                # 2002-2006 is five years, whichever end the years are named by.
                is_inclusive = year_ending or table.span in (4, 9)
                arrays["transitions"].attrs["years"] = table.span + is_inclusive
        for name, events in arrays.items():
            if "period" in events.dims:
                moved = events.assign_coords(period=events["period"] - bool(year_ending))
                arrays[name] = facts.beginning_at_count(moved) if is_december else moved
        return arrays


def _sign_of_year_ending(arrays: dict[str, xr.DataArray]) -> str | None:
    """Say what shows that undated events are named by the count at their end, if anything does."""
    people = arrays["population"]
    vital = [arrays[name] for name in STANDARDS if name in arrays and "period" in arrays[name].dims]
    if not vital or "year" not in people.dims:
        return None
    years, periods = people["year"].values, vital[0]["period"].values
    taken = f"the events of {periods[0]} to {periods[-1]} are taken to end in those years, since"
    if (periods[0], periods[-1]) == (years[0] + 1, years[-1]):
        return f"{taken} the population is of {years[0]} to {years[-1]}"
    if "births" not in arrays or list(people.indexes.get("age", ())[:2]) != [0, 1]:
        return None
    births, infants = (
        a.sum([dim for dim in a.dims if dim != time]).to_series().loc[lambda s: s > 0]
        for a, time in ((arrays["births"], "period"), (people.sel(age=0), "year"))
    )
    same, following = (
        np.log(infants.set_axis(infants.index - lag) / births).diff().abs().dropna()
        for lag in (0, 1)
    )
    if min(len(same), len(following)) >= _FEWEST_CHANGES and 2 * same.mean() < following.mean():
        return f"{taken} each year's births match the infants counted in that year"
    return None


def _variables_in_table(name: str, table: ParsedTable) -> Iterator[tuple[str, xr.DataArray]]:
    array = _with_meaning_of_blanks(table)
    array.attrs = {key: array.attrs[key] for key in array.attrs.keys() - {"long_name", "units"}}
    if table.negative_lines:
        raise table.source.error(f"{name} is negative on line {listing(table.negative_lines)}")
    if name != "population" and "year" in array.dims:
        array = array.rename(year="period")
    if name not in _DIRECTED:
        yield _OTHER_NAMES.get(name, name), array
        return
    if "direction" not in array.dims:
        raise table.source.error("it needs a column 'direction', with 'arrivals' and 'departures'")
    for label in array["direction"].values:
        fits = [bool(re.fullmatch(words, normalise(label))) for words in _DIRECTIONS]
        if not any(fits):
            require_choice(f"direction in {table.source}:", str(label), ("arrivals", "departures"))
        yield _DIRECTED[name][fits.index(True)], array.sel(direction=label, drop=True)


def _with_meaning_of_blanks(table: ParsedTable) -> xr.DataArray:
    """Say that cells without a number are zero, or make them so where others are unknown."""
    counts = table.array
    if table.source.options.absent:
        return counts
    if not (table.marked & counts.isnull()).any():
        return facts.with_absent(counts, "zero")
    cells = [dim for dim in counts.dims if dim not in ("period", "year")]
    is_left_out = counts.isnull() & ~table.marked & counts.notnull().any(cells)
    return facts.with_absent(counts.where(~is_left_out, 0), "unknown")


def _describe_blanks(name: str, table: ParsedTable) -> Iterator[str]:
    """Note the cells without a number, since a suppressed count is not zero."""
    if (marked := int(table.marked.sum())) and not table.source.options.absent:
        yield (
            f"{table.source}: {marked:,} cells are marked as missing, or are blank where a total "
            "has people, and count as zero unless their whole period is; if they were suppressed, "
            "put estimates in their place"
        )


def _join_counts(arrays: dict[str, xr.DataArray]) -> xr.Dataset:
    """Join on all the labels, with places in the population's order."""
    labels: dict[Hashable, pd.Index] = {}
    for array in arrays.values():
        for dim, own in array.indexes.items():
            is_ordered = dim in ("period", "age")
            labels[dim] = labels.get(dim, own).union(own, sort=None if is_ordered else False)

    def on_all_labels(array: xr.DataArray) -> xr.DataArray:
        short = [dim for dim, own in array.indexes.items() if not own.equals(labels[dim])]
        # Where NaN stands for a suppressed count, the cells that were left out must not have it.
        says_zero = "year" in array.dims or facts.absent_is_zero(array, default=True)
        for dim in sorted(short, key=lambda dim: dim in ("period", "age")):
            blank = np.nan if says_zero or dim in ("period", "age") else 0
            array = array.reindex({dim: labels[dim].to_numpy()}, fill_value=blank)
        return array

    return xr.Dataset({name: on_all_labels(array) for name, array in arrays.items()})
