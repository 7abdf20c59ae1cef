"""The commands that write inputs or a result in another form."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mrxr
from mrxr.cli import output
from mrxr.cli.commands.options import (
    Method,
    Overwrite,
    SourceArgument,
    States,
    Streams,
    split_names,
)
from mrxr.errors import require_choice


def convert_command(
    source: SourceArgument,
    out: Annotated[Path, Option("--out", "-o", help="The .nc or .zarr to write.")],
    overwrite: Overwrite = False,
    method: Method = None,
    states: States = None,
    streams: Streams = None,
) -> None:
    """Turn tables or a batch's parts into one .nc or .zarr."""
    from mrxr.cli import files

    files.require_dataset_output(out, [source], overwrite=overwrite)
    options = {"method": method, "states": split_names(states) or None, "streams": streams}
    files.write_dataset(files.open_and_validate(source, options), out, overwrite=overwrite)
    output.wrote(out)


def export_command(
    source: SourceArgument,
    out: Annotated[
        Path,
        Option(
            "--out",
            "-o",
            help="A folder for tables; .xlsx or .zarr; or .csv or .parquet for one variable.",
        ),
    ],
    format: Annotated[
        str | None,
        Option("--format", metavar="FORMAT", help="A folder's tables: csv (default) or parquet."),
    ] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="NAME", help="A variable to export; repeatable.")
    ] = None,
    overwrite: Overwrite = False,
    zeros: Annotated[
        bool, Option(help="Write the rows that are zero in tables by origin and destination.")
    ] = True,
) -> None:
    """Write each variable as a tidy table, or all as Zarr."""
    from mrxr.cli import files

    files.require_apart(out, [source])
    dataset = files.open_named(source)
    for name in split_names(keep):
        require_choice("variable", name, list(map(str, dataset.data_vars)))
    mrxr.io.export(
        dataset[split_names(keep)] if keep else dataset,
        out,
        format=format,
        overwrite=overwrite,
        zeros=zeros,
    )
    output.wrote(out)


def report_command(
    source: Annotated[str, Argument(metavar="RESULT", help="A .nc, a .zarr or a batch's folder.")],
    out: Annotated[Path, Option("--out", "-o", help="The page to write.")] = Path("report.html"),
    overwrite: Overwrite = False,
    backtest: Annotated[
        str | None, Option(metavar="SCORES", help="Add the scores that mrxr backtest wrote.")
    ] = None,
) -> None:
    """Write one HTML page of a result's tables and figures."""
    from mrxr.cli import files

    files.require_output(out, [source, backtest or source], overwrite=overwrite)
    scores = files.open_named(backtest) if backtest else None
    mrxr.report.write_report(files.open_named(source), out, overwrite=overwrite, backtest=scores)
    output.wrote(out)
