import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from tests.support import (
    assert_same,
    assert_sound,
    by_age,
    random_system,
    shuffled,
    table,
    with_rates,
)

GROUPS = {"r00": "west", "r01": "east", "r02": "west", "r03": "east"}


def test_rates_are_weighted_by_exposure():
    inputs = random_system(1, regions=4)
    exposure = (inputs.population * (1 + inputs.mortality)).drop_attrs()
    joined = mrxr.aggregate(shuffled(inputs), GROUPS, exposure=exposure).sel(region="west")
    west = inputs.assign(exposure=exposure).sel(region=["r00", "r02"])
    assert_same(joined.population, west.population.sum("region"))
    assert_same(joined.mortality, west.mortality.weighted(west.exposure).mean("region"))
    women = west.exposure.sel(sex="female", drop=True)
    assert_same(joined.fertility, west.fertility.weighted(women).mean("region"))
    inside = inputs.flows.sel(origin=west.region.values, destination=west.region.values)
    assert_same(joined.flows.sel(origin="west", destination="west"), inside.sum())


def test_the_sex_ratio_is_all_boys_over_all_girls():
    inputs = random_system(1, regions=4)
    joined = mrxr.aggregate(inputs, GROUPS, exposure=inputs.population).sel(region="west")
    west = inputs.sel(region=["r00", "r02"])
    births = (west.fertility * west.population.sel(sex="female", drop=True)).sum("age")
    boys = (births * west.sex_ratio_at_birth / (1 + west.sex_ratio_at_birth)).sum("region")
    assert_same(joined.sex_ratio_at_birth, boys / (births.sum("region") - boys))


def test_a_schedule_is_weighted_by_the_migrants_who_leave_the_group():
    inputs = random_system(1, regions=4, ages=3)
    flows = table([[0, 10, 500, 20], [1] * 4, [0, 90, 0, 0], [1] * 4], GROUPS)
    schedule = xr.where(flows.origin == "r00", by_age(1, 0, 0), by_age(0, 1, 1))
    joined = mrxr.aggregate(inputs.assign(flows=flows, migration_schedule=schedule), GROUPS)
    assert_same(joined.migration_schedule.sel(origin="west"), by_age(30, 45, 45) / 120)


@pytest.mark.parametrize("kind", ["flows", "rates", "survivorship"])
def test_joined_inputs_project_like_the_joined_result(kind):
    inputs = mrxr.datasets.synthetic(8, seed=3, periods=2)
    inputs = inputs if kind == "flows" else mrxr.assumptions.with_gmr(inputs, 0.5)
    if kind == "survivorship":
        S = mrxr.project(inputs, keep="survivorship").survivorship
        inputs = inputs.drop_vars(["mortality", "emigration_rate"]).assign(survivorship=S)
    first, then = (
        mrxr.project(mrxr.aggregate(inputs, "area")),
        mrxr.aggregate(mrxr.project(inputs), "area"),
    )
    assert_same(first.population.sum("age"), then.population.sum("age"), 1e-3)
    assert_same(first.flows, then.flows, 0.02)


@pytest.mark.parametrize("measure", ["migrants", "moves"])
@pytest.mark.parametrize("given_rates", [False, True])
def test_moves_inside_a_group_are_not_its_emigrants(measure, given_rates):
    inputs = random_system(1, regions=4)
    result = mrxr.project(
        with_rates(inputs) if given_rates else inputs, measure=measure, flows_by_age=True
    )
    leaving = result.flows_by_age.sel(origin=["r00", "r02"], destination=["r01", "r03"])
    exact, estimated = (
        mrxr.aggregate(r, GROUPS) for r in (result, result.drop_vars("flows_by_age"))
    )
    assert_same(exact.emigrants.sel(region="west"), leaving.sum(["origin", "destination"]), 1e-7)
    assert_same(estimated.emigrants.sum(["sex", "age"]), exact.emigrants.sum(["sex", "age"]), 1e-7)
    assert_sound(exact)
    assert_sound(estimated)
    whole = mrxr.aggregate(result.drop_vars("flows_by_age"), dict.fromkeys(GROUPS, "all"))
    assert whole.emigrants.max() < 1e-6


@pytest.mark.filterwarnings("ignore:extreme")
def test_countries_by_area(countries):
    assert_sound(mrxr.aggregate(mrxr.project(countries.isel(period=[0, 1])), "area"))
    assert list(mrxr.aggregate(countries, "area").name.sel(region=["Asia"])) == ["Asia"]


def test_groups_must_cover_the_regions(small):
    with pytest.raises(InputError, match="lacks 'R3'"):
        mrxr.aggregate(small, {"R1": "a", "R2": "a"})
    with pytest.raises(InputError, match=r"no coordinate 'zone'.*'area'"):
        mrxr.aggregate(small, "zone")
    with pytest.raises(InputError, match="needs its flows"):
        mrxr.aggregate(mrxr.project(small, keep="emigrants"), "area")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda result: result.sel(sex="female"), "do not count the same people"),
        (lambda result: result.assign(emigrants=result.emigrants.sum("age")), "same people"),
        (lambda result: result.assign(flows=result.flows.sum("period")), "same people"),
        (
            lambda result: result.isel(region=[0, 1], origin=[0, 1], destination=[0, 1]),
            "same people",
        ),
        (lambda result: result.isel(region=[0, 1]), "aggregate first"),
        (mrxr.indicators.crude_rates, "are no counts"),
    ],
)
def test_parts_of_a_result_that_would_aggregate_wrongly_are_refused(small, change, message):
    with pytest.raises(InputError, match=message):
        mrxr.aggregate(change(mrxr.project(small)), "area")


def test_birthplaces_of_an_open_system_with_numbered_regions(small):
    numbered = small.assign_coords({dim: [1, 2, 3] for dim in ("region", "origin", "destination")})
    result = mrxr.project(numbered.assign(immigration_rate=0.01), by_birthplace=True)
    stocks = mrxr.aggregate(result, {1: "a", 2: "a", 3: "b"}).population_by_birthplace
    assert_same(
        stocks.sel(year=2005, birthplace="b", region="b"), small.population.sel(region="R3")
    )


def test_a_plain_difference_of_migrants_is_refused_rather_than_clipped():
    result = mrxr.project(mrxr.datasets.synthetic(4, periods=2), ["cmig", "mzero"])
    fewer = result.sel(scenario="mzero") - result.sel(scenario="cmig")
    with pytest.raises(InputError, match=r"negative .* mrxr\.compare"):
        mrxr.aggregate(fewer, dict(zip(result.region.values, "AABB", strict=True)))


def test_a_coordinate_that_joining_has_split_does_not_pass_for_whole(tmp_path):
    income = ("region", ["high", "high", "high", "low"])
    inputs = random_system(1, regions=4).assign_coords(income=income)
    mrxr.save(mrxr.aggregate(inputs, GROUPS), tmp_path / "joined.nc")
    joined = mrxr.load(tmp_path / "joined.nc")
    assert joined.income.to_series().to_dict() == {"west": "high", "east": "east"}
    incomplete = "the income 'high' is incomplete"
    with pytest.warns(mrxr.ModelWarning, match=incomplete):
        again = mrxr.aggregate(joined, "income")
    with pytest.warns(mrxr.ModelWarning, match=incomplete):
        mrxr.assumptions.with_tfr(again, 2, only={"region": {"income": "high"}})
    mrxr.assumptions.with_tfr(joined, 2, only={"region": {"income": "east"}})
    assert not mrxr.aggregate(inputs, "income").income.attrs
