"""Reading the user's table of persons."""

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.engine.step.external import COUNTS
from mrxr.errors import InputError, listing
from mrxr.numerics.arrays import Array
from mrxr.projection.axes import Axes
from mrxr.schema.labels import age_width, plain_labels
from mrxr.schema.states import structure_of
from mrxr.schema.variables import STOCK
from mrxr.simulation.people import NONE, Cells, People

#: The columns that tell of a person's past, each with the date that it gives.
YEARS_SINCE = {"years_since_arrival": "arrived", "years_since_birth": "last_birth"}
COUNTERS = ("moves", "parity")

#: Persons who miss the inputs' population by this share are taken for a sample without weights.
MISMATCH = 0.1


def with_placeholder_population(inputs: xr.Dataset, table: pd.DataFrame) -> xr.Dataset:
    """Give inputs that have no population an empty one, so that they can be checked."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"persons must be a pandas.DataFrame, not {type(table).__name__}")
    if not isinstance(inputs, xr.Dataset) or "population" in inputs:
        return inputs
    labels = {
        dim: inputs[dim]
        if dim in inputs.dims
        else plain_labels(_require_column(table, dim).unique())
        for dim in (*STOCK, *structure_of(inputs).reached.values())
    }
    return inputs.assign(population=xr.DataArray(0.0, labels, list(labels)))


def read_persons(
    table: pd.DataFrame, inputs: xr.Dataset, axes: Axes, by_birthplace: bool
) -> tuple[People, xr.Variable]:
    """Return the persons as `Design` holds them, and the population that they add up to."""
    if table.empty:
        raise InputError("persons has no rows")
    if not table.columns.is_unique:
        raise InputError(f"persons repeats {listing(table.columns[table.columns.duplicated()])}")
    labels, dims = axes.labels, ("sex", "age", *axes.structure.states, "region")
    cells = Cells(tuple(len(labels[dim]) for dim in dims), age_width(inputs))
    age = _numeric_column(table, "age")
    codes = [
        cells.group_of(age) if dim == "age" else _locate_labels(table, dim, labels) for dim in dims
    ]
    people = {
        "cell": np.ravel_multi_index(codes, cells.shape),
        "weight": _numeric_column(table, "weight") if "weight" in table else np.ones(len(table)),
    }
    if (age % 1).any():
        people["age"] = age
    elif not np.isin(age, labels["age"]).all():
        people["completed_years"] = age
    for name in (name for name in COUNTERS if name in table and name not in dims):
        people[name] = _numeric_column(table, name, unknown=0)
        _refuse_rows(table, name, people[name] % 1 > 0, "a whole number")
    for name in (name for name in YEARS_SINCE if name in table):
        years = _numeric_column(table, name, unknown=np.inf)
        people[YEARS_SINCE[name]] = labels["period"][0] - years
    if "previous_region" in table:
        places = {"previous_region": labels["region"]}
        people["previous_region"] = _locate_labels(
            table, "previous_region", places, may_be_blank=True
        )
    if by_birthplace and ("birthplace" in table or "population_by_birthplace" in inputs):
        people["birthplace"] = _locate_labels(table, "birthplace", labels)
    return people, xr.Variable(dims, cells.count(people))


def describe_population_mismatch(inputs: xr.Dataset, population: xr.Variable) -> list[str]:
    """Say if counts of migrants were given for another population than the persons make up."""
    counts = [
        name for name in (*COUNTS, "net_migration", "residual_migration", "flows") if name in inputs
    ]
    if not counts:
        return []
    given = float(inputs["population"].sum(population.dims).mean())
    if not given or abs((found := float(population.sum())) / given - 1) < MISMATCH:
        return []
    return [
        f"persons stand for {found:,.0f} people and population has {given:,.0f}, yet "
        f"{listing(counts)} apply in full; a sample needs the column 'weight'"
    ]


def _require_column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table:
        raise InputError(f"persons needs the column {name!r}; it has {listing(table.columns)}")
    return table[name]


def _numeric_column(table: pd.DataFrame, name: str, unknown: float | None = None) -> Array:
    """Return a column of numbers from 0, with `unknown` in its blanks if they are allowed."""
    column = _require_column(table, name)
    if column.dtype.kind in "mM":
        raise InputError(f"the column {name!r} of persons must hold numbers, not {column.dtype}")
    values = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if unknown is not None:
        values = np.where(column.isna(), unknown, values)
    is_right = (values >= 0) & (np.isfinite(values) | (values == unknown))
    _refuse_rows(table, name, ~is_right, "a number from 0")
    return values


def _locate_labels(
    table: pd.DataFrame, name: str, labels: dict[str, Array], may_be_blank: bool = False
) -> Array:
    """Return the position of each row's label among those of the inputs."""
    rows, found = pd.factorize(_require_column(table, name))
    known = pd.Index(labels[name], dtype=object)
    codes = np.append(known.get_indexer(pd.Index(plain_labels(found), dtype=object)), NONE)[rows]
    is_wrong = (codes == NONE) & ~(may_be_blank & (rows == NONE))
    _refuse_rows(table, name, is_wrong, f"one of {listing(labels[name])}")
    return codes


def _refuse_rows(table: pd.DataFrame, name: str, is_wrong: Array, expected: str) -> None:
    if is_wrong.any():
        first = table[name][is_wrong]
        raise InputError(
            f"the column {name!r} of persons has {listing(first.iloc[:1])} in row "
            f"{listing(first.index[:1])}, and must hold {expected}; {is_wrong.sum():,} rows do not"
        )
