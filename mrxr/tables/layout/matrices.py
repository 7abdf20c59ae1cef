"""Recognising a matrix: of moves from origins to destinations, or of changes of state."""

import re
from collections.abc import Collection

import numpy as np

from mrxr.schema.variables import PAIR
from mrxr.tables.layout.description import Layout, NamedColumns
from mrxr.tables.vocabulary import headings, labels, totals

OPPOSITE = dict(zip(PAIR, reversed(PAIR), strict=True))

_FOOTNOTE = re.compile(r"(?<=[^\W\d]{3})(\s*(\d|\(\w\)|[*†¹²³⁴⁵⁶⁷⁸⁹]),?)+$")


def find_matrix(layout: Layout, numeric: NamedColumns) -> NamedColumns:
    """Return the columns of a matrix, and set its two dimensions; none if the table is not one."""
    across = layout.source.options.dim_across
    ends = [dim for dim in PAIR if dim in layout.dims]
    known = headings.look_up_variable(layout.variable)
    possible = not (across or layout.value) and (not known or "destination" in known.dims)
    if len(ends) == 2 or not (possible or across in PAIR):
        return {}
    titled = [layout.dims[dim] for dim in (*ends, "region") if dim in layout.dims]
    stubs = titled[:1] or [c for c in layout.spare if c not in numeric] or layout.spare[:1]
    captioned = {*filter(None, map(headings.end_of_move, layout.captions))} - {*ends}
    for stub, last_resort in [*((stub, False) for stub in stubs), *((s, True) for s in stubs[:1])]:
        down = {*layout.texts_in(stub)} - {""}
        top = {c: name for c, name in numeric.items() if c != stub}
        spelling, said = _match_spellings(down, set(top.values()))
        rows = {spelling.get(text, text) for text in down}
        columns = take_place_columns(layout, numeric, rows, spelling, but=stub)
        repeated = any(name in rows and not totals.is_total(name) for name in columns.values())
        said = said or (min(captioned) if len(captioned) == 1 else None)
        if repeated or (last_resort and columns and (across or (said and ends))):
            if not (across := across or said or (OPPOSITE[ends[0]] if ends else None)):
                ways = [{"across": end} for end in reversed(PAIR)]
                raise layout.error("nothing shows which axis of the matrix is the origin", ways)
            was = next((dim for dim, column in layout.dims.items() if column == stub), "")
            layout.dims.pop(was, None)
            layout.across, layout.dims[OPPOSITE[across]], layout.spelling = across, stub, spelling
            rivals = layout.rivals.pop(was, []) + layout.rivals.get("region", [])
            layout.rivals[OPPOSITE[across]] = rivals
            if ends and "region" in layout.dims and _is_code(layout, layout.dims["region"], stub):
                rivals.append(layout.dims.pop("region"))
            layout.spare = [column for column in layout.spare if column != stub]
            return columns
    return {}


def take_place_columns(
    layout: Layout,
    numeric: NamedColumns,
    places: Collection[str],
    spelling: dict[str, str],
    but: int = -1,
) -> NamedColumns:
    """Take the columns of numbers and those named for a place, in the place's own spelling."""
    own = {labels.fold_spelling(place): place for place in places}
    found = {}
    for column in (column for column in layout.spare if column != but):
        name = spelling.get(layout.names[column], layout.names[column])
        name = name if name in places else own.get(labels.fold_spelling(name), name)
        belongs = column not in layout.apart or totals.is_total(name)
        if name in places or (column in numeric and belongs):
            found[column] = name
    return found


def _is_code(layout: Layout, column: int, stub: int) -> bool:
    """Tell whether a column only says again which place each row is."""
    pairs = layout.below[:, [stub, column]]
    pairs = np.unique(pairs[pairs.all(axis=1)], axis=0)
    return len(pairs) < 1.1 * len(np.unique(pairs[:, 0]))


def _match_spellings(down: set[str], top: set[str]) -> tuple[dict[str, str], str | None]:
    """Strip what keeps the axes' labels from matching: footnotes' marks, and endings.

    An ending that a whole axis shares, such as ", province of origin", may also name that axis.
    """
    bare = {text: _FOOTNOTE.sub("", text) for text in down | top}
    endings = {bare[text].rpartition(", ")[2] for text in top}
    ending = endings.pop() if len(endings) == 1 and not down & top else ""
    if ending and all(", " in text for text in top):
        bare = {text: name.rpartition(", ")[0] or name for text, name in bare.items()}
    rows, columns = ([bare[text] for text in texts] for texts in (down, top))
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        return {}, None
    shared = set(rows) & set(columns)
    spelling = {
        t: name for t, name in bare.items() if t not in down & top and (ending or name in shared)
    }
    return (spelling, headings.end_of_move(ending)) if shared else ({}, None)


def find_changes(layout: Layout, numeric: NamedColumns) -> NamedColumns:
    """Return the columns of a matrix of states, and set the dimension across; none if it is not."""
    state = headings.state_of(layout.variable or "")
    if state is None or layout.source.options.value or layout.source.options.across:
        return {}
    ends = {state: f"to_{state}", f"to_{state}": state}
    down = [dim for dim in ends if dim in layout.dims]
    stubs = [layout.dims[dim] for dim in down] or [c for c in layout.spare if c not in numeric]
    for stub in stubs if len(down) < 2 else ():
        rows = {*layout.texts_in(stub)} - {""}
        columns = take_place_columns(layout, numeric, rows, {}, but=stub)
        is_matrix = bool(rows & {*columns.values()})
        if is_matrix and not down:
            raise layout.error(
                f"nothing shows which way the matrix runs; head its rows {state!r} if they are the "
                f"labels left, or 'to_{state}' if they are those reached"
            )
        # Rows may list only the labels that are left, and the columns only those reached.
        is_value = any(headings.is_value(n) or n == layout.variable for n in columns.values())
        if is_matrix or (down == [state] and columns and not is_value):
            layout.across = ends[down[0]]
            return columns
    return {}
