"""The future of the net migration that the rates leave: its level, its ages and its errors.

It is the mean of two forecasts, which err in different ways. In Hauer's (2019) blend a cohort
repeats its past gain as a number, or its past loss as a rate. In the other the net is the balance
of arrivals and leavers (Wilson 2022), and its level follows the latest years.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.estimate.counts.accounting import sum_by_period_and_region
from mrxr.estimate.counts.detail import likely_migrants, share_by_weight
from mrxr.estimate.counts.history import CountHistory, population_at
from mrxr.estimate.counts.leaving import MovementRates
from mrxr.estimate.counts.residual import Residual
from mrxr.forecast.series import ForecastError, Horizon, ProcessFamily, forecast_change
from mrxr.lifetable.durations import is_closed
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema.labels import age_width, ratio, shares_of
from mrxr.schema.variables import CELL, STOCK

#: A region's net migration per head and year.
_LEVELS = ProcessFamily(
    shocks=(0, 0.0002, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016),
    half_lives=(1, 3, 10),
    passing=(0, 2),
)
#: The weight of Hauer's blend in the mean of the two forecasts.
_BLEND = 0.5
#: Arrivals follow the country's age structure, and the growth of a region that gains, to this
#: power: halfway between a constant number, which ignores both, and a rate, which compounds.
_FOLLOWING = 0.5
#: A cohort's yearly change that no history foretells, as a share of it: the standard deviation of
#: what later censuses revise, and of what sets one generation apart from another.
_UNFORESEEN = 0.004
#: The same for the net migration of the whole country, which a change of policy can shift for good.
_UNFORESEEN_LEVEL = 0.002
#: The share of an error in a region's level that falls on all ages alike. The rest has the ages
#: of migrants.
_AT_ALL_AGES = 0.5


@dataclass(frozen=True)
class NetMigrationLevel:
    """Each region's past net migrants per step, how they will differ from that, and the errors."""

    past: xr.DataArray
    change: xr.DataArray
    errors: tuple[ForecastError, ...]


def forecast_level(
    history: CountHistory,
    movement: MovementRates,
    immigration: xr.DataArray,
    waves: xr.DataArray,
    weights: xr.DataArray,
    future: np.ndarray,
) -> NetMigrationLevel:
    """Forecast the net migration that the rates leave, for the country and each region apart.

    Totals are known for every period, so they show the latest years better than cohorts do. The
    results are over sex, age and region.
    """
    n, h, periods = history.step, history.interval, weights["period"].values
    exposure = history.exposure.sel(period=periods)
    start, end = (population_at(history.population, periods, after) for after in (0, h))
    births, deaths = (
        sum_by_period_and_region(history.events[name]) for name in ("births", "deaths")
    )
    counted = movement.gain(exposure) + immigration * h / n
    net = sum_by_period_and_region(end - start - counted) - births + deaths
    people, years = history.population.isel(year=-1, drop=True), sum_by_period_and_region(exposure)
    people = people.sum(history.states)
    # The persons that a rate of 1 a year brings in a step.
    persons = share_by_weight(n * sum_by_period_and_region(people), likely_migrants(people))
    horizon = Horizon(periods, h, future, n)

    rate, country = ratio(net, years), net.sum("region") / years.sum("region")
    common = forecast_change(country, xr.zeros_like(country), weights, _LEVELS, horizon)
    own = forecast_change(rate - country, xr.zeros_like(rate), weights, _LEVELS, horizon)
    # Waves like those of the past recur as often, and in the same regions.
    recurring = xr.DataArray(
        np.full(len(future), (n * h * len(periods)) ** -0.5), {"period": future}
    )
    missed = (1 - _AT_ALL_AGES) * persons + _AT_ALL_AGES * n * people
    errors = (
        ForecastError((common.spread, missed), ("shock",)),
        ForecastError((own.spread, missed), ("shock", "region")),
        ForecastError((_UNFORESEEN_LEVEL * persons,), ()),
        ForecastError((recurring, waves, persons), ("period", "component")),
    )
    past = persons * rate.weighted(weights).mean("period")
    return NetMigrationLevel(past, (1 - _BLEND) * persons * (common.mean + own.mean), errors)


@dataclass(frozen=True)
class NetMigrants:
    """A step's past net migrants, as they would be for cohorts of other sizes.

    Its variables have no labels, which spares each step of a projection their aligning.

    Attributes
    ----------
    entering, net, leavers : xarray.Variable
        The past cohorts by sex, age and region, their net migrants, and the leavers behind these.
    changing, reached : xarray.Variable
        By state too: the share that left the state, and the state's share of those who did.
    """

    entering: xr.Variable
    net: xr.Variable
    leavers: xr.Variable
    changing: xr.Variable
    reached: xr.Variable

    @classmethod
    def of(cls, net: xr.DataArray, entering: xr.DataArray, moves: float) -> "NetMigrants":
        """Describe the net migrants of some cohorts, given the moves in a lifetime.

        What a state gained or lost beyond its share of them is taken for changes of state.
        """
        states = [dim for dim in entering.dims if dim not in CELL]
        total, whole = net.sum(states), entering.sum(states)
        leavers = np.maximum(-np.expm1(-moves * standard_schedule(net["age"])) * whole, -total)
        shares = shares_of(entering, states)
        changes = net - shares * total
        changing = ratio(-changes, shares * (whole + total)).clip(0, 1)
        reached = shares_of(changes.clip(min=0), states)
        return cls(*(a.variable for a in (whole, total, leavers, changing, reached)))

    def among(self, entering: xr.Variable, more: xr.Variable) -> xr.Variable:
        """Return the net migrants of other cohorts, with `more` by sex, age and region."""
        states = [dim for dim in entering.dims if dim not in CELL]
        whole = entering.sum(states)
        total = self._of_all_states(whole) + more
        if not states:
            return total
        shares = (entering / whole.where(whole > 0)).fillna(self.reached)
        leaving = self.changing * shares * (whole + total)
        return shares * total - leaving + self.reached * leaving.sum(states)

    def _of_all_states(self, entering: xr.Variable) -> xr.Variable:
        def growth(*dims: str) -> xr.Variable:
            # One person more lets an empty cohort gain some.
            return (entering.sum(dims) + 1) / (self.entering.sum(dims) + 1)

        cohort = (entering / self.entering.where(self.entering > 0)).fillna(1)
        blend = self.net * cohort.where(self.net < 0, 1)
        # A region's own size sets the number of its arrivals, and the country's people their ages.
        region, is_gaining = growth("sex", "age"), self.net.sum(["sex", "age"]) > 0
        region = (region**_FOLLOWING).where(is_gaining, region)
        ages = (growth("region") / growth("sex", "age", "region")) ** _FOLLOWING
        balance = (self.net + self.leavers) * region * ages - self.leavers * cohort
        return _BLEND * blend + (1 - _BLEND) * balance


def expected_cohorts(
    inputs: xr.Dataset, migrants: NetMigrants, newborn: xr.DataArray, change: xr.DataArray
) -> xr.DataArray:
    """Return the people who enter each future step, with all migration as net counts.

    This rough projection only sets the size of the cohorts that the migrants follow. `newborn`
    shares a region's births among the cells.
    """
    population, n = inputs["population"], age_width(inputs)
    women = xr.where(population["sex"] == population["sex"][0], 1.0, 0.0)
    survival, fertility = survival_ratios(inputs["mortality"]), inputs["fertility"] * women
    within = [dim for dim in population.dims if dim != "region"]
    people, is_open, path = population.variable, ~is_closed(population).variable, []
    for t in range(inputs.sizes["period"]):
        S, f, more = (a.variable.isel(period=t) for a in (survival, fertility, change))
        older = people.shift(age=1, fill_value=0) + people * is_open
        end = people
        for _ in range(2):  # the first pass finds the mothers at the step's end
            k = older + newborn.variable * (n / 2 * (people + end) * f).sum(within, skipna=False)
            end = (k * S + migrants.among(k, more) * (1 + S) / 2).clip(min=0)
        people = end
        path.append(k)
    return xr.DataArray(xr.Variable.concat(path, "period"), inputs[["population", "period"]].coords)


def errors_of_cells(
    residual: Residual, entering: xr.DataArray, survival: xr.DataArray
) -> tuple[ForecastError, ...]:
    """Return the errors of single cells: those that pass with a step, and those that last.

    Each has half of the history's own. The projection has no chance in it, so that of births and
    deaths is drawn here as well.
    """
    states = [dim for dim in entering.dims if dim not in CELL]
    chance = entering * survival * (1 - survival) + entering * (entering["age"] == 0)
    passing = residual.error / 2 + (chance / ((1 + survival) / 2) ** 2).sum(states)
    unforeseen = _UNFORESEEN * age_width(entering) * entering.sum(states)
    lasting = residual.error / 2 + unforeseen**2
    return ForecastError((passing**0.5,), CELL), ForecastError((lasting**0.5,), STOCK)
