"""Births and deaths of a history, as forecast rates."""

import numpy as np
import xarray as xr

from mrxr.estimate.counts.history import CountHistory
from mrxr.forecast.births import FERTILITY
from mrxr.forecast.deaths import MORTALITY
from mrxr.forecast.outliers import BreakChoices
from mrxr.forecast.pooling import Pooling
from mrxr.forecast.series import Horizon
from mrxr.forecast.trends import RateForecast, forecast_rates
from mrxr.lifetable.step import mothers
from mrxr.schedules.shrinkage import shrink_deviations
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import ratio, shares_of
from mrxr.schema.variables import SEX_RATIO

#: The usual sex ratio weighs as much as this many births, so it is trusted to within 0.03.
_USUAL_BIRTHS = 5000
#: A region's few births may all be of one sex, but those of its future are not.
_SHARES_OF_BOYS = (0.01, 0.99)


def forecast_vital_rates(
    history: CountHistory, future: np.ndarray, pooling: Pooling, choices: BreakChoices, trend: bool
) -> dict[str, RateForecast]:
    """Forecast mortality and fertility by age and region, and by any states that they have."""
    forecasts = {}
    for name, model in {"mortality": MORTALITY, "fertility": FERTILITY}.items():
        events, periods = history.events[model.events], history.trend_periods[model.events]
        if len(periods) < events.sizes["period"]:
            events = events.sel(period=periods)
        exposure = history.at_risk(events)
        exposure = mothers(exposure) if model is FERTILITY else exposure
        events = totals_by(events, *exposure.dims)
        exposure = totals_by(exposure, *events.dims)
        horizon = Horizon(events["period"].values, history.interval, future, history.step)
        forecasts[name] = forecast_rates(model, events, exposure, horizon, pooling, choices, trend)
    return forecasts


def shares_at_birth(history: CountHistory, pooling: Pooling) -> dict[str, xr.DataArray]:
    """Return any `sex_ratio_at_birth`, and `X_at_birth` unless a child has its mother's X."""
    births, found = pooling.pool(history.events["births"]), {}
    if births.sizes.get("sex") == 2:
        boys, born = (
            totals_by(births.sel(sex="male", drop=True), "region"),
            totals_by(births, "region"),
        )
        usual, weight = SEX_RATIO / (1 + SEX_RATIO), _USUAL_BIRTHS * pooling.shrink
        share = (boys.sum() + weight * usual) / (born.sum() + weight)
        excess = shrink_deviations(boys - share * born, born / 4 * pooling.shrink, born, ["region"])
        share = (share + ratio(excess, born)).clip(*_SHARES_OF_BOYS)
        found["sex_ratio_at_birth"] = share / (1 - share)
    elif history.population.sizes["sex"] == 2:
        found["sex_ratio_at_birth"] = xr.DataArray(SEX_RATIO)
    for state in history.states:
        if (child := f"to_{state}") in births.dims:
            # With no births to show otherwise, a child has its mother's state.
            as_mother = (history.population[state] == births[child]).astype(float)
            counted = (
                totals_by(births, state, child).broadcast_like(as_mother).transpose(..., child)
            )
            found[f"{state}_at_birth"] = shares_of(counted, [child], as_mother)
        elif state not in births.dims:
            # Nothing links a child's state to its mother's, so it is as the youngest have it.
            youngest = history.population.isel(year=-1, age=0, drop=True)
            youngest = totals_by(youngest, state, "region")
            shares = shares_of(youngest, [state], youngest.sum("region")).rename({state: child})
            found[f"{state}_at_birth"] = shares.broadcast_like(history.population[state]).transpose(
                ..., state, child
            )
    return found
