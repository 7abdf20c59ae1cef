"""What mrxr raises and warns of."""

import warnings
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """Input that cannot be used; the message names the cause.

    It is a `ValueError`.

    Parameters
    ----------
    *args : str
        The message.
    choices : list of dict
        Kept as an attribute. Where a table is refused, these are the options that the message
        offers. Each was tried, and the reading got further with it:
        ``read_table(path, **options | error.choices[0])``.

    Examples
    --------
    >>> import mrxr
    >>> try:
    ...     mrxr.project(mrxr.datasets.world6(), measure="people")
    ... except mrxr.InputError as error:
    ...     print(error)
    unknown measure 'people'; choose from 'migrants', 'moves'
    """

    def __init__(self, *args: object, choices: Iterable[dict[str, object]] = ()) -> None:
        super().__init__(*args)
        self.choices = list(choices)


class ConvergenceError(RuntimeError):
    """An iteration that did not reach its tolerance.

    It is a `RuntimeError`, raised in place of an inexact result. `mrxr.project` takes a `tolerance`
    and `max_iterations`.
    """


class ModelWarning(UserWarning):
    """A result that follows from the input, but that its user should know about.

    It is a `UserWarning`. To stop at the first one, call ``warnings.simplefilter("error",
    mrxr.ModelWarning)``.
    """


def warn(messages: Iterable[str], stacklevel: int = 3) -> list[str]:
    """Warn whoever called the caller, or someone further up, and return the messages."""
    given = list(messages)
    for message in given:
        warnings.warn(message, ModelWarning, stacklevel=stacklevel)
    return given


def raise_problems(problems: Iterable[str]) -> None:
    """Raise one `InputError` that names all the problems, if there are any."""
    if found := list(problems):
        raise InputError("; ".join(found))


def listing(labels: Iterable[object], most: int = 8) -> str:
    """Join labels for a message, cutting a long list short."""
    shown = [repr(str(label)) if isinstance(label, str) else str(label) for label in labels]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {listing(choices, most=30)}")
