"""A table to be read: its file, its options, and the errors, notes and advice that name it."""

import os
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import starmap
from pathlib import Path
from typing import Literal

from mrxr.errors import InputError
from mrxr.tables.options import SETTINGS, TableOptions, as_toml

PathLike = str | os.PathLike[str]
Choice = Mapping[str, object]  # some options, with their values


#: The steps of a reading, in their order.
Step = IntEnum("Step", "FILE HEADER COLUMNS ROWS LABELS NUMBERS CUBE TOTALS")


class Refusal(InputError):
    """Why a table cannot be read, with options that may help and are yet to be tried."""

    proposals: list[Choice]
    steps_done: int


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
    steps_done: int = 0  # the last `Step` that the reading has passed

    def __str__(self) -> str:
        return (
            f"{self.path}, sheet {self.options.sheet!r}" if self.options.sheet else str(self.path)
        )

    @property
    def short_name(self) -> str:
        """Its name without the folder."""
        return str(self).replace(str(self.path), self.path.name)

    def name_sheet(self, sheet: str) -> str:
        """Return what the option `sheet` calls one of its sheets."""
        return sheet

    def error(
        self, problem: str, line: int | None = None, proposals: Iterable[Choice] = ()
    ) -> Refusal:
        """Return an error that names the file and the line."""
        refusal = Refusal(f"{self}, line {line}: {problem}" if line else f"{self}: {problem}")
        refusal.proposals, refusal.steps_done = list(proposals), self.steps_done
        return refusal

    def note(self, remark: str) -> None:
        """Keep a remark for the user."""
        self.notes.append(f"{self}: {remark}")

    def reject(self, option: str, entry: object, problem: str) -> None:
        """Refuse an entry of an option that matches nothing, unless it may suit another table."""
        if option not in self.shared:
            raise InputError(f"{self}: {problem}")
        self.unmatched.add((option, repr(entry)))

    def advice(self, option: str, *values: object) -> str:
        """Say, in a note, how to set an option."""
        return self.spell([self.add_to_held({option: value}) for value in values])

    def add_to_held(self, choice: Choice) -> dict[str, object]:
        """Let the options of a choice keep what they hold already."""
        held = vars(self.options) | {"header": None}
        return {option: _merge_option(held[option], value) for option, value in choice.items()}

    def spell(self, choices: Iterable[Choice]) -> str:
        """Say how to set some options, or else others."""

        def listed(write: Callable[[str, object], str], between: str) -> str:
            return " or ".join(between.join(starmap(write, choice.items())) for choice in choices)

        if self.spelling == "command":
            return "add " + listed(lambda k, v: "--set " + shlex.quote(f"{k} = {as_toml(v)}"), " ")
        if self.section is None:
            return "pass " + listed(
                lambda k, v: f"{k}={v!r}" if v == v else f"{k}=float('nan')", ", "
            )
        settings = listed(lambda k, v: f"{k} = {as_toml(v)}", " and ")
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
