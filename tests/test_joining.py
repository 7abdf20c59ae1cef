"""Joining regions or ages is right or refused, for every variable."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, indicators, lifetable
from mrxr.schema import facts
from mrxr.schema.variables import INPUTS, REGISTER_COUNTS, RESULTS, is_factor

GROUPS = {"R1": "East", "R2": "East", "R3": "West"}
UNEVEN = xr.DataArray([0.5, 1.5, 1], {"region": list(GROUPS)})


@pytest.fixture(scope="module")
def closed():
    inputs = mrxr.datasets.synthetic(3, seed=1, periods=1).drop_dims(["origin", "destination"])
    return inputs.drop_vars("migration_schedule", errors="ignore")


def variants(closed):
    """For each input, what else it needs; all differ between the regions that are joined."""
    people, places = closed.population, list(GROUPS)
    pairs = xr.DataArray(
        np.arange(1, 10.0).reshape(3, 3), {"origin": places, "destination": places}
    )
    ratios = lifetable.survival_ratios(closed.mortality * UNEVEN)
    is_native = xr.DataArray(np.eye(3), {"birthplace": places, "region": places})
    return {
        "mortality": {"mortality": closed.mortality * UNEVEN},
        "fertility": {"fertility": closed.fertility * UNEVEN},
        "sex_ratio_at_birth": {"sex_ratio_at_birth": 0.5 + UNEVEN / 2},
        "survival_ratio": {"survival_ratio": ratios, "emigration_rate": pairs / 500},
        "survivorship": {"survivorship": lifetable.survivorship(closed.mortality, pairs / 500)},
        "emigration_rate": {"emigration_rate": pairs / 2000},
        "flows": {"flows": 500 * pairs},
        "flow_factor": {"flows": 500 * pairs, "flow_factor": pairs / 5},
        "reference_exposure": {"flows": 500 * pairs, "reference_exposure": 4 * people},
        **{
            name: {name: people * UNEVEN / 50}
            for name in (
                "net_migration",
                "immigration",
                "external_emigration",
                "residual_migration",
            )
        },
        **{
            name: {name: UNEVEN / 200}
            for name in ("net_migration_rate", "immigration_rate", "external_emigration_rate")
        },
        "population_by_birthplace": {"population_by_birthplace": people * is_native},
        "special_population": {
            "special_population": people * UNEVEN / 2 * people.age.isin([20, 25]),
            "fertility": closed.fertility * UNEVEN,
        },
        "national_population": {
            "national_population": 2 * people.sum("region").expand_dims(year=[2010]),
            "fertility": closed.fertility * UNEVEN,
        },
    }


#: These shape target flows, and tests/test_aggregation.py has them.
SHAPING = {
    "migration_schedule",
    "emigration_weight",
    "admission_weight",
    "attractiveness",
    "deterrence",
}


@pytest.mark.parametrize("name", sorted(INPUTS.keys() - SHAPING - {"population"}))
def test_joined_inputs_give_the_joined_result_of_the_first_step(name, closed):
    inputs = closed.assign(variants(closed)[name])
    inputs = inputs.drop_vars("mortality") if name.startswith("surviv") else inputs
    options = {
        "scenario": "cmig" if "flows" in inputs else None,
        "measure": "moves" if "mortality" in inputs else "migrants",
    }
    apart = mrxr.aggregate(mrxr.project(inputs, **options), GROUPS)
    joined = mrxr.project(mrxr.aggregate(inputs, GROUPS), **options)
    for variable in joined.keys() - {"unmet_emigrants"}:
        within = {"age"} & {*joined[variable].dims}
        found, wanted = (run[variable].sum(within) for run in (joined, apart))
        np.testing.assert_allclose(found, wanted, 3e-3, 0.5, err_msg=variable)


def test_every_result_is_summed_or_refused(closed):
    extra = variants(closed)
    inputs = closed.assign(extra["flows"] | extra["immigration"] | extra["national_population"])
    inputs = inputs.assign(extra["residual_migration"])
    result = mrxr.project(inputs, flows_by_age=True, by_birthplace=True)
    result.update(mrxr.project(inputs, keep="population_by_generation"))
    assert {n for n in RESULTS if not is_factor(n)} - {*result} == {"survivorship"}
    joined = mrxr.aggregate(result, GROUPS)
    inside = result.flows.sel(origin=["R1", "R2"], destination=["R1", "R2"]).sum()
    for name in result:
        lost = inside if name in ("emigrants", "immigrants", "flows", "flows_by_age") else 0
        np.testing.assert_allclose(joined[name].sum(), result[name].sum() - lost, err_msg=name)
    size = indicators.households(result.population, xr.DataArray(0.4))
    with pytest.raises(InputError, match="mean_household_size are no counts"):
        mrxr.aggregate(size, GROUPS)
    with pytest.raises(InputError, match="survivorship are no counts"):
        mrxr.aggregate(mrxr.project(inputs, keep=["population", "survivorship"]), GROUPS)
    homes = mrxr.aggregate(result.assign(households=size.households), GROUPS).households
    np.testing.assert_allclose(homes.sum(), 0.4 * result.population.sum())
    holed = mrxr.aggregate(result[["population"]].where(result.region != "R1"), GROUPS).population
    assert holed.isnull().any(["year", "sex", "age"]).values.tolist() == [True, False]


@pytest.fixture(scope="module")
def counts():
    made = mrxr.datasets.synthetic_counts(3, years=3, step=5, sizes=(2000, 9000))
    return made.assign(
        transitions=made.moves,
        arrivals=made.moves.sum("origin").rename(destination="region"),
        departures=made.moves.sum("destination").rename(origin="region"),
    )


def test_every_count_keeps_its_events_though_zeros_are_blank(counts):
    assert counts.keys() >= {n for n, v in REGISTER_COUNTS.items() if v.units == "persons"}
    sparse = counts.where(counts > 0)
    joined = mrxr.aggregate(sparse, GROUPS)
    for name in counts.keys() - {"arrivals", "departures"}:
        assert joined[name].sum() == counts[name].sum(), name
    left, came = (counts.moves.sel({end: "R3"}).sum() for end in ("destination", "origin"))
    for found in (joined, mrxr.aggregate(sparse.drop_dims(["origin", "destination"]), GROUPS)):
        np.testing.assert_allclose(found.departures.sum(["period", "sex", "age"]), [left, came])
        np.testing.assert_allclose(found.arrivals.sum(["period", "sex", "age"]), [came, left])


def test_counts_that_cannot_be_known_are_refused(counts):
    with pytest.raises(InputError, match="only a table of moves"):
        mrxr.aggregate(counts.drop_vars(["moves", "arrivals"]), GROUPS)
    suppressed = facts.with_absent(counts.deaths.where(counts.region != "R1"), "unknown")
    with pytest.raises(InputError, match=r"deaths is unknown.*'East'"):
        mrxr.aggregate(counts.assign(deaths=suppressed), GROUPS)
    late = counts.population.where((counts.region != "R1") | (counts.year > counts.year[0]))
    with pytest.raises(InputError, match=r"population is unknown.*'East'"):
        mrxr.aggregate(counts.assign(population=late), GROUPS)
    uncounted = counts.assign(deaths=counts.deaths.where(counts.period > counts.period[0]))
    assert mrxr.aggregate(uncounted, GROUPS).deaths.isel(period=0).isnull().all()


@pytest.fixture(scope="module")
def by_ratios():
    inputs = mrxr.datasets.synthetic(2, periods=2).drop_dims(["origin", "destination"])
    ratios = lifetable.survival_ratios(inputs.mortality.isel(period=0, drop=True))
    return inputs.drop_vars("mortality").assign(survival_ratio=ratios)


def expectancy(inputs):
    q = inputs.mortality if "mortality" in inputs else 1 - inputs.survival_ratio
    return indicators.life_expectancy(q, method="probability").transpose(..., "sex", "region")


@pytest.mark.parametrize("ages", [range(0, 75, 5), range(0, 120, 5), range(0, 90, 10)])
def test_regrouped_probabilities_keep_the_people_that_births_maintain(by_ratios, ages):
    np.testing.assert_allclose(
        expectancy(lifetable.regroup(by_ratios, ages)), expectancy(by_ratios)
    )
    q = 1 - by_ratios.survival_ratio
    inputs = (
        by_ratios.drop_vars("survival_ratio").assign(mortality=q).assign_attrs(method="probability")
    )
    if ages.step > 5:
        with pytest.raises(InputError, match="cannot be regrouped for a longer"):
            lifetable.regroup(inputs, ages)
    else:
        np.testing.assert_allclose(expectancy(lifetable.regroup(inputs, ages)), expectancy(inputs))


def test_assumptions_on_mortality_change_survival_ratios(by_ratios):
    np.testing.assert_allclose(expectancy(assumptions.with_life_expectancy(by_ratios, 83)), 83)
    added = assumptions.with_added_mortality(by_ratios, 0.01).survival_ratio
    np.testing.assert_allclose((added / by_ratios.survival_ratio).sel(age=30), np.exp(-0.05))
    drawn = assumptions.with_draws(by_ratios, 2, seed=1, life_expectancy=2, chunk=None)
    assert (expectancy(drawn).std("draw") > 0).all()
