"""The keywords of the functions that read a set of tables, which add to its tables.toml."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from mrxr.keywords import keywords_of
from mrxr.tables.options import TableKeywords


class _Unset:
    def __repr__(self) -> str:
        return "<as in tables.toml>"


#: The default of an option that tables.toml may set. None would cancel what it sets.
UNSET: Any = _Unset()


def given_options(**options: object) -> dict[str, Any]:
    """Leave out the options that are left to tables.toml."""
    return {name: value for name, value in options.items() if value is not UNSET}


def reads_table_set(function: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    """Show in a spelt-out signature what a set of tables adds to the keywords of one table.

    Their defaults are those of tables.toml, and any other keyword is the name of a table. A
    `TypedDict` cannot allow such names, so type checkers are told to accept any keyword.
    """
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(default=UNSET) if name in keywords_of(TableKeywords) else parameter
        for name, parameter in signature.parameters.items()
    ]
    by_table = inspect.Parameter(
        "by_table", inspect.Parameter.VAR_KEYWORD, annotation=Mapping[str, object]
    )
    vars(function)["__signature__"] = signature.replace(parameters=[*parameters, by_table])
    return function
