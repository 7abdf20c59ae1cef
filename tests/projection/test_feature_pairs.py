"""Where two features meet: the accounts close, halves change no total, and files lose nothing."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PERSONS
from tests.projection.systems import KINDS, divided, noise, spread_over
from tests.support import assert_same, assert_sound, random_system, with_rates

pytestmark = pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")


@dataclass
class Case:
    inputs: xr.Dataset
    random: np.random.Generator
    options: dict = field(default_factory=dict)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def assign(self, **variables):
        self.inputs = self.inputs.assign(variables)

    @property
    def moving(self):
        return "flows" if "flows" in self.inputs else "emigration_rate"


# Each feature changes a case. They are applied in this order.


def states(case):
    case.inputs = divided(case.inputs, "education", case.random.integers(99), level=0.01)


def streams(case):
    case.assign(**{case.moving: spread_over(case.inputs[case.moving], case.random, kind=KINDS)})
    case.inputs.attrs["streams"] = "kind"


def empty_cells(case):
    people = case.inputs.population
    is_empty = case.pick(people.region == "r01", people.age == 5, people < 1500 / (people.ndim - 2))
    case.assign(population=people.where(~is_empty, case.pick(0, 0.01)))


def open_system(case):
    count, rate = (level * noise(case.random, [case.inputs.region]) for level in (900, 0.01))
    given = case.pick(
        {"immigration": count, "external_emigration_rate": rate},
        {"immigration_rate": rate, "external_emigration": count / 3},
        {"net_migration": count - 700},
        {"net_migration_rate": rate - 0.01},
    )
    case.assign(**given, **case.pick({}, {"residual_migration": count / 2 - 450}))
    case.options["net_migration_at"] = case.pick("end", "both_ends", "even", "middle")


def special_population(case):
    people = case.inputs.population.sum({"education"} & {*case.inputs.dims})
    case.assign(special_population=0.3 * people.where(people.age == 10, 0))


def birthplace(case):
    is_state = "special_population" in case.inputs or case.pick(True, False)
    case.options |= {"states": "birthplace"} if is_state else {"by_birthplace": True}


def national_population(case):
    by = case.pick([], ["sex"])
    total = case.inputs.population.sum({*case.inputs.population.dims} - {*by})
    case.assign(national_population=total * xr.DataArray([1.1, 1.3], {"year": [2005, 2010]}))


def constraints(case):
    events, total = case.pick(("births", 20_000), ("deaths", 9000), ("emigrants", 3000))
    case.options["constraints"] = mrxr.constraints.total(events, total)


def probabilities(case):
    case.assign(mortality=-np.expm1(-5 * case.inputs.mortality))
    case.inputs.attrs["method"] = case.options["method"] = "probability"


def survival_ratios(case):
    case.assign(survival_ratio=np.exp(-5 * case.inputs.mortality))
    case.inputs, case.options["measure"] = case.inputs.drop_vars("mortality"), "migrants"


def draws(case):
    case.inputs = mrxr.assumptions.with_draws(case.inputs, 2, seed=1, tfr=0.2, chunk=1)


FEATURES = [
    *(states, streams, empty_cells, open_system, special_population, birthplace),
    *(national_population, constraints, probabilities, survival_ratios, draws),
]
PAIRS = [pair for pair in combinations(FEATURES, 2) if pair != (probabilities, survival_ratios)]


def case_of(features, seed):
    random = np.random.default_rng([seed, *map(FEATURES.index, features)])
    case = Case(random_system(random.integers(999), ages=4), random)
    case.inputs = case.pick(case.inputs, with_rates(case.inputs))
    case.options = {"measure": case.pick("moves", "migrants"), "tolerance": 1e-9}
    for feature in features:
        feature(case)
    return case


def in_halves(inputs, old, dims, shared):
    """Split a label in two. Counts are halved along all `dims`, and rates along those `shared`."""
    known, labels = structure_of(inputs).inputs, inputs[dims[0]].values.tolist()
    twin, dims = [*labels, old], [dim for dim in dims if dim in inputs.dims]
    split = inputs.sel(dict.fromkeys(dims, twin)).assign_coords(
        {dim: [*labels, "twin"] for dim in dims}
    )
    for name, values in split.items():
        for dim in set(dims if known[name].units == PERSONS else shared) & {*values.dims}:
            split[name] = split[name] / (1 + split[dim].isin([old, "twin"]))
    return split


def with_region_in_halves(inputs):
    # The moves inside the region stay out, as the diagonal that they come from does.
    moving = "flows" if "flows" in inputs else "emigration_rate"
    inputs = inputs.assign({moving: inputs[moving].where(inputs.origin != inputs.destination, 0)})
    return in_halves(inputs, "r00", ["region", "origin", "destination"], ["destination"])


def with_state_in_halves(inputs):
    if "education" not in inputs.dims:
        halves = xr.DataArray([0.5, 0.5], {"half": ["one", "other"]})
        return inputs.assign(population=inputs.population * halves).assign_attrs(states="half")
    change = inputs.education_change.where(inputs.education != inputs.to_education, 0)
    pair = ["education", "to_education"]
    return in_halves(inputs.assign(education_change=change), "low", pair, pair[1:])


def totals(result, names):
    kept = {"draw", "year", "period", "sex", "age"}
    return {name: result[name].sum({*result[name].dims} - kept) for name in names if name in result}


def check(case, folder):
    result = mrxr.project(case.inputs, **case.options).compute()
    assert_sound(result, 1e-4)
    if "population_by_birthplace" in result:
        assert_same(result.population_by_birthplace.sum("birthplace"), result.population)

    splits = [with_state_in_halves]
    # A migrant's way from one half to the other leads through a third region, and is no migration
    # of the whole. So flows that count migrants are met by other rates, which is right.
    counts_migrants = result.attrs["measure"] == "migrants"
    has_targets = "flows" in case.inputs or "constraints" in case.options
    splits += [] if counts_migrants and has_targets else [with_region_in_halves]
    names = ["population", "births", "deaths", "net_external", "residual_migration", "adjustment"]
    for split in splits:
        halved = mrxr.project(split(case.inputs), **case.options).compute()
        for name, expected in totals(result, names).items():
            assert_same(totals(halved, [name])[name], expected, 1e-6, 1e-3)

    for name, data in {"inputs": case.inputs, "result": result}.items():
        mrxr.save(data, folder / f"{name}.nc")
    assert mrxr.load(folder / "result.nc").identical(result)
    # The file says that it holds probabilities.
    options = {key: value for key, value in case.options.items() if key != "method"}
    assert mrxr.project(mrxr.load(folder / "inputs.nc"), **options).equals(result)


@pytest.mark.parametrize("pair", PAIRS, ids=lambda pair: " and ".join(f.__name__ for f in pair))
def test_two_features_together(pair, tmp_path):
    check(case_of(pair, seed=0), tmp_path)
