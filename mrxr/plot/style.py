"""Colours and dashes that readers with any colour vision can tell apart."""

from collections.abc import Hashable, Iterable
from itertools import count
from typing import TypedDict

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType, LineStyleType

# Okabe and Ito's palette, less its yellow, which is too faint for a line.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
SKY, PURPLE, INK = "#56B4E9", "#CC79A7", "#222222"
GREY, SILVER, FAINT, WINE = "#666666", "#BBBBBB", "#E4E4E4", "#882255"
LINES = (BLUE, VERMILION, GREEN, PURPLE, INK, ORANGE, SKY)
DASHES: tuple[LineStyleType, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (2, 1)),
    (0, (1, 1.5)),
)

# Paul Tol's muted palette.
AREAS = (
    "#CC6677",
    "#332288",
    "#DDCC77",
    "#117733",
    "#88CCEE",
    "#882255",
    "#44AA99",
    "#999933",
    "#AA4499",
)

#: The place of each standard scenario among `LINES` and `DASHES`.
_RESERVED: dict[Hashable, int] = {"hmean": 0, "cemr": 1, "cimr": 2, "cmig": 3, "mzero": 4}


class LineStyle(TypedDict):
    """What tells one line from another, as keywords of `Axes.plot`."""

    color: str
    linestyle: LineStyleType


def line_styles(labels: Iterable[Hashable]) -> dict[Hashable, LineStyle]:
    """Give each label a colour and a dash. The standard scenarios have theirs in every figure."""
    labels = list(labels)
    taken = {_RESERVED.get(label) for label in labels}
    free = (slot for slot in count() if slot not in taken)
    slots = {label: _RESERVED[label] if label in _RESERVED else next(free) for label in labels}
    return {
        label: {"color": LINES[slot % len(LINES)], "linestyle": DASHES[slot % len(DASHES)]}
        for label, slot in slots.items()
    }


def shades(colour: str, number: int) -> list[ColorType]:
    """Return a colour and ever lighter shades of it, for the parts of one quantity."""
    full = np.array(to_rgb(colour))
    return [tuple(full + white * (1 - full)) for white in np.linspace(0, 0.6, number)]


def tints(number: int) -> list[ColorType]:
    """Return opaque blues from light to dark, so that nested bands match their legend."""
    return [colormaps["Blues"](shade) for shade in np.linspace(0.2, 0.55, number)]
