"""A grid described by position: what each column, line of headings and block holds."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mrxr.schema.variables import PAIR
from mrxr.tables.grid import Codes, Grid
from mrxr.tables.source import Choice, Refusal, Source
from mrxr.tables.vocabulary import headings, labels, totals
from mrxr.tables.vocabulary.numbers import CellKind, classify_cell

_RANGE = re.compile(r"([A-Z]{0,3})(\d{0,9}):([A-Z]{0,3})(\d{0,9})")
_FIELD = re.compile(r"\{(.+?)\}")

TOP_ROWS = 100  # the rows searched for the header, and sampled for what a column holds

#: The value of a corridor that a long table leaves out.
LEFT_OUT = {"flows": 0.0, "flows_by_age": 0.0, "emigration_rate": 0.0, "flow_factor": 1.0}

#: Cells of one column that each head a block: "C1", "A6, A114", or at even steps "C1, C24, ...".
_BLOCK_CELLS = re.compile(r"([A-Z]{1,3})\d{1,9}(?:(?:, ?\1\d{1,9})+(, ?\.\.\.)?)?")


NamedColumns = dict[int, str]  # column -> text


@dataclass
class Blocks:
    """The rows that each head a block. If such a row has values, they are its block's total."""

    role: str
    starts: Codes
    column: int
    texts: list[str]  # for the rows before the first start, and then for each block


@dataclass
class Layout:
    """What the parts of a grid hold. A role is a dimension, or a pattern that names several."""

    grid: Grid
    source: Source
    variable: str | None
    header: range  # the rows of headings
    lines: dict[int, list[str]]  # the headings on each of their lines
    names: list[str]  # one heading for each column
    named_line: int  # the line that gives the columns of values their names
    roles: dict[int, str] = field(default_factory=dict)  # of the lines, as in the option `across`
    across: str | None = None  # the main dimension among them, in a wide table
    dims: dict[str, int] = field(default_factory=dict)  # dimension -> the column of its labels
    patterns: NamedColumns = field(default_factory=dict)  # by which such a column's texts are split
    rivals: dict[str, list[int]] = field(default_factory=dict)  # its other columns, such as codes
    blocks: list[Blocks] = field(default_factory=list)
    values: list[int] = field(default_factory=list)  # the columns of values
    spare: list[int] = field(default_factory=list)  # the columns that are not understood
    spelling: dict[str, str] = field(default_factory=dict)  # of a matrix's labels, made to match
    captions: list[str] = field(default_factory=list)  # headings that label nothing, such as a unit
    apart: set[int] = field(default_factory=set)  # columns with a heading only in an upper line
    unwanted: set[int] = field(default_factory=set)  # columns of other measures
    value: str | None = None  # the option `value`, until a line of headings has settled it

    @property
    def below(self) -> Codes:
        """The cells below the headings."""
        return self.grid.codes[self.header.stop :]

    @cached_property
    def numeric(self) -> set[int]:
        """The columns that start with more numbers than words."""
        kinds = classify_cells(self.grid, self.below[:TOP_ROWS])
        numbers, words = ((kinds == kind).sum(axis=0) for kind in (CellKind.NUMBER, CellKind.TEXT))
        return {*np.flatnonzero(numbers >= np.maximum(words, 1)).tolist()}

    @property
    def left_out(self) -> float | None:
        """The value of the corridors that the table does not list, if it may omit any."""
        return None if self.across in PAIR or self.variable not in LEFT_OUT else self.unlisted

    @property
    def unlisted(self) -> float:
        """What a corridor without a number holds, unless the option `absent` says otherwise."""
        return (
            0.0 if self.source.options.absent == "zero" else LEFT_OUT.get(self.variable or "", 0.0)
        )

    def columns_named(self, name: object) -> list[int]:
        """Find the columns with a heading, as it is spelt or in any case, or else with a letter."""
        tests = (
            lambda heading: heading == str(name),
            lambda heading: headings.is_same(name, heading),
            lambda heading: headings.is_same(name, headings.name_of_rows(heading)),
        )
        found = ([c for c, heading in enumerate(self.names) if test(heading)] for test in tests)
        lettered = [
            c for c, own in enumerate(self.grid.letters) if own == str(name).removeprefix("$")
        ]
        return next(filter(None, found), lettered)

    def key_of(self, column: int) -> str:
        """Return what an option calls one column: its heading, unless others have it too."""
        keys = (self.names[column], self.grid.letters[column], f"${self.grid.letters[column]}")
        return next((key for key in keys if key and self.columns_named(key) == [column]), keys[-1])

    def texts_in(self, column: int) -> list[str]:
        """Return the distinct texts of a column, in their order."""
        return self.grid.texts(pd.unique(self.below[:, column]))

    def extend_headings(self, columns: Sequence[int]) -> None:
        """Let each upper heading cover the columns to its right, until one above it changes."""
        lines, among, starts = list(self.lines.values()), {*columns}, set()
        for i, line in enumerate(lines[:-1], 1):
            text = ""
            for column in columns:
                own = line[column]
                text = own if own or column in starts else text
                if own and not (column - 1 in among and own == line[column - 1]):
                    starts.add(column)
                is_headed = own or any(lower[column] for lower in lines[i:])
                line[column] = text if is_headed else ""

    def take_values(self, across: str | None, columns: NamedColumns) -> None:
        """Record a guess at the columns of values, and at their labels in a wide table."""
        self.across, self.values = across, list(columns)
        if across:
            others = {line: role for line, role in self.roles.items() if role != across}
            self.roles = others | {self.named_line: across}
            for column, label in columns.items():
                self.lines[self.named_line][column] = label

    def error(self, problem: str, proposals: Iterable[Choice] = ()) -> Refusal:
        """Return an error that names the last line of headings."""
        return self.source.error(problem, self.grid.lines[self.header[-1]], proposals)


def classify_cells(grid: Grid, codes: Codes) -> Codes:
    """Return the `CellKind` of each of some cells."""
    distinct, where = np.unique(codes, return_inverse=True)
    return np.array([classify_cell(grid.cells[code]) for code in distinct], int)[where]


def crop(grid: Grid, source: Source) -> Grid:
    """Keep the ranges of the option `cells`, such as "B4:K30", "4:30" or "1:9, 12:"."""
    if not isinstance(source.options.cells, str):
        return grid
    kept, columns = np.zeros(grid.codes.shape, bool), np.arange(1, grid.codes.shape[1] + 1)
    for text in source.options.cells.upper().replace("$", "").replace(" ", "").split(","):
        if not (found := _RANGE.fullmatch(text)):
            raise source.error(
                f"the option cells takes ranges like 'B4:K30' or '4:30', not {text!r}"
            )
        left, top, right, bottom = found.groups()
        down = (grid.lines >= int(top or 0)) & (grid.lines <= float(bottom or "inf"))
        across = (columns >= _column_number(left)) & (columns <= (_column_number(right) or np.inf))
        if not grid.codes[np.ix_(down, across)].any():
            raise source.error(f"the cells {text} are blank or past the end")
        kept |= down[:, None] & across
    codes = np.where(kept, grid.codes, 0)
    rows, used = codes.any(axis=1), kept.any(axis=0)
    # The position that each row and column has once the others are gone.
    row_at, column_at = rows.cumsum() - 1, used.cumsum() - 1
    merged = [
        (row_at[top], column_at[left], row_at[bottom], column_at[right])
        for top, left, bottom, right in grid.merged
        if codes[top, left]
    ]
    fields = column_at[np.minimum(grid.fields[rows], len(columns)) - 1] + 1
    grid = replace(grid, codes=codes[np.ix_(rows, used)], lines=grid.lines[rows], fields=fields)
    return replace(grid, merged=merged, origins=np.flatnonzero(used).tolist())


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))


def find_blocks(grid: Grid, key: str, role: str) -> Blocks | None:
    """Return the blocks whose cells a key of the option `columns` names, if they all exist."""
    if not (found := _BLOCK_CELLS.fullmatch(key)) or found[1] not in grid.letters:
        return None
    lines = sorted({*map(int, re.findall(r"\d+", key))})
    if not {*lines} <= {*grid.lines.tolist()}:
        return None
    if found[2] and len(lines) > 1:
        lines += range(lines[-1], grid.lines[-1] + 1, lines[-1] - lines[-2])
    rows, column = np.flatnonzero(np.isin(grid.lines, lines)), grid.letters.index(found[1])
    return Blocks(role, rows, column, ["", *grid.texts(grid.codes[rows, column])])


def dims_in(role: str) -> list[str]:
    """Return the dimension that a role is, or those in a pattern such as "{age} to {region}"."""
    return _FIELD.findall(role) or [role]


def split_label(role: str, text: str) -> dict[str, str]:
    """Return the label of each dimension of a role that a text holds; none if it does not fit."""
    if not _FIELD.search(role):
        return {role: text}

    def length_read(parts: dict[str, str]) -> int:
        ordered = (dim for dim in parts if dim in labels.ORDERED)
        return sum(len(parts[d]) for d in ordered if labels.parse_label(d, parts[d]) is not None)

    whole = dict.fromkeys(dims_in(role), totals.UNLABELLED) if totals.is_total(text) else {}
    return max(_list_splits(_FIELD.split(role), text), key=length_read, default=whole)


def _list_splits(pattern: list[str], text: str) -> Iterator[dict[str, str]]:
    """Yield each way in which a text fits a pattern, of fixed texts and dimensions in turn."""
    fixed, *rest = pattern
    if text == fixed and not rest:
        yield {}
    for end in range(len(fixed) + 1, len(text) + 1) if rest and text.startswith(fixed) else ():
        for others in _list_splits(rest[1:], text[end:]):
            yield {rest[0]: text[len(fixed) : end].strip(), **others}
