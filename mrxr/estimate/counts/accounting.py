"""How far the counts' own accounts fail to close."""

import numpy as np
import xarray as xr

from mrxr.estimate.counts.cleaning import first_true
from mrxr.estimate.counts.corridors import net_moves
from mrxr.estimate.counts.history import CountHistory, period_exposures, population_at
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import ratio, without_metadata

#: Crude rates of birth or death outside these bounds suggest a wrong unit or interval.
_PLAUSIBLE_RATES = (0.002, 0.07)
#: Where this many events are expected, a count of zero is no chance.
_MANY_EVENTS = 50


def regional_accounts(history: CountHistory) -> xr.Dataset:
    """Return each region's components of change by period; see `mrxr.estimate.accounts`."""
    events, h, years = history.events, history.interval, history.population["year"].values
    periods = np.intersect1d(history.trend_periods["births"], history.trend_periods["deaths"])
    periods = periods if len(periods) else history.periods
    periods = periods[(periods >= years[0]) & (periods + h <= years[-1])]
    terms = {
        "start": (population_at(history.population, periods), -1),
        "births": (events["births"], -1),
        "deaths": (events["deaths"], 1),
        "net_internal": (net_moves(history), -1),
        "immigration": (events.get("immigration"), -1),
        "external_emigration": (events.get("external_emigration"), 1),
        "end": (population_at(history.population, periods, h), 1),
    }
    totals = {
        name: sum_by_period_and_region(counts).reindex(period=periods)
        for name, (counts, _) in terms.items()
        if counts is not None
    }
    residual = sum(terms[name][1] * total.fillna(0) for name, total in totals.items())
    return xr.Dataset(totals | {"residual": residual})


def counted_gain(history: CountHistory) -> xr.DataArray | None:
    """Return the counted migrants' net by period and region, or None if none are counted."""
    events = history.events
    terms = [
        (net_moves(history), 1),
        (events.get("immigration"), 1),
        (events.get("external_emigration"), -1),
    ]
    gains = [
        # A period that was not counted is taken to be like the nearest that was.
        sign * sum_by_period_and_region(counts).reindex(period=history.periods, method="nearest")
        for counts, sign in terms
        if counts is not None and counts.sizes["period"]
    ]
    return sum(gains[1:], gains[0]) if gains else None


def sum_by_period_and_region(counts: xr.DataArray) -> xr.DataArray:
    """Sum over sex, age and states."""
    return without_metadata(totals_by(counts, "period", "region"))


def describe_accounts(accounts: xr.Dataset, interval: int) -> str:
    """Say in a sentence how large the residual is."""
    if not accounts.sizes["period"]:
        return "The accounts cannot be checked with one count of the population."
    residual, years = accounts["residual"], interval * accounts.sizes["period"]
    per_head = ratio(abs(residual).sum("period"), interval * accounts["start"].sum("period"))
    overall = float(abs(residual).sum() / (interval * accounts["start"].sum()))
    is_uncounted = "net_internal" not in accounts and accounts.sizes["region"] > 1
    gross, net = float(abs(residual).sum()) / years, float(residual.sum()) / years
    if round(gross) == 0:
        return "The accounts close: the events explain every region's change of population."
    includes = " That includes all migration between the regions." if is_uncounted else ""
    return (
        f"The accounts fail to close by {gross:,.0f} persons a year "
        f"over the regions ({overall:.2%} of the population; {net:+z,.0f} "
        f"net), and most in {per_head.idxmax().item()} ({float(per_head.max()):.2%}).{includes}"
    )


def describe_implausible_counts(history: CountHistory) -> list[str]:
    """List signs of a wrong unit or interval, and of counts that are missing rather than zero."""
    found = []
    # Not the history's own exposure, which it would keep while the mended one has another.
    person_years = period_exposures(history.population, history.periods, history.interval)
    for name in (name for name in ("births", "deaths") if name in history.events):
        events = history.events[name]
        kept = [dim for dim in ("period", "region", "sex") if dim in events.dims]
        counted, exposure = (
            totals_by(a, *kept).sel(period=events["period"].values).transpose(*kept)
            for a in (events, person_years)
        )
        crude = float(counted.sum() / exposure.sum())
        if not _PLAUSIBLE_RATES[0] < crude < _PLAUSIBLE_RATES[1]:
            found.append(
                f"{name} are {1000 * crude:.3g} per 1,000 people a year: are all counts in "
                f"persons, and does a period have {history.interval} years (the option interval)?"
            )
        # A region that begins in a period has people at its end, and no events yet.
        existed = population_at(history.population, counted["period"].values)
        existed = existed.any([dim for dim in existed.dims if dim not in kept])
        blank = (counted == 0) & existed
        lacks_both = blank.all("sex") if "sex" in kept else blank
        expected = crude * exposure
        expected = expected.where(~lacks_both, expected.sum({"sex"} & {*kept}))
        if (blank := blank & (expected > _MANY_EVENTS)).any():
            period, *where = first_true(blank)
            found.append(
                f"{name} are taken as zero where many would be expected, such as for "
                f"{', '.join(map(str, where[::-1])) or 'all'} in {period}"
            )
    return found
