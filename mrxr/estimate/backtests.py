"""Forecasting the past, and scoring the forecasts against the later counts."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing, require_choice
from mrxr.estimate.counts.fitting import EstimateSettings, fit_history
from mrxr.estimate.counts.history import CountHistory, population_at
from mrxr.estimate.counts.inputs import validate_counts
from mrxr.lifetable.step import cohorts, mothers
from mrxr.projection import project
from mrxr.provenance import describe_call, traced
from mrxr.schema.draws import USUAL_CHUNK, draws_at_once
from mrxr.schema.labels import age_width, numeric_labels, ratio
from mrxr.schema.limits import require_draws, require_memory
from mrxr.schema.variables import BACKTEST, with_cf_attributes

#: The age from which the old are scored apart, in `error_80_plus`.
_OLD = 80
#: The years whose change is repeated by Hamilton and Perry's method, and by Hauer's blend.
_YEARS_OF_RATIOS, _YEARS_OF_BLEND = 5, 10
#: Both tie children to the women of these ages.
_MOTHERS = slice(15, 49)

_BYTES_PER_DRAWN_CELL = 16  # the draws are held whole, and once more to find their quantiles


def backtest(
    counts: xr.Dataset,
    base: int | Iterable[int],
    *,
    horizon: int | None = None,
    draws: int = 100,
    seed: int = 0,
    coverage: float = 0.8,
    options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Project from past years with only what was known then, and compare with the later counts.

    Parameters
    ----------
    counts : xarray.Dataset
        As for `from_counts`.
    base : int or list of int
        Years of the population to start from.
    horizon : int, optional
        The most years to look ahead; by default to the last count.
    draws : int
        Draws for the intervals; 0 for none.
    seed : int
        The same seed gives the same intervals.
    coverage : float
        The probability of the intervals.
    options : mapping, optional
        Arguments of `from_counts`, such as ``{"migration": "residual"}``.

    Returns
    -------
    xarray.Dataset
        Over `base`, `horizon` in years, and `model`: "cohort_component", "hamilton_perry",
        "no_change" and "hauer_blend". It holds the persons `projected` and `counted`; `error`, the
        share of people in the wrong cell, Σ|projected - counted| ÷ Σ counted; and `bias`, the same
        with signs. Both also come `_by_age` and `_by_region`, and there is `error_80_plus`. With
        draws it has the bounds `lower` and `upper`, and the shares of the counts that lie within
        their intervals, `coverage_of_cells` and `coverage_of_regions`. A year with no count is NaN.

    See Also
    --------
    from_counts : The estimate that is tested.
    mrxr.plot.backtest_scores : Draws the scores.

    References
    ----------
    Hamilton and Perry (1962). Hauer (2019).

    Examples
    --------
    >>> import mrxr
    >>> scores = backtest(mrxr.datasets.synthetic_counts(3, step=5), base=2020, draws=0)
    >>> scores.error.sel(base=2020, horizon=5).idxmax().item()
    'no_change'
    """
    for name in options or {}:
        require_choice("option", name, [field.name for field in fields(EstimateSettings)])
    if not 0 < coverage < 1:
        raise InputError("coverage is a probability, such as 0.8")
    require_draws(draws or 0)
    settings = EstimateSettings(**(options or {}))
    history = validate_counts(counts, settings)
    if not len(bases := np.unique(numeric_labels("year", base))):
        raise InputError("give at least one base year")
    trials = [
        _run_from_base(history, year, horizon, draws, seed, coverage, settings) for year in bases
    ]
    joined = xr.concat(trials, "base", join="outer", data_vars="all")
    scored = joined.assign(_score_errors(joined))
    for name in map(str, scored):
        scored[name].attrs = BACKTEST[name].attrs
    scored.attrs = {"title": "Back-test", "estimate": trials[-1].attrs["estimate"]}
    scored.attrs |= {"draws": draws, "seed": seed, "coverage": coverage} if draws else {}
    given = {"base": bases, "horizon": horizon, "draws": draws, "seed": seed, "coverage": coverage}
    step = describe_call("estimate.backtest", given | {"options": options or None})
    return with_cf_attributes(scored.assign_attrs(traced(counts, step)))


def _run_from_base(
    history: CountHistory,
    base: int,
    horizon: int | None,
    draws: int,
    seed: int,
    coverage: float,
    settings: EstimateSettings,
) -> xr.Dataset:
    known, years = history.until(base), history.population["year"].values
    ahead = years[(years > base) & ((years - base) % history.step == 0)] - base
    if not len(ahead := ahead if horizon is None else ahead[ahead <= horizon]):
        raise InputError(
            f"no population is counted a whole number of {history.step}-year steps after {base}"
            + f" and within {horizon} years" * (horizon is not None)
            + f"; the years are {listing(years, 30)}"
        )
    needed = _BYTES_PER_DRAWN_CELL * (draws or 0) * len(ahead) * known.population[0].size
    require_memory("this back-test", needed, "ask for fewer draws, or a shorter horizon")
    fit = fit_history(known, base + ahead[-1], settings)
    for doubt in fit.doubts:
        warnings.warn(f"from {base}: {doubt}", ModelWarning, stacklevel=4)

    def at_horizons(people: xr.DataArray) -> xr.DataArray:
        people = people.sel(year=base + ahead).sum(history.states, skipna=False)
        return people.rename(year="horizon").assign_coords(horizon=ahead).drop_attrs()

    def projected(inputs: xr.Dataset) -> xr.DataArray:
        # What a projection warns of, such as extreme growth, shows here as its error.
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            result = project(inputs, measure="moves", keep="population")
            return at_horizons(result["population"]).compute()

    people, start = known.population, known.population.isel(year=-1, drop=True).sum(history.states)
    models = {
        "cohort_component": projected(fit.inputs),
        "hamilton_perry": at_horizons(hamilton_perry(people, ahead[-1] // known.step)),
        "no_change": start.expand_dims(horizon=ahead),
        "hauer_blend": at_horizons(hauer_blend(people, ahead[-1] // known.step)),
    }
    trial = xr.Dataset(
        {
            "projected": xr.concat(models.values(), "model").assign_coords(model=[*models]),
            "counted": at_horizons(history.population),
        },
        attrs=fit.inputs.attrs,
    )
    if draws:
        chunk = draws_at_once(USUAL_CHUNK, fit.inputs)
        drawn = projected(fit.with_draws(fit.inputs, draws, seed, chunk))
        lower, upper, cells = _score_interval(drawn, trial["counted"], coverage)
        totals, counted = (people.sum(["sex", "age"]) for people in (drawn, trial["counted"]))
        regions = _score_interval(totals, counted, coverage)[-1]
        trial = trial.assign(
            lower=lower, upper=upper, coverage_of_cells=cells, coverage_of_regions=regions
        )
    return trial.expand_dims(base=[base])


def _score_interval(
    drawn: xr.DataArray, counted: xr.DataArray, coverage: float
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the bounds, and the share of the counts between them by horizon."""
    bounds = drawn.quantile([0.5 - coverage / 2, 0.5 + coverage / 2], "draw", skipna=False)
    lower, upper = bounds.drop_vars("quantile")
    # Counts are whole persons, and projections are not.
    is_inside = (counted >= lower.round()) & (counted <= upper.round()) | (
        (counted >= lower) & (counted <= upper)
    )
    return lower, upper, is_inside.mean([dim for dim in counted.dims if dim != "horizon"])


def _score_errors(trials: xr.Dataset) -> dict[str, xr.DataArray]:
    counted, miss = trials["counted"], trials["projected"] - trials["counted"]

    def share(persons: xr.DataArray, *dims: str) -> xr.DataArray:
        whole = counted.sel(age=persons["age"]).sum(dims)
        return persons.sum(dims, skipna=False) / whole.where(whole > 0)

    cells = ("sex", "age", "region")
    scores = {"error_80_plus": share(abs(miss).sel(age=slice(_OLD, None)), *cells)}
    for suffix, kept in {"": "", "_by_age": "age", "_by_region": "region"}.items():
        summed = [dim for dim in cells if dim != kept]
        scores |= {
            f"error{suffix}": share(abs(miss), *summed),
            f"bias{suffix}": share(miss, *summed),
        }
    return scores


def hamilton_perry(population: xr.DataArray, steps: int) -> xr.DataArray:
    """Repeat each cohort's change of the last five years, or of the last step if that is longer.

    The youngest group keeps its last ratio to the women aged 15 to 49. A cohort that nobody
    entered has the ratio 1. The result is over year, and NaN if the counts span no whole step.

    References
    ----------
    Hamilton and Perry (1962).
    """
    return _repeat_changes(population, steps, _YEARS_OF_RATIOS, adds_gains=False)


def hauer_blend(population: xr.DataArray, steps: int) -> xr.DataArray:
    """Repeat each cohort's change of the last ten years: a gain as a number, and a loss as a ratio.

    Children and the result are as in `hamilton_perry`.

    References
    ----------
    Hauer (2019).
    """
    return _repeat_changes(population, steps, _YEARS_OF_BLEND, adds_gains=True)


def _repeat_changes(
    population: xr.DataArray, steps: int, observed: int, *, adds_gains: bool
) -> xr.DataArray:
    n, years = age_width(population), population["year"].values
    starts = years[-1] - n * np.arange(1, max(observed // n, 1) + 1)
    starts = starts[starts >= years[0]]
    future = years[-1] + n * np.arange(1, steps + 1)
    people = population.isel(year=-1, drop=True)
    if not len(starts):
        return (people * np.nan).expand_dims(year=future)
    start = population_at(population, starts)
    # A step from before a region began shows nothing of its cohorts.
    existed = start.any([dim for dim in start.dims if dim not in ("period", "region")])
    before, after = (
        a.where(existed).mean("period").fillna(0)
        for a in (cohorts(start), population_at(population, starts, n))
    )
    gain = (after - before).clip(min=0) * adds_gains
    change = ratio(after - gain, before).where(before > 0, 1)

    def women(people: xr.DataArray) -> xr.DataArray:
        return mothers(people).sel(age=_MOTHERS).sum("age")

    children, path = ratio(people.isel(age=0, drop=True), women(people)), []
    for _ in future:
        older = change * cohorts(people) + gain
        people = older.where(older["age"] > 0, children * women(older))
        path.append(people)
    return xr.concat(path, "year").assign_coords(year=future)
