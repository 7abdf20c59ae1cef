"""Poisson regression of flows on covariates, and the change that their future values imply."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mrxr.errors import ConvergenceError, InputError, listing, require_choice
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import (
    aligned,
    at_destination,
    at_origin,
    identity,
    require_dims,
    without_metadata,
)
from mrxr.schema.values import raise_unless, validate_values
from mrxr.schema.variables import PAIR

if TYPE_CHECKING:
    from scipy.sparse import csr_array


Covariates = xr.Dataset | Mapping[str, xr.DataArray]

#: Logarithms of a factor on flows beyond this come from wrong units.
_ABSURD_EXPONENT = 50
#: Terms are dependent if a mix of them has this share of the largest variance, and a term is named
#: if it has this weight in the mix.
_FLAT, _INVOLVED = 1e-11, 1e-5
#: The fit has converged once no log rate moves by more; with finite coefficients that takes about
#: ten rounds.
_TOLERANCE, _MOST_ROUNDS = 1e-8, 100
#: Keeps the means of a fit that diverges from overflowing.
_LARGEST_LOG_RATE = 300


def regress_flows(
    flows: xr.DataArray,
    covariates: Covariates,
    *,
    exposure: xr.DataArray | None = None,
    effects: str | Collection[str] = (),
    cluster: bool = True,
) -> xr.Dataset:
    """Fit log E(flow) = log exposure + intercept + Σ coefficient × covariate.

    The estimate is the Poisson one. It needs only this mean to be right, not the distribution, and
    it keeps the empty corridors.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons over origin and destination, and over period or other dimensions if wanted. The
        diagonal is left out, and so are flows that are NaN.
    covariates : xarray.Dataset or dict of xarray.DataArray
        Over origin, destination or both, and the flows' other dimensions. One over region, such as
        `income`, gives two terms, `origin_income` and `destination_income`. They enter as they
        are: take logarithms to get elasticities.
    exposure : xarray.DataArray, optional
        What flows are proportional to, such as person-years. By region, it is the origin's.
    effects : str or list of str
        Dimensions whose every label gets an intercept, such as "period" or "origin". The fitted
        `intercept` is then that of the first labels.
    cluster : bool
        Let the errors of one corridor be correlated, as they are from period to period. Otherwise
        the standard errors are robust to unequal variance only (HC0).

    Returns
    -------
    xarray.Dataset
        `coefficient` and its robust `standard_error` over `term`; their `covariance` over term and
        `other_term`; and the `fitted` flows in persons, NaN where they were left out.

    See Also
    --------
    covariate_factor

    References
    ----------
    Santos Silva and Tenreyro (2006); Buettner and Muenz (2018a), section 4.

    Examples
    --------
    >>> places = {"origin": ["A", "B", "C"], "destination": ["A", "B", "C"]}
    >>> distance = xr.DataArray([[1, 1, 2], [1, 1, 4], [2, 4, 1]], places)
    >>> fit = regress_flows(1600 / distance**2, {"distance": np.log(distance)})
    >>> fit.coefficient.sel(term="distance").round(6).item()
    -2.0
    """
    from scipy import sparse

    (flows,) = aligned(flows=flows)
    require_dims("flows", flows, *PAIR)
    flows = flows.compute()
    used = flows.notnull() & ~identity(flows)
    validate_values("flows", flows.where(used, 0))
    if not (flows.where(used) > 0).any():
        raise InputError("there are no flows between regions to explain")
    effects = [effects] if isinstance(effects, str) else list(effects)
    for dim in effects:
        require_choice("dimension for effects", dim, list(map(str, flows.dims)))
        # A label without any flows would have an intercept of minus infinity, and tells nothing.
        used = used & (flows.where(used).sum([d for d in flows.dims if d != dim]) > 0)

    def column(name: str, values: xr.DataArray) -> Array:
        values = aligned(flows=flows, **{f"the covariate {name}": values})[1]
        if extra := [dim for dim in values.dims if dim not in flows.dims]:
            raise InputError(f"{name} varies over {listing(extra)}, and the flows do not")
        values = values.compute().where(used, 0).transpose(*flows.dims)
        return validate_values(name, values, signed=True).values[used.values]

    terms = {"intercept": xr.DataArray(1.0)} | _name_terms(covariates)
    y, X = flows.values[used.values], np.stack([column(*term) for term in terms.items()], 1)
    at_risk = np.ones_like(y)
    if exposure is not None:
        at_risk = column("exposure", at_origin(aligned(exposure=exposure)[0]))
        if (at_risk <= 0).any():
            raise InputError("exposure must be positive; make the flows NaN where it is not")
    places = dict(zip(flows.dims, np.nonzero(used.values), strict=True))

    def dummies(groups: Array) -> "csr_array":
        codes = np.unique(groups, return_inverse=True)[1]
        return sparse.csr_array((np.ones_like(y), (np.arange(len(y)), codes)))

    # Centred columns of one size keep the equations well conditioned, whatever the units.
    standardise = np.diag(1 / np.where(np.ptp(X, axis=0) > 0, X.std(0), 1))
    standardise[0, 1:] = -(X.mean(0) @ standardise)[1:]
    intercepts = [dummies(flows.get_index(dim).values[places[dim]])[:, 1:] for dim in effects]
    design = sparse.hstack([sparse.csr_array(X @ standardise), *intercepts], format="csr")
    _require_independent(design, list(terms))
    beta, mean = _maximise_likelihood(design, y, at_risk)

    # The sandwich: the inverse information, around the variance of each cluster's score.
    corridor = np.ravel_multi_index([places[dim] for dim in PAIR], [flows.sizes["origin"]] * 2)
    bread = np.linalg.inv(_weighted_square(design, mean))[:, : len(terms)] @ standardise.T
    influence = (design @ bread) * (y - mean)[:, None]
    influence = dummies(corridor).T @ influence if cluster else influence
    covariance = influence.T @ influence
    fitted = np.full(flows.shape, np.nan)
    fitted[used.values] = mean
    return xr.Dataset(
        {
            "coefficient": ("term", standardise @ beta[: len(terms)]),
            "standard_error": ("term", np.sqrt(np.diag(covariance))),
            "covariance": (("term", "other_term"), covariance),
            "fitted": without_metadata(flows.copy(data=fitted)).assign_attrs(units="persons"),
        },
        {"term": list(terms), "other_term": list(terms)},
    )


def covariate_factor(fit: xr.Dataset, projected: Covariates, reference: Covariates) -> xr.DataArray:
    """Return the factor on flows that changed covariates imply: exp Σ coefficient × change.

    Parameters
    ----------
    fit : xarray.Dataset
        From `regress_flows`.
    projected : xarray.Dataset or dict of xarray.DataArray
        The future values, by period, of the covariates that change. Leave out population: the
        projection's scenario already makes flows grow with it.
    reference : xarray.Dataset or dict of xarray.DataArray
        Their values at the time of the inputs' `flows`, without periods.

    Returns
    -------
    xarray.DataArray
        For `mrxr.assumptions.with_flow_factor`, over period, origin and destination, as far as the
        covariates vary over those.

    See Also
    --------
    regress_flows, mrxr.assumptions.with_flow_factor

    Examples
    --------
    Flows fall with the square of the distance, so halving it makes them four times as large.

    >>> places = {"origin": ["A", "B", "C"], "destination": ["A", "B", "C"]}
    >>> distance = xr.DataArray([[1, 1, 2], [1, 1, 4], [2, 4, 1]], places)
    >>> now, then = {"distance": np.log(distance)}, {"distance": np.log(distance / 2)}
    >>> fit = regress_flows(1600 / distance**2, now)
    >>> covariate_factor(fit, then, now).sel(origin="A", destination="B").round(6).item()
    4.0
    """
    if not isinstance(fit, xr.Dataset) or "coefficient" not in fit:
        raise InputError("fit must be what regress_flows returned")
    coefficients = aligned(coefficient=fit["coefficient"])[0].to_series()
    future, present = _name_terms(projected), _name_terms(reference)
    for name in future:
        require_choice("term", name, coefficients.index)
        if name not in present or "period" in present[name].dims:
            raise InputError(f"reference must hold {name}, for one period")
    both = {f"projected {n}": future[n] for n in future} | {n: present[n] for n in future}
    values = dict(zip(both, aligned(**both), strict=True))
    exponent = xr.DataArray(0.0)
    for name in future:
        change = values[f"projected {name}"] - values[name]
        change = change.where(~identity(change), 0) if set(PAIR) <= set(change.dims) else change
        exponent = exponent + coefficients[name] * validate_values(name, change, signed=True)
    exponent = raise_unless(
        exponent,
        abs(exponent) < _ABSURD_EXPONENT,
        "the factor is absurd {at}; are the units those of the fit?",
    )
    return without_metadata(xr.apply_ufunc(np.exp, exponent, dask="allowed")).rename("flow_factor")


def _name_terms(covariates: Covariates) -> dict[str, xr.DataArray]:
    """Name the terms, reading a regional covariate once at each end of a corridor."""
    if not isinstance(covariates, Mapping):
        raise InputError("covariates must be a Dataset, or a dict of DataArrays by name")
    terms: dict[str, xr.DataArray] = {}
    for name, given in covariates.items():
        values = aligned(**{str(name): given})[0].reset_coords(drop=True)
        new = {str(name): values}
        if "region" in values.dims:
            new = {
                f"origin_{name}": at_origin(values),
                f"destination_{name}": at_destination(values),
            }
        if twice := new.keys() & {"intercept", *terms}:
            raise InputError(f"two terms are named {listing(twice)}; rename a covariate")
        terms |= new
    return terms


def _weighted_square(design: "csr_array", weights: Array) -> Array:
    return (design.T @ design.multiply(weights[:, None])).toarray()


def _require_independent(design: "csr_array", names: list[str]) -> None:
    sizes, directions = np.linalg.eigh(_weighted_square(design, np.ones(design.shape[0])))
    if (is_flat := sizes < _FLAT * sizes[-1]).any():
        involved = abs(directions[: len(names), is_flat]).max(1) > _INVOLVED
        raise InputError(
            f"the terms {listing(np.array(names)[involved])} cannot be told from each other or "
            "from the intercepts; leave one out"
        )


def _maximise_likelihood(design: "csr_array", y: Array, exposure: Array) -> tuple[Array, Array]:
    """Return coefficients and means, by iteratively reweighted least squares."""
    mean = (y + y.mean()) / 2
    log_rate = np.log(mean / exposure)
    for _ in range(_MOST_ROUNDS):
        try:
            right = design.T @ (mean * log_rate + y - mean)
            beta = np.linalg.solve(_weighted_square(design, mean), right)
        except np.linalg.LinAlgError:
            break
        before, log_rate = log_rate, (design @ beta).clip(-_LARGEST_LOG_RATE, _LARGEST_LOG_RATE)
        mean = exposure * np.exp(log_rate)
        if abs(log_rate - before).max() < _TOLERANCE:
            return beta, mean
    raise ConvergenceError(
        "a coefficient grows without bound, as when a covariate marks only empty corridors; "
        "leave it out, or make those flows NaN"
    )
