"""The command that says who gains and loses against a baseline, and how surely."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

import mrxr
from mrxr.cli import output
from mrxr.cli.commands.options import Overwrite
from mrxr.errors import listing, require_choice

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

#: From a region of so many persons on, a table fits a screen only in thousands.
_MOST_PERSONS = 1e8
#: If no difference reaches this many of the table's unit, tenths are shown.
_FEW = 100


def compare_command(
    source: Annotated[str, Argument(metavar="RESULT", help="A .nc, a .zarr or a batch's folder.")],
    other: Annotated[
        str | None, Argument(metavar="[OTHER]", help="The baseline, if it is another result.")
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The scenario to compare with: of OTHER, or else of RESULT. Default: baseline.",
        ),
    ] = None,
    year: Annotated[int | None, Option(help="The year to rank by. Default: the last.")] = None,
    by: Annotated[
        str | None,
        Option(metavar="NAME", help="Rank wider regions, by a coordinate such as area."),
    ] = None,
    coverage: Annotated[float, Option(help="The share of the draws in an interval.")] = 0.8,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            help="A .csv or .xlsx for the ranking; a .nc or .zarr for all differences.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank the regions by their difference in population from a baseline."""
    from mrxr.answers.comparing import rank_regions
    from mrxr.cli import files

    wants_ranking = out is not None and out.suffix.lower() in (".csv", ".xlsx")
    if out:
        require = files.require_output if wants_ranking else files.require_dataset_output
        require(out, [source, other or source], overwrite=overwrite)
    result = files.open_named(source)
    if other is None and baseline is None:
        baseline = _own_baseline(result)
    base = str(baseline) if other is None else files.open_named(other)
    if baseline is not None and not isinstance(base, str):
        require_choice(f"scenario of {other}", baseline, list(base.indexes.get("scenario", ())))
        base = base.sel(scenario=baseline, drop=True)
    ranked = rank_regions(result, base, year, by, coverage)
    named = " of ".join(filter(None, [baseline, other]))
    output.tell(baseline=named, year=ranked.attrs["year"], ranking=ranked.to_dict("records"))
    _show_ranking(ranked, named, coverage)
    if out and wants_ranking:
        _write_ranking(ranked, out, overwrite)
    elif out:
        difference = mrxr.compare(result, base)
        difference = mrxr.aggregate(difference, by) if by else difference
        files.write_dataset(difference, out, overwrite=overwrite)
    if out:
        output.wrote(out)


def _own_baseline(result: "xr.Dataset") -> str:
    """Return the scenario that is called the baseline, or say which could be named."""
    names = list(result.indexes.get("scenario", ()))
    if "baseline" in names:
        return "baseline"
    choices = f" ({listing(names)})" if names else ""
    raise BadParameter(f"name a scenario with --baseline{choices}, or give a second result")


def _show_ranking(ranked: "pd.DataFrame", baseline: str, coverage: float) -> None:
    """Print a table for each scenario, with the regions that differ most."""
    from mrxr.cli.display import MOST_ROWS, print_table

    runs, has_draws = list(ranked.columns[: ranked.columns.get_loc("region")]), "lower" in ranked
    headings = ["", "Baseline", "Difference", "%"]
    headings += [f"{100 * coverage:g}% interval", "Draws\nabove 0"] * has_draws
    unit, word = (1e3, "thousands") if ranked["baseline"].max() >= _MOST_PERSONS else (1, "persons")
    for labels, regions in ranked.groupby(runs, sort=False) if runs else [((), ranked)]:
        largest = regions["difference"].abs().sort_values(ascending=False).index[:MOST_ROWS]
        shown = regions[regions.index.isin(largest)]
        digits = int(shown["difference"].abs().max() < _FEW * unit)
        rows = [_row(region, unit, digits) for _, region in shown.iterrows()]
        which = ", ".join(map(str, labels)) or "The result"
        title = f"{which} less {baseline}: {word} in {ranked.attrs['year']}"
        print_table(title + ", medians over the draws" * has_draws, headings, [rows])
        if len(shown) < len(regions):
            print(
                f"Only the {len(shown)} of {len(regions):,} regions that differ most are shown; "
                "--out ranking.csv lists all."
            )


def _row(region: "pd.Series", unit: float, digits: int) -> list[str]:
    def signed(column: str) -> str:
        return f"{region[column] / unit:+z,.{digits}f}"

    cells = [str(region.get("name", region["region"])), f"{region['baseline'] / unit:,.0f}"]
    cells += [signed("difference"), f"{region['percent']:+z.2f}"]
    if "lower" in region:
        cells += [f"{signed('lower')} to {signed('upper')}", f"{region['share_above_zero']:.0%}"]
    return cells


def _write_ranking(ranked: "pd.DataFrame", out: Path, overwrite: bool) -> None:
    from mrxr.io.atomic import atomically
    from mrxr.io.table_writers import write_csv, write_workbook

    dated = ranked.assign(year=ranked.attrs["year"])[["year", *ranked.columns]]
    table = iter([{str(column): dated[column].to_numpy() for column in dated}])
    with atomically(out.expanduser(), overwrite=overwrite) as scratch:
        if out.suffix.lower() == ".csv":
            write_csv(table, scratch)
        else:
            write_workbook({"ranking": table}, [], scratch)
