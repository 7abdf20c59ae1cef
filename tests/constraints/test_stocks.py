import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.constraints import housing, replacement, total
from mrxr.indicators import households
from tests.projection.systems import open_system
from tests.support import assert_same, assert_sound, random_system, with_rates


def stationary(births, arrivals):
    """One sex with probabilities of dying, in the state that constant births and arrivals give.

    Immigrants reach age 20, and survive their step with 1 - q/2.
    """
    age, q = np.arange(0, 100, 10), np.linspace(0.01, 0.6, 10)
    survival = np.cumprod(1 - q)
    survival[-1] /= q[-1]  # the open group holds every later step
    natives, immigrants = survival, (age >= 20) * (1 - q[2] / 2) * survival / survival[2]
    people = births * natives + arrivals * immigrants
    mothers = (people[2] + people[3]) / 2  # of the cohort that reaches 30
    return xr.Dataset(
        {
            "population": (("sex", "age", "region"), people[None, :, None]),
            "mortality": ("age", q),
            "fertility": ("age", (age == 30) * births / (10 * mothers)),
            "immigration": (("age", "region"), 1.0 * (age == 20)[:, None]),
        },
        {"sex": ["female"], "age": age, "region": ["A"], "period": range(2000, 2060, 10)},
    )


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize("engine", ["fast", "equations"])
@pytest.mark.parametrize("hold", ["population", "working_ages", "support_ratio"])
def test_replacement_migration_of_a_stationary_population(hold, engine):
    inputs = stationary(births=7000, arrivals=3000).isel(period=slice(6 if engine == "fast" else 1))
    held = [replacement(hold, ages=(20, 59))]
    result = mrxr.project(
        inputs, method="probability", constraints=held, engine=engine, tolerance=1e-9
    )
    np.testing.assert_allclose(result.external_immigrants.sum("age"), 3000, rtol=1e-6)
    np.testing.assert_allclose(result.external_immigrants_factor, 3000, rtol=1e-6)
    assert_same(result.population.isel(year=-1, drop=True), inputs.population, 1e-6, 0)


def shrinking(regions=3):
    inputs = mrxr.datasets.synthetic(regions, seed=0, periods=3)
    return inputs.assign(fertility=0.2 * inputs.fertility, mortality=2 * inputs.mortality)


def level(result, hold):
    people = result.population
    working = people.sel(age=slice(15, 64)).sum(["sex", "age"])
    older = people.sel(age=slice(65, None)).sum(["sex", "age"])
    levels = {"population": people.sum(["sex", "age"]), "working_ages": working}
    return levels.get(hold, working / older)


@pytest.mark.parametrize("method", ["mdt", "exponential", "transition"])
@pytest.mark.parametrize("hold", ["population", "working_ages", "support_ratio"])
@pytest.mark.parametrize("source", ["external", "internal"])
def test_one_region_is_held_and_the_others_are_free(source, hold, method):
    inputs = shrinking()
    first = inputs.region.values[0]
    target = level(mrxr.project(inputs, method=method), hold).isel(region=0, year=[2, 3]) * [
        1.01,
        1.03,
    ]
    held = [replacement(hold, target, source=source)]
    result = mrxr.project(inputs, method=method, constraints=held)
    assert_sound(result)
    assert_same(level(result, hold).sel(region=first, year=target.year), target, 1e-6, 0)
    if source == "external":
        arrivals = result.external_immigrants.sum(["sex", "age"])
        assert arrivals[1, 0] > 0 == arrivals[0].sum() == arrivals[:, 1:].sum()


@pytest.mark.parametrize("by", ["region", "area", []])
def test_the_base_level_is_held_beside_a_total(by):
    inputs = shrinking(6)
    inputs = inputs.assign(flows=inputs.flows / 20, fertility=inputs.fertility / 2)
    births = 0.9 * mrxr.project(inputs).births.sum(["sex", "region"])
    result = mrxr.project(inputs, constraints=[replacement(by=by), total("births", births)])
    people = level(result, "population")
    people = people.groupby(by).sum() if by else people.sum("region")
    assert abs(people / people.isel(year=0) - 1).max() < 1e-6
    assert_same(result.births.sum(["sex", "region"]), births, 1e-6, 0)


def test_growth_without_immigrants_is_an_error_or_allowed():
    inputs = shrinking(2).drop_dims(["origin", "destination"])
    inputs["fertility"] = inputs.fertility * xr.DataArray([1, 12], {"region": inputs.region})
    with pytest.raises(InputError, match=r"period \d+, replacement.* cannot be met.*at_least"):
        mrxr.project(inputs, constraints=[replacement()])
    result, free = (
        mrxr.project(inputs, constraints=[replacement(at_least=True)]),
        mrxr.project(inputs),
    )
    assert_same(result.population.isel(region=1), free.population.isel(region=1), 1e-12, 0)
    people = level(result, "population").isel(region=0)
    assert abs(people / people[0] - 1).max() < 1e-6


def test_regions_cannot_all_be_held_by_each_other():
    with pytest.raises(InputError, match=r"period \d+, replacement\('population'\) cannot be met"):
        mrxr.project(shrinking(), measure="moves", constraints=[replacement(source="internal")])


@pytest.mark.parametrize("source", ["internal", "external"])
@pytest.mark.parametrize("change", [0.95, 1, 1.05])
def test_households_fit_the_dwellings(source, change):
    inputs = open_system(3)
    free = mrxr.project(inputs)
    sizes = xr.DataArray([0.2, 0.3], {"size": ["1", "2+"]})
    trend = xr.DataArray([1, 1.01, 1.02, 1.03], {"year": free.year})
    rates = {
        "headship": sizes * trend * (inputs.age >= 20),
        "institutional": 0.2 * (inputs.age >= 80),
    }

    def count(result):
        return households(result.population, **rates).households.sum("size")[1:, 1:]

    dwellings = change * count(free)
    result = mrxr.project(inputs, constraints=[housing(dwellings, **rates, source=source)])
    assert_sound(result)
    assert_same(count(result), dwellings, 1e-6, 0)
    prefix = "external_" * (source == "external")
    arriving, leaving = (result[f"{prefix}{name}_factor"] for name in ("immigrants", "emigrants"))
    np.testing.assert_allclose(arriving * leaving, 1)
    assert (np.sign(arriving[0, 1:] - 1) == np.sign(change - 1)).all()


def test_housing_in_the_labelled_engine():
    inputs = with_rates(random_system(0, 2, ages=4)).isel(period=[0])
    headship = 0.5 * (inputs.age > 0)

    def count(result):
        return households(result.population, headship).households[1:, :1]

    dwellings = 1.02 * count(mrxr.project(inputs))
    result = mrxr.project(inputs, engine="equations", constraints=[housing(dwellings, headship)])
    assert_same(count(result), dwellings, 1e-6, 0)


def test_a_growing_region_without_immigration_is_at_least_as_large():
    inputs = mrxr.datasets.synthetic(2, seed=0, periods=1).drop_vars("flows")
    inputs = inputs.assign(fertility=3 * inputs.fertility, immigration=("region", [0, 100.0]))
    held = mrxr.project(inputs, constraints=[replacement(at_least=True)])
    alone = mrxr.project(inputs.drop_vars("immigration"))
    assert (alone.population.sum(["sex", "age"]).diff("year") > 0).all()
    np.testing.assert_allclose(held.population, alone.population)
