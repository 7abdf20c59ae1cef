"""SDMX-CSV, versions 1 and 2, as Eurostat, the OECD, the ILO and national offices give it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mrxr.tables.formats.long import CellPool, assume_roles, choose_heading
from mrxr.tables.grid import MISSING, Cell, Codes, Grid, cross_codes
from mrxr.tables.options import IGNORE
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import headings, labels

_PACKAGING = re.compile(
    r"DATAFLOW|STRUCTURE(\[.\]|_ID|_NAME)?|ACTION|VALID_(FROM|TO)|LAST UPDATE|(SERIES|OBS)_KEY"
)
_SPACED = re.compile(r"^(OBS|UNIT|STRUCTURE|VALID) (?=(VALUE|MULT|ID|NAME|FROM|TO)$)")
_BOTH = re.compile(r"([\w@$-]+): ?(.*)", re.DOTALL)  # a code and its name in one cell
_TOP = 10  # the rows searched for the header
# The standard's own codes, in words that any table may use.
_STANDARD = {r"_T": "Total", r"_U|_X": "Unknown", r"Y(\d+)T(\d+)": r"Y\1-\2"}


def without_packaging(grid: Grid, source: Source) -> Grid:
    """Leave one column for each component of an SDMX message, and multiply out the values."""
    for header, row in enumerate(grid.codes[:-1][:_TOP]):
        names = grid.texts(row)
        ids = [_SPACED.sub(r"\1_", name.split(":")[0].upper()) for name in names]
        if any(map(_PACKAGING.fullmatch, ids)) and "OBS_VALUE" in ids:
            rest = slice(header, None)
            grid = replace(grid, codes=grid.codes[rest], lines=grid.lines[rest], merged=())
            grid.fields = grid.fields[rest]
            return _unpack_components(grid, names, ids, source)
    return grid


def _unpack_components(grid: Grid, names: list[str], ids: list[str], source: Source) -> Grid:
    if "ACTION" in ids and "D" in grid.texts(np.unique(grid.codes[:, ids.index("ACTION")])):
        raise source.error("a list of changes, in which ACTION D deletes; download the whole table")
    components = [column for column, name in enumerate(ids) if not _PACKAGING.fullmatch(name)]
    value = ids.index("OBS_VALUE")
    # With labels=name, a column of names follows each component; that of the values is empty.
    paired = "STRUCTURE_NAME" in ids or (
        value + 1 < len(ids) and " " in ids[value + 1] and not grid.codes[1:, value + 1].any()
    )
    grid = _hand_down_attributes(grid, ids, components[:: 1 + paired])
    pool, codes = CellPool(grid.cells), grid.codes.copy()
    for column in components[:: 1 + paired]:
        beside = column + (paired and column + 1 < len(names))
        own = names[column].split(":")[0]
        known_as = [own, names[column], names[beside].split(": ", 1)[-1]]
        if ignored := source.options.columns.get(names[beside]) == IGNORE:
            known_as = [names[column]]
        heading = choose_heading(known_as, source)
        if column == value:
            at, chosen = _read_observations(grid, ids, source)
        else:
            asked = beside > column and heading != own and heading in source.options.select
            at, chosen = _choose_codes_or_names(grid, column, beside, heading, by_name=asked)
        if not ignored:
            codes[:, beside] = 0
        codes[:, column] = np.append(pool.codes([heading]), pool.codes(chosen)[at])
    if "UNIT_MULT" in ids and source.options.scale is None:
        codes[:, ids.index("UNIT_MULT")] = 0  # the values now hold it
    grid = replace(grid, cells=pool.cells, codes=codes)
    names = grid.texts(codes[0])
    assume_roles({name: "region" for name in names if name.upper() == "REF_AREA"}, names, source)
    return grid


def _hand_down_attributes(grid: Grid, ids: list[str], components: list[int]) -> Grid:
    """Give observations the attributes, such as UNIT_MULT, that stand on rows of their own.

    Such a row has no value, and holds for all the observations that agree with it in the dimensions
    that it fills; the others are blank, or "~".
    """
    body, value = grid.codes[1:].copy(), ids.index("OBS_VALUE")
    filled = np.array([cell not in ("", "~") for cell in grid.cells])[body]
    if (observed := filled[:, value]).all() or not observed.any():
        return grid
    # A message does not say which columns are dimensions, but every observation fills those.
    keys = np.array([c for c in components if c != value and filled[observed, c].all()], int)
    is_dimension = np.array(
        [c < value or bool(headings.dimension_named(ids[c])) for c in keys], bool
    )
    structure = body[:, ids.index("STRUCTURE_ID")] if "STRUCTURE_ID" in ids else 0 * body[:, 0]
    kept = np.ones(len(body), bool)
    for given in np.unique(filled[~observed][:, keys], axis=0)[::-1]:  # the narrowest first
        rows = ~observed & (filled[:, keys] == given).all(axis=1)
        at = cross_codes(structure, *body[:, keys[given]].T)
        if given[is_dimension].all():  # a missing observation, unless another row gives its value
            rows &= np.isin(at, at[observed])
        said = np.zeros((at.max() + 1, len(ids)), body.dtype)
        row, column = np.nonzero(filled & rows[:, None])
        said[at[row], column] = body[row, column]
        body = np.where(observed[:, None] & (body == 0), said[at], body)
        kept &= ~rows
    kept, codes = np.append(True, kept), np.vstack([grid.codes[:1], body])
    return replace(grid, codes=codes[kept], lines=grid.lines[kept], fields=grid.fields[kept])


def _choose_codes_or_names(
    grid: Grid, column: int, beside: int, heading: str, *, by_name: bool
) -> tuple[Codes, list[Cell]]:
    """Choose between a component's codes and their names."""
    _, first, at = np.unique(grid.codes[1:, column], return_index=True, return_inverse=True)
    codes, names = (grid.texts(grid.codes[1:, c][first]) for c in (column, beside))
    if all(both := [_BOTH.fullmatch(code) for code in codes if code]):
        parts = {found[0]: found.groups() for found in both if found}
        codes, names = ([parts.get(code, ("", ""))[i] for code in codes] for i in (0, 1))
    dim = headings.dimension_named(heading)
    for pattern, words in _STANDARD.items():
        codes = [re.sub(f"^(?:{pattern})$", words, code) for code in codes]
    if dim in labels.ORDERED:  # codes such as 1 for men, or 2 for ages 5-9, would mislead
        read = [
            sum(labels.parse_label(dim, text) is not None for text in ts) for ts in (codes, names)
        ]
        by_name = read[1] >= read[0] or (read[1] > 0 and all(map(str.isdecimal, codes)))
    return at, list(names if by_name and all(names) else codes)


def _read_observations(grid: Grid, ids: list[str], source: Source) -> tuple[Codes, list[Cell]]:
    """Read the observations, times ten to the power UNIT_MULT unless the option scale is given."""
    heeded = "UNIT_MULT" in ids and source.options.scale is None
    given = grid.codes[1:, ids.index("OBS_VALUE")]
    powers = grid.codes[1:, ids.index("UNIT_MULT")] if heeded else 0 * given
    factors = {}
    for code in np.unique(powers):
        if not re.fullmatch(r"-?\d\d?(\.0)?|", power := grid.text(code).split(":")[0]):
            raise source.error(f"UNIT_MULT is {power!r}, and should be a power of ten such as 3")
        factors[code] = 10.0 ** float(power or 0)
    used = sorted({factors[code] for code in np.unique(powers[given != 0])}, reverse=True)
    if others := {*used} - {1}:
        source.note(
            f"multiplied values by {' or '.join(f'{f:,.10g}' for f in used)}, as UNIT_MULT says"
        )
    at, pairs = pd.factorize(given.astype(np.int64) * len(grid.cells) + powers)
    numbers, powers = np.divmod(pairs, len(grid.cells))
    texts = grid.texts(numbers)
    # The standard has no mark for thousands, and a decimal comma only beside another separator.
    # A spreadsheet may have added both, and then 7.411.000 shows how to read 7.411.
    has_groups = any(re.fullmatch(r"\d+(\.\d{3}){2,}", text) for text in texts)
    has_comma = grid.separator != "," and any("," in text for text in texts)
    comma = source.options.decimal == "," if source.options.decimal else has_groups or has_comma
    values = [
        _read_observation(t, comma, factors[code]) for t, code in zip(texts, powers, strict=True)
    ]
    for text, value in zip(texts, values, strict=True):
        if others and isinstance(value, str) and re.search(r"\d", text):
            raise source.error(f"{text!r} is not a plain number, so UNIT_MULT cannot be applied")
    return at, values


def _read_observation(text: str, comma: bool, factor: float) -> Cell:
    mark = "," if comma else r"\."
    if re.fullmatch(rf"[+-]?(\d+({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", text):
        return float(text.replace(",", ".")) * factor
    return text or MISSING
