"""Fitting every component to a history of counts."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.estimate.counts import corridors
from mrxr.estimate.counts.accounting import describe_accounts, regional_accounts
from mrxr.estimate.counts.breaks import mend_history, without_incomplete_period
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.future_migrants import FutureMigrants, forecast_migrants
from mrxr.estimate.counts.history import CountHistory
from mrxr.estimate.counts.leaving import MovementRates, change_rates, leaving_rates
from mrxr.estimate.counts.residual import to_cohorts
from mrxr.estimate.counts.vital_rates import forecast_vital_rates, shares_at_birth
from mrxr.forecast.outliers import (
    Break,
    BreakChoices,
    Entries,
    ShockRule,
    as_entries,
    breaks_attribute,
    describe_breaks,
    describe_latest,
    without_shocks,
)
from mrxr.forecast.pooling import Pooling
from mrxr.forecast.trends import RateForecast
from mrxr.schema.draws import draw_numbers, map_draws
from mrxr.schema.labels import without_metadata
from mrxr.schema.limits import MOST_LABELS, require_memory
from mrxr.schema.variables import RESIDUAL, with_cf_attributes

#: How far the inputs reach unless `until` says otherwise.
_YEARS_AHEAD = 30
_INTERNAL = ("moves", "transitions", "arrivals")
_MIGRATION = (*_INTERNAL, "departures", "immigration", "external_emigration")
#: Estimating the rates between the regions holds four tables of them at once.
_BYTES_PER_RATE = 32
#: Counted migration varies by a tenth or two from year to year, and a wave takes a few to pass.
_WAVES = ShockRule(least=0.25, longest=4)


@dataclass(frozen=True)
class EstimateSettings:
    """The choices of `mrxr.estimate.from_counts`, which describes them."""

    migration: str = "auto"
    close_accounts: bool = True
    turnover: float = 4
    trend: bool = True
    half_life: float = 5
    shrink: bool = True
    parent: str | None = None
    rounding: int | None = None
    interval: int | None = None
    census_interval: int | None = None
    census_ages: str | None = None
    leave_out: Collection[object] = ()
    breaks: Entries = ()
    ignore_breaks: Entries = ()

    def __post_init__(self) -> None:
        require_choice("migration", self.migration, ("auto", *_INTERNAL, "residual"))
        require_choice("census_ages", self.census_ages or "end", ("start", "end"))
        if not 0 <= self.turnover < np.inf:
            raise InputError(f"turnover is a number of moves, from 0, not {self.turnover}")
        if self.migration == "residual" and not self.close_accounts:
            raise InputError("migration='residual' needs close_accounts")
        if isinstance(self.leave_out, str | int):
            object.__setattr__(self, "leave_out", [self.leave_out])
        for name in ("breaks", "ignore_breaks"):
            object.__setattr__(self, name, as_entries(getattr(self, name)))

    @property
    def choices(self) -> BreakChoices:
        """The breaks that are named or overruled."""
        return BreakChoices.read(self.breaks, self.ignore_breaks, "population")


@dataclass(frozen=True)
class FittedInputs:
    """The forecasts that make the median inputs, and the errors that were fitted with them.

    They take a fraction of the memory of the inputs, which are written out when first asked for.

    Attributes
    ----------
    constant : xarray.Dataset
        The inputs that do not change with the period, and the attributes of all.
    migrants : FutureMigrants or None
        Those who close the accounts.
    until : int
        The year that the inputs were asked to reach.
    doubts, latest : tuple of str
        Warnings of what the counts cannot show, and of breaks in their last year.
    """

    constant: xr.Dataset
    rates: dict[str, RateForecast]
    migrants: FutureMigrants | None
    until: int
    doubts: tuple[str, ...]
    latest: tuple[str, ...]

    def __getstate__(self) -> dict[str, object]:
        """Send a worker the forecasts, and not the inputs that they make."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def inputs(self) -> xr.Dataset:
        """The median inputs."""
        migration = {} if self.migrants is None else self._migration(self.migrants.median())
        rates = {name: forecast.median() for name, forecast in self.rates.items()}
        inputs = self.constant[["population"]].assign(rates).assign(self.constant.data_vars)
        return with_cf_attributes(inputs.assign(migration))

    def _migration(self, residual: xr.DataArray) -> dict[str, xr.DataArray]:
        """Add the external migrants of every period, which programs read even if there are none."""
        is_rate = "external_emigration_rate" in self.constant
        variables = {RESIDUAL: residual}
        for name in (
            "immigration",
            "external_emigration_rate" if is_rate else "external_emigration",
        ):
            # Unlike those of `zeros_like`, these zeros take no memory until they are written to.
            nobody = residual.copy(deep=False, data=np.zeros(residual.shape))
            variables[name] = nobody + self.constant[name] if name in self.constant else nobody
        return variables

    def with_draws(
        self, inputs: xr.Dataset, draws: int | Iterable[int], seed: int, chunk: int | None = 10
    ) -> xr.Dataset:
        """Add draws of the errors to the fitted inputs, or to a scenario made from them."""
        number = draw_numbers(draws, seed, chunk)
        drawn = (
            {} if self.migrants is None else _drawn_migration(self.migrants, inputs, number, seed)
        )
        drawn |= {
            name: one.factors(number, seed) * inputs[name] for name, one in self.rates.items()
        }
        return with_cf_attributes(inputs.assign(drawn), f"draws of the fitted errors, seed {seed}")


def _drawn_migration(
    migrants: FutureMigrants, inputs: xr.Dataset, number: xr.DataArray, seed: int
) -> dict[str, xr.DataArray]:
    residual, immigration = inputs[RESIDUAL], inputs["immigration"]
    change, more = migrants.draw(number, seed)
    order = more.dims[1:]
    if immigration.dims == order and immigration.chunks is None and not immigration.any():
        # Nobody in any draw, whose zeros need not be written.
        labels = {str(dim): more[dim].values for dim in order}
        immigration = map_draws(partial(_zeros, more.shape[1:]), number, labels)
    else:
        immigration = immigration * (1 + change)
    # Where a scenario has switched the residual off, it stays off.
    is_on = (residual != 0).any([dim for dim in order if dim not in ("period", "region")])
    drawn = {"immigration": immigration, RESIDUAL: residual + more * is_on}
    # A scenario's immigrants may be a total, without some of the dimensions.
    return {
        name: without_metadata(one).transpose(..., *order, missing_dims="ignore")
        for name, one in drawn.items()
    }


def _zeros(shape: tuple[int, ...], numbers: np.ndarray) -> np.ndarray:
    return np.zeros((len(numbers), *shape))


def fit_history(
    history: CountHistory, until: int | None, settings: EstimateSettings
) -> FittedInputs:
    """Estimate inputs for the steps from the last population that reach `until`."""
    n, first = history.step, history.last_year
    until = first + _YEARS_AHEAD if until is None else until
    if (
        not isinstance(until, int | np.integer)
        or not 0 < until - first <= n * MOST_LABELS["period"]
    ):
        raise InputError(
            f"until must be a year after the last population's, {first}, not {until!r}"
        )
    future = np.arange(first, until, n)
    pooling = Pooling(settings.half_life, settings.shrink, settings.parent, settings.rounding)
    choices = settings.choices
    history, incomplete = without_incomplete_period(history, choices)
    history, settings = _resolve_settings(history, settings)
    accounts = regional_accounts(history)
    mended = mend_history(history, choices)
    last = {name: int(events["period"][-1]) for name, events in history.events.items()}
    last |= {name: periods[-1] for name, periods in history.trend_periods.items()}

    rates = forecast_vital_rates(mended.revised, future, pooling, choices, settings.trend)
    history, waves = _without_waves(mended.revised, choices)
    movement = _estimate_movement(history, pooling, settings)
    immigration = _estimate_immigration(history, pooling)
    variables = {
        "population": history.population.isel(year=-1, drop=True).copy(),
        **shares_at_birth(history, pooling),
        **{f"{state}_change": rate for state, rate in movement.changes.items()},
        "emigration_rate": movement.emigration_rate,
        "external_emigration_rate": movement.external_emigration_rate,
        "immigration": immigration,
    }
    migrants, doubts = None, []
    if settings.close_accounts and history.population.sizes["year"] > 1:
        migrants = forecast_migrants(
            mended.calm,
            mended.waves,
            rates,
            movement,
            immigration,
            pooling,
            turnover=settings.turnover,
            trend=settings.trend,
        )
        if migrants.past is None:
            doubts.append(
                f"the counts follow no cohort for {n} years, so the migration that closes the "
                "accounts has the standard age pattern"
            )
    elif settings.close_accounts and not history.events.keys() & _MIGRATION:
        doubts.append("one count of the population shows no migration: none is assumed")

    breaks = [*mended.breaks, *waves, *(one for fitted in rates.values() for one in fitted.breaks)]
    latest = describe_latest(breaks, last | {"population": first}, choices) + [
        f"{line} is taken as not counted; if it is complete, list it in ignore_breaks"
        for line in describe_breaks(incomplete)
    ]
    lists = ("leave_out", "breaks", "ignore_breaks")
    chosen = asdict(settings) | {name: listing(getattr(settings, name), 1000) for name in lists}
    chosen["until"] = until
    attrs = {
        "estimate": "\n".join(f"{k} = {v}" for k, v in chosen.items() if v not in (None, "")),
        "accounts": describe_accounts(accounts, history.interval),
        "estimate_notes": "\n".join(history.notes),
        "states": ", ".join(history.states),
        **breaks_attribute(breaks + incomplete),
    }
    constant = xr.Dataset(
        {name: without_metadata(one) for name, one in variables.items() if one is not None},
        attrs={name: text for name, text in attrs.items() if text},
    )
    return FittedInputs(constant, rates, migrants, until, tuple(doubts), tuple(latest))


def _resolve_settings(
    history: CountHistory, settings: EstimateSettings
) -> tuple[CountHistory, EstimateSettings]:
    """Make the choices that were left open, and put the counts that they use in full detail."""
    given = [name for name in _INTERNAL if name in history.events]
    source, unused = settings.migration, {*_MIGRATION}
    if source == "auto":
        source = given[0] if given and history.population.sizes["region"] > 1 else "residual"
    elif source not in (*given, "residual"):
        raise InputError(
            f"migration is {source!r}, and the counts have none by {history.last_year}"
        )
    if settings.migration != "residual":
        unused -= {source, "immigration", "external_emigration"}
        unused -= {"departures"} if source == "arrivals" else set()
    events = {name: counts for name, counts in history.events.items() if name not in unused}
    bases = {name: settings.rounding or e.attrs["rounding"] for name, e in events.items()}
    notes = [
        f"{name} are taken as rounded to multiples of {b}" for name, b in bases.items() if b > 1
    ]
    notes.append(
        f"migration comes from {listing([n for n in _MIGRATION if n in events]) or 'the residual'}"
    )
    history = in_full_detail(replace(history, events=events, notes=history.notes + notes))
    settings = replace(settings, interval=history.interval)
    if source == "transitions":
        ages = settings.census_ages or corridors.infer_census_ages(history)
        settings = replace(settings, census_interval=history.census_interval, census_ages=ages)
    return history, settings


def _without_waves(
    history: CountHistory, choices: BreakChoices
) -> tuple[CountHistory, list[Break]]:
    """Keep passing waves out of the counts of migrants."""
    events, breaks = dict(history.events), []
    for name in (name for name in _MIGRATION if name in events and name != "transitions"):
        exposure = history.at_risk(events[name])
        events[name], found = without_shocks(name, events[name], exposure, _WAVES, choices)
        breaks += found
    return replace(history, events=events) if breaks else history, breaks


def _estimate_movement(
    history: CountHistory, pooling: Pooling, settings: EstimateSettings
) -> MovementRates:
    events, between, abroad = history.events, None, None
    if events.keys() & _INTERNAL:
        cells = history.population[0].size * history.population.sizes["region"]
        require_memory(
            "the rates between the regions", _BYTES_PER_RATE * cells, "use migration='residual'"
        )
    if "moves" in events:
        between = corridors.rates_from_moves(history, pooling)
    elif "transitions" in events:
        between = corridors.rates_from_transitions(history, pooling, str(settings.census_ages))
    elif "arrivals" in events:
        between = corridors.rates_from_arrivals(history, pooling)
    if (leavers := events.get("external_emigration")) is not None:
        abroad = leaving_rates(leavers, history.at_risk(leavers), pooling)
    changing = [state for state in history.states if f"{state}_changes" in events]
    return MovementRates(between, abroad, {s: change_rates(history, s, pooling) for s in changing})


def _estimate_immigration(history: CountHistory, pooling: Pooling) -> xr.DataArray | None:
    """Return a step's immigrants by age reached: the mean count, smoothed as a rate would be."""
    if (arrivals := history.events.get("immigration")) is None:
        return None
    exposure = history.at_risk(arrivals)
    years = history.interval * pooling.weights(arrivals["period"]).sum()
    # One person more in each cell lets immigrants arrive where nobody lives yet.
    exposure = exposure + history.interval
    pooled = leaving_rates(arrivals, exposure, pooling) * pooling.pool(exposure)
    return to_cohorts(history.step * pooled / years)
