"""Events that have lost some of their detail get it back."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import estimate, indicators
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.history import read_history
from mrxr.lifetable.regrouping import sum_groups
from tests.estimate.support import assert_close


@pytest.fixture(scope="module")
def exact(register):
    """Events without chance, at one set of rates that no model schedule has."""
    people = register[["population"]] * 50
    age = people.age.astype(float)
    rates = {
        "standard_mortality": (2e-4 + 2e-5 * np.exp(0.1 * age)) * people.sex.copy(data=[1, 1.7]),
        "standard_fertility": 0.12 * np.exp(-(((age - 30) / 7) ** 2)) * (abs(age - 30) < 20),
    }
    exposure = indicators.person_years(people.population)
    deaths = exposure * rates["standard_mortality"]
    births = exposure.sel(sex="female", drop=True) * rates["standard_fertility"]
    return people.assign(deaths=deaths, births=births), rates


def detailed(counts, **tables):
    merged = [counts.drop_vars(tables, errors="ignore"), *(t.rename(n) for n, t in tables.items())]
    return in_full_detail(read_history(xr.merge(merged, join="outer"))).events


def grouped(*bounds):
    return lambda events: sum_groups(events, np.array(bounds))


COARSER = {
    "ten-year groups": grouped(0, *range(5, 100, 10)),
    "broad groups": grouped(0, 25, 35, 65),
    "a lower open group": grouped(*range(0, 40, 5)),
    "no age": lambda events: events.sum("age"),
    "the whole country": lambda events: events.sum("region"),
    "totals": lambda events: events.sum(set(events.dims) - {"period"}),
    "some years": lambda events: events.isel(period=slice(3, 7)),
}


@pytest.mark.parametrize("coarsen", COARSER.values(), ids=COARSER)
def test_the_true_standard_gives_the_deaths_back(exact, coarsen):
    counts, rates = exact
    standard = 0.5 * rates["standard_mortality"]
    found = detailed(counts, deaths=coarsen(counts.deaths), standard_mortality=standard)
    assert_close(found["deaths"], counts.deaths, rtol=1e-6)


@pytest.mark.parametrize("name", ["broad groups", "a lower open group", "no age"])
def test_the_true_standard_gives_the_births_back(exact, name):
    counts, rates = exact
    births = COARSER[name](counts.births)
    found = detailed(counts, births=births, standard_fertility=rates["standard_fertility"])
    assert_close(found["births"], counts.births, rtol=1e-6)


@pytest.mark.parametrize("bounds", [(0, *range(5, 90, 10)), range(0, 90, 5)])
def test_a_model_schedule_keeps_the_counts_and_nearly_the_life_table(exact, bounds):
    counts, rates = exact
    deaths = grouped(*bounds)(counts.deaths)
    found = detailed(counts, deaths=deaths)["deaths"]
    assert_close(grouped(*bounds)(found), deaths, rtol=1e-9)
    exposure = indicators.person_years(counts.population)
    mortality = found.sum(["period", "region"]) / exposure.sum(["period", "region"])
    assert (mortality.sel(age=slice(40, None)).diff("age") > 0).all()
    e0, truth = map(indicators.life_expectancy, (mortality, rates["standard_mortality"]))
    assert_close(e0, truth, rtol=0, atol=0.25)


def test_a_standard_is_bent_to_the_slope_that_wide_groups_show(exact):
    counts, rates = exact
    too_flat = rates["standard_mortality"] * np.exp(-0.03 * counts.age)
    deaths = grouped(*range(0, 101, 20))(counts.deaths)
    found = detailed(counts, deaths=deaths, standard_mortality=too_flat)["deaths"]
    # Unbent, the ends of each group would be a fifth off.
    assert_close(found.sel(age=slice(40, 75)), counts.deaths, rtol=0.03)


def test_men_die_earlier_where_the_deaths_have_no_sex(exact):
    counts, _ = exact
    found = detailed(counts, deaths=counts.deaths.sum("sex"))["deaths"]
    assert_close(found.sum("sex"), counts.deaths.sum("sex"), rtol=1e-9)
    women, men = (
        (found / indicators.person_years(counts.population)).sel(age=60).mean(["period", "region"])
    )
    assert 1.3 < men / women < 2


def test_a_table_that_states_its_groups_is_believed_however_few_its_events(register):
    deaths = grouped(0, 60)(register.deaths) / 1e4
    stated = deaths.assign_attrs(age_groups="0-59, 60+")
    found = detailed(register[["population"]], deaths=stated)["deaths"]
    assert (found.sum(["period", "sex", "region"]) > 0).all()


def test_lexis_triangles_are_summed(exact, tmp_path):
    counts, _ = exact
    counts = counts.isel(year=slice(3), period=slice(2))
    triangles = counts.deaths * xr.DataArray([0.4, 0.6], {"triangle": ["lower", "upper"]})
    for name, table in (dict(counts) | {"deaths": triangles}).items():
        table.to_series().rename("count").to_csv(tmp_path / f"{name}.csv")
    assert_close(detailed(mrxr.load(tmp_path))["deaths"], counts.deaths, rtol=1e-9)


def test_migrants_in_broad_groups_keep_their_totals(register):
    bounds = grouped(0, 15, 30, 65)
    tables = {
        "moves": bounds(register.moves),
        "immigration": bounds(register.immigration.sum("region")),
    }
    found = detailed(register, **tables)
    assert_close(bounds(found["moves"]), tables["moves"], rtol=1e-9)
    assert_close(bounds(found["immigration"].sum("region")), tables["immigration"], rtol=1e-9)
    assert found["moves"].sizes == register.moves.sizes


def test_populations_and_a_standard_of_mortality_are_enough(register, exact):
    exposure = estimate.exposure(register)
    standard = exact[1]["standard_mortality"]
    inputs = estimate.from_counts(
        register[["population"]].assign(standard_mortality=standard), 2025
    )
    assert "births are not counted" in inputs.estimate_notes
    assert_close(inputs.mortality.sel(age=slice(40, 80)), standard, rtol=0.03)
    tfr = 5 * register.births.sum(["period", "sex"]) / exposure.sel(sex="female").sum("period")
    assert_close(
        indicators.total_fertility(inputs.fertility),
        tfr.fillna(0).sum("age").drop_vars("sex"),
        rtol=0.15,
    )
