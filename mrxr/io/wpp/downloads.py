"""The CSV files that the UN publishes of WPP 2022 and 2024."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema import limits
from mrxr.tables.formats import unpacking
from mrxr.tables.formats.text import encoding_of
from mrxr.tables.options import TableOptions
from mrxr.tables.source import Source
from mrxr.tables.vocabulary import countries

#: The kinds of file, by the UN's name for each and the years in its age groups. Only the name
#: tells a population of 1 January from one of 1 July, or from percentages.
KINDS = {
    ("january", 1): "Population1JanuaryBySingleAgeSex_Medium",
    ("january", 5): "Population1JanuaryByAge5GroupSex_Medium",
    ("july", 1): "PopulationBySingleAgeSex_Medium",
    ("july", 5): "PopulationByAge5GroupSex_Medium",
    ("life table", 1): "Life_Table_Complete_Medium",
    ("life table", 5): "Life_Table_Abridged_Medium",
    ("fertility", 1): "Fertility_by_Age1",
    ("fertility", 5): "Fertility_by_Age5",
    ("indicators", 1): "Demographic_Indicators_Medium",
}
FileKind = tuple[str, int]

_NAME = re.compile(r"WPP(202\d)_(\w[^.]*)(\.csv)?(\.gz|\.zip|\.bz2|\.xz)?", re.IGNORECASE)
_DIMS = {"Time": "year", "Sex": "sex", "AgeGrpStart": "age", "ISO3_code": "region"}
#: What divides a country's year into rows, where that is not age alone.
_ROWS_BY = {"life table": ["Sex", "AgeGrpStart"], "indicators": []}
_TEXTS = ("ISO3_code", "Location", "Variant", "Sex")
_AREAS = ["Africa", "Asia", "Europe", "Oceania"]
_AREAS += ["Latin America and the Caribbean", "Northern America"]
_BYTES_PER_ROW = 200  # at the peak of reading


@dataclass(frozen=True)
class _File:
    path: Path
    kind: FileKind
    years: range  # that its name says it covers


class Downloads:
    """The UN's files in one folder, and the countries met in them so far."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self._names: dict[str, tuple[str, int]] = {}
        found: dict[str, _File] = {}
        revisions = set()
        for path in sorted(folder.glob("*"), key=lambda path: path.suffix.lower() != ".csv"):
            if (name := _NAME.fullmatch(path.name)) and (kind := _recognise_kind(name[2])):
                span = re.search(r"_(\d{4})-(\d{4})", name[2])
                years = range(int(span[1]), int(span[2]) + 1) if span else range(10_000)
                found.setdefault(name[2], _File(path, kind, years))  # not its packed copy too
                revisions.add(int(name[1]))
        if len(revisions) > 1:
            raise InputError(f"{folder} mixes the revisions {listing(sorted(revisions))}; keep one")
        self.files = sorted(found.values(), key=lambda file: file.path)
        self.revision = max(revisions, default=0)

    def has(self, kind: FileKind) -> bool:
        """Tell whether the folder has a file of a kind."""
        return any(file.kind == kind for file in self.files)

    def name(self, kind: FileKind) -> str:
        """Return how the names of the files of a kind start."""
        return f"WPP{self.revision}_{KINDS[kind]}"

    def read(
        self, kind: FileKind, columns: list[str], years: range, optional: Collection[str] = ()
    ) -> xr.Dataset:
        """Read columns for the countries, in the medium variant, for any of `years`."""
        keys = ["Time", *_ROWS_BY.get(kind[0], ["AgeGrpStart"]), "ISO3_code"]
        parts, rows = [], 0
        for file in self.files:
            if file.kind == kind and {*file.years} & {*years}:
                for part in self._parts(file.path, [*keys, *columns], optional, years):
                    parts.append(part)
                    rows += len(part)
                    limits.require_memory(str(file.path), rows * _BYTES_PER_ROW, "read fewer years")
        if not rows:
            return xr.Dataset(coords={"year": []})
        table = pd.concat(parts).set_index(keys)
        if table.index.has_duplicates:
            table = table.reset_index().drop_duplicates().set_index(keys)
        for twice in table.index[table.index.duplicated()]:
            raise InputError(
                f"{self.folder}: the files {self.name(kind)} give two values for {listing(twice)}"
            )
        data = xr.Dataset.from_dataframe(table.rename_axis([_DIMS[key] for key in keys]))
        data = data.sortby(list(data.dims))
        return data.assign_coords(region=data["region"].values.astype(object))

    def places(self) -> xr.Dataset:
        """Return the name, continent and number of each country."""
        area = {code: name for name in _AREAS for code in countries.list_members(name)}
        codes = sorted(self._names)
        names, numbers = zip(*(self._names[code] for code in codes), strict=True)
        return xr.Dataset(
            coords={
                "region": np.array(codes, dtype=object),
                "name": ("region", np.array(names, dtype=object)),
                "area": ("region", np.array([area.get(code, "") for code in codes], dtype=object)),
                "code": ("region", np.array(numbers, dtype=np.int64)),
            }
        )

    def _parts(
        self, path: Path, columns: list[str], optional: Collection[str], years: range
    ) -> Iterator[pd.DataFrame]:
        for part in _read_chunks(path, ["LocID", "Location", *columns], ["Variant", *optional]):
            # Groups of countries have no ISO code.
            kept = part["ISO3_code"].notna() & part["Time"].between(years[0], years[-1])
            if "Variant" in part:
                kept &= part["Variant"].isin(["Medium", "Estimates"])
            if "Sex" in part:
                kept &= part["Sex"].isin(["Female", "Male"])
            part = part[kept]
            places = part.drop_duplicates("ISO3_code")[["ISO3_code", "Location", "LocID"]]
            self._names |= {iso: (name, number) for iso, name, number in places.to_numpy()}
            part = part[[name for name in (*columns, *optional) if name in part]]
            if part[[name for name in part if name in _DIMS]].isna().any(axis=None):
                raise InputError(f"{path} is cut short or damaged: a row has no age")
            # A place with no values at all is one for which the UN gives only totals.
            part = part.dropna(how="all", subset=[name for name in columns if name not in _DIMS])
            yield part.astype({n: object if n in _TEXTS else np.int64 for n in _DIMS if n in part})


def _recognise_kind(name: str) -> FileKind | None:
    if re.search("_Both|Percentage|OtherVariants", name):
        return None
    return next((k for k, start in KINDS.items() if name.lower().startswith(start.lower())), None)


def _read_chunks(path: Path, needed: list[str], optional: list[str]) -> Iterator[pd.DataFrame]:
    """Read a file in parts. The largest unpack to gigabytes, of which a small share is wanted."""
    source = Source(path, TableOptions())
    with unpacking.open_stream(source) as file:
        start = file.read(2**16)
        encoding, _ = encoding_of(start[: start.rfind(b"\n") // 4 * 4 or None], source)
        text = start.decode(encoding, errors="replace")
        header = text.lstrip().splitlines()[0] if text.strip() else ""
        separator = max(",;\t", key=header.count)
        names = [name.strip('" ') for name in header.split(separator)]
        if missing := [name for name in needed if name not in names]:
            raise source.error(f"lacks the column {listing(missing)}")
        used = [name for name in (*needed, *optional) if name in names]
        file.seek(0)
        try:
            yield from pd.read_csv(
                file,
                sep=separator,
                decimal="," if separator != "," and re.search(r"\d,\d", text) else ".",
                encoding=encoding,
                encoding_errors="replace",
                header=0,
                names=names,
                usecols=used,
                index_col=False,
                dtype={name: "category" if name in _TEXTS else "float64" for name in used},
                chunksize=200_000,
            )
        except ValueError as error:
            raise source.error(f"is damaged ({error})") from error
