"""The commands that help to prepare inputs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mrxr.cli import output
from mrxr.cli.commands.options import (
    Method,
    Overwrite,
    SourceArgument,
    States,
    Streams,
    YearEnding,
    split_names,
)
from mrxr.errors import InputError


def template_command(
    folder: Annotated[Path, Argument(help="The folder to create.")],
    overwrite: Overwrite = False,
    counts: Annotated[bool, Option("--counts", help="Write register counts, not rates.")] = False,
    states: States = None,
    streams: Streams = None,
) -> None:
    """Write small working tables and a scenario file to edit."""
    from mrxr.cli.template import write_counts_template, write_template

    if counts and (states or streams):
        raise InputError("the template of counts has no states or streams")
    if counts:
        write_counts_template(folder, overwrite=overwrite)
    else:
        write_template(folder, overwrite=overwrite, states=split_names(states), streams=streams)
    output.tell(written=folder)
    print(f"Wrote made-up tables to {folder}. Edit them, then run: mrxr check {folder}")


def check_command(
    source: SourceArgument,
    method: Method = None,
    states: States = None,
    streams: Streams = None,
    year_ending: YearEnding = None,
) -> None:
    """List all problems and likely mistakes of inputs or counts."""
    from mrxr.cli import checking

    given = {"method": method, "states": split_names(states), "streams": streams}
    checking.check(source, {name: value for name, value in given.items() if value}, year_ending)


def inspect_command(
    table: Annotated[
        Path, Argument(metavar="FILE", help="A table, a folder of tables, or a result.")
    ],
    variable: Annotated[
        str | None, Option(metavar="NAME", help="What it holds, such as population or flows.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="TOML", help="An option, such as 'scale = 1000'; repeatable."),
    ] = None,
) -> None:
    """Show how a table is understood, or how a result was made.

    For a table it says what is dropped and why, and gives the lines for tables.toml. For a .nc, a
    .zarr or a batch it lists the commands, input files, assumptions and versions.

    Example: `mrxr inspect estimates.xlsx --sheet Females --set 'select = {year = 2020}'`
    """
    from mrxr.cli import inspection

    inspection.inspect(table.expanduser(), variable, sheet, settings or [])
