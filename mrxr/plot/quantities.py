"""The quantities that can be followed through time, computed from a result."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from mrxr import indicators
from mrxr.errors import InputError, listing, require_choice
from mrxr.indicators.flows import GROSS_EXTERNAL, has_net_external_only, require_count_of_migrants
from mrxr.plot.selection import PART, headcount, require_part, require_type, sum_parts
from mrxr.schema import facts
from mrxr.schema.labels import numeric_labels, require_dims
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PERSONS, RESULTS, is_result

#: Each component of change, with its name and its sign in the balance.
LABELS_AND_SIGNS = {
    "births": ("Births", 1),
    "deaths": ("Deaths", -1),
    "immigrants": ("Immigrants", 1),
    "emigrants": ("Emigrants", -1),
    "external_immigrants": ("External immigrants", 1),
    "external_emigrants": ("External emigrants", -1),
    "net_external": ("Net external migration", 1),
    "residual_migration": ("Residual migration", 1),
    "changes_in": ("Changes in", 1),
    "changes_out": ("Changes out", -1),
    "adjustment": ("Adjustment", 1),
}

_MIGRANTS = ("emigrants", "immigrants")


def require_result(result: xr.Dataset) -> None:
    """Refuse anything but the result of a projection."""
    require_type("result", result, xr.Dataset)
    if not is_result(result):
        raise InputError("these are inputs, not a result; project them first")


def with_external_migration_as_given(result: xr.Dataset) -> xr.Dataset:
    """Keep only the balance of external migration, if the inputs gave only that.

    Its two sides are then the gains and the losses of cells, and no count of migrants.
    """
    if not has_net_external_only(result):
        return result
    gains, losses = (result.get(name) for name in GROSS_EXTERNAL)
    has_both = gains is not None and losses is not None and set(gains.dims) == set(losses.dims)
    if has_both and "net_external" not in result:
        net = result[GROSS_EXTERNAL[0]] - result[GROSS_EXTERNAL[1]]
        result = result.assign(net_external=net.assign_attrs(result[GROSS_EXTERNAL[0]].attrs))
    return result.drop_vars(GROSS_EXTERNAL, errors="ignore")


def shown_components(result: xr.Dataset) -> list[str]:
    """Return the components that a result holds, with external migration either gross or net."""
    is_gross = all(name in result for name in GROSS_EXTERNAL)
    left_out = ["net_external"] if is_gross else GROSS_EXTERNAL if "net_external" in result else ()
    return [name for name in LABELS_AND_SIGNS if name in result and name not in left_out]


def quantity_of(result: xr.Dataset, quantity: str, by: str | None = None) -> xr.DataArray:
    """Return a quantity by region and year or period, with its `long_name` and `units`.

    It is that of all states and streams together, except for `by`.
    """
    require_result(result)
    require_part(result, by)
    changes = [name for name in structure_of(result).results if name.endswith("_changes")]
    require_choice("quantity", quantity, [*_QUANTITIES, *changes])
    require_count_of_migrants(result, quantity)
    totals = sum_parts(with_external_migration_as_given(result), by)
    compute = _QUANTITIES.get(quantity, partial(_event_count, quantity))
    # A count that is not by `by` would be taken for that of each label. All streams draw on the
    # same people, though.
    is_by_stream = by == structure_of(result).stream
    shared = ["population"] if is_by_stream and quantity != "population" else []
    undivided = [n for n in totals if by and PART not in totals[n].dims and n not in shared]
    try:
        values = compute(totals.drop_vars(undivided))
    except InputError:
        compute(totals)  # any other fault comes first
        raise InputError(f"{quantity}, or a count that it is made of, is not by {by}") from None
    return facts.holding(values, "difference") if holds_differences(result) else values


def holds_differences(result: xr.Dataset) -> bool:
    """Tell whether a result says that it holds differences."""
    return any(map(facts.is_difference, result.data_vars.values()))


def per_period(result: xr.Dataset) -> str:
    """Say what span of time a result's events are counted over."""
    step = result.attrs.get("step")
    return {None: "per period", 1: "a year"}.get(step, f"per {step} years")


def _select_variables(result: xr.Dataset, *names: str) -> xr.Dataset:
    if missing := [name for name in names if name not in result]:
        raise InputError(f"the result lacks the variable {listing(missing)}")
    if len({"region" in result[name].dims for name in names}) > 1:
        raise InputError(f"only some of {listing(names)} are by region, so they cannot be compared")
    return result[list(names)]


def _event_count(name: str, result: xr.Dataset) -> xr.DataArray:
    described = RESULTS[name].attrs if name in RESULTS else {"units": PERSONS}
    return headcount(_select_variables(result, name)[name].assign_attrs(described))


def _cumulated_net_migration(result: xr.Dataset) -> xr.DataArray:
    net = indicators.net_migration(result)
    require_dims("net migration", net, "period")
    net = net.sortby("period")
    starts = numeric_labels("period", net["period"])
    step = result.attrs.get("step", min(np.diff(starts), default=None))
    if step is None or (np.diff(starts) != step).any():
        raise InputError(
            f"cumulating needs unbroken periods of known length, not {listing(starts)}"
        )
    # Each sum is reached when its period ends, from zero in the first year.
    reached = net.cumsum("period", skipna=False).assign_coords(period=starts + step)
    start = 0 * net.isel(period=[0])
    by_year = xr.concat([start, reached], "period").rename(period="year")
    return by_year.assign_attrs(long_name="cumulated net migration", units=PERSONS)


def _crude_rate(name: str, long_name: str, result: xr.Dataset) -> xr.DataArray:
    rates = indicators.crude_rates(_select_variables(result, "population", name))
    return rates[name].assign_attrs(long_name=long_name)


def _median_ages_of_migrants(result: xr.Dataset) -> xr.DataArray:
    migrants = _select_variables(result, *_MIGRANTS)
    medians = [indicators.median_age_of_migrants(migrants, kind) for kind in _MIGRANTS]
    both = xr.concat(medians, "kind").assign_coords(kind=list(_MIGRANTS))
    return both.assign_attrs(long_name="median age of migrants")


_QUANTITIES: dict[str, Callable[[xr.Dataset], xr.DataArray]] = {
    **{name: partial(_event_count, name) for name in ("population", "births", "deaths")},
    **{name: partial(_event_count, name) for name in (*_MIGRANTS, *GROSS_EXTERNAL)},
    "net_migration": indicators.net_migration,
    "cumulated_net_migration": _cumulated_net_migration,
    "crude_emigration_rate": partial(_crude_rate, "emigrants", "crude emigration rate"),
    "crude_immigration_rate": partial(_crude_rate, "immigrants", "crude immigration rate"),
    "median_age": _median_ages_of_migrants,
}
