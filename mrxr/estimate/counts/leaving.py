"""Rates of leaving a region or a state, from counts of those who did."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mrxr.estimate.counts.detail import likely_migrants, share_by_weight
from mrxr.estimate.counts.history import CountHistory
from mrxr.forecast.pooling import Pooling, smooth_around
from mrxr.migration.age_patterns import standard_schedule
from mrxr.schema.labels import at_origin, by_region, ratio


@dataclass(frozen=True)
class MovementRates:
    """The rates that the counts give, per person-year and by age at the event."""

    emigration_rate: xr.DataArray | None
    external_emigration_rate: xr.DataArray | None
    changes: dict[str, xr.DataArray]

    def gain(self, exposure: xr.DataArray) -> xr.DataArray:
        """Return the net gain of each cell under these rates, for person-years over `period`."""
        gain = xr.zeros_like(exposure)
        if (rate := self.emigration_rate) is not None:
            arrivals = xr.apply_ufunc(
                np.matmul,
                at_origin(exposure),
                rate,
                input_core_dims=[["period", "origin"], ["origin", "destination"]],
                output_core_dims=[["period", "destination"]],
            )
            leaving = by_region(rate.sum("destination", skipna=False))
            gain = gain + by_region(arrivals) - leaving * exposure
        if self.external_emigration_rate is not None:
            gain = gain - self.external_emigration_rate * exposure
        for state, rate in self.changes.items():
            gain = gain + net_changes(rate * exposure, state)
        return gain


def net_changes(changes: xr.DataArray, state: str) -> xr.DataArray:
    """Return the changes into each state less those out of it."""
    return changes.sum(state).rename({f"to_{state}": state}) - changes.sum(f"to_{state}")


def leaving_rates(
    events: xr.DataArray, exposure: xr.DataArray, pooling: Pooling, *, migrants: bool = True
) -> xr.DataArray:
    """Return pooled, shrunk rates; where the events lack ages, migrants have the usual ones."""
    weight = likely_migrants(exposure) if migrants else exposure
    events = share_by_weight(events, weight)
    within = ["period", "age", "region"]
    outline = ratio(events.sum(within), weight.sum(within))
    outline = outline * standard_schedule(events["age"]) if migrants else outline
    return pooling.rates(events, exposure.broadcast_like(events), smooth_around(outline)).rates


def change_rates(history: CountHistory, state: str, pooling: Pooling) -> xr.DataArray:
    """Return the rates of changing from each state to each other."""
    changes = history.events[f"{state}_changes"]
    changes = changes.where(changes[state] != changes[f"to_{state}"], 0)
    return leaving_rates(changes, history.at_risk(changes), pooling, migrants=False)
