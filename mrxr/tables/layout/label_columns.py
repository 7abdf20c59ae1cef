"""Guessing the columns of labels, where the option `columns` does not name them."""

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from mrxr.errors import listing
from mrxr.schema.facts import AgeGroup
from mrxr.schema.variables import PAIR
from mrxr.schema.vocabulary import normalise
from mrxr.tables.layout.description import TOP_ROWS, Layout, dims_in, find_blocks
from mrxr.tables.options import IGNORE
from mrxr.tables.vocabulary import ages, headings, labels


def find_label_columns(layout: Layout, regions: Collection[str] = ()) -> None:
    """Give the dimensions their columns; `regions` are labels that may stand across the top."""
    used = np.count_nonzero(layout.below, axis=0)
    roles = _guess_roles(layout, {*regions}) | _read_stated_roles(layout)
    claims = defaultdict(list)
    for column, name in enumerate(layout.names):
        if column in roles and (name or used[column]):
            role, rank = roles[column]
            layout.patterns |= {column: role} if "{" in role else {}
            for dim in dims_in(role):
                claims[dim].append((rank, column))
        elif (name or used[column]) and column not in layout.unwanted:
            layout.spare.append(column)
    claims.pop(IGNORE, None)
    for dim, found in claims.items():
        found = [(rank, column) for rank, column in found if used[column]] or found
        layout.dims[dim], *layout.rivals[dim] = _rank_columns(dim, found, layout)
    _recognise_contents(layout)


def _read_stated_roles(layout: Layout) -> dict[int, tuple[str, int]]:
    """Return the columns that the option `columns` names, and take its blocks."""
    source = layout.source
    roles: dict[int, tuple[str, int]] = {}
    for heading, role in source.options.columns.items():
        if columns := layout.columns_named(heading):
            roles |= dict.fromkeys(columns, (role, -1))
        elif blocks := find_blocks(layout.grid, heading, role):
            layout.blocks.append(blocks)
        # A set lists its dimensions under their own names, whether or not each table has them.
        elif not (role in layout.roles.values() or (source.section and heading == role)):
            problem = f"the option columns names {heading!r}, which is not among the headings"
            source.reject("columns", heading, f"{problem} {listing(layout.names, most=20)}")
    return roles


def _guess_roles(layout: Layout, regions: set[str]) -> dict[int, tuple[str, int]]:
    """Return the dimension that each heading names, and its rank among rivals: the lowest wins."""
    value, names, roles = layout.source.options.value, {*layout.names}, {}
    for column, name in enumerate(layout.names):
        role = headings.rank_heading(name)
        if role and name.isupper() and column in layout.numeric:
            # GEO and TO, over a column of numbers, may be Georgia and Tonga.
            is_label = layout.grid.codes[layout.header[-1], column] in layout.below
            role = None if is_label or name in regions else role
        if role and _names_the_headings(role[0], layout, column):
            role = None
        if f"to_{name}" in names or (name.startswith("to_") and name[3:] in names):
            role = name, 0  # the two ends of a change of state
        role = _end_of_change(name, layout) or role
        is_value = value and headings.is_same(value, name)
        if role and not (is_value or column in layout.apart or column in layout.unwanted):
            roles[column] = role
    for end in PAIR:
        # Several columns of numbers, each for a place "of destination", are a matrix's.
        worded = {c for c in layout.numeric if roles.get(c) == (end, headings.LOWEST_RANK)}
        roles = {c: role for c, role in roles.items() if c not in worded or len(worded) < 2}
    return roles


def _names_the_headings(dim: str, layout: Layout, column: int) -> bool:
    """Tell a corner such as "Sex" that names the headings beside it, and not the cells below."""
    if dim not in labels.ORDERED:
        return False
    sides = (
        [name for name in side if not (headings.dimension_named(name) or headings.is_remark(name))]
        for side in (layout.names[column + 1 :], layout.names[:column])
    )
    below = layout.grid.texts(pd.unique(layout.below[:TOP_ROWS, column]))
    return dim in map(labels.recognise, sides) and not any(labels.parse_all(dim, below))


def _end_of_change(heading: str, layout: Layout) -> tuple[str, int] | None:
    """Read "from" and "to", in a table that is named for a state, as the ends of its changes."""
    if state := headings.state_of(layout.variable or ""):
        name = normalise(headings.name_of_rows(heading))
        word = name.removesuffix(normalise(state))
        return {"from": (state, 0), "to": (f"to_{state}", 0)}.get(word)
    return None


def _rank_columns(dim: str, claims: list[tuple[int, int]], layout: Layout) -> list[int]:
    """Order the columns that claim one dimension: a label that can be read beats a code."""

    def merit(claim: tuple[int, int]) -> tuple[bool, bool, int]:
        texts = layout.texts_in(claim[1])[:TOP_ROWS]
        readable = np.mean([label is not None for label in labels.parse_all(dim, texts)]) > 0.5
        return claim[0] >= 0, dim in labels.ORDERED and not readable, claim[0]

    ranked = sorted(claims, key=merit)
    best, *others = (column for _, column in ranked)
    if others and dim in labels.ORDERED and merit(ranked[0]) == merit(ranked[1]):
        pairs = layout.below[:, [best, others[0]]]
        pairs = pairs[pairs.all(axis=1)]
        if len(np.unique(pairs, axis=0)) > len(np.unique(pairs[:, 0])):
            ignoring = [{"columns": {layout.key_of(c): IGNORE}} for c in (others[0], best)]
            raise layout.error(f"two columns hold the {dim}", ignoring)
    return [best, *others]


def _recognise_contents(layout: Layout) -> None:
    """Know a column of sexes or age groups by its labels, whatever its heading."""
    is_data = np.count_nonzero(layout.below, axis=1) > 1  # a label alone in its row is a footnote
    for column in list(layout.spare):
        is_numeric, name = column in layout.numeric, layout.names[column]
        if is_numeric and column > layout.spare[0]:
            continue
        codes = pd.unique(layout.below[is_data, column])[: 2 * TOP_ROWS]
        texts = [text for text in layout.grid.texts(codes) if text]
        if is_numeric and not _are_single_ages(texts):
            continue
        dim = labels.recognise(texts) if len(texts) > 1 else None
        is_place = {*texts} & {*layout.names} or (name and headings.is_remark(name))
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
