"""Rates for small areas: a penalised relational model, with its penalties by empirical Bayes."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.numerics.arrays import Array, divide, share_out
from mrxr.schema.labels import ratio

_KNOT_SPACING = 10  # years
_AGE_CORRELATION = 25  # years over which a region's deviation from the standard fades
#: The curves are fitted until no effect moves by this much, and no variance by this share.
_EFFECT_TOLERANCE, _VARIANCE_TOLERANCE, _MOST_ROUNDS = 1e-3, 0.02, 30
#: More groups than this differ by a level only, which keeps the effects few.
_MOST_SHAPED_GROUPS = 4
#: The shapes of the gamma prior that are tried, on about this many cells.
_GAMMA_SHAPES, _CELLS_SAMPLED = np.geomspace(1, 1e5, 11), 20_000
#: No cell ends further from its count than this on the square-root scale: three standard errors.
_MOST_SHRINKAGE = 1.5
#: The standard deviation of log rates that is assumed until the regions show another.
_PRIOR_SPREAD = 0.15


@dataclass(frozen=True)
class ShrunkRates:
    """Estimated rates and their uncertainty.

    Attributes
    ----------
    rates : xarray.DataArray
    loadings : tuple of xarray.DataArray
        Two factors, whose product is much larger than either: one over region, `component` and
        `effect`, and one over `effect` and the rates' other dimensions. Times independent standard
        normal numbers for each region and component, it sums to an error of the log rates.
    """

    rates: xr.DataArray
    loadings: tuple[xr.DataArray, xr.DataArray]


def shrink(
    events: xr.DataArray, exposure: xr.DataArray, standard: xr.DataArray, *, own_level: bool = False
) -> ShrunkRates:
    """Draw each region's rates towards a standard, by how little data the region has.

    The log rate is the standard's, plus the region's level, plus a broken line over age as in
    TOPALS, plus the same again for each sex or state. These have normal priors, whose variances
    are fitted to all regions together. Each cell then has a gamma prior around that curve, so that
    large counts keep their own rates. The likelihood is Poisson.

    Parameters
    ----------
    events, exposure : xarray.DataArray
        Counts and person-years, aligned, over age, region and any groups such as sex.
    standard : xarray.DataArray
        Rates over any of those dimensions.
    own_level : bool
        The standard gives only a shape, so the level is not shrunk.

    References
    ----------
    De Beer (2012). Clayton and Kaldor (1987). Efron and Morris (1972).
    """
    cells = exposure.transpose("region", ..., "age")
    D, N, s = (
        array.broadcast_like(cells).transpose(*cells.dims).values.reshape(len(cells), -1)
        for array in (events, exposure, standard)
    )
    if own_level:
        s = s * divide(D.sum(), (s * N).sum())
    # An event shows that somebody was at risk, even if both counts of the population missed them.
    N = np.where((N == 0) & (D > 0), D / 2, N)
    blocks = _build_basis(cells["age"].values, (s * N).sum(0).reshape(-1, cells.sizes["age"]))
    curve, root = _fit_curves(D, s * N, blocks)
    rates = cells.copy(data=_fit_cells(D, N, s * curve).reshape(cells.shape))
    one = cells.isel(region=0, drop=True)
    loadings = (
        xr.DataArray(root, cells["region"].coords, ("region", "effect", "component")),
        xr.DataArray(np.hstack(blocks).reshape(*one.shape, -1), one.coords, (*one.dims, "effect")),
    )
    return ShrunkRates(rates.transpose(*exposure.dims), loadings)


def _build_basis(age: Array, expected: Array) -> list[Array]:
    """Return the sets of effects that share a variance, from the events over (group, age)."""
    groups = len(expected)
    knots = np.union1d(np.arange(0, age[-1], max(_KNOT_SPACING, age[1] - age[0])), age[-1])
    hats = np.stack([np.interp(age, knots, unit) for unit in np.eye(len(knots))], axis=1)
    line = hats @ np.linalg.cholesky(np.exp(-abs(knots - knots[:, None]) / _AGE_CORRELATION))
    # The line leaves the level alone, or regions that differ in timing would seem to in level too.
    line -= share_out(np.ones(1), expected.sum(0)) @ line
    level = np.ones((len(age), 1))
    # These are orthogonal contrasts between the groups, such as men against women.
    contrasts = np.linalg.svd(np.eye(groups) - 1 / groups)[0][:, :-1]
    blocks = [np.kron(np.ones((groups, 1)), shape) for shape in (level, line)]
    shapes = () if groups == 1 else (level, line) if groups <= _MOST_SHAPED_GROUPS else (level,)
    return blocks + [np.kron(contrasts, shape) for shape in shapes]


def _fit_curves(D: Array, expected: Array, blocks: list[Array]) -> tuple[Array, Array]:
    """Return each cell's ratio to the standard, and a root of each region's covariance of effects.

    Newton steps for the effects take turns with the updates of the variances by Schall (1991).
    """
    X = np.hstack(blocks)
    block = np.repeat(np.arange(len(blocks)), [b.shape[1] for b in blocks])
    products = (X[:, :, None] * X[:, None, :]).reshape(len(X), -1)
    effects, variance = np.zeros((len(D), len(block))), np.full(len(block), _PRIOR_SPREAD**2)
    for _ in range(_MOST_ROUNDS):
        mean = expected * np.exp(effects @ X.T)
        information = (mean @ products).reshape(-1, len(block), len(block))
        covariance = np.linalg.inv(information + np.diag(1 / variance))
        score = (D * (expected > 0) - mean) @ X - effects / variance
        step = np.einsum("ijk,ik->ij", covariance, score)
        effects += step / np.maximum(abs(step @ X.T).max(1, keepdims=True), 1)
        informed = 1 - np.einsum("ijj->ij", covariance) / variance
        # The prior spread counts as one more observed effect, which matters with few regions.
        squares = np.bincount(block, (effects**2).sum(0)) + _PRIOR_SPREAD**2 / 4
        before, variance = variance, (squares / (np.bincount(block, informed.sum(0)) + 1))[block]
        has_settled = np.allclose(variance, before, rtol=_VARIANCE_TOLERANCE, atol=0)
        if has_settled and abs(step).max() < _EFFECT_TOLERANCE:
            break
    return np.exp(effects @ X.T), np.linalg.cholesky(covariance)


def _fit_cells(D: Array, N: Array, curve: Array) -> Array:
    """Return the posterior mean of each rate, under the gamma prior that fits the cells best."""
    from scipy.special import gammaln

    mean = curve * N
    d, mu = (values[mean > 0][:: D.size // _CELLS_SAMPLED + 1] for values in (D, mean))
    shapes = _GAMMA_SHAPES[:, None]
    fit = gammaln(d + shapes) - gammaln(shapes) + shapes * np.log(shapes)
    shape = shapes[(fit - (d + shapes) * np.log(mu + shapes)).sum(1).argmax(), 0]
    rates = curve * (D + shape) / (mean + shape)
    least = divide(np.maximum(np.sqrt(D) - _MOST_SHRINKAGE, 0) ** 2, N)
    most = np.where(N > 0, divide((np.sqrt(D) + _MOST_SHRINKAGE) ** 2, N), np.inf)
    return np.clip(rates, least, most)


def shrink_deviations(
    deviations: xr.DataArray, noise: xr.DataArray, size: xr.DataArray, over: list[str]
) -> xr.DataArray:
    """Draw signed counts towards zero by the share of their variance that is noise.

    Per head of `size`, the true deviations have one variance along the dimensions `over`. None is
    moved by more than two standard errors, so a real peak, as of a town's students, stays.

    References
    ----------
    Fay and Herriot (1979).
    """
    excess, weight = (deviations**2 - noise) / (size + 1), size**2 / (size + 1)
    signal = ratio(excess.sum(over), weight.sum(over)).clip(min=0) * size**2
    removed = deviations * ratio(noise, signal + noise)
    return deviations - removed.clip(-2 * noise**0.5, 2 * noise**0.5)
