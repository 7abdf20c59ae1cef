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
    YearEnding,
    parse_ages,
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
    out: Annotated[
        Path, Option("--out", "-o", help="The page (.html) or the workbook (.xlsx) to write.")
    ] = Path("report.html"),
    overwrite: Overwrite = False,
    backtest: Annotated[
        str | None, Option(metavar="SCORES", help="Add the scores that mrxr backtest wrote.")
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The report's title.")] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="The scenario to compare the others with.")
    ] = None,
    age_band: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]AGES", help="Ages to sum, such as school=5-17 or 85+; repeatable."),
    ] = None,
    single_years: Annotated[
        bool | None, Option(help="Split the population into single years of age and time.")
    ] = None,
    headship: Annotated[
        str | None, Option(metavar="TABLE", help="Households per person, to add households.")
    ] = None,
    shapes: Annotated[
        str | None, Option(metavar="GEOJSON", help="The regions' shapes, to add maps.")
    ] = None,
    counts: Annotated[
        str | None,
        Option("--counts", metavar="COUNTS", help="The counts, to draw the observed past."),
    ] = None,
    year_ending: YearEnding = None,
) -> None:
    """Write a result's findings and tables as one HTML page, or as a workbook.

    Example: `mrxr report result.nc --age-band school=5-17 --out tables.xlsx`

    These options override the table `report` of the scenario file that made the result.
    """
    from mrxr.cli import files

    sources = filter(None, [source, backtest, headship, shapes, counts])
    files.require_output(out, sources, overwrite=overwrite)
    bands = {}
    for name, _, ages in (band.rpartition("=") for band in age_band or []):
        bands[name or ages] = parse_ages("--age-band", ages)
    result = files.open_named(source)
    result.encoding["source"] = source  # the files of its scenario file may lie beside it
    mrxr.report.write_report(
        result,
        out,
        overwrite=overwrite,
        backtest=files.open_named(backtest) if backtest else None,
        title=title,
        baseline=baseline,
        age_bands=bands or None,
        single_years=single_years,
        headship=headship,
        shapes=shapes,
        counts=files.open_counts(counts, year_ending) if counts else None,
    )
    output.wrote(out)
