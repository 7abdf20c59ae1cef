"""Seeded trajectories around the inputs' own assumptions."""

from collections.abc import Iterable
from functools import partial
from statistics import NormalDist

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.assumptions.births_and_deaths import expectancy_of, with_life_expectancy
from mrxr.assumptions.changing import level_on, replace_variables
from mrxr.assumptions.moves import with_flow_factor
from mrxr.errors import InputError
from mrxr.lifetable.ordinary import EXPECTANCY_METHODS
from mrxr.methods import DEFAULT_METHOD
from mrxr.numerics.arrays import Array
from mrxr.numerics.seeding import Purpose, random_for
from mrxr.provenance import recorded
from mrxr.schema.draws import draw_numbers, draws_at_once, label_ranks, map_draws
from mrxr.schema.inputs import inputs_with_method
from mrxr.schema.labels import age_width, aligned, at_destination, at_origin
from mrxr.schema.levels import Level, as_level
from mrxr.schema.states import structure_of


@recorded
def with_draws(
    inputs: xr.Dataset,
    draws: int | Iterable[int],
    *,
    seed: int,
    tfr: Level | None = None,
    life_expectancy: Level | None = None,
    flows: Level | None = None,
    persistence: float = 0.97,
    common: float = 0.0,
    chunk: int | None = 10,
    method: str = DEFAULT_METHOD,
) -> xr.Dataset:
    """Add the dimension `draw`, with random trajectories whose medians are the inputs.

    This propagates the uncertainty that you state; it is no fitted Bayesian model. A draw depends
    on the seed, its number and the set of regions, and never on chunks or on other draws. A
    region's sexes, states and streams move together, each by its own spread.

    Parameters
    ----------
    inputs : xarray.Dataset
        As for `mrxr.project`, which become the medians.
    draws : int or iterable of int
        How many, or which numbers.
    seed : int
        The same seed gives the same draws.
    tfr : float or xarray.DataArray, optional
        The standard deviation of log TFR, by period, state or region.
    life_expectancy : float or xarray.DataArray, optional
        That of life expectancy in years, by period, sex, state or region.
    flows : float or xarray.DataArray, optional
        That of a corridor's log flow, by period, stream, state or region: half of the variance
        comes from the origin and half from the destination.
    persistence : float
        The correlation of deviations one year apart; they are a first-order autoregression.
    common : float
        The correlation between regions.
    chunk : int or None
        Draws in each dask chunk; the default is lowered for a large system. None computes them
        at once.
    method : {"mdt", "linear", "exponential", "probability"}
        The life table that measures life expectancy; by default, that of the inputs' own method.

    Returns
    -------
    xarray.Dataset
        The inputs, with `draw` in each variable that has a spread.

    See Also
    --------
    spread_from_bounds, mrxr.datasets.wpp_spreads : Spreads from published intervals.
    mrxr.indicators.quantiles : Intervals of the result.

    Examples
    --------
    >>> import mrxr
    >>> futures = with_draws(mrxr.datasets.world6(), 1000, seed=1, tfr=0.1)
    >>> mrxr.project(futures).population.chunksizes["draw"][0]
    10
    """
    inputs, life_table = inputs_with_method(inputs, method, EXPECTANCY_METHODS)
    if "draw" in inputs.dims:
        raise InputError(
            "the inputs already have draws; call with_draws first, and then add those of a "
            "forecast or your own, under the same numbers"
        )
    number = draw_numbers(draws, seed, draws_at_once(chunk, inputs))
    if not (0 <= persistence <= 1 and 0 <= common <= 1):
        raise InputError("persistence and common are correlations between 0 and 1")
    if tfr is None and life_expectancy is None and flows is None:
        raise InputError("give a spread for at least one of tfr, life_expectancy and flows")
    labels = {dim: inputs[dim].values for dim in ("period", "region")}
    per_step = persistence ** age_width(inputs)

    def deviation(purpose: Purpose, name: str, spread: Level, *dims: str) -> xr.DataArray:
        draw = partial(_standard_normal, seed, purpose, labels, per_step, common)
        size, _ = level_on(f"the spread of {name}", spread, inputs, None, (*labels, *dims))
        return map_draws(draw, number, labels) * size

    drawn = inputs
    if life_expectancy is not None:
        median = expectancy_of(inputs, life_table)
        years = deviation(Purpose.LIFE_EXPECTANCY, "life_expectancy", life_expectancy, "sex")
        drawn = with_life_expectancy(drawn, median + years, method=life_table.name)
    if flows is not None:
        kinds = [*filter(None, [structure_of(inputs).stream])]
        push, pull = (
            np.exp(deviation(side, "flows", flows, *kinds) / np.sqrt(2))
            for side in (Purpose.FLOW_ORIGIN, Purpose.FLOW_DESTINATION)
        )
        drawn = with_flow_factor(drawn, at_origin(push) * at_destination(pull))
    fertility = inputs["fertility"]
    if tfr is not None:
        fertility = fertility * np.exp(deviation(Purpose.TFR, "tfr", tfr))
    return replace_variables(drawn, fertility=fertility)


def spread_from_bounds(lower: Level, upper: Level, coverage: float = 0.8) -> xr.DataArray:
    """Return the standard deviation of a normal distribution with this central interval.

    For the spread of TFR or flows, pass the logarithms of the bounds.

    Parameters
    ----------
    lower, upper : float or xarray.DataArray
        The bounds, over any dimensions.
    coverage : float
        The probability of the interval between them.

    Returns
    -------
    xarray.DataArray
        In the unit of the bounds, over their dimensions.

    See Also
    --------
    with_draws : Takes such spreads.

    Notes
    -----
    σ = (upper − lower) / 2z, where z is the standard normal quantile at (1 + coverage) / 2.

    Examples
    --------
    >>> spread_from_bounds(80 - 1.96, 80 + 1.96, coverage=0.95).round(3).item()
    1.0
    """
    if not 0 < coverage < 1:
        raise InputError("coverage is a probability, such as 0.8")
    lower, upper = aligned(lower=as_level("lower", lower), upper=as_level("upper", upper))
    return (upper - lower) / (2 * NormalDist().inv_cdf(0.5 + coverage / 2))


def _standard_normal(
    seed: int,
    purpose: Purpose,
    labels: dict[str, Array],
    per_step: float,
    common: float,
    numbers: NDArray[np.integer],
) -> Array:
    """Return deviations over (draw, period, region), dealt to regions in label order."""
    shape = len(labels["period"]), len(labels["region"]) + 1
    z = np.array([random_for(seed, purpose, n).standard_normal(shape) for n in numbers])
    for t in range(1, shape[0]):
        z[:, t] = per_step * z[:, t - 1] + np.sqrt(1 - per_step**2) * z[:, t]
    rank = label_ranks(labels["region"])
    return np.sqrt(common) * z[..., :1] + np.sqrt(1 - common) * z.take(1 + rank, axis=-1)
