"""Finding the one column of values of a long table, or the many of a wide one."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from mrxr.errors import InputError, listing
from mrxr.schema.variables import INPUTS, PAIR, RESULTS
from mrxr.tables import headings, labels, totals
from mrxr.tables.cells import Grid
from mrxr.tables.layout import IGNORE, Layout, holds_numbers
from mrxr.tables.source import Source

Columns = dict[int, str]
Found = tuple[str | None, Columns]  # the dimension across the top, if any, and the values

_OPPOSITE = dict(zip(PAIR, reversed(PAIR), strict=True))
_STEMMED = re.compile(r"([^\W\d]\D*?)[ _.]*(\d.*|female|male|total)", re.IGNORECASE)


def find_values(grid: Grid, layout: Layout, source: Source, regions: Collection[str]) -> None:
    """Complete a layout with its values, the dimension across the top, and the variable."""
    search = _Search(grid, layout, source)
    layout.across, layout.values = (
        search.matrix()
        or search.places(regions)
        or search.named()
        or search.series()
        or search.remaining()
    )
    layout.spare = [column for column in layout.spare if column not in layout.values]
    name = "" if layout.across else next(iter(layout.values.values()))
    layout.variable = layout.variable or headings.variable(name)
    if {*PAIR} <= {*layout.dims, layout.across} and (not name or headings.is_value(name)):
        layout.variable = layout.variable or "flows"
    if layout.across:
        search.check_wide()


class _Search:
    """The ways of recognising the values, among the columns that hold no labels."""

    def __init__(self, grid: Grid, layout: Layout, source: Source) -> None:
        self.grid, self.layout, self.source = grid, layout, source
        self.across, self.value = source.options.across, source.options.value
        self.spare = {column: layout.names[column] for column in layout.spare}
        self.numeric = {
            column: name
            for column, name in self.spare.items()
            if not headings.is_remark(name) and holds_numbers(grid, layout.header, column)
        }

    def matrix(self) -> Found | None:
        """Recognise headings that repeat the labels of the rows."""
        layout = self.layout
        ends = [dim for dim in PAIR if dim in layout.dims]
        known = (INPUTS | RESULTS).get(layout.variable or "")
        possible = not (self.across or self.value) and (not known or "destination" in known.dims)
        if len(ends) == 2 or not (possible or self.across in PAIR):
            return None
        titled = [layout.dims[dim] for dim in (*ends, "region") if dim in layout.dims]
        stubs = titled[:1] or [c for c in self.spare if c not in self.numeric] or [*self.spare][:1]
        for stub in stubs:
            down = set(self.grid.texts(np.unique(self.grid.codes[layout.header + 1 :, stub])))
            columns = self._among(down - {""}, but=stub)
            if any(name in down and not totals.is_total(name) for name in columns.values()):
                return self._as_matrix(stub, ends), columns
        if stubs and self.across and (columns := self._among((), but=stubs[0])):
            return self._as_matrix(stubs[0], ends), columns
        return None

    def _as_matrix(self, stub: int, ends: list[str]) -> str:
        if not (self.across or ends):
            advice = self.source.advice("across", "destination", "origin")
            raise self._error(f"nothing shows which axis of the matrix is the origin; {advice}")
        across, layout = self.across or _OPPOSITE[ends[0]], self.layout
        layout.dims = {dim: column for dim, column in layout.dims.items() if column != stub}
        layout.dims[_OPPOSITE[across]] = stub
        layout.spare = [column for column in layout.spare if column != stub]
        return across

    def places(self, regions: Collection[str]) -> Found | None:
        """Recognise known regions across the top, or whatever the caller says is there."""
        if self.across:
            free = self.across not in labels.ORDERED and self.numeric
            return (self.across, self.numeric) if free else None
        down = self.value or {"region", *PAIR} & self.layout.dims.keys()
        columns = {} if down else self._among(set(regions))
        return ("region", columns) if {*regions} & {*columns.values()} else None

    def _among(self, places: Collection[str], but: int = -1) -> Columns:
        """Take the columns of numbers and those named for a place, in the place's own spelling."""
        spelling = {labels.folded(place): place for place in places}
        names = {
            column: name if name in places else spelling.get(labels.folded(name), name)
            for column, name in self.spare.items()
        }
        return {c: n for c, n in names.items() if c != but and (c in self.numeric or n in places)}

    def named(self) -> Found | None:
        """Recognise one column by its heading, unless it is the total of a series beside it."""
        parts = filter(None, map(self._split, self.spare.values()))
        series = [dim for stem, dim, _ in parts if not stem and dim not in self.layout.dims]
        wide = self.across or (len(series) > 1 and not self.value)
        found = {} if wide else self._preferred(self.spare)
        return (None, found) if found else None

    def _preferred(self, names: Columns) -> Columns:
        """Pick the name that the caller chose, or the variable's, or one such as "value"."""
        variable = self.layout.variable
        if self.value:
            found = {c: name for c, name in names.items() if headings.same(self.value, name)}
        else:
            meant = {c: meaning for c in names if (meaning := headings.variable(names[c]))}
            found = (
                {c: name for c, name in names.items() if name == variable}
                or {c: names[c] for c in meant if variable in (None, meant[c])}
                or {c: name for c, name in names.items() if headings.is_value(name)}
            )
        if len(found) > 1:
            advice = self.source.advice("value", next(iter(found.values())))
            raise self._error(f"{listing(found.values())} may each hold the values; {advice}")
        return found

    def series(self) -> Found | None:
        """Recognise sexes, ages or years across the top, perhaps after a stem: flow_1990."""
        series: dict[tuple[str, str], Columns] = defaultdict(dict)
        for column, name in self.spare.items():
            if parts := self._split(name):
                series[parts[:2]][column] = parts[2]
        found = [
            (stem, dim, columns)
            for (stem, dim), columns in series.items()
            if dim not in self.layout.dims
            and (len(columns) > 1 or dim == "year" or (not stem and len(self.numeric) < 3))
            and not all(map(totals.is_total, columns.values()))
        ]
        stems = {i: stem for i, (stem, *_) in enumerate(found)}
        chosen = [found[i] for i in self._preferred(stems) or ({} if self.value else stems)]
        if len(chosen) > 1:
            first = [self.spare[min(columns)] for *_, columns in chosen]
            stem, dim, _ = chosen[-1]
            advice = self.source.advice(*(("value", stem) if stem else ("across", dim)))
            raise self._error(f"the columns {listing(first)} start different series; {advice}")
        if not chosen:
            return None
        stem, dim, columns = chosen[0]
        self.layout.variable = self.layout.variable or headings.variable(stem)
        passed_over = {column for *_, others in found for column in others}
        self.numeric = {c: name for c, name in self.numeric.items() if c not in passed_over}
        return dim, columns

    def _split(self, name: str) -> tuple[str, str, str] | None:
        """Split a heading into a stem, a dimension and a label of it."""
        stemmed = _STEMMED.fullmatch(name)
        for stem, label in [("", name), *([stemmed.groups()] if stemmed else [])]:
            for dim in [self.across] if self.across else ["sex", "age", "year"]:
                if labels.parse(dim, label) is not None:
                    return stem, dim, label
        return None

    def remaining(self) -> Found:
        """Take the columns of numbers, if that can mean only one thing."""
        layout, names, advice = self.layout, list(self.numeric.values()), self.source.advice
        if self.value or self.across or not names:
            wanted = repr(self.value) if self.value else f"of {self.across or 'values'}"
            raise self._error(f"no column {wanted} among {listing(filter(None, layout.names))}")
        if not layout.dims:
            hint = advice("columns", {layout.names[0]: "region"})
            raise self._error(f"no known dimension among {listing(layout.names)}; {hint}")
        if len(names) == 1:
            return None, self.numeric
        if layout.variable == "population" and "region" not in layout.dims:
            return "region", self.numeric
        across = next((_OPPOSITE[dim] for dim in PAIR if dim in layout.dims), "region")
        raise self._error(
            f"{listing(names)} all hold numbers; {advice('value', names[-1])}, or if they are "
            f"labels, {advice('across', across)}, or name a dimension with the option columns"
        )

    def check_wide(self) -> None:
        """Let no column of numbers drop out of a wide table unremarked."""
        layout = self.layout
        if layout.across in layout.dims:
            raise self._error(f"the {layout.across} runs both down a column and across the top")
        for column in range(max(min(layout.values) - 1, 1), max(layout.values) + 2):
            untitled = column in layout.spare and not layout.names[column]
            if untitled and holds_numbers(self.grid, layout.header, column):
                self.source.note(f"dropped column {column + 1}, which has no heading")
        rest = [self.numeric[column] for column in layout.spare if column in self.numeric]
        if odd := [name for name in rest if re.search(r"\d", name)]:
            advice = self.source.advice("columns", {odd[0]: IGNORE})
            problem = f"cannot read the heading {odd[0]!r} as {layout.across}"
            raise self._error(f"{problem}; correct it, or {advice}")
        if lost := [name for name in rest if not totals.is_total(name)]:
            self.source.note(f"dropped the column {listing(lost)}")

    def _error(self, problem: str) -> InputError:
        return self.source.error(problem, self.grid.lines[self.layout.header])
