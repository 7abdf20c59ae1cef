"""The arguments and options that several commands share."""

import re
from typing import Annotated

from typer import Argument, Option

from mrxr.errors import InputError

SourceArgument = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A .nc or .zarr, a folder of tables, or a dataset: world6 (bundled), knomad2018, "
        "knomad2018-areas, wpp2019, wpp2019-forecast, wpp2024 (downloaded once) or synthetic.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", "--force", help="Replace existing output.")]
Method = Annotated[
    str | None,
    Option(
        metavar="METHOD",
        help="mdt, linear, exponential, period_cohort, transition or probability. Default: the "
        "one that the inputs name, or else mdt.",
    ),
]
States = Annotated[
    list[str] | None,
    Option(
        metavar="DIMENSION",
        help="A dimension that divides the population, such as nationality; repeatable.",
    ),
]
Streams = Annotated[
    str | None, Option(metavar="DIMENSION", help="The dimension that holds kinds of migration.")
]
YearEnding = Annotated[
    bool | None,
    Option(
        "--year-ending/--year-starting",
        help="Whether tables name a year of events by the population at its end or its start.",
    ),
]


def parse_ages(flag: str, text: str) -> tuple[int, int | None]:
    """Return the first and the last age of "15-64" or "65+"."""
    if not (found := re.fullmatch(r"(\d+)\s*(?:\+|[-–]\s*(\d+))", text.strip())):
        raise InputError(f"{flag} takes ages such as 15-64 or 65+, not {text!r}")
    return int(found[1]), int(found[2]) if found[2] else None


def split_names(values: list[str] | None) -> list[str]:
    """Return the names of an option that was repeated, or that lists them with commas."""
    return [name.strip() for value in values or [] for name in value.split(",")]
