import numpy as np
import pytest

import mrxr
from mrxr import InputError, ModelWarning, growth, lifetable
from mrxr.methods import METHODS
from tests.support import assert_same, random_system, shuffled, with_rates

pytestmark = pytest.mark.filterwarnings("ignore:extreme")


def constant(periods, **options):
    inputs = with_rates(random_system(5, periods=1, **options), level=0.1).squeeze(
        "period", drop=True
    )
    return inputs.assign_coords(period=2000 + 5 * np.arange(periods))


@pytest.mark.parametrize("method", list(METHODS)[:5])
@pytest.mark.parametrize("sexes", [("female", "male"), ("both",)])
def test_powers_of_the_matrix_equal_the_projection(method, sexes):
    inputs = constant(4, sexes=sexes)
    inputs["fertility"] = inputs.fertility + 0.02
    G, states = growth.sparse_growth_matrix(inputs, method=method)
    start = inputs.population.to_series().loc[states]
    end = mrxr.project(inputs, method=method).population[-1].to_series().loc[states]
    np.testing.assert_allclose(np.linalg.matrix_power(G.toarray(), 4) @ start, end, rtol=1e-10)
    labelled = growth.growth_matrix(shuffled(inputs), method=method).sortby(
        ["region", "from_region"]
    )
    np.testing.assert_allclose(labelled.values.reshape(G.shape), G.toarray(), atol=1e-14)


def test_flows_give_the_matrix_of_the_calibrated_period(small):
    G, states = growth.sparse_growth_matrix(small, 2010, scenario="cimr")
    people = mrxr.project(small, "cimr").population
    start, end = (people.sel(year=year).to_series().loc[states] for year in (2010, 2015))
    np.testing.assert_allclose(G @ start, end, rtol=1e-7)


def test_leslie_matrices_have_the_textbook_entries(small):
    L = growth.leslie_matrices(small).sel(period=2010, region="R2")
    one = small.sel(period=2010, region="R2")
    table, f, srb = (
        lifetable.life_table(one.mortality),
        one.fertility.values,
        float(one.sex_ratio_at_birth),
    )
    (Lf, Lm), Tm = table.Lx.values, table.Tx.values[1]
    mothers = (f[:-1] + f[1:] * Lf[1:] / Lf[:-1]) / 2
    female, male = (L.sel(sex=sex, from_sex=sex).values for sex in ("female", "male"))
    np.testing.assert_allclose(female[0, :-1], Lf[0] * mothers / (1 + srb))
    np.testing.assert_allclose(
        L.sel(sex="male", from_sex="female")[0, :-1], Lm[0] * mothers * srb / (1 + srb)
    )
    expected = np.diag(Lm[1:] / Lm[:-1], -1)
    expected[-1, -2:] = Tm[-1] / Tm[-2]
    np.testing.assert_allclose(male, expected)


def test_a_long_run_tends_to_the_stable_equivalent():
    inputs = constant(200)
    stable = growth.stable_population(inputs)
    end = mrxr.project(inputs, keep="population").population[-1]
    assert_same(end / end.sum(), stable.shares, 1e-8)
    assert_same(end * np.exp(-1000 * stable.growth_rate), stable.stable_equivalent, 1e-6)
    G = growth.sparse_growth_matrix(inputs)[0].toarray()
    root, value = float(np.exp(5 * stable.growth_rate)), stable.reproductive_value.values.ravel()
    assert np.abs(np.linalg.eigvals(G)).max() == pytest.approx(root, rel=1e-12)
    np.testing.assert_allclose(value @ G, root * value, atol=1e-9)


def test_net_reproduction_is_fertility_times_person_years(small):
    inputs = mrxr.assumptions.with_gmr(small, 2.0).isel(period=[0])
    stable, one = (
        growth.stable_population(inputs),
        inputs.squeeze("period", drop=True).sel(sex="female"),
    )
    L = lifetable.multiregional_life_table(one.mortality, one.emigration_rate).L
    girls = (
        (one.fertility / (1 + one.sex_ratio_at_birth))
        .reset_coords(drop=True)
        .rename(region="destination")
    )
    assert_same(stable.net_reproduction, (girls * L).sum("age"))
    assert (stable.net_reproduction_rate > 1) == (stable.growth_rate > 0)


def test_all_countries(countries):
    stable = growth.stable_population(countries, measure="moves")
    G, states = growth.sparse_growth_matrix(countries, measure="moves")
    shares = stable.shares.to_series().loc[states].to_numpy()
    np.testing.assert_allclose(
        G @ shares, float(np.exp(5 * stable.growth_rate)) * shares, rtol=1e-6
    )


def test_a_system_that_is_not_connected_says_so(small):
    small["flows"] = small.flows.where((small.origin != "R2") & (small.destination != "R2"), 0)
    with pytest.warns(ModelWarning, match="not connected.*'R2'"):
        assert growth.stable_population(small).shares.sum() == pytest.approx(1)


def test_no_births_no_stable_population(small):
    with pytest.raises(InputError, match="no stable population"):
        growth.stable_population(small.assign(fertility=0.0))
