from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.methods import METHODS
from mrxr.projection.scenarios import NAMES
from tests.projection.systems import STATES, divided, noise, spread_over
from tests.support import (
    assert_same,
    assert_sound,
    entering,
    nothing_computed,
    random_system,
    with_rates,
)

PLACES = ("region", "origin", "destination")
OPTIONS = [
    {"method": method, "measure": measure}
    for method in METHODS
    for measure in ("moves", "migrants")
    if (method, measure) not in [("transition", "moves"), ("probability", "migrants")]
]
every_method = pytest.mark.parametrize("options", OPTIONS, ids=lambda one: " ".join(one.values()))


def assert_sums_to(plain, **options):
    """States that share all rates change nothing but the detail, whoever changes state."""
    inputs = divided(
        divided(plain, "education", own_rates=False), "nationality", 1, own_rates=False
    )
    result, expected = (mrxr.project(x, tolerance=1e-10, **options) for x in (inputs, plain))
    assert_sound(result, 1e-6)
    assert result.education_changes.sum() > 100
    for name in expected:
        assert_same(result[name].sum(list(STATES)), expected[name], 1e-8, 1e-6)


@every_method
def test_states_that_share_their_rates_sum_to_the_run_without(options):
    plain = random_system(1).assign(
        immigration=("region", [90.0, 0, 400]), external_emigration_rate=0.002
    )
    assert_sums_to(plain, **options)


@pytest.mark.parametrize("scenario", [*NAMES, lambda E, A: np.sqrt(E * A)])
def test_so_they_do_under_every_scenario(scenario):
    plain = random_system(2)
    plain = plain.assign(
        attractiveness=("region", [1, 1.2, 0.9]),
        deterrence=1 + plain.flows / 100,
        emigration_weight=0.7,
        net_migration=("region", [90.0, -50, 0]),
        national_population=1.1 * plain.population.sum("region").expand_dims(year=[2005, 2010]),
    )
    assert_sums_to(plain, scenario=scenario, segment=(5, 19))


def as_regions(values, dims=("region",)):
    """Join education with each of the dimensions, under labels such as "low r00"."""
    for dim, state in zip(dims, ("education", "to_education"), strict=False):
        parts = [
            part.squeeze(state, drop=True).assign_coords(
                {dim: [f"{label} {r}" for r in part[dim].values]}
            )
            for label, part in values.groupby(state)
        ]
        values = xr.concat(parts, dim)
    return values


@every_method
def test_states_by_regions_equal_the_system_written_out_as_regions(options):
    inputs = divided(with_rates(random_system(3)), "education").drop_vars("education_at_birth")
    stays, keeps = inputs.origin == inputs.destination, inputs.education == inputs.to_education
    rate = inputs.emigration_rate * keeps + inputs.education_change.rename(region="origin") * stays
    ratio = inputs.sex_ratio_at_birth.expand_dims(education=inputs.education.values)
    written_out = xr.Dataset(
        {name: as_regions(inputs[name]) for name in ("population", "mortality", "fertility")}
        | {"sex_ratio_at_birth": as_regions(ratio), "emigration_rate": as_regions(rate, PLACES[1:])}
    )
    result, expected = (
        mrxr.project(x, flows_by_age=True, **options) for x in (inputs, written_out)
    )
    for name in ("population", "births", "births_by_age", "deaths"):
        assert_same(as_regions(result[name]), expected[name])
    if options["measure"] == "moves":
        moves = (
            result.flows_by_age * keeps + result.education_changes.rename(region="origin") * stays
        )
        assert_same(as_regions(moves, PLACES[1:]), expected.flows_by_age)


def test_children_are_born_into_states_by_their_mothers():
    inputs = divided(random_system(4), "education")
    inputs["sex_ratio_at_birth"] = noise(np.random.default_rng(0), [inputs.education], 0.9, 1.2)
    result = mrxr.project(inputs)
    by_sex = xr.where(inputs.sex == "male", inputs.sex_ratio_at_birth, 1) / (
        1 + inputs.sex_ratio_at_birth
    )
    born = (result.births_by_age.sum("age") * by_sex * inputs.education_at_birth).sum("education")
    assert_same(result.births, born.rename(to_education="education"))
    inherited = mrxr.project(inputs.drop_vars("education_at_birth"))
    assert_same(inherited.births.sum("sex"), inherited.births_by_age.sum("age"))


def test_migrants_who_change_state_move_in_the_state_that_has_the_rate():
    """Nationals never move, but may become foreigners, who do."""
    plain = with_rates(random_system(5, 2, periods=1)).assign(fertility=0.0)
    inputs = divided(plain, "nationality", own_rates=False)
    inputs["nationality_change"] = inputs.nationality_change * (inputs.nationality == "national")
    inputs["emigration_rate"] = inputs.emigration_rate * (inputs.nationality == "foreign")
    result = mrxr.project(inputs, keep=["survivorship"]).merge(
        mrxr.project(inputs), compat="override"
    )
    assert_sound(result.assign_attrs(states="nationality"), 1e-9)
    moved = result.survivorship * entering(result).rename(region="origin")
    moved = moved.where(moved.origin != moved.destination, 0).sum(["sex", "age", "to_nationality"])
    assert moved.sel(nationality="national").sum() > 10
    assert not result.flows.sel(nationality="national").any()
    assert_same(result.flows.sel(nationality="foreign"), moved.sum("nationality"))


@pytest.mark.parametrize("measure", ["moves", "migrants"])
def test_a_state_that_is_empty_at_first_and_one_that_never_moves(measure):
    inputs = divided(random_system(6), "education")
    inputs["population"] = inputs.population.where(inputs.education != "high", 0)
    inputs["flows"] = inputs.flows * xr.DataArray([0.5, 0, 0.02], [inputs.education])
    with (
        pytest.warns(ModelWarning, match="change back") if measure == "migrants" else nullcontext()
    ):
        result = mrxr.project(inputs, "cmig", measure=measure)
    assert_sound(result)
    wanted = inputs.flows.where(inputs.origin != inputs.destination, 0).sum("destination")
    found = result.flows.sum("destination")
    moving = {"education": ["low", "high"]}
    assert_same(found.sel(moving), wanted.broadcast_like(found).sel(moving), 1e-6)
    # Only those who change state, move and change back count as its migrants.
    assert found.sel(education="middle").max() <= (0 if measure == "moves" else 0.002 * found.max())


def test_a_factor_by_state_shares_the_flows_out_first():
    inputs = divided(random_system(7, periods=1), "nationality")
    factor = xr.DataArray([1.0, 0.0], [inputs.nationality])
    ones, closed = (
        mrxr.project(inputs.assign(flow_factor=f), measure="moves").flows
        for f in (1 + 0 * factor, factor)
    )
    assert_same(
        ones.sum(["period", "nationality"]),
        inputs.flows.where(inputs.origin != inputs.destination, 0),
    )
    assert_same(closed, ones * factor, 1e-6)


def test_states_are_named_by_argument_attribute_or_variable():
    plain = random_system(8)
    inputs = plain.assign(
        population=spread_over(plain.population, np.random.default_rng(0), **STATES)
    )
    expected = mrxr.project(plain).emigrants
    named = [
        mrxr.project(inputs, states=list(STATES)),
        mrxr.project(inputs.assign_attrs(states="education nationality")),
        mrxr.project(inputs.assign_attrs(states=["education"]), states="nationality"),
    ]
    for result in named:
        assert result.attrs["states"] == "education, nationality"
        assert_same(result.emigrants.sum(list(STATES)), expected, 1e-6)
    with pytest.warns(ModelWarning, match="states='nationality'"):
        mrxr.project(inputs, states="education")


def test_with_draws_on_dask():
    inputs = divided(random_system(9), "education")
    inputs["education_change"] = inputs.education_change * xr.DataArray(
        [1.0, 2, 0], {"draw": [0, 1, 2]}
    )
    with nothing_computed():
        lazy = mrxr.project(inputs.chunk(draw=2, education=1), ["cemr", "hmean"], sum_over=["sex"])
    one = mrxr.project(inputs.sel(draw=1), "cemr")
    for name, values in lazy.compute().sel(draw=1, scenario="cemr").items():
        assert_same(values, one[name].sum({"sex"} & set(one[name].dims)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.isel(to_education=[0, 1]), "to_education lacks 'high'"),
        (
            lambda ds: ds.assign(population=ds.population.sum("education")),
            "population needs .*'education'",
        ),
        (
            lambda ds: ds.assign(education_change=ds.education_change.sum("to_education")),
            "needs .*'to_education'",
        ),
        (
            lambda ds: ds.assign(mortality=ds.mortality * ds.education_change),
            "mortality cannot vary over 'to_education'",
        ),
        (
            lambda ds: ds.assign(education_change=-ds.education_change),
            "education_change is negative",
        ),
        (
            lambda ds: ds.assign(
                education_at_birth=ds.education_at_birth.where(
                    (ds.education != "low") | (ds.region != "r01"), 0.3
                )
            ),
            "_at_birth does not sum to 1 over to_education at region 'r01'; education 'low'",
        ),
        (lambda ds: ds.assign_attrs(streams="education"), "both a state and the streams"),
    ],
)
def test_bad_states_are_named(change, message):
    with pytest.raises(InputError, match=message):
        mrxr.project(change(divided(random_system(0), "education")))


def test_an_unknown_state_is_refused_or_reported(small):
    with pytest.raises(InputError, match="states names 'caste'"):
        mrxr.project(small, states="caste")
    with pytest.warns(ModelWarning, match="attribute 'states' names 'caste'"):
        mrxr.project(small.assign_attrs(states="caste"))


def test_changes_count_towards_the_shares_of_survivors():
    inputs = divided(with_rates(random_system(0)), "education")
    inputs.education_change.loc[{"age": 10, "education": "low"}] = 0.099
    with pytest.raises(InputError, match=r"education_change moves more .* age 10; education 'low'"):
        mrxr.project(inputs, method="transition")


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
def test_target_flows_take_only_the_survivors_whom_changes_of_state_leave():
    inputs = divided(random_system(0, periods=1, mobility=5), "nationality")
    inputs["nationality_change"] = xr.full_like(inputs.nationality_change, 0.08)
    result = mrxr.project(inputs, method="transition")
    assert_sound(result)
    leaving = result.emigrants + result.nationality_changes.sum("to_nationality")
    assert (leaving / (entering(result) - result.deaths)).max() == pytest.approx(1)


class TestBirthplace:
    @pytest.mark.parametrize("is_open", [False, True])
    def test_equal_rates_give_the_migrant_stocks(self, is_open):
        inputs = random_system(1)
        inputs = inputs.assign(immigration=inputs.population / 20) if is_open else inputs
        stocks = mrxr.project(inputs, by_birthplace=True, tolerance=1e-10).population_by_birthplace
        result = mrxr.project(inputs, states="birthplace", tolerance=1e-10)
        assert_sound(result, 1e-6)
        assert_same(result.population, stocks, 1e-8, 1e-6)
        later = {
            "population_by_birthplace": stocks[1].drop_vars("year"),
            "population": stocks[1].sum("birthplace").drop_vars("year"),
        }
        resumed = mrxr.project(inputs.isel(period=[1]).assign(later), states="birthplace")
        assert_same(resumed.population[0], stocks[1])

    def test_those_that_start_empty_sum_to_the_whole_under_a_rate_of_emigration(self):
        inputs = random_system(1).assign(external_emigration_rate=0.02)
        result, whole = (
            mrxr.project(inputs, states=s, tolerance=1e-10) for s in ("birthplace", None)
        )
        assert_sound(result, 1e-6)
        assert_same(result.population.sum("birthplace"), whole.population, 1e-8)

    def test_each_birthplace_follows_its_own_rates(self):
        plain = with_rates(random_system(2, periods=1))
        random, places = np.random.default_rng(0), {"birthplace": plain.region.values[::-1]}
        inputs = plain.assign(
            population=spread_over(plain.population, random, **places),
            mortality=plain.mortality * noise(random, [], **places),
            fertility=plain.fertility * noise(random, [], **places),
        )
        inputs["emigration_rate"] = plain.emigration_rate * (
            1 + 4 * (inputs.birthplace == inputs.destination)
        )
        result = mrxr.project(inputs)
        for place in places["birthplace"]:
            alone = mrxr.project(inputs.sel(birthplace=place, drop=True))
            own = result.sel(birthplace=place)
            assert_same(own.population[1, :, 1:], alone.population[1, :, 1:])
            assert_same(own.births_by_age, alone.births_by_age)
        born = result.births_by_age.sum(["age", "birthplace"]) * (
            result.birthplace == result.region
        )
        assert_same(result.births.sum("sex"), born)

    def test_immigrants_keep_the_birthplace_that_they_are_given(self):
        inputs = random_system(3, periods=1)
        places = {"birthplace": [*inputs.region.values, "outside"]}
        returning = spread_over(inputs.population / 20, np.random.default_rng(0), **places)
        result = mrxr.project(inputs.assign(immigration=returning), states="birthplace")
        assert_same(result.external_immigrants.squeeze("period"), returning)

    def test_what_cannot_be_is_refused(self, small):
        inputs = small.assign(
            population=small.population * (small.region == small.region.rename(region="birthplace"))
        )
        frail = inputs.assign(
            mortality=inputs.mortality + 0 * inputs.population, immigration=("region", [1, 2, 3])
        )
        with pytest.raises(InputError, match="'outside', which 'mortality' lacks"):
            mrxr.project(frail)
        with pytest.raises(InputError, match="for life"):
            mrxr.project(inputs.assign(birthplace_change=0.1))
        with pytest.raises(InputError, match="leave out by_birthplace"):
            mrxr.project(inputs, by_birthplace=True)
