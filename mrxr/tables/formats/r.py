"""R's .rda and .rds files: data frames, and vectors, matrices and arrays that have labels.

The package `rdata` parses them. Its conversion is not used, since that loses columns of one name,
takes dates and 64-bit integers for plain numbers, and fails on what else a workspace may hold.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mrxr.numerics.arrays import Array
from mrxr.tables.formats.dataframe import read_frame
from mrxr.tables.formats.long import OBJECT_BYTES, Dimension, grid_of_cube, require_cells
from mrxr.tables.formats.unpacking import choose_sheet, refusing_damage
from mrxr.tables.grid import Grid, as_cell
from mrxr.tables.source import Source

if TYPE_CHECKING:
    from rdata.parser import RObject, RObjectInfo
    from rdata.parser._parser import AltRepConstructor

R_SUFFIXES = (".rda", ".rdata", ".rds")

# What `save` writes first, or else `saveRDS` in its three forms.
_OPENING = re.compile(
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23](\r?\n\d{6}){2}"
)
_NUMBERS = ("LGL", "INT", "REAL")
_LATIN_1 = 1 << 2  # among the flags of a text
_SECONDS = {"Date": 86_400, "POSIXct": 1}  # in the unit of each class of time, counted from 1970


def is_r_data(data: bytes) -> bool:
    """Tell R's data, once they are unpacked, by their first bytes."""
    return bool(_OPENING.match(data))


def read_r_data(data: bytes, source: Source, variable: str | None) -> Grid:
    """Read a table. Of several in one file, the option `sheet` chooses."""
    tables = find_tables(data, source)
    table = tables[choose_sheet(tables, source, variable)]
    with _reading(source):
        reader = _TableReader(source)
        grid = reader.read_data_frame(table) if _is_data_frame(table) else reader.read_array(table)
    grid.guessed_encoding = reader.guessed_encoding
    return grid


def find_tables(data: bytes, source: Source) -> dict[str, "RObject"]:
    """Find the tables among a file's objects. One in a list is named as in "wpp$population"."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    from mrxr.tables.formats.r_parser import parse_r_data

    constructors = {
        name: partial(_expand_sequence, expand, source) if name.startswith(b"compact") else expand
        for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    with _reading(source):
        content = parse_r_data(data, constructors)
        objects = _pairs(content) if data.startswith(b"RD") else {"": content}
        tables = dict(_tables_among(objects, _TableReader(source)))
    if not tables:
        raise source.error(
            "these R data hold no data frame, and no array of numbers with names or dimnames"
        )
    return tables


def _expand_sequence(
    expand: "AltRepConstructor", source: Source, state: "RObject"
) -> tuple["RObjectInfo", object]:
    require_cells(int(state.value[0]), source, OBJECT_BYTES)  # R keeps any 1:n in a few bytes
    return expand(state)


def _tables_among(
    objects: dict[str, "RObject"], reader: "_TableReader"
) -> Iterator[tuple[str, "RObject"]]:
    for name, thing in objects.items():
        kind, about = thing.info.type.name, _pairs(thing.attributes)
        has_labels = about.keys() & {"names", "dimnames", "tsp"}
        if _is_data_frame(thing) or (kind in _NUMBERS and has_labels):
            yield name, thing
        elif kind == "VEC":
            names = reader.labels(about.get("names")) or [""] * len(thing.value)
            parts: dict[str, RObject] = {}
            for number, (own, part) in enumerate(zip(names, thing.value, strict=True), 1):
                own = own if own and names.count(own) == 1 else str(number)
                parts[f"{name}${own}" if name else own] = part
            yield from _tables_among(parts, reader)


def _pairs(pairs: "RObject | None") -> dict[str, "RObject"]:
    """Read a chain of named things, as R keeps a workspace and an object's attributes."""
    found = {}
    while pairs and pairs.tag:
        symbol = pairs.tag.referenced_object or pairs.tag
        found[symbol.value.value.decode(errors="replace")], pairs = pairs.value
    return found


def _classes(thing: "RObject") -> list[str]:
    names = _pairs(thing.attributes).get("class")
    return [name.value.decode(errors="replace") for name in names.value] if names else []


def _is_data_frame(thing: "RObject") -> bool:
    return thing.info.type.name == "VEC" and "data.frame" in _classes(thing)


def _index_of_rows(labels: list[str], name: str = "") -> pd.Index:
    """Give numbers a heading, by which the option `columns` can say that they are ages or years."""
    return pd.Index(labels, name=name or ("row" if all(map(str.isdecimal, labels)) else None))


class _TableReader:
    """Turns R's objects into grids, and remembers any guess at the encoding of their texts."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.guessed_encoding: str | None = None
        self._decode = cache(self._decode_text)

    def read_data_frame(self, table: "RObject") -> Grid:
        about = _pairs(table.attributes)
        frame = pd.DataFrame(dict(enumerate(map(self._vector, table.value))))
        frame.columns = pd.Index(self.labels(about.get("names")), dtype=object)
        # R numbers the rows from 1, and those that are left of a larger table keep their numbers.
        # Such row names are labels only if someone has set them: as texts, or from 0, as for ages.
        stored = about["row.names"]
        names = self.labels(stored) if len(stored.value) == len(frame) else []
        is_needless = all(map(str.isdecimal, names)) and any(frame.dtypes == "object")
        if "0" in names or (stored.info.type.name == "STR" and not is_needless):
            frame.index = _index_of_rows(names)
        return read_frame(frame, self.source, typed=True)

    def read_array(self, array: "RObject") -> Grid:
        about = _pairs(array.attributes)
        shape = about["dim"].value if "dim" in about else [len(array.value)]
        values = self._values(array).reshape(shape, order="F")
        labels = [self.labels(about.get("names")), *([] for _ in shape[1:])]
        names = [""] * len(shape)
        if dimnames := about.get("dimnames"):
            labels = [self.labels(along) for along in dimnames.value]
            names = self.labels(_pairs(dimnames.attributes).get("names")) or names
        if "tsp" in about:  # a time series, whose rows are its times
            first, last, _ = about["tsp"].value
            times = np.linspace(first, last, shape[0])
            labels[0], names[0] = [f"{time:g}" for time in times], "year"
        if len(shape) <= 2 and not all(names):  # as R prints it, for the layout to be worked out
            columns = ["value"]
            if len(shape) == 2:  # plain numbers for headings could pass for ages
                columns = labels[1] or [f"V{n}" for n in range(1, shape[1] + 1)]
            rows = _index_of_rows(labels[0], names[0]) if labels[0] else None
            frame = pd.DataFrame(values, rows, columns)
            return read_frame(frame, self.source, typed=True)
        dims = [
            Dimension([name or f"dim_{number}"], along)
            for number, (name, along) in enumerate(zip(names, labels, strict=True), 1)
        ]
        if bare := [dim.names[0] for dim in dims if not dim.labels]:
            raise self.source.error(f"the array has no labels for {bare[0]!r}; set its dimnames")
        return grid_of_cube(dims, [*map(as_cell, values.ravel().tolist())], self.source, "")

    def labels(self, texts: "RObject | None") -> list[str]:
        """Read names, levels or the labels of a dimension; none if they are absent or NULL."""
        if texts is None or texts.value is None:
            return []
        return [
            "" if pd.isna(text) else text if isinstance(text, str) else f"{text:.15g}"
            for text in self._values(texts)
        ]

    def _vector(self, column: "RObject") -> pd.Series:
        shape = _pairs(column.attributes).get("dim")
        is_matrix = shape and shape.value[1:].prod() > 1
        if is_matrix or column.info.type.name not in (*_NUMBERS, "STR"):
            raise self.source.error("a column is a list, a matrix or complex; leave it out in R")
        values = self._values(column)
        return pd.Series(values, dtype=values.dtype)

    def _values(self, vector: "RObject") -> Array:
        """Read a vector: texts with None for NA, or floats with NaN."""
        if vector.info.type.name == "STR":
            texts = [self._decode(text.value, text.info.gp) for text in vector.value]
            return np.array(texts, dtype=object)
        classes, numbers = _classes(vector), np.ma.filled(vector.value.astype(float), np.nan)
        if "integer64" in classes:  # kept in the bits of a float, with the least integer for NA
            whole = vector.value.view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        if "factor" in classes:
            levels = np.array([None, *self.labels(_pairs(vector.attributes)["levels"])], object)
            return levels[np.nan_to_num(numbers).astype(int)]
        for name in _SECONDS.keys() & classes:
            times = pd.to_datetime(numbers * _SECONDS[name], unit="s", utc=True)
            zone = "".join(self.labels(_pairs(vector.attributes).get("tzone"))[:1])
            # Without its zone, a time is taken for the nearest midnight.
            return (times.tz_convert(zone) if zone else times.round("D")).to_numpy(dtype=object)
        return numbers

    def _decode_text(self, text: bytes | None, flags: int) -> str | None:
        if text is None:
            return None
        if flags & _LATIN_1:
            return text.decode("cp1252", errors="replace")  # as R itself reads "latin1"
        try:
            return text.decode()
        except UnicodeError:  # in the native encoding of whoever saved it
            self.guessed_encoding = None if self.source.options.encoding else "cp1252"
            return text.decode(self.source.options.encoding or "cp1252")


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    expected = "R data that are not read; in R, save the table alone, or use write.csv"
    with refusing_damage(source, expected), warnings.catch_warnings(action="ignore"):
        yield
