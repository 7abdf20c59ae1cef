"""The commands that run projections."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mrxr
from mrxr.cli import output, progress
from mrxr.cli.commands.options import (
    Method,
    Overwrite,
    SourceArgument,
    States,
    Streams,
    parse_ages,
    split_names,
)
from mrxr.errors import InputError

Until = Annotated[
    int | None, Option(metavar="YEAR", help="Stop in this year; default: the last period's end.")
]


def project_command(
    source: SourceArgument,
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
    until: Until = None,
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
        Option(
            metavar="WHEN",
            help="When net_migration comes: end (default), both_ends, even or middle.",
        ),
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
        files.require_one_variable(out, split_names(keep))
    given = {
        "method": method,
        "measure": measure,
        "states": split_names(states),
        "streams": streams,
        "engine": engine,
        "segment": segment and parse_ages("--segment", segment),
        "net_migration_at": net_migration_at,
        "flows_by_age": flows_by_age,
        "by_birthplace": by_birthplace,
        "keep": split_names(keep),
        "sum_over": split_names(sum_over),
    }
    options: dict = {name: value for name, value in given.items() if value}
    options |= {} if until is None else {"until": until}
    scenario = list(scenario or [])
    if files.is_scenario_file(source):
        scenario.append(source)
    if any(map(files.is_scenario_file, scenario)):
        if len(scenario) > 1:
            raise InputError("a scenario file holds all the scenarios; name no others")
        file = mrxr.scenarios.ScenarioFile(scenario[0])
        file.options |= options
        inputs = (
            None if files.is_scenario_file(source) else files.open_with_roles(source, file.options)
        )
        with progress.stage_of_tasks("Projecting"):
            result = files.compute_if_it_fits(file.project(inputs))
    else:
        names, inputs = split_names(scenario), files.open_with_roles(source, options)
        with progress.stage("Projecting") as advance:
            chosen = names if len(names) > 1 else next(iter(names), None)
            result = mrxr.project(inputs, chosen, progress=advance, **options)
    if out:
        files.write_dataset(result, out, overwrite=overwrite)
    display.show_summary(result)
    output.wrote(out, otherwise="Nothing was written; add --out FILE.nc to keep the result.")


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
    until: Until = None,
) -> None:
    """Run every scenario and draw on many workers. Run it again to resume.

    Example: `mrxr batch futures.toml --out futures`, then `mrxr report futures`.
    """
    from mrxr.cli import display, files

    inputs = files.open_named(source) if source else None
    resuming = f"Stopped. The finished parts are in {out}; run the same command to resume."
    with (
        display.if_interrupted(resuming),
        progress.stage("Parts", by_tenths=True) as advance,
        display.without_logs(),
    ):
        result = mrxr.batch.run(
            scenarios,
            out,
            inputs=inputs,
            until=until,
            workers=workers,
            scheduler=scheduler,
            part_size=part_size,
            progress=advance,
        )
    failed, runs = int(result["failed"].sum()), result["failed"].size
    output.tell(written=out, runs=runs, failed=failed)
    print(f"{runs - failed:,} of {runs:,} runs are in {out}")
    if failed:
        raise InputError(f"{failed:,} of {runs:,} runs failed, for the causes above")
