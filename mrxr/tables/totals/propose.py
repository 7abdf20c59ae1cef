"""What codes, names and other columns suggest about totals, for arithmetic to confirm.

They also show one place under two names, and labels that do not belong among the others.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from mrxr.schema.totals.evidence import Agreement, CountsByLabel, Floats, RowNumbers, Sum
from mrxr.schema.totals.hierarchies import PROVEN_TOGETHER, adds_up
from mrxr.schema.vocabulary import normalise
from mrxr.tables.labels.axes import Axis
from mrxr.tables.vocabulary import countries, totals

#: What it is worth, in digits of agreement, that the table itself points to a sum.
_STATED = 4.0

#: A longer list is not one of countries.
MOST_COUNTRIES = 500

NO_COUNTRY = "it is not a country, and the countries make up the total"

_LEVEL = re.compile(r"level|lvl|sumlev|type|geography|ebene|niveau|nivel|livello", re.IGNORECASE)
_CODE = re.compile(r"[A-Z\d][A-Z\d_.]*(?=$|[ :-])")


class Proposals:
    """The labels of one dimension, each with its row of counts."""

    def __init__(self, axis: Axis, counts: CountsByLabel) -> None:
        self.labels, self.counts = axis.labels, counts
        self.columns = {"": axis.labels} | {
            name or "?": [said.get(label, "") for label in axis.labels]
            for name, said in axis.facts.items()
        }
        self.doubts: dict[int, str] = {}  # the proposals that arithmetic left open

    def propose_hierarchies(self, rows: RowNumbers) -> Iterator[list[Sum]]:
        """Yield the sums that each column of codes or of parents suggests, as far as they hold."""
        for texts in self.columns.values():
            yield self._find_sums_by_prefix(rows, texts)
            for own in (own for own in self.columns.values() if own is not texts):
                yield self._find_sums_by_parent(rows, own, texts)

    def _find_sums_by_parent(self, rows: RowNumbers, own: list[str], up: list[str]) -> list[Sum]:
        """Follow a column that names each row's parent, in the words of the row's `own` column."""
        row_of, children = {own[row]: row for row in rows}, defaultdict(list)
        for row in rows if len(row_of) == len(rows) else ():
            if row_of.get(up[row], row) != row:
                children[row_of[up[row]]].append(row)
        tested = {total: self._test_stated_sum(total, parts) for total, parts in children.items()}
        if not any(found and len(found.parts) > 1 for found in tested.values()):
            return [*filter(None, tested.values())]
        # Where the column proves right, it is also believed of parts that are never all given.
        return [
            tested[total] or Sum(total, parts, _STATED)
            for total, parts in children.items()
            if tested[total] or self.counts.is_untestable(total, parts)
        ]

    def _test_stated_sum(self, total: int, parts: RowNumbers) -> Sum | None:
        found = self.counts.test_sum(total, parts, Agreement.ROUNDED)
        return found and found._replace(digits=found.digits + _STATED)

    def _find_sums_by_prefix(self, rows: RowNumbers, texts: list[str]) -> list[Sum]:
        """Follow codes such as DE, DE1, DE11, or 01000, 01001."""
        codes = {row: start[0] for row in rows if (start := _CODE.match(texts[row]))}
        row_of = {code: row for row, code in codes.items()}
        numbers = [re.sub(r"\D", "", code) for code in codes.values()]
        is_numbering = all(numbers) and set(np.diff(sorted(map(int, numbers)))) == {1}
        if len(row_of) < 0.8 * len(rows) or is_numbering:
            return []
        width, free, found, short = max(map(len, row_of)), dict(codes), [], []
        for length in range(min(width, 15) - 1, -1, -1):
            families = defaultdict(list)
            for row, code in free.items():
                families[code[:length]].append(row)
            for prefix, members in families.items():
                total = row_of.get(prefix, row_of.get(prefix.ljust(width, "0")))
                parts = [row for row in members if row != total]
                if total not in members or not parts:
                    continue
                if match := self._test_stated_sum(total, parts):
                    found.append(match)
                elif prefix in row_of:
                    short.append(total)
                for part in parts if match or prefix in row_of else ():
                    del free[part]
        if not any(len(match.parts) > 1 for match in found):
            return []
        if len(found) >= len(short):
            self.doubts |= dict.fromkeys(short, "has a code that others begin with")
        return found

    def find_coarser_levels(self, rows: RowNumbers, grand: Floats | None) -> list[list[int]]:
        """Find whole levels, named by a column or listed in turn, that each hold everybody."""
        for name, texts in [*self.columns.items(), ("", self._number_blocks(rows, grand))]:
            levels = defaultdict(list)
            for row in rows:
                levels[texts[row]].append(row)
            if not 1 < len(levels) < min(len(rows), 10):
                continue
            finest, *others = sorted(levels.values(), key=len, reverse=True)
            coarser: list[list[int]] = []
            digits = _STATED * bool(_LEVEL.search(name))
            for level in (level for level in others if len(level) < len(finest)):
                whole = self.counts.sum_of(level)
                if (found := self.counts.evidence(whole, finest, Agreement.ROUNDED)) is not None:
                    coarser, digits = [*coarser, level], digits + found
            wide = [row for level in coarser for row in level]
            is_proven = digits >= PROVEN_TOGETHER or adds_up(self.counts, grand, finest)
            if is_proven and len(wide) > 1:
                return coarser
            if len(wide) + len(finest) == len(rows) and len(others) > 1:
                self.doubts |= dict.fromkeys(wide, "may hold the same people as the others")
        return []

    def _number_blocks(self, rows: RowNumbers, grand: Floats | None) -> list[str]:
        """Number the runs of rows that each add up to the grand total, or to the largest row."""
        sizes, blocks = self.counts.sizes[rows], np.zeros(len(self.labels))
        whole = sizes.max() if grand is None else np.nansum(grand)
        blocks[rows] = (sizes.cumsum() - sizes / 2) // (whole or np.inf)
        return [str(int(block)) for block in blocks]

    def propose_groups(
        self, rows: RowNumbers, opposite: Collection[str]
    ) -> Iterator[tuple[list[int], str, Agreement]]:
        """Yield rows that may all be groups, with the reason, and how well the rest must add up."""
        if opposite:
            yield (
                [r for r in rows if self.labels[r] not in opposite],
                "only one axis has it",
                Agreement.ROUNDED,
            )
        for fit in (Agreement.ROUNDED, Agreement.NEAR):  # the world has places that no table lists
            for others in sorted(self.non_countries(rows, share=0.5), key=len):
                yield others, NO_COUNTRY, fit

    def non_countries(self, rows: RowNumbers, share: float) -> Iterator[list[int]]:
        """Yield, for each column that mostly names countries, the rows in which it does not."""
        for texts in self.columns.values() if len(rows) <= MOST_COUNTRIES else ():
            others = [row for row in rows if not totals.find_country(texts[row])]
            if len(others) < (1 - share) * len(rows):
                yield others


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


def find_namesakes(labels: list[str], counts: CountsByLabel, rows: RowNumbers) -> list[Sum]:
    """Pair each place with one of a like name that is equal, or for a country within a tenth."""
    groups, found = defaultdict(list), []
    for row in (row for row in rows if not labels[row].isdecimal()):  # a country's code by chance
        groups[totals.find_country(labels[row]) or normalise(labels[row])].append(row)
    for group in (group for group in groups.values() if len(group) > 1):
        plain, *others = sorted(group, key=lambda row: not countries.find_code(labels[row]))
        for row in others:
            own, other = counts.row(row), counts.row(plain)
            both = np.isfinite(own + other) & (other != 0)
            is_close = 2 * np.isclose(own, other, 0.1)[both].sum() > both.sum() or not both.any()
            # One number cannot tell a country with its outlying parts from a larger namesake.
            is_extent = is_close and (both.sum() > 1 or not (own > other).any())
            is_copy = np.array_equal(own, other, equal_nan=True) and len({*own}) > 2
            if is_copy or (is_extent and totals.find_country(labels[plain])):
                found.append(Sum(row, [plain], _STATED))
    return found


def find_suspect_rows(proposals: Proposals, rows: RowNumbers, *, is_place: bool) -> dict[int, str]:
    """Suspect repeated rows, large groups among countries, and a country among its regions."""
    counts, labels, found = proposals.counts, proposals.labels, {}
    for row, earlier in find_repeated_rows(counts, rows).items():
        steps = np.abs(np.unique(counts.known[row])) / (counts.unit or 1)
        if np.log10(np.maximum(steps, 1)).sum() > 8:
            found[row] = f"equals {labels[earlier]!r} in every cell"
    if not is_place or len(rows) > MOST_COUNTRIES:
        return found
    groups = min(proposals.non_countries(rows, 0.7), key=len, default=[]) if len(rows) > 20 else []
    for row in (r for r in groups if counts.sizes[r] > 3 * np.median(counts.sizes[rows])):
        found[row] = "is large and not a country, and may be a group of them"
    largest = rows[int(counts.sizes[rows].argmax())]
    if len(rows) > 3 and 2 * counts.sizes[largest] > counts.sizes[rows].sum():
        named = [row for row in rows if len(labels[row]) > 3 and countries.find_code(labels[row])]
        if named == [largest]:
            found[largest] = "is a country, and larger than all the others together"
    return found
