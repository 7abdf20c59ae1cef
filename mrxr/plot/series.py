"""Figures over time: trends and fan charts."""

from collections.abc import Iterator, Sequence
from itertools import product

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrxr.errors import InputError
from mrxr.plot import canvas, selection, style
from mrxr.plot.draws import COVERAGE, interval
from mrxr.plot.quantities import per_period, quantity_of
from mrxr.plot.selection import PART, Regions
from mrxr.plot.text import TIME_LABELS, Unit, heading, region_names
from mrxr.schema import facts
from mrxr.schema.variables import PERSONS

#: The dimensions that tell lines apart: the first present by colour, and the others by dash.
_LINES = (PART, "scenario", "kind")


def trends(
    result: xr.Dataset,
    quantity: str = "population",
    *,
    by: str | None = None,
    regions: Regions = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw a quantity over time, with a panel for each region and a line for each scenario.

    Parameters
    ----------
    result : xarray.Dataset
        A projection or a difference from `mrxr.compare`, which is summed over its states and
        streams. With `draw`, lines are medians and bands are 80% intervals.
    quantity : str
        "population", "births", "deaths", "emigrants", "immigrants", "external_emigrants",
        "external_immigrants", "net_migration", "cumulated_net_migration" or a state's "X_changes",
        in persons; "crude_emigration_rate" or "crude_immigration_rate", per person-year; or
        "median_age", of emigrants and of immigrants, in years.
    by : str, optional
        A state, or the dimension of the streams, whose labels each get a line.
    regions : str or list of str, optional
        By default all, or the 12 most populous at the start, or the 12 that differ most.
    fig : matplotlib.figure.Figure, optional
        An empty figure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    See Also
    --------
    fan : One series with several intervals.
    components : What makes a population change.

    References
    ----------
    Buettner and Muenz (2018a), figures B.1 to B.8.

    Examples
    --------
    >>> import mrxr
    >>> fig = trends(mrxr.project(mrxr.datasets.world6(), ["cemr", "hmean"]), regions="Europe")
    """
    values = quantity_of(result, quantity, by)
    time = selection.time_of(quantity, values)
    values = selection.reduce_to_dims("the result", values, [time], ["region", "draw", *_LINES])
    values, note = selection.panel_regions(values, regions, result.get("population"))
    is_difference = facts.is_difference(values)
    if values.attrs["units"] != PERSONS:
        facts.refuse_differences(values.rename("the result"), quantity)
    unit = Unit.of(values)
    is_flow = time == "period" and values.attrs["units"] == PERSONS
    ylabel = unit.label_for(values, per_period(result) if is_flow else "")
    bounds: list[xr.DataArray] = []
    if "draw" in values.dims:
        lower, values, upper = interval(values)
        bounds = [lower, upper]
        note = f"Medians and {COVERAGE:.0%} intervals over the draws. {note}"
    fig, panels = canvas.panel_grid(
        fig, region_names(values), TIME_LABELS[time], ylabel, unit, note
    )

    x, entries = values[time].values, {}
    for ax, region in zip(panels, values["region"].values, strict=True):
        for label, at, look in _styled_lines(values):
            y, *band = (part.sel(at | {"region": region}).values for part in (values, *bounds))
            (entries[label],) = ax.plot(x, y, marker="o" if len(x) == 1 else "", **look)
            if band:
                ax.fill_between(x, band[0], band[1], color=look["color"], alpha=0.18, linewidth=0)
        if is_difference or "net_migration" in quantity:
            canvas.mark_zero(ax, least=1)  # less than a person is rounding
        canvas.fit_unit(ax, unit)
        canvas.tick_dates(ax, x)
        canvas.widen_axis(ax)
    if any(entries):
        canvas.legend(fig, entries.items())
    return fig


def fan(
    values: xr.DataArray, *, intervals: Sequence[float] = (0.5, 0.8, 0.95), ax: Axes | None = None
) -> Axes:
    """Draw the median of the draws over time, inside their central intervals.

    Parameters
    ----------
    values : xarray.DataArray
        Over draw, and year or period. Counts of persons are summed over any sex, age, state and
        stream. Draws that are NaN have failed, and are left out. For the uncertainty of an effect,
        draw a difference from `mrxr.compare`.
    intervals : sequence of float
        The share of the draws that each band covers.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    mrxr.indicators.quantiles : The numbers behind it.

    Examples
    --------
    >>> ax = fan(xr.DataArray([[5, 4], [5, 6], [5, 9]], {"draw": [0, 1, 2], "year": [2020, 2025]}))
    >>> ax.lines[0].get_ydata()  # the median
    array([5., 6.])
    """
    selection.require_type("values", values, xr.DataArray)
    if not len(intervals) or not all(0 < coverage <= 1 for coverage in intervals):
        raise InputError(f"intervals are probabilities, such as (0.8, 0.95), not {intervals}")
    time = selection.time_of("values", values)
    values = selection.reduce_to_dims(
        "values", selection.headcount(values), ["draw", time]
    ).compute()
    ax, x, unit = canvas.single_axes(ax), values[time].values, Unit.of(values)
    entries: list[tuple[str, Artist]] = []
    widest_first = sorted(intervals, reverse=True)
    for coverage, tint in zip(widest_first, style.tints(len(intervals)), strict=True):
        lower, median, upper = interval(values, coverage)
        band = ax.fill_between(x, lower, upper, color=tint, linewidth=0)
        entries.append((f"{100 * coverage:g}% interval", band))
    entries.append(("Median", ax.plot(x, median, color=style.INK)[0]))
    canvas.style_axes(ax)
    if selection.are_differences(values):
        canvas.mark_zero(ax)
    canvas.tick_dates(ax, x)
    canvas.widen_axis(ax)
    unit.mark(ax.yaxis)
    per = "per period" if time == "period" and values.attrs.get("units") == PERSONS else ""
    ax.set(title=heading(values), xlabel=TIME_LABELS[time], ylabel=unit.label_for(values, per))
    canvas.legend(ax, reversed(entries))
    if failed := int(values.isnull().all(time).sum()):
        canvas.footnote(ax, f"{failed} of {values.sizes['draw']} draws failed, and are left out.")
    return ax


def _styled_lines(values: xr.DataArray) -> Iterator[tuple[str, dict[str, object], style.LineStyle]]:
    """Yield each line's name, its labels and its look."""
    dims = [dim for dim in _LINES if dim in values.dims]
    if not dims:
        yield "", {}, {"color": style.BLUE, "linestyle": "-"}
        return
    first, *others = (values[dim].values.tolist() for dim in dims)
    rest = list(product(*others))
    colours, dashes = style.line_styles(first), style.line_styles(rest)
    for label, more in product(first, rest):
        at = dict(zip(dims, (label, *more), strict=True))
        if values.sel(at).notnull().any():
            dash = (dashes[more] if more else colours[label])["linestyle"]
            look = style.LineStyle(color=colours[label]["color"], linestyle=dash)
            yield ", ".join(map(str, at.values())), at, look
