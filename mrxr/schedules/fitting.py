"""Least-squares fits of model schedules."""

import warnings
from functools import partial

import numpy as np
import xarray as xr

from mrxr.errors import InputError, ModelWarning, require_choice
from mrxr.numerics.arrays import Array
from mrxr.schedules.models import PARAMETERS, evaluate, evaluation_ages, sum_terms
from mrxr.schema.labels import Labels, aligned, locate, numeric_labels, require_dims
from mrxr.schema.values import inspect_values, warn_where

# Bounds of the shape parameters, wide enough for published fits, that keep each term to its stage.
_BOUNDS = {
    "alpha1": (0.001, 5),
    "alpha2": (0.001, 2),
    "mu2": (5, 60),
    "lambda2": (0.01, 5),
    "alpha3": (0.01, 2),
    "mu3": (45, 95),
    "lambda3": (0.01, 5),
    "alpha4": (0.001, 0.3),
}
#: Of these candidate shapes the best few are searched roughly, and the best of those to the end.
_CANDIDATES, _STARTS = 400, 16
#: How often the weights of sparse death rates are taken from the last fit.
_REWEIGHTINGS = 3
#: The oldest ages are weighted as if at least this share survived, so that they still count.
_FEWEST_SURVIVORS = 1e-3
#: A fit of mortality that misses the length of life by more than this brings a warning.
_MOST_YEARS_OFF = 3
#: A term that is nowhere larger has vanished, and scaling it up would overflow its weight.
_VANISHED = 1e-100


def fit(model: str, rates: xr.DataArray, *, exact: bool = False) -> xr.Dataset:
    """Fit a model schedule to each age profile.

    Parameters
    ----------
    model, exact
        As for `evaluate`.
    rates : xarray.DataArray
        Per person-year, over age and any other dimensions. NaN marks an age to leave out. Mortality
        is fitted in relative terms, since it spans orders of magnitude. If it is zero at some ages
        it comes from few deaths, and is fitted as Poisson counts in its own stationary population.

    Returns
    -------
    xarray.Dataset
        The parameters; `observed` and `fitted` by age; `rmse`; `relative_error`, the summed
        absolute error over the summed rates; and `success`. A failed fit is NaN, with a warning.
        Another warning names fits of mortality that miss the observed length of life by 3 years.

    See Also
    --------
    evaluate : The models and their formulas.
    mrxr.plot.schedule : Draws a fit.

    References
    ----------
    Rees (1989), table 6. Rogers and Castro (1981).

    Examples
    --------
    The standard schedule has μ₂ = 20.

    >>> import mrxr
    >>> fit("migration7", mrxr.migration.standard_schedule(range(80))).mu2.round(1).item()
    20.0
    """
    require_choice("model", model, PARAMETERS)
    (rates,) = aligned(rates=rates)
    require_dims("rates", rates, "age")
    names, age = PARAMETERS[model], numeric_labels("age", rates["age"])
    if len(age) < len(names):
        raise InputError(f"{len(age)} ages cannot determine the {len(names)} parameters of {model}")
    found = xr.apply_ufunc(
        partial(_fit_profile, model, age, evaluation_ages(age, exact)),
        rates.chunk(age=-1) if rates.chunks else rates,
        input_core_dims=[["age"]],
        output_core_dims=[["parameter"]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"parameter": len(names)}},
        keep_attrs=False,
    )
    result = found.assign_coords(parameter=list(names)).to_dataset("parameter")
    fitted = evaluate(model, result, age, exact=exact)
    if model == "mortality":
        fitted = warn_where(
            fitted,
            abs(_years_lived(fitted, rates) - _years_lived(rates, rates)) > _MOST_YEARS_OFF,
            f"the fitted mortality misses the observed length of life by over {_MOST_YEARS_OFF} "
            "years {at}: the rates are too sparse, or not of the model's shape",
        )
    error = fitted - rates
    return result.assign(
        observed=rates,
        fitted=fitted,
        rmse=np.sqrt((error**2).mean("age")),
        relative_error=abs(error).sum("age", min_count=1) / rates.sum("age"),
        success=inspect_values(found.notnull().all("parameter"), _warn_of_failures),
    ).assign_attrs(model=model)


def _fit_profile(model: str, age: Array, x: Array, observed: Array) -> Array:
    """Return the parameters of one profile, or NaN."""
    names = PARAMETERS[model]
    free = [name for name in names if name != "a0"]
    used = np.isfinite(observed) & ((age > 0) | (model != "mortality"))
    x, y = x[used], observed[used]
    informative = np.count_nonzero(y) if model == "mortality" else len(y)
    if informative < len(free) or y.min() < 0 or y.max() == 0:
        return np.full(len(names), np.nan)
    if model != "mortality":
        found = _search_parameters(free, x, y, np.full_like(y, y.max()))
    elif y.all():
        found = _search_parameters(free, x, y, y)
    else:
        found = _search_as_counts(free, x, y)
    if not found:
        return np.full(len(names), np.nan)
    infant = observed[0] if age[0] == 0 and np.isfinite(observed[0]) else sum_terms(found, 0.5)
    return np.array([found.get(name, infant) for name in names])


def _search_as_counts(names: list[str], x: Array, y: Array) -> dict[str, float]:
    """Weight death rates by their Poisson error, √(rate / exposure), from the last fit's rates.

    Leaving the zeros out would keep only the ages at which chance has raised the rate.
    """
    from scipy.ndimage import uniform_filter1d

    expected, found = uniform_filter1d(y, max(len(y) // 10, 3)), {}
    floor = y[y > 0].min() / 20  # a twentieth of one death
    for _ in range(_REWEIGHTINGS):
        survivors = np.exp(-np.cumsum(expected * np.gradient(x))).clip(min=_FEWEST_SURVIVORS)
        error = np.sqrt(expected.clip(min=floor) / survivors)
        if not (better := _search_parameters(names, x, y, error)):
            break
        expected, found = sum_terms(better, x), better
    return found


def _search_parameters(names: list[str], x: Array, y: Array, scale: Array) -> dict[str, float]:
    """Minimise the squares of error / scale; nothing is returned if that does not converge.

    The shapes are searched from several starts; the weights, being linear, are solved for.
    """
    from scipy.optimize import least_squares, nnls
    from scipy.stats import qmc

    shapes = [name for name in names if name in _BOUNDS]
    weights = [name for name in names if name not in _BOUNDS]

    def solve(logs: Array) -> tuple[Array, Array]:
        shape = dict(zip(shapes, np.exp(logs), strict=True))
        terms = np.column_stack([sum_terms(shape | {w: 1.0}, x) / scale for w in weights])
        size = np.maximum(np.abs(terms).max(0), _VANISHED)
        best = nnls(terms / size, y / scale, maxiter=1000)[0] / size
        return best, terms @ best - y / scale

    bounds = np.log([_BOUNDS[name] for name in shapes]).T
    candidates = qmc.scale(qmc.Halton(len(shapes), scramble=False).random(_CANDIDATES)[1:], *bounds)
    starts = sorted(candidates, key=lambda logs: np.sum(solve(logs)[1] ** 2))[:_STARTS]
    search = partial(least_squares, lambda logs: solve(logs)[1], bounds=bounds)
    rough = min((search(start, max_nfev=30) for start in starts), key=lambda trial: trial.cost)
    best = search(rough.x, max_nfev=3000, ftol=1e-6, xtol=1e-12, gtol=1e-14)
    if not best.success:
        return {}
    return dict(zip(shapes + weights, [*np.exp(best.x), *solve(best.x)[0]], strict=True))


def _years_lived(rates: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """Return roughly the years lived in the closed groups, with no deaths at unobserved ages."""
    age = rates["age"].reset_coords(drop=True)
    n = (age.shift(age=-1) - age).fillna(0)
    hazard = (n * rates).where(observed.notnull(), 0).clip(min=0)
    return (n * np.exp(hazard / 2 - hazard.cumsum("age"))).sum("age", skipna=False)


def _warn_of_failures(success: Array, labels: Labels) -> None:
    if not success.all():
        warnings.warn(
            f"the fit failed {locate(~success, labels)}: the rates are empty, negative or too "
            "few, or the search did not converge",
            ModelWarning,
            stacklevel=2,
        )
