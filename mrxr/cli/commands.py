"""The commands and their help. Each imports what it needs, so that `--help` is quick."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import mrxr
from mrxr.errors import InputError, require_choice

app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A .nc or .zarr, a folder of tables, or a dataset: world6 (bundled), knomad2018, "
        "knomad2018-areas, wpp2019, wpp2019-forecast (downloaded once) or synthetic.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", "--force", help="Replace existing output.")]
Method = Annotated[
    str | None,
    Option(
        metavar="METHOD",
        help="mdt (default), linear, exponential, period_cohort, transition or probability.",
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


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mrxr {mrxr.__version__}")
        raise typer.Exit


@app.callback()
def _(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Project many regions at once, linked by origin-to-destination migration.

    Try it: `mrxr project world6 --scenario hmean --out out.nc`, then `mrxr report out.nc`.

    With your own data: `mrxr template tables`, edit the files, `mrxr check tables`, and
    `mrxr project tables`. From register counts: `mrxr template counts --counts`, then
    `mrxr estimate counts`.
    """


@app.command("project")
def project_command(
    source: Source,
    scenario: Annotated[
        list[str] | None,
        Option(
            "--scenario",
            "-s",
            metavar="NAME",
            help="How flows change: hmean (default; origin and destination both count), cemr "
            "(constant emigration rates), cimr (constant immigration rates), minimum, cmig "
            "(constant numbers), mzero (none), whmean, rsa or gravity. Repeat it to compare. "
            "Or a .toml scenario file with your assumptions.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", help="The .nc or .zarr to write, or .parquet for one variable."),
    ] = None,
    method: Method = None,
    measure: Annotated[
        str | None,
        Option(
            metavar="MEASURE",
            help="Flows count migrants (default; alive elsewhere at the end) or moves (events).",
        ),
    ] = None,
    states: States = None,
    streams: Streams = None,
    engine: Annotated[
        str | None,
        Option(metavar="ENGINE", help="fast (default), or equations: the same result, slowly."),
    ] = None,
    segment: Annotated[
        str | None,
        Option(metavar="AGES", help="The ages that drive migration, such as 15-64 or 65+."),
    ] = None,
    net_migration_at: Annotated[
        str | None,
        Option(metavar="WHEN", help="Add net_migration at the end (default) or at both_ends."),
    ] = None,
    flows_by_age: Annotated[
        bool, Option("--flows-by-age", help="Add flows by age and sex.")
    ] = False,
    by_birthplace: Annotated[bool, Option("--by-birthplace", help="Add migrant stocks.")] = False,
    keep: Annotated[
        list[str] | None, Option(metavar="NAME", help="A result variable to keep; repeatable.")
    ] = None,
    sum_over: Annotated[
        list[str] | None, Option(metavar="DIMENSION", help="A dimension to sum; repeatable.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Project the inputs, print a summary and write the result.

    Example: `mrxr project world6 -s cemr -s hmean --out out.nc`

    INPUT may also be a scenario file that names its inputs.
    """
    from mrxr.cli import display, files

    if out:
        files.require_dataset_output(out, [source, *(scenario or [])], overwrite=overwrite)
        files.require_one_variable(out, _split_names(keep))
    given = {
        "method": method,
        "measure": measure,
        "states": _split_names(states),
        "streams": streams,
        "engine": engine,
        "segment": segment and _parse_ages(segment),
        "net_migration_at": net_migration_at,
        "flows_by_age": flows_by_age,
        "by_birthplace": by_birthplace,
        "keep": _split_names(keep),
        "sum_over": _split_names(sum_over),
    }
    options: dict = {name: value for name, value in given.items() if value}
    scenario = [*(scenario or []), *[source] * files.is_scenario_file(source)]
    if any(map(files.is_scenario_file, scenario)):
        if len(scenario) > 1:
            raise InputError("a scenario file holds all the scenarios; name no others")
        file = mrxr.scenarios.ScenarioFile(scenario[0])
        file.options |= options
        inputs = (
            None if files.is_scenario_file(source) else files.open_with_roles(source, file.options)
        )
        with display.progress("Projecting"):
            result = files.in_memory(file.project(inputs))
    else:
        names, inputs = _split_names(scenario), files.open_with_roles(source, options)
        with display.progress("Projecting") as progress:
            chosen = names if len(names) > 1 else next(iter(names), None)
            result = mrxr.project(inputs, chosen, progress=progress, **options)
    if out:
        files.write_dataset(result, out, overwrite=overwrite)
    display.show_summary(result)
    print(f"Wrote {out}" if out else "Nothing was written; add --out FILE.nc to keep the result.")


@app.command("batch")
def batch_command(
    scenarios: Annotated[Path, Argument(help="A .toml file of scenarios and draws.")],
    out: Annotated[Path, Option("--out", "-o", help="The folder for the parts.")],
    source: Annotated[
        str | None, Option("--inputs", help="Inputs to use in place of those the file names.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local processes; default: one per core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask.distributed scheduler to use instead.")
    ] = None,
    part_size: Annotated[int, Option(help="Draws in each part.")] = 10,
) -> None:
    """Run every scenario and draw on many workers. Run it again to resume.

    Example: `mrxr batch futures.toml --out futures`, then `mrxr report futures`.
    """
    from mrxr.cli import display, files

    inputs = files.open_named(source) if source else None
    resuming = f"Stopped. The finished parts are in {out}; run the same command to resume."
    with (
        display.if_interrupted(resuming),
        display.progress("Parts") as progress,
        display.without_logs(),
    ):
        result = mrxr.batch.run(
            scenarios,
            out,
            inputs=inputs,
            workers=workers,
            scheduler=scheduler,
            part_size=part_size,
            progress=progress,
        )
    failed, runs = int(result["failed"].sum()), result["failed"].size
    print(f"{runs - failed:,} of {runs:,} runs are in {out}")
    if failed:
        raise InputError(f"{failed:,} of {runs:,} runs failed, for the causes above")


@app.command("template")
def template_command(
    folder: Annotated[Path, Argument(help="The folder to create.")],
    overwrite: Overwrite = False,
    counts: Annotated[bool, Option("--counts", help="Write register counts, not rates.")] = False,
    states: States = None,
    streams: Streams = None,
) -> None:
    """Write small working tables and a scenario file to edit."""
    from mrxr.cli.count_tables import write_counts_template
    from mrxr.cli.template import write_template

    if counts and (states or streams):
        raise InputError("the template of counts has no states or streams")
    if counts:
        write_counts_template(folder, overwrite=overwrite)
    else:
        write_template(folder, overwrite=overwrite, states=_split_names(states), streams=streams)
    print(f"Wrote made-up tables to {folder}. Edit them, then run: mrxr check {folder}")


@app.command("check")
def check_command(
    source: Source, method: Method = None, states: States = None, streams: Streams = None
) -> None:
    """List all problems of the inputs or counts, and likely unit mistakes."""
    from mrxr.cli import count_tables, display
    from mrxr.cli.checking import examine_inputs

    if count_tables.check_counts(source):
        return
    given = {"method": method, "states": _split_names(states), "streams": streams}
    inputs, problems, doubts = examine_inputs(source, {name: v for name, v in given.items() if v})
    for kind, lines in {"problem": problems, "warning": doubts}.items():
        for line in lines:
            print(f"{kind}: {line}")
    if problems:
        raise InputError(f"{source} has {len(problems)} problem{'s' * (len(problems) > 1)}")
    print(f"{source} can be projected: {display.describe_size(inputs)}")


@app.command("inspect")
def inspect_command(
    table: Annotated[Path, Argument(metavar="FILE", help="A table, or a folder of tables.")],
    variable: Annotated[
        str | None, Option(metavar="NAME", help="What it holds, such as population or flows.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="TOML", help="An option, such as 'scale = 1000'; repeatable."),
    ] = None,
) -> None:
    """Show how a table is understood, what is dropped and why, and its lines for tables.toml.

    Example: `mrxr inspect estimates.xlsx --sheet Females --set 'select = {year = 2020}'`
    """
    from mrxr.cli import inspection

    inspection.show_tables(table.expanduser(), variable, sheet, settings or [])


@app.command("convert")
def convert_command(
    source: Source,
    out: Annotated[Path, Option("--out", "-o", help="The .nc or .zarr to write.")],
    overwrite: Overwrite = False,
    method: Method = None,
    states: States = None,
    streams: Streams = None,
) -> None:
    """Turn tables, or the parts of a batch, into one netCDF file or Zarr store."""
    from mrxr.cli import files

    files.require_dataset_output(out, [source], overwrite=overwrite)
    options = {"method": method, "states": _split_names(states) or None, "streams": streams}
    files.write_dataset(files.open_and_validate(source, options), out, overwrite=overwrite)
    print(f"Wrote {out}")


@app.command("export")
def export_command(
    source: Source,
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
) -> None:
    """Write inputs or a result as tidy tables, one for each variable, or as Zarr."""
    from mrxr.cli import files

    files.require_apart(out, [source])
    dataset = files.open_named(source)
    for name in _split_names(keep):
        require_choice("variable", name, list(map(str, dataset.data_vars)))
    mrxr.io.export(
        dataset[_split_names(keep)] if keep else dataset, out, format=format, overwrite=overwrite
    )
    print(f"Wrote {out}")


@app.command("report")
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
    print(f"Wrote {out}")


def _split_names(values: list[str] | None) -> list[str]:
    return [name.strip() for value in values or [] for name in value.split(",")]


def _parse_ages(text: str) -> tuple[int, int | None]:
    if not (found := re.fullmatch(r"(\d+)\s*(?:\+|[-–]\s*(\d+))", text.strip())):
        raise InputError(f"--segment takes ages such as 15-64 or 65+, not {text!r}")
    return int(found[1]), int(found[2]) if found[2] else None
