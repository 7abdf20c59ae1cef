"""Migrants and their descendants, against generations as a state and against a plain loop."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.methods import METHODS
from tests.support import assert_same, nothing_computed, random_system, with_rates

pytestmark = pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")

NAME = "population_by_generation"
LABELS = ["migrants", "children", "later descendants", "others"]
#: From the mother's generation to the child's.
DESCENT = np.eye(4)[[1, 2, 2, 3]]


def only(label):
    return xr.DataArray([float(one == label) for one in LABELS], {"generation": LABELS})


def with_work(inputs):
    kinds = {"work": ["in", "out"]}
    pair = kinds | {"to_work": kinds["work"]}
    return inputs.assign(
        population=inputs.population * xr.DataArray([0.7, 0.3], kinds),
        fertility=inputs.fertility * xr.DataArray([0.6, 1.5], kinds),
        work_change=xr.DataArray([[0, 0.02], [0.05, 0]], pair),
        work_at_birth=xr.DataArray([[0.9, 0.1], [0.4, 0.6]], pair),
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("immigration", {"method": method}) for method in METHODS),
        *(
            ("net_migration", {"net_migration_at": at})
            for at in ("end", "both_ends", "even", "middle")
        ),
        ("residual_migration", {}),
    ],
)
@pytest.mark.parametrize("change", [lambda inputs: inputs, with_work], ids=["plain", "states"])
def test_immigrants_descend_as_if_generation_were_a_state(name, options, change):
    inputs = change(random_system(1, regions=2, periods=4).drop_dims(["origin", "destination"]))
    inputs[name] = inputs.population.roll(age=1) / 5
    if name == "immigration":
        inputs["external_emigration_rate"] = xr.DataArray(0.01)
    as_state = inputs.assign(
        **{name: inputs[name] * only("migrants")},
        population=inputs.population * only("others"),
        generation_at_birth=xr.DataArray(DESCENT, {"generation": LABELS, "to_generation": LABELS}),
    )
    expected = mrxr.project(as_state, **options).population
    assert expected.isel(year=-1).sum(set(expected.dims) - {"year", "generation"}).min() > 100
    assert_same(mrxr.project(inputs, keep=NAME, **options)[NAME], expected, atol=0.02)


@pytest.mark.parametrize("measure", ["migrants", "moves"])
@pytest.mark.parametrize("engine", ["fast", "equations"])
def test_moves_between_regions_follow_a_plain_loop(measure, engine):
    inputs = random_system(2, sexes=["female"], periods=4)
    result, used = (
        mrxr.project(inputs, measure=measure, engine=engine, keep=keep).squeeze("sex")
        for keep in (["population", NAME], "survivorship")
    )
    matrices = used.survivorship.transpose("period", "age", "origin", "destination").values
    people = (only("others") * inputs.population.squeeze("sex")).values

    def survivors(cohorts, S):
        stayers = cohorts * S.diagonal(0, 1, 2)
        stayers[0] += np.einsum("gxi,xij->xj", cohorts, S * (1 - np.eye(3)))
        return stayers

    for S, f in zip(matrices, inputs.fertility.values, strict=True):
        cohorts = np.roll(people, 1, axis=1)
        cohorts[:, -1] += cohorts[:, 0]
        cohorts[:, 0] = DESCENT.T @ (5 * f * (people + survivors(cohorts, S)) / 2).sum(1)
        people = survivors(cohorts, S)
    found = result[NAME].isel(year=-1).transpose("generation", "age", "region")
    assert list(found.generation) == LABELS
    np.testing.assert_allclose(found, people, atol=0.02)
    assert_same(result[NAME].sum("generation"), result.population)


def test_with_states_the_first_migrants_are_those_who_arrived():
    inputs = with_work(random_system(2, periods=1))
    result = mrxr.project(inputs, keep=["immigrants", NAME])
    migrants = result[NAME].sel(generation="migrants").isel(year=1).sum("work")
    assert_same(migrants, result.immigrants.isel(period=0).sum("work"), atol=1e-3)


@pytest.mark.parametrize("measure", ["migrants", "moves"])
def test_streams_and_birthplaces_leave_the_generations_as_they_are(measure):
    inputs = with_rates(random_system(2))
    kinds = xr.DataArray([0.3, 0.7], {"kind": ["work", "refuge"]})
    divided = inputs.assign(emigration_rate=inputs.emigration_rate * kinds)
    options = {"keep": NAME, "measure": measure}
    found = mrxr.project(divided, streams="kind", states="birthplace", **options)[NAME]
    assert_same(found.sum("birthplace"), mrxr.project(inputs, **options)[NAME], atol=0.02)


def test_generations_add_up_to_a_national_total(small):
    national = 1.1 * mrxr.project(small).population.sum("region")
    result = mrxr.project(small.assign(national_population=national), keep=["population", NAME])
    assert_same(result[NAME].sum("generation"), result.population)


def test_generations_are_lazy_and_can_be_compared_joined_and_stored(small, tmp_path):
    with nothing_computed():
        result = mrxr.project(small.chunk(), ["cemr", "mzero"], keep=NAME, sum_over=["sex", "age"])
        gain = mrxr.aggregate(
            mrxr.compare(result, "mzero"), dict.fromkeys(small.region.values, "all")
        )
    mrxr.io.export(gain, tmp_path / "gain")
    back = mrxr.load(tmp_path / "gain")[NAME]
    assert_same(back, gain[NAME])
    assert back.sel(generation="children").max() > 0 > back.sel(generation="others").min()


def test_what_has_no_generations_is_refused(small):
    own = small.assign(population=small.population.expand_dims(generation=[1, 2]))
    assert mrxr.project(own).population.sizes["generation"] == 2
    for inputs in (own, small.assign(special_population=small.population / 9)):
        with pytest.raises(InputError, match="generation"):
            mrxr.project(inputs, keep=NAME)
    with pytest.raises(InputError, match="unknown result variable"):
        mrxr.simulate(small, keep=NAME, sample=100)
