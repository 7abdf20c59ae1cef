import pytest
import xarray as xr

import mrxr
from mrxr.constraints import equal, total
from tests.support import assert_same, assert_sound, random_system

STATUS = ["single", "partnered", "widowed"]


def couples(ages=6):
    """A closed system with as many partnered men as women, whose rates do not agree."""
    inputs = random_system(0, 2, ages=ages).drop_dims(["origin", "destination"])
    shares = xr.DataArray([0.5, 0.4, 0.1], {"status": STATUS})
    adult, is_man = inputs.age >= 5, inputs.sex == "male"
    people = inputs.population.mean("sex") * shares * (adult | (shares.status == "single"))
    rate = xr.DataArray(
        [[0, 0.04, 0], [0.01, 0, 0.03], [0, 0.02, 0]], {"status": STATUS, "to_status": STATUS}
    )
    return inputs.assign(
        population=people.broadcast_like(is_man),
        status_at_birth=1.0 * (rate.to_status == "single"),
        status_change=rate * adult * (1 + 0.3 * is_man),
    )


def changes(sex, **labels):
    return {"events": "status_changes", "sex": sex, **labels}


def consistency():
    unions = ({"to_status": "partnered"}, {"status": "partnered", "to_status": "single"})
    return [
        *(equal(changes("male", **kind), changes("female", **kind)) for kind in unions),
        *(
            equal(
                {"events": "deaths", "sex": dead, "status": "partnered"},
                changes(left, status="partnered", to_status="widowed"),
                dominant="first",
            )
            for dead, left in (("male", "female"), ("female", "male"))
        ),
    ]


def partnered(result):
    people = result.population.sel(status="partnered").sum("age")
    return (people.sel(sex=sex, drop=True) for sex in ("male", "female"))


@pytest.mark.parametrize("measure", ["moves", "migrants"])
@pytest.mark.parametrize("method", ["mdt", "exponential", "period_cohort", "probability"])
def test_partnered_men_equal_partnered_women_in_every_year(method, measure):
    inputs, options = couples(), {"method": method, "measure": measure}
    free = mrxr.project(inputs, **options)
    men, women = partnered(free)
    assert abs(men / women - 1).max() > 0.01
    fewer_deaths = total("deaths", 0.95 * free.deaths.sum(["age", "status", "region"]))
    result = mrxr.project(inputs, constraints=[*consistency(), fewer_deaths], **options)
    assert_sound(result)
    assert_same(*partnered(result), 1e-6, 0)


def test_the_labelled_engine_keeps_couples_too():
    inputs = couples(ages=4).isel(period=[0])
    result = mrxr.project(inputs, measure="moves", engine="equations", constraints=consistency())
    assert_same(*partnered(result), 1e-6, 0)


@pytest.mark.parametrize("dominant", [None, "first", "second"])
def test_where_the_sides_meet(dominant):
    def marriages(result):
        counts = result.status_changes.sel(to_status="partnered").sum(["age", "status"])
        return [counts.sel(sex=sex, drop=True) for sex in ("male", "female")]

    # Events are proportional to probabilities, so a free run shows what each side asks for.
    inputs = couples().isel(period=[0])
    men, women = marriages(mrxr.project(inputs, method="probability"))
    sides = (changes(sex, to_status="partnered") for sex in ("male", "female"))
    held = [equal(*sides, dominant=dominant)]
    expected = {None: 2 / (1 / men + 1 / women), "first": men, "second": women}[dominant]
    for found in marriages(mrxr.project(inputs, method="probability", constraints=held)):
        assert_same(found, expected, 1e-6, 0)


def test_nobody_marries_where_one_sex_does_not():
    inputs = couples()
    inputs["status_change"] = inputs.status_change.where(inputs.sex == "male", 0)
    result = mrxr.project(inputs, constraints=consistency()[:1])
    assert result.status_changes.sel(to_status="partnered").max() < 1e-9


def test_an_equality_that_holds_changes_nothing():
    inputs = couples().assign(sex_ratio_at_birth=1.0)
    inputs = inputs.assign(
        {name: inputs[name].mean("sex") for name in ("mortality", "status_change")}
    )
    result = mrxr.project(inputs, method="linear", constraints=consistency()[:2])
    assert (result.status_changes_factor == 1).all()
    assert_same(result.population, mrxr.project(inputs, method="linear").population, 1e-12, 0)
