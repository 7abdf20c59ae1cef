"""How far the counts' own accounts fail to close."""

import numpy as np
import xarray as xr

from mrxr.estimate.counts.corridors import net_moves
from mrxr.estimate.counts.history import CountHistory, population_at
from mrxr.schema.labels import ratio

#: Crude rates of birth or death outside these bounds suggest a wrong unit or interval.
_PLAUSIBLE_RATES = (0.002, 0.07)
#: Where this many events are expected, a count of zero is no chance.
_MANY_EVENTS = 50


def regional_accounts(history: CountHistory) -> xr.Dataset:
    """Return each region's components of change by period; see `mrxr.estimate.accounts`."""
    events, h, years = history.events, history.interval, history.population["year"].values
    periods = np.intersect1d(events["births"]["period"], events["deaths"]["period"])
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


def sum_by_period_and_region(counts: xr.DataArray) -> xr.DataArray:
    """Sum over sex, age and states."""
    within = [dim for dim in counts.dims if dim not in ("period", "region")]
    return counts.sum(within, skipna=False, keep_attrs=False)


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
    for name in ("births", "deaths"):
        counted = sum_by_period_and_region(history.events[name])
        exposure = sum_by_period_and_region(history.at_risk(counted))
        crude = float(counted.sum() / exposure.sum())
        if not _PLAUSIBLE_RATES[0] < crude < _PLAUSIBLE_RATES[1]:
            found.append(
                f"{name} are {1000 * crude:.3g} per 1,000 people a year: are all counts in "
                f"persons, and does a period have {history.interval} years (the option interval)?"
            )
        if (blank := (counted == 0) & (crude * exposure > _MANY_EVENTS)).any():
            period, region = (
                blank.transpose("period", "region").to_series().loc[lambda s: s].index[0]
            )
            found.append(
                f"{name} are taken as zero for a whole region in {int(blank.sum())} periods, such "
                f"as {region} in {period}, where many would be expected"
            )
    deaths = history.events["deaths"]
    D, N = (a.sum(set(a.dims) - {"age"}) for a in (deaths, history.at_risk(deaths)))
    if D[-1] == 0 and D[-2] * N[-1] > _MANY_EVENTS * N[-2]:
        found.append(
            f"there are no deaths at age {int(D['age'][-1])} and over; if the deaths have a lower "
            "open group than the population, give the population that one too"
        )
    return found
