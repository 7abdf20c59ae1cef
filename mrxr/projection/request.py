"""Checking what `project` is asked for."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from math import prod

import xarray as xr

from mrxr.errors import InputError, require_choice
from mrxr.projection.axes import Axes
from mrxr.projection.runs import run_chunks
from mrxr.schema.limits import require_memory
from mrxr.schema.states import Structure
from mrxr.schema.variables import PAIR, Variable, is_factor

SumOver = str | Collection[str] | Mapping[str, str | Collection[str]]


def as_list(names: str | Collection[str]) -> list[str]:
    """Accept one name for a list of names."""
    if not isinstance(names, Collection):
        raise InputError(f"keep and sum_over take names or lists of names, not {names!r}")
    return [names] if isinstance(names, str) else list(names)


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
