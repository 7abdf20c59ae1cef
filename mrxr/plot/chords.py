"""Flows as ribbons across a circle."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Wedge
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from mrxr.errors import InputError
from mrxr.numerics.arrays import Array
from mrxr.plot import canvas, selection, style
from mrxr.plot.selection import Regions
from mrxr.plot.text import Unit, heading, literal_label

# Radii: of the ring's outer and inner edge, and of where a ribbon starts, narrows and ends.
_OUTER, _INNER, _TAIL, _NECK, _TIP = 1.0, 0.94, 0.93, 0.85, 0.92
#: The share of the circle that is left for the gaps between regions.
_GAPS = 0.12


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
    flows = selection.between_regions(flows)
    table, note = selection.corridors(flows, regions, len(style.AREAS))
    counts = table.to_numpy()
    if not counts.any():
        raise InputError("nobody moves between these regions, so there are no chords to draw")
    colours = [style.AREAS[i % len(style.AREAS)] for i in range(len(table))]
    if note or len(table) == len(style.AREAS) + 1:
        colours[-1] = "#BBBBBB"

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
