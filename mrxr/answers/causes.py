"""The causes of a difference between two projections, and those of one projection's growth."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import nullcontext
from itertools import combinations, count
from math import comb
from typing import Unpack

import xarray as xr

from mrxr.answers.comparing import (
    in_order_of,
    label_mismatches,
    require_paired_draws,
    split_off_scenario,
)
from mrxr.errors import InputError, ModelWarning, listing, raise_problems
from mrxr.growth.replacement import replacement_fertility
from mrxr.keywords import spelt_out, with_defaults
from mrxr.projection import project
from mrxr.projection.options import ProjectOptions, Scenarios
from mrxr.provenance import describe_call, traced
from mrxr.schema import facts
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import with_units
from mrxr.schema.states import STREAM_INPUTS, structure_of, with_structure
from mrxr.schema.steps import ending_in
from mrxr.schema.variables import PERSONS, RESIDUAL

#: The inputs of each cause. A state that changes is one more cause.
CAUSES = {
    "population": ("population", "population_by_birthplace", "special_population"),
    "fertility": ("fertility", "sex_ratio_at_birth"),
    "mortality": ("mortality", "survival_ratio"),
    "migration": (*STREAM_INPUTS, "reference_exposure", RESIDUAL),
}

#: The inputs that belong to no one cause, each with the reason and the remedy.
MIXED = {
    "survivorship": "joins mortality and migration; give their rates instead",
    "national_population": "overrides all causes together; leave it out",
}


@spelt_out
def decompose(
    inputs: xr.Dataset,
    baseline: xr.Dataset | str | None = None,
    *,
    scenario: Scenarios = None,
    **options: Unpack[ProjectOptions],
) -> xr.DataArray:
    """Split a difference in population, or its growth, into causes that add up to it.

    Parameters
    ----------
    inputs : xarray.Dataset
        As for `mrxr.project`. Chunked inputs give a lazy result.
    baseline : xarray.Dataset or str, optional
        Other inputs with the same labels, method and seed of any draws, or one of the labels of the
        inputs' own dimension `scenario`. Without it, the growth since the base year is split.
    scenario, method, measure, states, streams, constraints, engine, segment, net_migration_at
        As for `mrxr.project`, and the same for both sides.
    until, flows_by_age, by_birthplace, keep, sum_over, tolerance, max_iterations, progress
        Likewise, but only the population is kept.

    Returns
    -------
    xarray.DataArray
        Persons, over `cause` and the dimensions of a result's population. The causes are
        "population", "fertility", "mortality", "migration", and the name of each state that
        changes in life or at birth. Each includes the children of the people whom it adds.

    See Also
    --------
    mrxr.compare : The difference that the causes add up to.

    Notes
    -----
    With a baseline, one cause's inputs after another are replaced, and each cause's effect is
    averaged over all orders (its Shapley value). That takes 2^k projections if k causes differ.

    Without one, migration is taken away, then fertility is set to replacement, then mortality is
    held at that of the first period, and then so are each state's changes. The growth that is left
    is the momentum of the base population, under "population".

    References
    ----------
    Andreev, Kantorová and Bongaarts (2013), for the causes of growth.

    Examples
    --------
    >>> import mrxr
    >>> causes = decompose(mrxr.datasets.world6()).isel(year=-1).sum(["sex", "age"])
    >>> causes.sel(region="Africa").idxmax("cause").item()
    'fertility'
    """
    step = describe_call("decompose", {"scenario": scenario, **options})
    options = with_defaults(ProjectOptions, options, "decompose")
    if options["keep"] not in (None, "population", ["population"], ("population",)):
        raise InputError("decompose splits the population only; leave out keep")
    inputs = validate_inputs(with_structure(inputs, options["states"], options["streams"]))
    inputs = ending_in(inputs, options["until"])
    if baseline is None:
        effects, causes = _causes_of_growth(inputs, scenario, options), _inputs_by_cause(inputs)
    else:
        inputs, baseline = _paired_inputs(inputs, baseline, options)
        effects = _causes_of_difference(inputs, baseline, scenario, options)
        causes = _inputs_by_cause(inputs, baseline)
    return _by_cause(effects, causes).assign_attrs(traced(inputs, step))


def _inputs_by_cause(*sides: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """Name the inputs of each cause, with the states that change on any side."""
    states = sorted({state for side in sides for state in structure_of(side).states})
    changes = {X: (f"{X}_change", f"{X}_at_birth") for X in states}
    held = {name for side in sides for name in side.data_vars}
    return CAUSES | {X: names for X, names in changes.items() if held & set(names)}


def _by_cause(effects: Mapping[str, xr.DataArray], causes: Collection[str]) -> xr.DataArray:
    """Join the effects, with zeros for the causes that have none."""
    fullest = max(effects.values(), key=lambda effect: effect.ndim)
    parts = [effects.get(cause, xr.zeros_like(fullest)).variable for cause in causes]
    joined = xr.Variable.concat([part.set_dims(fullest.sizes) for part in parts], "cause")
    labelled = xr.DataArray(joined, fullest.coords.assign(cause=list(causes)))
    return with_units(labelled, "population by cause", PERSONS, "difference").rename("population")


class _Runs:
    """Projects variants of the inputs, with one count of progress for all."""

    def __init__(self, options: ProjectOptions, total: int) -> None:
        self._options, self._total, self._made = options, total, count()

    def population(
        self, inputs: xr.Dataset, scenario: Scenarios, variant: str | None = None
    ) -> xr.DataArray:
        """Project the user's inputs, or a `variant`, whose warnings are not theirs to act on."""
        made, report = next(self._made), self._options["progress"]
        options = self._options.copy()
        options.update({"keep": "population", "flows_by_age": False, "by_birthplace": False})
        options.update({"states": None, "streams": None})  # the inputs name them by now
        if report:
            options["progress"] = lambda done, all_: report(made * all_ + done, self._total * all_)
        quietly = warnings.catch_warnings(action="ignore", category=ModelWarning)
        try:
            with quietly if variant else nullcontext():
                return project(inputs, scenario, **options)["population"]
        except InputError as error:
            if variant is None:
                raise
            raise InputError(f"the causes need a projection {variant}, in which {error}") from None


# The causes of a difference


def _paired_inputs(
    inputs: xr.Dataset, baseline: xr.Dataset | str, options: ProjectOptions
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return valid inputs and their baseline, with the same states and labels in one order."""
    if isinstance(baseline, str):
        if "scenario" not in inputs.dims:
            raise InputError(
                f"the inputs have no dimension 'scenario' to find the baseline {baseline!r} in; "
                "give the baseline's inputs"
            )
        inputs, baseline = split_off_scenario(inputs, baseline)
    ours = structure_of(inputs)
    stream = ours.stream if ours.stream in getattr(baseline, "dims", ()) else None
    baseline = validate_inputs(with_structure(baseline, options["states"], stream))
    baseline = ending_in(baseline, options["until"])
    states = sorted({*ours.states, *structure_of(baseline).states})
    if lone := [X for X in states if not (X in inputs.dims and X in baseline.dims)]:
        raise InputError(f"only one side has the state {listing(lone)}; divide both by it")
    inputs, baseline = (with_structure(side, states) for side in (inputs, baseline))
    shared = [dim for dim in inputs.dims if dim in baseline.dims]
    raise_problems(found for dim in shared for found in label_mismatches(dim, inputs, baseline))
    methods = [facts.method_of(side, options["method"]).name for side in (inputs, baseline)]
    if len(set(methods)) > 1:
        raise InputError(f"the two are for the methods {listing(methods)}, which is no cause")
    require_paired_draws(inputs, baseline)
    return inputs, in_order_of(inputs, baseline)


def _causes_of_difference(
    inputs: xr.Dataset, baseline: xr.Dataset, scenario: Scenarios, options: ProjectOptions
) -> dict[str, xr.DataArray]:
    """Return the Shapley value of each cause whose inputs differ."""
    differing = {name for name in {*inputs, *baseline} if not _is_same(name, inputs, baseline)}
    if len({facts.timing_of(side, options["net_migration_at"]) for side in (inputs, baseline)}) > 1:
        differing.add("net_migration")  # the same migrants come at another time
    raise_problems(f"{name} differs, and {MIXED[name]}" for name in MIXED if name in differing)
    groups = _inputs_by_cause(inputs, baseline)
    causes = [cause for cause, names in groups.items() if differing & set(names)]
    k, runs = len(causes), _Runs(options, 2 ** len(causes))
    if not causes:
        return {"population": xr.zeros_like(runs.population(inputs, scenario))}
    effects: dict[str, xr.DataArray] = {}
    for taken in _subsets(causes):
        mixed = _mix(inputs, baseline, [name for cause in taken for name in groups[cause]])
        variant = f"of the baseline with the other's {listing(taken)}"
        people = runs.population(mixed, scenario, variant if 0 < len(taken) < k else None)
        for cause in causes:
            # Of all orders, this is the share in which the cause comes just after these others.
            others = len(taken) - (cause in taken)
            weight = (1 if cause in taken else -1) / (k * comb(k - 1, others))
            effects[cause] = weight * people + effects.get(cause, 0)
    return effects


def _subsets(causes: list[str]) -> Iterator[tuple[str, ...]]:
    """Yield every set of causes, with none and all first, whose faults are the user's to see."""
    for size in (0, len(causes), *range(1, len(causes))):
        yield from combinations(causes, size)


def _is_same(name: object, inputs: xr.Dataset, baseline: xr.Dataset) -> bool:
    """Tell whether an input is known to be the same on both sides, without computing it."""
    from dask.base import tokenize

    if name not in inputs or name not in baseline:
        return False
    ours, theirs = inputs.variables[name], baseline.variables[name]
    if ours.chunks is None and theirs.chunks is None:
        return set(ours.dims) == set(theirs.dims) and ours.broadcast_equals(theirs)
    return ours.dims == theirs.dims and tokenize(ours.data) == tokenize(theirs.data)


def _mix(inputs: xr.Dataset, baseline: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Return the baseline with some of the other side's variables, or without those it lacks."""
    variables = {name: v for name, v in baseline.data_vars.variables.items() if name not in names}
    variables |= {name: v for name, v in inputs.data_vars.variables.items() if name in names}
    coords = {**baseline.coords.variables, **inputs.coords.variables}
    with_migration = inputs if "flows" in names else baseline  # which has its streams and timing
    return xr.Dataset(variables, coords, with_migration.attrs)


# The causes of growth


def _causes_of_growth(
    inputs: xr.Dataset, scenario: Scenarios, options: ProjectOptions
) -> dict[str, xr.DataArray]:
    """Return what each cause takes away in turn, and the momentum that is left."""
    given = MIXED | {"special_population": "does not age, and so has no momentum; leave it out"}
    raise_problems(f"{name} {why}" for name, why in given.items() if name in inputs)
    if options["constraints"]:
        raise InputError("constraints would undo the causes of growth; leave them out")
    method, groups = facts.method_of(inputs, options["method"]), _inputs_by_cause(inputs)
    runs = _Runs(options, len(groups))
    before = runs.population(inputs, scenario)
    if "year" not in before.dims:
        raise InputError("growth is from the base year, so year cannot be summed over")
    variant = inputs.drop_vars(CAUSES["migration"], errors="ignore")
    after = runs.population(variant, None, "without migration")
    effects = {"migration": before - after}
    for cause in [cause for cause in groups if cause not in ("population", "migration")]:
        held = [name for name in groups[cause] if name in variant and name != "fertility"]
        variant = variant.assign({name: _of_first_period(variant[name]) for name in held})
        replacing = variant.assign(fertility=replacement_fertility(variant, method))
        before, after = after, runs.population(replacing, None, "with fertility at replacement")
        effects[cause] = before - after
    return effects | {"population": after - after.isel(year=0, drop=True)}


def _of_first_period(values: xr.DataArray) -> xr.DataArray:
    return values.isel(period=0, drop=True, missing_dims="ignore")
