"""The future of the net migration that the rates leave: its level, and its age pattern."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.estimate.counts.accounting import sum_by_period_and_region
from mrxr.estimate.counts.history import CountHistory
from mrxr.estimate.counts.leaving import MovementRates, likely_migrants, share_by_weight
from mrxr.forecast.series import ForecastError, Horizon, ProcessFamily, forecast_change
from mrxr.lifetable.durations import is_closed
from mrxr.lifetable.lexis import to_period_age
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.lifetable.step import birth_shares
from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema.labels import age_width, ratio, without_metadata

#: A region's net migration per head and year.
_LEVELS = ProcessFamily(
    shocks=(0, 0.0002, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016),
    half_lives=(1, 3, 10),
    passing=(0, 2),
)
#: The share of a cohort's expected survivors that may leave. The margin keeps a draw from asking a
#: cohort for more people than it has.
_MOST_LEAVING = 0.8


@dataclass(frozen=True)
class NetMigrationLevel:
    """How each region's net migrants per step will differ from their past mean, and its errors."""

    past: xr.DataArray
    change: xr.DataArray
    errors: tuple[ForecastError, ...]


def forecast_level(
    history: CountHistory,
    accounts: xr.Dataset,
    movement: MovementRates,
    immigration: xr.DataArray,
    weights: xr.DataArray,
    future: np.ndarray,
) -> NetMigrationLevel:
    """Forecast the net migration that the rates leave, for the country and each region apart.

    Totals are known for every period, so they show the latest years better than cohorts do.
    """
    n, h = history.step, history.interval
    exposure = history.exposure.sel(period=weights["period"])
    net = accounts["end"] - accounts["start"] - accounts["births"] + accounts["deaths"]
    net = net - sum_by_period_and_region(movement.gain(exposure) + immigration * h / n)
    people, years = history.population.isel(year=-1, drop=True), sum_by_period_and_region(exposure)
    size = n * sum_by_period_and_region(people)
    pattern = share_by_weight(xr.ones_like(people["region"], float), likely_migrants(people))
    horizon = Horizon(weights["period"].values, h, future, n)

    country = net.sum("region") / years.sum("region")
    common = forecast_change(country, xr.zeros_like(country), weights, _LEVELS, horizon)
    rest = ratio(net, years) - country
    own = forecast_change(rest, xr.zeros_like(rest), weights, _LEVELS, horizon)
    errors = (
        ForecastError((common.spread, size * pattern), ("shock",)),
        ForecastError((own.spread, size * pattern), ("shock", "region")),
    )
    past = size * pattern * ratio(net, years).weighted(weights).mean("period")
    return NetMigrationLevel(past, size * pattern * (common.mean + own.mean), errors)


@dataclass(frozen=True)
class MigrantTurnover:
    """Net migrants split into arrivals and leavers, so that they follow the sizes of the cohorts.

    Leavers are a fixed share of their own cohort, and arrivals of that cohort in the whole country.
    The leavers are those of the standard schedule, or the net loss if that is more (Wilson 2022).
    """

    arriving: xr.Variable
    leaving: xr.Variable

    @classmethod
    def split(cls, net: xr.DataArray, entering: xr.DataArray, moves: float) -> "MigrantTurnover":
        """Split a step's net migrants, given the cohorts and the moves in a lifetime."""
        chance = 1 - np.exp(-moves * standard_schedule(net["age"]))
        leavers = np.maximum(chance * entering, -net)
        arriving = (net + leavers).variable / _sum_whole_country(entering.variable)
        return cls(arriving, ratio(leavers, entering).clip(max=1).variable)

    def net(self, entering: xr.Variable) -> xr.Variable:
        """Return the net migrants of other cohorts, which have the same labels."""
        return _sum_whole_country(entering) * self.arriving - entering * self.leaving


def expected_cohorts(
    inputs: xr.Dataset, turnover: MigrantTurnover, change: xr.DataArray
) -> xr.DataArray:
    """Return the people who enter each future step, with all migration as net counts.

    This rough projection only sets the size of the cohorts that the migrants follow.
    """
    population, n = inputs["population"], age_width(inputs)
    boys = inputs.get("sex_ratio_at_birth", xr.DataArray(1.0))
    women = xr.where(population["sex"] == population["sex"][0], 1.0, 0.0)
    newborn = (birth_shares(population, boys) * (population["age"] == 0)).variable
    survival, fertility = survival_ratios(inputs["mortality"]), inputs["fertility"] * women
    # Bare variables keep the dimensions' names, and spare each step the aligning of labels.
    people, is_open, path = population.variable, ~is_closed(population).variable, []
    for t in range(inputs.sizes["period"]):
        S, f, more = (a.variable.isel(period=t) for a in (survival, fertility, change))
        k = older = people.shift(age=1, fill_value=0) + people * is_open
        for is_final in (False, True):  # the first pass finds the mothers at the step's end
            end = (k * S + (turnover.net(k) + more) * (1 + S) / 2).clip(min=0)
            if not is_final:
                k = older + newborn * (n / 2 * (people + end) * f).sum(["sex", "age"], skipna=False)
        people = end
        path.append(k)
    return xr.DataArray(xr.Variable.concat(path, "period"), inputs[["population", "period"]].coords)


def _sum_whole_country(people: xr.Variable) -> xr.Variable:
    """Sum over regions and states, with one person more so that an empty cohort can gain some."""
    kept = ("period", "sex", "age")
    return people.sum([dim for dim in people.dims if dim not in kept], skipna=False) + 1


def with_net_migrants(inputs: xr.Dataset, net: xr.DataArray, entering: xr.DataArray) -> xr.Dataset:
    """Add signed migrants by age reached to `immigration`; what that cannot bear is emigration."""
    net = net + inputs.get("immigration", 0) - inputs.get("external_emigration", 0)
    most = _MOST_LEAVING * entering * xr.ufuncs.exp(-age_width(inputs) * inputs["mortality"])
    arriving, leaving = net.clip(min=0), (-net).clip(0, most)
    order = (..., "period", *inputs["population"].dims)
    if "external_emigration_rate" not in inputs:
        outflow = {"external_emigration": leaving}
    else:
        events, people = to_period_age(leaving), to_period_age(entering - leaving / 2)
        # The last cohort's two age groups share a rate, since a steep fall gives negative counts.
        last = {"age": inputs["age"].values[-2:]}
        oldest = ratio(events.sel(last).sum("age"), people.sel(last).sum("age"))
        # In a cell of a person or two, chance alone would ask for any rate at all.
        per_step = ratio(events, people).where(inputs["age"] < last["age"][0], oldest).clip(max=1)
        rate = inputs["external_emigration_rate"] + per_step / age_width(inputs)
        outflow = {"external_emigration_rate": rate}
    flows = {"immigration": arriving} | outflow
    return inputs.assign(
        {name: without_metadata(flow).transpose(*order) for name, flow in flows.items()}
    )
