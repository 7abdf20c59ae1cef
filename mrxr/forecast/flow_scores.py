"""Scores for any forecast of flows."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import aligned, identity, off_diagonal, require_dims, total_in, total_out
from mrxr.schema.values import validate_values
from mrxr.schema.variables import PAIR

_SCORES = ("mae", "bias", "crps", "coverage", "width")


def score_flows(
    forecast: xr.DataArray, observed: xr.DataArray, *, coverage: float = 0.95
) -> xr.Dataset:
    """Score a forecast for corridors, and for the regions' inflows, outflows and net migration.

    Parameters
    ----------
    forecast : xarray.DataArray
        Persons over origin and destination, and over draw unless it is a single path. Without
        periods it stands for each observed one, as the last table repeated does.
    observed : xarray.DataArray
        Persons over origin and destination. The periods that both have are scored.
    coverage : float
        The probability of the central interval that is tested.

    Returns
    -------
    xarray.Dataset
        Over `quantity`, period and any further dimension, as means over corridors or regions:
        `mae`, the absolute error of the draws' median; `bias`, their mean less the observed;
        `crps`, the continuous ranked probability score; and the interval's `width`, all in
        persons; and `coverage`, the share that the interval holds. A single path has no interval,
        and its `crps` is its `mae`. The diagonal is left out.

    See Also
    --------
    flows : The forecast to score.

    Notes
    -----
    crps = E|X − y| − E|X − X′| / 2 for two draws X and X′ and the outcome y. It is a proper score:
    in the long run no forecast scores lower than the true distribution. X and X′ are different
    draws, so that having few draws is not punished.

    References
    ----------
    Gneiting and Raftery (2007).

    Examples
    --------
    >>> places = {"origin": ["a", "b"], "destination": ["a", "b"]}
    >>> observed = xr.DataArray([[0, 10], [30, 0]], places)
    >>> score_flows(observed * 1.5, observed).mae.to_series().to_dict()
    {'corridors': 10.0, 'inflows': 10.0, 'outflows': 10.0, 'net': 10.0}
    """
    if not 0 < coverage < 1:
        raise InputError("coverage is a probability, such as 0.95")
    forecast, observed = aligned(forecast=forecast)[0], aligned(observed=observed)[0]
    require_dims("forecast", forecast, *PAIR)
    require_dims("observed", observed, *PAIR)
    if "draw" in observed.dims:
        raise InputError("observed has draws; give the forecast first")
    forecast, observed = _in_common_periods(forecast, observed)
    forecast, observed = aligned(forecast=forecast, observed=observed)
    forecast = validate_values("forecast", off_diagonal(forecast))
    observed = validate_values("observed", off_diagonal(observed))
    if "draw" not in forecast.dims:
        forecast = forecast.drop_vars("draw", errors="ignore").expand_dims("draw")
    if forecast.chunks and "period" in forecast.dims:
        forecast = forecast.chunk(period=1)  # quantiles need all draws at once, but not all periods

    tables, outcomes = _quantities(forecast), _quantities(observed)
    scores = []
    for name, drawn in tables.items():
        cells = xr.apply_ufunc(
            _score_cells,
            drawn.chunk(draw=-1) if drawn.chunks else drawn,
            outcomes[name],
            kwargs={"coverage": coverage},
            input_core_dims=[["draw"], []],
            output_core_dims=[["score"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"score": len(_SCORES)}},
            keep_attrs=False,
        )
        if name == "corridors":
            scores.append(cells.where(~identity(cells)).mean(PAIR))
        else:
            scores.append(cells.mean("region"))
    joined = xr.concat(scores, "quantity").assign_coords(quantity=list(tables), score=list(_SCORES))
    return joined.compute().to_dataset("score").assign_attrs(coverage=coverage)


def _in_common_periods(
    forecast: xr.DataArray, observed: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    if "period" in forecast.indexes and "period" in observed.coords:
        ahead, seen = forecast["period"].values, np.atleast_1d(observed["period"])
        if not len(common := np.intersect1d(ahead, seen)):
            raise InputError(f"the forecast is for {listing(ahead)}, not for {listing(seen)}")
        observed = observed if "period" in observed.dims else observed.expand_dims("period")
        return forecast.sel(period=common), observed.sel(period=common)
    if forecast.sizes.get("period", 1) > 1:
        raise InputError("the forecast has several periods; label the period of what was observed")
    return forecast if "period" in forecast.dims else forecast.reset_coords(drop=True), observed


def _quantities(flows: xr.DataArray) -> dict[str, xr.DataArray]:
    inflows, outflows = total_in(flows), total_out(flows)
    return {"corridors": flows, "inflows": inflows, "outflows": outflows, "net": inflows - outflows}


def _score_cells(draws: Array, outcome: Array, coverage: float) -> Array:
    """Return the scores of each cell, from its draws along the last axis."""
    draws, count = np.sort(draws), draws.shape[-1]
    low, median, high = np.quantile(draws, [(1 - coverage) / 2, 0.5, (1 + coverage) / 2], axis=-1)
    # In sorted draws, the sum of the distances between all pairs is a weighted sum.
    between = draws @ (2 * np.arange(count) - count + 1) / max(count * (count - 1), 1)
    crps = abs(draws - outcome[..., None]).mean(-1) - between
    interval = [(low <= outcome) & (outcome <= high), high - low] if count > 1 else [np.nan] * 2
    scores = abs(median - outcome), draws.mean(-1) - outcome, crps, *interval
    return np.stack(np.broadcast_arrays(*scores), -1)
