"""Figures over time: trends, components of change and fan charts."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrxr.errors import InputError
from mrxr.plot import canvas, selection, style
from mrxr.plot.quantities import COMPONENTS, per_period, quantity_of, require_result
from mrxr.plot.selection import Regions
from mrxr.plot.text import TIME_LABELS, Unit, heading, region_names
from mrxr.schema.counts import require_one_selection
from mrxr.schema.gate import numeric_labels, with_plain_labels
from mrxr.schema.labels import total
from mrxr.schema.variables import PERSONS, components_left_out

#: The share of the draws that a band or a printed interval covers.
COVERAGE = 0.8

_COLOURS = {
    "births": style.SKY,
    "deaths": style.ORANGE,
    "immigrants": style.BLUE,
    "emigrants": style.VERMILION,
    "net_external": style.GREEN,
    "adjustment": style.PURPLE,
}


def trends(
    result: xr.Dataset,
    quantity: str = "population",
    *,
    regions: Regions = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw a quantity over time, with a panel for each region and a line for each scenario.

    Parameters
    ----------
    result : xarray.Dataset
        A projection. With `draw`, lines are medians and bands are 80% intervals.
    quantity : str
        "population", "births", "deaths", "emigrants", "immigrants", "net_migration" or
        "cumulated_net_migration", in persons; "crude_emigration_rate" or "crude_immigration_rate",
        per person-year; or "median_age", of emigrants and of immigrants, in years.
    regions : str or list of str, optional
        By default all, or the 12 most populous at the start.
    fig : matplotlib.figure.Figure, optional
        An empty figure to draw on.

    References
    ----------
    Buettner and Muenz (2018a), figures B.1 to B.8.
    """
    values = quantity_of(result, quantity)
    time = selection.time_of(quantity, values)
    values = selection.only("the result", values, [time], ["region", "scenario", "kind", "draw"])
    values, note = selection.panel_regions(values, regions, result.get("population"))
    bounds: list[xr.DataArray] = []
    if "draw" in values.dims:
        lower, values, upper = selection.interval(values, COVERAGE)
        bounds = [lower, upper]
        note = f"Medians and {COVERAGE:.0%} intervals over the draws. {note}"
    unit = Unit.of(values)
    is_flow = time == "period" and values.attrs["units"] == PERSONS
    ylabel = unit.label_for(values, per_period(result) if is_flow else "")
    fig, panels = canvas.grid(fig, region_names(values), TIME_LABELS[time], ylabel, unit, note)

    x, entries = values[time].values, {}
    for ax, region in zip(panels, values["region"].values, strict=True):
        for label, at, look in _lines(values):
            y, *band = (part.sel(at | {"region": region}).values for part in (values, *bounds))
            (entries[label],) = ax.plot(x, y, marker="o" if len(x) == 1 else "", **look)
            if band:
                ax.fill_between(x, band[0], band[1], color=look["color"], alpha=0.18, linewidth=0)
        if "net_migration" in quantity:
            ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=1)
        canvas.widen(ax)
    if any(entries):
        canvas.legend(fig, entries.items())
    return fig


def components(result: xr.Dataset, *, regions: Regions = None, fig: Figure | None = None) -> Figure:
    """Draw each period's gains above the axis and its losses below, with their sum as a line.

    Parameters
    ----------
    result : xarray.Dataset
        One run of a projection. The components that it holds are drawn, in persons.
    regions, fig
        As for `trends`.
    """
    require_result(result)
    result = with_plain_labels(result)
    require_one_selection(result, *COMPONENTS)
    signed = {
        name: sign * total(result[name]) for name, (_, sign) in COMPONENTS.items() if name in result
    }
    if len({frozenset(part.dims) for part in signed.values()}) != 1:
        raise InputError("the result needs births, deaths or migrants, over the same dimensions")
    values = xr.Dataset(signed).to_dataarray("component")
    values = selection.only("the result", values, ["period", "component"], ["region"])
    values, note = selection.panel_regions(values, regions, result.get("population"))
    unit = Unit.of_persons(values)
    ylabel = unit.label("gains and losses", per_period(result))
    fig, panels = canvas.grid(fig, region_names(values), TIME_LABELS["period"], ylabel, unit, note)

    x = numeric_labels("period", values["period"])
    width = 0.85 * min(np.diff(x), default=1)
    is_whole = not components_left_out(result)
    entries: dict[str, Artist] = {}
    for ax, region in zip(panels, values["region"].values, strict=True):
        gains, losses = np.zeros((2, len(x)))
        for name in signed:
            (label, _), colour = COMPONENTS[name], _COLOURS[name]
            y = values.sel(region=region, component=name).values
            base = np.where(y < 0, losses, gains)
            entries[label] = ax.bar(x, y, width, bottom=base, color=colour, linewidth=0)[0]
            gains, losses = gains + y.clip(min=0), losses + y.clip(max=0)
        (line,) = ax.plot(x, gains + losses, color=style.INK, marker=".", markersize=4)
        entries["Population change" if is_whole else "Sum of these"] = line
        ax.use_sticky_edges = False
    canvas.legend(fig, entries.items(), handlelength=1.5)
    return fig


def fan(
    values: xr.DataArray, *, intervals: Sequence[float] = (0.5, 0.8, 0.95), ax: Axes | None = None
) -> Axes:
    """Draw the median of the draws over time, inside their central intervals.

    Parameters
    ----------
    values : xarray.DataArray
        Over draw, and year or period. Counts of persons are summed over any sex and age. Draws
        that are NaN have failed, and are left out.
    intervals : sequence of float
        The share of the draws that each band covers.
    ax : matplotlib.axes.Axes, optional
    """
    selection.require_type("values", values, xr.DataArray)
    if not len(intervals) or not all(0 < coverage <= 1 for coverage in intervals):
        raise InputError(f"intervals are probabilities, such as (0.8, 0.95), not {intervals}")
    time = selection.time_of("values", values)
    values = selection.only("values", selection.headcount(values), ["draw", time]).compute()
    ax, x, unit = canvas.single(ax), values[time].values, Unit.of(values)
    entries: list[tuple[str, Artist]] = []
    widest_first = sorted(intervals, reverse=True)
    for coverage, tint in zip(widest_first, style.tints(len(intervals)), strict=True):
        lower, median, upper = selection.interval(values, coverage)
        band = ax.fill_between(x, lower, upper, color=tint, linewidth=0)
        entries.append((f"{100 * coverage:g}% interval", band))
    entries.append(("Median", ax.plot(x, median, color=style.INK)[0]))
    canvas.tidy(ax)
    canvas.widen(ax)
    unit.mark(ax.yaxis)
    per = "per period" if time == "period" and values.attrs.get("units") == PERSONS else ""
    ax.set(title=heading(values), xlabel=TIME_LABELS[time], ylabel=unit.label_for(values, per))
    canvas.legend(ax, reversed(entries))
    if failed := int(values.isnull().all(time).sum()):
        canvas.footnote(ax, f"{failed} of {values.sizes['draw']} draws failed, and are left out.")
    return ax


def _lines(values: xr.DataArray) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Yield each line's name, its labels and its look: colour by scenario, dash by kind."""
    dims = [dim for dim in ("scenario", "kind") if dim in values.dims]
    if not dims:
        yield "", {}, {"color": style.BLUE}
        return
    first, last = (style.line_styles(values[dim].values) for dim in (dims[0], dims[-1]))
    for labels in product(*(values[dim].values for dim in dims)):
        at = dict(zip(dims, labels, strict=True))
        if values.sel(at).notnull().any():
            look = first[labels[0]] | {"linestyle": last[labels[-1]]["linestyle"]}
            yield ", ".join(map(str, labels)), at, look
