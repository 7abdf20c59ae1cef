"""Places that several columns describe: a code, a name, and the wider areas that hold them."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.variables import PAIR
from mrxr.schema.vocabulary import normalise
from mrxr.tables.grid import Codes, cross_codes, first_positions
from mrxr.tables.labels.axes import Axis, Body
from mrxr.tables.vocabulary import labels, totals

PlaceTexts = dict[str, list[str]]  # heading -> the text for each place


def identify_places(body: Body) -> None:
    """Where the column that was chosen does not tell the places apart, bring in the others."""
    for axis in [a for a in body.axes if a.dim in GEOGRAPHIC and a.column is not None]:
        _find_totals_by_name(body, axis)
        if not (columns := _other_columns(body, axis)):
            continue
        others = [body.read_column(body.layout.names[c], c, quiet=True) for c in columns]
        at = cross_codes(axis.at, *(other.at for other in others))
        first = first_positions(at)
        names = [body.layout.names[axis.column or 0], *(other.dim for other in others)]
        texts = ([one.labels[i] for i in one.at[first]] for one in [axis, *others])
        described = dict(zip(names, texts, strict=True))
        named = ~axis.marks({"", totals.UNLABELLED, *axis.totals})
        if body.has_clashes(named) and _tells_more_apart(body, at, axis.at, named):
            body.replace_axis(_label_by_path(body, axis, at, described))
        elif "" in axis.labels:  # a group has a name, but no code
            paths = zip(*described.values(), strict=True)
            filled = [next(filter(None, path), "") for path in paths]
            body.replace_axis(replace(axis, labels=filled, at=at).relabelled(filled))


def add_other_columns(body: Body) -> None:
    """Keep what other columns say of each label, such as its code, its level or its parent."""
    for axis in (a for a in body.axes if a.dim not in labels.ORDERED and not a.across):
        first = first_positions(axis.at)
        for column in _unused_columns(body):
            codes = body.grid.codes[body.rows, column]
            if (codes == codes[first][axis.at]).all():
                said = dict(zip(axis.labels, body.grid.texts(codes[first]), strict=True))
                axis.facts.setdefault(body.layout.names[column], said)


def _unused_columns(body: Body) -> list[int]:
    layout, used = body.layout, {axis.column for axis in body.axes}
    rivals = (c for dim in GEOGRAPHIC for c in layout.rivals.get(dim, []))
    return [column for column in (*rivals, *layout.spare) if column not in used]


def _find_totals_by_name(body: Body, axis: Axis) -> None:
    """Know a code for a total by the name beside it."""
    first = first_positions(axis.at)
    for column in _unused_columns(body):
        codes = body.grid.codes[body.rows, column]
        names = body.grid.texts(codes[first])
        says = np.array([_names_total(name) for name in names])
        if says.any() and not says.all():
            saying = [code for code in np.unique(codes) if _names_total(body.grid.text(code))]
            if (np.isin(codes, saying) == says[axis.at]).all():
                reason = f"the column {body.layout.names[column]!r} calls it a total"
                axis.totals |= {
                    axis.labels[i]: reason for i in np.flatnonzero(says) if axis.labels[i]
                }


def _names_total(name: str) -> bool:
    return totals.says_total(name) or normalise(name) == "world"


def _other_columns(body: Body, axis: Axis) -> list[int]:
    """List the rival columns, and other names or codes that lie within the axis's places."""
    grid, layout = body.grid, body.layout
    stated = next(dim for dim, column in layout.dims.items() if column == axis.column)
    selected = {c for name in body.source.options.select for c in layout.columns_named(name)}
    found: list[int] = []
    place = axis.at
    for column in (c for c in _unused_columns(body) if c not in selected):
        name, codes = normalise(layout.names[column]), grid.codes[body.rows, column]
        count, joint = cross_codes(codes).max() + 1, cross_codes(codes, place).max() + 1
        if column not in layout.rivals.get(stated, []):
            is_nested = joint == count > 1 and len(axis.labels) > 1
            is_named = re.search(r"(name|code|fips|nm|cd)\d*$", name)
            is_another_name = found and count > 1 and joint == place.max() + 1
            found += [column] if is_named and (is_nested or is_another_name) else []
        elif name == "area" and (
            column in layout.numeric or _is_urban_and_rural(grid.texts({*codes}))
        ):
            layout.rivals[stated].remove(column)
            layout.spare.append(column)
        else:
            found, place = [*found, column], cross_codes(codes, place)
    return found


def _is_urban_and_rural(areas: list[str]) -> bool:
    return {"urban", "rural"} <= {*map(normalise, areas)}


def _tells_more_apart(body: Body, new: Codes, old: Codes, rows: NDArray[np.bool_]) -> bool:
    """Tell whether the new codes of places make more of these rows distinct than the old."""
    labelled = body.number_rows()
    after, before = (len(np.unique(cross_codes(labelled, at)[rows])) for at in (new, old))
    return after > before


def _label_by_path(body: Body, axis: Axis, at: np.ndarray, columns: PlaceTexts) -> Axis:
    """Label each place by its finest name, with a wider one or a code if that is not unique."""
    worded = [name for name, texts in columns.items() if not _are_codes(texts)] or list(columns)
    levels = sorted(worded, key=lambda n: (len(set(columns[n])), body.layout.names.index(n)))
    paths = [
        tuple(text for text in path if text and not totals.is_total(text))
        for path in zip(*(columns[name] for name in levels), strict=True)
    ]
    wider = {path[:i] for path in paths for i in range(1, len(path))}
    sums = {(): "Total"} | {path: f"{path[-1]}, total" for path in wider}
    texts = [sums.get(path) or path[-1] for path in paths]
    for name in [*levels[-2::-1], *(name for name in columns if name not in levels)]:
        seen = Counter(texts)
        # The two ends of a move must be spelt alike, whichever names each of them repeats.
        always = axis.dim in PAIR and name in levels
        longer = [
            f"{text}, {more}" if more and (always or seen[text] > 1) else text
            for text, more in zip(texts, columns[name], strict=True)
        ]
        texts = longer if always or len(set(longer)) > len(seen) else texts
    own = next(iter(columns.values()))
    texts = [old if old == totals.UNLABELLED else new for old, new in zip(own, texts, strict=True)]
    joined = Axis(axis.dim, texts, at).relabelled(texts)
    joined.totals = {
        new: axis.totals[old] for old, new in zip(own, texts, strict=True) if old in axis.totals
    }
    joined.facts = {name: dict(zip(texts, columns[name], strict=True)) for name in columns}
    joined.areas = levels[:-1]
    return joined


def _are_codes(texts: list[str]) -> bool:
    return all(re.fullmatch(r"[A-Z\d_.-]*\d[A-Z\d_.-]*|[A-Z]{2,3}|", text) for text in texts)


def number_repeats(body: Body) -> tuple[str, dict[str, str]] | None:
    """Tell apart the places of one name, such as a province and its city, by their order.

    Returns the dimension, and the name that each new label stands for.
    """
    place = body.number_rows()
    turn = pd.Series(place).groupby(place).cumcount().to_numpy()
    found = [axis for axis in body.axes if axis.dim in GEOGRAPHIC and not axis.across]
    if len(found) != 1 or not 0 < np.mean(turn > 0) < 0.4 or turn.max() > 3:
        return None
    axis, at = found[0], cross_codes(found[0].at, turn)
    names = [(axis.labels[axis.at[row]], turn[row]) for row in first_positions(at)]
    new = {f"{name} ({again + 1})" if again else name: name for name, again in names}
    if len(new) < len(names):
        return None
    whole = {label: axis.totals[name] for label, name in new.items() if name in axis.totals}
    body.replace_axis(replace(axis, labels=list(new), at=at, totals=whole))
    return axis.dim, new
