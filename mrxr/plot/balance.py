"""The components of change, as gains above an axis and losses below it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from mrxr.errors import InputError, listing
from mrxr.plot import canvas, selection, style
from mrxr.plot.quantities import (
    LABELS_AND_SIGNS,
    holds_differences,
    per_period,
    require_result,
    shown_components,
    with_external_migration_as_given,
)
from mrxr.plot.selection import PART, Regions, require_part, sum_parts
from mrxr.plot.text import TIME_LABELS, Unit, region_names
from mrxr.schema import facts
from mrxr.schema.labels import numeric_labels, sum_sex_and_age
from mrxr.schema.results import components_left_out, require_one_selection
from mrxr.schema.states import structure_of

_COLOURS = {
    "births": style.SKY,
    "deaths": style.ORANGE,
    "immigrants": style.BLUE,
    "emigrants": style.VERMILION,
    "external_immigrants": style.GREEN,
    "external_emigrants": style.WINE,
    "net_external": style.GREEN,
    "residual_migration": style.INK,
    "changes_in": style.GREY,
    "changes_out": style.SILVER,
    "adjustment": style.PURPLE,
}
#: Components add up to the change if they miss it by no more than rounding does: a hundredth of
#: a person, and this share of the population.
_ROUNDING_PERSONS, _ROUNDING_SHARE = 0.01, 1e-9


@dataclass(frozen=True)
class _Bar:
    label: str
    colour: ColorType
    persons: xr.DataArray  # negative for a loss


def components(
    result: xr.Dataset,
    *,
    by: str | None = None,
    regions: Regions = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw each period's gains above the axis and its losses below, with their sum as a line.

    Parameters
    ----------
    result : xarray.Dataset
        One run of a projection. The components that it holds are drawn, in persons, summed over
        its states and streams.
    by : str, optional
        A state, for a panel for each of its labels with the changes into and out of it; or the
        dimension of the streams, for a bar for each stream.
    regions, fig
        As for `trends`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    See Also
    --------
    mrxr.indicators.components_of_change : The numbers behind it.

    Examples
    --------
    >>> import mrxr
    >>> fig = components(mrxr.project(mrxr.datasets.world6()), regions="Europe")
    """
    require_result(result)
    require_part(result, by)
    require_one_selection(result, *LABELS_AND_SIGNS)
    result = with_external_migration_as_given(result)
    totals, is_state = sum_parts(result, by), by in structure_of(result).states
    bars = list(_make_bars(totals, by_stream=by is not None and not is_state))
    if len({frozenset(bar.persons.dims) for bar in bars}) != 1:
        raise InputError("the result needs births, deaths or migrants, over the same dimensions")
    values = xr.Dataset({i: bar.persons for i, bar in enumerate(bars)}).to_dataarray("component")
    if is_state and PART not in values.dims:
        raise InputError(f"the components of change are not by {listing([by])}")
    needed = ["period", "component", PART] if is_state else ["period", "component"]
    values = selection.reduce_to_dims("the result", values, needed, ["region"])
    is_divided = bool(result.attrs.keys() & {"states", "streams"})
    is_whole = not components_left_out(result) and (
        not is_divided or _adds_up_to_change(totals, values)
    )
    values = facts.holding(values, "difference" if holds_differences(result) else None)
    values, note = selection.panel_regions(values, regions, result.get("population"))
    titles = dict(zip(values["region"].values, region_names(values), strict=True))
    places = {
        (region, part): f"{title}, {part}" if is_state else title
        for region, title in titles.items()
        for part in (values[PART].values if is_state else [None])
    }
    unit = Unit.of_persons(values)
    ylabel = unit.label_for(values.assign_attrs(long_name="gains and losses"), per_period(result))
    fig, panels = canvas.panel_grid(
        fig, list(places.values()), TIME_LABELS["period"], ylabel, unit, note
    )

    x = numeric_labels("period", values["period"])
    width = 0.85 * min(np.diff(x), default=1)
    entries: dict[str, Artist] = {}
    for ax, (region, part) in zip(panels, places, strict=True):
        gains, losses = np.zeros((2, len(x)))
        shown = values.sel({"region": region} | ({PART: part} if is_state else {}))
        for bar, y in zip(bars, shown.transpose("component", "period").values, strict=True):
            base = np.where(y < 0, losses, gains)
            entries[bar.label] = ax.bar(x, y, width, bottom=base, color=bar.colour, linewidth=0)[0]
            gains, losses = gains + y.clip(min=0), losses + y.clip(max=0)
        (line,) = ax.plot(x, gains + losses, color=style.INK, marker=".", markersize=4)
        entries["Population change" if is_whole else "Sum of these"] = line
        canvas.tick_dates(ax, x)
        ax.use_sticky_edges = False
        if facts.is_difference(values):
            canvas.mark_zero(ax, least=1)
        canvas.fit_unit(ax, unit)
    side = "left" if len(entries) < 7 else "right"  # a tall legend would reach the axis label
    canvas.legend(fig, entries.items(), handlelength=1.5, loc=f"outside upper {side}")
    return fig


def _make_bars(totals: xr.Dataset, *, by_stream: bool) -> Iterator[_Bar]:
    """Yield a bar for each component; its streams get ever lighter shades of its colour."""
    for name in shown_components(totals):
        (label, sign), colour = LABELS_AND_SIGNS[name], _COLOURS[name]
        persons = sign * sum_sex_and_age(totals[name])
        if not by_stream or PART not in persons.dims:
            yield _Bar(label, colour, persons)
            continue
        streams = persons[PART].values
        for stream, shade in zip(streams, style.shades(colour, len(streams)), strict=True):
            if (one := persons.sel({PART: stream}, drop=True)).chunks or one.any():
                yield _Bar(f"{label}, {stream}", shade, one)


def _adds_up_to_change(totals: xr.Dataset, signed: xr.DataArray) -> bool:
    """Tell whether components add up to the change, as those of a selected part may not."""
    step, starts = totals.attrs.get("step"), signed["period"]
    if "population" not in totals or not step or "year" not in totals["population"].indexes:
        return False
    people = sum_sex_and_age(totals["population"])
    start, end = (people.reindex(year=(starts + n).values).rename(year="period") for n in (0, step))
    change = end.assign_coords(period=starts.values) - start
    missed = abs(change - signed.sum("component"))
    return bool((missed <= _ROUNDING_PERSONS + _ROUNDING_SHARE * abs(start)).all())
