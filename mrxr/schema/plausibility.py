"""Likely mistakes in inputs that can be projected all the same. Lazy values are not read."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np
import xarray as xr

from mrxr.errors import listing
from mrxr.schema.labels import labels_of, locate
from mrxr.schema.states import names_in, structure_of
from mrxr.schema.units import (
    USUAL_RATES,
    describe_extreme_cells,
    describe_wrong_units,
    in_open_group,
)
from mrxr.schema.variables import INPUTS, PERSONS, STOCK

#: A dimension whose name holds one of these words lists whole populations, and not parts of one.
_RUN_WORDS = {
    *("draw", "sample", "simulation", "sim", "replicate", "iteration", "chain", "trajectory"),
    *("realisation", "realization", "member", "ensemble", "bootstrap", "seed", "quantile"),
    *("scenario", "variant", "run", "model", "source", "revision", "assumption"),
}


def describe_misnamed_and_misdated(inputs: xr.Dataset) -> Iterator[str]:
    """Describe near misses of a variable's name, and a base population of another year."""
    known = structure_of(inputs).inputs
    absent = [name for name in known if name not in inputs]
    for name, variable in inputs.data_vars.variables.items():
        if name in known:
            continue
        if meant := get_close_matches(str(name), absent, 1, cutoff=0.8):
            yield f"the variable {name!r} is not used; did you mean {meant[0]!r}?"
        elif states := [dim for dim in variable.dims if f"to_{dim}" in variable.dims]:
            meant = [repr(f"{states[0]}{end}") for end in ("_change", "_at_birth")]
            yield f"the variable {name!r} is not used; did you mean {' or '.join(meant)}?"
    for key in ("states", "streams"):
        named = names_in(inputs.attrs.get(key), inputs.dims)
        if lost := [n for n in named if n not in (*inputs.dims, *inputs.coords, "birthplace")]:
            yield f"the attribute {key!r} names {listing(lost)}, which the inputs lack"
    if "year" in inputs.coords and not inputs["year"].ndim and "period" in inputs.coords:
        year, first = inputs["year"].values[()], min(inputs["period"].values.flat, default=None)
        if str(first) != str(year)[:4] and str(first) != str(year):
            yield f"the inputs are dated {year}, but their first period starts in {first}"


def describe_implausible_values(inputs: xr.Dataset, method: str | None = None) -> Iterator[str]:
    """Describe values that look like another unit, and open age groups that nobody leaves."""
    held = _select_in_memory(inputs)
    # Probabilities have a check of their own, and may well be 1.
    names = ["fertility"] if method == "probability" else USUAL_RATES
    for name in (name for name in names if name in held):
        rate = name, held[name].values, labels_of(held[name])
        yield from list(describe_wrong_units(*rate)) or describe_extreme_cells(*rate)
    if "sex_ratio_at_birth" in held:
        yield from _describe_sex_ratio_units(held["sex_ratio_at_birth"])
    if "mortality" in held:
        yield from _describe_zero_mortality(held["mortality"])
    for name in ("flows", "net_migration", "immigration", "external_emigration"):
        if name in held and "population" in held and _outnumbers_population(inputs, name):
            yield (
                f"{name} in one period outnumber the whole population: "
                "is the population in thousands? Both must be in persons"
            )


def describe_fertility_of_both_sexes(inputs: xr.Dataset) -> Iterator[str]:
    """Say if a population of one sex seems to have the fertility of a population of two."""
    if "sex" not in inputs.coords or inputs["sex"].size != 1 or "fertility" not in inputs:
        return
    if "population" not in inputs or inputs.indexes.get("age", np.array("")).dtype.kind != "i":
        return
    held, age = _select_in_memory(inputs), inputs["age"]
    if "fertility" in held and held["fertility"].where((age > 0) & (age < 10), 0).any():
        return  # a model schedule in which children give birth follows no such convention
    advice = (
        f"with the one sex {inputs['sex'].item()!r}, fertility counts births into that population "
        "per person-year of it; divide births per woman-year by 1 + boys per girl"
    )
    if "sex_ratio_at_birth" in inputs:
        yield f"sex_ratio_at_birth has no effect: {advice}, and drop sex_ratio_at_birth"
    elif held.keys() >= {"population", "fertility"} and 1.6 < (x := _births_per_child(held)) < 3.2:
        yield f"fertility gives {x:.1f} times as many births as the youngest group holds: {advice}"


def is_named_like_runs(dim: object) -> bool:
    """Tell whether a dimension's name, such as "draw", says that its labels are alternatives."""
    words = {word.removesuffix("s") for word in str(dim).lower().replace("_", " ").split()}
    return bool(words & _RUN_WORDS)


def describe_repeated_counts(inputs: xr.Dataset) -> Iterator[str]:
    """Describe counts that every part of a divided population would get in full.

    A state is no such part, since counts are shared out over its labels.
    """
    if "population" not in inputs:
        return
    own = structure_of(inputs).dims
    counts = [
        name
        for name in inputs.data_vars
        if name in INPUTS and INPUTS[str(name)].units == PERSONS and name != "population"
    ]
    for dim, size in inputs["population"].sizes.items():
        if dim in own or size == 1 or is_named_like_runs(dim):
            continue
        if lacking := [name for name in counts if dim not in inputs[name].dims]:
            yield (
                f"population is by {dim!r} and {listing(lacking)} is not, so each label of {dim} "
                "is a run of its own that gets the whole count. If they are parts of one "
                f"population, make {dim} a state with states={dim!r}; if they are "
                "alternatives, name the dimension 'scenario' or 'draw'"
            )


def _select_in_memory(inputs: xr.Dataset) -> dict[str, xr.DataArray]:
    return {
        str(name): inputs[name]
        for name, variable in inputs.data_vars.variables.items()
        if variable.chunks is None and variable.dtype.kind in "iuf" and variable.size
    }


def _describe_sex_ratio_units(ratio: xr.DataArray) -> Iterator[str]:
    values = ratio.values
    for wrong, unit in (
        (values > 10, "boys per 100 girls"),
        ((values > 0) & (values < 0.6), "a share"),
    ):
        if wrong.any():
            yield (
                f"sex_ratio_at_birth is {values[wrong].flat[0]:.4g} "
                f"{locate(wrong, labels_of(ratio))}, like {unit}; give boys per girl, such as 1.05"
            )


def _describe_zero_mortality(mortality: xr.DataArray) -> Iterator[str]:
    values, labels = mortality.values, labels_of(mortality)
    if not values.min() == 0 < values.max():  # a model with no deaths at all is meant that way
        return
    at = in_open_group(values, labels) & (values == 0)
    if "period" in labels:  # a few periods without a death, and then some, pile nobody up
        axis, last = list(labels).index("period"), labels["period"].argmax()
        at &= (at.mean(axis, keepdims=True) >= 0.5) | at.take([last], axis)
    if at.any():
        yield (
            f"mortality is zero in the open age group, {locate(at, labels)}: nobody who reaches it "
            "dies, so people pile up there; give it a rate pooled over regions or years"
        )


def _births_per_child(held: dict[str, xr.DataArray]) -> float:
    """Return the first step's births over the youngest group, which was born in the step before."""
    people, fertility = held["population"], held["fertility"]
    if people.sizes.get("age", 0) < 2:
        return np.nan
    if "period" in fertility.indexes:
        fertility = fertility.isel(period=fertility.indexes["period"].argmin())
    people = people.sortby("age")
    cells = [dim for dim in STOCK if dim in people.dims]
    births = int(people["age"][1] - people["age"][0]) * (fertility * people).sum(cells).mean()
    children = float(people.isel(age=[0]).sum(cells).mean())
    return float(births) / children if children else np.nan


def _outnumbers_population(inputs: xr.Dataset, name: str) -> bool:
    own = structure_of(inputs).dims - {"period"}

    def per_run(variable: xr.Variable) -> float:
        runs = [n for dim, n in variable.sizes.items() if dim not in own]
        # Drawn flows are large, and never negative, so they are not copied.
        values = variable.values if name == "flows" else np.abs(variable.values)
        return float(values.sum() / np.prod(runs))

    moving = per_run(inputs.variables[name])
    people = per_run(inputs.variables["population"])
    if moving > people and name == "flows" and {"origin", "destination"} <= inputs.indexes.keys():
        # Census tables hold the stayers on the diagonal.
        moving = per_run(inputs[name].where(inputs["origin"] != inputs["destination"], 0).variable)
    return moving > people > 0
