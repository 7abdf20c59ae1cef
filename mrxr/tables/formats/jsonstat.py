"""JSON-stat, versions 1 and 2, as Eurostat's and PxWeb's interfaces give it."""

import json
import re
from typing import NotRequired, TypedDict, TypeGuard, cast

from mrxr.tables.formats.long import Dimension, cube_size, grid_of_cube
from mrxr.tables.formats.text import decode
from mrxr.tables.formats.unpacking import choose_sheet, refusing_damage
from mrxr.tables.grid import MISSING, Cell, Grid, as_cell
from mrxr.tables.source import Source


class _JsonUnit(TypedDict, total=False):
    label: str
    base: str
    multiplier: int


class _JsonCategory(TypedDict, total=False):
    index: list[str] | dict[str, int]
    label: dict[str, str]
    unit: dict[str, _JsonUnit]


class _JsonDimension(TypedDict):
    label: NotRequired[str]
    category: _JsonCategory
    extension: NotRequired[dict[str, object]]


class _JsonShape(TypedDict):
    id: list[str]
    size: list[int]
    role: NotRequired[dict[str, list[str]]]


class _JsonDataset(_JsonShape):
    """The standard's form. A file that departs from it raises what `read_jsonstat` catches."""

    label: NotRequired[str]
    dimension: dict[str, _JsonDimension]
    value: list[object] | dict[str, object]
    status: NotRequired[str | list[str] | dict[str, str]]


_ROLES = {"time": "year", "geo": "region"}


def is_json(start: str) -> bool:
    """Tell JSON by its first characters."""
    return bool(re.match(r'\s*(\[\s*)?\{\s*"[^"]*"\s*:', start))


def read_jsonstat(data: bytes, source: Source, variable: str | None) -> Grid:
    """Read a dataset. Of several in one file, the option `sheet` chooses."""
    text, guess = decode(data, source)
    with refusing_damage(source, "not JSON-stat"):
        if not (datasets := _find_datasets(json.loads(text))):
            raise source.error("JSON, but not JSON-stat; ask for JSON-stat or CSV")
        dataset = datasets[choose_sheet(datasets, source, variable)]
        dims = _read_dimensions(dataset, source)
        values = _cells_of_dataset(dataset, cube_size(dims, len(dataset["value"]), source))
        grid = grid_of_cube(dims, values, source, str(dataset.get("label") or ""))
    grid.guessed_encoding = guess
    return grid


def _find_datasets(document: object) -> dict[str, _JsonDataset]:
    """Find the one dataset, those of a collection, or those of a bundle of version 1."""
    if not isinstance(document, dict):
        return {}
    items = document.get("link", {}).get("item", [])
    found = {"dataset": document} if "dimension" in document else document
    found = found | {str(item.get("label", n)): item for n, item in enumerate(items, 1)}
    return {name: dataset for name, dataset in found.items() if _is_dataset(dataset)}


def _is_dataset(part: object) -> TypeGuard[_JsonDataset]:
    return isinstance(part, dict) and {"dimension", "value"} <= part.keys()


def _read_dimensions(dataset: _JsonDataset, source: Source) -> list[Dimension]:
    # Version 1 keeps the shape among the dimensions.
    shape = dataset if "size" in dataset else cast(_JsonShape, dataset["dimension"])
    stated = shape.get("role") or {}
    roles = {name: dim for role, dim in _ROLES.items() for name in stated.get(role) or []}
    dims = []
    for name, size in zip(shape["id"], shape["size"], strict=True):
        about = dataset["dimension"][name]
        category = about["category"]
        labels, units = category.get("label") or {}, category.get("unit") or {}
        index = category.get("index") or list(labels)
        if isinstance(index, dict):
            index = list(dict(sorted((int(at), code) for code, at in index.items())).values())
        if len(codes := [str(code) for code in index]) != int(size):
            raise ValueError(f"{name} has {len(codes)} categories, and the size {size}")
        total = (about.get("extension") or {}).get("eliminationValueCode")  # PxWeb's
        dims.append(
            Dimension(
                [name, str(about.get("label") or name)],
                [str(labels.get(code, code)) for code in codes],
                codes,
                [_describe_unit(units.get(code) or {}, source) for code in codes],
                roles.get(name),
                codes.index(total) if total in codes else None,
            )
        )
    return dims


def _describe_unit(unit: _JsonUnit, source: Source) -> str:
    power = int(unit.get("multiplier") or 0)
    multiple = {0: "", 3: "thousands", 6: "millions"}.get(power, f"10^{power}")
    if "^" in multiple and source.options.scale is None:  # the words are noticed later
        advice = source.advice("to apply it", {"scale": 10**power})
        source.note(f"the unit is {multiple}, and is not applied{advice}")
    return f"{multiple} {unit.get('label') or unit.get('base') or ''}".strip()


def _cells_of_dataset(dataset: _JsonDataset, size: int) -> list[Cell]:
    given, status = dataset["value"], dataset.get("status") or {}
    if isinstance(given, dict):  # by position, without the missing ones
        placed: list[object] = [None] * size
        for position, value in given.items():
            if not 0 <= int(position) < size:
                raise ValueError(f"a value at position {position}, of {size}")
            placed[int(position)] = value
        given = placed

    def is_nil(position: int) -> bool:
        """Tell PxWeb's dash, which is zero, from other reasons for which there is no value."""
        if isinstance(status, dict):
            return status.get(str(position)) == "-"
        return status in ("-", ["-"]) or (len(status) == size and status[position] == "-")

    return [
        as_cell(value) if value is not None else 0.0 if is_nil(position) else MISSING
        for position, value in enumerate(given)
    ]
