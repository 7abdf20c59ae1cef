"""A table to be read: its file, its options, and how to speak of them."""

import json
import os
import shlex
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
from pydantic import (
    BeforeValidator,
    Field,
    InstanceOf,
    PlainValidator,
    StrictFloat,
    StrictInt,
    StrictStr,
)

from mrxr.errors import InputError, require_choice
from mrxr.schema.toml_sections import TomlSection, must_be, validate_settings
from mrxr.schema.variables import INPUTS

PathLike = str | os.PathLike[str]

SETTINGS = "tables.toml"


def _require_dimension(dim: object) -> str:
    if not isinstance(dim, str) or not dim or dim in INPUTS:
        raise InputError(f"this option names dimensions, and {dim!r} is not one")
    return dim


_Text = Annotated[StrictStr, must_be("text")]
#: A heading may be given as a number, such as a year.
_Heading = Annotated[str, BeforeValidator(str)]
_Number = Annotated[StrictFloat, must_be("a number")]
_List = InstanceOf[list] | InstanceOf[tuple]
_Choices = Annotated[Mapping[_Heading, object], must_be("a mapping from dimensions to labels")]


@dataclass(frozen=True)
class TableOptions:
    """The keywords of `read_table`."""

    columns: Annotated[
        Mapping[_Heading, Annotated[str, PlainValidator(_require_dimension)]],
        must_be("a mapping from headings to dimensions"),
    ] = field(default_factory=dict)
    value: _Text | None = None
    across: _Text | None = None
    select: _Choices = field(default_factory=dict)
    drop: _Choices = field(default_factory=dict)
    labels: Annotated[
        Mapping[_Heading, Mapping[Hashable, object]],
        must_be("a mapping for each dimension, such as {'sex': {'1': 'male'}}"),
    ] = field(default_factory=dict)
    totals: Annotated[_List, must_be("a list of labels")] | None = None
    missing: Annotated[_List, must_be("a list of marks")] = ()
    fill: _Number | None = None
    scale: _Number | None = None
    sheet: _Text | None = None
    cells: _Text | None = None
    header: (
        Annotated[
            StrictInt | tuple[StrictInt, StrictInt],
            must_be("a line number, or the first and the last"),
        ]
        | None
    ) = None
    separator: (
        Annotated[StrictStr, Field(pattern=r'^[^"\r\n]?$'), must_be("one character such as ';'")]
        | None
    ) = None
    decimal: _Text | None = None
    encoding: _Text | None = None

    def __post_init__(self) -> None:
        require_choice("decimal mark", self.decimal or ".", (".", ","))

    @classmethod
    def validate(cls, given: Mapping[str, object]) -> "TableOptions":
        """Build options from a user's keywords."""
        given = {name: value for name, value in given.items() if value is not None}
        for name in given:
            require_choice("option", name, list(cls.__dataclass_fields__))
        return validate_settings(cls, given)


class Roles(TomlSection):
    """The keys of tables.toml that say what the user's own dimensions are."""

    states: Annotated[str | _List, must_be("a name or a list of names")] = ()
    streams: str = ""


@dataclass
class Source:
    """One table, and the notes made in reading it.

    `section` is its heading in tables.toml, if it is one of a set. Options that the whole set
    shares need not all apply to this table: `shared` names them, and `unmatched` gathers what they
    did not match here. `spelling` is how advice writes an option.
    """

    path: Path
    options: TableOptions
    section: str | None = None
    notes: list[str] = field(default_factory=list)
    shared: Collection[str] = ()
    unmatched: set[tuple[str, str]] = field(default_factory=set)
    spelling: Literal["python", "command"] = "python"
    is_sparse: bool = False  # it may leave out the ages at which nothing happened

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

    def advice(self, option: str, *choices: object) -> str:
        """Say how to set an option, keeping what it holds already."""
        held = None if option == "header" else getattr(self.options, option)
        choices = tuple(_merge_option(held, choice) for choice in choices)
        if self.spelling == "command":
            quoted = (shlex.quote(f"{option} = {as_toml(choice)}") for choice in choices)
            return "add " + " or ".join(f"--set {setting}" for setting in quoted)
        if self.section is None:
            return "pass " + " or ".join(f"{option}={choice!r}" for choice in choices)
        settings = " or ".join(f"{option} = {as_toml(choice)}" for choice in choices)
        return f"put {settings} under [{self.section}] in {SETTINGS}"


def _merge_option(held: object, new: object) -> object:
    if isinstance(held, Mapping) and isinstance(new, Mapping):
        return {
            **held,
            **{name: _merge_option(held.get(name), value) for name, value in new.items()},
        }
    if isinstance(new, list) and new and held:
        return list(dict.fromkeys([*(held if isinstance(held, list | tuple) else [held]), *new]))
    return new


def as_texts(choice: object) -> list[str]:
    """Spell one label, or several, as a table would."""
    is_list = pd.api.types.is_list_like(choice)
    several = choice if is_list and isinstance(choice, Iterable) else [choice]
    return [
        str(label).removesuffix(".0") if isinstance(label, float) else str(label)
        for label in several
    ]


def as_toml(value: object) -> str:
    """Spell a number, a text, or a list or mapping of them."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_toml(str(k))} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return str(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
