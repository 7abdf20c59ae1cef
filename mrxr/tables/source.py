"""A table to be read: its file, its options, and the errors and notes that name it.

An option is advised only once it has been tried: by `advise` for a refusal, and by `Source.advice`
for a note.
"""

import os
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import starmap
from pathlib import Path
from typing import Literal, TypeVar

from mrxr.errors import InputError
from mrxr.tables.options import SETTINGS, TableOptions, as_toml

PathLike = str | os.PathLike[str]
Choice = Mapping[str, object]  # some options, with their values

T = TypeVar("T")

_MOST_TRIED = 6  # of one refusal's proposals, since each costs a reading
_MOST_IN_TURN = 3  # choices that it may take to get past one step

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
    reader: Callable[["Source"], object] | None = None  # with which to try advice; none in a trial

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

    def advice(self, purpose: str, proposal: Choice) -> str:
        """End a note with some options and their purpose, if the table can be read with them."""
        choice = self.add_to_held(proposal)
        if self.reader is None:
            return ""
        try:
            self.reader(self.trial(choice))
        except InputError:
            return ""
        return f"; {purpose}, {self.spell([choice])}"

    def trial(self, choice: Choice) -> "Source":
        """Return the table with other options, for a reading that leaves no trace on this one."""
        options = TableOptions.validate({**vars(self.options), **choice})
        return replace(self, options=options, notes=[], unmatched=set(), steps_done=0, reader=None)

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


def read_or_advise(read: Callable[[Source], T], source: Source) -> T:
    """Read a table, or refuse it with the choices with which the reading gets further."""
    source.reader = read
    try:
        return read(source)
    except Refusal as refusal:
        raise advise(refusal, read, source) from None


def advise(refusal: Refusal, read: Callable[[Source], object], source: Source) -> InputError:
    """Add to a refusal those of its proposals with which `read` gets further."""
    proposed = map(source.add_to_held, refusal.proposals[:_MOST_TRIED])
    choices = [choice for choice in proposed if _gets_further(read, source, choice, refusal)]
    advice = f"; {source.spell(choices)}" if choices else ""
    is_of_layout = refusal.proposals or refusal.steps_done <= Step.HEADER
    if is_of_layout and not choices and Step.FILE <= refusal.steps_done < Step.CUBE:
        advice = "; `mrxr inspect` shows the table, which options can describe by position"
    return InputError(f"{refusal}{advice}", choices=choices)


def _gets_further(
    read: Callable[[Source], object],
    source: Source,
    choice: Choice,
    refusal: Refusal,
    turns: int = _MOST_IN_TURN,
) -> bool:
    """Tell whether a choice, and any that follow from it, passes the step that refused."""
    trial = source.trial(choice)
    try:
        read(trial)
    except Refusal as again:
        if again.steps_done > refusal.steps_done or again.args == refusal.args:
            return again.steps_done > refusal.steps_done
        following = map(trial.add_to_held, again.proposals[:turns] if turns > 1 else ())
        return any(_gets_further(read, trial, more, refusal, turns - 1) for more in following)
    except InputError:  # the option matches nothing, or asks for too much memory
        return False
    return True
