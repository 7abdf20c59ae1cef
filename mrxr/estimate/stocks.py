"""Flows between regions, from tables of people by birthplace and residence.

Axes of a table: (birthplace, residence). S0 and S1 are the tables at a period's two ends. A is S0
without those who will die, and Z is S1 without those born since: the same people, before and after.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import InputError, listing, raise_problems, require_choice, warn
from mrxr.numerics.arrays import Array, diagonal, divide
from mrxr.numerics.margins import NEWTON_SWEEPS, fit_margins
from mrxr.schema import facts, labels
from mrxr.schema.values import raise_unless, validate_values
from mrxr.schema.variables import PAIR

#: The weight of the minimum in the pseudo-Bayesian estimate, and the years of the periods that
#: Azose and Raftery (2019) fitted it to.
MINIMUM_WEIGHT, YEARS_OF_WEIGHT = 0.87, 5

#: Closed accounts meet each birthplace's total to this share of it.
_TOLERANCE = 1e-10
#: Births and deaths explain the growth of a closed system to this share of its people. More than
#: that is no disagreement of sources, but an open system or a mistake.
_MOST_UNEXPLAINED = 0.01

_TABLE = ("birthplace", "region")


def flows_from_stocks(
    stocks: xr.DataArray,
    population: xr.DataArray,
    births: xr.DataArray,
    deaths: xr.DataArray,
    method: str = "pseudo_bayes",
) -> xr.DataArray:
    """Estimate the migrants between regions from the change in their foreign-born.

    Parameters
    ----------
    stocks : xarray.DataArray
        Persons over year, birthplace and region; or over year, origin and destination, as
        `mrxr.io.read_table` reads the UN's workbook. Each year begins a period that the next ends.
        The diagonal is ignored: the natives are the population less the foreign-born. People born
        in none of the regions therefore count as natives, with a warning.
    population : xarray.DataArray
        Persons over year and region, on the days of the stocks.
    births, deaths : xarray.DataArray
        Persons over period and region, between those days. If the stocks are by sex, all the
        others must be too; if not, sex is summed over, as age always is.
    method : {"pseudo_bayes", "min_closed", "min_open_dr", "diff_drop", "diff_reverse"}
        The first three are demographic accounts; see the notes. "pseudo_bayes" needs periods of
        five years. The last two use the stocks alone: a rise is a flow from the birthplace, and a
        fall is dropped, or is a flow back to it.

    Returns
    -------
    xarray.DataArray
        Migrants over period, origin and destination, and any further dimensions such as sex. A
        migrant lives in another region at the period's end than at its start.

    See Also
    --------
    mrxr.forecast.flows : Continues such a history.
    mrxr.datasets.wpp_flow_history : The world's.

    Notes
    -----
    Deaths are taken from the first table and births from the second, which leaves A and Z. Each
    birthplace must then have as many people in both. Closed accounts fit both to the mean of the
    two totals, and keep each region's net migration. Open accounts ("min_open_dr") scale the larger
    down, as if the rest had come from or gone to somewhere else. With

        pairs(X, Y)[i, j] = Σ_b X[b, i] Y[b, j] / Σ_k Y[b, k],

    the fewest migrants that turn A into Z are pairs((A − Z)⁺, (Z − A)⁺). The pseudo-Bayesian
    estimate is 0.87 of those and 0.13 of pairs(A, Z), which adds return and onward migration.

    References
    ----------
    Abel (2013) for the minimum, Abel and Sander (2014) for closed accounts, and Azose and Raftery
    (2019) for the pseudo-Bayesian estimate. Abel and Cohen (2019) compare the methods.

    Examples
    --------
    >>> places, years = ["North", "South"], [2015, 2020]
    >>> stocks = xr.DataArray(
    ...     [[[0, 100], [50, 0]], [[0, 130], [50, 0]]],
    ...     {"year": years, "birthplace": places, "region": places},
    ... )
    >>> people = xr.DataArray([[1000, 500], [970, 530]], {"year": years, "region": places})
    >>> none = xr.DataArray([[0, 0]], {"period": [2015], "region": places})
    >>> flows_from_stocks(stocks, people, none, none, "min_closed").values.round()
    array([[[ 0., 30.],
            [ 0.,  0.]]])
    """
    require_choice("method", method, _ESTIMATORS)
    estimator = _ESTIMATORS[method]
    stocks = _validate_stocks(stocks)
    years, regions = stocks["year"].values, stocks["region"].values
    if estimator is _pseudo_bayes and (np.diff(years) != YEARS_OF_WEIGHT).any():
        raise InputError(
            f"the weight of 'pseudo_bayes' holds for periods of {YEARS_OF_WEIGHT} years, and the "
            f"stocks are of {listing(years)}; select years, or use method='min_closed'"
        )
    population = _validate_counts("population", population, "year", stocks)
    births = _validate_counts("births", births, "period", stocks)
    deaths = _validate_counts("deaths", deaths, "period", stocks)
    stocks, population, births, deaths = labels.aligned(
        stocks=stocks, population=population, births=births, deaths=deaths
    )
    _require_same_units(stocks, population)

    tables = (*_at_both_ends(stocks), *_at_both_ends(population), births, deaths)
    cases = xr.broadcast(*tables, exclude=_TABLE)
    over = [dim for dim in cases[0].dims if dim not in _TABLE]
    coords = {dim: cases[0][dim].variable for dim in over}
    values = [case.transpose(*over, ..., "region").values for case in cases]
    flows = np.empty(values[0].shape)
    for index in np.ndindex(flows.shape[:-2]):
        at = ", ".join(f"{dim} {coords[dim].values[i]}" for dim, i in zip(over, index, strict=True))
        flows[index] = estimator(_Period(at, regions, *(value[index] for value in values)))
    diagonal(flows)[...] = 0
    found = xr.DataArray(flows, coords | dict.fromkeys(PAIR, regions), [*over, *PAIR])
    found = labels.with_units(found, f"migrants, estimated from stocks by {method}", "persons")
    return found.transpose("period", ...).rename("flows")


@dataclass(frozen=True)
class _Period:
    """The counts of one period, and of one sex or whatever else they vary over."""

    at: str
    regions: Array
    foreign_born_start: Array
    foreign_born_end: Array
    population_start: Array
    population_end: Array
    births: Array
    deaths: Array

    @property
    def change(self) -> Array:
        """The rise in the foreign-born."""
        return self.foreign_born_end - self.foreign_born_start

    def whole_tables(self) -> tuple[Array, Array]:
        """Return S0 and S1, with the natives on their diagonals."""
        return (
            _with_natives(self.foreign_born_start, self.population_start),
            _with_natives(self.foreign_born_end, self.population_end),
        )

    def refuse(self, is_wrong: NDArray[np.bool_], cause: str) -> None:
        """Raise an error that names the regions, if there are any."""
        if is_wrong.any():
            raise InputError(
                f"the accounts of {listing(self.regions[is_wrong])} have no solution in "
                f"{self.at}: {cause}"
            )


def _pseudo_bayes(period: _Period) -> Array:
    A, Z = _closed_accounts(period)
    return MINIMUM_WEIGHT * _minimum(A, Z) + (1 - MINIMUM_WEIGHT) * _pairs(A, Z)


_ESTIMATORS: dict[str, Callable[[_Period], Array]] = {
    "pseudo_bayes": _pseudo_bayes,
    "min_closed": lambda period: _minimum(*_closed_accounts(period)),
    "min_open_dr": lambda period: _minimum(*_open_accounts(period)),
    "diff_drop": lambda period: period.change.clip(min=0),
    "diff_reverse": lambda period: period.change.clip(min=0) + (-period.change.T).clip(min=0),
}


def _minimum(A: Array, Z: Array) -> Array:
    """Return the flows if as many as possible stay where they are."""
    return _pairs((A - Z).clip(min=0), (Z - A).clip(min=0))


def _pairs(X: Array, Y: Array) -> Array:
    """Send each birthplace's people X to the regions in proportion to its Y, and sum."""
    return X.T @ divide(Y, Y.sum(1, keepdims=True))


def _open_accounts(period: _Period) -> tuple[Array, Array]:
    """Return A and Z, with each birthplace scaled down to the smaller of its two totals."""
    A, Z = _without_events(period, *period.whole_tables())
    in_A, in_Z = A.sum(1, keepdims=True), Z.sum(1, keepdims=True)
    in_both = np.minimum(in_A, in_Z)
    return A * divide(in_both, in_A), Z * divide(in_both, in_Z)


def _closed_accounts(period: _Period) -> tuple[Array, Array]:
    """Return A and Z, each fitted to its own residents and to their mean totals by birthplace."""
    A, Z = _without_events(period, *_close_the_world(period, *period.whole_tables()))
    born = (A.sum(1) + Z.sum(1)) / 2
    return _fit_to_birthplaces(period, A, born), _fit_to_birthplaces(period, Z, born)


def _with_natives(foreign_born: Array, population: Array) -> Array:
    """Complete a table. Foreign-born who outnumber the population are scaled down to it."""
    table = foreign_born + np.diag((population - foreign_born.sum(0)).clip(min=0))
    return table * divide(population, table.sum(0))


def _close_the_world(period: _Period, S0: Array, S1: Array) -> tuple[Array, Array]:
    """Change the natives at both ends, until births and deaths explain the growth of the whole."""
    gap = (period.births - period.deaths).sum() - (S1 - S0).sum()
    if abs(gap) / 2 > min(S0.trace(), S1.trace()):
        raise InputError(
            f"births less deaths differ from the growth of all regions by {gap:,.0f} in "
            f"{period.at}, which is more than their natives can make up; give all counts in persons"
        )
    if abs(gap) > _MOST_UNEXPLAINED * S0.sum():
        message = (
            f"births less deaths differ from the growth of all regions by {gap:,.0f} in "
            f"{period.at}, and closed accounts hide that in the natives. Check that the events are "
            "persons in the whole period; if others come and go, use method='min_open_dr'"
        )
        warn([message], stacklevel=6)
    natives_0, natives_1 = (np.diag(divide(S.diagonal(), S.trace())) for S in (S0, S1))
    return S0 - gap / 2 * natives_0, S1 + gap / 2 * natives_1


def _without_events(period: _Period, S0: Array, S1: Array) -> tuple[Array, Array]:
    """Return A and Z. Deaths strike all residents alike, and the newborn are natives."""
    period.refuse(period.deaths > S0.sum(0), "more die than lived there at its start")
    period.refuse(period.births > S1.sum(0), "more are born than live there at its end")
    A = S0 * (1 - divide(period.deaths, S0.sum(0)))
    has_enough_natives = period.births <= S1.diagonal()
    Z = S1 - np.where(
        has_enough_natives, np.diag(period.births), S1 * divide(period.births, S1.sum(0))
    )
    return A, Z


def _fit_to_birthplaces(period: _Period, table: Array, born: Array) -> Array:
    """Scale a table to these totals by birthplace, keeping its totals by residence."""
    residents, allowed, is_held = table.sum(0), _TOLERANCE * born, table > 0
    advice = "Join such a region to another, or use method='min_open_dr'"
    period.refuse(
        (residents > (born + allowed) @ is_held) | (born - allowed > is_held @ residents),
        f"the stocks show too few foreign-born there, or too few of its natives abroad, to carry "
        f"its migration. {advice}",
    )
    # The natives outweigh all else, so that sweeps alone would take thousands.
    fitted, misses = fit_margins(table, born, residents, allowed, NEWTON_SWEEPS, newton_from=0)
    # What one group of regions lacks is spread over all the others, which miss by less.
    missed = abs(divide(fitted.sum(1), born, otherwise=1) - 1)
    period.refuse(
        misses & (missed >= missed[misses].max(initial=0) / 2),
        f"the stocks link them too little to the others to carry their migration. {advice}",
    )
    return fitted


def _at_both_ends(counts: xr.DataArray) -> list[xr.DataArray]:
    """Return the counts at the start and at the end of each period."""
    by_period = counts.rename(year="period")
    start, end = by_period.isel(period=slice(-1)), by_period.isel(period=slice(1, None))
    return [start, end.assign_coords(period=start["period"].values)]


def _validate_stocks(stocks: xr.DataArray) -> xr.DataArray:
    """Return the foreign-born by rising year, with birthplaces in the order of the regions."""
    if isinstance(stocks, xr.DataArray) and not {*_TABLE} & {*stocks.dims}:
        stocks = labels.relabel(stocks, "origin", "birthplace")
        stocks = labels.relabel(stocks, "destination", "region")
    stocks = _labelled("stocks", stocks, "year", *_TABLE).sortby("year")
    if "age" in stocks.dims:
        raise InputError("stocks must be summed over age, since people do not keep their age group")
    if stocks.sizes["year"] < 2:
        raise InputError(f"stocks must be of two years or more, not {listing(stocks.year.values)}")

    regions, birthplaces = stocks.indexes["region"], stocks.indexes["birthplace"]
    if not regions.isin(birthplaces).all():
        raise_problems(
            labels.describe_differences("birthplace of stocks", birthplaces, "its regions", regions)
        )
    if len(elsewhere := birthplaces.difference(regions)):
        message = (
            f"the birthplaces {listing(elsewhere)} are no regions of the stocks, so those born "
            "there count as natives of where they live"
        )
        warn([message], stacklevel=4)
    stocks = stocks.sel(birthplace=regions.to_numpy())
    is_abroad = stocks["birthplace"] != stocks["region"]
    if facts.absent_is_zero(stocks, default=False):
        was_counted = (stocks.notnull() & is_abroad).any(_TABLE)
        stocks = stocks.fillna(0).where(was_counted)
    return validate_values("stocks", stocks.where(is_abroad, 0))


def _validate_counts(
    name: str, counts: xr.DataArray, time: str, stocks: xr.DataArray
) -> xr.DataArray:
    """Return a population or events for the stocks' years, summed over what the stocks lack."""
    counts = _labelled(name, counts, time, "region")
    summed = [dim for dim in ("sex", "age") if dim in counts.dims and dim not in stocks.dims]
    facts.refuse_quantiles(counts, summed)
    # Only alternatives, such as draws, may share one count; parts would each get the whole of it.
    of_counts = {*counts.dims} - {time, "region", *summed}
    of_stocks = {*stocks.dims} - {"year", *_TABLE}
    for dim in of_counts ^ of_stocks:
        if not facts.are_alternatives(stocks if dim in of_stocks else counts, dim):
            raise InputError(
                f"only one of stocks and {name} is by {dim!r}; give both by it, or sum over it"
            )

    years, given = stocks["year"].values, np.sort(counts[time].values)
    wanted = years if time == "year" else years[:-1]
    if len(missing := np.setdiff1d(wanted, given)):
        raise InputError(f"{name} lacks the {time} {listing(missing)}, which the stocks need")
    bounds = given[given >= years[0]][: len(years)]
    if time == "period" and (bounds != years[: len(bounds)]).any():
        raise InputError(
            f"the periods of {name} begin in {listing(bounds)}, and the stocks are of "
            f"{listing(years)}; give the sum of the events from each of those years to the next"
        )
    return validate_values(name, counts.sel({time: wanted})).sum(summed)


def _labelled(name: str, counts: xr.DataArray, *dims: str) -> xr.DataArray:
    """Return counts in memory, with one plain label for each cell and no other coordinates."""
    (counts,) = labels.aligned(**{name: counts})
    labels.require_dims(name, counts, *dims)
    problems = (labels.describe_bad_labels(dim, counts.indexes.get(dim)) for dim in counts.dims)
    raise_problems(f"{name}: {problem}" for problem in problems if problem)
    return counts.compute().reset_coords(drop=True).transpose(..., *dims)


def _require_same_units(stocks: xr.DataArray, population: xr.DataArray) -> None:
    """Refuse foreign-born who outnumber everybody; in single regions, sources do disagree so."""
    raise_unless(
        population,
        stocks.sum(_TABLE) <= population.sum("region"),
        "the foreign-born outnumber the whole population {at}; give all counts in persons",
    )
