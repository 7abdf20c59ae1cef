"""Fitting every component to a history of counts."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.estimate.counts import corridors, net_migration
from mrxr.estimate.counts.accounting import describe_accounts, regional_accounts
from mrxr.estimate.counts.history import CountHistory
from mrxr.estimate.counts.leaving import MovementRates, change_rates, leaving_rates
from mrxr.estimate.counts.residual import follow_cohorts, to_cohorts
from mrxr.estimate.counts.vital_rates import forecast_fertility, forecast_mortality, shares_at_birth
from mrxr.forecast.pooling import Pooling
from mrxr.forecast.series import ForecastError, draw_deviations
from mrxr.forecast.trends import RateForecast
from mrxr.lifetable.step import cohorts
from mrxr.numerics.seeding import Purpose
from mrxr.schema.draws import draw_numbers
from mrxr.schema.labels import without_metadata
from mrxr.schema.limits import MOST_LABELS, require_memory
from mrxr.schema.variables import with_cf_attributes

_INTERNAL = ("moves", "transitions", "arrivals")
_MIGRATION = (*_INTERNAL, "departures", "immigration", "external_emigration")
#: Estimating the rates between the regions holds four tables of them at once.
_BYTES_PER_RATE = 32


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

    def __post_init__(self) -> None:
        require_choice("migration", self.migration, ("auto", *_INTERNAL, "residual"))
        require_choice("census_ages", self.census_ages or "end", ("start", "end"))
        if not 0 <= self.turnover < np.inf:
            raise InputError(f"turnover is a number of moves, from 0, not {self.turnover}")
        if self.migration == "residual" and not self.close_accounts:
            raise InputError("migration='residual' needs close_accounts")
        if isinstance(self.leave_out, str | int):
            object.__setattr__(self, "leave_out", [self.leave_out])


@dataclass(frozen=True)
class FittedInputs:
    """The median inputs, and the errors that were fitted with them."""

    inputs: xr.Dataset
    rates: dict[str, RateForecast]
    migration_errors: tuple[ForecastError, ...]
    entering: xr.DataArray | None
    doubts: list[str]

    def with_draws(
        self, inputs: xr.Dataset, draws: int | Iterable[int], seed: int, chunk: int | None = 10
    ) -> xr.Dataset:
        """Add draws of the errors to the fitted inputs, or to a scenario made from them."""
        number = draw_numbers(draws, seed, chunk)
        drawn = inputs.assign(
            {
                name: fitted.factors(number, seed) * inputs[name]
                for name, fitted in self.rates.items()
            }
        )
        if self.entering is not None:
            purpose = Purpose.NET_MIGRATION_FORECAST
            more = draw_deviations(self.migration_errors, self.entering, number, seed, purpose)
            drawn = net_migration.with_net_migrants(drawn, more, self.entering)
        return with_cf_attributes(drawn, f"draws of the fitted errors, seed {seed}")


def fit_history(history: CountHistory, until: int, settings: EstimateSettings) -> FittedInputs:
    """Estimate inputs for the steps from the last population that reach `until`."""
    n, first = history.step, history.last_year
    if (
        not isinstance(until, int | np.integer)
        or not 0 < until - first <= n * MOST_LABELS["period"]
    ):
        raise InputError(
            f"until must be a year after the last population's, {first}, not {until!r}"
        )
    future = np.arange(first, until, n)
    pooling = Pooling(settings.half_life, settings.shrink, settings.parent, settings.rounding)
    history, settings = _resolve_settings(history, settings)
    accounts = regional_accounts(history)

    rates = {
        "mortality": forecast_mortality(history, future, pooling, settings.trend),
        "fertility": forecast_fertility(history, future, pooling, settings.trend),
    }
    movement = _estimate_movement(history, pooling, settings)
    variables = {
        "population": history.population.isel(year=-1, drop=True),
        **{name: fitted.rates for name, fitted in rates.items()},
        **shares_at_birth(history, pooling),
        **{f"{state}_change": rate for state, rate in movement.changes.items()},
        "emigration_rate": movement.emigration_rate,
        "external_emigration_rate": movement.external_emigration_rate,
        "immigration": _estimate_immigration(history, pooling),
    }
    inputs = xr.Dataset({k: without_metadata(v) for k, v in variables.items() if v is not None})
    fit = FittedInputs(inputs, rates, (), None, [])
    if settings.close_accounts:
        fit = _with_residual(fit, history, accounts, movement, pooling, settings)

    chosen = asdict(settings) | {"until": until, "leave_out": listing(settings.leave_out, 1000)}
    attrs = {
        "estimate": "\n".join(f"{k} = {v}" for k, v in chosen.items() if v not in (None, "")),
        "accounts": describe_accounts(accounts, history.interval),
        "estimate_notes": "\n".join(history.notes),
        "states": ", ".join(history.states),
    }
    inputs = fit.inputs.assign_attrs({name: text for name, text in attrs.items() if text})
    return replace(fit, inputs=with_cf_attributes(inputs, "estimate.from_counts"))


def _resolve_settings(
    history: CountHistory, settings: EstimateSettings
) -> tuple[CountHistory, EstimateSettings]:
    """Make the choices that were left open, and drop the counts that they do not use."""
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
    history = replace(history, events=events, notes=history.notes + notes)
    settings = replace(settings, interval=history.interval)
    if source == "transitions":
        ages = settings.census_ages or corridors.infer_census_ages(history)
        settings = replace(settings, census_interval=history.census_interval, census_ages=ages)
    return history, settings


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


def _with_residual(
    fit: FittedInputs,
    history: CountHistory,
    accounts: xr.Dataset,
    movement: MovementRates,
    pooling: Pooling,
    settings: EstimateSettings,
) -> FittedInputs:
    """Carry forward the migration that closes the accounts."""
    inputs, future = fit.inputs, fit.inputs["period"].values
    if not accounts.sizes["period"]:
        if history.events.keys() & _MIGRATION:
            return fit
        return replace(
            fit, doubts=["one count of the population shows no migration: none is assumed"]
        )
    immigration = inputs.get("immigration", xr.zeros_like(inputs["population"]))
    mortality = inputs["mortality"].isel(period=0, drop=True)
    residual = follow_cohorts(history, mortality, movement, immigration, pooling)
    weights = pooling.weights(accounts["period"]) if residual is None else residual.weights
    weights = weights.reindex(period=accounts["period"], fill_value=0)
    level = net_migration.forecast_level(history, accounts, movement, immigration, weights, future)
    change = level.change * settings.trend
    if residual is None:
        people = inputs["population"]
        entering = cohorts(people, people.isel(age=0, drop=True)).broadcast_like(change)
        net, errors = level.past + change, level.errors
        doubt = (
            f"the counts follow no cohort for {history.step} years, so the migration that closes "
            "the accounts has the standard age pattern"
        )
        fit = replace(fit, doubts=[doubt])
    else:
        overall = net_migration.MigrantTurnover.split(
            residual.net, residual.entering, settings.turnover
        )
        entering = net_migration.expected_cohorts(inputs, overall, change)
        # Counted moves already follow the sizes of the cohorts.
        moves = settings.turnover * (movement.emigration_rate is None)
        turnover = net_migration.MigrantTurnover.split(
            residual.unexplained, residual.entering, moves
        )
        net = change + turnover.net(entering.variable)
        cells = tuple(map(str, inputs["population"].dims))
        each_step = xr.ones_like(inputs["period"], float)
        errors = (
            *level.errors,
            ForecastError((residual.variance**0.5 * each_step,), ("period", *cells)),
            ForecastError((residual.error**0.5,), cells),
        )
    inputs = net_migration.with_net_migrants(inputs, net, entering)
    return replace(fit, inputs=inputs, migration_errors=errors, entering=entering)
