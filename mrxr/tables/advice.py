"""Trying the options that a refusal proposes, so that only those that help are offered."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from mrxr.errors import InputError
from mrxr.tables.options import TableOptions
from mrxr.tables.source import Choice, Refusal, Source, Step

T = TypeVar("T")

_MOST_TRIED = 6  # of one refusal's proposals, since each costs a reading
_MOST_IN_TURN = 3  # choices that it may take to get past one step


def read_or_advise(read: Callable[[Source], T], source: Source) -> T:
    """Read a table, or refuse it with the choices with which the reading gets further."""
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
    options = TableOptions.validate({**vars(source.options), **choice})
    trial = replace(source, options=options, notes=[], unmatched=set(), steps_done=0)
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
