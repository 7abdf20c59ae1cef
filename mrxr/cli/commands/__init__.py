"""The list of commands. Each imports what it needs when it runs, so that `--help` is quick."""

from typing import Annotated

import typer
from typer import Option

import mrxr
from mrxr.cli.commands import comparing, counts, inputs, outputs, projections
from mrxr.cli.commands.base import Commands

app = Commands(
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command("project")(projections.project_command)
app.command("batch")(projections.batch_command)
app.command("template")(inputs.template_command)
app.command("inspect")(inputs.inspect_command)
app.command("check")(inputs.check_command)
app.command("estimate")(counts.estimate_command)
app.command("backtest")(counts.backtest_command)
app.command("compare")(comparing.compare_command)
app.command("convert")(outputs.convert_command)
app.command("export")(outputs.export_command)
app.command("report")(outputs.report_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mrxr {mrxr.__version__}")
        raise typer.Exit


@app.callback()
def _introduce(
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
