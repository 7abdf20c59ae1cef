"""The net migrants of every future step, and draws of them.

They follow the sizes of the future cohorts. For thousands of areas, a table over all future steps
is several times as large as the counts, so the steps are worked through in blocks, and only the
tables that are asked for are written out.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.estimate.counts.detail import share_by_weight
from mrxr.estimate.counts.history import CountHistory, blocks_of, join_blocks
from mrxr.estimate.counts.leaving import MovementRates
from mrxr.estimate.counts.net_migration import NetMigrants, NetMigrationLevel, forecast_level
from mrxr.estimate.counts.residual import follow_cohorts
from mrxr.forecast.pooling import Pooling
from mrxr.forecast.series import standard_normal, sum_errors
from mrxr.forecast.trends import RateForecast
from mrxr.lifetable.durations import is_closed
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.lifetable.step import cohorts
from mrxr.numerics.arrays import Array, divide
from mrxr.numerics.seeding import Purpose, random_for
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import age_width, shares_of, without_metadata
from mrxr.schema.values import already_checked
from mrxr.schema.variables import CELL, STOCK

#: A cohort's yearly change that no history foretells, as a share of it: the standard deviation of
#: what later censuses revise, and of what sets one generation apart from another.
_UNFORESEEN = 0.004
_PURPOSE = Purpose.NET_MIGRATION_FORECAST


@dataclass(frozen=True)
class PastCohorts:
    """What the cohorts that were followed through the history have shown.

    Attributes
    ----------
    overall, uncounted : NetMigrants
        All their net migrants, and those whom the counted migrants leave.
    newborn : xarray.DataArray
        The shares of a region's births, by sex and state.
    error : xarray.DataArray
        The mean square by which earlier steps missed a later one's, by sex, age and region.
    """

    overall: NetMigrants
    uncounted: NetMigrants
    newborn: xr.DataArray
    error: xr.DataArray


@dataclass(frozen=True)
class FutureMigrants:
    """The net migrants who carry the residual of the accounts forward.

    Attributes
    ----------
    population : xarray.DataArray
        At the start of the first step.
    immigration : xarray.DataArray
        The counted immigrants of one step, by sex, age and region.
    past : PastCohorts or None
        None if the counts follow no cohort for a step. Migrants then have the standard ages.
    """

    population: xr.DataArray
    mortality: RateForecast
    fertility: RateForecast
    immigration: xr.DataArray
    level: NetMigrationLevel
    past: PastCohorts | None

    def __getstate__(self) -> dict[str, object]:
        """Send a worker the cohorts too, or each of its tasks would project them again."""
        return vars(self) | {"_entering": self._entering}

    def median(self) -> xr.DataArray:
        """Return the input `residual_migration`, over period and the population's dimensions."""
        # Half of the migrants are at risk from the step's start, and the input has their survivors.
        blocks = (self._net_migrants(k) * ((1 + S) / 2) for k, S in self._project_roughly())
        return join_blocks(map(self._in_order, blocks), self.mortality.periods)

    def draw(self, number: xr.DataArray, seed: int) -> tuple[xr.DataArray, xr.DataArray]:
        """Return the errors of the numbered draws, lazily if `number` is lazy.

        Moves between the regions cancel, so the country's error is one of its counted immigrants,
        as far as there are enough of them. The first result is the share by which they change in
        each period. The second is the rest of the error, to be added to the median.
        """
        labels = {"period": self.mortality.periods}
        labels |= {str(dim): self.population[dim].values for dim in self.population.dims}
        sizes = {dim: len(along) for dim, along in labels.items()}
        change, rest = xr.apply_ufunc(
            partial(self._draw_errors, seed),
            number,
            output_core_dims=[["period"], list(sizes)],
            dask="parallelized",
            output_dtypes=[float, float],
            dask_gufunc_kwargs={"output_sizes": sizes},
        )
        return change.assign_coords(period=labels["period"]), rest.assign_coords(labels)

    def _in_order(self, array: xr.DataArray) -> xr.DataArray:
        return array.transpose(..., "period", *self.population.dims)

    def _change(self, periods: np.ndarray) -> xr.DataArray:
        """Return how many more migrants there are than in the past, by sex, age and region."""
        return (self.level.change.sel(period=periods) * self.level.persons).transpose(*CELL)

    def _net_migrants(self, entering: xr.DataArray) -> xr.DataArray:
        change = self._change(entering["period"].values)
        if self.past is None:
            return share_by_weight(change + self.level.past * self.level.persons, entering)
        migrants = self.past.uncounted.among(entering.variable, change.variable)
        return entering.copy(data=migrants.transpose(*entering.dims).data)

    def _project_roughly(self) -> Iterator[tuple[xr.DataArray, xr.DataArray]]:
        """Yield the people who enter each block of steps, and their survival ratios.

        This projection has all migration as net counts, and only sets the size of the cohorts that
        the migrants follow.
        """
        population, n = self.population, age_width(self.population)
        women = xr.where(population["sex"] == population["sex"][0], 1.0, 0.0)
        within = [dim for dim in population.dims if dim != "region"]
        # Variables have no labels, which spares each step their aligning.
        people, is_open = population.variable, ~is_closed(population).variable
        for periods in blocks_of(self.mortality.periods, population.size):
            survival = survival_ratios(self.mortality.median(periods))
            if self.past is None:
                entering = cohorts(population, population.isel(age=0, drop=True))
                yield entering.expand_dims(period=periods), survival
                continue
            newborn = (self.past.newborn * (population["age"] == 0)).variable
            given = survival, self.fertility.median(periods) * women, self._change(periods)
            path = []
            for t in range(len(periods)):
                S, f, more = (a.variable.isel(period=t) for a in given)
                older = people.shift(age=1, fill_value=0) + people * is_open
                end = people
                for _ in range(2):  # the first pass finds the mothers at the step's end
                    k = older + newborn * (n / 2 * ((people + end) * f).sum(within, skipna=False))
                    end = (k * S + self.past.overall.among(k, more) * (1 + S) / 2).clip(min=0)
                people = end
                path.append(k)
            coords = population.coords.assign(period=periods)
            yield xr.DataArray(xr.Variable.concat(path, "period"), coords), survival

    @cached_property
    def _entering(self) -> list[xr.DataArray]:
        """The cohorts of each block of steps, kept from one draw to the next."""
        return [entering for entering, _ in self._project_roughly()]

    @already_checked()
    def _draw_errors(self, seed: int, numbers: NDArray[np.integer]) -> tuple[Array, Array]:
        """Return the values of `draw` for some numbers."""
        people, periods = self.population, self.mortality.periods
        sizes = {"period": len(periods)} | {dim: people.sizes[dim] for dim in STOCK}
        summed = sum_errors(self.level.errors, sizes, seed, _PURPOSE, numbers)
        of_levels = xr.DataArray(summed, {"period": periods}, ("draw", *sizes))
        # The two errors of single cells are the next terms of the same sum.
        for_passing, for_lasting = (
            [random_for(seed, _PURPOSE, n, term=len(self.level.errors) + i) for n in numbers]
            for i in range(2)
        )
        # Variables have no labels, which spares each block their aligning.
        lasting = standard_normal(for_lasting, [people[dim] for dim in STOCK]).variable
        counted = self.immigration.variable

        changes, rest = [], np.empty((len(numbers), len(periods), *people.shape))
        for entering in self._entering:
            block = entering["period"].values
            more = of_levels.sel(period=block).variable
            S = survival_ratios(self.mortality.median(block)).variable
            if self.past is not None:
                passing = standard_normal(for_passing, [entering[dim] for dim in CELL]).variable
                of_passing, of_lasting = _spreads_of_cells(self.past.error, entering, S)
                more = more + passing * of_passing + lasting * of_lasting
            error = more.sum(STOCK, skipna=False).transpose("draw", "period")
            change = error.copy(data=divide(error.values, counted.sum().values).clip(-1, 1))
            surviving = (1 + S) / 2 * _shares_of_states(entering)
            survivors = (more - change * counted) * surviving
            rest[:, periods.searchsorted(block)] = survivors.transpose(
                "draw", "period", *people.dims
            )
            changes.append(change.values)
        return np.hstack(changes), rest


def _shares_of_states(people: xr.DataArray) -> xr.Variable | int:
    states = [dim for dim in people.dims if dim not in CELL]
    return shares_of(people, states).variable if states else 1


def _spreads_of_cells(
    error: xr.DataArray, entering: xr.DataArray, S: xr.Variable
) -> tuple[xr.Variable, xr.Variable]:
    """Return the standard deviations of cells' errors that pass with a step, and that last.

    Each has half of the history's own mean square `error`. The projection has no chance in it, so
    that of births and deaths is drawn here as well.
    """
    k, half = entering.variable, error.variable / 2
    states = [dim for dim in k.dims if dim not in CELL]
    chance = k * (S * (1 - S) + (entering["age"] == 0).variable)
    passing = (chance / ((1 + S) / 2) ** 2).sum(states, skipna=False) + half
    unforeseen = _UNFORESEEN * age_width(entering) * k.sum(states, skipna=False)
    return passing**0.5, (unforeseen**2 + half) ** 0.5


def forecast_migrants(
    history: CountHistory,
    waves: xr.DataArray,
    rates: dict[str, RateForecast],
    movement: MovementRates,
    immigration: xr.DataArray | None,
    pooling: Pooling,
    *,
    turnover: float,
    trend: bool,
) -> FutureMigrants:
    """Measure the migration that closes the accounts, to carry it forward beside the `rates`.

    The history is without its `waves` of migrants, as `MendedHistory.calm` is.
    """
    mortality = rates["mortality"]
    # The copy lets the earlier years go.
    people = without_metadata(history.population.isel(year=-1, drop=True)).copy()
    immigration = xr.zeros_like(people) if immigration is None else without_metadata(immigration)
    first = mortality.median(mortality.periods[:1]).isel(period=0, drop=True)
    residual = follow_cohorts(history, first, movement, immigration, pooling)
    if residual is None:
        periods = xr.DataArray(history.periods, {"period": history.periods})
        past, weights = None, pooling.weights(periods)
    else:
        # Counted moves already follow the sizes of the cohorts.
        moves = turnover * (movement.emigration_rate is None)
        past = PastCohorts(
            NetMigrants.of(residual.net, residual.entering, turnover),
            NetMigrants.of(residual.unexplained, residual.entering, moves),
            shares_of(residual.entering.isel(age=0, drop=True), ["sex", *history.states]),
            residual.error,
        )
        weights = residual.weights
    level = forecast_level(history, movement, immigration, waves, weights, mortality.periods)
    level = replace(level, change=level.change * trend)
    counted = totals_by(immigration, *STOCK)
    return FutureMigrants(people, mortality, rates["fertility"], counted, level, past)
