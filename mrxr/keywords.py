"""Keywords that several functions share, declared once as a `TypedDict` with their defaults.

A function takes them as `**options: Unpack[Options]`, which type checkers understand, and passes
them on as one object. `spelt_out` makes `help()`, tab completion and the site list each of them.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, TypeVar, cast, get_args, get_type_hints

Function = TypeVar("Function", bound=Callable[..., object])
Options = TypeVar("Options", bound=Mapping[str, object])


@dataclass(frozen=True)
class Default:
    """A keyword's default, as in `method: Annotated[str, Default("mdt")]`."""

    value: object


class Unstated:
    """A default that can be told from the same value given on purpose."""


class UnstatedName(Unstated, str):
    """Such a default, where it is text."""


class UnstatedNumber(Unstated, float):
    """Such a default, where it is a number."""


def is_given(value: object) -> bool:
    """Tell an argument that the caller wrote from an `Unstated` default."""
    return not isinstance(value, Unstated)


def spelt_out(function: Function) -> Function:
    """Give a function that ends in `**options: Unpack[Options]` a signature that lists them."""
    signature = inspect.signature(function)
    *own, shared = signature.parameters.values()
    (options,) = get_args(shared.annotation)
    parameters = [*own, *keywords_of(options).values()]
    vars(function)["__signature__"] = signature.replace(parameters=parameters)
    return function


def with_defaults(options: type[Options], given: Mapping[str, object], caller: str) -> Options:
    """Return all the keywords, refusing one that the function `caller` does not take."""
    keywords = keywords_of(options)
    if unknown := [name for name in given if name not in keywords]:
        raise TypeError(f"{caller}() got an unexpected keyword argument {unknown[0]!r}")
    return cast(Options, {name: given.get(name, one.default) for name, one in keywords.items()})


@cache
def keywords_of(options: type) -> dict[str, inspect.Parameter]:
    """Return each keyword's type and default."""
    keywords = {}
    for name, hint in get_type_hints(options, include_extras=True).items():
        annotation, *notes = get_args(hint)
        (default,) = (note.value for note in notes if isinstance(note, Default))
        if others := [note for note in notes if not isinstance(note, Default)]:
            annotation = Annotated[annotation, *others]  # such as a command's help
        keywords[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )
    return keywords
