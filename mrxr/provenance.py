"""How a dataset was made: the commands, the files that were read, each step, and the versions.

Each of the four is a text attribute with one entry on a line, so it survives every file format.
`traced` extends them, and `provenance_of` reads them. They hold no folders, which are private, and
no times, so that equal runs give identical results.
"""

import hashlib
import inspect
import json
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cache, wraps
from importlib.metadata import version
from itertools import chain, takewhile
from pathlib import Path, PurePath
from typing import ParamSpec

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.version import __version__

Arguments = ParamSpec("Arguments")

ATTRIBUTES = ("command", "input_files", "history", "versions")

#: The libraries that the numbers depend on.
_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "dask")
#: A longer list is cut short, and a larger array is summarised.
_MOST_SPELT_OUT = 20
#: The digits of an argument's digest, which only has to tell two arguments apart.
_SHORT_DIGEST = 12

_DATASET = "dataset"  # stands in `input_files` where a file has its digest
_SCENARIO = re.compile(r'under (".*?(?<!\\)"): (.*)')
_PROGRAM = re.compile(r"^(\S+Z )?mrxr \S+: ")  # the first release put the time in front
#: The keys of a scenario file that may name a file; and such a key, with the folders of its path.
_PATHS = "inputs|file|headship|institutional|shapes|counts|flows|history|population"
_FOLDER = re.compile(rf"""(\b(?:{_PATHS})["']?\s*=\s*(["'])+)((?:(?!\2).)*[/\\](?![/\\]|\2))""")
_ABSOLUTE = re.compile(r"[/\\~]|[A-Za-z]:")

_running_command: ContextVar[str | None] = ContextVar("command", default=None)


@dataclass(frozen=True)
class InputFile:
    """A file that was read, or a dataset by its name, which has no digest."""

    name: str
    sha256: str | None
    #: The one scenario that it is for, or None if it is for all.
    scenario: str | None = None


@dataclass(frozen=True)
class Step:
    """An assumption or another step with its arguments, such as "with_tfr(tfr=1.5)"."""

    text: str
    scenario: str | None = None


@dataclass(frozen=True)
class Provenance:
    """All that a dataset records of its making, oldest first. Any part may be empty."""

    commands: list[str]
    inputs: list[InputFile]
    steps: list[Step]
    #: By program, such as {"mrxr": "0.1.0"}. Where steps differ in one, it lists each.
    versions: dict[str, str]


def provenance_of(dataset: xr.Dataset) -> Provenance:
    """Return how a result or inputs were made, for the scenarios that it still rests on."""
    held = dataset.coords.get("scenario")
    kept = [] if held is None else [*held.values.ravel().tolist(), dataset.attrs.get("baseline")]

    def entries(attribute: str) -> Iterator[tuple[str, str | None]]:
        for line in _lines(dataset.attrs, attribute):
            if not (found := _SCENARIO.fullmatch(line)):
                yield line, None
            elif not kept or json.loads(found[1]) in kept:
                yield found[2], json.loads(found[1])

    inputs = []
    for line, scenario in entries("input_files"):
        digest, _, name = line.partition("  ")
        inputs.append(InputFile(name, None if digest == _DATASET else digest, scenario))
    versions: dict[str, dict[str, None]] = {}
    for line, _ in entries("versions"):
        for program, _, number in (one.partition(" ") for one in line.split(", ")):
            versions.setdefault(program, {})[number] = None
    return Provenance(
        commands=list(dict.fromkeys(line for line, _ in entries("command"))),
        inputs=inputs,
        steps=[Step(_PROGRAM.sub("", line), scenario) for line, scenario in entries("history")],
        versions={program: ", ".join(numbers) for program, numbers in versions.items()},
    )


def traced(
    before: xr.Dataset, *steps: str, files: Iterable[Path | InputFile] = ()
) -> dict[str, str]:
    """Return the attributes of what is made from a dataset by these steps, with these files.

    They replace any that the steps' own parts have left, so a step is recorded once.
    """
    new = {
        "command": filter(None, [_running_command.get()]),
        "input_files": [*_lines(before.encoding, "input_files"), *map(_describe_file, files)],
        "versions": [_describe_versions()],
    }
    lines = {key: [*dict.fromkeys([*_lines(before.attrs, key), *new[key]])] for key in new}
    lines["history"] = _lines(before.attrs, "history")
    lines["history"] += [f"mrxr {__version__}: {step}" for step in steps]
    return {key: "\n".join(lines[key]) for key in ATTRIBUTES if lines[key]}


def opened_from(dataset: xr.Dataset, source: str | Iterable[Path]) -> xr.Dataset:
    """Note the files that a dataset was read from, or its name, for the first step to record.

    The note is in its `encoding`, since what is loaded must be identical to what was saved.
    """
    lines = [f"{_DATASET}  {source}"] if isinstance(source, str) else map(_describe_file, source)
    dataset = dataset.copy()
    dataset.encoding = dataset.encoding | {"input_files": "\n".join(lines)}
    return dataset


def recorded(function: Callable[Arguments, xr.Dataset]) -> Callable[Arguments, xr.Dataset]:
    """Make a function from inputs to inputs record its call as one step."""

    @wraps(function)
    def recording(*args: Arguments.args, **kwargs: Arguments.kwargs) -> xr.Dataset:
        changed = function(*args, **kwargs)
        given = inspect.signature(function).bind(*args, **kwargs).arguments
        inputs = given.pop("inputs")
        return changed.assign_attrs(traced(inputs, describe_call(function.__name__, given)))

    return recording


def named(dataset: Callable[Arguments, xr.Dataset]) -> Callable[Arguments, xr.Dataset]:
    """Make a dataset's function note its name and any arguments, as `opened_from` does."""

    @wraps(dataset)
    def naming(*args: Arguments.args, **kwargs: Arguments.kwargs) -> xr.Dataset:
        opened = dataset(*args, **kwargs)
        given = inspect.signature(dataset).bind(*args, **kwargs).arguments
        return opened_from(opened, describe_call(dataset.__name__, given).removesuffix("()"))

    return naming


@contextmanager
def running_command(command: str) -> Iterator[None]:
    """Record a command with every step that is taken within the block."""
    token = _running_command.set(command)
    try:
        yield
    finally:
        _running_command.reset(token)


def provenance_of_parts(parts: Sequence[xr.Dataset]) -> dict[str, str]:
    """Return the attributes for one scenario's draws, which several runs of a batch may have made.

    The last part knows how many draws there have come to be.
    """
    joined = {}
    for key in ATTRIBUTES:
        each = [_lines(part.attrs, key) for part in parts if key in part.attrs]
        if each:
            joined[key] = "\n".join(each[-1] if key == "history" else dict.fromkeys(chain(*each)))
    return joined


def provenance_of_scenarios(results: Mapping[str, xr.Dataset]) -> dict[str, str]:
    """Return the attributes for results by scenario. What is not common to all says whose it is."""
    # A scenario in which every run failed has recorded nothing.
    known = {name: one.attrs for name, one in results.items() if "history" in one.attrs}
    joined = {}
    for key in ATTRIBUTES:
        each = {name: _lines(attrs, key) for name, attrs in known.items()}
        first = _common_start(list(each.values()))
        each = {name: lines[len(first) :] for name, lines in each.items()}
        last = _common_start([lines[::-1] for lines in each.values()])[::-1]
        own = [
            f"under {json.dumps(name, ensure_ascii=False)}: {line}"
            for name, lines in each.items()
            for line in lines[: len(lines) - len(last)]
        ]
        joined[key] = "\n".join([*first, *own, *last])
    return {key: text for key, text in joined.items() if text}


def without_folders(scenario_file: str, *, keep_relative: bool = False) -> str:
    """Cut the paths in a scenario file's text to their last names.

    A result keeps the relative ones, which tell nothing of the machine and lead to its files.
    """

    def cut(found: re.Match[str]) -> str:
        return found[0] if keep_relative and not _ABSOLUTE.match(found[3]) else found[1]

    return _FOLDER.sub(cut, scenario_file)


def _common_start(lists: Sequence[list[str]]) -> list[str]:
    abreast = zip(*lists, strict=False)
    return [lines[0] for lines in takewhile(lambda lines: len(set(lines)) == 1, abreast)]


def _lines(attrs: Mapping, key: str) -> list[str]:
    return str(attrs.get(key, "")).splitlines()


@cache
def _describe_versions() -> str:
    libraries = (f"{name} {version(name)}" for name in _LIBRARIES)
    return ", ".join([f"mrxr {__version__}", f"Python {platform.python_version()}", *libraries])


def _describe_file(path: Path | InputFile) -> str:
    """Return the line that the program sha256sum prints for a file in the current folder."""
    if isinstance(path, InputFile):
        return f"{path.sha256}  {path.name}"
    path = path.expanduser()
    return f"{_digest_of_file(path)}  {path.name or path.resolve().name}"


def _digest_of_file(path: Path) -> str:
    """Return a file's SHA-256, or for a Zarr store that of the sorted lines of all its files."""
    if path.is_dir():
        members = {m.relative_to(path).as_posix(): m for m in path.rglob("*") if m.is_file()}
        lines = (f"{_digest_of_file(members[name])}  {name}\n" for name in sorted(members))
        return hashlib.sha256("".join(lines).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def describe_call(name: str, arguments: Mapping[str, object]) -> str:
    """Write a call on one line, without the arguments that are None or only show progress."""
    given = (
        f"{key}={_describe_value(value)}"
        for key, value in arguments.items()
        if value is not None and key != "progress"
    )
    return f"{name}({', '.join(given)})"


def _describe_value(value: object) -> str:
    """Write an argument in the same way in every run, so never with its place in memory."""
    match value:
        case np.generic():
            return repr(value.item())
        case None | bool() | int() | float() | str() | slice() | range():
            return repr(value)
        case PurePath():
            return repr(value.name)
        case xr.DataArray():
            return _describe_array(value)
        case pd.Series() | pd.DataFrame():
            digest = _short_digest(value.to_csv().encode())
            return f"<table of {len(value):,} rows; sha256 {digest}>"
        case np.ndarray() | pd.Index():
            return _describe_value(value.tolist())
        case Mapping():
            pairs = [f"{_describe_value(k)}: {_describe_value(v)}" for k, v in value.items()]
            return f"{{{_cut_short(pairs)}}}"
        case set() | frozenset():
            return f"[{_cut_short(sorted(map(_describe_value, value)))}]"
        case list() | tuple():
            return f"[{_cut_short(list(map(_describe_value, value)))}]"
    kind = type(value).__name__.lstrip("_")
    if is_dataclass(value):
        return describe_call(kind, changed_fields(value))
    return f"<{getattr(value, '__name__', kind).strip('<>')}>"


def changed_fields(settings: object) -> dict[str, object]:
    """Return those fields of a dataclass that are shown, and that do not have their defaults."""
    assert is_dataclass(settings)
    held = {field: getattr(settings, field.name) for field in fields(settings) if field.repr}
    return {
        field.name: value
        for field, value in held.items()
        if field.default is MISSING or _describe_value(value) != _describe_value(field.default)
    }


def _describe_array(array: xr.DataArray) -> str:
    """Summarise an array. A lazy one has no digest, which would take computing all of it."""
    sizes = ", ".join(f"{dim} {size}" for dim, size in array.sizes.items())
    if array.chunks is not None:
        return f"<lazy array by {sizes}>"
    if not array.ndim:
        return _describe_value(array.item())
    if array.dtype.kind not in "iufb" or not array.size:
        return _describe_value(array.values.ravel())
    labels = repr([(dim, array.get_index(dim).tolist()) for dim in array.dims])
    digest = _short_digest(labels.encode(), np.ascontiguousarray(array.values, "<f8").data)
    ends = f"{float(array.min()):.6g} to {float(array.max()):.6g}"
    return f"<array by {sizes}; {ends}; sha256 {digest}>"


def _cut_short(items: list[str]) -> str:
    if len(items) <= _MOST_SPELT_OUT:
        return ", ".join(items)
    rest = f"<{len(items) - _MOST_SPELT_OUT} more; sha256 {_short_digest(repr(items).encode())}>"
    return ", ".join([*items[:_MOST_SPELT_OUT], rest])


def _short_digest(*pieces: bytes | memoryview) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()[:_SHORT_DIGEST]
