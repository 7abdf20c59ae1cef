"""Finding all that is wrong with inputs or counts, for `mrxr check`."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mrxr.cli import output
from mrxr.cli.display import describe_size, show_findings, show_notes
from mrxr.cli.files import is_scenario_file, open_with_roles
from mrxr.datasets.named import names_tables, open_named
from mrxr.errors import InputError, ModelWarning, listing
from mrxr.estimate import from_counts
from mrxr.indicators import gross_migration
from mrxr.io.batch_parts import join_scenarios
from mrxr.io.table_sets.counts import CountTables, holds_counts
from mrxr.io.table_sets.folder import read_folder
from mrxr.methods import DEFAULT_METHOD, Method
from mrxr.projection import project
from mrxr.projection.axes import axes_of
from mrxr.projection.preparing import prepare
from mrxr.scenarios.files import ScenarioFile, make_jobs, report_files
from mrxr.schema import facts
from mrxr.schema.inputs import input_problems, validate_inputs
from mrxr.schema.plausibility import plausibility_warnings
from mrxr.schema.states import with_structure
from mrxr.schema.toml_sections import within
from mrxr.schema.variables import SURVIVAL, is_counts


def check(source: str, options: Mapping[str, Any], year_ending: bool | None = None) -> None:
    """List the problems of inputs or counts and fail, or else describe them."""
    path = Path(source).expanduser()
    if names_tables(source) and holds_counts(path):
        tables = CountTables(path, {})
        _check_counts(source, tables.read(year_ending), tables.problems, tables.notes)
    elif path.is_file() and path.suffix == ".nc" and is_counts(counts := open_named(source)):
        _check_counts(source, counts, [], [])
    else:
        inputs, problems, doubts = _examine_inputs(source, options)
        show_findings(source, problems, doubts)
        output.tell(sizes=inputs.sizes, variables=list(inputs))
        print(f"{source} can be projected: {describe_size(inputs)}")


def _check_counts(source: str, counts: xr.Dataset, problems: list[str], notes: list[str]) -> None:
    """Estimate inputs from counts that were read without a problem, to find any that remain."""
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
    show_notes(inputs)
    print(f"Turn them into inputs with: mrxr estimate {source} --out inputs.nc")


def _examine_inputs(
    source: str, options: Mapping[str, Any]
) -> tuple[xr.Dataset, list[str], list[str]]:
    """Return the inputs as far as they can be read, their problems, and their likely mistakes.

    `options` are those of `project`, and take precedence over a scenario file's.
    """
    file = ScenarioFile(source) if is_scenario_file(source) else None
    if file:
        file.options = options = file.options | dict(options)
    given = options.get("method", DEFAULT_METHOD)
    path, roles = (
        Path(source).expanduser(),
        {role: options[role] for role in {"states", "streams"} & {*options}},
    )
    if names_tables(source):
        inputs, found = read_folder(path, **roles, method=options.get("method", ""))
    else:
        inputs, found = file.inputs() if file else open_with_roles(source, options), []
    inputs = inputs if found else with_structure(inputs, **roles)
    method = facts.method_of(inputs, given)
    # What a table that could not be read would have held is not also reported as missing.
    absent = ("the inputs lack", "no variable has periods")
    rest = [p for p in input_problems(inputs) if not (found and p.startswith(absent))]
    found = list(dict.fromkeys(found + rest))
    if not found:
        try:
            _require_projectable(inputs, method)
            if file:
                _require_scenarios(file, inputs, method)
        except InputError as error:
            found.append(str(error))
    isolated = [] if found else _isolation_warnings(inputs)
    unseen = [table for table in report_files(file) if not table.exists()] if file else []
    lacking = [f"[report] names {table}, which does not exist" for table in unseen]
    return inputs, found, plausibility_warnings(inputs, method.name) + isolated + lacking


def _require_projectable(inputs: xr.Dataset, method: Method) -> None:
    """Make the method's checks of every period, and project the first for those that remain."""
    inputs = validate_inputs(inputs)
    measure = "migrants" if inputs.keys() & SURVIVAL or method.moves_survivors else "moves"
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        project(inputs.isel(period=[0]), method=method.name, measure=measure, keep="births")
    prepare(inputs, axes_of(inputs), method)


def _require_scenarios(file: ScenarioFile, inputs: xr.Dataset, method: Method) -> None:
    """Apply every scenario, and see that one result can hold them all."""
    planned = list(make_jobs(file, inputs))
    join_scenarios([job.rehearse() for job in planned])
    for job in planned:
        with within(f"scenario {job.name!r}"):
            assumed = validate_inputs(job.inputs)
            prepare(assumed, axes_of(assumed), method)


def _isolation_warnings(inputs: xr.Dataset) -> list[str]:
    """Name the regions that the flows leave out, which is allowed but is often a slip."""
    if "flows" not in inputs or inputs.sizes["region"] < 2:
        return []
    moving = gross_migration(inputs["flows"])
    alone = moving["region"][(moving == 0).all(set(moving.dims) - {"region"})].values
    return [f"no flows lead to or from {listing(alone)}"] if len(alone) else []
