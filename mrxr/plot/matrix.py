"""Flows as a shaded table."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from mrxr.plot import canvas, selection, style
from mrxr.plot.selection import Regions
from mrxr.plot.text import Unit, heading, literal_label

_MOST_REGIONS = 24
_MOST_WITH_NUMBERS = 10
#: Shades span at most this factor, or a corridor of a fraction of a person would wash out the rest.
_RANGE = 1e4


def flow_matrix(flows: xr.DataArray, *, regions: Regions = None, ax: Axes | None = None) -> Axes:
    """Draw flows with origins in rows and destinations in columns, shaded on a logarithmic scale.

    Parameters
    ----------
    flows : xarray.DataArray
        Persons, over origin and destination, and summed over any sex, age, state and stream. The
        diagonal is left out, and zeros are blank.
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
    flows = selection.between_regions(flows)
    table, note = selection.corridors(flows, regions, _MOST_REGIONS)
    counts, has_numbers = table.to_numpy(), len(table) <= _MOST_WITH_NUMBERS
    largest = counts.max() or 1.0
    norm = LogNorm(max(counts[counts > 0].min(initial=largest / 10), largest / _RANGE), largest)
    unit = Unit("thousands", 1e3) if largest >= 1e5 else Unit("persons")

    ax = canvas.single_axes(ax, (7.2, 6))
    edges = np.arange(len(table) + 1) - 0.5
    shown = np.ma.masked_equal(counts, 0)
    mesh = ax.pcolormesh(edges, edges, shown, norm=norm, cmap="YlGnBu", ec="white", lw=0.5)
    if has_numbers:
        for row, column in np.argwhere(counts > 0):
            count = counts[row, column]
            number = unit.number(count, digits=max(2, len(f"{count / unit.size:.0f}")))
            colour = "white" if norm(count) > 0.6 else style.INK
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
    canvas.colour_bar(ax, mesh, counts[counts > 0], unit, unit.label("migrants"))
    canvas.footnote(ax, note if counts.any() else "Nobody moves between these regions.")
    return ax
