"""The commands that start from register counts."""

from pathlib import Path
from typing import Annotated, Any, TypedDict, Unpack

from typer import Argument, Option

import mrxr
from mrxr.cli import output
from mrxr.cli.commands.options import Overwrite, YearEnding, split_names
from mrxr.errors import InputError
from mrxr.keywords import Default, spelt_out

CountsArgument = Annotated[
    str, Argument(metavar="COUNTS", help="A folder of tables of counts, a workbook or a .nc file.")
]
Seed = Annotated[int, Option(help="The seed of the draws.")]


class EstimateFlags(TypedDict, total=False):
    """The options of `from_counts`, which has the defaults."""

    leave_out: Annotated[
        list[str] | None, Option(metavar="REGION", help="Drop a region; repeatable."), Default(None)
    ]
    migration: Annotated[
        str | None,
        Option(
            metavar="SOURCE",
            help="auto (default), moves, transitions, arrivals, or residual for no migration data.",
        ),
        Default(None),
    ]
    close_accounts: Annotated[
        bool | None,
        Option(
            "--close-accounts/--no-close-accounts",
            help="Carry forward the change that the events leave unexplained (default).",
        ),
        Default(None),
    ]
    turnover: Annotated[
        float | None,
        Option(help="Moves in a lifetime behind net migration; default 4."),
        Default(None),
    ]
    trend: Annotated[
        bool | None,
        Option("--trend/--no-trend", help="Forecast the levels (default), or hold them."),
        Default(None),
    ]
    half_life: Annotated[
        float | None,
        Option(help="Years in which a year's weight halves; default 5."),
        Default(None),
    ]
    shrink: Annotated[
        bool | None,
        Option("--shrink/--no-shrink", help="Draw small regions to their parent (default)."),
        Default(None),
    ]
    parent: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The parents' column in regions.csv."),
        Default(None),
    ]
    rounding: Annotated[
        int | None, Option(help="Counts are rounded to multiples of this."), Default(None)
    ]
    interval: Annotated[int | None, Option(help="Years in a period of the events."), Default(None)]
    census_interval: Annotated[
        int | None, Option(help="Years that the transitions look back."), Default(None)
    ]
    census_ages: Annotated[
        str | None,
        Option(metavar="WHEN", help="Transitions have ages at the start, or at the end."),
        Default(None),
    ]
    breaks: Annotated[
        list[str] | None,
        Option(metavar="BREAK", help="Keep out of the trends: 2011, or 'deaths 2020'; repeatable."),
        Default(None),
    ]
    ignore_breaks: Annotated[
        list[str] | None,
        Option(
            metavar="BREAK", help="Leave a break that is found in the trends, or all; repeatable."
        ),
        Default(None),
    ]


@spelt_out
def estimate_command(
    source: CountsArgument,
    out: Annotated[Path | None, Option("--out", "-o", help="The inputs to write, as .nc.")] = None,
    until: Annotated[int | None, Option(help="The year to reach; default: 30 years on.")] = None,
    draws: Annotated[int, Option(help="Draws of the fitted errors to include.")] = 0,
    seed: Seed = 0,
    year_ending: YearEnding = None,
    overwrite: Overwrite = False,
    **flags: Unpack[EstimateFlags],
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
        **_given(flags),
    )
    if out:
        files.write_dataset(inputs, out, overwrite=overwrite)
    display.show_estimates(inputs)
    output.wrote(out, otherwise="Nothing was written; add --out FILE.nc to keep the inputs.")


@spelt_out
def backtest_command(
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
    overwrite: Overwrite = False,
    **flags: Unpack[EstimateFlags],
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
        options=_given(flags),
    )
    if out:
        files.write_dataset(scores, out, overwrite=overwrite)
    display.show_scores(scores)
    output.wrote(out, otherwise="Nothing was written; add --out FILE.nc to keep the scores.")


def _given(flags: EstimateFlags) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}
