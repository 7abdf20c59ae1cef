"""Joining tables into one dataset, with no label lost."""

import math
from collections.abc import Hashable, Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.lifetable.regrouping import is_abridged, join_infants, regroup_mortality
from mrxr.schema import facts, steps
from mrxr.schema.labels import describe_differences
from mrxr.schema.limits import require_memory
from mrxr.schema.variables import ADJUSTING, DIMENSIONS, PAIR, PERSONS, Variable
from mrxr.tables.assembling import ParsedTable
from mrxr.tables.source import Source
from mrxr.tables.vocabulary.headings import shared_dimension, state_of


def join_tables(
    tables: Mapping[str, ParsedTable],
    listed: Mapping[str, tuple[Source, xr.Dataset]],
    inputs: Mapping[str, Variable],
) -> tuple[xr.Dataset, list[tuple[str, InputError]]]:
    """Return a dataset of the tables that agree, and each other's name with its error.

    `listed` holds the tables of coordinates, by dimension. `inputs` defines the variables that are
    to be fitted to the population, and is empty for results.
    """
    labels = _CommonLabels()
    if "period" in listed:
        labels.conform(listed["period"][1]["period"], listed["period"][0])
    starts, n = _find_steps(tables, inputs, labels["period"])
    stocks = [tables[name].array for name in ADJUSTING if name in tables and inputs]
    years = sorted({year for stock in stocks for year in stock.indexes.get("year", ())})
    variables = {}
    problems: list[tuple[str, InputError]] = []
    for name, table in tables.items():
        try:
            array = table.array
            if name in inputs:
                array = _as_input(name, table, inputs[name], labels, min(starts, default=None))
                array = _in_steps(array, table.source, inputs[name], starts, n)
                array = array.reindex(year=years) if "year" in array.dims else array
            array = labels.conform(_with_unmentioned_labels(array, table, labels), table.source)
            variables[name] = facts.with_age_groups(array, [])  # all now have the same
        except InputError as error:
            problems.append((name, error))
    dataset = xr.Dataset(variables)
    if inputs:
        _note_mismatches(dataset, tables)
    for dim, (source, coordinates) in listed.items():
        wanted = labels[dim] if len(labels[dim]) else coordinates.indexes[dim]
        if len(lacking := wanted.difference(coordinates.indexes[dim], sort=False)):
            problems.append((dim, source.error(f"{dim} lacks {listing(lacking)}")))
        else:
            dataset = dataset.assign_coords(coordinates.sel({dim: wanted.to_numpy()}).coords)
    return dataset, problems


def _find_steps(
    tables: Mapping[str, ParsedTable], inputs: Mapping[str, Variable], listed: pd.Index
) -> tuple[np.ndarray, int]:
    """Return the first years of the steps, as far as the tables show them, and their length."""
    ages = tables["population"].array.indexes.get("age", []) if "population" in tables else []
    widths = set(np.diff(ages[2:] if list(ages[:3]) == [0, 1, 5] else ages))
    n = int(widths.pop()) if len(widths) == 1 else 1
    # The period of flows is mostly the past one in which they were observed.
    given = [
        table.array.indexes["period"]
        for name, table in tables.items()
        if name in inputs.keys() - {"flows"}
        and "period" in {*inputs[name].dims} & {*table.array.dims}
    ]
    if len(listed) or not given:
        return listed.to_numpy(), n
    if stepped := [periods for periods in given if n == 1 or not steps.is_yearly(periods)]:
        return np.unique(np.concatenate(stepped)), n
    first, last = max(map(min, given)), min(map(max, given))
    dated = tables["population"].array.indexes.get("year", [])
    first = dated[0] if len(dated) == 1 else first
    return np.arange(first, max(last + 2 - n, first + 1), n), n


def _in_steps(
    values: xr.DataArray, source: Source, known: Variable, starts: np.ndarray, n: int
) -> xr.DataArray:
    """Join the single years of an input into steps."""
    name = str(values.name)
    obstacle = steps.obstacle_to_joining_years(name, values, known)
    try:
        joined = steps.into_steps(name, values, starts, n, known, obstacle=obstacle)
    except InputError as error:
        raise source.error(str(error)) from error
    if joined is not values:
        how = "summed" if known.units == PERSONS else "averaged"
        source.note(f"{how} its single years for the steps from {listing(joined['period'].values)}")
    return joined


def _note_mismatches(inputs: xr.Dataset, tables: Mapping[str, ParsedTable]) -> None:
    """Note tables that agree in their labels, and yet are unlikely to be meant together."""
    if "flows" in inputs and "reference_exposure" not in tables and inputs.sizes.get("age", 0) > 1:
        span, step = tables["flows"].span, int(np.diff(inputs["age"])[-1])
        if span and span not in (step, step - 1):  # some write 2005-2009 for five years
            tables["flows"].source.note(
                f"its period spans {span} where a step has {step} years; scale the flows to a step"
            )
    if "sex_ratio_at_birth" in inputs and list(inputs.indexes.get("sex", [])) == ["female"]:
        tables["sex_ratio_at_birth"].source.note(
            "it is not used with females alone, where fertility must count girls only"
        )


class _CommonLabels:
    """The labels of each dimension, as the first table to have it gives them."""

    def __init__(self) -> None:
        self.first: dict[Hashable, tuple[str, pd.Index]] = {}

    def __getitem__(self, dim: Hashable) -> pd.Index:
        return self.first.get(shared_dimension(dim), ("", pd.Index([])))[1]

    def conform(self, array: xr.DataArray, source: Source) -> xr.DataArray:
        """Put an array's labels in the common order, or say how they differ."""
        for dim, own in array.indexes.items():
            self.first.setdefault(shared_dimension(dim), (source.short_name, own))
        if found := list(self._differences(array)):
            if any(difference.startswith("age ") for difference in found):
                found.append("only mortality may have finer ages")
            raise source.error("; ".join(found))
        unordered = {dim: own for dim, own in array.indexes.items() if not own.equals(self[dim])}
        return array.isel({dim: own.get_indexer(self[dim]) for dim, own in unordered.items()})

    def _differences(self, array: xr.DataArray) -> Iterator[str]:
        for dim, own in array.indexes.items():
            yield from describe_differences(str(dim), own, *self.first[shared_dimension(dim)])


def _as_input(
    name: str, table: ParsedTable, known: Variable, labels: _CommonLabels, start: int | None
) -> xr.DataArray:
    if table.missing:
        raise InputError(table.missing)
    array, source = table.array, table.source
    if table.negative_lines and not known.signed:
        raise source.error(f"{name} is negative on line {listing(table.negative_lines)}")
    if "year" in array.dims and "year" not in known.dims and start is not None:
        array = _select_base_year(array, start, source)
    for dim in [str(dim) for dim in array.dims if dim in DIMENSIONS]:
        own = array[dim].values.tolist()
        # One period, sex or age of flows only says what they were observed for.
        is_aside = name == "flows" and dim not in PAIR and not (table.exported and len(own) == 1)
        is_past = dim == "period" and start is not None and own[0] != start
        if dim in known.dims and not (is_aside and (len(own) == 1 or is_past)):
            continue
        if len(own) > 1:
            unless = ", unless they are those projected" if dim in known.dims else ""
            problem = f"{name} cannot vary over {dim} ({listing(own)}){unless}"
            if dim in ("sex", "age"):
                raise source.error(f"{problem}; sum over it")
            raise source.error(problem, None, [{"select": {dim: label}} for label in own[::-1]])
        array = array.squeeze(dim, drop=True)
    if name == "population" and is_abridged(array):
        source.note("joined the ages 0 and 1-4")
        return join_infants(array)
    if "age" not in array.dims or not len(ages := labels["age"]):
        return array
    if name == "fertility":
        return _pad_fertility_with_zeros(array, ages)
    if name == "mortality" and {*ages} < {*array.indexes["age"]} and ages[0] == array["age"][0]:
        source.note("regrouped to the ages of the population, through the life table")
        try:
            return regroup_mortality(array, ages)
        except InputError as error:
            raise source.error(str(error)) from error
    return array


def _select_base_year(counts: xr.DataArray, start: int, source: Source) -> xr.DataArray:
    years = counts.indexes["year"]
    if start - 1 in years and facts.time_of(counts, start - 1) == start:
        source.note(f"took 31 December {start - 1}, since the first period starts in {start}")
        return facts.with_dates(counts.sel(year=start - 1, drop=True), [date(start, 1, 1)])
    if start not in years:
        raise source.error(f"it is for {listing(years)}, but the first period starts in {start}")
    if len(years) > 1:
        source.note(f"took the year {start}, in which the first period starts")
    return counts.sel(year=start, drop=True)


def _pad_fertility_with_zeros(fertility: xr.DataArray, ages: pd.Index) -> xr.DataArray:
    own, groups = fertility.indexes["age"], facts.age_groups_of(fertility)
    oldest = groups[-1].last if groups else None
    last = own[-1] if oldest in (None, math.inf) else oldest
    outside = ages[(ages < own[0]) | (ages > last)]
    return fertility.reindex(age=np.union1d(own, outside), fill_value=0.0)


def _with_unmentioned_labels(
    array: xr.DataArray, table: ParsedTable, labels: _CommonLabels
) -> xr.DataArray:
    """Add the regions or states that a long table of moves or changes never mentions."""
    state = state_of(str(array.name))
    if {state, to := f"to_{state}"} <= {*array.dims}:
        every = labels[state].union(array.indexes[state], sort=False).to_numpy()
        square = array.reindex({state: every, to: every}, fill_value=0.0)
        # The children of mothers who are not listed keep their state.
        is_kept = (square[state] == square[to]) & ~square[state].isin(array[state].values)
        return square.where(~is_kept, 1.0) if array.name == f"{state}_at_birth" else square
    if table.layout.left_out is None or not {*PAIR} <= {*array.dims} or not len(labels["region"]):
        return array
    whole = {
        dim: labels[dim].union(array.indexes[dim], sort=False).to_numpy(object) for dim in PAIR
    }
    growth = math.prod(len(whole[dim]) / array.sizes[dim] for dim in PAIR)
    require_memory(str(table.source), 2 * array.nbytes * growth, "use fewer regions or periods")
    return array.reindex(whole, fill_value=table.layout.left_out)
