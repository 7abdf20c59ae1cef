"""One place under two names, and labels that do not belong among the others."""

import re
from collections import Counter

import numpy as np

from mrxr.schema.totals.evidence import CountsByLabel, RowNumbers
from mrxr.tables import countries, totals
from mrxr.tables.clues import MOST_COUNTRIES, Clues

_EXTENT = re.compile(r"m.tropol|[ie][nx]cl|dependenc|mainland|continental|until|former|_TOT|^FX$")


def find_repeated_rows(counts: CountsByLabel, rows: RowNumbers) -> dict[int, int]:
    """Map each row that repeats an earlier one in every cell to that one.

    Where many rows do, the numbers are made up, and none is taken for a repeat.
    """
    first: dict[bytes, int] = {}
    repeated = Counter(counts.sizes[rows].tolist())
    alike = (row for row in rows if counts.sizes[row] and repeated[counts.sizes[row]] > 1)
    found = {row: first.setdefault(counts.known[row].tobytes(), row) for row in alike}
    found = {row: earlier for row, earlier in found.items() if row != earlier}
    return found if 3 * len(found) <= len(rows) else {}


def find_second_names(labels: list[str], counts: CountsByLabel, rows: RowNumbers) -> dict[int, str]:
    """Find places that are listed again under a like name, with the same counts.

    A country may also be there with or without its outlying parts, within a tenth of its size.
    """

    def precedence(row: int) -> tuple[bool, int, float]:
        is_plain = countries.find_code(labels[row]) and not counts.gaps[row].all()
        return not is_plain, counts.gaps[row].sum(), -counts.sizes[row]

    found, repeats = {}, find_repeated_rows(counts, rows)
    for group in totals.group_namesakes([labels[row] for row in rows]):
        first, *others = sorted((rows[i] for i in group), key=precedence)
        for row in others:
            own, kept = counts.row(row), counts.row(first)
            close = np.isclose(own, kept, 0.1)[np.isfinite(own + kept) & (kept != 0)]
            is_close = 2 * close.sum() > len(close) or np.isnan(own).all()
            is_extent = totals.find_country(labels[first]) and _EXTENT.search(labels[row])
            if (is_extent and is_close) or (repeats.get(row) == first and len({*own}) > 2):
                found[row] = f"it is {labels[first]!r} again, wholly or nearly"
    return found


def find_suspect_rows(clues: Clues, rows: RowNumbers, *, is_place: bool) -> dict[int, str]:
    """Suspect repeated rows, large groups among countries, and a country among its regions."""
    counts, labels, found = clues.counts, clues.labels, {}
    for row, earlier in find_repeated_rows(counts, rows).items():
        steps = np.abs(np.unique(counts.known[row])) / (counts.unit or 1)
        if np.log10(np.maximum(steps, 1)).sum() > 8:
            found[row] = f"equals {labels[earlier]!r} in every cell"
    if not is_place or len(rows) > MOST_COUNTRIES:
        return found
    groups = min(clues.non_countries(rows, 0.7), key=len, default=[]) if len(rows) > 20 else []
    for row in (r for r in groups if counts.sizes[r] > 3 * np.median(counts.sizes[rows])):
        found[row] = "is large and not a country, and may be a group of them"
    largest = rows[int(counts.sizes[rows].argmax())]
    if len(rows) > 3 and 2 * counts.sizes[largest] > counts.sizes[rows].sum():
        named = [row for row in rows if len(labels[row]) > 3 and countries.find_code(labels[row])]
        if named == [largest]:
            found[largest] = "is a country, and larger than all the others together"
    return found
