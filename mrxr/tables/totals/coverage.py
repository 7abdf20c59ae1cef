"""Dropping a total only if the labels that are kept cover it, cell by cell."""

from collections.abc import Collection

import numpy as np

from mrxr.schema.totals.evidence import Agreement, Floats, Sum
from mrxr.schema.totals.hierarchies import adds_up
from mrxr.tables.labels.axes import Axis
from mrxr.tables.source import Choice
from mrxr.tables.totals.hierarchy import find_leaves
from mrxr.tables.totals.report import find_widest_gap
from mrxr.tables.totals.verify import OUTSIDE, Decision
from mrxr.tables.values.cube import Cube, Kept


def require_cover(
    cube: Cube, kept: Kept, axis: Axis, decision: Decision, fixed: Collection[int]
) -> None:
    """Account for the people whom a total holds and its parts do not.

    Where they would vanish, the total stays in the place of its parts, unless these are `fixed`.
    Where it cannot, their cells stay missing and are named, and to fill them is refused.
    """
    source, counts = cube.source, cube.counts(axis.dim, kept)
    is_filled = source.options.fills_with_number
    members = find_leaves(decision.sums + decision.overlaps, {*decision.rest(axis)})
    fixed = {*fixed, *(part for s in decision.overlaps for part in s.parts)}
    if decision.grand is not None:
        members.setdefault(decision.grand, {*decision.rest(axis)})
    for total in sorted(members, key=lambda total: len(members[total])):
        parts, own = sorted(members[total]), counts.known[total]
        covered, has_gap = counts.known[parts].sum(axis=0), counts.gaps[parts].any(axis=0)
        # Where a total is otherwise exact, even one person is no matter of rounding.
        is_exact = adds_up(counts, counts.row(total), parts, Agreement.EXACT)
        fit = Agreement.EXACT if is_exact else Agreement.ROUNDED
        short = own - covered > counts.allowance(own, len(parts), fit)
        is_grand = len(parts) == len(decision.rest(axis))
        short &= has_gap | (total != decision.grand)  # the report compares it with complete parts
        if not short.any():
            continue
        name, is_void = axis.show(axis.labels[total]), (short & (covered == 0)).any()
        lacking, unseen = (
            np.where(short, own - covered, 0),
            np.where(counts.gaps[total], covered, 0),
        )
        is_zeroed = is_filled and (short & has_gap).any()
        has_zero = ((counts.known[parts] == 0) & ~counts.gaps[parts]).any(axis=0)
        is_lost = is_void or is_zeroed or (has_zero & ~has_gap)[short].all()
        may_stay = not (is_grand or fixed & {*parts} or (is_filled and unseen.any()))
        problem = f"{axis.dim} {name!r} has {_count(cube, kept, axis, lacking)} that its parts lack"
        if is_lost and may_stay and unseen.sum() < lacking.sum():
            _keep_instead_of_parts(total, name, members, decision)
            if unseen.any():
                problem += f", and lacks {_count(cube, kept, axis, unseen)} that they have"
            advice = source.advice("drop", {axis.dim: [name]})
            decision.remarks.append(f"{problem}, and stays in their place (or {advice})")
        # A grand total that never adds up holds places that are not listed, whatever is filled.
        elif is_zeroed and (is_void or not is_grand or adds_up(counts, counts.row(total), parts)):
            missing: Choice = {"absent": "unknown"} if source.options.absent else {"fill": np.nan}
            proposals = [missing, {"drop": {axis.dim: [name]}}]
            problem += ", which filling would lose; keep them missing, or give them up"
            raise source.error(problem, None, proposals)
        else:
            decision.remarks.append(problem)
            cube.mark_uncounted(axis.dim, parts, kept, short)


def _count(cube: Cube, kept: Kept, axis: Axis, people: Floats) -> str:
    """Say how many people there are in the year that has most."""
    cells = people.reshape([len(kept[dim]) for dim in cube.dims if dim != axis.dim])
    _, most, where = find_widest_gap(cube, kept, axis, 0 * cells, cells)
    return f"{most:,.10g}{where}"


def _keep_instead_of_parts(
    total: int, name: str, members: dict[int, set[int]], decision: Decision
) -> None:
    """Make a leaf of a total."""
    parts = members[total]
    within = parts | {other for other in members if members[other] <= parts} - {total}
    decision.dropped |= dict.fromkeys(within, f"it is part of {name!r}, which holds more")
    del decision.dropped[total]
    if decision.grand == total:  # it was only the largest, so others may well lie outside it
        decision.grand = None
        decision.suspects = {i: why for i, why in decision.suspects.items() if OUTSIDE not in why}
    for other in (other for other in members if members[other] > parts):
        members[other] = members[other] - parts | {total}
    decision.sums = [
        Sum(s.total, [*{total if part in within else part for part in s.parts}], s.digits)
        for s in decision.sums
        if s.total not in {total, *within}
    ]
