"""The mean and the variance of simulations, against projections and closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mrxr
from mrxr.datasets import synthetic
from tests.projection.systems import divided, noise, open_system, spread_over
from tests.simulation.populations import assert_share, cohort, scaled
from tests.support import table

# Cohorts without births die out, and some tests ask for more migrants than there are people.
pytestmark = pytest.mark.filterwarnings("ignore:extreme growth", "ignore:.* outnumber the whole")

REPLICATES = 24


def with_given_rates(inputs):
    level = noise(np.random.default_rng(0), [inputs.period, inputs.origin, inputs.destination])
    rate = 0.2 * level * mrxr.migration.standard_schedule(inputs.age)
    return inputs.drop_vars("flows").assign(emigration_rate=rate)


def systems():
    random, plain = np.random.default_rng(1), synthetic(3, periods=3)
    people = plain.population.sum(["sex", "age"])
    rate = 0.004 * noise(random, [plain.region])
    both = {"net_migration_at": "both_ends"}
    rates = with_given_rates(plain)
    yield "flows, states, streams and an open system", open_system(3), {"scenario": "cimr"}
    yield "single years", with_given_rates(synthetic(2, periods=4, step=1)), {}
    yield "two states", divided(divided(rates, "education"), "nationality", 1), {}
    by_age = mrxr.project(plain, keep="flows_by_age").flows_by_age * (plain.age < 80)
    yield "flows by age", plain.assign(flows=by_age.isel(period=0, drop=True)), {}
    counted = rates.assign(immigration_rate=rate, external_emigration=people / 50)
    yield "emigrants by number", counted, {"by_birthplace": True}
    yield "emigrants by number and birthplace as a state", counted, {"states": "birthplace"}
    yield "net rates", rates.assign(net_migration_rate=rate - 0.004), {"states": "birthplace"}
    net = spread_over(people, random, kind=["a", "b"]) * xr.DataArray([0.03, -0.02], dims="kind")
    yield "net migrants", rates.assign(net_migration=net), {"streams": "kind"} | both


def assert_within_sampling_error(simulated, expected):
    """Compare the total, and the sums by each dimension and by each with the age."""
    dims = set(expected.dims)
    for kept in [set(), *({dim} for dim in dims), *({dim, "age"} for dim in dims)]:
        runs, mean = (x.sum(list(dims - kept)) for x in (simulated, expected))
        # A count that is too rare to be seen has the variance of a Poisson number at most.
        variance = np.maximum(runs.var("draw", ddof=1), np.minimum(abs(mean), 1)) + 1e-9
        t = abs(runs.mean("draw") - mean) / np.sqrt(variance / REPLICATES)
        # Some 10,000 sums are compared in all, so this fails by chance for one seed in a hundred.
        assert t.max() < stats.t.isf(1e-6 / 2, REPLICATES - 1), (expected.name, kept)


@pytest.mark.parametrize("inputs, options", [pytest.param(*s[1:], id=s[0]) for s in systems()])
def test_the_mean_is_the_exponential_projection(inputs, options):
    """With a million lives. Many more would show the differences that the manual lists."""
    inputs = scaled(inputs, 40_000)
    expected = mrxr.project(inputs, method="exponential", measure="moves", **options)
    found = mrxr.simulate(inputs, replicates=REPLICATES, **options).compute(scheduler="sync")
    assert list(found) == list(expected)
    for name in expected:
        assert found[name].dims == ("draw", *expected[name].dims)
        assert_within_sampling_error(found[name], expected[name])


def test_where_they_differ_a_finer_projection_sides_with_the_simulation():
    """High rates in five-year groups, and the same rates in a projection by single years."""
    inputs = cohort(0, regions="AB", periods=2)
    age = inputs.age
    inputs = inputs.assign(
        mortality=0.01 * np.exp(age / 18),
        fertility=0.12 * ((age >= 20) & (age < 30)),
        emigration_rate=table([[0, 0.05], [0.02, 0]]) * (1 + (age == 20)),
        immigration_rate=0.05 * (age < 40),
        external_emigration_rate=0.04 * (1 + (age == 25)),
    )
    fine = inputs.reindex(age=range(63), period=range(2000, 2010), method="ffill")
    fine["population"] = fine.population + 3000 * (fine.age < 58)
    cells = fine.population.to_series()
    people = cells.index.repeat(cells.astype(int)).to_frame(index=False)
    found = mrxr.simulate(inputs, persons=people)
    inputs["population"] = found.population.sel(year=2000, drop=True)

    def largest_miss(rates):
        """In Poisson standard deviations, for each kind of event and for the oldest."""
        sums = [
            [result[name].sum() for name in ("births", "deaths", "flows", "external_emigrants")]
            + [
                result.external_immigrants.sum(),
                result.population[-1].sel(age=slice(60, None)).sum(),
            ]
            for result in (found, mrxr.project(rates, method="exponential", measure="moves"))
        ]
        return np.max(abs(np.subtract(*sums)) / np.sqrt(sums[1]))

    assert largest_miss(fine) < 4 < largest_miss(inputs)


def test_ages_within_a_group_are_those_of_the_life_table():
    """Even ages would leave 12% fewer survivors here."""
    m, size = np.array([0.2, 0.4]), 200_000
    ages = cohort(1).age
    result = mrxr.simulate(cohort(size, xr.where(ages <= 20, *m)))
    years = -np.expm1(-5 * m) / m
    survivors = result.population.sel(year=2005).sum()
    assert_share(survivors, size, np.exp(-5 * m[0]) * years[1] / years[0])


def test_ages_within_a_group_allow_for_those_who_move_in_and_out():
    inputs = cohort(300_000, 0.01, regions="AB")
    inputs["population"].loc[{"age": 20, "region": "B"}] = 200_000
    inputs["emigration_rate"] = table([[0, 0.12], [0.02, 0]]) * (inputs.age == 20)
    expected = mrxr.project(inputs, method="exponential", measure="moves").flows.sum("period")
    found = mrxr.simulate(inputs).flows.sum("period")
    assert (abs(found - expected) <= 4 * np.sqrt(expected)).all()


def test_survivors_have_the_binomial_variance():
    size, runs, chance = 200, 400, np.exp(-5 * 0.1)
    inputs = cohort(size, 0.1)
    result = mrxr.simulate(inputs, replicates=runs, keep="population").compute(scheduler="sync")
    survivors = result.population.sel(year=2005).sum(["sex", "age", "region"])
    assert_share(survivors.sum(), size * runs, chance)
    low, high = stats.chi2.ppf([0.0005, 0.9995], runs - 1) / (runs - 1)
    assert low < survivors.var(ddof=1) / (size * chance * (1 - chance)) < high


def test_the_open_group_dies_at_its_own_rate_and_not_by_eq_15():
    inputs, size = cohort(50_000, 0.01, age=60), 50_000
    assert_share(mrxr.simulate(inputs).population.sel(year=2005).sum(), size, np.exp(-0.5))
    projected = mrxr.project(inputs, method="exponential").population.sel(year=2005).sum()
    assert projected > 1.05 * size * np.exp(-0.5)


def test_immigrants_are_as_many_as_given_and_arrive_evenly():
    inputs = cohort(0, 0.3)
    inputs["immigration"] = 50_000 * (inputs.age == 25) * xr.ones_like(inputs.region, float)
    result = mrxr.simulate(inputs)
    assert result.external_immigrants.sum() == 50_000
    assert_share(result.population.sel(year=2005).sum(), 50_000, -np.expm1(-1.5) / 1.5)


def test_births_are_the_integral_of_the_women_at_risk():
    """Daughters of daughters included: with one rate at all ages the population grows by e^(rt)."""
    inputs = cohort(50_000, 0.02, fertility=0.2)
    result = mrxr.simulate(inputs)
    expected = 50_000 * 0.2 * np.expm1(5 * 0.18) / 0.18
    assert result.births.sum() == pytest.approx(expected, rel=0.03)


def test_emigrants_who_are_not_there_are_reported():
    inputs = cohort(100)
    inputs["external_emigration"] = 130 * (inputs.age == 25) * xr.ones_like(inputs.region, float)
    with pytest.warns(mrxr.ModelWarning, match="too few people"):
        result = mrxr.simulate(inputs)
    assert (result.external_emigrants.sum(), result.unmet_emigrants.sum()) == (100, 30)


def test_target_flows_that_cannot_be_met_are_reported():
    inputs = cohort(1000, regions="AB", flows=table([[0, 50_000], [0, 0]]))
    with pytest.warns(mrxr.ModelWarning, match="too few people"):
        expected = mrxr.project(inputs, method="exponential", measure="moves")
    with pytest.warns(mrxr.ModelWarning, match="too few people"):
        found = mrxr.simulate(inputs)
    assert abs(found.unmet_emigrants - expected.unmet_emigrants).max() < 1


def test_the_regions_meet_a_national_total():
    inputs = scaled(synthetic(3, periods=2, open_age=70), 20_000)
    free = mrxr.project(inputs).population.sum("region")
    national = (free * noise(np.random.default_rng(0), [free.age], 0.8, 1.2)).round()
    result = mrxr.simulate(inputs.assign(national_population=national))
    assert (result.population.sum("region") == national).sel(year=[2010, 2015]).all()


def test_a_sample_has_the_whole_base_population_and_the_same_means():
    inputs = synthetic(3, periods=2)
    inputs["external_emigration"] = inputs.population.sum(["sex", "age"]) / 50
    expected = mrxr.project(inputs, method="exponential", measure="moves")
    found = mrxr.simulate(inputs, sample=20_000, replicates=REPLICATES).compute(scheduler="sync")
    assert (found.population.isel(year=0) == inputs.population).all()
    for name in ("population", "births", "deaths", "flows", "external_emigrants"):
        assert (found[name] % 1 == 0).all()
        runs = found[name].sum(expected[name].dims)
        assert abs(runs.mean() - expected[name].sum()) < 4 * runs.std() / np.sqrt(REPLICATES)
