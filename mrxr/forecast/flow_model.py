"""Forecasts of the flows between regions, from their own history."""

from collections.abc import Iterable
from functools import partial
from numbers import Integral

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.forecast.flow_history import TABLES, in_label_order, validate_history
from mrxr.forecast.flow_path import MOST_HOLD_OUTS, HoldOut, PathSettings, PathStart, fit_settings
from mrxr.forecast.flow_shocks import WIDEST, Spreads, draw_flows, fit_spreads
from mrxr.forecast.outliers import (
    Break,
    BreakChoices,
    Entries,
    as_entries,
    breaks_attribute,
    describe_latest,
)
from mrxr.schema.draws import draw_numbers, map_draws
from mrxr.schema.labels import aligned, plain_labels
from mrxr.schema.limits import require_memory
from mrxr.schema.values import validate_values
from mrxr.schema.variables import PAIR

#: The fitted values: their dimensions and meaning.
_FITTED = {
    "first_period": ((), "first year of the forecast"),
    "step": ((), "years in a period"),
    "last_population": (("region",), "persons at the end of the history"),
    "level": (PAIR, "recent flow at the last population"),
    "usual": (PAIR, "geometric mean of past flows at the last population"),
    "total": ((), "last period's flows in all, at the last population"),
    "smoothing": ((), "weight of a period in the level, relative to the next"),
    "surge_damping": ((), "speed at which a surge subsides, per unit of its size"),
    "return_share": ((), "share of a one-way flow that adds to the exchange"),
    "loss_fading": ((), "speed at which a lasting net loss fades, per unit of its size"),
    "gain_fading": ((), "speed at which a lasting net gain fades, per unit of its size"),
    "total_spread": ((), "Laplace scale of shocks to the log total"),
    "outflow_spread": (("region",), "Laplace scale of shocks to the log outflow"),
    "inflow_spread": (("region",), "Laplace scale of shocks to the log inflow"),
    "corridor_spread": (PAIR, "Laplace scale of a corridor's own log shocks"),
    "shock_correlation": ((), "correlation of a region's shocks to outflow and inflow"),
    "shock_persistence": ((), "share of a log shock that is left a period later"),
}
_HIGHEST = dict.fromkeys(Spreads._fields[:4], WIDEST) | dict.fromkeys(Spreads._fields[4:], 1.0)


def fit_flows(
    history: xr.DataArray,
    population: xr.DataArray,
    *,
    breaks: Entries = (),
    ignore_breaks: Entries = (),
) -> xr.Dataset:
    """Fit the model of `flows` to a history of flow tables.

    Each of the latest periods is forecast from those before it. The settings minimise the absolute
    error of these forecasts, and the spreads their quantile loss.

    Parameters
    ----------
    history : xarray.DataArray
        Persons over period, origin and destination, for three or more periods that follow each
        other. The diagonal is ignored, and so are the periods before a region's first flow.
    population : xarray.DataArray
        Persons over year and region, at each period's start and at the last one's end. Sex and age
        are summed over.
    breaks, ignore_breaks : list, optional
        Periods to keep out of the central path beside the shocks that are found, and periods to
        keep in it all the same: such as 2022, or "2022 North" for the corridors of one region.
        "all" ignores all that are found. Shocks are looked for in periods under five years.

    Returns
    -------
    xarray.Dataset
        The fitted values, each explained by its `long_name`. `mrxr.save` stores them, and `flows`
        takes them in place of the history. The attribute `breaks` lists any shocks.

    See Also
    --------
    flows, score_flows, mrxr.assumptions.with_flow_forecast
    """
    choices = BreakChoices.read(breaks, ignore_breaks, "flows")
    past = validate_history(history, population, choices)
    known = len(past.flows)
    trials = [HoldOut(past, k) for k in range(max(known - MOST_HOLD_OUTS, 1), known)]
    settings = fit_settings([trial for trial in trials if len(trial.past) > 1])
    last = HoldOut(past, known)
    start = last.start(settings.smoothing)
    forecasts = [trial.forecast(settings) for trial in trials]
    spreads = fit_spreads(trials, forecasts, last, start.path(settings, 1))
    values = settings._asdict() | spreads._asdict()
    values |= {"first_period": past.years[-1], "step": past.years[1] - past.years[0]}
    values |= {"level": start.level, "usual": start.usual, "total": start.total}
    values |= {"last_population": start.population}
    shocks = [
        Break(
            "flows",
            past.years[t],
            "a shock",
            np.expm1(last.shocks[t, i, j]),
            f"{past.regions[i]} to {past.regions[j]}",
        )
        for t, i, j in np.argwhere(last.shocks)
    ]
    warn(describe_latest(shocks, {"flows": past.years[-2]}, choices))
    places = ("region", *PAIR)
    fit = xr.Dataset(
        {name: (dims, values[name], {"long_name": text}) for name, (dims, text) in _FITTED.items()},
        dict.fromkeys(places, past.regions),
        {"title": f"A model of flows, fitted to {past.years[0]}-{past.years[-1]}"}
        | breaks_attribute(shocks),
    )
    return fit.sel(dict.fromkeys(places, plain_labels(history["origin"])))


def flows(
    history: xr.DataArray | xr.Dataset,
    population: xr.DataArray | None = None,
    steps: int = 16,
    draws: int | Iterable[int] | None = 1000,
    seed: int = 0,
    *,
    chunk: int | None = 10,
    breaks: Entries = (),
    ignore_breaks: Entries = (),
) -> xr.DataArray:
    """Forecast the flows between regions: a central path, or random futures around it.

    Parameters
    ----------
    history : xarray.DataArray or xarray.Dataset
        Persons over period, origin and destination, as for `fit_flows`; or what that returned.
    population : xarray.DataArray, optional
        Persons over year and region, as for `fit_flows`. A fit needs none.
    steps : int
        How many periods to forecast, each as long as those of the history.
    draws : int, iterable of int or None
        How many, or which numbers. None or 0 gives the central path, which is the draws' mean.
    seed : int
        A draw depends on this and on its number, never on chunks, steps or the order of labels.
    chunk : int or None
        Draws in each dask chunk. None computes them at once.
    breaks, ignore_breaks : list, optional
        As for `fit_flows`.

    Returns
    -------
    xarray.DataArray
        Persons per period at the last population, over draw, period, origin and destination. The
        central path has no draw. The coordinate `last_population` and the attribute `step` tell
        `mrxr.assumptions.with_flow_forecast` what the flows refer to.

    See Also
    --------
    fit_flows, score_flows, mrxr.assumptions.with_flow_forecast

    Notes
    -----
    A flow is a one-way part D and an exchange. After h periods the one-way part is

        N(h) = f(h) (U + (D − U) / (1 + κ h s)),    f(h + 1) = f(h) / (1 + 10 l + g),    f(1) = 1.

    U is its usual size. The surge s is the origin's net loss plus the destination's net gain, per
    head and beyond the usual; l and g are that loss and that gain under N(h). The exchange is
    scaled to keep the total.

    References
    ----------
    Welch and Raftery (2022) set the task and its test; this model is another, and far smaller.

    Examples
    --------
    >>> import mrxr
    >>> past = mrxr.project(mrxr.datasets.world6().sel(period=slice(2005, 2020)))
    >>> dict(flows(past.flows, past.population, steps=3, draws=100).sizes)
    {'draw': 100, 'period': 3, 'origin': 6, 'destination': 6}
    """
    if not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"steps must be a whole number from 1, not {steps!r}")
    if isinstance(history, xr.Dataset) == (population is not None):
        raise InputError("give a history of flows with its population, or a fit alone")
    is_central = draws is None or (isinstance(draws, Integral) and draws == 0)
    number = None if draws is None or is_central else draw_numbers(draws, seed, chunk)
    if isinstance(history, xr.Dataset):
        if as_entries(breaks) or as_entries(ignore_breaks):
            raise InputError("a fit has its breaks already; give them to fit_flows")
        fit = validate_fit(history)
    else:
        fit = fit_flows(history, population, breaks=breaks, ignore_breaks=ignore_breaks)  # type: ignore[arg-type]
    regions = fit["region"].values
    in_order = fit.sel(dict.fromkeys(("region", *PAIR), in_label_order(regions)))
    values = {name: in_order[name].values for name in _FITTED}
    size = 8 * steps * len(regions) ** 2 * (1 if number is None else chunk or len(number))
    require_memory("this forecast", size, "ask for fewer steps, or for smaller chunks of draws")

    start = PathStart(values["level"], values["usual"], values["total"], values["last_population"])
    path = start.path(PathSettings(*(values[name] for name in PathSettings._fields)), steps)
    periods = int(fit["first_period"]) + int(fit["step"]) * np.arange(steps)
    labels = {"period": periods} | dict.fromkeys(PAIR, in_order["region"].values)
    if number is None:
        forecast = xr.DataArray(path, labels, TABLES)
    else:
        spreads = Spreads(*(values[name] for name in Spreads._fields))
        forecast = map_draws(partial(draw_flows, path, spreads, seed), number, labels)
    forecast = forecast.assign_coords(last_population=("origin", start.population))
    if (regions != labels["origin"]).any():
        forecast = forecast.sel(dict.fromkeys(PAIR, regions))
    listed = {"breaks": fit.attrs["breaks"]} if "breaks" in fit.attrs else {}
    return forecast.rename("flows").assign_attrs(
        listed, units="persons", long_name="migration at the last population", step=int(fit["step"])
    )


def validate_fit(fit: xr.Dataset) -> xr.Dataset:
    """Check fitted values, which a user may have stored or changed."""
    if not isinstance(fit, xr.Dataset):
        raise InputError(f"a fit is the Dataset of forecast.fit_flows, not {type(fit).__name__}")
    if missing := [name for name in _FITTED if name not in fit]:
        raise InputError(f"this is no fit of flows, since it lacks {listing(missing)}")
    checked = {}
    for name, array in zip(_FITTED, aligned(**{n: fit[n] for n in _FITTED}), strict=True):
        if set(array.dims) != set(dims := _FITTED[name][0]):
            raise InputError(f"{name} must be over {listing(dims) or 'no dimension'}")
        is_signed = name in ("shock_correlation", "first_period")
        checked[name] = validate_values(name, array.compute().transpose(*dims), signed=is_signed)
        if abs(checked[name].values).max() > _HIGHEST.get(name, np.inf):
            raise InputError(f"{name} must be at most {_HIGHEST[name]:g}")
    return xr.Dataset(checked, attrs=fit.attrs)
