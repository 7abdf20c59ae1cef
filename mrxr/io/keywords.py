"""The keywords that readers pass on to their tables."""

from collections.abc import Mapping
from typing import Any

from mrxr.tables.source import Roles, TableOptions


class _Unset:
    def __repr__(self) -> str:
        return "<as in tables.toml>"


#: The default of an option that tables.toml may set. None would cancel what it sets.
UNSET: Any = _Unset()


def given_options(arguments: Mapping[str, object], *others: str) -> dict[str, Any]:
    """Pick from a reader's arguments the options of tables, and any `others`, that were given."""
    names = {*TableOptions.__dataclass_fields__, *Roles.model_fields, *others}
    return {k: value for k, value in arguments.items() if k in names and value is not UNSET}
