"""The multiexponential family of age schedules."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import aligned, numeric_labels, without_metadata
from mrxr.schema.levels import Level, as_level

#: Beyond this inner exponent a peak is zero anyway, and the exponential would overflow.
_LARGEST_EXPONENT = 50

_EARLY = ("a1", "alpha1")
_MIDDLE = ("a2", "alpha2", "mu2", "lambda2")
_RETIREMENT = ("a3", "alpha3", "mu3", "lambda3")
_LATE = ("a4", "alpha4")

PARAMETERS = {
    "migration7": (*_EARLY, *_MIDDLE, "c"),
    "migration9": (*_EARLY, *_MIDDLE, *_LATE, "c"),
    "migration11": (*_EARLY, *_MIDDLE, *_RETIREMENT, "c"),
    "migration13": (*_EARLY, *_MIDDLE, *_RETIREMENT, *_LATE, "c"),
    "mortality": ("a0", *_EARLY, *_MIDDLE, *_LATE),
    "fertility": _MIDDLE,
}


def evaluate(
    model: str,
    parameters: Mapping[str, Level] | xr.Dataset,
    age: Iterable[float],
    *,
    exact: bool = False,
) -> xr.DataArray:
    """Evaluate a model schedule.

    Parameters
    ----------
    model : str
        "migration7", "migration9", "migration11", "migration13", "mortality" or "fertility".
    parameters : mapping or xarray.Dataset
        Numbers or DataArrays named a1, alpha1, a2, alpha2, mu2, lambda2 and so on, as `fit` gives.
    age : iterable of int
        Lower bounds of groups, evaluated at their midpoints; the last is as wide as the one before.
    exact : bool
        Evaluate at the ages themselves.

    Returns
    -------
    xarray.DataArray
        Over age, in the units of the weights a.

    See Also
    --------
    fit : Finds the parameters from rates.
    mrxr.migration.standard_schedule : The standard for migration.

    Notes
    -----
    The terms are a₁ exp(-α₁x); a exp(-α(x - μ) - exp(-λ(x - μ))) for middle life (2) and
    retirement (3); a₄ exp(α₄x); and c. Mortality in the group that starts at 0 is a₀.

    References
    ----------
    Rees (1989), table 6. Rogers and Castro (1981).

    Examples
    --------
    At μ, the term for middle life is a₂ exp(−1).

    >>> curve = {"a1": 0, "alpha1": 0.1, "a2": 1, "alpha2": 0.1, "mu2": 20, "lambda2": 0.4, "c": 0}
    >>> evaluate("migration7", curve, [20, 30], exact=True).sel(age=20).round(4).item()
    0.3679
    """
    require_choice("model", model, PARAMETERS)
    if missing := [name for name in PARAMETERS[model] if name not in parameters]:
        raise InputError(f"the model {model!r} needs the parameter {listing(missing)}")
    bounds = np.sort(numeric_labels("age", age))
    x = xr.DataArray(evaluation_ages(bounds, exact), coords={"age": bounds})
    given = {name: as_level(name, parameters[name]) for name in PARAMETERS[model]}
    p = dict(zip(given, aligned(**given), strict=True))
    rate = without_metadata(sum_terms(p, x))
    return xr.where(x["age"] == 0, p["a0"], rate) if model == "mortality" else rate


def evaluation_ages(age: Array, exact: bool) -> Array:
    """Return the ages at which groups are evaluated."""
    if exact or len(age) < 2:
        return age.astype(float)
    widths = np.diff(age)
    return age + np.append(widths, widths[-1]) / 2


def sum_terms(p: Mapping[str, Any], x: Any) -> Any:
    """Sum the terms whose parameters are present, over numbers, arrays or DataArrays."""
    total = p.get("c", 0.0)
    if "a1" in p:
        total = total + p["a1"] * np.exp(-p["alpha1"] * x)
    for k in "23":
        if f"a{k}" in p:
            from_peak = x - p[f"mu{k}"]
            rise = np.exp(np.minimum(-p[f"lambda{k}"] * from_peak, _LARGEST_EXPONENT))
            total = total + p[f"a{k}"] * np.exp(-p[f"alpha{k}"] * from_peak - rise)
    if "a4" in p:
        total = total + p["a4"] * np.exp(p["alpha4"] * x)
    return total
