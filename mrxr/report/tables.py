"""The report's tables: a row for each region, state or stream, and one for their total."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mrxr import indicators
from mrxr.plot.draws import COVERAGE, interval
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.plot.selection import ALL_REGIONS, PART, holds_all_changes, sum_parts
from mrxr.plot.text import Unit, region_names
from mrxr.report.summary import Summary, with_total
from mrxr.schema.results import NET_COUNTS, components_left_out

#: A value, and its interval if there are draws.
ShownNumber = tuple[str, str]

_YEARS = Unit("years")
#: From here on a table is in thousands, which keeps its columns to eight digits.
_MOST_PERSONS = 1e8


@dataclass(frozen=True)
class Table:
    """Text to print. Each row is the name of a region, a state or a stream, and its cells."""

    caption: str
    columns: list[str]
    rows: list[tuple[str, list[ShownNumber]]]
    total: list[ShownNumber] | None
    heading: str = "Region"
    total_name: str = ALL_REGIONS


def comparison_tables(summary: Summary) -> Iterator[Table]:
    """Yield the tables that set the scenarios side by side."""
    totals = summary.totals
    if "population" in totals:
        yield _make_table(
            "population", _first_and_last_columns(with_total(totals["population"])), totals
        )
    if summary.median_age is not None:
        yield _make_table("median age", _first_and_last_columns(summary.median_age), totals, _YEARS)
    for dim, apart in summary.apart.items():
        if "population" in (rows := _with_labels_as_rows(apart, dim)):
            people = _first_and_last_columns(with_total(rows["population"]))
            yield _with_heading(dim, _make_table(f"population by {dim}", people, rows))


def detail_tables(summary: Summary, scenario: str) -> Iterator[Table]:
    """Yield one scenario's components of change, summed over its periods."""
    yield from _balance_tables("components of change", summary.run(scenario))
    for dim, apart in summary.apart.items():
        run = apart.sel(scenario=scenario)
        what = "migration" if dim == run.attrs.get("streams") else "components of change"
        for table in _balance_tables(f"{what} by {dim}", _with_labels_as_rows(run, dim)):
            yield _with_heading(dim, table)
        if holds_all_changes(run, dim):
            changes = run[f"{dim}_changes"].sum("period", skipna=False).rename({dim: "region"})
            columns = {
                f"To {label}": with_total(changes.sel({f"to_{dim}": label}, drop=True))
                for label in changes["region"].values
            }
            yield _with_heading(
                "from", _make_table(f"changes of {dim}, {_years_covered(run)}", columns, changes)
            )


def _balance_tables(what: str, run: xr.Dataset) -> Iterator[Table]:
    shown = {*shown_components(run), "net_external"}
    names = [name for name in LABELS_AND_SIGNS if name in run and name in shown]
    events = {LABELS_AND_SIGNS[name][0]: run[name] for name in names}
    if not {"emigrants", "immigrants", *NET_COUNTS} & set(components_left_out(run)):
        events["Net migration"] = indicators.net_migration(run)
    if "unmet_emigrants" in run and (run["unmet_emigrants"] >= 1).any():
        events["Unmet emigrants"] = run["unmet_emigrants"]
    if events:
        sums = {name: with_total(v.sum("period", skipna=False)) for name, v in events.items()}
        yield _make_table(f"{what}, {_years_covered(run)}", sums, run)


def _years_covered(run: xr.Dataset) -> str:
    (first, last), step = run["period"].values[[0, -1]], run.attrs.get("step")
    return f"{first} to {last + step}" if step else f"periods from {first} to {last}"


def _with_labels_as_rows(apart: xr.Dataset, dim: str) -> xr.Dataset:
    """Keep the counts that are by a state or stream, with its labels where regions' would be."""
    if dim not in apart.dims:
        return xr.Dataset()
    totals = sum_parts(apart, dim).reset_coords(drop=True)
    divided = [name for name, counts in totals.items() if PART in counts.dims]
    return totals[divided].rename({PART: "region"}) if divided else xr.Dataset()


def _with_heading(dim: str, table: Table) -> Table:
    return replace(table, heading=dim[:1].upper() + dim[1:], total_name="All")


def _first_and_last_columns(values: xr.DataArray) -> dict[str, xr.DataArray]:
    """Return columns for the first year and the last; one serves scenarios that start alike."""
    columns = {}
    years = np.unique(values["year"].values[[0, -1]])
    for year in years:
        at = values.sel(year=year)
        highest = at.max("scenario")
        is_alike = np.allclose(at.min("scenario"), highest, equal_nan=True)
        if at.sizes["scenario"] == 1 or (is_alike and year < years[-1]):
            columns[str(year)] = highest
        else:
            columns |= {f"{year}, {name}": at.sel(scenario=name) for name in at["scenario"].values}
    return columns


def _make_table(
    what: str,
    columns: Mapping[str, xr.DataArray],
    totals: xr.Dataset | xr.DataArray,
    unit: Unit | None = None,
) -> Table:
    if unit is None:
        largest = max(float(abs(column).fillna(0).max()) for column in columns.values())
        unit = Unit("thousands", 1e3) if largest >= _MOST_PERSONS else Unit("persons")
    cells = [
        list(row) for row in zip(*(_format_cells(c, unit) for c in columns.values()), strict=True)
    ]
    names = region_names(totals["region"])
    spread = f": medians, with {COVERAGE:.0%} intervals below" if "draw" in totals.dims else ""
    total = cells.pop() if len(cells) > len(names) else None
    rows = list(zip(names, cells, strict=True))
    if "name" in totals.coords:  # the order of the codes means nothing to a reader of the names
        rows.sort()
    return Table(unit.label(what) + spread, list(columns), rows, total)


def _format_cells(column: xr.DataArray, unit: Unit) -> list[ShownNumber]:
    def text(value: float) -> str:
        number = f"{value / unit.size:z,.{1 if unit is _YEARS else 0}f}"
        return number.replace("-", "−") if np.isfinite(value) else "n/a"

    if "draw" not in column.dims:
        return [(text(value), "") for value in column.values]
    bounds = zip(*(part.values for part in interval(column)), strict=True)
    return [
        (text(median), f"{text(lower)} to {text(upper)}" if text(lower) != text(upper) else "")
        for lower, median, upper in bounds
    ]
