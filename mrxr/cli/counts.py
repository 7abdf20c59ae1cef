"""Opening, checking and showing counts for the commands."""

import warnings
from pathlib import Path

import xarray as xr

from mrxr import indicators
from mrxr.cli.display import MOST_ROWS, print_table, show_findings
from mrxr.datasets.named import DATASETS, open_named
from mrxr.errors import InputError, ModelWarning
from mrxr.estimate import from_counts
from mrxr.io.loading import holds_tables
from mrxr.io.table_sets.counts import CountTables, holds_counts, read_counts
from mrxr.schema.variables import is_counts


def open_counts(source: str, year_ending: bool | None) -> xr.Dataset:
    """Open a set of tables, or a stored dataset, of counts."""
    if _is_tables(source):
        return read_counts(source, year_ending=year_ending)
    if year_ending:
        raise InputError(f"--year-ending applies to tables; in {source} a period is its first year")
    return open_named(source)


def check_counts(source: str) -> bool:
    """If the source holds counts, list their problems or describe them, and return True."""
    path = Path(source).expanduser()
    if _is_tables(source) and holds_counts(path):
        tables = CountTables(path, {})
        counts, problems, notes = tables.read(), tables.problems, tables.notes
    elif path.is_file() and path.suffix == ".nc" and is_counts(counts := open_named(source)):
        problems, notes = [], []
    else:
        return False
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        try:
            inputs = xr.Dataset() if problems else from_counts(counts)
        except InputError as error:
            problems.append(str(error))
    show_findings(source, problems, [*notes, *(str(warning.message) for warning in caught or ())])
    years = counts["year"].values
    sizes = ", ".join(f"{dim} {n}" for dim, n in inputs["population"].sizes.items())
    held = ", ".join(map(str, counts))
    print(f"{source} holds counts from {years.min()} to {years.max()}: {sizes}; {held}")
    _show_notes(inputs)
    print(f"Turn them into inputs with: mrxr estimate {source} --out inputs.nc")
    return True


def show_estimates(inputs: xr.Dataset) -> None:
    """Print what was done, and the largest regions' levels in the first and last period."""
    _show_notes(inputs)
    people = inputs["population"].sum(set(inputs["population"].dims) - {"region"})
    largest = people.to_series().nlargest(MOST_ROWS).index.to_numpy()
    ends = (
        inputs[["mortality", "fertility"]]
        .sel(region=largest)
        .isel(period=[0, -1][: inputs.sizes["period"]])
    )
    levels = {
        "TFR": (indicators.total_fertility(ends["fertility"]), 2),
        "Life exp.": (indicators.life_expectancy(ends["mortality"]), 1),
    }
    columns = {"People": [f"{n:,.0f}" for n in people.sel(region=largest).values]}
    for name, (level, digits) in levels.items():
        for one in level.mean(set(level.dims) - {"period", "region"}).transpose("period", ...):
            columns[f"{name}\n{one['period'].item()}"] = [f"{v:.{digits}f}" for v in one.values]
    rows = [list(map(str, row)) for row in zip(largest, *columns.values(), strict=True)]
    print_table(
        "Levels by period; life expectancy is the mean of the sexes", ["", *columns], [rows]
    )


def show_scores(scores: xr.Dataset) -> None:
    """Print the errors and coverage of each base year and horizon."""
    from mrxr.report.backtests import score_rows  # which imports matplotlib

    headings, rows = score_rows(scores)
    print_table("People in the wrong cell of sex, age and region", headings, [rows])


def _is_tables(source: str) -> bool:
    path = Path(source).expanduser()
    return source not in DATASETS and path.exists() and holds_tables(path)


def _show_notes(inputs: xr.Dataset) -> None:
    for line in inputs.attrs["estimate_notes"].splitlines():
        print(f"note: {line}")
    print(inputs.attrs["accounts"])
