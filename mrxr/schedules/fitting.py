"""Least-squares fits of model schedules."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.engine.arrays import Array
from mrxr.errors import InputError, ModelWarning, require_choice
from mrxr.schedules.models import MODELS, curve, evaluate, positions
from mrxr.schema.labels import aligned, require_dims
from mrxr.schema.values import Labels, inspect_values, locate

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
_STARTS = 16


def fit(model: str, rates: xr.DataArray, *, exact: bool = False) -> xr.Dataset:
    """Fit a model schedule to each age profile.

    Parameters
    ----------
    model, exact
        As for `evaluate`.
    rates : xarray.DataArray
        Over age, and any other dimensions. NaN marks an age to leave out. Mortality is fitted in
        relative terms, since it spans orders of magnitude.

    Returns
    -------
    xarray.Dataset
        The parameters; `observed` and `fitted` by age; `rmse`; `relative_error`, the summed
        absolute error over the summed rates; and `success`. A failed fit is NaN, with a warning.
    """
    require_choice("model", model, MODELS)
    (rates,) = aligned(rates=rates)
    require_dims("rates", rates, "age")
    names, age = MODELS[model], rates["age"].values
    if len(age) < len(names):
        raise InputError(f"{len(age)} ages cannot determine the {len(names)} parameters of {model}")
    found = xr.apply_ufunc(
        partial(_fit_one, model, age, positions(age, exact)),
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
    error = fitted - rates
    return result.assign(
        observed=rates,
        fitted=fitted,
        rmse=np.sqrt((error**2).mean("age")),
        relative_error=abs(error).sum("age", min_count=1) / rates.sum("age"),
        success=inspect_values(found.notnull().all("parameter"), _warn_of_failures),
    ).assign_attrs(model=model)


def _fit_one(model: str, age: Array, x: Array, observed: Array) -> Array:
    """Search over the shapes from several starts; the weights, being linear, are solved for."""
    from scipy.optimize import least_squares, nnls
    from scipy.stats import qmc

    names = MODELS[model]
    shapes = [name for name in names if name in _BOUNDS]
    weights = [name for name in names if name not in _BOUNDS and name != "a0"]
    used = np.isfinite(observed)
    if model == "mortality":
        used &= (age > 0) & (observed > 0)
    y = observed[used]
    if len(y) < len(shapes + weights) or y.min() < 0 or y.max() == 0:
        return np.full(len(names), np.nan)
    scale = y if model == "mortality" else np.full_like(y, y.max())

    def solve(logs: Array) -> tuple[Array, Array]:
        shape = dict(zip(shapes, np.exp(logs), strict=True))
        terms = np.column_stack([curve(shape | {w: 1.0}, x[used]) / scale for w in weights])
        size = np.maximum(np.abs(terms).max(0), 1e-100)
        best = nnls(terms / size, y / scale, maxiter=1000)[0] / size
        return best, terms @ best - y / scale

    bounds = np.log([_BOUNDS[name] for name in shapes]).T
    candidates = qmc.scale(qmc.Halton(len(shapes), scramble=False).random(400)[1:], *bounds)
    starts = sorted(candidates, key=lambda logs: np.sum(solve(logs)[1] ** 2))[:_STARTS]
    search = partial(least_squares, lambda logs: solve(logs)[1], bounds=bounds)
    rough = min((search(start, max_nfev=30) for start in starts), key=lambda trial: trial.cost)
    best = search(rough.x, max_nfev=3000, ftol=1e-6, xtol=1e-12, gtol=1e-14)
    if not best.success:
        return np.full(len(names), np.nan)
    found = dict(zip(shapes + weights, [*np.exp(best.x), *solve(best.x)[0]], strict=True))
    infant = observed[0] if age[0] == 0 and np.isfinite(observed[0]) else curve(found, 0.5)
    return np.array([found.get(name, infant) for name in names])


def _warn_of_failures(success: NDArray[Any], labels: Labels) -> None:
    if not success.all():
        warnings.warn(
            f"the fit failed {locate(~success, labels)}: the rates are empty, negative or too "
            "few, or the search did not converge",
            ModelWarning,
            stacklevel=2,
        )
