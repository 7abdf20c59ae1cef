"""Households, from headship rates or from household positions."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema import facts, labels
from mrxr.schema.labels import plain_labels
from mrxr.schema.values import align_and_validate, raise_unless
from mrxr.schema.variables import DIMENSIONS, PERSONS

#: Households per person: as rates, or for each kind of household by position.
Headship = xr.DataArray | Mapping[Hashable, Mapping[Hashable, float]]
Institutional = xr.DataArray | str | Collection[str] | None

#: A person heads at most one household, but the rounded rates of many kinds may sum to more.
_MOST_HOUSEHOLDS = 1.05


def households(
    population: xr.DataArray, headship: Headship, *, institutional: Institutional = None
) -> xr.Dataset:
    """Count the households of a population, with the people in institutions apart.

    Parameters
    ----------
    population : xarray.DataArray
        Persons, such as a result's `population`.
    headship : xarray.DataArray or dict
        Headship rates: the households per person outside institutions, over any dimensions of the
        population. A further dimension, such as size or type, divides the households, unless it is
        named or marked as holding alternatives, as `variant` is. Rates by `year` must have every
        year of the population.

        Or, where household positions are a state: for each type of household, the households per
        person in each position, as in {"alone": {"single": 1}, "couple": {"partnered": 0.5}}.
        Positions that are not named, such as children, add none.
    institutional : xarray.DataArray, str or list of str, optional
        The share of the people who live in institutions, or the positions of those who do.

    Returns
    -------
    xarray.Dataset
        Summed over sex, age and states: `households`, which a dict divides by `household_type`;
        `household_population` and `institutional_population` in persons; and
        `mean_household_size`, which is NaN where there are no households.

    Notes
    -----
    Households = Σ headship × (1 - institutional) × population.

    See Also
    --------
    mrxr.constraints.housing : Migration that fits households to dwellings.

    References
    ----------
    Rees (1989) for headship rates; van Imhoff and Keilman (1991) for positions.

    Examples
    --------
    >>> people = xr.DataArray([30, 40, 20, 5], {"position": ["single", "partner", "child", "home"]})
    >>> types = {"alone": {"single": 1}, "couple": {"partner": 0.5}}
    >>> found = households(people, types, institutional="home")
    >>> found.households.values, found.mean_household_size.item()
    (array([30., 20.]), 1.8)
    """
    (population,) = labels.aligned(population=population)
    facts.refuse_differences(population, "households and their mean size")
    heads, away = households_per_person(population, headship, institutional)
    heads, away = (_select_years(rates, population) for rates in (heads, away))
    within = {"sex", "age", *facts.marked_parts(population)}
    within |= {
        _find_state_with(population, positions)
        for positions in _list_positions(headship, institutional)
    }
    summed = [dim for dim in population.dims if dim in within]
    facts.refuse_quantiles(population, summed)
    kinds = kinds_of_household(heads, (*population.dims, *away.dims))
    count, private, apart = (
        xr.dot(population, share, dim=summed) for share in (heads, 1 - away, away)
    )
    all_kinds = count.sum(kinds, skipna=False)
    size = private / all_kinds.where(all_kinds > 0)
    return xr.Dataset(
        {
            "households": labels.with_units(count, "households", "1", "count"),
            "household_population": labels.with_units(private, "people in households", PERSONS),
            "institutional_population": labels.with_units(apart, "people in institutions", PERSONS),
            "mean_household_size": labels.with_units(size, "mean household size", PERSONS, "mean"),
        }
    )


def kinds_of_household(heads: xr.DataArray, others: Collection[Hashable]) -> list[Hashable]:
    """Return the dimensions of headship that hold neither alternatives nor one of the `others`."""
    kinds = [d for d in heads.dims if d not in others and not facts.are_alternatives(heads, d)]
    raise_unless(
        heads,
        ~(heads.sum(kinds) > _MOST_HOUSEHOLDS),
        f"headship summed over {listing(kinds)} gives a person more than one household {{at}}; if "
        "these are alternatives and no kinds of household, name the dimension 'variant'",
    )
    return kinds


def households_per_person(
    population: xr.DataArray, headship: Headship, institutional: Institutional
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the households per person and the share in institutions, in a population's labels."""
    if isinstance(headship, Mapping):
        if not headship or not all(isinstance(part, Mapping) for part in headship.values()):
            raise InputError("headship by position is a dict of dicts: {'alone': {'single': 1}}")
        state = _find_state_with(population, _list_positions(headship, None)[0])
        rows = [[part.get(p, 0) for p in population[state].values] for part in headship.values()]
        coords = {"household_type": plain_labels(headship), state: population[state].values}
        headship = xr.DataArray(np.array(rows, float), coords, list(coords))
    if not isinstance(institutional, xr.DataArray):
        away = xr.DataArray(0.0)
        for positions in _list_positions(None, institutional):
            away = 1.0 * population[_find_state_with(population, positions)].isin(positions)
        institutional = away
    heads, away = (
        _align_shares(name, rates, population)
        for name, rates in {"headship": headship, "institutional": institutional}.items()
    )
    if "year" in heads.dims and "year" in away.dims:
        heads, away = labels.aligned(headship=heads, institutional=away)
    return heads * (1 - away), away


def _align_shares(name: str, rates: xr.DataArray, population: xr.DataArray) -> xr.DataArray:
    """Check shares, and give them the population's labels along all but the years."""
    (rates,) = align_and_validate(**{name: rates})
    if lacking := [
        dim
        for dim in rates.dims
        if dim not in (*population.dims, "year")
        and (dim in DIMENSIONS or dim in facts.marked_parts(rates) or dim in population.coords)
    ]:
        raise InputError(f"{name} is by {listing(lacking)}, and the population is not")
    timeless = population.isel(year=0, drop=True) if "year" in population.dims else population
    rates = labels.aligned(population=timeless, **{name: rates.reset_coords(drop=True)})[1]
    return raise_unless(rates, rates <= 1, f"{name} is a share, and is above 1 {{at}}")


def _select_years(rates: xr.DataArray, population: xr.DataArray) -> xr.DataArray:
    if "year" not in rates.dims:
        return rates
    if "year" not in population.coords:
        raise InputError("the rates are by year, and the population has none")
    if len(lacking := np.setdiff1d(population["year"], rates["year"])):
        raise InputError(f"the rates lack the year {listing(lacking)}; interpolate them first")
    return rates.sel(year=population["year"].values)


def _list_positions(
    headship: Headship | None, institutional: Institutional
) -> list[list[Hashable]]:
    """Return the positions that each argument names, if it names any."""
    named = []
    if isinstance(headship, Mapping):
        named.append([position for part in headship.values() for position in part])
    if not isinstance(institutional, xr.DataArray | Collection | None):
        raise InputError("institutional takes shares as an xarray.DataArray, or positions")
    if not isinstance(institutional, xr.DataArray) and institutional:
        named.append(np.atleast_1d(plain_labels(institutional)).tolist())
    return named


def _find_state_with(population: xr.DataArray, positions: list[Hashable]) -> str:
    """Return the one dimension that has all the positions among its labels."""
    own = {str(dim): index for dim, index in population.indexes.items() if dim not in DIMENSIONS}
    found = [dim for dim, index in own.items() if pd.Index(positions).isin(index).all()]
    if len(found) != 1:
        has = "; ".join(f"{dim} has {listing(index)}" for dim, index in own.items())
        raise InputError(
            f"the positions {listing(dict.fromkeys(positions))} must be labels of one state of the "
            f"population, but {has or 'it has none'}"
        )
    return found[0]
