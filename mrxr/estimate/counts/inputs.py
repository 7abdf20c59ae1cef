"""From a history of register counts to the inputs of a projection."""

from collections.abc import Collection, Iterable

import xarray as xr

from mrxr.errors import warn
from mrxr.estimate.counts.accounting import describe_implausible_counts, regional_accounts
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.fitting import EstimateSettings, FittedInputs, fit_history
from mrxr.estimate.counts.history import CountHistory, read_history
from mrxr.forecast.outliers import Entries
from mrxr.provenance import changed_fields, describe_call, traced
from mrxr.schema.draws import draw_numbers, draws_at_once


def from_counts(
    counts: xr.Dataset,
    until: int | None = None,
    *,
    draws: int | Iterable[int] | None = None,
    seed: int = 0,
    chunk: int | None = 10,
    migration: str = "auto",
    close_accounts: bool = True,
    turnover: float = EstimateSettings.turnover,
    trend: bool = True,
    half_life: float = EstimateSettings.half_life,
    shrink: bool = True,
    parent: str | None = None,
    rounding: int | None = None,
    interval: int | None = None,
    census_interval: int | None = None,
    census_ages: str | None = None,
    leave_out: Collection[object] = (),
    breaks: Entries = (),
    ignore_breaks: Entries = (),
) -> xr.Dataset:
    """Estimate and forecast every component, from the last year of the population.

    Parameters
    ----------
    counts : xarray.Dataset
        In persons: `population` by year; `births` and `deaths` by period, at any detail of age,
        sex and region; and any of `immigration`, `external_emigration`, `moves`, `transitions`,
        `arrivals` with `departures`, and `X_changes` for a state X. A blank cell is zero, and a
        period that is blank throughout was not counted. The rates `standard_mortality` and
        `standard_fertility` supply the detail that the events lack. Only the population is
        required, with the deaths or their standard.
    until : int, optional
        The year that the projection is to reach; by default 30 years on.
    draws : int or iterable of int, optional
        How many draws of the fitted errors, or which numbers. By default, the median alone.
    seed : int
        A draw depends on the seed and its number only.
    chunk : int or None
        Draws in each dask chunk; the default is lowered for a large system. None computes them
        at once.
    migration : {"auto", "moves", "transitions", "arrivals", "residual"}
        The counts that give migration between the regions; "auto" takes the first that there is.
        "residual" uses no counts of migrants, not even the external ones.
    close_accounts : bool
        Carry forward, as net migration, the change in the population that the events leave.
    turnover : float
        The moves in a lifetime that are taken to lie behind net migration where no moves are
        counted. The more there are, the more a cohort's gain falls as its size rises.
    trend : bool
        Forecast the levels of mortality, fertility and migration. False keeps the pooled ones.
    half_life : float
        The years over which a period's weight falls to half; `math.inf` weighs all alike.
    shrink : bool
        Draw small regions towards their parent. False takes events ÷ exposure where there is any.
    parent : str, optional
        A coordinate on region, such as "province". By default the parent is the whole.
    rounding : int, optional
        The counts were randomly rounded to multiples of this. By default each table shows it.
    interval : int, optional
        The years in a period of the events; by default the shortest gap between two periods.
    census_interval : int, optional
        The years that `transitions` look back; by default what their table's labels said, or
        else the width of the age groups.
    census_ages : {"start", "end"}, optional
        When the people in `transitions` had their ages; by default whichever fits the population.
    leave_out : list, optional
        Regions to drop from every table.
    breaks : list, optional
        Breaks to keep out of the trends, beside those that are found. A year, such as 2011, is a
        count that was revised. A table may stand before it and a region after it, as in
        "deaths 2020" and "population 2011 North".
    ignore_breaks : list or "all", optional
        Breaks that are found and are to stay in the trends, written likewise.

    Returns
    -------
    xarray.Dataset
        Inputs for `mrxr.project`, in which `residual_migration` is the net migration that was not
        counted. The attribute `estimate` records the options, `accounts` how far the counts fail
        to close, `estimate_notes` what was done to them, and `breaks` what was out of line.

    Warns
    -----
    ModelWarning
        If some counts are not used, or look wrong, or if the latest are out of line.

    See Also
    --------
    backtest, accounts, mrxr.forecast.mortality, mrxr.forecast.fertility

    Examples
    --------
    >>> import mrxr
    >>> inputs = from_counts(mrxr.datasets.synthetic_counts(3, step=5), until=2045)
    >>> mrxr.project(inputs).year.values
    array([2025, 2030, 2035, 2040, 2045])
    """
    settings = EstimateSettings(
        migration=migration,
        close_accounts=close_accounts,
        turnover=turnover,
        trend=trend,
        half_life=half_life,
        shrink=shrink,
        parent=parent,
        rounding=rounding,
        interval=interval,
        census_interval=census_interval,
        census_ages=census_ages,
        leave_out=leave_out,
        breaks=breaks,
        ignore_breaks=ignore_breaks,
    )
    if draws is not None:  # checked before the fit, which may take long
        draws = draw_numbers(draws, seed, None).values
    fit = fit_counts(counts, until, settings)
    if draws is None:
        return fit.inputs
    return fit.with_draws(fit.inputs, draws, seed, draws_at_once(chunk, fit.inputs))


def fit_counts(counts: xr.Dataset, until: int | None, settings: EstimateSettings) -> FittedInputs:
    """Return the median inputs with their fitted errors, which can be drawn for any scenario."""
    fit = fit_history(validate_counts(counts, settings), until, settings)
    warn([*fit.doubts, *fit.latest], stacklevel=5)
    fit.constant.attrs |= {
        key: counts.attrs[key] for key in ("title", "source") if key in counts.attrs
    }
    step = describe_call("estimate.from_counts", {"until": fit.until} | changed_fields(settings))
    fit.constant.attrs |= traced(counts, step)
    return fit


def validate_counts(counts: xr.Dataset, settings: EstimateSettings) -> CountHistory:
    """Put counts in standard form, and warn of what is dropped or looks wrong."""
    history = read_history(
        counts,
        leave_out=settings.leave_out,
        interval=settings.interval,
        census_interval=settings.census_interval,
    )
    years = {name: events["period"].values for name, events in history.events.items()}
    years |= dict.fromkeys(("births", "deaths"), history.periods)
    years["population"] = history.population["year"].values[1:]
    settings.choices.require_among(years, history.population["region"].values)
    warn(history.doubts + describe_implausible_counts(history), stacklevel=5)
    return history


def accounts(
    counts: xr.Dataset, *, interval: int | None = None, leave_out: Collection[object] = ()
) -> xr.Dataset:
    """Return each region's components of change, and how far they fail to close.

    Parameters
    ----------
    counts, interval, leave_out
        As for `from_counts`.

    Returns
    -------
    xarray.Dataset
        Persons over period and region: `start`, `births`, `deaths`, `end`, whichever of
        `net_internal`, `immigration` and `external_emigration` were counted, and the `residual`,
        which is the gain that none of them explains. Births and deaths that were not counted by
        region are estimates.

    See Also
    --------
    from_counts : Carries the residual forward.

    Notes
    -----
    residual = end − start − births + deaths − net_internal − immigration + external_emigration.

    Examples
    --------
    >>> import mrxr
    >>> float(abs(accounts(mrxr.datasets.synthetic_counts(3)).residual).max())
    0.0
    """
    settings = EstimateSettings(interval=interval, leave_out=leave_out)
    return regional_accounts(in_full_detail(validate_counts(counts, settings)))


def exposure(
    counts: xr.Dataset, *, interval: int | None = None, leave_out: Collection[object] = ()
) -> xr.DataArray:
    """Return the person-years lived in each period of the deaths.

    They are the mean of the populations at its two ends, times its length. A population that was
    not counted is interpolated along the cohorts.

    Parameters
    ----------
    counts, interval, leave_out
        As for `from_counts`.

    Returns
    -------
    xarray.DataArray
        Person-years, over period, sex, age, region and any states.

    See Also
    --------
    occurrence_exposure_rates, mrxr.forecast.mortality, mrxr.forecast.fertility : Take it.

    Examples
    --------
    >>> import mrxr
    >>> counts = mrxr.datasets.synthetic_counts(3, years=5, step=5)
    >>> mean = counts.population.sel(year=[2005, 2006]).sum() / 2
    >>> (exposure(counts).sel(period=2005).sum() / mean).round(9).item()
    1.0
    """
    history = validate_counts(counts, EstimateSettings(interval=interval, leave_out=leave_out))
    periods = history.events["deaths"]["period"] if "deaths" in history.events else history.periods
    return history.exposure.sel(period=periods).rename("exposure")
