"""Ways of looking for rows that are sums of others, each at a cost in proportion to the rows."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import count, product, takewhile

import numpy as np
from numpy.typing import NDArray

from mrxr.schema.totals.evidence import Agreement, CountsByLabel, Floats, RowNumbers, Sum

_MOST_PARTS = 8  # of a group whose members stand anywhere
_MOST_WORK = 2_000_000  # cells in all the least-squares problems of one search
_MOST_FAILURES = 12  # failures in a row, after which smaller rows are not tried
_MOST_WEAK_SUMS = 50  # after so many, the numbers are made up and round, and sums abound
_FULLEST_CELLS = 8  # that stand in for the sum over all cells, where that has gaps
#: Least squares needs so many cells to tell parts apart, and gains nothing from more than these.
_FEWEST_CELLS, _MOST_CELLS = 6, 200


def find_sums_in_order(
    counts: CountsByLabel, rows: RowNumbers, fit: Agreement, *, single_parts: bool = False
) -> list[Sum]:
    """Find the totals that follow their parts, nested to any depth.

    Each total takes the place of its parts on a stack, and may then be a part in turn. With
    `single_parts`, a total may have a single part, as a state that is one city has.
    """
    cells = counts.known.shape[1]
    # The sum over all cells shows where a run would start; with gaps, single cells must.
    fullest = _find_fullest_cells(counts, rows)
    keys = np.column_stack([counts.sizes[rows], counts.known[:, fullest][rows]])
    if (keys < 0).any() or not (single_parts or _has_run(counts, keys, cells, fit)):
        return []
    # Rounding counts by the length of a run: by that of the table, ever more runs would fit.
    terms = np.outer([cells] + [1] * len(fullest), np.arange(len(rows) + 1.0))
    rounding = counts.allowance(0.0, terms, fit).tolist()  # for each key, by that length
    allowed = counts.allowance(keys, 0, fit).tolist()
    stack: list[int] = []
    running = [[0.0] for _ in keys.T]
    found: list[Sum] = []
    for row, key, slack in zip(rows, keys.tolist(), allowed, strict=True):
        for start in sorted(set().union(*map(_find_run_starts, running, key, slack, rounding))):
            parts = stack[start:]
            if len(parts) == 1 and single_parts:
                match = counts.test_sum(row, parts, Agreement.EXACT)
            elif len(parts) > 1 and np.count_nonzero(counts.sizes[parts]) > 1:
                match = counts.test_sum(row, parts, fit, tries=2 * len(rows) * len(parts))
            else:
                continue
            if match:
                found.append(match)
                del stack[start:]
                for sums in running:
                    del sums[start + 1 :]
                break
        if len(found) == _MOST_WEAK_SUMS and max(match.digits for match in found) < -1:
            return []
        stack.append(row)
        for sums, value in zip(running, key, strict=True):
            sums.append(sums[-1] + value)
    return found


def _find_fullest_cells(counts: CountsByLabel, rows: RowNumbers) -> NDArray[np.intp]:
    """Return the cells with the fewest gaps; none if there are no gaps at all."""
    gaps = counts.gaps[rows].sum(axis=0)
    return np.argsort(gaps, kind="stable")[: _FULLEST_CELLS if gaps.any() else 0]


def _has_run(counts: CountsByLabel, keys: Floats, cells: int, fit: Agreement) -> bool:
    """Tell at once whether any row is as large as two or more just before it."""
    for key in keys.T:
        running, at = np.concatenate([[0], key.cumsum()]), np.arange(len(key))
        wanted = running[:-1] - key
        after = np.searchsorted(running, wanted)
        for start in (after, np.maximum(after - 1, 0)):
            slack = counts.allowance(key, cells * np.abs(at - start), fit)
            if ((np.abs(running[start] - wanted) <= slack) & (at - start > 1)).any():
                return True
    return False


def _find_run_starts(
    running: list[float], size: float, slack: float, rounding: list[float]
) -> set[int]:
    """Return where the last rows that add up to a size begin, with and without any empty ones."""
    wanted = running[-1] - size
    start = bisect_left(running, wanted)
    if start and wanted - running[start - 1] < running[start] - wanted:
        start -= 1
    if not size or abs(running[start] - wanted) > slack + rounding[len(running) - 1 - start]:
        return set()
    return {start, bisect_right(running, running[start]) - 1}


def find_incomplete_sums(
    counts: CountsByLabel, rows: RowNumbers, free: Collection[int]
) -> Iterator[Sum]:
    """Find the rows that exceed the `free` ones beside them only where these have holes.

    A hole is a gap, or a 0 that may stand for one. If there is one in every cell, nothing speaks
    for the sum or against it, and it has no digits.
    """
    holes = counts.known == 0
    if not holes[rows].any() or (counts.known < 0).any():
        return
    for total, step in product((row for row in rows if counts.sizes[row]), (1, -1)):
        own, parts, best = counts.row(total), [], (-1, 0)
        covered, has_hole = np.zeros_like(own), np.zeros(len(own), bool)
        for part in takewhile(free.__contains__, count(total + step, step)):
            parts.append(part)
            covered, has_hole = covered + counts.known[part], has_hole | holes[part]
            slack = counts.allowance(own, len(parts), Agreement.ROUNDED)
            if (covered > own + slack).any():
                break
            short = covered < own - slack
            if len(parts) > 1 and short.any() and has_hole[short].all():
                # The run that agrees in most cells, and of those the longest.
                best = max(best, (int(np.count_nonzero(~short & (own > 0))), len(parts)))
        agreeing, parts = best[0], sorted(parts[: best[1]])
        if agreeing > 0:
            short = counts.known[parts].sum(axis=0) < own
            testable = np.where(short & holes[parts].any(axis=0), np.nan, own)
            digits = counts.evidence(testable, parts, Agreement.ROUNDED) or 0.0
            yield Sum(total, parts, digits - math.log10(2 * len(rows) * len(parts)))
        elif parts and counts.is_untestable(total, parts):
            yield Sum(total, parts, 0.0)


def find_sums_of_few_parts(counts: CountsByLabel, rows: RowNumbers, effort: int) -> list[Sum]:
    """Find totals of a few parts that stand anywhere, listing at most `effort` subsets at once.

    The search meets in the middle: a total less some of its parts is the sum of the others.
    """
    found: dict[int, Sum] = {}
    for kept, key, cells in _blend_rows(counts, rows):
        for size in range(2, min(len(kept), _MOST_PARTS + 1)):
            candidates = _list_candidates(counts, key, cells, size, effort)
            if candidates is None:
                break
            tries = len(rows) * math.comb(len(rows) - 1, size)
            for total, *parts in _keep_likeliest(counts, kept[candidates]):
                if total not in found and (
                    match := counts.test_sum(total, parts, Agreement.ROUNDED, tries)
                ):
                    found[total] = match
    return list(found.values())


def _blend_rows(
    counts: CountsByLabel, rows: RowNumbers
) -> Iterator[tuple[NDArray[np.intp], Floats, int]]:
    """Yield rows, largest first, with one number for each that blends so many of its cells."""
    fullest = _find_fullest_cells(counts, rows)
    blends = [
        np.arange(counts.known.shape[1]),
        *(fullest[i : i + 2] for i in range(0, _FULLEST_CELLS, 2)),
    ]
    for cells in (cells for cells in blends if len(cells)):
        # Irrational weights keep sums that differ in any cell from having the same blend.
        key = counts.known[:, cells][rows] @ (1 - np.arange(len(cells)) * math.pi % 1 / 2)
        order = np.argsort(-np.abs(key), kind="stable")[: np.count_nonzero(key)]
        yield np.asarray(rows)[order], key[order], len(cells)


def _list_candidates(
    counts: CountsByLabel, key: Floats, cells: int, size: int, effort: int
) -> NDArray[np.intp] | None:
    """List a total and `size` parts in each row; None if that is too much work."""
    n = len(key)
    taken = min(range(1, size), key=lambda k: max(n * math.comb(n, k), math.comb(n, size - k)))
    totals = min(n, effort // math.comb(n, taken))
    if not totals or (size > 2 and (totals < n or math.comb(n, size - taken) > effort)):
        return None
    first, second = _list_subsets(n, taken), _list_subsets(n, size - taken)
    sums = key[second].sum(axis=1)
    order = sums.argsort()
    rising = sums[order]
    wanted = (key[:totals, None] - key[first].sum(axis=1)).ravel()
    for fit in (Agreement.ROUNDED, Agreement.EXACT):
        slack = np.repeat(counts.allowance(key[:totals], cells * size, fit) / 2, len(first))
        low = np.searchsorted(rising, wanted - slack)
        # Most have no match, which spares them the second search.
        hit = np.append(rising, np.inf)[low] <= wanted + slack
        matches = np.zeros_like(low)
        matches[hit] = np.searchsorted(rising, (wanted + slack)[hit], "right") - low[hit]
        if matches.sum() <= 4 * effort:
            left = np.repeat(np.arange(len(wanted)), matches)
            right = order[
                np.arange(len(left)) + np.repeat(low + matches - matches.cumsum(), matches)
            ]
            total, left = np.divmod(left, len(first))
            # Each set of parts is found in many orders, of which one rises.
            once = first[left, -1] < second[right, 0]
            found = np.column_stack([total[once], first[left[once]], second[right[once]]])
            return found[(found[:, 1:] != found[:, :1]).all(axis=1)]
    return None


def _list_subsets(n: int, size: int) -> NDArray[np.intp]:
    """List the subsets of one size, in order, by adding to each every number above its last."""
    subsets = np.arange(n)[:, None]
    for _ in range(size - 1):
        which, added = np.nonzero(np.arange(n) > subsets[:, -1:])
        subsets = np.column_stack([subsets[which], added])
    return subsets


def _keep_likeliest(counts: CountsByLabel, candidates: NDArray[np.intp]) -> list[list[int]]:
    """Keep for each total the parts that agree best, if they agree in some cells at all."""
    misfit = np.zeros(len(candidates))
    for cell in range(0, counts.known.shape[1], counts.known.shape[1] // 8 + 1):
        terms, gaps = counts.known[candidates, cell], counts.gaps[candidates, cell].any(axis=1)
        error = np.where(gaps, 0, np.abs(terms[:, 0] - terms[:, 1:].sum(axis=1)))
        close = error <= counts.allowance(terms[:, 0], terms.shape[1], Agreement.ROUNDED)
        candidates, misfit = candidates[close], (misfit + error + gaps * counts.unit)[close]
    candidates = candidates[np.argsort(misfit, kind="stable")]
    return candidates[np.unique(candidates[:, 0], return_index=True)[1]].tolist()


def find_sums_of_many_parts(counts: CountsByLabel, rows: RowNumbers) -> list[Sum]:
    """Find totals of any number of parts by least squares, where there are cells enough."""
    from scipy.optimize import nnls

    cells = np.argsort(counts.gaps[rows].sum(axis=0), kind="stable")[:_MOST_CELLS]
    complete = cells[~counts.gaps[:, cells][rows].any(axis=0)]
    cells = complete if len(complete) >= _FEWEST_CELLS else cells
    ranked = np.asarray(rows)[np.argsort(-counts.sizes[rows], kind="stable")]
    values, found, failures = counts.known[np.ix_(ranked, cells)], [], 0
    is_feasible = len(cells) >= _FEWEST_CELLS and values.size <= _MOST_WORK
    affordable = _MOST_WORK // values.size + 1 if is_feasible else 0
    for i in range(min(len(ranked) - 2, affordable)):
        inside = i + 1 + np.flatnonzero((values[i + 1 :] <= values[i] + counts.unit).all(axis=1))
        inside = inside[values[inside].any(axis=1) & (values[inside] != values[i]).any(axis=1)]
        match = None
        if len(inside) > 1:
            try:
                parts = ranked[inside[nnls(values[inside].T, values[i])[0] > 0.5]].tolist()
            except RuntimeError:  # no convergence, and so no sum
                parts = []
            tries = len(rows) * math.comb(len(rows), len(parts))
            match = len(parts) > 1 and counts.test_sum(
                int(ranked[i]), parts, Agreement.ROUNDED, tries
            )
        found += [match] if match else []
        failures = 0 if match else failures + 1
        if failures == _MOST_FAILURES:
            break
    return found


def find_twins(counts: CountsByLabel, rows: RowNumbers) -> list[Sum]:
    """Find the rows that equal an earlier one in several cells, and never cross it."""
    shared: dict[tuple[int, int], set[float]] = defaultdict(set)
    for cell in counts.known[rows].T.tolist() if (counts.known[rows] >= 0).all() else ():
        first: dict[float, int] = {}
        for row, value in zip(rows, cell, strict=True):
            if value and first.setdefault(value, row) != row:
                shared[row, first[value]].add(value)
    found, tries = [], len(rows) ** 2 * counts.known.shape[1]
    for (row, earlier), values in (pair for pair in shared.items() if len(pair[1]) > 1):
        one, other = counts.known[[row, earlier]][:, counts.known[[row, earlier]].all(axis=0)]
        if (one >= other).all() or (one <= other).all():
            equal = CountsByLabel(np.array([[*values]]))  # round numbers are weak evidence
            digits = np.log10(equal.known / (equal.unit or 1)).sum() - math.log10(tries)
            found.append(Sum(row, [earlier], float(digits)))
    return found
