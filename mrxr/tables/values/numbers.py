"""Reading the values of a table, with one decimal mark for all of them, and noticing their unit."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.vocabulary import fold_text, normalise
from mrxr.tables.grid import Codes, Grid
from mrxr.tables.labels.axes import Body
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import words
from mrxr.tables.vocabulary.numbers import CellKind, parse_cell

_LONGEST_MARK, _MOST_MARKS = 40, 10  # beyond these, words are no marks of a missing value
_MILLIONS = re.compile(r"-?\d{1,3}([.,]\d{3}){2,}")
_UNIT_COLUMN = re.compile(r".*(unit|power|scal|mult|uom|einheit|measure).*")
_POWERS = {"3": 1000, "6": 10**6}  # in SDMX's UNIT_MULT


def read_numbers(
    grid: Grid,
    codes: Codes,
    lines: Codes,
    source: Source,
    *,
    point_likely: bool,
    aside: NDArray[np.bool_],
) -> tuple[NDArray[np.float64], Codes]:
    """Return the value and the kind of each cell, given by row and column.

    One decimal mark holds for the whole table. Where no number shows which, `point_likely` lets
    it be the point. The cells `aside` hold totals, which are blank if they cannot be read.
    """
    flat, distinct = pd.factorize(codes.ravel())
    where = flat.reshape(codes.shape)
    readings = (parse_cell(grid.cells[code]) for code in distinct.tolist())
    kinds, point, comma = np.fromiter(readings, (np.float64, 3), len(distinct)).T
    for mark in source.options.missing:
        marked = np.array([text == str(mark) for text in grid.texts(distinct)])
        marked |= point == mark if not isinstance(mark, str) else False
        kinds[marked], point[marked], comma[marked] = CellKind.MISSING, np.nan, np.nan
        if not marked.any():
            source.reject("missing", mark, f"no value is {mark!r}, which the option missing names")
    needed = np.bincount(where[~aside], minlength=len(distinct)) > 0

    def first(wrong: NDArray[np.bool_]) -> tuple[str, int]:
        row, column = divmod(int((wrong[where] & ~aside).argmax()), codes.shape[1])
        return grid.text(codes[row, column]), int(lines[row])

    if (words := needed & (kinds == CellKind.TEXT)).any():
        text, line = first(words)
        others = lines[words[where].any(axis=1)][1:]
        more = f", nor is a value on line {listing(others)}" if len(others) else ""
        marks = [text for text in grid.texts(distinct[words]) if len(text) < _LONGEST_MARK]
        problem = f"{text[:_LONGEST_MARK]!r} is not a number{more}"
        if not 0 < len(marks) <= _MOST_MARKS:
            raise source.error(problem, line)
        raise source.error(f"{problem}, and may mark a missing one", line, [{"missing": marks}])
    refutes = {".": np.isnan(point) & ~np.isnan(comma), ",": np.isnan(comma) & ~np.isnan(point)}
    decimal = source.options.decimal or min(
        refutes, key=lambda mark: ((refutes[mark] & needed).sum(), refutes[mark].sum())
    )
    if (refutes[decimal] & needed).any():
        text, line = first(refutes[decimal] & needed)
        raise source.error(
            f"{text!r} is not a number with the table's decimal mark {decimal!r}", line
        )
    if not (source.options.decimal or refutes["."].any() or refutes[","].any()):
        has_comma, has_point = np.abs(point) > np.abs(comma), np.abs(point) < np.abs(comma)
        unsure = has_comma if point_likely else has_comma | has_point
        if (unsure & needed).any():
            text, line = first(unsure & needed)
            problem = f"the mark in {text!r} may be decimal or thousands"
            raise source.error(problem, line, [{"decimal": "."}, {"decimal": ","}])
        # The other numbers are whole, and so are their totals.
        point[unsure] = np.where(has_comma, point, comma)[unsure]
    values = point if decimal == "." else comma
    misread = needed & _mark_misread(grid, distinct, values)
    if misread.any() and not source.options.decimal:
        text, line = first(misread)
        problem = f"a spreadsheet seems to have made a fraction, {text}, of a number of thousands"
        raise source.error(f"{problem}, for it left the millions as text; read the original", line)
    kinds[np.isnan(values) & (kinds != CellKind.MISSING)] = CellKind.BLANK
    return values[where], kinds.astype(np.int8)[where]


def _mark_misread(grid: Grid, codes: Codes, values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark a fraction such as 7.411, if the only numbers that are text are such as 6.011.700."""
    fractions = (np.abs(values) < 1000) & (values != values.round())
    cells = (grid.cells[code] for code in codes[~np.isnan(values)].tolist())
    texts = [cell for cell in cells if isinstance(cell, str)] if fractions.any() else []
    return fractions & (bool(texts) and all(map(_MILLIONS.fullmatch, texts)))


def note_units(body: Body, values: NDArray[np.float64], *, counts: bool) -> None:
    """Name a unit that the titles, the headings or a column give, and refuse a mixture of units."""
    grid, layout, source = body.grid, body.layout, body.source
    titles = grid.texts(np.unique(grid.codes[: layout.header.start]))
    said = [*titles, *layout.captions, *(layout.names[column] for column in body.columns)]
    is_rate = layout.variable == "mortality" and not source.options.holds
    if is_rate and (found := re.search(r"(?i)\bn?qx\b|probabilit\w+", " ".join(said))):
        problem = f"the table says {found[0]!r}, and is read as death rates, which they are not"
        advice = source.advice("if they are by the age reached", {"holds": "probability"})
        source.note(problem + advice)
    # The unit may also be a row of its own, or a footnote.
    aside = [
        *grid.codes[layout.header.stop : body.rows[0]][:10],
        *grid.codes[body.rows[-1] + 1 :][:10],
    ]
    lone = (grid.text(row.max()) for row in aside if np.count_nonzero(row) == 1)
    said += [text for text in lone if len(text) < 60]
    units = dict(filter(None, map(_find_unit, said))) | _find_units_in_columns(body)
    if source.options.scale is not None:
        return
    for scale, word in units.items():
        advice = source.advice("to apply that", {"scale": scale})
        source.note(f"the table says {word!r}, and is read as it stands{advice}")
    if counts and not units and _has_three_decimals(values):
        advice = source.advice("if they are thousands", {"scale": 1000})
        source.note(f"the counts have three decimals{advice}")


def _find_unit(text: str) -> tuple[float, str] | None:
    found = (
        (scale, re.search(pattern, fold_text(text).replace("_", " ")))
        for pattern, scale in words.UNITS.items()
    )
    return next(((scale, match[0]) for scale, match in found if match), None)


def _find_units_in_columns(body: Body) -> dict[float, str]:
    units: dict[float, str] = {}
    dimensions = {axis.column: axis for axis in body.axes}
    for column in body.layout.spare:
        name, codes = body.layout.names[column], pd.unique(body.grid.codes[body.rows, column])
        if len(codes) > (10 if _UNIT_COLUMN.fullmatch(normalise(name)) else 1):
            continue
        texts = list(filter(None, body.grid.texts(codes)))
        found = [_find_unit(text) for text in texts]
        if normalise(name) == "unitmult":
            found = [
                (_POWERS[text], f"{name} {text}") if text in _POWERS else None for text in texts
            ]
        if len({unit and unit[0] for unit in found}) > 1 and column not in dimensions:
            problem = f"the column {name!r} mixes the units {listing(texts)}"
            raise body.source.error(problem, None, [{"select": {name: text}} for text in texts])
        units |= dict(filter(None, found))
    return units


def _has_three_decimals(values: NDArray[np.float64]) -> bool:
    sample = values.ravel()[:: values.size // 200 + 1]
    sample = sample[np.abs(sample) < 1e8] * 1000
    is_whole = np.abs(sample - sample.round()) < 1e-4
    return len(sample) >= 10 and bool(is_whole.all() and np.mean(sample.round() % 10 != 0) > 0.5)
