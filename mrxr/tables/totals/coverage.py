"""Comparing each total with the labels that are kept, cell by cell, and saying what was found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mrxr.errors import listing
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.totals.evidence import Agreement, CountsByLabel, Floats
from mrxr.schema.totals.hierarchies import PROVEN_TOGETHER, UNSUMMED, adds_up
from mrxr.schema.variables import PAIR
from mrxr.tables.labels.axes import Axis
from mrxr.tables.source import Choice
from mrxr.tables.totals.verify import OUTSIDE, Decision, find_leaves
from mrxr.tables.values.cube import Cube, Kept
from mrxr.tables.vocabulary import labels, totals
from mrxr.tables.vocabulary.numbers import CellKind

_MOST_DETAILED = 8  # totals whose uncovered people are counted in a note; the rest are only named
_MOST_REASONS = 4  # for which labels are suspected, that a note gives


def require_cover(cube: Cube, kept: Kept, axis: Axis, decision: Decision, fixed: set[int]) -> None:
    """Account for the people whom a total, or a coarser level, holds and its parts do not.

    Where they would vanish, the total stays in the place of its parts, unless these are `fixed`.
    Where it cannot, their cells stay missing and are named, and to fill them is refused.
    """
    source, counts, rest = cube.source, cube.counts(axis.dim, kept), {*decision.rest(axis)}
    is_filled = source.options.fills_with_number
    members = find_leaves(decision.sums + decision.overlaps, rest)
    fixed = fixed | {part for s in decision.overlaps for part in s.parts}
    if decision.grand is not None:
        members.setdefault(decision.grand, {*rest})
    levels = [level for level in decision.levels if not members.keys() >= {*level}]
    moved: dict[int, int] = {}  # label -> the total that stays in its place
    problems: dict[int, str] = {}
    for rows in [*([total] for total in sorted(members, key=lambda t: len(members[t]))), *levels]:
        total, own = rows[0], counts.known[rows].sum(axis=0)
        parts = sorted(rest if rows in levels else members[total])
        covered, has_gap = counts.known[parts].sum(axis=0), counts.gaps[parts].any(axis=0)
        stated = counts.sum_of(rows)
        # Where a total is otherwise exact, even one person is no matter of rounding.
        is_exact = adds_up(counts, stated, parts, Agreement.EXACT)
        fit = Agreement.EXACT if is_exact else Agreement.ROUNDED
        short = own - covered > counts.allowance(own, len(parts), fit)
        short &= has_gap | (total != decision.grand)  # the report compares it with complete parts
        if not short.any():
            continue
        names = [axis.show(axis.labels[row]) for row in rows]
        name = repr(names[0]) if len(rows) == 1 else f"level of {listing(names, most=2)}"
        lacking, unseen = np.where(short, own - covered, 0), np.where(np.isnan(stated), covered, 0)
        problem = f"{axis.dim} {name} has {_count(cube, kept, axis, lacking)} that its parts lack"
        is_grand, is_void = len(parts) == len(rest), (short & (covered == 0)).any()
        is_zeroed = is_filled and (short & has_gap).any()
        has_zero = ((counts.known[parts] == 0) & ~counts.gaps[parts]).any(axis=0)
        is_lost = is_void or is_zeroed or (has_zero & ~has_gap)[short].all()
        may_stay = not (is_grand or fixed & {*parts} or (is_filled and unseen.any()))
        if is_lost and may_stay and unseen.sum() < lacking.sum():
            moved |= dict.fromkeys(_put_in_place_of_parts(total, members, rest), total)
            if unseen.any():
                problem += f", and lacks {_count(cube, kept, axis, unseen)} that they have"
            problem += ", and stays in their place"
        # A grand total that never adds up holds places that are not listed, whatever is filled.
        elif is_zeroed and (is_void or not is_grand or adds_up(counts, stated, parts)):
            missing: Choice = {"absent": "unknown"} if source.options.absent else {"fill": np.nan}
            problem += ", which filling would lose; keep them missing, or give them up"
            raise source.error(problem, None, [missing, {"drop": {axis.dim: names}}])
        else:
            cube.mark_uncounted(axis.dim, parts, kept, short, problem)
        problems[total] = problem
    stayers = {*moved.values()}
    told = sorted(problems, key=stayers.__contains__)[::-1]  # those first, and then the widest
    remarks = [problems[total] for total in told[:_MOST_DETAILED]]
    if others := [axis.show(axis.labels[total]) for total in told[_MOST_DETAILED:]]:
        remarks.append(f"the parts of {listing(others)} lack people too")
    if moved:
        drop = {axis.dim: _keep_totals(axis, decision, moved)}
        remarks[-1] += source.advice("to have the parts instead", {"drop": drop})
    decision.remarks += remarks


def _count(cube: Cube, kept: Kept, axis: Axis, people: Floats) -> str:
    """Say how many people there are in the year that has most."""
    cells = people.reshape([len(kept[dim]) for dim in cube.dims if dim != axis.dim])
    _, most, where = _find_widest_gap(cube, kept, axis, 0 * cells, cells)
    return f"{most:,.10g}{where}"


def _put_in_place_of_parts(total: int, members: dict[int, set[int]], rest: set[int]) -> set[int]:
    """Make a leaf of a total, among the `rest` and in the wider totals; return all within it."""
    parts = {*members[total]}
    within = parts | {other for other in members if members[other] <= parts} - {total}
    for wider in (leaves for leaves in (rest, *members.values()) if leaves > parts):
        wider -= parts
        wider.add(total)
    return within


def _keep_totals(axis: Axis, decision: Decision, moved: dict[int, int]) -> list[str]:
    """Drop the labels that are `moved` into totals, and not these; return the totals' names."""
    names = {total: axis.show(axis.labels[total]) for total in moved.values()}
    decision.dropped = {i: why for i, why in decision.dropped.items() if i not in names} | {
        i: f"it is part of {names[total]!r}, which holds more" for i, total in moved.items()
    }
    if decision.grand in names:  # it was only the largest, so others may well lie outside it
        decision.grand = None
        decision.suspects = {i: why for i, why in decision.suspects.items() if OUTSIDE not in why}

    def holder(row: int) -> int:
        return holder(moved[row]) if row in moved else row

    sums = (s for s in decision.sums if s.total not in names and s.total not in moved)
    decision.sums = [s._replace(parts=[*{*map(holder, s.parts)}]) for s in sums]
    return [*names.values()]


@dataclass
class TotalsReport:
    """A table with its totals still in it, and the labels that are to be `kept`."""

    cube: Cube
    kept: Kept
    additive: bool | None

    def report(self, decisions: Mapping[str, Decision]) -> None:
        """Name in one line the totals that checked out, and make a note of each other dimension."""
        checked = []
        for axis in self.cube.axes:
            decision = decisions[axis.dim]
            gone = {axis.show(axis.labels[i]) for i in decision.dropped} - {totals.UNLABELLED}
            dropped = [text for text in axis.texts.values() or axis.labels if text in gone]
            if doubts := list(self._list_doubts(axis, decision, bool(dropped))):
                said = [f"dropped {axis.dim} {listing(dropped)}"] if dropped else []
                self.cube.source.note("; ".join(said + doubts))
            elif dropped:
                checked.append(f"{axis.dim} {listing(dropped, most=3)}")
        if checked:
            why = "" if self.additive is False else ", which the rest adds up to"
            self.cube.source.note(f"dropped totals{why}: {'; '.join(checked)}")
        self._check_corner({dim: v.grand for dim, v in decisions.items() if v.grand is not None})

    def _list_doubts(self, axis: Axis, decision: Decision, has_dropped: bool) -> Iterator[str]:
        dim = axis.dim
        if decision.unknown:
            unknown = listing(axis.labels[i] for i in decision.unknown)
            people = np.nansum(self.cube.cells(dim, self.kept)[decision.unknown])
            size = f", {people:,.10g} in all; to count them, share them among the others"
            yield f"left out all of {dim} {unknown}{'' if self.additive is False else size}"
        yield from decision.remarks
        if decision.grand is not None:
            yield from self._check_grand_total(axis, decision.grand, has_dropped)
        elif has_dropped and self.additive is not False and dim not in (*UNSUMMED, "age"):
            yield "there is no grand total against which to check the rest"
        if decision.suspects.keys() - decision.dropped.keys():
            yield from self._describe_suspects(axis, decision)

    def _describe_suspects(self, axis: Axis, decision: Decision) -> Iterator[str]:
        dim, source = axis.dim, self.cube.source
        if dim == "age" and decision.sums and decision.sums[0].total == 0:
            problem = (
                f"age {axis.show(axis.labels[0])} equals the sum of the other ages, so these may "
                "be codes; the option labels can say what each means, and which is the total"
            )
            if decision.sums[0].digits >= PROVEN_TOGETHER:
                raise source.error(problem)
            yield problem
            return
        rows = sorted(decision.suspects.keys() - decision.dropped.keys())
        suspects = {axis.show(axis.labels[i]): decision.suspects[i] for i in rows}
        reasons = list(dict.fromkeys(suspects.values()))[:_MOST_REASONS]
        for why in reasons:
            yield f"{dim} {listing(label for label in suspects if suspects[label] == why)} {why}"
        if others := [label for label in suspects if suspects[label] not in reasons]:
            yield f"{dim} {listing(others)} may be a total too"
        # The option `totals` would also keep all that is now dropped.
        is_first = dim in GEOGRAPHIC and not (decision.dropped or axis.totals)
        proposal = {"totals": [*suspects]} if is_first else {"drop": {dim: [*suspects]}}
        yield "so people may be counted twice" + source.advice("if they are", proposal)

    def _check_grand_total(self, axis: Axis, grand: int, has_dropped: bool) -> Iterator[str]:
        """Compare the remaining labels with the grand total, and describe any difference."""
        rest, cells = self.kept[axis.dim], self._comparable_cells(axis, grand)
        counts, name = CountsByLabel(cells.reshape(len(cells), -1)), axis.show(axis.labels[grand])
        name = name if name == totals.UNLABELLED else repr(name)
        parts = np.where(np.isnan(cells[grand]), np.nan, np.nansum(cells[rest], axis=0))
        if adds_up(counts, counts.row(grand), rest):
            self._fill_blanks(axis, grand)
            return
        is_mean = not (cells[grand] > np.nanmax(cells[rest], axis=0, initial=0)).any()
        if (self.additive is None and is_mean) or not np.nansum(np.abs(parts - cells[grand])):
            yield from [f"the rest could not be checked against {name}"] if has_dropped else []
            return
        # A shortfall where parts are missing is described already, and would hide any excess.
        whole = cells[grand]
        is_told = np.isnan(cells[rest]).any(axis=0) & (parts < whole) & (parts > whole).any()
        parts, whole = np.where(is_told, np.nan, [parts, whole])
        summed, stated, where = _find_widest_gap(self.cube, self.kept, axis, parts, whole)
        finding = (
            f"the rest of {axis.dim} sums to {summed:,.12g}, but {name} is {stated:,.12g}{where}"
        )
        if summed > stated and axis.dim not in labels.ORDERED:
            largest = listing(
                axis.labels[i] for i in sorted(rest, key=lambda i: -counts.sizes[i])[:5]
            )
            finding += f", so some overlap or lie outside it (the largest are {largest})"
        yield finding

    def _comparable_cells(self, axis: Axis, grand: int) -> Floats:
        """Return the cells of an axis: without the stayers, if its total of moves omits them."""
        cube, rest = self.cube, self.kept[axis.dim]
        cells = cube.cells(axis.dim, self.kept)
        if axis.dim not in PAIR or not {*PAIR} <= {*cube.dims}:
            return cells
        movers = cube.cells(axis.dim, self.kept, np.where(cube.diagonal(), 0.0, cube.values))
        return min(cells, movers, key=lambda c: abs(np.nansum(c[rest]) - np.nansum(c[grand])))

    def _fill_blanks(self, axis: Axis, grand: int) -> None:
        """Take blank cells for zero where the others make up their total exactly."""
        cube, i, rest = self.cube, self.cube.dims.index(axis.dim), self.kept[axis.dim]
        if cube.source.options.fill is None and (blank := cube.kinds == CellKind.BLANK).any():
            parts = np.nansum(cube.values.take(rest, i), axis=i, keepdims=True)
            cube.fill(blank & np.isclose(parts, cube.values.take([grand], i), 1e-12, 0), 0.0)

    def _check_corner(self, grand: Mapping[str, int]) -> None:
        """Check a total over several dimensions at once, as a last row with blank labels is."""
        cube, kept = self.cube, self.kept
        if len(grand) < 2 or not all(np.isnan(cube.cells(d, kept)[grand[d]]).all() for d in grand):
            return
        corner = cube.values[np.ix_(*([grand[d]] if d in grand else kept[d] for d in cube.dims))]
        inner = cube.values[np.ix_(*(kept[dim] for dim in cube.dims))].reshape(-1, 1)
        whole = corner.sum().reshape(1)
        if np.isfinite(whole) and not adds_up(CountsByLabel(inner), whole, range(len(inner))):
            cube.source.note(
                f"the rows sum to {np.nansum(inner):,.12g}, but their total is {whole[0]:,.12g}"
            )


def _find_widest_gap(
    cube: Cube, kept: Kept, axis: Axis, parts: Floats, whole: Floats
) -> tuple[float, float, str]:
    """Compare two sums in the year in which they differ most, or else in one cell."""
    others = [other for other in cube.axes if other is not axis]
    dated = [i for i, other in enumerate(others) if other.dim in UNSUMMED]
    for apart in (dated, range(len(others))):  # differences may cancel in a sum
        over = tuple(i for i in range(len(others)) if i not in apart)
        summed, stated = np.nansum(parts, axis=over), np.nansum(whole, axis=over)
        at = np.unravel_index(np.abs(summed - stated).argmax(), summed.shape)
        if not np.isclose(summed[at], stated[at], 1e-9):
            break
    cell = ((others[i], kept[others[i].dim][j]) for i, j in zip(apart, at, strict=True))
    where = ", ".join(f"{other.dim} {other.show(other.labels[j])}" for other, j in cell)
    return summed[at], stated[at], f" in {where}" if where else ""
