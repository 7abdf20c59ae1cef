"""Checking the tables of a TOML file, with messages that say where and what."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from mrxr.errors import InputError, listing

NUMBER = (int, float)

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}

Kinds = type | tuple[type, ...]


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place in front of any InputError's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_kind(name: str, value: Any, kinds: Kinds) -> None:
    """Refuse a value of another type. TOML's true is no number, though Python's is."""
    kinds = kinds if isinstance(kinds, tuple) else (kinds,)
    if type(value) not in kinds:
        words = [_WORDS[kind] for kind in kinds if not (kind is int and float in kinds)]
        raise InputError(f"{name} must be {' or '.join(words)}, not {value!r}")


def require_table(table: Any, keys: Mapping[str, Kinds], *needed: str) -> None:
    """Refuse a table with unknown keys, values of the wrong type, or needed keys left out."""
    require_kind("this", table, dict)
    for key, value in table.items():
        if key not in keys:
            close = get_close_matches(key, keys, 1, cutoff=0.65)
            hint = f"did you mean {close[0]!r}?" if close else f"use {listing(keys, most=20)}"
            raise InputError(f"unknown key {key!r}; {hint}")
        require_kind(key, value, keys[key])
    if missing := [key for key in needed if key not in table]:
        raise InputError(f"{listing(missing)} is missing")


def dated(table: Mapping[str, Any]) -> dict[int, float]:
    """Read a table such as {2020 = 1.8, 2050 = 1.6}."""
    for year, value in table.items():
        if not (year.isascii() and year.isdigit()):
            raise InputError(f"the keys of a path are years, not {year!r}")
        require_kind(f"the value of {year}", value, NUMBER)
    return {int(year): value for year, value in table.items()}
