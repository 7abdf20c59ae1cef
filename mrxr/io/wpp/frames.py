"""The data frames of the UN's R package wpp2024, and one of its migrant stocks.

They are known by their checksums, so they are spared the guesses and checks of `read_table`.
"""

import bz2
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rdata.conversion import convert
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

_OPENING = b"RDX3\nX\n"  # of a workspace in R's portable format; the version may differ
_TEXT = RObjectType.CHAR.value


def read_wpp_frame(path: Path, countries: xr.Dataset) -> xr.Dataset:
    """Return a table's columns in its own units, over year or period, any age, and region."""
    frame = read_frame(path)
    iso = pd.Series(countries["region"].values, countries["code"].values)
    frame = frame.assign(region=frame.pop("country_code").map(iso)).dropna(subset="region")
    if "period" in frame:
        del frame["year"]  # the middle of the period
    dims = [dim for dim in ("period", "year", "age") if dim in frame]
    for dim in dims:
        frame[dim] = _first_numbers(frame[dim])
    return _as_dataset(frame, [*dims, "region"])


def read_stocks(path: Path) -> xr.DataArray:
    """Return the UN's migrants of both sexes together, over year, birthplace and region."""
    names = {"t": "year", "from": "birthplace", "to": "region", "v": "stocks"}
    frame = read_frame(path).query("sex == 'Total'").rename(columns=names)
    frame = frame[list(names.values())].astype({"year": np.int64})
    return _as_dataset(frame, ["year", "birthplace", "region"])["stocks"].fillna(0)


def read_frame(path: Path) -> pd.DataFrame:
    """Return the one data frame of a workspace."""
    content = bz2.decompress(path.read_bytes())[len(_OPENING) :]
    table, _ = _Parser(content).parse_all().object.value
    names = convert(table.attributes)["names"]
    columns = [
        [text.value.decode() for text in column.value]
        if column.info.type is RObjectType.STR
        else column.value
        for column in table.value
    ]
    return pd.DataFrame(dict(zip(names.tolist(), columns, strict=True)))


def _first_numbers(labels: pd.Series) -> pd.Series:
    """Read "2025-2030" as 2025, and "100+" as 100."""
    numbers = {label: int(str(label).split("-")[0].rstrip("+")) for label in labels.unique()}
    return labels.map(numbers)


def _as_dataset(frame: pd.DataFrame, dims: list[str]) -> xr.Dataset:
    data = xr.Dataset.from_dataframe(frame.set_index(dims)).sortby(dims)
    places = [dim for dim in ("birthplace", "region") if dim in dims]
    return data.assign_coords({dim: data[dim].values.astype(object) for dim in places})


class _Parser(ParserXDR):
    """The parser of `rdata`, changed to work out each distinct text once.

    These files repeat a few hundred labels well over a million times, and making an object of each
    would be most of the work.
    """

    def __init__(self, content: bytes) -> None:
        super().__init__(
            memoryview(content), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP
        )
        self._texts: dict[bytes, RObject] = {}

    def _parse_vector_value(self, *references: Any, **others: Any) -> list[RObject]:
        elements = []
        for _ in range(self.parse_int()):
            # A text is four bytes of flags that end in its type, four of length, and its letters.
            stored = self.file.read(8)
            if is_text := stored[3] == _TEXT:
                stored += self.file.read(max(int.from_bytes(stored[4:], signed=True), 0))
            if (element := self._texts.get(stored)) is None:
                self.file.seek(-len(stored), io.SEEK_CUR)
                element = self.parse_R_object(*references, **others)
                if is_text:
                    self._texts[stored] = element
            elements.append(element)
        return elements
