import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import ConvergenceError, InputError
from mrxr.forecast import covariate_factor, regress_flows

TRUTH = {"intercept": -3, "origin_income": -0.5, "destination_income": 0.8, "distance": -1.2}


def simulated(regions=30, seed=0):
    """Return covariates, exposure and the mean flows that TRUTH gives them."""
    random, names = np.random.default_rng(seed), [f"r{i}" for i in range(regions)]
    income = xr.DataArray(random.normal(size=(3, regions)), {"period": [0, 1, 2], "region": names})
    places = dict.fromkeys(["origin", "destination"], names)
    distance = xr.DataArray(random.normal(size=(regions, regions)), places)
    people = xr.DataArray(random.uniform(1e3, 1e4, regions), {"region": names})
    push, pull = income.rename(region="origin"), income.rename(region="destination")
    mean = people.rename(region="origin") * np.exp(-3 - 0.5 * push + 0.8 * pull - 1.2 * distance)
    return {"income": income, "distance": distance[::-1]}, people, mean


def test_known_coefficients_come_back():
    covariates, people, mean = simulated()
    exact = regress_flows(mean, covariates, exposure=people)
    assert exact.coefficient.to_series().to_dict() == pytest.approx(TRUTH)
    xr.testing.assert_allclose(exact.fitted, mean.where(mean.origin != mean.destination))

    random = np.random.default_rng(1)
    noisy = mean.copy(data=random.poisson(mean * random.gamma(4, 1 / 4, mean.shape)))
    fit = regress_flows(noisy, covariates, exposure=people)
    assert (abs(fit.coefficient - list(TRUTH.values())) < 3 * fit.standard_error).all()
    assert fit.standard_error.max() < 0.1


@pytest.mark.parametrize(
    ("cluster", "effects"), [(False, []), (True, []), (True, ["period", "origin"])]
)
def test_it_equals_statsmodels_on_korea(data_dir, cluster, effects):
    import statsmodels.api as sm

    table = pd.read_csv(data_dir / "subnational/korea_flows.csv")
    table = table.rename(columns={"orig": "origin", "dest": "destination", "year": "period"})
    table = table[table.origin != table.destination].reset_index(drop=True)
    names = ["dist_cent", "orig_pop", "dest_pop"]
    table[names] = np.log(table[names])
    dummies = [pd.get_dummies(table[dim], drop_first=True, dtype=float) for dim in effects]
    design = sm.add_constant(pd.concat([table[names], *dummies], axis=1))
    groups = {"groups": pd.factorize(table.origin + table.destination)[0], "use_correction": False}
    errors = {"cov_type": "cluster", "cov_kwds": groups} if cluster else {"cov_type": "HC0"}
    expected = sm.GLM(table.flow, design, sm.families.Poisson()).fit(tol=1e-12, **errors)

    data = table.set_index(["period", "origin", "destination"]).to_xarray()
    fit = regress_flows(data.flow, data[names], effects=effects, cluster=cluster)
    np.testing.assert_allclose(fit.coefficient, expected.params[:4], rtol=1e-8)
    np.testing.assert_allclose(fit.standard_error, expected.bse[:4], rtol=1e-6)
    np.testing.assert_allclose(fit.covariance, expected.cov_params().iloc[:4, :4], rtol=1e-5)


def test_projected_covariates_scale_the_flows_of_a_projection(small):
    covariates, people, mean = simulated()
    fit = regress_flows(mean, covariates, exposure=people)
    now = xr.zeros_like(small.region, float)
    richer = now + np.log(2) * (small.region == small.region[0]) * (small.period > small.period[0])
    factor = covariate_factor(fit, {"income": richer}, {"income": now})
    runs = small, mrxr.assumptions.with_flow_factor(small, factor)
    before, after = (mrxr.project(inputs, "cmig", measure="moves").flows for inputs in runs)
    found = [(after / before)[t, i, j] for t, i, j in [(0, 0, 1), (1, 0, 1), (1, 1, 0), (1, 1, 2)]]
    np.testing.assert_allclose(found, [1, 2**-0.5, 2**0.8, 1], rtol=1e-4)
    with pytest.raises(InputError, match="unknown term 'origin_wage'"):
        covariate_factor(fit, {"wage": richer}, {"wage": now})
    with pytest.raises(InputError, match="for one period"):
        covariate_factor(fit, {"income": richer}, {"income": richer})


def test_what_cannot_be_estimated_is_refused():
    covariates, _, mean = simulated(6)
    distance = covariates["distance"][::-1]
    with pytest.raises(InputError, match="'distance', 'miles' cannot be told"):
        regress_flows(mean, covariates | {"miles": 2 * distance})
    with pytest.raises(InputError, match=r"distance is missing.*origin 'r2'"):
        regress_flows(mean, {"distance": distance.where(distance.origin != "r2")})
    with pytest.raises(ConvergenceError, match="without bound"):
        regress_flows(mean.where(distance < 1, 0), {"far": distance >= 1})
