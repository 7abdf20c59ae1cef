"""What the commands show in the terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mrxr import indicators
from mrxr.cli import output
from mrxr.errors import InputError
from mrxr.schema import labels
from mrxr.schema.results import scenario_name
from mrxr.schema.states import structure_of
from mrxr.schema.variables import DIMENSIONS

#: A summary fits on one screen: it has so many rows, and from so many persons on it is in millions.
MOST_ROWS = 12
_MOST_PERSONS = 1e8


@contextmanager
def if_interrupted(message: str) -> Iterator[None]:
    """Say something on standard error if the user presses Ctrl-C."""
    try:
        yield
    except KeyboardInterrupt:
        print(message, file=sys.stderr)
        raise


@contextmanager
def without_logs() -> Iterator[None]:
    """Silence dask, which logs a lost connection with tracebacks; the error says it in a line."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def describe_size(inputs: xr.Dataset) -> str:
    """Describe the size of inputs, and what each of the user's own dimensions is taken for."""
    structure, people = structure_of(inputs), inputs["population"]
    runs = [str(dim) for dim in inputs.dims if dim not in structure.dims]
    groups = {
        "": [str(dim) for dim in inputs.dims if dim in ("region", "sex", "age", "period")],
        "states: ": structure.states,
        "streams: ": [structure.stream] if structure.stream else [],
        "independent runs: ": runs,
    }
    sizes = [
        kind + ", ".join(f"{dim} {inputs.sizes.get(dim, '')}".strip() for dim in dims)
        for kind, dims in groups.items()
        if dims
    ]
    persons = float(people.sum(structure.dims & {*people.dims}).mean())
    return "; ".join([f"{persons:,.0f} persons", *sizes, ", ".join(map(str, inputs))])


def show_summary(result: xr.Dataset) -> None:
    """Print the first and last population of the largest regions and of states, by scenario."""
    if "population" not in result or not {"year", "region"} <= set(result["population"].dims):
        print(
            "The result holds", ", ".join(f"{name} by {list(v.dims)}" for name, v in result.items())
        )
        return
    people = labels.sum_sex_and_age(result["population"].isel(year=[0, -1]))
    if "scenario" not in people.dims:
        people = people.expand_dims(scenario=[scenario_name(result)])
    states = [state for state in structure_of(result).states if state in people.dims]
    runs = [str(dim) for dim in people.dims if dim not in (*DIMENSIONS, *states, "scenario")]

    def by(*kept: str) -> xr.DataArray:
        counts = people.sum([dim for dim in ("region", *states) if dim not in kept], skipna=False)
        return counts.median(runs) if runs else counts

    total, regions = by(), by("region")
    output.tell(population=_as_records(regions), total_population=_as_records(total))
    largest = regions.isel(year=0, scenario=0).to_series().nlargest(MOST_ROWS).index
    shown = regions.sel(region=regions["region"].isin(largest))

    unit, word = (1e6, " in millions") if total.max() >= _MOST_PERSONS else (1, "")
    first, last = people["year"].values
    title = f"Population{word}" + (f", median over {' and '.join(runs)}" if runs else "")
    headings = ["", str(first), *(f"{name}\n{last}".strip() for name in people["scenario"].values)]

    def row(label: object, values: xr.DataArray) -> list[str]:
        cells = (values.isel(year=0, scenario=0).item(), *values.isel(year=1).values)
        return [str(label), *(f"{cell / unit:,.{int(unit > 1)}f}" for cell in cells)]

    names = shown["name" if "name" in shown.coords and shown["name"].ndim == 1 else "region"]
    sections = [list(map(row, names.values, shown.transpose("region", ...)))]
    for state in (state for state in states if people.sizes[state] <= MOST_ROWS):
        each = by(state).transpose(state, ...)
        sections.append([row(f"{state}: {one[state].item()}", one) for one in each])
    if (count := people.sizes["region"]) > 1:
        sections.append([row(f"All {count} regions", total)])
    print_table(title, headings, sections)
    _say_regions_left_out(count)
    for state in (state for state in states if people.sizes[state] > MOST_ROWS):
        print(f"The {people.sizes[state]:,} labels of {state} are not shown apart.")


def _say_regions_left_out(count: int) -> None:
    if count > MOST_ROWS:
        print(f"Only the {MOST_ROWS} largest of {count:,} regions are shown.")


def _as_records(values: xr.DataArray) -> list[dict]:
    """Return a dict for each cell, with its labels and its value."""
    return values.to_series().rename("value").reset_index().to_dict("records")


def print_table(title: str, headings: list[str], sections: list[list[list[str]]]) -> None:
    """Print groups of rows, with labels in the first column. No text is taken for markup."""
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for i, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if i else "left", overflow="fold")
    for rows in sections:
        for row in rows:
            table.add_row(*map(Text, row), end_section=row is rows[-1])
    console = Console()
    # Into a file or a pipe the table keeps its natural width, so that no number is cut.
    (console if console.is_terminal else Console(width=1000)).print(table)


def show_findings(source: str, problems: list[str], warnings: list[str]) -> None:
    """Print what `mrxr check` found, and fail if there are problems."""
    said = output.current()
    problems, warnings = (list(map(said.with_flags, lines)) for lines in (problems, warnings))
    said.warnings += warnings
    output.tell(problems=problems)
    for kind, lines in {"problem": problems, "warning": warnings}.items():
        for line in lines:
            print(f"{kind}: {line}", file=said.alerts if said.is_quiet else None)
    if problems:
        raise InputError(f"{source} has {len(problems)} problem{'s' * (len(problems) > 1)}")


def show_estimates(inputs: xr.Dataset) -> None:
    """Print what was done, and the largest regions' levels in the first and last period."""
    show_notes(inputs)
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
    _say_regions_left_out(people.size)


def show_scores(scores: xr.Dataset) -> None:
    """Print the errors and coverage of each base year and horizon."""
    from mrxr.report.page.backtests import score_rows  # which imports matplotlib

    headings, rows = score_rows(scores)
    output.tell(errors=_as_records(scores["error"]))
    print_table("People in the wrong cell of sex, age and region", headings, [rows])


def show_notes(inputs: xr.Dataset) -> None:
    """Print how inputs were estimated from counts, and how well the accounts close."""
    notes, breaks = (inputs.attrs.get(key, "").splitlines() for key in ("estimate_notes", "breaks"))
    output.tell(notes=notes, breaks=breaks, accounts=inputs.attrs["accounts"])
    for line in notes:
        print(f"note: {output.current().with_flags(line)}")
    for line in breaks:
        print(f"break: {line}")
    print(inputs.attrs["accounts"])
