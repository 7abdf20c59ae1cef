"""Counts as offices keep them give the same result as clean ones, or a clear refusal."""

import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import mrxr
from mrxr import InputError, ModelWarning, estimate, indicators
from mrxr.estimate.counts.accounting import describe_accounts
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.history import population_at, read_history
from mrxr.lifetable.regrouping import sum_groups


def assert_same_history(found, expected):
    """The estimators see nothing but the history, so equal histories give equal inputs."""
    assert found.events.keys() == expected.events.keys()
    assert_allclose(found.population, expected.population)
    for name, events in expected.events.items():
        assert_allclose(found.events[name], events, rtol=1e-12)


def test_blank_cells_are_zero(register):
    found = in_full_detail(read_history(register.where(register > 0)))
    assert_same_history(found, read_history(register))


def test_a_blank_period_was_not_counted(register):
    late = register.assign(immigration=register.immigration.sel(period=slice(2012, None)))
    assert list(read_history(late).events["immigration"].period) == [2012, 2013, 2014]
    assert estimate.accounts(late).immigration.sel(period=2005).isnull().all()


def test_a_missing_population_is_refused_in_abridged_ages_too():
    counts = mrxr.datasets.synthetic_counts(3, years=3, sizes=(500, 2000))
    abridged = counts.map(sum_groups, bounds=np.array([0, 1, *range(5, 101, 5)]))
    is_counted = (abridged.year != 2006) | (abridged.region != "R2")
    with pytest.raises(InputError, match="population is missing for region 'R2' in 2006"):
        read_history(abridged.assign(population=abridged.population.where(is_counted)))


def test_unknown_places_are_shared_pro_rata(register):
    def with_unknown(counts, dim):
        unknown = 0.2 * counts.sum(dim).expand_dims({dim: ["Not stated"]})
        return xr.concat([0.8 * counts, unknown], dim)

    counts = xr.merge(
        [
            register.drop_vars(["moves", "deaths", "origin"]),
            with_unknown(register.moves, "origin"),
            with_unknown(register.deaths, "region"),
        ],
        join="outer",
    )
    found = read_history(counts)
    assert_same_history(found, read_history(register))
    assert any("20.0% of moves have the origin 'Not stated'" in note for note in found.notes)


def test_an_unknown_sex_is_shared_pro_rata(register):
    unknown = 0.1 * register.deaths.sum("sex").expand_dims(sex=["unknown"])
    deaths = xr.concat([0.9 * register.deaths, unknown], "sex")
    counts = xr.merge([register.drop_vars("deaths"), deaths], join="outer")
    assert_same_history(read_history(counts), read_history(register))


def test_a_calendar_years_events_follow_the_count_of_the_december_before(register, tmp_path):
    counts = register[["population", "births", "deaths"]]
    dated = counts.assign_coords(period=counts.period + 1)
    dated["population"] = dated.population.assign_attrs(day="12-31")
    assert_same_history(read_history(dated), read_history(counts))
    for folder in ("first", "again"):
        mrxr.io.export(dated, tmp_path / folder)
        dated = mrxr.load(tmp_path / folder)
        assert_same_history(read_history(dated), read_history(counts))


def test_the_accounts_show_what_is_missing(register, fitted):
    assert not estimate.accounts(register).residual.any()
    assert fitted.inputs.accounts.startswith("The accounts close")
    accounts = estimate.accounts(register.drop_vars("immigration"))
    assert_allclose(accounts.residual, register.immigration.sum(["sex", "age"]))
    yearly = float(register.immigration.sum()) / 10
    assert f"{yearly:+,.0f} net" in describe_accounts(accounts, 1)


def test_closing_the_accounts_restores_uncounted_immigrants(register, fitted):
    def total(inputs):
        return mrxr.project(inputs).population.sel(year=2025).sum()

    whole, fewer = total(fitted.inputs), register.assign(immigration=register.immigration / 2)
    lost = whole - total(estimate.from_counts(fewer, 2025, close_accounts=False))
    assert abs(whole - total(estimate.from_counts(fewer, 2025))) < 0.15 * lost


@pytest.mark.filterwarnings("ignore:sex_ratio_at_birth")  # raw, from a dozen births
@pytest.mark.parametrize("shrink", [True, False])
def test_no_open_group_is_immortal_and_events_need_no_exposure(shrink):
    counts = mrxr.datasets.synthetic_counts(3, seed=1, years=3, sizes=(200, 400))
    counts.deaths.loc[{"age": 100}] = 0
    counts.population.loc[{"age": slice(95, None)}] = 0
    counts.population.loc[{"age": 100, "region": "R1"}] = 1
    counts.deaths.loc[{"age": 97, "period": 2006}] = 1
    inputs = estimate.from_counts(counts, 2012, shrink=shrink)
    assert (inputs.mortality.sel(age=100) > 0.2).all()
    assert np.isfinite(mrxr.project(inputs).population).all()
    assert (indicators.life_expectancy(inputs.mortality) < 100).all()


def test_a_population_between_censuses_follows_its_cohorts():
    people = xr.DataArray(np.full((2, 60), 100.0), {"year": [2000, 2010], "age": range(60)})
    people.loc[2000, 20], people.loc[2010, 30] = 500, 700
    between = population_at(people, [2005]).squeeze()
    assert between.sel(age=[20, 25, 30]).values == pytest.approx([100, 600, 100])


def test_censuses_alone_give_nearly_the_same_as_yearly_populations():
    counts = mrxr.datasets.synthetic_counts(3, years=10, sizes=(2e5, 5e5)).drop_vars("moves")
    ends = [
        mrxr.project(estimate.from_counts(c, 2020, trend=False)).population.sel(year=2020)
        for c in (counts, counts.sel(year=[2005, 2010, 2015]))
    ]
    assert abs(ends[0] - ends[1]).sum() / ends[0].sum() < 0.03


def test_short_histories_say_what_they_lack(register):
    with pytest.warns(ModelWarning, match="follow no cohort for 5 years"):
        short = register[["population", "births", "deaths"]].isel(year=[0, 1, 2], period=[0, 1])
        inputs = estimate.from_counts(short, 2012, trend=False, half_life=np.inf)
    net = inputs.residual_migration.sum(["sex", "age"]).squeeze(drop=True)
    assert_allclose(
        net, 2.5 * estimate.accounts(short).residual.sum("period"), rtol=0.06
    )  # less deaths
    with pytest.warns(ModelWarning, match="none is assumed"):
        single = estimate.from_counts(short.isel(year=[0], period=[0]), 2010)
    assert "immigration" not in single


def test_finer_ages_are_summed(register):
    fine = mrxr.datasets.synthetic_counts(4, seed=2, years=10)
    counts = xr.merge([register.drop_vars("deaths"), fine.deaths], join="outer")
    assert_allclose(read_history(counts).events["deaths"], register.deaths.astype(float))


def misspelt(counts):
    return counts.assign_coords(origin=["R1", "R2", "R3", "r 4"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda c: c.drop_vars("deaths"), {}, "lack the variable 'deaths'"),
        (lambda c: c.assign(deaths=c.deaths - 1), {}, "deaths is negative"),
        (lambda c: c.assign(deaths=c.deaths + np.inf), {}, "deaths is infinite"),
        (lambda c: c.assign(births=c.births.sum("period")), {}, "needs the dimension 'period'"),
        (lambda c: c.assign_coords(year=[*c.year.values[:-1], 2105]), {}, "year 2105.*mistyped"),
        (lambda c: c.assign_coords(year=[205, *c.year.values[1:]]), {}, "year 205.*mistyped"),
        (
            lambda c: c.assign(
                population=c.population.where((c.sex == "female") | (c.year != 2009))
            ),
            {},
            "sex 'male' in R1 in 2009",
        ),
        (
            lambda c: c.assign(deaths=c.deaths.where(c.sex == "male")),
            {},
            "nobody of the sex 'female'",
        ),
        (lambda c: c.assign(standard_mortality=8.0 + c.age), {}, "per person and year"),
        (lambda c: c, {"breaks": 1999}, "no break in 1999"),
        (lambda c: c, {"breaks": "2010 R9"}, "region of a break"),
        (lambda c: c, {"ignore_breaks": "death 2010"}, "table of a break"),
        (lambda c: c, {"breaks": "census"}, "a break is a year"),
        (lambda c: c.assign(arrivals=c.immigration), {}, "needed together"),
        (lambda c: c.assign(deaths=c.deaths.expand_dims(cause=[1])), {}, "varies over 'cause'"),
        (lambda c: c.assign_coords(period=c.period + 20), {}, "no period of the births"),
        (
            lambda c: c.where((c.region != "R2") | (c.year != 2007)),
            {},
            "missing for region 'R2' in 2007",
        ),
        (misspelt, {}, "origin 'r 4'.*none for 'R4'"),
        (lambda c: c, {"until": 2015}, "after the last population's, 2015"),
        (lambda c: c, {"migration": "transitions"}, "the counts have none"),
        (lambda c: c, {"leave_out": ["R1 "]}, "did you mean 'R1'"),
        (lambda c: c, {"leave_out": ["R9"]}, "cannot leave out 'R9'"),
        (lambda c: c, {"interval": 5}, "overlap"),
        (lambda c: c, {"half_life": 0}, "half_life"),
        (lambda c: c, {"parent": "province"}, "coordinate on region"),
    ],
)
def test_bad_counts_are_refused(register, change, options, message):
    with pytest.raises(InputError, match=message):
        estimate.from_counts(change(register), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.assign(population=c.population / 1000), "are all counts in persons"),
        (lambda c: c.rename(immigration="immigrants"), "did you mean 'immigration'"),
        (lambda c: c.isel(year=slice(-1)), "from 2014 lie outside"),
        (
            lambda c: c.assign(deaths=c.deaths.where((c.region != "R3") | (c.period != 2008))),
            "R3 in 2008",
        ),
        (lambda c: c.assign_coords(year=[*c.year.values[:-1], 2023]), "2023 is 8 years from"),
        (
            lambda c: c.assign(deaths=c.deaths.where((c.sex == "male") | (c.period != 2008))),
            "sex 'female' in 2008: taken as not counted",
        ),
    ],
)
def test_doubtful_counts_bring_a_warning(register, change, message):
    with pytest.warns(ModelWarning) as caught:
        estimate.accounts(change(register))
    assert any(message in str(warning.message) for warning in caught)


def test_counts_are_not_taken_for_inputs(register):
    with pytest.raises(InputError, match="these are counts"):
        mrxr.project(register)
