"""Flows between regions: as a shaded table, and as ribbons across a circle."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.patches import PathPatch, Wedge
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from mrxr.errors import InputError
from mrxr.numerics.arrays import Array
from mrxr.plot import canvas, selection, style
from mrxr.plot.selection import Regions
from mrxr.plot.text import Unit, heading, literal_label
from mrxr.schema import facts, labels
from mrxr.schema.corridors import is_empty
from mrxr.schema.values import validate_values
from mrxr.schema.variables import PAIR

#: A matrix has room for the names of so many regions, and for numbers in the cells of fewer.
_MOST_REGIONS = 24
_MOST_WITH_NUMBERS = 10
#: Shades span at most this factor, or a corridor of a fraction of a person would wash out the rest.
_RANGE_OF_SHADES = 1e4

# Radii of a chord diagram: the ring's edges, and where a ribbon starts, narrows and ends.
_OUTER, _INNER, _TAIL, _NECK, _TIP = 1.0, 0.94, 0.93, 0.85, 0.92
#: The share of the circle that is left for the gaps between regions.
_GAPS = 0.12


def flow_matrix(flows: xr.DataArray, *, regions: Regions = None, ax: Axes | None = None) -> Axes:
    """Draw flows with origins in rows and destinations in columns, shaded on a logarithmic scale.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, and summed over any sex, age, state and stream. The
        diagonal is left out, and zeros are blank. Differences from `mrxr.compare` are red below
        zero and blue above it, on a linear scale.
    regions : str or list of str, optional
        By default all, or the 24 with the most migrants. The others are joined.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    chord : The same flows as arrows.

    Examples
    --------
    >>> import mrxr
    >>> ax = flow_matrix(mrxr.datasets.world6().flows)
    """
    flows = _between_regions(flows)
    table, note = _corridor_table(flows, regions, _MOST_REGIONS)
    counts, has_numbers = table.to_numpy(), len(table) <= _MOST_WITH_NUMBERS
    largest, is_signed = abs(counts).max() or 1.0, facts.is_difference(flows)
    smallest = max(counts[counts > 0].min(initial=largest / 10), largest / _RANGE_OF_SHADES)
    norm: Normalize = CenteredNorm(0, largest) if is_signed else LogNorm(smallest, largest)
    unit = Unit("thousands", 1e3) if largest >= 1e5 else Unit("persons")

    ax = canvas.single_axes(ax, (7.2, 6))
    edges = np.arange(len(table) + 1) - 0.5
    # A difference too small to have a shade would only fill its cell with zeros after the point.
    is_shown = abs(counts) > largest / _RANGE_OF_SHADES if is_signed else counts > 0
    shown, colours = np.ma.masked_where(~is_shown, counts), "RdBu" if is_signed else "YlGnBu"
    mesh = ax.pcolormesh(edges, edges, shown, norm=norm, cmap=colours, ec="white", lw=0.5)
    if has_numbers:
        for row, column in np.argwhere(is_shown):
            count = counts[row, column]
            number = unit.number(count, digits=max(2, len(f"{abs(count) / unit.size:.0f}")))
            depth = abs(count) / largest if is_signed else norm(count)
            colour = "white" if depth > 0.6 else style.INK
            ax.text(column, row, number, ha="center", va="center", size="small", color=colour)
    ticks, names = (
        range(len(table)),
        [literal_label(n, 18 if has_numbers else 40) for n in table.index],
    )
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(ticks, names, **(slant if has_numbers else {"rotation": 90}))
    ax.set_yticks(ticks, names)
    ax.tick_params(length=0, labelsize="small")
    ax.set(title=heading(flows), xlabel="Destination", ylabel="Origin", frame_on=False)
    ax.set_ylim(edges[-1], edges[0])
    label = unit.label("difference in migrants" if is_signed else "migrants")
    canvas.colour_bar(ax, mesh, counts[is_shown], unit, label)
    nothing = "No flow differs." if is_signed else "Nobody moves between these regions."
    canvas.footnote(ax, note if counts.any() else nothing)
    return ax


def chord(flows: xr.DataArray, *, regions: Regions = None, ax: Axes | None = None) -> Axes:
    """Draw flows as arrows across a circle, as wide as the flow and in the colour of the origin.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, and summed over any sex, age, state and stream. The
        diagonal is left out.
    regions : str or list of str, optional
        By default all, or the 9 with the most migrants. The others are joined.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    flow_matrix : Clearer for many regions.

    Examples
    --------
    >>> import mrxr
    >>> ax = chord(mrxr.datasets.world6().flows)
    """
    flows = _between_regions(flows)
    table, note = _corridor_table(flows, regions, len(style.AREAS))
    counts = table.to_numpy()
    if facts.is_difference(flows):
        raise InputError("chords cannot show differences; use flow_matrix")
    if not counts.any():
        raise InputError("nobody moves between these regions, so there are no chords to draw")
    colours = [style.AREAS[i % len(style.AREAS)] for i in range(len(table))]
    if note or len(table) == len(style.AREAS) + 1:
        colours[-1] = style.SILVER

    # A region's arc holds its departures and then its arrivals. Angles run clockwise from the top.
    per_person = 2 * np.pi * (1 - _GAPS) / (2 * counts.sum())
    widths = per_person * counts
    leaving, spans = widths.sum(1), widths.sum(1) + widths.sum(0)
    starts = (
        np.cumsum(spans) - spans + 2 * np.pi * _GAPS * (np.arange(len(table)) + 0.5) / len(table)
    )
    tails = starts[:, None] + widths.cumsum(1) - widths
    heads = starts + leaving + widths.cumsum(0) - widths

    ax = canvas.single_axes(ax, (6.5, 6.5))
    for at in sorted(zip(*counts.nonzero(), strict=True), key=lambda at: -counts[at]):
        ribbon = _ribbon_outline(tails[at], heads[at], widths[at])
        ax.add_patch(PathPatch(ribbon, fc=colours[at[0]], ec="white", lw=0.3, alpha=0.8))
    tick = MaxNLocator(45, steps=[1, 2, 5, 10]).tick_values(0, 2 * counts.sum())[1]
    unit = Unit.of_persons(2 * tick)
    for name, start, span, colour in zip(table.index, starts, spans, colours, strict=True):
        degrees = 90 - np.degrees([start + span, start])
        ax.add_patch(Wedge((0, 0), _OUTER, *degrees, width=_OUTER - _INNER, color=colour, lw=0))
        for count in np.arange(0, span / per_person, tick):
            angle = start + count * per_person
            ax.plot(*_point_at(angle, np.array([_OUTER, 1.015])).T, color=style.GREY, linewidth=0.6)
            x, y = _point_at(angle, 1.06)
            ax.text(x, y, unit.number(count), ha="center", va="center", size="x-small")
        x, y = _point_at(start + span / 2, 1.14)
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        level = "center" if abs(y) < 0.9 else "bottom" if y > 0 else "top"
        ax.text(x, y, literal_label(name, 14), ha=side, va=level)
    canvas.remove_frame(ax)
    ax.set(xlim=(-1.45, 1.45), ylim=(-1.3, 1.3), aspect="equal", title=heading(flows))
    ax.set_xlabel(unit.label("emigrants and immigrants"))
    canvas.footnote(ax, f"Arrows have the colour of their origin. {note}")
    return ax


def _point_at(angle: float | Array, radius: float | Array) -> Array:
    return np.stack([radius * np.sin(angle), radius * np.cos(angle)], axis=-1)


def _ribbon_outline(tail: float, head: float, width: float) -> Path:
    """Return an arrow's outline: along its tail, through the middle to its tip, and back."""
    arc = _point_at(np.linspace(tail, tail + width, 24), _TAIL)
    point = _point_at(head + width * np.array([0, 0.5, 1]), np.array([_NECK, _TIP, _NECK]))
    centre = np.zeros(2)
    vertices = np.vstack([arc, centre, point, centre, arc[0], arc[0]])
    curve = [Path.CURVE3] * 2
    along = [Path.MOVETO] + [Path.LINETO] * (len(arc) - 1)
    return Path(vertices, [*along, *curve, Path.LINETO, Path.LINETO, *curve, Path.CLOSEPOLY])


def _between_regions(flows: xr.DataArray) -> xr.DataArray:
    """Return flows over origin and destination alone."""
    selection.require_type("flows", flows, xr.DataArray)
    return selection.reduce_to_dims(
        "flows", labels.sum_sex_and_age(selection.all_parts(flows)), PAIR
    )


def _corridor_table(flows: xr.DataArray, regions: Regions, most: int) -> tuple[pd.DataFrame, str]:
    """Return flows between regions, origins in rows, with a note on any that are joined.

    The regions not named, or else those beyond the `most` busiest, share a last row and column.
    """
    if is_empty(flows.variable):  # the others have nothing to add to the regions that are shown
        origins = flows.get_index("origin")
        shown = origins[:most] if regions is None else selection.require_regions(regions, origins)
        flows = flows.sel(origin=shown, destination=shown)
    (flows,) = labels.aligned(flows=flows.transpose(*PAIR))
    between = labels.off_diagonal(flows).compute()
    between = validate_values("flows", between, signed=facts.is_difference(flows))
    table = pd.DataFrame(between.values, between.get_index("origin"), between.get_index("origin"))
    if regions is not None:
        kept = selection.require_regions(regions, table.index)
    elif len(table) > most + 1:
        kept = list((table.abs().sum(axis=0) + table.abs().sum(axis=1)).nlargest(most).index)
    else:
        return table, ""
    rest = table.index.difference(kept)
    if rest.empty:
        return table.loc[kept, kept], ""
    joined = np.zeros((len(kept) + 1, len(kept) + 1))
    joined[:-1, :-1] = table.loc[kept, kept]
    joined[:-1, -1] = table.loc[kept, rest].sum(axis=1)
    joined[-1, :-1] = table.loc[rest, kept].sum(axis=0)
    hidden = table.abs().loc[rest, rest].to_numpy().sum() / (table.abs().to_numpy().sum() or 1)
    note = (
        f"{len(rest)} of {len(table)} regions are joined as “Others”; "
        f"the flows among them, {hidden:.0%} of all, are left out."
    )
    return pd.DataFrame(joined, [*kept, "Others"], [*kept, "Others"]), note
