"""Checking what remains against a table's own totals, and saying what was found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mrxr.errors import listing
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.totals.evidence import CountsByLabel, Floats
from mrxr.schema.totals.hierarchies import PROVEN_TOGETHER, UNSUMMED, adds_up
from mrxr.schema.variables import PAIR
from mrxr.tables.labels.axes import Axis
from mrxr.tables.totals.verify import Decision
from mrxr.tables.values.cube import Cube, Kept
from mrxr.tables.vocabulary import labels, totals
from mrxr.tables.vocabulary.numbers import CellKind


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
        for why in list(dict.fromkeys(suspects.values()))[:4]:
            yield f"{dim} {listing(label for label in suspects if suspects[label] == why)} {why}"
        # The option `totals` would also keep all that is now dropped.
        if dim in GEOGRAPHIC and not (decision.dropped or axis.totals):
            yield f"if people are so counted twice, {source.advice('totals', [*suspects])}"
        else:
            yield f"if people are so counted twice, {source.advice('drop', {dim: [*suspects]})}"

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
        summed, stated, where = find_widest_gap(self.cube, self.kept, axis, parts, whole)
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


def find_widest_gap(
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
