"""The fast engine and the labelled equations keep one contract."""

import pytest

import mrxr
from mrxr import ModelWarning, lifetable
from mrxr.engine.solve import direct, series
from tests.projection.systems import any_system, divided
from tests.support import assert_same, assert_sound, by_age, random_system, shuffled, with_rates


def assert_engines_agree(inputs, seed=0, **options):
    options = {"tolerance": 1e-9} | options
    fast = mrxr.project(shuffled(inputs, seed), **options)
    slow = mrxr.project(inputs, engine="equations", **options)
    assert list(fast) == list(slow)
    for name in fast:
        assert_same(fast[name], slow[name], 1e-7, 1e-5)
    assert_sound(fast, 1e-6)
    assert_sound(slow, 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_they_agree_for_any_options(seed):
    inputs, options = any_system(seed)
    large = {"flows_by_age": seed % 2 == 0, "by_birthplace": seed % 3 == 0}
    assert_engines_agree(inputs.isel(period=slice(1 + (seed % 4 == 0))), seed, **options, **large)


@pytest.mark.parametrize("measure", ["moves", "migrants"])
@pytest.mark.parametrize("method", ["mdt", "linear", "exponential"])
@pytest.mark.parametrize("given", ["flows", "rates"])
def test_they_temper_the_last_cohort_alike(given, method, measure):
    inputs = random_system(1, periods=1)
    inputs.mortality.loc[{"age": 20, "region": "r00"}] = 0.3
    inputs.mortality.loc[{"age": 25}] = 1e-6
    inputs.population.loc[{"age": [20, 25], "region": "r00"}] = 0
    inputs.population.loc[{"age": 20, "region": "r00"}] = measure == "migrants" and 1000
    falling = by_age(1, 1, 1, 1, 2, 0.1)
    if given == "rates":
        inputs = with_rates(inputs)
        inputs["emigration_rate"] = inputs.emigration_rate * falling
    with pytest.warns(ModelWarning, match="no valid counts"):
        assert_engines_agree(
            inputs.assign(migration_schedule=falling), method=method, measure=measure
        )


@pytest.mark.filterwarnings("ignore:mortality is zero in the open", "ignore:.*no valid counts")
@pytest.mark.parametrize("method", ["mdt", "exponential", "period_cohort"])
def test_they_agree_on_moves_made_sooner_and_an_immortal_open_group(method):
    inputs = divided(
        with_rates(random_system(2, periods=1)), "nationality", change_by=(), level=0.9
    )
    inputs["mortality"] = inputs.mortality.where(inputs.age < 25, 0)
    assert_engines_agree(inputs, method=method, measure="moves")


def test_they_agree_on_given_survivorship_with_changes_of_state():
    plain = with_rates(random_system(3, periods=1))
    S = mrxr.project(plain, keep="survivorship").survivorship
    inputs = plain.drop_vars(["mortality", "emigration_rate"]).assign(survivorship=S)
    assert_engines_agree(divided(inputs, "education"))


@pytest.mark.parametrize("terms", [2, series.MOST_TERMS])
@pytest.mark.parametrize("states", [[], ["education", "nationality"]])
def test_the_series_and_its_fallback_equal_the_equations(monkeypatch, states, terms):
    monkeypatch.setattr(series, "FEW_CELLS", 0)
    monkeypatch.setattr(series, "MOST_TERMS", terms)
    inputs = with_rates(random_system(4, periods=1))
    for state in states:
        inputs = divided(inputs, state)
    assert_engines_agree(inputs.assign(immigration=inputs.population / 50), measure="moves")


def test_migrants_by_products_in_single_precision_are_right_to_a_thousandth_of_a_person():
    inputs = with_rates(random_system(5, direct.MANY_CELLS, ["both"], ages=3, periods=1))
    # Most go next door, so that many come back.
    is_next = abs(inputs.origin.str[1:].astype(int) - inputs.destination.str[1:].astype(int)) == 1
    inputs["emigration_rate"] = inputs.emigration_rate + 0.01 * is_next
    quick, exact = mrxr.project(inputs), mrxr.project(inputs, engine="equations")
    assert not quick.flows.equals(mrxr.project(inputs, tolerance=1e-9).flows)
    for name in quick:
        assert_same(quick[name], exact[name], 0, 1e-3 if "migrants" not in name else 2e-3)
    assert_same(quick.population, exact.population, 1e-8, 0)


@pytest.mark.parametrize(
    ("name", "measure"),
    [("survivorship", "migrants"), ("births", "migrants"), ("occurrences", "moves")],
)
def test_the_equations_engine_runs_on_the_public_functions(monkeypatch, name, measure):
    inputs, function = with_rates(random_system(0, periods=1)), getattr(lifetable, name)
    right = mrxr.project(inputs, measure=measure)
    monkeypatch.setattr(lifetable, name, lambda *args, **options: 0.9 * function(*args, **options))
    assert mrxr.project(inputs, measure=measure).equals(right)
    changed = mrxr.project(inputs, measure=measure, engine="equations")
    assert abs(changed.deaths - right.deaths).max() > 1
