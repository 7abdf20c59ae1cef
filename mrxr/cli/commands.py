"""The list of commands. Each imports what it needs when it runs, so that `--help` is quick."""

from typing import Annotated

import typer
from typer import Option

import mrxr
from mrxr.cli import count_commands, input_commands, output_commands, project_commands

app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command("project")(project_commands.project_command)
app.command("batch")(project_commands.batch_command)
app.command("template")(input_commands.template_command)
app.command("inspect")(input_commands.inspect_command)
app.command("check")(input_commands.check_command)
app.command("estimate")(count_commands.estimate_command)
app.command("backtest")(count_commands.backtest_command)
app.command("convert")(output_commands.convert_command)
app.command("export")(output_commands.export_command)
app.command("report")(output_commands.report_command)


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
