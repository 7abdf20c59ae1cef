"""Finding the columns of labels."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mrxr.errors import listing
from mrxr.schema.facts import AgeGroup
from mrxr.schema.variables import PAIR
from mrxr.schema.vocabulary import normalise
from mrxr.tables.grid import Grid
from mrxr.tables.layout.explicit import dims_in, find_block_cells
from mrxr.tables.layout.header import TOP_ROWS, Headings, find_header, holds_numbers, read_headings
from mrxr.tables.options import IGNORE
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import ages, headings, labels

#: The value of a corridor that a long table leaves out.
LEFT_OUT = {"flows": 0.0, "flows_by_age": 0.0, "emigration_rate": 0.0, "flow_factor": 1.0}


@dataclass
class ColumnLayout:
    """What the columns of a table hold."""

    rows: range  # of the header
    headings: Headings
    variable: str | None
    letters: list[str]  # of the columns
    dims: dict[str, int] = field(default_factory=dict)  # dimension -> the column of its labels
    rivals: dict[str, list[int]] = field(default_factory=dict)  # its other columns, such as codes
    values: dict[int, str] = field(default_factory=dict)  # column of values -> its label
    across: str | None = None  # the dimension of those labels, in a wide table
    spare: list[int] = field(default_factory=list)  # the columns that are not understood
    spelling: dict[str, str] = field(default_factory=dict)  # of a matrix's labels, made to match
    patterns: dict[int, str] = field(default_factory=dict)  # by which a column's texts are split
    blocks: dict[str, tuple[list[int], int]] = field(default_factory=dict)  # role -> rows, column

    @property
    def header(self) -> int:
        """The last row of headings."""
        return self.rows[-1]

    @property
    def names(self) -> list[str]:
        """The heading of each column."""
        return self.headings.names

    @property
    def left_out(self) -> float | None:
        """The value of the corridors that the table does not list, if it may omit any."""
        return None if self.across in PAIR else LEFT_OUT.get(self.variable or "")

    def columns_named(self, name: object) -> list[int]:
        """Find the columns with a heading, as it is spelt or in any case, or else with a letter."""
        tests = (
            lambda heading: heading == str(name),
            lambda heading: headings.is_same(name, heading),
            lambda heading: headings.is_same(name, headings.name_of_rows(heading)),
        )
        found = ([c for c, heading in enumerate(self.names) if test(heading)] for test in tests)
        lettered = [c for c, own in enumerate(self.letters) if own == str(name).removeprefix("$")]
        return next(filter(None, found), lettered)

    def key_of(self, column: int) -> str:
        """Return what an option calls one column: its heading, unless others have it too."""
        keys = (self.names[column], self.letters[column], f"${self.letters[column]}")
        return next((key for key in keys if key and self.columns_named(key) == [column]), keys[-1])


def find_label_columns(
    grid: Grid, source: Source, variable: str | None = None, regions: Collection[str] = ()
) -> ColumnLayout:
    """Start a layout; `regions` are labels that may stand across the top."""
    rows = find_header(grid, source, lambda text: _is_heading(text, source))
    if rows.stop == len(grid.codes):
        raise source.error("no rows follow the header", grid.lines[rows[-1]])
    layout = ColumnLayout(rows, read_headings(grid, rows, source), variable, grid.letters())
    used = np.count_nonzero(grid.codes[rows.stop :], axis=0)
    roles = _assign_roles(grid, layout, source, regions)
    claims = defaultdict(list)
    for column, name in enumerate(layout.names):
        if column in roles and (name or used[column]):
            role, rank = roles[column]
            layout.patterns |= {column: role} if "{" in role else {}
            for dim in dims_in(role):
                claims[dim].append((rank, column))
        elif (name or used[column]) and column not in layout.headings.unwanted:
            layout.spare.append(column)
    claims.pop(IGNORE, None)
    for dim, found in claims.items():
        found = [(rank, column) for rank, column in found if used[column]] or found
        layout.dims[dim], *layout.rivals[dim] = _rank_columns(dim, found, grid, layout, source)
    _recognise_contents(grid, layout)
    return layout


def _assign_roles(
    grid: Grid, layout: ColumnLayout, source: Source, regions: Collection[str]
) -> dict[int, tuple[str, int]]:
    """Return the dimension that each heading names, and its rank among rivals: the lowest wins."""
    options, roles = source.options, {}
    for column, name in enumerate(layout.names):
        role = headings.rank_heading(name)
        if role and name.isupper() and holds_numbers(grid, layout.header, column):
            # GEO and TO, over a column of numbers, may be Georgia and Tonga.
            below = grid.codes[layout.header + 1 :]
            role = None if name in regions or grid.codes[layout.header, column] in below else role
        if role and _names_the_headings(role[0], grid, layout, column):
            role = None
        if f"to_{name}" in layout.names or name in (f"to_{other}" for other in layout.names):
            role = name, 0  # the two ends of a change of state
        role = _end_of_change(name, layout) or role
        if options.value and headings.is_same(options.value, name):
            role = None
        if role and column not in layout.headings.apart | layout.headings.unwanted:
            roles[column] = role
    for end in PAIR:
        # Several columns of numbers, each for a place "of destination", are a matrix's.
        worded = [c for c, role in roles.items() if role == (end, headings.LOWEST_RANK)]
        numeric = [column for column in worded if holds_numbers(grid, layout.header, column)]
        roles = {c: role for c, role in roles.items() if c not in numeric or len(numeric) < 2}
    for heading, dim in options.columns.items():
        columns = layout.columns_named(heading)
        roles |= dict.fromkeys(columns, (dim, -1))
        if not columns and (cells := find_block_cells(grid, heading)):
            layout.blocks[dim] = cells
        # A set lists its dimensions under their own names, whether or not each table has them.
        elif not (columns or dim in layout.headings.tiers or (source.section and heading == dim)):
            problem = f"the option columns names {heading!r}, which is not among the headings"
            source.reject("columns", heading, f"{problem} {listing(layout.names, most=20)}")
    return roles


def _names_the_headings(dim: str, grid: Grid, layout: ColumnLayout, column: int) -> bool:
    """Tell a corner such as "Sex" that names the headings beside it, and not the cells below."""
    if dim not in labels.ORDERED:
        return False
    beside = [name for name in layout.names[column + 1 :] if not headings.dimension_named(name)]
    below = grid.texts(pd.unique(grid.codes[layout.rows.stop :, column][:TOP_ROWS]))
    return labels.recognise(beside) == dim and not any(labels.parse_all(dim, below))


def _end_of_change(heading: str, layout: ColumnLayout) -> tuple[str, int] | None:
    """Read "from" and "to", in a table that is named for a state, as the ends of its changes."""
    if state := headings.state_of(layout.variable or ""):
        name = normalise(headings.name_of_rows(heading))
        word = name.removesuffix(normalise(state))
        return {"from": (state, 0), "to": (f"to_{state}", 0)}.get(word)
    return None


def _rank_columns(
    dim: str, claims: list[tuple[int, int]], grid: Grid, layout: ColumnLayout, source: Source
) -> list[int]:
    """Order the columns that claim one dimension: a label that can be read beats a code."""
    body = grid.codes[layout.rows.stop :]

    def merit(claim: tuple[int, int]) -> tuple[bool, bool, int]:
        texts = grid.texts(pd.unique(body[:, claim[1]])[:TOP_ROWS])
        readable = np.mean([label is not None for label in labels.parse_all(dim, texts)]) > 0.5
        return claim[0] >= 0, dim in labels.ORDERED and not readable, claim[0]

    ranked = sorted(claims, key=merit)
    best, *others = (column for _, column in ranked)
    if others and merit(ranked[0]) == merit(ranked[1]):
        pairs = body[:, [best, others[0]]][body[:, [best, others[0]]].all(axis=1)]
        if len(np.unique(pairs, axis=0)) > len(np.unique(pairs[:, 0])) and dim in labels.ORDERED:
            ignoring = [{"columns": {layout.key_of(c): IGNORE}} for c in (others[0], best)]
            raise source.error(f"two columns hold the {dim}", grid.lines[layout.header], ignoring)
    return [best, *others]


def _recognise_contents(grid: Grid, layout: ColumnLayout) -> None:
    """Know a column of sexes or age groups by its labels, whatever its heading."""
    body = grid.codes[layout.rows.stop :]
    is_data = (
        np.count_nonzero(body, axis=1) > 1
    )  # a row with nothing beside its label is a footnote
    for column in list(layout.spare):
        is_numeric = holds_numbers(grid, layout.header, column)
        if is_numeric and column > layout.spare[0]:
            continue
        codes = pd.unique(body[is_data, column])[: 2 * TOP_ROWS]
        texts = [text for text in grid.texts(codes) if text]
        if is_numeric and not _are_single_ages(texts):
            continue
        dim = labels.recognise(texts) if len(texts) > 1 else None
        is_place = {*texts} & {*layout.names} or (
            layout.names[column] and headings.is_remark(layout.names[column])
        )
        if dim == "sex" and not _are_both_sexes(texts):
            continue
        if dim in ("sex", "age") and dim not in layout.dims and not is_place:
            layout.dims[dim], layout.rivals[dim] = column, []
            layout.spare.remove(column)


def _are_single_ages(texts: list[str]) -> bool:
    """Tell ages from other numbers, by an open group that follows them."""
    groups = [group for group in labels.parse_all("age", texts) if isinstance(group, AgeGroup)]
    return any(
        group.last == math.inf and group == max(groups, key=ages.sort_key) for group in groups
    )


def _are_both_sexes(texts: list[str]) -> bool:
    """Tell the sexes from other labels of one letter, such as W and B."""
    spelt = (text for text in texts if len(text) > 1 or text in "fmFM")
    return {"female", "male"} <= {labels.parse_label("sex", text) for text in spelt}


def _is_heading(text: str, source: Source) -> bool:
    options = source.options
    named = [*options.columns, *options.select, *options.drop, *options.labels, options.value]
    stated = any(headings.is_same(name, text) for name in named if name)
    known = (
        stated
        or headings.dimension_named(text)
        or headings.is_value(text)
        or headings.find_variable(text)
    )
    return bool(known) and len(text) > 1  # "x" also marks a diagonal
