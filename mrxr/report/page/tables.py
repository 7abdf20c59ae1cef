"""The report's tables: a row for each area, state or stream, and one for their total."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from mrxr import indicators
from mrxr.plot.draws import COVERAGE, median_and_bounds
from mrxr.plot.quantities import LABELS_AND_SIGNS, shown_components
from mrxr.plot.selection import ALL_REGIONS, PART, holds_all_changes, sum_parts
from mrxr.plot.text import Unit
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.counts import has_net_migration
from mrxr.report.summary.reducing import DIFFERENCE, Summary

#: A value, and its interval if there are draws.
ShownNumber = tuple[str, str]

_YEARS = Unit("years")
#: From here on a table is in thousands, which keeps its columns to eight digits.
_MOST_PERSONS = 1e8
#: The regions at each end of a ranking.
_MOST_RANKED = 8


@dataclass(frozen=True)
class Table:
    """Text to print. Each row is a name and its cells; one without cells heads a level."""

    caption: str
    columns: list[str]
    rows: list[tuple[str, list[ShownNumber]]]
    total: list[ShownNumber] | None
    heading: str = "Region"
    total_name: str = ALL_REGIONS


def comparison_tables(summary: Summary) -> Iterator[Table]:
    """Yield the tables that set the scenarios side by side."""
    totals, areas = summary.totals, summary.areas.listed
    if "population" in totals:
        yield _make_table("population", _first_and_last_columns(totals["population"]), areas)
    if summary.median_age is not None:
        yield _make_table("median age", _first_and_last_columns(summary.median_age), areas, _YEARS)
    for title, values in summary.measures.items():
        if title != DIFFERENCE:
            kept = areas.within(values.sizes["region"])
            yield _make_table(title, _first_and_last_columns(values), kept, Unit(""))
    for dim, apart in summary.apart.items():
        rows, labels = _with_labels_as_rows(apart, dim)
        if "population" in rows:
            people = _first_and_last_columns(rows["population"])
            yield _with_heading(dim, _make_table(f"population by {dim}", people, labels))


def ranking_table(summary: Summary, ranking: pd.DataFrame) -> Table:
    """Return one scenario's gains and losses, as `findings.rankings` has them."""
    (name,), year = set(ranking["scenario"]), ranking.attrs["year"]
    if ranking["difference"].sum() < 0:  # what the scenario mainly does comes first
        ranking = ranking.sort_values("difference")
    if (between := len(ranking) - 2 * _MOST_RANKED) > 1:
        ranking = pd.concat([ranking.head(_MOST_RANKED), ranking.tail(_MOST_RANKED)])
    persons = Unit("persons")
    rows = []
    for row in ranking.to_dict("records"):
        bounds = (row.get(side, row["difference"]) for side in ("lower", "upper"))
        cells = [
            _format_cell(persons, row["difference"], *bounds),
            (format_percent(row["percent"] / 100), ""),
        ]
        rows.append((row["name"], cells))
    if between > 1:
        rows.insert(_MOST_RANKED, (f"{between:,} more lie between", []))
    # The whole, and the wider levels that are short enough to be listed in full.
    areas = summary.areas.within(min(len(summary.areas) - 1, 2 * _MOST_RANKED))
    gain = areas.select(summary.measures[DIFFERENCE].sel(scenario=name, year=year))
    base = areas.select(summary.run(summary.baseline)["population"].sel(year=year))
    shares = median_and_bounds(gain / base.where(base > 0)).values.reshape(len(areas), -1)[:, 0]
    by_area = [
        [cell, (format_percent(share), "")]
        for cell, share in zip(_format_cells(gain, persons), shares, strict=True)
    ]
    wider: list[tuple[str, list[ShownNumber]]] = []
    for level, span in [*areas.spans()][1:]:
        wider += [(f"By {level.title.lower()}", []), *zip(level.names, by_area[span], strict=True)]
    rows = [*wider, ("By region", []), *rows] if wider else rows
    caption = f"Population in {year}, {name} less {summary.baseline}{_describe_spread(gain)}"
    return Table(caption, ["Persons", "Per cent"], rows, by_area[0] if len(rows) > 1 else None)


def detail_tables(summary: Summary, scenario: str) -> Iterator[Table]:
    """Yield one scenario's components of change, summed over its periods."""
    areas = summary.areas.listed
    yield from _balance_tables("components of change", areas.select(summary.run(scenario)), areas)
    for dim, apart in summary.apart.items():
        run = apart.sel(scenario=scenario)
        what = "migration" if dim == run.attrs.get("streams") else "components of change"
        for table in _balance_tables(f"{what} by {dim}", *_with_labels_as_rows(run, dim)):
            yield _with_heading(dim, table)
        if holds_all_changes(run, dim):
            labels = Areas.of(run.get_index(dim))
            changes = run[f"{dim}_changes"].sum("period", skipna=False).rename({dim: "region"})
            columns = {
                f"To {label}": labels.sum(changes.sel({f"to_{dim}": label}, drop=True))
                for label in changes["region"].values
            }
            yield _with_heading(
                "from", _make_table(f"changes of {dim}, {_years_covered(run)}", columns, labels)
            )


def _balance_tables(what: str, run: xr.Dataset, areas: Areas) -> Iterator[Table]:
    shown = {*shown_components(run), "net_external"}
    names = [name for name in LABELS_AND_SIGNS if name in run and name in shown]
    events = {LABELS_AND_SIGNS[name][0]: run[name] for name in names}
    if has_net_migration(run):
        events["Net migration"] = indicators.net_migration(run)
    if "unmet_emigrants" in run and (run["unmet_emigrants"] >= 1).any():
        events["Unmet emigrants"] = run["unmet_emigrants"]
    if events:
        sums = {name: counts.sum("period", skipna=False) for name, counts in events.items()}
        yield _make_table(f"{what}, {_years_covered(run)}", sums, areas)


def _years_covered(run: xr.Dataset) -> str:
    (first, last), step = run["period"].values[[0, -1]], run.attrs.get("step")
    return f"{first} to {last + step}" if step else f"periods from {first} to {last}"


def _with_labels_as_rows(apart: xr.Dataset, dim: str) -> tuple[xr.Dataset, Areas]:
    """Keep the counts that are by a state or stream, with its labels in the place of regions."""
    if dim not in apart.dims:
        return xr.Dataset(), Areas.of(pd.Index([ALL_REGIONS]))
    totals, labels = sum_parts(apart, dim).reset_coords(drop=True), Areas.of(apart.get_index(dim))
    rows = {
        name: labels.sum(counts.rename({PART: "region"}))
        for name, counts in totals.items()
        if PART in counts.dims
    }
    return xr.Dataset(rows, attrs=apart.attrs if rows else {}), labels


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
    what: str, columns: Mapping[str, xr.DataArray], areas: Areas, unit: Unit | None = None
) -> Table:
    """Print columns that are by area."""
    shown = [areas.select(column) for column in columns.values()]
    if unit is None:
        largest = max(float(abs(column).fillna(0).max()) for column in shown)
        unit = Unit("thousands", 1e3) if largest >= _MOST_PERSONS else Unit("persons")
    cells = [list(row) for row in zip(*(_format_cells(c, unit) for c in shown), strict=True)]
    whole, *parts = areas.spans()
    rows: list[tuple[str, list[ShownNumber]]] = []
    for level, span in parts or [whole]:
        if len(parts) > 1:
            rows.append((f"By {level.title.lower()}", []))
        rows += zip(level.names, cells[span], strict=True)
    caption = (what[:1].upper() + what[1:]) + (f" ({unit.name})" if unit.name else "")
    return Table(
        caption + _describe_spread(shown[0]), list(columns), rows, cells[0] if parts else None
    )


def format_percent(share: float) -> str:
    """Print a share, with a true minus sign."""
    return f"{share:z.1%}".replace("-", "−") if np.isfinite(share) else "n/a"


def _describe_spread(values: xr.DataArray) -> str:
    return f": medians, with {COVERAGE:.0%} intervals below" if "draw" in values.dims else ""


def _format_cells(column: xr.DataArray, unit: Unit) -> list[ShownNumber]:
    numbers = median_and_bounds(column).values.reshape(column.sizes["region"], -1)
    return [_format_cell(unit, *cell) for cell in numbers]


def _format_cell(unit: Unit, value: float, *bounds: float) -> ShownNumber:
    def text(value: float) -> str:
        number = f"{value / unit.size:z,.{1 if unit is _YEARS else 0}f}"
        return number.replace("-", "−") if np.isfinite(value) else "n/a"

    ends = [text(bound) for bound in bounds]
    return text(value), " to ".join(ends) if len(set(ends)) > 1 else ""
