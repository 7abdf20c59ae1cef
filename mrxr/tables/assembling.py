"""From a grid of cells to a labelled array."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.numerics.arrays import Array
from mrxr.schema import facts
from mrxr.schema.variables import DIMENSIONS, PERSONS
from mrxr.tables.grid import Grid, note_encoding
from mrxr.tables.labels import selection
from mrxr.tables.labels.axes import Body, find_body
from mrxr.tables.labels.interpretation import interpret_labels
from mrxr.tables.labels.places import add_other_columns, identify_places, number_repeats
from mrxr.tables.layout.description import Layout, crop
from mrxr.tables.layout.header import find_header
from mrxr.tables.layout.label_columns import find_label_columns
from mrxr.tables.layout.rows import find_data_rows
from mrxr.tables.layout.value_columns import find_values
from mrxr.tables.options import as_texts
from mrxr.tables.source import Source, Step
from mrxr.tables.totals.removal import Areas, TotalsRemoval
from mrxr.tables.values.cube import Cube, complete_matrices, fill_or_refuse, mark_totals
from mrxr.tables.values.numbers import note_units, read_numbers
from mrxr.tables.vocabulary import headings, labels
from mrxr.tables.vocabulary.numbers import CellKind


@dataclass
class ParsedTable:
    """An array as read, and what its table said besides."""

    array: xr.DataArray
    source: Source
    variable: str | None
    missing: str | None  # describes the cells marked as missing, which are NaN
    marked: xr.DataArray  # the cells that a mark or a total shows to be missing, however filled
    span: int | None  # the years in its first period, where the label says
    negative_lines: list[int]
    dropped: dict[str, dict[Hashable, str]]  # the labels of each dimension, with the reasons
    areas: dict[str, Areas]
    exported: bool  # whether it has the very form that `export` writes
    layout: Layout


def assemble(
    grid: Grid,
    source: Source,
    variable: str | None,
    population: ParsedTable | None = None,
    *,
    finest: bool = False,
) -> ParsedTable:
    """Make an array of a table's cells; the `population` of its set shows regions and totals."""
    indexes = dict(population.array.indexes) if population else {}
    regions = list(indexes.get("region", []))
    source.steps_done = Step.FILE
    layout = find_header(crop(grid, source), source, variable)
    find_label_columns(layout, regions)
    source.steps_done = Step.HEADER
    find_values(layout, regions)
    source.steps_done = Step.COLUMNS
    known = headings.look_up_variable(layout.variable)
    additive = known.units.startswith(PERSONS) if known else None
    additive = source.options.holds == "count" if source.options.holds else additive

    body = find_body(layout, find_data_rows(layout))
    source.steps_done = Step.ROWS
    exported = _is_exported(body)
    identify_places(body)
    earlier = _read_undropped(grid, body, population) or population
    selection.apply_choices(body)
    chosen = selection.selections_by_dimension(body)
    add_other_columns(body)
    interpret_labels(body, earlier.dropped if earlier else {}, exported=exported)
    source.steps_done = Step.LABELS

    removal = TotalsRemoval(additive, exported, chosen, indexes, finest)
    cube = _place_values_without_totals(body, removal)
    source.steps_done = Step.TOTALS
    _select_ages(cube, chosen)
    complete_matrices(cube, chosen)
    marked = (cube.kinds == CellKind.MISSING) | (cube.uncounted & np.isnan(cube.values))
    missing = fill_or_refuse(cube)

    # The population's hierarchy stands for all of its set, since another might contradict it.
    areas = {} if population else earlier.areas if earlier else removal.areas
    array = _to_labelled_array(cube, areas, chosen)
    array.name = layout.variable or (None if layout.across else layout.names[body.columns[0]])
    array.attrs = known.attrs if known else {}
    note_encoding(grid, (text for axis in cube.axes for text in (axis.dim, *axis.labels)), source)
    periods = cube.axis("period") if "period" in cube.dims else None
    described = _with_facts(array, cube)
    is_suspect = (cube.values < 0) & (not facts.may_be_negative(described))
    return ParsedTable(
        described,
        source,
        layout.variable,
        missing,
        array.copy(deep=False, data=marked.reshape(array.shape)),
        span=labels.years_spanned(periods.show(periods.labels[0])) if periods else None,
        negative_lines=np.unique(cube.lines[is_suspect]).tolist(),
        dropped=removal.dropped,
        areas=areas,
        exported=exported,
        layout=layout,
    )


def _with_facts(array: xr.DataArray, cube: Cube) -> xr.DataArray:
    """Record what the table's labels say beyond a first age and a year, and what the user says."""
    if "age" in array.dims:
        array = facts.with_age_groups(array, cube.axis("age").labels)
    if "year" in cube.dims:
        years = cube.axis("year")
        dates = (labels.parse_date(years.show(year)) for year in years.labels)
        array = facts.with_dates(array, filter(None, dates))
    stated = {name: getattr(cube.source.options, name) for name in facts.OF_VARIABLES}
    try:
        return facts.with_stated(array, stated)
    except InputError as error:
        raise cube.source.error(str(error)) from None


def _place_values_without_totals(body: Body, removal: TotalsRemoval) -> Cube:
    """Read the values, place them with the dimensions in standard order, and remove the totals."""
    grid, source = body.grid, body.source
    body.axes.sort(key=lambda a: (a.dim in DIMENSIONS, [*DIMENSIONS, a.dim].index(a.dim), a.dim))
    # Commas part fields where points are decimal; yet 1.234 persons may well be 1,234 of them.
    point_likely = grid.has_point or (grid.separator == "," and removal.additive is False)
    cells, aside = grid.codes[np.ix_(body.rows, body.columns)], mark_totals(body)
    values, kinds = read_numbers(
        grid, cells, body.lines, source, point_likely=point_likely, aside=aside
    )
    note_units(body, values, counts=body.layout.variable == "population" and not removal.exported)
    values *= source.options.scale or 1
    source.steps_done = Step.NUMBERS
    cube = Cube(body, values, kinds)
    if cube.clash is None:
        source.steps_done = Step.CUBE
        return removal.remove_totals(cube)
    # Places of one name can be read if all but one of them prove to be totals.
    if numbered := number_repeats(body):
        dim, names = numbered
        with suppress(InputError):
            if (apart := Cube(body, values, kinds)).clash is None:
                axis = removal.remove_totals(apart).axis(dim)
                if len(plain := {names[label]: label for label in axis.labels}) == len(axis.labels):
                    axis.labels = list(plain)
                    for wider in removal.areas[dim].values():
                        wider |= {name: wider[label] for name, label in plain.items()}
                    return apart
    raise cube.clash


def _read_undropped(grid: Grid, body: Body, population: ParsedTable | None) -> ParsedTable | None:
    """Read the table with the places that the user drops, for without them no total adds up."""
    options = body.source.options
    others = {n: drop for n, drop in options.drop.items() if not selection.names_places(body, n)}
    if len(others) == len(options.drop):
        return None
    trial = body.source.trial({"drop": others, "fill": np.nan})
    try:
        return assemble(grid, trial, body.layout.variable, population, finest=True)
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
        or layout.header != range(1)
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


def _select_ages(cube: Cube, chosen: Mapping[str, object]) -> None:
    """Select the ages that are `chosen` by their first year, now that the groups are settled."""
    if "age" in chosen and selection.are_first_ages("age", chosen["age"]):
        groups = {getattr(group, "first", group): group for group in cube.axis("age").labels}
        wanted = [int(text) for text in as_texts(chosen["age"])]
        if absent := [str(age) for age in wanted if age not in groups]:
            raise cube.source.error(f"no age {listing(absent)} among {listing(groups)}")
        cube.take("age", [group for age, group in groups.items() if age in wanted])


def _to_labelled_array(
    cube: Cube, areas: Mapping[str, Areas], chosen: Mapping[str, object]
) -> xr.DataArray:
    """Make the array, without the dimensions that are cut to one label or hold only a total."""
    source = cube.source
    dims: list[str] = []
    coords: dict[str, tuple[str, Array]] = {}
    for axis in cube.axes:
        dim = axis.dim
        has_total = dim in ("age", *labels.TIMES) and any(isinstance(x, str) for x in axis.labels)
        if has_total or not pd.api.types.is_list_like(chosen.get(dim, [])):
            if len(found := [axis.show(label) for label in axis.labels]) > 1:
                drops = [{"drop": {dim: [x for x in found if x != one]}} for one in found]
                raise source.error(f"only one {dim} of {listing(found)} can be read", None, drops)
            continue
        dims.append(dim)
        coords[dim] = dim, labels.make_coordinate(dim, axis.labels)
        for name, wider in areas.get(dim, {}).items():
            name = name if dim == "region" else f"{dim}_{name}"
            if name in (*DIMENSIONS, *cube.dims):
                name += "_name"
            coords[name] = dim, np.array([wider.get(x, x) for x in axis.labels], object)
    values = cube.values.reshape([len(cube.axis(dim).labels) for dim in dims])
    return xr.DataArray(values, coords, dims)
