"""Likely mistakes in inputs that can be projected all the same. Lazy values are not read.

A rate in another unit is recognised by its typical values. A small area has the odd huge rate,
where the one person in a cell died or left, but a wrong unit shows in much of an age profile.
Which unit it is follows from the level that the profile implies.
"""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.methods import DEFAULT_METHOD, METHODS
from mrxr.schema import facts
from mrxr.schema.labels import Labels, labels_of, locate, with_plain_labels
from mrxr.schema.states import names_in, structure_of
from mrxr.schema.totals.evidence import Agreement, CountsByLabel, Floats, Sum
from mrxr.schema.totals.hierarchies import (
    PROVEN_TOGETHER,
    SUSPECT,
    UNSUMMED,
    find_grand_total,
    find_totals,
    outermost_rows,
)
from mrxr.schema.variables import INPUTS, PERSONS, STOCK

#: No population's boys per girl lie outside these; a share of 0.51 and 105 per 100 girls do.
_LOWEST_SEX_RATIO, _HIGHEST_SEX_RATIO = 0.6, 10
#: Births over the youngest group, where the births of both sexes enter a population of one.
_ABOUT_TWICE = 1.6, 3.2
_YOUNGEST_MOTHER = 10
#: Even in a crisis, the mean death rate below middle age stays under this.
_MIDDLE_AGE, _CRISIS_MORTALITY = 50, 0.1
_FEWEST_SURVIVORS = 0.5  # of a young cohort, through one step
_SAMPLED_CELLS = 24  # of each label; twice as many as count as evidence of a sum


class _UsualRange(NamedTuple):
    """The unit is doubted if `share` of a profile is above `high`, and a cell above `extreme`."""

    high: float
    share: float
    extreme: float


# Someone who leaves a cell halfway through a year has a rate of 2.
_EXTERNAL = _UsualRange(0.5, 1 / 2, 2)
USUAL_RATES = {
    "mortality": _UsualRange(2, 1 / 8, 10),
    "fertility": _UsualRange(2, 1 / 8, 2),
    "emigration_rate": _UsualRange(2, 1 / 8, 2),
    "net_migration_rate": _EXTERNAL,
    "immigration_rate": _EXTERNAL,
    "external_emigration_rate": _EXTERNAL,
}

#: From this age on, observed death rates rest on a handful of people in any population.
_OLDEST = 100


def plausibility_warnings(inputs: xr.Dataset, method: str = DEFAULT_METHOD) -> list[str]:
    """List likely mistakes of unit, spelling or convention, in the variables that are in memory.

    `method` names that of the projection, if it is known.
    """
    inputs = with_plain_labels(inputs)
    return [*describe_likely_slips(inputs, method), *describe_totals_among_parts(inputs)]


def describe_likely_slips(inputs: xr.Dataset, method: str = DEFAULT_METHOD) -> list[str]:
    """List the likely mistakes that take no search for totals, in inputs with plain labels."""
    has_probabilities = facts.method_of(inputs, method).takes_probabilities
    return [
        *_describe_misnamed_and_misdated(inputs),
        *_describe_implausible_values(inputs, has_probabilities),
        *_describe_fertility_of_both_sexes(inputs),
        *describe_repeated_counts(inputs),
    ]


def _describe_misnamed_and_misdated(inputs: xr.Dataset) -> Iterator[str]:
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
    said = str(inputs.attrs.get("method", ""))
    if said not in METHODS and (meant := get_close_matches(said.lower(), METHODS, 1, cutoff=0.8)):
        yield f"the attribute 'method' is {said!r}, and is not used; did you mean {meant[0]!r}?"
    for key in ("states", "streams", "alternatives"):
        named = names_in(inputs.attrs.get(key), inputs.dims)
        if lost := [n for n in named if n not in (*inputs.dims, *inputs.coords, "birthplace")]:
            yield f"the attribute {key!r} names {listing(lost)}, which the inputs lack"
    if "year" in inputs.coords and not inputs["year"].ndim and "period" in inputs.coords:
        year, first = inputs["year"].values[()], min(inputs["period"].values.flat, default=None)
        if str(first) != str(year)[:4] and str(first) != str(year):
            yield f"the inputs are dated {year}, but their first period starts in {first}"


def _describe_implausible_values(inputs: xr.Dataset, has_probabilities: bool) -> Iterator[str]:
    """Describe values that look like another unit, and open age groups that nobody leaves."""
    held = _select_in_memory(inputs)
    # Probabilities have a check of their own, and may well be 1.
    names = ["fertility"] if has_probabilities else USUAL_RATES
    for name in (name for name in names if name in held):
        rate = name, held[name].values, labels_of(held[name])
        yield from list(describe_wrong_units(*rate)) or _describe_extreme_cells(*rate)
    if "sex_ratio_at_birth" in held:
        yield from _describe_sex_ratio_units(held["sex_ratio_at_birth"])
    if (
        "survival_ratio" in held
        and (typical := np.median(held["survival_ratio"])) < _FEWEST_SURVIVORS
    ):
        yield f"survival_ratio is typically {typical:.2g}, like the share that dies"
    if "mortality" in held:
        yield from _describe_zero_mortality(held["mortality"])
    for name in ("flows", "net_migration", "immigration", "external_emigration"):
        if name in held and "population" in held and _outnumbers_population(inputs, name):
            yield (
                f"{name} in one period outnumber the whole population: "
                "is the population in thousands? Both must be in persons"
            )


def _describe_fertility_of_both_sexes(inputs: xr.Dataset) -> Iterator[str]:
    """Say if a population of one sex seems to have the fertility of a population of two."""
    if "sex" not in inputs.coords or inputs["sex"].size != 1 or "fertility" not in inputs:
        return
    if "population" not in inputs or inputs.indexes.get("age", np.array("")).dtype.kind != "i":
        return
    held, age = _select_in_memory(inputs), inputs["age"]
    if (
        "fertility" in held
        and held["fertility"].where((age > 0) & (age < _YOUNGEST_MOTHER), 0).any()
    ):
        return  # a model schedule in which children give birth follows no such convention
    advice = (
        f"with the one sex {inputs['sex'].item()!r}, fertility counts births into that population "
        "per person-year of it; divide births per woman-year by 1 + boys per girl"
    )
    if "sex_ratio_at_birth" in inputs:
        yield f"sex_ratio_at_birth has no effect: {advice}, and drop sex_ratio_at_birth"
    elif held.keys() >= {"population", "fertility"}:
        x, (least, most) = _births_per_child(held), _ABOUT_TWICE
        if least < x < most:
            yield (
                f"fertility gives {x:.1f} times as many births as the youngest group holds: "
                f"{advice}"
            )


def describe_repeated_counts(inputs: xr.Dataset) -> Iterator[str]:
    """Describe counts that every part of a divided population would get in full.

    A state is no such part, since counts are shared out over its labels.
    """
    if "population" not in inputs:
        return
    own = {*structure_of(inputs).dims, *names_in(inputs.attrs.get("alternatives"), inputs.dims)}
    counts = [
        name
        for name in inputs.data_vars
        if name in INPUTS and INPUTS[str(name)].units == PERSONS and name != "population"
    ]
    for dim, size in inputs["population"].sizes.items():
        if dim in own or size == 1 or facts.are_alternatives(inputs, dim):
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
        (values > _HIGHEST_SEX_RATIO, "boys per 100 girls"),
        ((values > 0) & (values < _LOWEST_SEX_RATIO), "a share"),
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
    at = _in_open_group(values, labels) & (values == 0)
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


def describe_totals_among_parts(inputs: xr.Dataset) -> Iterator[str]:
    """Describe the labels of a population in memory that look like totals of others."""
    people = inputs.variables.get("population")
    if people is None or people.chunks is not None or people.dtype.kind not in "iuf":
        return
    for axis, dim in enumerate(people.dims if people.size else ()):
        if dim in (*UNSUMMED, "sex") or people.shape[axis] < 3 or dim not in inputs.indexes:
            continue
        sample = _sample_cells(np.moveaxis(people.values, axis, 0))
        if sums := _find_evident_sums(sample, dim == "age"):
            labels = inputs.indexes[dim][sorted(s.total for s in sums)]
            yield (
                f"in population, {dim} {listing(labels)} equals the sum of others; a total beside "
                f"its parts counts people twice, so leave it out of every variable"
            )


def _sample_cells(values: Floats) -> CountsByLabel:
    """Take a few cells of each label, so that the search costs the same however many there are."""
    values, cells = values[..., None], values[0].size
    chosen = np.linspace(0, cells - 1, min(cells, _SAMPLED_CELLS), dtype=int)
    at = np.unravel_index(chosen, values.shape[1:])
    return CountsByLabel(np.moveaxis(values, 0, -1)[at].T.astype(float))


def _find_evident_sums(counts: CountsByLabel, is_age: bool) -> list[Sum]:
    rows = list(range(len(counts.sizes)))
    if is_age:
        whole = find_grand_total(counts, rows, Agreement.ROUNDED)
        return [whole] if whole and whole.digits > PROVEN_TOGETHER else []
    found = find_totals(counts, rows)
    # Made-up numbers make small sums by chance, but seldom one tree that holds them all.
    sums = len(found.suspected)
    is_one_tree = (
        len(rows) - sums > min(sums + 1, 3)
        and len(outermost_rows(counts, rows, found.suspected)) == 1
    )
    return found.proven + [s for s in found.suspected if is_one_tree or s.digits > SUSPECT]


def describe_wrong_units(name: str, values: np.ndarray, labels: Labels) -> Iterator[str]:
    """Describe the age profiles that look like another unit, or like probabilities of dying."""
    if (
        _largest_magnitude(values) > USUAL_RATES[name].high
        and (wrong := _mark_too_high(name, values, labels)).any()
    ):
        yield (
            f"{name} {_describe_peak(values, wrong, labels)}, and is high throughout: "
            f"{_advise_on_unit(name, values, wrong, labels)}"
        )
    elif name == "mortality" and _are_like_survival_ratios(values, labels):
        yield "mortality is just under 1 at the young ages, like survival ratios; give death rates"
    elif name == "mortality" and (wrong := _mark_probabilities(values, labels)).any():
        yield (
            f"mortality is 1 in the open age group {locate(wrong, labels)}, like probabilities; "
            "give death rates, or if they are by the age reached, use the method 'probability'"
        )


def _advise_on_unit(name: str, values: np.ndarray, wrong: NDArray[np.bool_], labels: Labels) -> str:
    """Name the units in which the doubted profiles imply a level that populations have."""
    fitting = {}
    if name in _LEVELS and _broadcast_ages(values, labels) is not None and len(labels["age"]) > 1:
        axis, order = list(labels).index("age"), labels["age"].argsort()
        doubted = np.moveaxis(values, axis, -1)[wrong.any(axis)]
        typical, age = doubted.mean(0)[order], labels["age"][order]
        level = _LEVELS[name]
        implied = {unit: level.of(typical / unit, age) for unit in _UNITS}
        fitting = {unit: x for unit, x in implied.items() if level.lowest <= x <= level.highest}
    if not fitting:
        # Migration has no usual level that could tell the units apart.
        such = "" if name in _LEVELS else ", such as per 100 or per 1,000"
        return f"it looks like a rate in another unit{such}; rates are per person-year"
    units = " or ".join(f"{unit:,}" for unit in fitting)
    levels = " or ".join(f"{x:.1f}" for x in fitting.values())
    return (
        f"it looks like a rate per {units}, which gives {_LEVELS[name].name} of {levels}; rates "
        f"are per person-year, so divide by {units}"
    )


def _total_fertility(rate: np.ndarray, age: np.ndarray) -> float:
    return float(rate.sum() * np.median(np.diff(age)))


def _years_left_in_old_age(rate: np.ndarray, age: np.ndarray) -> float:
    """Return the life expectancy at 60 with constant rates in each group, or NaN if unknown."""
    if not age[0] <= _OLD_AGE <= age[-1] or rate[-1] <= 0:
        return np.nan
    years = np.arange(_OLD_AGE, max(age[-1], _OLD_AGE + 1) + 1)
    alive = np.exp(-np.cumsum(rate[np.searchsorted(age, years, "right") - 1]))
    return float(0.5 + alive[:-1].sum() + alive[-1] / -np.expm1(-rate[-1]))


class _Level(NamedTuple):
    """What an age profile of rates implies, and between which bounds populations have it."""

    name: str
    of: Callable[[np.ndarray, np.ndarray], float]
    lowest: float
    highest: float


# Life expectancy at birth would not do: ten times today's death rates still give 50 years.
_OLD_AGE = 60
_LEVELS = {
    "fertility": _Level("a TFR", _total_fertility, 0.6, 9),
    "mortality": _Level(f"a life expectancy at {_OLD_AGE}", _years_left_in_old_age, 9.5, 33),
}
_UNITS = (100, 1_000, 10_000, 100_000)


def _describe_extreme_cells(name: str, values: np.ndarray, labels: Labels) -> Iterator[str]:
    """Describe single rates that hardly any exposure could explain."""
    most = USUAL_RATES[name].extreme
    if (
        _largest_magnitude(values) > most
        and (wrong := abs(_zero_within_regions(values, labels)) > most).any()
    ):
        yield (
            f"{name} {_describe_peak(values, wrong, labels)}, far above its other values; check "
            f"such cells ({wrong.sum()} in all), or pool them if they rest on very few people"
        )


def _in_open_group(values: np.ndarray, labels: Labels) -> NDArray[np.bool_]:
    """Mark the cells of the open age group; none if the ages are not known."""
    if (age := _broadcast_ages(values, labels)) is None:
        return np.zeros(values.shape, bool)
    return np.broadcast_to(age == age.max(), values.shape)


def _largest_magnitude(values: np.ndarray) -> float:
    return max(float(values.max()), -float(values.min())) if values.size else 0.0


def _broadcast_ages(values: np.ndarray, labels: Labels) -> np.ndarray | None:
    """Return numeric ages in a shape that broadcasts against the values."""
    if "age" not in labels or labels["age"].dtype.kind not in "iuf" or not values.size:
        return None
    return _broadcast_labels("age", labels)


def _broadcast_labels(dim: str, labels: Labels) -> np.ndarray:
    return labels[dim].reshape([-1 if other == dim else 1 for other in labels])


def _zero_within_regions(values: np.ndarray, labels: Labels) -> np.ndarray:
    """Leave out the rates within a region, which are ignored."""
    if "origin" not in labels or "destination" not in labels:
        return values
    return values * (
        _broadcast_labels("origin", labels) != _broadcast_labels("destination", labels)
    )


def _mark_too_high(name: str, values: np.ndarray, labels: Labels) -> NDArray[np.bool_]:
    usual, age = USUAL_RATES[name], _broadcast_ages(values, labels)
    judged = np.broadcast_to(True if age is None else age < _OLDEST, values.shape)
    high = (abs(_zero_within_regions(values, labels)) > usual.high) & judged
    axis = None if age is None else list(labels).index("age")
    if name == "mortality" and age is not None and (young := age < _MIDDLE_AGE).any():
        # A crisis raises the rates of the old as far, but leaves some of the young alive.
        young_die = (values * young).sum(axis, keepdims=True) > _CRISIS_MORTALITY * young.sum()
        high &= young_die | (((values > usual.extreme) & judged).sum(axis, keepdims=True) > 1)
    found, cells = high.sum(axis, keepdims=True), judged.sum(axis, keepdims=True)
    return high & (found >= np.maximum(usual.share * cells, np.minimum(cells, 2)))


def _are_like_survival_ratios(values: np.ndarray, labels: Labels) -> bool:
    if (age := _broadcast_ages(values, labels)) is None or (age < _MIDDLE_AGE).sum() < 2:
        return False
    young = np.compress(labels["age"] < _MIDDLE_AGE, values, list(labels).index("age"))
    return bool(_FEWEST_SURVIVORS < young.min() < young.max() <= 1)


def _mark_probabilities(values: np.ndarray, labels: Labels) -> NDArray[np.bool_]:
    """Mark ones in the open group, unless they are a small area's one death of one person."""
    last = _in_open_group(values, labels)
    if not (ones := last & (values == 1)).any() or 1 < ones.sum() == last.sum():
        return ones
    is_probability = (values > 0) & (values <= 1)
    return ones & is_probability.all(list(labels).index("age"), keepdims=True)


def _describe_peak(values: np.ndarray, among: NDArray[np.bool_], labels: Labels) -> str:
    """Give the largest of the marked values, and its cell."""
    at = np.unravel_index(np.where(among, abs(values), -1).argmax(), values.shape)
    cell = [
        f"{dim} {listing([along[i]])}" for (dim, along), i in zip(labels.items(), at, strict=True)
    ]
    return f"reaches {values[at]:.4g}" + f" at {', '.join(cell)}" * bool(cell)
