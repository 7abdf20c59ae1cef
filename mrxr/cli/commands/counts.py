"""The commands that start from register counts."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import mrxr
from mrxr.cli.commands.options import Overwrite, split_names
from mrxr.errors import InputError

CountsArgument = Annotated[
    str, Argument(metavar="COUNTS", help="A folder of tables of counts, a workbook or a .nc file.")
]
Seed = Annotated[int, Option(help="The seed of the draws.")]
YearEnding = Annotated[
    bool | None,
    Option(
        "--year-ending/--year-starting",
        help="Whether tables name a year of events by the population at its end or its start.",
    ),
]
LeaveOut = Annotated[list[str] | None, Option(metavar="REGION", help="Drop a region; repeatable.")]
Migration = Annotated[
    str | None,
    Option(
        metavar="SOURCE",
        help="auto (default), moves, transitions, arrivals, or residual for no migration data.",
    ),
]
CloseAccounts = Annotated[
    bool | None,
    Option(
        "--close-accounts/--no-close-accounts",
        help="Carry forward the change that the events leave unexplained (default).",
    ),
]
Turnover = Annotated[
    float | None, Option(help="Moves in a lifetime behind net migration; default 4.")
]
Trend = Annotated[
    bool | None, Option("--trend/--no-trend", help="Forecast the levels (default), or hold them.")
]
HalfLife = Annotated[float | None, Option(help="Years in which a year's weight halves; default 5.")]
Shrink = Annotated[
    bool | None,
    Option("--shrink/--no-shrink", help="Draw small regions to their parent (default)."),
]
Parent = Annotated[str | None, Option(metavar="COLUMN", help="The parents' column in regions.csv.")]
Rounding = Annotated[int | None, Option(help="Counts are rounded to multiples of this.")]
Interval = Annotated[int | None, Option(help="Years in a period of the events.")]
CensusInterval = Annotated[int | None, Option(help="Years that the transitions look back.")]
CensusAges = Annotated[
    str | None, Option(metavar="WHEN", help="Transitions have ages at the start, or at the end.")
]
Breaks = Annotated[
    list[str] | None,
    Option(metavar="BREAK", help="Keep out of the trends: 2011, or 'deaths 2020'; repeatable."),
]
IgnoreBreaks = Annotated[
    list[str] | None,
    Option(metavar="BREAK", help="Leave a break that is found in the trends, or all; repeatable."),
]


def estimate_command(
    context: typer.Context,
    source: CountsArgument,
    out: Annotated[Path | None, Option("--out", "-o", help="The inputs to write, as .nc.")] = None,
    until: Annotated[int | None, Option(help="The year to reach; default: 30 years on.")] = None,
    draws: Annotated[int, Option(help="Draws of the fitted errors to include.")] = 0,
    seed: Seed = 0,
    year_ending: YearEnding = None,
    leave_out: LeaveOut = None,
    migration: Migration = None,
    close_accounts: CloseAccounts = None,
    turnover: Turnover = None,
    trend: Trend = None,
    half_life: HalfLife = None,
    shrink: Shrink = None,
    parent: Parent = None,
    rounding: Rounding = None,
    interval: Interval = None,
    census_interval: CensusInterval = None,
    census_ages: CensusAges = None,
    breaks: Breaks = None,
    ignore_breaks: IgnoreBreaks = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn counts of people, births, deaths and moves into inputs.

    Example: `mrxr estimate counts --until 2050 --out inputs.nc`, then `mrxr project inputs.nc`.
    """
    from mrxr.cli import display, files
    from mrxr.schema.limits import require_draws

    require_draws(draws)
    if out:
        files.require_dataset_output(out, [source], overwrite=overwrite)
    inputs = mrxr.estimate.from_counts(
        files.open_counts(source, year_ending),
        until,
        draws=draws or None,
        seed=seed,
        **_estimate_options(context),
    )
    if out:
        files.write_dataset(inputs, out, overwrite=overwrite)
    display.show_estimates(inputs)
    print(f"Wrote {out}" if out else "Nothing was written; add --out FILE.nc to keep the inputs.")


def backtest_command(
    context: typer.Context,
    source: CountsArgument,
    base: Annotated[
        list[str], Option(metavar="YEAR", help="A past year to start from; repeatable.")
    ],
    out: Annotated[Path | None, Option("--out", "-o", help="The scores to write, as .nc.")] = None,
    horizon: Annotated[int | None, Option(help="The most years to look ahead.")] = None,
    draws: Annotated[int, Option(help="Draws for the intervals; 0 for none.")] = 100,
    coverage: Annotated[float, Option(help="The probability of the intervals.")] = 0.8,
    seed: Seed = 0,
    year_ending: YearEnding = None,
    leave_out: LeaveOut = None,
    migration: Migration = None,
    close_accounts: CloseAccounts = None,
    turnover: Turnover = None,
    trend: Trend = None,
    half_life: HalfLife = None,
    shrink: Shrink = None,
    parent: Parent = None,
    rounding: Rounding = None,
    interval: Interval = None,
    census_interval: CensusInterval = None,
    census_ages: CensusAges = None,
    breaks: Breaks = None,
    ignore_breaks: IgnoreBreaks = None,
    overwrite: Overwrite = False,
) -> None:
    """Project from past years, and compare with the later counts.

    Example: `mrxr backtest counts --base 2010 --base 2015 --out scores.nc`, then
    `mrxr report result.nc --backtest scores.nc`.
    """
    from mrxr.cli import display, files
    from mrxr.schema.limits import require_draws

    require_draws(draws)
    years = split_names(base)
    if not all(year.isdecimal() for year in years):
        raise InputError(f"--base takes years such as 2010, not {', '.join(base)}")
    if out:
        files.require_dataset_output(out, [source], overwrite=overwrite)
    scores = mrxr.estimate.backtest(
        files.open_counts(source, year_ending),
        list(map(int, years)),
        horizon=horizon,
        draws=draws,
        seed=seed,
        coverage=coverage,
        options=_estimate_options(context),
    )
    if out:
        files.write_dataset(scores, out, overwrite=overwrite)
    display.show_scores(scores)
    print(f"Wrote {out}" if out else "Nothing was written; add --out FILE.nc to keep the scores.")


def _estimate_options(context: typer.Context) -> dict[str, Any]:
    """Return the options of `from_counts` that were given."""
    from mrxr.estimate.counts.fitting import EstimateSettings

    given = {name: context.params[name] for name in EstimateSettings.__dataclass_fields__}
    return {name: value for name, value in given.items() if value is not None}
