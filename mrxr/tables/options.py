"""The options with which a user says how to read a table."""

import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, TypedDict, get_args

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
from mrxr.keywords import Default
from mrxr.schema import facts
from mrxr.schema.labels import ByLabel
from mrxr.schema.toml_sections import TomlSection, must_be, validate_settings
from mrxr.schema.variables import INPUTS

SETTINGS = "tables.toml"

_Text = Annotated[StrictStr, must_be("text")]

#: A heading may be given as a number, such as a year.
_Heading = Annotated[str, BeforeValidator(str)]

_Number = Annotated[StrictFloat, must_be("a number")]

_List = InstanceOf[list] | InstanceOf[tuple]

_Choices = Annotated[Mapping[_Heading, object], must_be("a mapping from dimensions to labels")]

IGNORE = "ignore"


def _require_dimension(dim: object) -> str:
    if not isinstance(dim, str) or not dim or dim in INPUTS:
        raise InputError(f"this option names dimensions, and {dim!r} is not one")
    return dim


class TableKeywords(TypedDict, total=False):
    """The options as a user passes them to a reader. `read_table` explains each."""

    columns: Annotated[Mapping[str, str] | None, Default(None)]
    value: Annotated[str | None, Default(None)]
    across: Annotated[str | Mapping[int, str] | None, Default(None)]
    select: Annotated[Mapping[str, object] | None, Default(None)]
    drop: Annotated[Mapping[str, object] | None, Default(None)]
    labels: Annotated[Mapping[str, ByLabel[object]] | None, Default(None)]
    totals: Annotated[Sequence[str] | None, Default(None)]
    missing: Annotated[Sequence[str | float] | None, Default(None)]
    fill: Annotated[float | None, Default(None)]
    scale: Annotated[float | None, Default(None)]
    holds: Annotated[str | None, Default(None)]
    age_groups: Annotated[str | Sequence[str] | None, Default(None)]
    day: Annotated[str | None, Default(None)]
    absent: Annotated[str | None, Default(None)]
    sheet: Annotated[str | None, Default(None)]
    cells: Annotated[str | Mapping[str, ByLabel[str]] | None, Default(None)]
    header: Annotated[int | Sequence[int] | None, Default(None)]
    separator: Annotated[str | None, Default(None)]
    decimal: Annotated[str | None, Default(None)]
    encoding: Annotated[str | None, Default(None)]


@dataclass(frozen=True)
class TableOptions:
    """The options once they are checked, whether they came as keywords or from tables.toml."""

    columns: Annotated[
        Mapping[_Heading, Annotated[str, PlainValidator(_require_dimension)]],
        must_be("a mapping from headings to dimensions"),
    ] = field(default_factory=dict)
    value: _Text | None = None
    across: (
        Annotated[
            StrictStr | Annotated[Mapping[int, StrictStr], Field(min_length=1)],
            must_be("a dimension, or one for each line of headings, such as {3: 'sex', 4: 'age'}"),
        ]
        | None
    ) = None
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
    holds: _Text | None = None
    age_groups: Annotated[StrictStr | _List, must_be("a list such as ['0-14', '15+']")] | None = (
        None
    )
    day: Annotated[StrictStr, must_be("text such as '12-31'")] | None = None
    absent: _Text | None = None
    sheet: _Text | None = None
    cells: (
        Annotated[
            StrictStr | Mapping[str, Mapping[_Heading, StrictStr]],
            must_be("a range, or one for each label, such as {'sex': {'male': '4:30', ...}}"),
        ]
        | None
    ) = None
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
        require_choice("value of holds", self.holds or "count", get_args(facts.Kind))
        require_choice("value of absent", self.absent or "zero", get_args(facts.Absent))

    @property
    def dim_across(self) -> str | None:
        """The option `across`, where it names one dimension and leaves the rest to be found."""
        return self.across if isinstance(self.across, str) and "{" not in self.across else None

    @property
    def describes_headings(self) -> bool:
        """Whether the option `across` says what every heading holds."""
        return bool(self.across) and not self.dim_across

    @property
    def fills_with_number(self) -> bool:
        """Whether a cell without a number is to count as one, such as zero."""
        return self.absent == "zero" if self.fill is None or math.isnan(self.fill) else True

    @classmethod
    def validate(cls, given: Mapping[str, object]) -> "TableOptions":
        """Build options from a user's keywords."""
        given = {name: value for name, value in given.items() if value is not None}
        for name in given:
            require_choice("option", name, list(cls.__dataclass_fields__))
        return validate_settings(cls, given)


class Roles(TomlSection):
    """The keys of tables.toml that say what the user's own dimensions are, and how to project."""

    states: Annotated[str | _List, must_be("a name or a list of names")] = ()
    streams: str = ""
    alternatives: Annotated[str | _List, must_be("a name or a list of names")] = ()
    method: str = ""
    net_migration_at: str = ""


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
