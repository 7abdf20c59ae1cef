"""Checking what `project` is asked for, and preparing the inputs for it."""

from collections.abc import Collection, Mapping, Sequence
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import InputError, listing, require_choice
from mrxr.lifetable.durations import warn_beyond_linear
from mrxr.lifetable.survival import cohort_span, require_stayers
from mrxr.migration.schedule import standard_schedule
from mrxr.projection.options import Options
from mrxr.projection.runs import run_chunks
from mrxr.projection.targets import Scenario, name_of, require_scenario
from mrxr.schema.labels import age_width, off_diagonal, total
from mrxr.schema.limits import require_memory
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import DIMENSIONS, EXTERNAL, OUTSIDE, RESULTS, SEX_RATIO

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


def idle(scenarios: Mapping[str, Scenario | None], inputs: xr.Dataset) -> list[str]:
    """Say if scenarios were asked for that have no flows to act on."""
    names = [name for name, one in scenarios.items() if one not in (None, "mzero")]
    if "flows" in inputs or not names:
        return []
    return [f"the inputs have no 'flows', so regions exchange nobody under {listing(names)}"]


def adds_dimension(scenario: Scenarios) -> bool:
    """Tell a collection of scenarios from a single one."""
    return isinstance(scenario, Collection) and not isinstance(scenario, str)


def axis_labels(inputs: xr.Dataset) -> dict[str, NDArray[Any]]:
    """Return the labels of every dimension that a result may have."""
    labels = {dim: inputs.indexes[dim].to_numpy() for dim in ("period", "sex", "age", "region")}
    period, region = labels["period"], labels["region"]
    foreign = OUTSIDE in inputs.indexes.get("birthplace", ()) or any(v in inputs for v in EXTERNAL)
    return labels | {
        "year": np.append(period, period[-1] + age_width(inputs)),
        "origin": region,
        "destination": region,
        "birthplace": np.array([*region, OUTSIDE], dtype=object) if foreign else region,
    }


def segment_of(segment: tuple[int, int | None] | None, ages: NDArray[Any], n: int) -> slice:
    """Return the age groups from the first age of `segment` to its last, inclusive."""
    if segment is None:
        return slice(None)
    is_pair = isinstance(segment, tuple | list) and len(segment) == 2
    if not is_pair or not all(age is None or isinstance(age, Integral) for age in segment):
        raise InputError(f"segment is a first and a last age, such as (15, 64), not {segment!r}")
    first, last = segment
    after = None if last is None else last + 1
    if first not in ages or not (after is None or (after in ages and after > first)):
        raise InputError(
            f"segment {tuple(segment)} must cover whole age groups of {n} years, such as "
            "(15, 64), or (65, None) for all from 65"
        )
    return slice(first // n, None if after is None else after // n)


def chosen_outputs(
    inputs: xr.Dataset,
    keep: str | Collection[str] | None,
    extras: Mapping[str, bool],
    sum_over: SumOver,
) -> dict[str, tuple[str, ...]]:
    """Return the variables to compute, each with the dimensions that it keeps."""
    present = {
        "net_external": any(name in inputs for name in EXTERNAL),
        "adjustment": "national_population" in inputs,
    }
    possible = [name for name in RESULTS if present.get(name, True)]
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
                require_choice(f"dimension of {name}", dim, RESULTS[name].dims)
    else:
        for dim in as_list(sum_over):
            require_choice("dimension to sum over", dim, DIMENSIONS)
        sum_over = dict.fromkeys(names, sum_over)
    summed = {name: as_list(sum_over.get(name, ())) for name in names}
    return {name: tuple(d for d in RESULTS[name].dims if d not in summed[name]) for name in names}


def prepared(inputs: xr.Dataset, options: Options) -> dict[str, xr.Variable]:
    """Return the variables that the runs read, with defaults, after the checks that span them."""
    changed = {}
    if "survivorship" in inputs:
        S = inputs["survivorship"]
        changed["survivorship"] = raise_unless(
            S, S.sum("destination") <= 1 + 1e-9, "survivorship sums to more than 1 {at}"
        )
    elif options.method == "transition" and "emigration_rate" in inputs:
        rate = inputs["emigration_rate"]
        pairs = xr.Dataset(coords={dim: options.labels[dim] for dim in ("origin", "destination")})
        moving = off_diagonal(rate.broadcast_like(pairs))
        changed["emigration_rate"] = require_stayers(
            rate, cohort_span(inputs["population"]) * moving
        )
    elif options.method in ("linear", "period_cohort"):
        span = cohort_span(inputs["population"])
        if options.method == "linear":
            span = xr.full_like(span, options.n).where(span["age"] < span["age"][-1], 0)
        changed["mortality"] = warn_beyond_linear(inputs["mortality"], span)
    if "national_population" in inputs:
        changed["national_population"] = inputs["national_population"].sel(
            year=options.labels["year"][1:]
        )
    if "population_by_birthplace" in inputs:
        stocks, people = inputs["population_by_birthplace"], inputs["population"]
        places = [p for p in options.labels["birthplace"] if p in stocks.indexes["birthplace"]]
        changed["population_by_birthplace"] = raise_unless(
            stocks.sel(birthplace=np.array(places, object)),
            abs(stocks.sum("birthplace") - people) <= 1e-6 * people + 1e-9,
            "population_by_birthplace does not sum to population {at}",
        )
    if "migration_schedule" in inputs:
        schedule = inputs["migration_schedule"]
        changed["migration_schedule"] = raise_unless(
            schedule, total(schedule) > 0, "migration_schedule is zero for every age {at}"
        )
    else:
        changed["migration_schedule"] = standard_schedule(options.labels["age"])
    variables = {"sex_ratio_at_birth": xr.Variable((), SEX_RATIO)}
    variables |= {str(name): variable for name, variable in inputs.data_vars.variables.items()}
    return variables | {name: array.variable for name, array in changed.items()}


def require_room(
    variables: Mapping[Any, xr.Variable], scenario: xr.Variable, options: Options, is_lazy: bool
) -> None:
    """Refuse a projection, or a chunk of one, that would not fit in memory."""
    size = {dim: len(labels) for dim, labels in options.labels.items()}
    runs = {
        d: n for v in (scenario, *variables.values()) for d, n in v.sizes.items() if d not in size
    }
    if is_lazy:
        runs |= {"scenario": 1} | {dim: max(at) for dim, at in run_chunks(variables).items()}
    kept = sum(prod(size[dim] for dim in dims) for dims in options.outputs.values())
    cells, regions = size["sex"] * size["age"] * size["region"], size["region"]
    written_out = (
        variables.keys() & {"emigration_rate", "survivorship"}
        or options.outputs.keys() & {"flows_by_age", "population_by_birthplace", "survivorship"}
        or (options.method == "exponential" and "flows" in variables)
    )
    working = (
        40 * cells
        + 15 * regions**2 * ("flows" in variables)
        + 8 * cells * regions * bool(written_out)
    )
    require_memory(
        "one chunk of this projection" if is_lazy else "this projection",
        8.0 * (prod(runs.values()) * kept + working),
        "chunk the inputs along draw or scenario, as in inputs.chunk(draw=10), or ask for less "
        "with keep and sum_over",
    )
