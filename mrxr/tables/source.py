"""A table to be read: its file, its options, and the errors, notes and advice that name it."""

import os
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from mrxr.errors import InputError
from mrxr.tables.options import SETTINGS, TableOptions, as_toml

PathLike = str | os.PathLike[str]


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
