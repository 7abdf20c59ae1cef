"""A table to be read: its file, its options, and how to speak of them."""

import json
import os
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from mrxr.errors import InputError, require_choice
from mrxr.schema.variables import INPUTS

PathLike = str | os.PathLike[str]

SETTINGS = "tables.toml"


@dataclass(frozen=True)
class Options:
    """The keywords of `read_table`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    value: str | None = None
    across: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    drop: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    totals: Sequence[str] | None = None
    missing: Sequence[str | float] = ()
    fill: float | None = None
    scale: float | None = None
    sheet: str | None = None
    cells: str | None = None
    header: int | Sequence[int] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Options":
        """Build options from a user's keywords."""
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            require_choice("option", name, list(cls.__dataclass_fields__))
            kind, wanted = _KINDS.get(name, (str, "text"))
            if not isinstance(value, kind):
                raise InputError(f"the option {name} must be {wanted}, not {value!r}")
        options = cls(**given)
        require_choice("decimal mark", options.decimal or ".", (".", ","))
        for dim in options.columns.values():
            if not isinstance(dim, str) or not dim or dim in INPUTS:
                raise InputError(f"the option columns names dimensions, and {dim!r} is not one")
        if not all(isinstance(new, Mapping) for new in options.labels.values()):
            raise InputError(f"the option labels must be {_KINDS['labels'][1]}")
        if isinstance(lines := options.header, Sequence) and [*map(type, lines)] != [int, int]:
            raise InputError(f"the option header must be {_KINDS['header'][1]}, not {lines!r}")
        if len(mark := options.separator or ",") != 1 or mark in '"\r\n':
            raise InputError(f"the separator must be one character such as ';', not {mark!r}")
        return options


_KINDS: dict[str, tuple[Any, str]] = {
    "columns": (Mapping, "a mapping from headings to dimensions"),
    "select": (Mapping, "a mapping from dimensions to labels"),
    "drop": (Mapping, "a mapping from dimensions to labels"),
    "labels": (Mapping, "a mapping for each dimension, such as {'sex': {'1': 'male'}}"),
    "missing": (list | tuple, "a list of marks"),
    "totals": (list | tuple, "a list of labels"),
    "fill": (Real, "a number"),
    "scale": (Real, "a number"),
    "header": (int | list | tuple, "a line number, or the first and the last"),
}


@dataclass
class Source:
    """One table, and the notes made in reading it.

    `section` is its heading in tables.toml, if it is one of a set. Options that the whole set
    shares need not all apply to this table: `shared` names them, and `unmatched` gathers what they
    did not match here. `spelling` is how advice writes an option.
    """

    path: Path
    options: Options
    section: str | None = None
    notes: list[str] = field(default_factory=list)
    shared: Collection[str] = ()
    unmatched: set[tuple[str, str]] = field(default_factory=set)
    spelling: Literal["python", "command"] = "python"

    def __str__(self) -> str:
        return (
            f"{self.path}, sheet {self.options.sheet!r}" if self.options.sheet else str(self.path)
        )

    @property
    def short_name(self) -> str:
        """Its name without the folder."""
        return str(self).replace(str(self.path), self.path.name)

    def error(self, problem: str, line: int | None = None) -> InputError:
        """Return an error that names the file and the line."""
        return InputError(f"{self}, line {line}: {problem}" if line else f"{self}: {problem}")

    def note(self, remark: str) -> None:
        """Keep a remark for the user."""
        self.notes.append(f"{self}: {remark}")

    def reject(self, option: str, entry: object, problem: str) -> None:
        """Refuse an entry of an option that matches nothing, unless it may suit another table."""
        if option not in self.shared:
            raise self.error(problem)
        self.unmatched.add((option, repr(entry)))

    def advice(self, option: str, *choices: Any) -> str:
        """Say how to set an option, keeping what it holds already."""
        choices = tuple(_added(getattr(self.options, option), choice) for choice in choices)
        if self.spelling == "command":
            settings = (shlex.quote(f"{option} = {as_toml(choice)}") for choice in choices)
            return "add " + " or ".join(f"--set {setting}" for setting in settings)
        if self.section is None:
            return "pass " + " or ".join(f"{option}={choice!r}" for choice in choices)
        settings = " or ".join(f"{option} = {as_toml(choice)}" for choice in choices)
        return f"put {settings} under [{self.section}] in {SETTINGS}"


def _added(held: Any, new: Any) -> Any:
    if isinstance(held, Mapping) and isinstance(new, Mapping):
        return {**held, **{name: _added(held.get(name), value) for name, value in new.items()}}
    if isinstance(new, list) and new and held:
        return list(dict.fromkeys([*(held if isinstance(held, list | tuple) else [held]), *new]))
    return new


def as_toml(value: Any) -> str:
    """Spell a number, a text, or a list or mapping of them."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_toml(str(k))} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return str(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
