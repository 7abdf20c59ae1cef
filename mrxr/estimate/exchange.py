"""The future of migration with the outside, and of the residual."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.estimate.accounting import by_period_and_region
from mrxr.estimate.history import History
from mrxr.estimate.movement import Movement, likely_migrants, share_out
from mrxr.estimate.residual import Residual
from mrxr.forecast.errors import Error
from mrxr.forecast.series import Family, Horizon, forecast_change
from mrxr.lifetable.lexis import to_period_age
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.lifetable.step import birth_shares, births, cohorts
from mrxr.migration.schedule import standard_schedule
from mrxr.schema.labels import age_width, ratio

#: A region's net migration per head and year.
_LEVELS = Family(
    shocks=(0, 0.0002, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016),
    half_lives=(1, 3, 10),
    passing=(0, 2),
)


@dataclass(frozen=True)
class Level:
    """How each region's net migrants per step will differ from their past mean, and its errors."""

    past: xr.DataArray
    change: xr.DataArray
    errors: tuple[Error, ...]


def forecast_level(
    history: History,
    accounts: xr.Dataset,
    movement: Movement,
    immigration: xr.DataArray,
    weights: xr.DataArray,
    future: np.ndarray,
) -> Level:
    """Forecast the net migration that the rates leave, for the country and each region apart.

    Totals are known for every period, so they show the latest years better than cohorts do.
    """
    n, h = history.step, history.interval
    exposure = history.exposure.sel(period=weights["period"])
    net = accounts["end"] - accounts["start"] - accounts["births"] + accounts["deaths"]
    net = net - by_period_and_region(movement.gain(exposure) + immigration * h / n)
    people, years = history.population.isel(year=-1, drop=True), by_period_and_region(exposure)
    size, pattern = (
        n * by_period_and_region(people),
        share_out(xr.ones_like(people["region"], float), likely_migrants(people)),
    )
    horizon = Horizon(weights["period"].values, h, future, n)

    country = net.sum("region") / years.sum("region")
    common = forecast_change(country, xr.zeros_like(country), weights, _LEVELS, horizon)
    rest = ratio(net, years) - country
    own = forecast_change(rest, xr.zeros_like(rest), weights, _LEVELS, horizon)
    errors = (
        Error((common.spread, size * pattern), ("shock",)),
        Error((own.spread, size * pattern), ("shock", "region")),
    )
    past = size * pattern * ratio(net, years).weighted(weights).mean("period")
    return Level(past, size * pattern * (common.mean + own.mean), errors)


def respond(
    net: xr.DataArray, entering: xr.DataArray, now: xr.DataArray, turnover: float
) -> xr.DataArray:
    """Return the net migrants of cohorts of another size than those that they were counted in.

    Behind a net count are leavers, who follow their own cohort's size, and arrivals, who follow
    its size in the whole country. The leavers are those of the standard schedule, with `turnover`
    moves in a lifetime, or the net loss if that is more (Wilson 2022).
    """
    chance = 1 - np.exp(-turnover * standard_schedule(net["age"]))
    leavers = np.maximum(chance * entering, -net)
    country = [dim for dim in entering.dims if dim not in ("sex", "age")]
    growth = (now.sum(country) + 1) / (entering.sum(country) + 1)
    return (net + leavers) * growth - ratio(leavers, entering).clip(max=1) * now


def expected_cohorts(
    inputs: xr.Dataset, residual: Residual, change: xr.DataArray, turnover: float
) -> xr.DataArray:
    """Return the people who enter each future step, with all migration as net counts."""
    people, path = inputs["population"], []
    ratios = survival_ratios(inputs["mortality"])
    shares = birth_shares(people, inputs.get("sex_ratio_at_birth", xr.DataArray(1.0)))
    for period in inputs["period"].values:
        S, f, more = (
            a.sel(period=period, drop=True) for a in (ratios, inputs["fertility"], change)
        )
        k = cohorts(people)
        for is_final in (False, True):  # the first pass finds the mothers at the step's end
            net = respond(residual.net, residual.entering, k, turnover) + more
            end = (S * k + (1 + S) / 2 * net).clip(min=0)
            if not is_final:
                born = births(people, end, f).sum("age") * shares
                k = cohorts(people, share_out(born, people.isel(age=0, drop=True)))
        people = end
        path.append(k)
    return xr.concat(path, inputs["period"])


def with_net_migrants(inputs: xr.Dataset, net: xr.DataArray, entering: xr.DataArray) -> xr.Dataset:
    """Add signed migrants by age reached to `immigration`; what that cannot bear is emigration."""
    net = net + inputs.get("immigration", 0) - inputs.get("external_emigration", 0)
    arriving, leaving = net.clip(min=0), (-net).clip(0, entering)
    order = (..., "period", *inputs["population"].dims)
    if "external_emigration_rate" not in inputs:
        outflow = {"external_emigration": leaving}
    else:
        exposure = age_width(inputs) * to_period_age(entering - leaving / 2)
        rate = inputs["external_emigration_rate"] + ratio(to_period_age(leaving), exposure)
        outflow = {"external_emigration_rate": rate}
    flows = {"immigration": arriving} | outflow
    return inputs.assign({name: flow.transpose(*order) for name, flow in flows.items()})
