"""Axes, grids of panels, legends and notes, styled without touching rcParams."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mrxr.numerics.arrays import Array
from mrxr.plot.style import FAINT, GREY
from mrxr.plot.text import Unit, literal_label

Entries = Iterable[tuple[object, Artist]]

_MOST_DATE_TICKS = 6
#: A vertical axis spans at least this share of its level, so that noise is not magnified.
_LEAST_SPAN = 0.02
#: Characters in a line of a legend; and the inches that one character and one key take there.
_LEGEND_WIDTH, _CHARACTER_INCHES, _KEY_INCHES = 40, 0.065, 0.7
#: Of an axis label, which is wrapped where it would be longer than the figure is high.
_LETTERS_PER_INCH = 12


def single_axes(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """Return the given axes, or new ones of a size in inches."""
    return _new_figure(size).add_subplot() if ax is None else ax


def grid_size(panels: int) -> tuple[float, float]:
    """Return the inches that a grid of panels needs."""
    rows, columns = _rows_and_columns(panels)
    return max(6.5, 0.6 + 3 * columns), max(3.8, 1.1 + 2.15 * rows)


def panel_grid(
    fig: Figure | None, titles: Sequence[str], xlabel: str, ylabel: str, unit: Unit, note: str
) -> tuple[Figure, list[Axes]]:
    """Lay out one titled panel for each region, with a note below."""
    fig = _new_figure(grid_size(len(titles))) if fig is None else fig
    if fig.get_layout_engine() is None:
        fig.set_layout_engine("constrained")
    rows, columns = _rows_and_columns(len(titles))
    panels = [fig.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(literal_label(title, 32), loc="left", fontsize="medium", y=1)
        style_axes(ax)
        unit.mark(ax.yaxis)
    for ax in panels[-columns:]:
        ax.set_xlabel(xlabel, fontsize="small")
    letters = int(_LETTERS_PER_INCH * fig.get_figheight())
    fig.supylabel(textwrap.fill(ylabel, letters), fontsize="medium")
    if note:
        width = int(15 * fig.get_figwidth())
        fig.supxlabel(literal_label(note, width), x=0.01, ha="left", fontsize="small", color=GREY)
    return fig, panels


def style_axes(ax: Axes) -> None:
    """Give axes over years or ages an open frame, a faint grid and few ticks."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize="small")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))


def tick_dates(ax: Axes, dates: Array) -> None:
    """Put ticks at the dates themselves if they are few, and not at years between them."""
    if len(dates) <= _MOST_DATE_TICKS and np.issubdtype(dates.dtype, np.number):
        ax.set_xticks(dates)


def widen_axis(ax: Axes) -> None:
    """Widen the vertical axis of a quantity that is all but constant."""
    bottom, top = ax.get_ylim()
    middle = (bottom + top) / 2
    if top - bottom < (span := _LEAST_SPAN * abs(middle)):
        ax.set_ylim(middle - span / 2, middle + span / 2)


def mark_zero(ax: Axes, least: float = 0) -> None:
    """Draw the line between gains and losses, with at least so much room on both sides."""
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    if max(map(abs, ax.get_ylim())) < least:
        ax.set_ylim(-least, least)


def fit_unit(ax: Axes, unit: Unit) -> None:
    """Give the panel of a small region its own unit, which is then named beside it."""
    if (own := unit.for_part(ax.get_ylim())) != unit:
        own.mark(ax.yaxis)
        ax.set_ylabel(f"in {own.name}", fontsize="small", color=GREY)


def remove_frame(ax: Axes) -> None:
    """Remove the frame and the ticks."""
    ax.set(frame_on=False, xticks=[], yticks=[])


def legend(parent: Axes | Figure, entries: Entries, **options: Any) -> None:
    """Add a legend: inside axes, or above a figure's panels. `options` are matplotlib's."""
    entries = list(entries)
    if isinstance(parent, Figure):
        longest = max(min(len(str(label)), _LEGEND_WIDTH) for label, _ in entries)
        fitting = max(1, int(parent.get_figwidth() / (_KEY_INCHES + _CHARACTER_INCHES * longest)))
        columns = math.ceil(len(entries) / math.ceil(len(entries) / fitting))
        options = {"loc": "outside upper left", "ncols": columns, "handlelength": 2.8} | options
    handles = [handle for _, handle in entries]
    drawn = parent.legend(handles, [" "] * len(handles), frameon=False, fontsize="small", **options)
    # The words are set afterwards, since matplotlib drops a label that starts with an underscore.
    for text, (label, _) in zip(drawn.get_texts(), entries, strict=True):
        text.set_text(literal_label(label, _LEGEND_WIDTH))


def colour_bar(ax: Axes, shades: ScalarMappable, values: Array, unit: Unit, label: str) -> None:
    """Add the key to the shades, pointed at an end that some values lie beyond."""
    lowest, highest = shades.get_clim()
    below, above = (values < lowest).any(), (values > highest).any()
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    bar = ax.figure.colorbar(shades, ax=ax, label=label, shrink=0.7, extend=extend)
    bar.ax.tick_params(labelsize="small")
    bar.ax.yaxis.set_minor_formatter("")
    unit.mark(bar.ax.yaxis)


def footnote(ax: Axes, note: str) -> None:
    """Write a note below the axes and their label."""
    if note:
        ax.annotate(
            literal_label(note, 90),
            xy=(0.5, 0),
            xycoords=("axes fraction", ax.xaxis.label),
            xytext=(0, -6),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize="small",
            color=GREY,
        )


def _rows_and_columns(panels: int) -> tuple[int, int]:
    columns = 2 if panels == 4 else min(panels, max(3, math.isqrt(panels)))
    return math.ceil(panels / columns), columns


def _new_figure(size: tuple[float, float]) -> Figure:
    # Imported here, so that a caller who brings a figure never starts pyplot.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")
