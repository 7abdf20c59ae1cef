"""Choosing among rival hierarchies of totals, and telling the proven from the suspected."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mrxr.schema.totals import searches
from mrxr.schema.totals.evidence import Agreement, CountsByLabel, Floats, RowNumbers, Sum

#: The digits of agreement that make a sum worth a warning; that prove totals which account for
#: every row; and that prove a total among rows that have nothing to do with it.
SUSPECT, PROVEN_TOGETHER, PROVEN_ALONE = 2.5, 4.0, 7.0

#: The dimensions along which nothing is a sum.
UNSUMMED = ("year", "period", "scenario", "draw")

_QUICK, _THOROUGH = 2_000, 120_000  # subsets listed in a search for parts that stand anywhere
_LEAST_AGREEING = 1 / 3  # of the cells; among small counts, some agree by chance
_ROUNDS = 6  # of a thorough search, which looks at the leaves and at the outermost rows in turn


@dataclass
class Totals:
    """The sums that are beyond doubt, and those that may be chance."""

    proven: list[Sum] = field(default_factory=list)
    suspected: list[Sum] = field(default_factory=list)


def find_totals(
    counts: CountsByLabel,
    rows: RowNumbers,
    *,
    grand: Floats | None = None,
    stated: Iterable[list[Sum]] = (),
    thorough: bool = False,
) -> Totals:
    """Find the rows that are sums of others.

    Parameters
    ----------
    counts : CountsByLabel
    rows : sequence of int
        The rows to search, in the table's order.
    grand : array, optional
        The table's own total. Sums are proven if what remains without them adds up to it.
    stated : iterable of lists of Sum
        Hierarchies that codes or other columns suggest, to be tried first.
    thorough : bool
        Spend about a tenth of a second, and not a millisecond, on parts that stand anywhere.

    Returns
    -------
    Totals
    """
    best = Totals()
    if len(rows) < 2 or adds_up(counts, grand, rows):
        return best
    for sums in filter(None, _propose_hierarchies(counts, rows, stated)):
        if adds_up(counts, grand, _rows_without_totals(rows, sums)):
            return Totals(sums)
        judged = _judge_hierarchy(counts, rows, sums)
        if (
            grand is None
            and len(outermost_rows(counts, rows, sums)) == 1
            and _count_totals(judged) > (0, 0)
        ):
            return judged
        best = max(best, judged, key=_count_totals)
    best = _add_scattered_totals(counts, rows, best, grand, thorough)
    whole = _suspect_largest_row(counts, rows) if grand is None else None
    if whole and all(s.total != whole.total for s in best.proven):
        best.suspected = [whole, *(s for s in best.suspected if s.total != whole.total)]
    return best


def adds_up(
    counts: CountsByLabel,
    grand: Floats | None,
    rows: RowNumbers,
    fit: Agreement = Agreement.ROUNDED,
) -> bool:
    """Tell whether rows make up a grand total, wherever both are known."""
    return grand is not None and counts.agreeing_cells(grand, rows, fit) is not None


def find_grand_total(counts: CountsByLabel, rows: RowNumbers, fit: Agreement) -> Sum | None:
    """Test whether the largest row is the sum of all the others."""
    largest = rows[int(np.abs(counts.known[rows]).sum(axis=1).argmax())]
    others = [row for row in rows if row != largest]
    several = np.count_nonzero(counts.known[others].any(axis=1)) > 1
    return counts.test_sum(largest, others, fit) if several else None


def find_disputed_total(counts: CountsByLabel, rows: RowNumbers, sums: list[Sum]) -> Sum | None:
    """Find a row that is exactly the sum of all the others in many cells, though not in all.

    `rows` are those that remain without the totals of `sums`.
    """
    tops = outermost_rows(counts, [*rows, *{s.total for s in sums}], sums)
    largest = max(tops, key=counts.sizes.__getitem__, default=None)
    others = [row for row in tops if row != largest]
    if largest is None or largest not in rows or len(others) < 2:
        return None
    own = counts.known[largest]
    agrees = (own != 0) & (own == counts.known[others].sum(axis=0))
    if agrees.sum() < _LEAST_AGREEING * np.count_nonzero(own):
        return None
    digits = counts.evidence(np.where(agrees, own, np.nan), others, Agreement.EXACT) or 0.0
    return Sum(largest, others, digits) if digits >= PROVEN_ALONE + math.log10(len(own)) else None


def _propose_hierarchies(
    counts: CountsByLabel, rows: RowNumbers, stated: Iterable[list[Sum]]
) -> Iterator[list[Sum]]:
    """Yield rival hierarchies of the rows, the simplest first."""
    yield from stated
    if whole := find_grand_total(counts, rows, Agreement.ROUNDED):
        yield [whole]
    sizes = counts.sizes[rows]
    alike = np.count_nonzero((np.diff(sizes) == 0) & (sizes[1:] != 0))
    for fit in (Agreement.EXACT, Agreement.ROUNDED):
        for single_parts in (False, True) if 0 < alike < 0.6 * len(rows) else (False,):
            for order in (rows[::-1], rows):
                yield searches.find_sums_in_order(counts, order, fit, single_parts=single_parts)


def _judge_hierarchy(counts: CountsByLabel, rows: RowNumbers, sums: list[Sum]) -> Totals:
    """Weigh one hierarchy. A proven total proves those within it, as it counts their parts once."""
    tops, by_total = outermost_rows(counts, rows, sums), {s.total: s for s in sums}
    real = [s for s in sums if len(s.parts) > 1]
    together = sum(max(s.digits, 0) for s in real)
    if all(row in by_total for row in tops) and sum(len(s.parts) for s in real) > 2:
        if together >= PROVEN_TOGETHER:
            return Totals(sums)
        if all(adds_up(counts, counts.row(s.total), s.parts, Agreement.EXACT) for s in sums):
            return Totals([], sums)
    proven = {s.total: s for s in real if s.digits >= PROVEN_ALONE}
    if (
        not proven
        and len(tops) == len(sums) == len(real) == 1
        and _is_more_than_one_sum(counts, *sums)
    ):
        return Totals([], sums)
    within = [part for s in proven.values() for part in s.parts]
    for row in within:
        if row in by_total and row not in proven:
            proven[row] = by_total[row]
            within.extend(by_total[row].parts)
    others = [s for s in real if s.total not in proven and s.digits > 0]
    likely = others if proven or sum(s.digits for s in others) >= SUSPECT else []
    return Totals(list(proven.values()), likely)


def _is_more_than_one_sum(counts: CountsByLabel, whole: Sum) -> bool:
    """Tell a total of just two parts from the 1 + 2 = 3 of an example."""
    cells = counts.agreeing_cells(counts.row(whole.total), whole.parts, Agreement.EXACT)
    distinct = 0 if cells is None else len(np.unique(counts.known[whole.total, cells]))
    return whole.digits >= SUSPECT or distinct > 1 or (distinct == 1 and whole.digits >= 1)


def _add_scattered_totals(
    counts: CountsByLabel, rows: RowNumbers, found: Totals, grand: Floats | None, thorough: bool
) -> Totals:
    """Add the totals whose parts stand anywhere. Each round leaves fewer rows for the next."""
    proven, doubtful = {s.total: s for s in found.proven}, {s.total: s for s in found.suspected}
    searched: list[RowNumbers] = []
    for turn in range(_ROUNDS if thorough else 1):
        sums = list(proven.values())
        pool = outermost_rows(counts, rows, sums) if turn % 2 else _rows_without_totals(rows, sums)
        if pool in searched or len(pool) < 3:
            continue
        searched.append(pool)
        new = [
            *filter(None, [find_grand_total(counts, pool, Agreement.ROUNDED)]),
            *searches.find_sums_of_few_parts(counts, pool, _THOROUGH if thorough else _QUICK),
            *(searches.find_sums_of_many_parts(counts, pool) if thorough else ()),
        ]
        for match in new:
            (proven if match.digits >= PROVEN_ALONE else doubtful).setdefault(match.total, match)
        weak = [s for s in doubtful.values() if s.total not in proven]
        if closed := _complete_hierarchy(counts, rows, list(proven.values()), weak, grand):
            return closed
    weak = [s for s in doubtful.values() if s.total not in proven]
    likely = [s for s in weak if s.digits >= SUSPECT or s in found.suspected]
    return Totals(list(proven.values()), likely)


def _complete_hierarchy(
    counts: CountsByLabel,
    rows: RowNumbers,
    proven: list[Sum],
    weak: list[Sum],
    grand: Floats | None,
) -> Totals | None:
    """Take the likeliest sums, if what they leave makes up the grand total or the largest row."""
    largest = rows[int(counts.sizes[rows].argmax())]
    weak = sorted(
        (s for s in weak if grand is not None or s.total != largest), key=lambda s: -s.digits
    )
    for taken in sorted({*range(min(len(weak), 20)), len(weak)}):
        sums = proven + weak[:taken]
        left = [
            row for row in _rows_without_totals(rows, sums) if grand is not None or row != largest
        ]
        if adds_up(counts, grand, left):
            return Totals(sums)
        whole = (
            grand is None and sums and counts.test_sum(largest, left, Agreement.ROUNDED, taken + 1)
        )
        if whole and len(left) > 1:
            digits = whole.digits + sum(min(s.digits, PROVEN_ALONE) for s in sums)
            sums += [whole] * all(s.total != largest for s in sums)
            if digits >= SUSPECT:
                return (
                    Totals(sums) if digits >= PROVEN_ALONE else Totals(proven, sums[len(proven) :])
                )
    return None


def _suspect_largest_row(counts: CountsByLabel, rows: RowNumbers) -> Sum | None:
    """Suspect the largest row, if the others make it up nearly, or exactly several times over."""
    near = find_grand_total(counts, rows, Agreement.NEAR)
    if near and len(near.parts) > 2 and near.digits > 2:
        return near
    largest = rows[int(counts.sizes[rows].argmax())]
    others = [row for row in rows if row != largest]
    times = round(counts.sizes[others].sum() / (counts.sizes[largest] or np.inf))
    if not 1 < times <= min(len(others) / 2, 8):
        return None
    digits = counts.evidence(times * counts.row(largest), others, Agreement.ROUNDED) or 0.0
    return Sum(largest, others, digits) if digits > SUSPECT + 1 else None


def _rows_without_totals(rows: RowNumbers, sums: list[Sum]) -> list[int]:
    totals = {s.total for s in sums}
    return [row for row in rows if row not in totals]


def outermost_rows(counts: CountsByLabel, rows: RowNumbers, sums: list[Sum]) -> list[int]:
    """Return the rows that hold anybody and are part of no total."""
    parts, held = {part for s in sums for part in s.parts}, np.count_nonzero(counts.known, axis=1)
    return [row for row in rows if row not in parts and held[row]]


def _count_totals(found: Totals) -> tuple[int, int]:
    return len(found.proven), len(found.suspected)
