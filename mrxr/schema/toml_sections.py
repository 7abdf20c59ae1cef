"""Checking what a user writes in TOML, with pydantic, and saying what is wrong in plain words."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from mrxr.errors import InputError, listing

Model = TypeVar("Model")

#: What is wanted, by the name that pydantic gives to a value of the wrong type.
_WANTED = {
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}

_adapter = cache(TypeAdapter)


class TomlSection(BaseModel):
    """A table of a TOML file. Nothing is converted: neither "2" nor true is a number."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: object) -> object:
        if isinstance(table, dict):
            for key in (key for key in table if key not in cls.model_fields):
                cls.check_other_key(key, table)
        return table

    @classmethod
    def check_other_key(cls, key: str, table: Mapping[str, object]) -> None:
        """Refuse a key that is no field. A section that takes further keys overrides this."""
        raise unknown_key(key, cls.model_fields)

    def given(self) -> dict[str, Any]:
        """Return the keys that the file has, with their values."""
        return {key: value for key, value in self if key in self.model_fields_set}


def unknown_key(key: str, known: Collection[str]) -> InputError:
    """Return an error that suggests what was meant."""
    close = get_close_matches(key, known, 1, cutoff=0.65)
    hint = f"did you mean {close[0]!r}?" if close else f"use {listing(known, most=40)}"
    return InputError(f"unknown key {key!r}; {hint}")


def wrong_type(wanted: str) -> PydanticCustomError:
    """Return the error that reads "<key> must be <wanted>, not <value>"."""
    return PydanticCustomError("must_be", "{wanted}", {"wanted": wanted})


def must_be(wanted: str) -> WrapValidator:
    """Annotate a type with its name in words, which replaces an error for each alternative."""

    def check(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError as error:
            if any(found["type"] == "value_error" for found in error.errors()):
                raise
            raise wrong_type(wanted) from None

    return WrapValidator(check)


def validate_settings(model: type[Model], given: object) -> Model:
    """Build a section or a dataclass from a table, or raise one error with all its mistakes."""
    try:
        return _adapter(model).validate_python(given)  # type: ignore[arg-type]
    except ValidationError as error:
        mistakes = dict.fromkeys(_describe_error(found, given) for found in error.errors())
        raise InputError("; ".join(mistakes)) from None


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place in front of any InputError's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _describe_error(error: ErrorDetails, given: object) -> str:
    kind, keys = error["type"], error["loc"]
    if kind == "missing":
        keys, problem = keys[:-1], f"{keys[-1]!r} is missing"
    elif kind == "must_be" or kind in _WANTED:
        wanted = _WANTED.get(kind, error["msg"])
        return f"{_spell_keys(keys, given)} must be {wanted}, not {error['input']!r}".strip()
    else:
        problem = error["msg"].removeprefix("Value error, ")
    return ": ".join(filter(None, [_spell_keys(keys, given), problem]))


def _spell_keys(keys: tuple[str | int, ...], given: object) -> str:
    """Spell the keys that lead to a value, as in "scenario.low.tfr (entry 2)"."""
    place = ""
    for key in keys:
        if isinstance(given, dict) and key in given:
            place, given = f"{place}.{key}", given[key]
        elif isinstance(given, list) and isinstance(key, int):
            place, given = place + f" (entry {key + 1})" * (len(given) > 1), given[key]
    return place.removeprefix(".")
