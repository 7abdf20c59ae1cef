"""The dimensions of a table: their labels, and the label of each cell."""

from collections.abc import Container, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.tables.cells import Codes


@dataclass
class Axis:
    """One dimension. `at` gives the position in `labels` of each row, or each column."""

    dim: str
    labels: list[Any]  # the texts at first, and then what they mean
    at: Codes
    across: bool = False
    column: int | None = None  # that of the grid, if its labels run down one
    totals: dict[Hashable, str] = field(default_factory=dict)  # why a label is known for a total
    unknown: set[Hashable] = field(default_factory=set)  # the labels of an unknown age or sex
    texts: dict[Hashable, str] = field(default_factory=dict)  # how the table writes a label
    facts: dict[str, dict[Hashable, str]] = field(default_factory=dict)  # from other columns
    areas: list[str] = field(default_factory=list)  # those facts that are wider places

    def within(self, kept: NDArray[np.bool_]) -> "Axis":
        """Keep some of its rows, or columns, and only the labels that they have."""
        at, used = pd.factorize(self.at[kept])
        return replace(self, labels=[self.labels[i] for i in used], at=at.astype(np.int32))

    def relabelled(
        self, new: Sequence[Hashable], order: Sequence[Hashable] | None = None
    ) -> "Axis":
        """Give each label a new one. Several may become the same."""
        position = {label: i for i, label in enumerate(dict.fromkeys(order or new))}
        moved = np.array([position[label] for label in new], np.int32)
        return replace(self, labels=list(position), at=moved[self.at])

    def marks(self, chosen: Container[Hashable]) -> NDArray[np.bool_]:
        """Mark the rows, or columns, whose label is among some."""
        return np.array([label in chosen for label in self.labels], bool)[self.at]

    def names(self, position: int) -> list[str]:
        """Return a label as text, and all that other columns say of it."""
        label = self.labels[position]
        return [str(label), *(said.get(label, "") for said in self.facts.values())]

    def show(self, label: Hashable) -> str:
        """Return a label as the table writes it."""
        return self.texts.get(label, str(label))


def axis_of(dim: str, texts: list[str], *, across: bool = False) -> Axis:
    """Make an axis of the text of each row or column."""
    return Axis(dim, texts, np.arange(len(texts)), across).relabelled(texts)


def cross_codes(*codes: Codes) -> Codes:
    """Number the distinct combinations of several codes."""
    joint = np.zeros(len(codes[0]), np.int64)
    for other in codes:
        joint = pd.factorize(joint * (int(other.max()) + 1) + other)[0]
    return joint


def first_positions(at: Codes) -> Codes:
    """Return where each of the codes 0, 1, 2, ... first occurs."""
    first = np.zeros(int(at.max()) + 1, np.intp)
    first[at[::-1]] = np.arange(len(at))[::-1]
    return first
