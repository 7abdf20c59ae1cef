"""Noticing that a table's numbers are not persons, or rates per person."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.vocabulary import fold_text, normalise
from mrxr.tables.labels.axes import Body
from mrxr.tables.vocabulary import words

_UNIT_COLUMN = re.compile(r".*(unit|power|scal|mult|uom|einheit|measure).*")
_POWERS = {"3": 1000, "6": 10**6}  # in SDMX's UNIT_MULT


def note_units(body: Body, values: NDArray[np.float64], *, counts: bool) -> None:
    """Name a unit that the titles, the headings or a column give, and refuse a mixture of units."""
    grid, layout, source = body.grid, body.layout, body.source
    titles = grid.texts(np.unique(grid.codes[: layout.rows.start]))
    said = [*titles, *layout.headings.captions, *(layout.names[column] for column in body.columns)]
    if (
        layout.variable == "mortality"
        and not source.options.holds
        and (found := re.search(r"(?i)\bn?qx\b|probabilit\w+", " ".join(said)))
    ):
        source.note(
            f"the table says {found[0]!r}, and is read as death rates, which they are not; if they "
            f"are by the age reached, {source.advice('holds', 'probability')}"
        )
    # The unit may also be a row of its own, or a footnote.
    aside = [
        *grid.codes[layout.rows.stop : body.rows[0]][:10],
        *grid.codes[body.rows[-1] + 1 :][:10],
    ]
    lone = (grid.text(row.max()) for row in aside if np.count_nonzero(row) == 1)
    said += [text for text in lone if len(text) < 60]
    units = dict(filter(None, map(_find_unit, said))) | _find_units_in_columns(body)
    if source.options.scale is not None:
        return
    for scale, word in units.items():
        source.note(
            f"the table says {word!r}, and is read as it stands; {source.advice('scale', scale)}"
        )
    if counts and not units and _has_three_decimals(values):
        advice = source.advice("scale", 1000)
        source.note(f"the counts have three decimals; if they are thousands, {advice}")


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
