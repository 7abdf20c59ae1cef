"""Checking what `project` is asked for."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from math import prod
from typing import Any

import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.projection.axes import Axes
from mrxr.projection.runs import run_chunks
from mrxr.projection.scenarios import Scenario, name_of, require_scenario
from mrxr.schema.limits import require_memory
from mrxr.schema.states import Structure
from mrxr.schema.variables import PAIR, Variable, is_factor

Scenarios = Scenario | Sequence[Scenario] | Mapping[str, Scenario] | None
SumOver = str | Collection[str] | Mapping[str, str | Collection[str]]


def as_list(names: str | Collection[str]) -> list[str]:
    """Accept one name for a list of names."""
    if not isinstance(names, Collection):
        raise InputError(f"keep and sum_over take names or lists of names, not {names!r}")
    return [names] if isinstance(names, str) else list(names)


def chosen_scenarios(scenario: Scenarios, inputs: xr.Dataset) -> dict[str, Scenario | None]:
    """Return the scenarios by label, in the order of the inputs' own labels if they have any."""
    if scenario is None:
        rates = "emigration_rate" in inputs or "survivorship" in inputs
        return {"hmean": "hmean"} if "flows" in inputs else {"given" if rates else "closed": None}
    given: Any = scenario if adds_dimension(scenario) else [scenario]
    pairs = list(given.items()) if isinstance(given, Mapping) else [(name_of(s), s) for s in given]
    chosen: dict[str, Scenario | None] = dict(pairs)
    if not pairs or len(chosen) < len(pairs):
        raise InputError(
            f"scenarios need one distinct name each, not [{listing(name for name, _ in pairs)}]; "
            "a dict can name them"
        )
    for _, one in pairs:
        require_scenario(one, inputs)
    if "scenario" not in inputs.dims or not adds_dimension(scenario):
        return chosen
    if set(labels := inputs["scenario"].values.tolist()) != set(chosen):
        raise InputError(f"the inputs have the scenarios {listing(labels)}, not {listing(chosen)}")
    return {label: chosen[label] for label in labels}


def idle_scenario_warnings(
    scenarios: Mapping[str, Scenario | None], inputs: xr.Dataset
) -> list[str]:
    """Say if scenarios were asked for that have no flows to act on."""
    names = [name for name, one in scenarios.items() if one not in (None, "mzero")]
    if "flows" in inputs or not names:
        return []
    return [f"the inputs have no 'flows', so regions exchange nobody under {listing(names)}"]


def adds_dimension(scenario: Scenarios) -> bool:
    """Tell a collection of scenarios from a single one."""
    return isinstance(scenario, Collection) and not isinstance(scenario, str)


def chosen_outputs(
    possible: Mapping[str, Variable],
    structure: Structure,
    keep: str | Collection[str] | None,
    extras: Mapping[str, bool],
    sum_over: SumOver,
) -> dict[str, tuple[str, ...]]:
    """Return the variables to compute, each with the dimensions that it keeps."""
    if extras["population_by_birthplace"] and "birthplace" in structure.states:
        raise InputError("birthplace is a state, so population has it; leave out by_birthplace")
    usual = [name for name in possible if name not in extras]
    names = [
        *(usual if keep is None else as_list(keep)),
        *(name for name in extras if extras[name]),
    ]
    if not names:
        raise InputError("keep names no variable")
    for name in names:
        require_choice("result variable", name, possible)
    if isinstance(sum_over, Mapping):
        for name, dims in sum_over.items():
            require_choice("variable in sum_over", name, names)
            for dim in as_list(dims):
                require_choice(f"dimension of {name}", dim, possible[name].dims)
    else:
        for dim in as_list(sum_over):
            require_choice("dimension to sum over", dim, sorted(structure.dims))
        sum_over = dict.fromkeys(names, sum_over)
    summed = {name: as_list(sum_over.get(name, ())) for name in names}
    return {
        name: tuple(d for d in possible[name].dims if d not in summed[name] or is_factor(name))
        for name in names
    }


def require_memory_for_run(
    inputs: xr.Dataset,
    scenario: xr.Variable,
    outputs: Mapping[str, tuple[str, ...]],
    axes: Axes,
    is_written_out: bool,
) -> None:
    """Refuse a projection, or a chunk of one, that would not fit in memory.

    `is_written_out` says that the method or the engine holds the matrices of all cohorts at once.
    """
    size, variables = (
        {dim: len(along) for dim, along in axes.labels.items()},
        inputs.data_vars.variables,
    )
    runs = {
        d: n for v in (scenario, *variables.values()) for d, n in v.sizes.items() if d not in size
    }
    if is_lazy := any(variable.chunks is not None for variable in variables.values()):
        runs |= {"scenario": 1} | {
            dim: max(at) for dim, at in run_chunks(variables.values(), axes).items()
        }

    def numbers(dims: Iterable[Hashable]) -> int:
        return prod(size[str(dim)] for dim in dims if dim in size and dim != "period")

    states = axes.structure.states
    cells = numbers(("sex", "age", "region", *states))
    changing = [state for state in states if f"{state}_change" in variables]
    moving = [name for name in ("flows", "emigration_rate", "survivorship") if name in variables]
    needs_all = outputs.keys() & {"population_by_birthplace", "survivorship"}
    coupled = numbers([*changing, "region"] if moving or needs_all else changing)
    working = cells * (40 + 10 * sum(size[state] for state in changing))
    for name in moving:
        working += numbers({*variables[name].dims, *PAIR}) * (15 if name == "flows" else 3)
    # Given rates and migrants write out the matrices of one cohort at a time.
    one_cohort = cells // numbers(("sex", "age")) * bool(changing or set(moving) - {"flows"})
    working += 8 * coupled * (cells if is_written_out or needs_all else one_cohort)
    kept = sum(prod(size[dim] for dim in dims) for dims in outputs.values())
    require_memory(
        "one chunk of this projection" if is_lazy else "this projection",
        8.0 * (prod(runs.values()) * kept + working),
        "chunk the inputs along draw or scenario, as in inputs.chunk(draw=10), or ask for less "
        "with keep and sum_over",
    )
