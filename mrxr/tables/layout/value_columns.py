"""Guessing the one column of values of a long table, or the many of a wide one."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from mrxr.errors import listing
from mrxr.schema.variables import PAIR
from mrxr.tables.layout.description import (
    TOP_ROWS,
    Layout,
    NamedColumns,
    classify_cells,
    dims_in,
    split_label,
)
from mrxr.tables.layout.matrices import OPPOSITE, find_changes, find_matrix, take_place_columns
from mrxr.tables.options import IGNORE
from mrxr.tables.source import Choice
from mrxr.tables.vocabulary import headings, labels, totals
from mrxr.tables.vocabulary.numbers import CellKind

Found = tuple[str | None, NamedColumns]  # the dimension across the top, if any, and the values

_STEMMED = re.compile(r"([^\W\d]\D*?)[ _.-]*(\d.*|female|male|total)", re.IGNORECASE)


def find_values(layout: Layout, regions: Collection[str] = ()) -> None:
    """Complete a layout with its values, the dimension across the top, and the variable."""
    search, options = _ValueSearch(layout), layout.source.options
    # A matrix would take each heading for one place.
    if options.dim_across in PAIR and (splits := [*search.propose_splits()]):
        raise layout.error("each heading holds two labels", splits)
    if options.describes_headings:
        search.take_described()
    elif matrix := find_changes(layout, search.numeric) or find_matrix(layout, search.numeric):
        layout.take_values(layout.across, matrix)
    else:
        search.require_dimension()
        found = search.find_places(regions) or search.find_named() or search.find_series()
        layout.take_values(*found or search.take_remaining())
    layout.spare = sorted({*layout.spare} - {*layout.values})
    name = "" if layout.across else layout.names[layout.values[0]]
    layout.variable = layout.variable or headings.find_variable(name)
    if {*PAIR} <= {*layout.dims, layout.across} and (not name or headings.is_value(name)):
        layout.variable = layout.variable or "flows"
    if layout.across:
        search.check_wide()


def _is_rising(texts: list[str]) -> bool:
    """Tell ages and years, which rise by even steps, from counts."""
    steps = np.diff([int(text) for text in texts if text.isdecimal()])
    return bool(np.isin(steps, (1, 4, 5, 10)).all())


class _ValueSearch:
    """The ways of recognising the values, among the columns that hold no labels."""

    def __init__(self, layout: Layout) -> None:
        options = layout.source.options
        self.layout, self.options, self.value = layout, options, layout.value
        self.across = None if options.dim_across in layout.roles.values() else options.dim_across
        filters = {
            c for name in (*options.select, *options.drop) for c in layout.columns_named(name)
        }
        self.spare = {c: layout.names[c] for c in layout.spare if c not in filters}
        numeric = {c: name for c, name in self.spare.items() if c in layout.numeric}
        self.numeric = {c: name for c, name in numeric.items() if not headings.is_remark(name)}
        self.headed = list(self.numeric.values())  # all of them, whichever the search sets aside

    def take_described(self) -> None:
        """Take the roles of the option `across`, and the columns that its lines head."""
        layout, across = self.layout, self.options.across
        roles = across if isinstance(across, Mapping) else {layout.named_line: str(across)}
        if not roles.keys() <= layout.lines.keys():
            raise layout.error("the option across names a line that is not among the header's")
        # Columns with only marks of missing values may come before the first with numbers.
        kinds = classify_cells(layout.grid, layout.below[:TOP_ROWS]).max(axis=0)
        last_stub = max(layout.dims.values(), default=-1)
        blank = (c for c in self.spare if c > last_stub and kinds[c] <= CellKind.MISSING)
        first = min([*self.numeric, *blank], default=len(layout.names))
        layout.values = [c for c in self.spare if c >= first and layout.names[c]]
        layout.extend_headings(layout.values)
        layout.roles = dict(sorted(roles.items()))
        dims = [dim for role in layout.roles.values() for dim in dims_in(role) if dim != IGNORE]
        if not (dims and layout.values):
            raise layout.error("no column of values has the headings that the option across names")
        layout.across = next((dim for dim in dims if dim in PAIR), dims[-1])

    def require_dimension(self) -> None:
        """Refuse several rows that nothing known tells apart."""
        layout = self.layout
        if layout.dims or layout.below[:, list(self.numeric)].any(axis=1).sum() < 2:
            return
        stubs = [c for c in layout.spare if c not in self.numeric and not layout.names[c]]
        filled = (c for c in stubs if layout.below[:TOP_ROWS, c].any())
        if worded := [c for c in filled if c not in layout.numeric]:
            layout.dims["region"] = worded[-1]  # as a table's first column mostly is
            layout.rivals["region"] = [c for c in stubs if c < worded[-1]]
            layout.spare = [c for c in layout.spare if c not in stubs or c > worded[-1]]
        elif not self.options.select:
            problem = f"no known dimension among {listing(layout.names)}"
            raise layout.error(problem, [*self.propose_splits(), *self._propose_label_columns()])

    def _propose_label_columns(self) -> Iterator[Choice]:
        """Propose what the first columns that are not understood hold."""
        layout = self.layout
        top = layout.below[:TOP_ROWS]
        first, *others = [column for column in self.spare if top[:, column].any()] or [0]
        texts = layout.texts_in(first)[:TOP_ROWS]
        key, dim = layout.key_of(first), labels.recognise(texts)
        if dim and dim not in layout.dims and (first not in self.numeric or _is_rising(texts)):
            yield {"columns": {key: dim}}
        if first not in self.numeric or not layout.dims:
            yield {"columns": {key: "category" if "region" in layout.dims else "region"}}
        if len(others) == 2 and not layout.dims and not labels.recognise(self.headed[-2:]):
            for end in PAIR:
                yield {"columns": {key: end, layout.key_of(others[0]): OPPOSITE[end]}}

    def propose_splits(self) -> Iterator[Choice]:
        """Propose a pattern that splits all the headings into two labels, such as age and place."""
        layout, names = self.layout, [name for name in self.headed if not totals.is_total(name)]
        if len(names) < 4 or labels.recognise(names):
            return
        shared = set.intersection(*({*name.split()} for name in names))
        for word in [*(word for word in shared if headings.dimension_named(word) in PAIR), ""]:
            place = self.across or headings.dimension_named(word) or "region"
            place = "category" if place in layout.dims else place
            between = f" {word} " if word else " "
            for dim in (dim for dim in ("age", "sex", "year") if dim not in layout.dims):
                for role in (f"{{{dim}}}{between}{{{place}}}", f"{{{place}}}{between}{{{dim}}}"):
                    parts = [split_label(role, name) for name in names]
                    own, others = ({part.get(d, "") for part in parts} for d in (dim, place))
                    is_crossed = max(len(own), len(others)) < len(names)
                    if is_crossed and None not in labels.parse_all(dim, [*own]):
                        other = labels.recognise(others) or place
                        role = role.replace(f"{{{place}}}", f"{{{other}}}")
                        yield {"across": role, **self._propose_other_end(other)}
                        return

    def _propose_other_end(self, across: str) -> Choice:
        """Propose the column with the other end of a move, less a "From" before each place."""
        stubs = [column for column in self.spare if column not in self.numeric]
        if across not in PAIR or OPPOSITE[across] in self.layout.dims or not stubs:
            return {}
        word = self.layout.texts_in(stubs[-1])[0].split(" ")[0]
        end = OPPOSITE[across]
        role = f"{word} {{{end}}}" if headings.dimension_named(word) == end else end
        return {"columns": {self.layout.key_of(stubs[-1]): role}}

    def find_places(self, regions: Collection[str]) -> Found | None:
        """Recognise known regions across the top, or whatever the caller says is there."""
        if self.across:
            free = self.across not in labels.ORDERED and self.numeric
            return (self.across, self.numeric) if free else None
        down = self.value or {"region", *PAIR} & self.layout.dims.keys()
        columns = {} if down else take_place_columns(self.layout, self.numeric, set(regions), {})
        return ("region", columns) if {*regions} & {*columns.values()} else None

    def find_named(self) -> Found | None:
        """Recognise one column by its heading, unless it is the total of a series beside it."""
        parts = filter(None, map(self._split, self.spare.values()))
        series = [dim for stem, dim, _ in parts if not stem and dim not in self.layout.dims]
        wide = self.across or (len(series) > 1 and not self.value)
        found = {} if wide else self._pick_preferred(self.spare)
        return (None, found) if found else None

    def _pick_preferred(self, names: NamedColumns) -> NamedColumns:
        """Pick the name that the caller chose, or the variable's, or one such as "value"."""
        variable = self.layout.variable
        if self.value:
            columns = [c for c in names if headings.is_same(self.value, names[c])]
        else:
            meant = {c: meaning for c in names if (meaning := headings.find_variable(names[c]))}
            columns = (
                [c for c in names if names[c] == variable]
                or [c for c in meant if variable in (None, meant[c])]
                or [c for c in names if headings.is_value(names[c], plainly=True)]
                or [c for c in names if c in self.numeric and headings.is_value(names[c])]
            )
        found = {column: names[column] for column in columns}
        if len(set(found.values())) > 1 or (len(found) > 1 and not self.layout.roles):
            proposals = [{"value": name} for name in dict.fromkeys(found.values())]
            raise self.layout.error(
                f"{listing(found.values())} may each hold the values", proposals
            )
        return found

    def find_series(self) -> Found | None:
        """Recognise sexes, ages or years across the top, perhaps after a stem: flow_1990."""
        series: dict[tuple[str, str], NamedColumns] = defaultdict(dict)
        for column, name in self.spare.items():
            if parts := self._split(name):
                series[parts[:2]][column] = parts[2]
        found = [
            (stem, dim, columns)
            for (stem, dim), columns in series.items()
            if dim not in (*self.layout.dims, *self.layout.roles.values())
            and not (dim == "age" and self._is_numbering(stem, columns))
            and (len(columns) > 1 or dim == "year" or (not stem and len(self.numeric) < 3))
            and not all(map(totals.is_total, columns.values()))
            and not (dim == "sex" and self._is_lettering(columns))
        ]
        stems = {i: stem for i, (stem, *_) in enumerate(found)}
        chosen = [found[i] for i in self._pick_preferred(stems) or ({} if self.value else stems)]
        if len(chosen) > 1:
            first = [self.spare[min(columns)] for *_, columns in chosen]
            proposals = [{"value": stem} if stem else {"across": dim} for stem, dim, _ in chosen]
            problem = f"the columns {listing(first)} start different series"
            raise self.layout.error(problem, [*proposals, *self.propose_splits()])
        if not chosen:
            return None
        stem, dim, columns = chosen[0]
        self.layout.variable = self.layout.variable or headings.find_variable(stem)
        passed_over = {column for *_, others in found for column in others}
        self.numeric = {c: name for c, name in self.numeric.items() if c not in passed_over}
        for column, name in self.numeric.items():
            rest = name.removeprefix(stem).strip(" _.")
            if dim != "year" and totals.is_unknown(rest):
                columns[column] = rest
            elif dim == "age" and totals.is_total_of(dim, rest):
                columns[column] = totals.UNLABELLED
        return dim, dict(sorted(columns.items()))

    def _is_lettering(self, columns: NamedColumns) -> bool:
        """Tell regions such as A and B from a column for both sexes."""
        letters = {column for column, name in self.numeric.items() if len(name) == 1}
        return columns.keys() < letters and not self.across

    def _is_numbering(self, stem: str, columns: NamedColumns) -> bool:
        """Tell headings such as n1 and n2 from ages."""
        few = len(columns) < 5 and all(text.isdecimal() and int(text) for text in columns.values())
        return bool(stem) and few and not self.across and not headings.dimension_named(stem)

    def _split(self, name: str) -> tuple[str, str, str] | None:
        """Split a heading into a stem, a dimension and a label of it."""
        for dim, renamed in self.options.labels.items():
            if dim in labels.ORDERED and dim not in self.layout.dims and name in map(str, renamed):
                return "", "year" if dim in labels.TIMES else dim, name
        stemmed = _STEMMED.fullmatch(name)
        ways = [("", name), *([stemmed.groups()] if stemmed else [])]
        *before, last = name.split() or [""]
        if len(last) > 2 and labels.parse_label("sex", last) in ("female", "male"):
            ways.append((" ".join(before), last))
        for stem, label in ways:
            for dim in [self.across] if self.across else ["sex", "age", "year"]:
                if labels.parse_label(dim, label) is not None:
                    return stem, dim, label
        return None

    def take_remaining(self) -> Found:
        """Take the columns of numbers, if that can mean only one thing."""
        layout, names = self.layout, list(self.numeric.values())
        if self.value or self.across or not names:
            wanted = repr(self.value) if self.value else f"of {self.across or 'values'}"
            raise layout.error(f"no column {wanted} among {listing(filter(None, layout.names))}")
        if not (layout.dims or layout.roles or self.options.select):
            problem = f"no known dimension among {listing(layout.names)}"
            raise layout.error(problem, self._propose_label_columns())
        if len(set(names)) == 1 and (len(names) == 1 or layout.roles):
            return None, self.numeric
        splits = [*self.propose_splits()]
        if layout.variable == "population" and "region" not in layout.dims and not splits:
            return "region", self.numeric
        across = next((OPPOSITE[dim] for dim in PAIR if dim in layout.dims), "region")
        across = "category" if across in layout.dims else across
        proposals = splits or [{"across": across}, *self._propose_label_columns()]
        proposals += [{"value": name} for name in names] if len(names) < 5 else []
        doubt = "their headings may be labels, or one may hold the values"
        raise layout.error(f"{listing(dict.fromkeys(names))} all hold numbers; {doubt}", proposals)

    def check_wide(self) -> None:
        """Let no column of numbers drop out of a wide table unremarked."""
        layout = self.layout
        if layout.across in layout.dims:
            raise layout.error(f"the {layout.across} runs both down a column and across the top")
        beside = range(max(min(layout.values) - 1, 1), max(layout.values) + 2)
        for column in (c for c in layout.spare if c in beside and not layout.names[c]):
            if column in layout.numeric:
                layout.source.note(f"dropped column {column + 1}, which has no heading")
        rest = [self.numeric[column] for column in layout.spare if column in self.numeric]
        apart = {layout.names[column] for column in layout.apart}
        numbered = (name for name in rest if re.search(r"\d", name) and not totals.is_summary(name))
        if odd := [name for name in numbered if name not in apart or layout.across == "age"]:
            ignoring = [{"columns": dict.fromkeys(odd, IGNORE)}]
            meanings = labels.list_meanings(layout.across or "", odd, self.layout.names)
            renaming = [{"labels": {layout.across: meant}} for meant in meanings]
            problem = f"cannot read the heading {odd[0]!r} as {layout.across}"
            raise layout.error(problem, [*self.propose_splits()] or [*renaming, *ignoring])
        if lost := [name for name in rest if not totals.is_total(name)]:
            layout.source.note(f"dropped the column {listing(dict.fromkeys(lost))}")
