"""From a grid of cells to a labelled array."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mrxr.errors import InputError
from mrxr.schema.variables import DIMENSIONS, PAIR, PERSONS
from mrxr.tables import choices, headings, labels
from mrxr.tables.body import Body, find_body
from mrxr.tables.cells import Grid, note_encoding
from mrxr.tables.counting import Counting
from mrxr.tables.cropping import crop
from mrxr.tables.filling import Dense, RepeatedCell, mark_totals
from mrxr.tables.finishing import select_and_complete, to_labelled_array
from mrxr.tables.hierarchy import Areas
from mrxr.tables.layout import find_label_columns
from mrxr.tables.meanings import interpret_labels
from mrxr.tables.numbers import Kind, read_numbers
from mrxr.tables.places import add_facts, identify_places, number_repeats
from mrxr.tables.rows import find_data_rows
from mrxr.tables.source import Source
from mrxr.tables.units import note_units
from mrxr.tables.values import find_values


@dataclass
class ParsedTable:
    """An array as read, and what its table said besides."""

    array: xr.DataArray
    source: Source
    variable: str | None
    missing: str | None  # describes the cells marked as missing, which are NaN
    marked: int  # how many cells are marked as missing, whatever fills them
    oldest: float | None  # the last age covered, where the labels say
    left_out: float | None  # the value of corridors that it does not list, if it may omit any
    span: int | None  # the years in its first period, where the label says
    negative_lines: list[int]
    dropped: dict[str, dict[Hashable, str]]  # the labels of each dimension, with the reasons
    areas: dict[str, Areas]
    exported: bool  # whether it has the very form that `export` writes
    found: dict[str, object]  # the options that were worked out


def assemble(
    grid: Grid, source: Source, variable: str | None, population: ParsedTable | None = None
) -> ParsedTable:
    """Make an array of a table's cells; the `population` of its set shows regions and totals."""
    indexes = dict(population.array.indexes) if population else {}
    regions = list(indexes.get("region", []))
    cropped = crop(grid, source)
    layout = find_label_columns(cropped, source, variable, regions)
    find_values(cropped, layout, source, regions)
    known = headings.look_up_variable(layout.variable)
    additive = known.units.startswith(PERSONS) if known else None

    body = find_body(cropped, layout, find_data_rows(cropped, layout, source), source)
    exported = _is_exported(body)
    identify_places(body)
    earlier = _read_undropped(grid, body, population) or population
    choices.apply_choices(body)
    chosen = choices.selections_by_dimension(body)
    add_facts(body)
    interpret_labels(body, earlier.dropped if earlier else {}, exported=exported)

    counting = Counting(additive, exported, chosen, indexes)
    dense = _place_values_without_totals(body, counting)
    select_and_complete(dense, chosen)
    marked = int(np.count_nonzero(dense.kinds == Kind.MISSING))
    missing = dense.fill_rest()

    # The population's hierarchy stands for all of its set, since another might contradict it.
    areas = {} if population else earlier.areas if earlier else counting.areas
    array = to_labelled_array(dense, areas, chosen)
    array.name = layout.variable or (None if layout.across else layout.names[body.columns[0]])
    array.attrs = known.attrs if known else {}
    note_encoding(grid, (text for axis in dense.axes for text in (axis.dim, *axis.labels)), source)
    ages, periods = (dense.axis(dim) if dim in dense.dims else None for dim in ("age", "period"))
    return ParsedTable(
        array,
        source,
        layout.variable,
        missing,
        marked,
        oldest=getattr(ages.labels[-1], "last", None) if ages else None,
        left_out=layout.left_out,
        span=labels.years_spanned(periods.show(periods.labels[0])) if periods else None,
        negative_lines=np.unique(dense.lines[dense.values < 0]).tolist(),
        dropped=counting.dropped,
        areas=areas,
        exported=exported,
        found=_list_inferred_options(body),
    )


def _place_values_without_totals(body: Body, counting: Counting) -> Dense:
    """Read the values, place them with the dimensions in standard order, and remove the totals."""
    grid, source = body.grid, body.source
    body.axes.sort(key=lambda a: (a.dim in DIMENSIONS, [*DIMENSIONS, a.dim].index(a.dim), a.dim))
    # Commas part fields where points are decimal; yet 1.234 persons may well be 1,234 of them.
    point_likely = grid.separator == "," and counting.additive is False
    cells, aside = grid.codes[np.ix_(body.rows, body.columns)], mark_totals(body)
    values, kinds = read_numbers(
        grid, cells, body.lines, source, point_likely=point_likely, aside=aside
    )
    note_units(body, values, counts=body.layout.variable == "population" and not counting.exported)
    values *= source.options.scale or 1
    try:
        return counting.remove_totals(Dense(body, values, kinds))
    except RepeatedCell as error:
        # Places of one name can be read if all but one of them prove to be totals.
        if numbered := number_repeats(body):
            dim, names = numbered
            with suppress(InputError):
                dense = counting.remove_totals(Dense(body, values, kinds))
                axis = dense.axis(dim)
                if len(plain := {names[label]: label for label in axis.labels}) == len(axis.labels):
                    axis.labels = list(plain)
                    for wider in counting.areas[dim].values():
                        wider |= {name: wider[label] for name, label in plain.items()}
                    return dense
        raise InputError(*error.args) from None


def _read_undropped(grid: Grid, body: Body, population: ParsedTable | None) -> ParsedTable | None:
    """Read the table with the places that the user drops, for without them no total adds up."""
    options = body.source.options
    others = {n: drop for n, drop in options.drop.items() if not choices.names_places(body, n)}
    if len(others) == len(options.drop):
        return None
    trial = replace(body.source, options=replace(options, drop=others, fill=np.nan), notes=[])
    try:
        return assemble(grid, replace(trial, unmatched=set()), body.layout.variable, population)
    except InputError:  # they are dropped because they cannot be read
        return None


def _is_exported(body: Body) -> bool:
    """Know a table in the very form that `export` writes, which must come back whole."""
    layout, axes = body.layout, body.axes
    dims, name = [axis.dim for axis in axes], layout.names[-1]
    in_order = [d for d in dims if d not in DIMENSIONS] + [d for d in DIMENSIONS if d in dims]
    rest = [layout.names[column] for column in layout.spare]
    if (
        layout.names != [*rest, *in_order, name]
        or name != layout.variable
        or layout.rows != range(1)
    ):
        return False
    if len(layout.names) < 3 and body.source.section is None:
        return False
    plain = all(
        t.isdecimal() or t in ("female", "male", "both")
        for a in axes
        if a.dim in labels.ORDERED
        for t in a.labels
    )
    sizes = [len(axis.labels) for axis in axes]
    if not plain or not axes or len(body.rows) % np.prod(sizes, dtype=float):
        return False
    cells = np.ravel_multi_index([axis.at for axis in axes], sizes)
    return bool((cells == np.arange(len(cells)) % np.prod(sizes)).all())


def _list_inferred_options(body: Body) -> dict[str, object]:
    """Return the options that would make explicit what was worked out."""
    layout, lines = body.layout, body.grid.lines[body.layout.rows].tolist()
    is_matrix = layout.across in PAIR
    named = {layout.names[column]: dim for dim, column in layout.dims.items()}
    return {
        "separator": body.grid.separator,
        "encoding": body.grid.guessed_encoding,
        # One line is also what a format such as PC-Axis has, for which the option means nothing.
        "header": [lines[0], lines[-1]] if len(lines) > 1 else None,
        "across": layout.across if is_matrix else None,
        "columns": {
            name: dim
            for name, dim in named.items()
            if layout.names.count(name) == 1 and not (is_matrix and dim in PAIR)
        },
    }
