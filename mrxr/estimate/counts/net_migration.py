"""The future of the net migration that the rates leave: its level, and its ages.

It is the mean of two forecasts, which err in different ways. In Hauer's (2019) blend a cohort
repeats its past gain as a number, or its past loss as a rate. In the other the net is the balance
of arrivals and leavers (Wilson 2022), and its level follows the latest years.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.estimate.counts.accounting import sum_by_period_and_region
from mrxr.estimate.counts.detail import likely_migrants, share_by_weight
from mrxr.estimate.counts.history import CountHistory, in_blocks, population_at
from mrxr.estimate.counts.leaving import MovementRates
from mrxr.forecast.series import ForecastError, Horizon, ProcessFamily, forecast_change
from mrxr.migration.age_patterns import standard_schedule
from mrxr.numerics.arrays import ROUNDING
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import ratio, shares_of
from mrxr.schema.variables import CELL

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
#: The yearly net migration of the whole country that no history foretells, per head: the standard
#: deviation of what a change of policy can shift for good.
_UNFORESEEN_LEVEL = 0.002
#: The share of an error in a region's level that falls on all ages alike. The rest has the ages
#: of migrants.
_AT_ALL_AGES = 0.5


@dataclass(frozen=True)
class NetMigrationLevel:
    """Each region's net migration per head and year, with its ages and its errors.

    Attributes
    ----------
    past, change : xarray.DataArray
        The past rate by region, and how far that of each future period will differ from it.
    persons : xarray.DataArray
        The migrants by sex, age and region that a rate of 1 brings in a step.
    errors : tuple of ForecastError
        Those of a step's net migrants by sex, age and region.
    """

    past: xr.DataArray
    change: xr.DataArray
    persons: xr.DataArray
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

    Totals are known for every period, so they show the latest years better than cohorts do.
    """
    n, h, periods = history.step, history.interval, weights["period"].values

    def uncounted_change(block: np.ndarray) -> xr.DataArray:
        start, end = (population_at(history.population, block, after) for after in (0, h))
        counted = movement.gain(history.exposure.sel(period=block)) + immigration * h / n
        return sum_by_period_and_region(end - start - counted)

    births, deaths = (
        sum_by_period_and_region(history.events[name]) for name in ("births", "deaths")
    )
    net = in_blocks(uncounted_change, periods, history.population[0].size) - births + deaths
    years = sum_by_period_and_region(history.exposure).sel(period=periods)
    people = history.population.isel(year=-1, drop=True).sum(history.states)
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
        ForecastError((xr.DataArray(_UNFORESEEN_LEVEL), persons), ()),
        ForecastError((recurring, waves, persons), ("period", "component")),
    )
    past = rate.weighted(weights).mean("period")
    return NetMigrationLevel(past, (1 - _BLEND) * (common.mean + own.mean), persons, errors)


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
        total, whole = totals_by(net, *CELL), totals_by(entering, *CELL)
        leavers = np.maximum(-np.expm1(-moves * standard_schedule(net["age"])) * whole, -total)
        kept = (whole.variable, total.variable, leavers.variable)
        if not states:
            return cls(*kept, changing=xr.Variable((), 0), reached=xr.Variable((), 1))
        shares = shares_of(entering, states)
        # Only ratios of these count, so what rounding leaves of a zero must not decide them.
        rounding = ROUNDING * (entering + abs(net)).sum(states)
        changes, remaining = (
            persons.where(abs(persons) > rounding, 0)
            for persons in (net - shares * total, whole + total)
        )
        changing = ratio(-changes, shares * remaining).clip(0, 1)
        return cls(*kept, changing.variable, shares_of(changes.clip(min=0), states).variable)

    def among(self, entering: xr.Variable, more: xr.Variable) -> xr.Variable:
        """Return the net migrants of other cohorts, with `more` by sex, age and region."""
        states = [dim for dim in entering.dims if dim not in CELL]
        if not states:
            return self._of_all_states(entering) + more
        whole = entering.sum(states)
        total = self._of_all_states(whole) + more
        shares = (entering / whole.where(whole > 0)).fillna(self.reached)
        leaving = self.changing * shares * (whole + total)
        return shares * total - leaving + self.reached * leaving.sum(states)

    def _of_all_states(self, entering: xr.Variable) -> xr.Variable:
        def growth(*dims: str) -> xr.Variable:
            # One person more lets an empty cohort gain some.
            return (entering.sum(dims, skipna=False) + 1) / (
                self.entering.sum(dims, skipna=False) + 1
            )

        cohort = (entering / self.entering).where(self.entering > 0, 1)
        blend = self.net * cohort.where(self.net < 0, 1)
        # A region's own size sets the number of its arrivals, and the country's people their ages.
        region, is_gaining = growth("sex", "age"), self.net.sum(["sex", "age"], skipna=False) > 0
        region = (region**_FOLLOWING).where(is_gaining, region)
        ages = (growth("region") / growth("sex", "age", "region")) ** _FOLLOWING
        balance = (self.net + self.leavers) * region * ages - self.leavers * cohort
        return _BLEND * blend + (1 - _BLEND) * balance
