"""The arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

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


def split_names(values: list[str] | None) -> list[str]:
    """Return the names of an option that was repeated, or that lists them with commas."""
    return [name.strip() for value in values or [] for name in value.split(",")]
