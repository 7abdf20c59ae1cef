from statistics import NormalDist

import numpy as np
import pytest
import xarray as xr

from mrxr import InputError
from mrxr.forecast import score_flows

PLACES = dict.fromkeys(["origin", "destination"], np.array(list("abc")))
OBSERVED = xr.DataArray([[99, 10, 20], [30, 99, 40], [50, 60, 99]], PLACES)


def test_a_single_path_is_scored_by_hand():
    errors = xr.DataArray([[7, 6, 0], [-12, 7, 0], [0, 0, 7]], PLACES)
    scores = score_flows((OBSERVED + errors)[::-1].T, OBSERVED)
    assert scores.mae.to_series().to_dict() == {
        "corridors": 3,
        "inflows": 6,
        "outflows": 6,
        "net": 12,
    }
    assert scores.bias.values.tolist() == [-1, -2, -2, 0]
    assert (scores.crps == scores.mae).all() and scores.coverage.isnull().all()


@pytest.mark.parametrize(("shift", "held"), [(0, 1), (1.2, 1), (1.4, 0), (-1.4, 0)])
def test_normal_draws_have_the_scores_of_the_closed_form(shift, held):
    normal = NormalDist()
    z = xr.DataArray([normal.inv_cdf((k + 0.5) / 2000) for k in range(2000)], dims="draw")
    scores = score_flows((OBSERVED + shift + z).chunk(draw=300), OBSERVED, coverage=0.8)
    crps = shift * (2 * normal.cdf(shift) - 1) + 2 * normal.pdf(shift) - np.pi**-0.5
    found = scores.sel(quantity="corridors").to_array()
    np.testing.assert_allclose(found, [abs(shift), shift, crps, held, 2 * 1.2816], atol=4e-3)


def test_few_draws_are_not_punished():
    two = OBSERVED + xr.DataArray([1, 5], dims="draw")
    assert score_flows(two, OBSERVED).crps.sel(quantity="corridors") == (1 + 5) / 2 - (5 - 1) / 2


def test_the_periods_in_common_are_scored():
    observed = OBSERVED * xr.DataArray([1, 2, 3], {"period": [2000, 2005, 2010]})
    ahead = OBSERVED.expand_dims(period=[2010, 2015])
    for seen in (observed, observed.sel(period=2010)):
        assert score_flows(ahead, seen).mae.sel(quantity="corridors").values.tolist() == [70]
    repeated = score_flows(observed.sel(period=2000), observed).mae.sel(quantity="corridors")
    assert repeated.values.tolist() == [0, 35, 70]
    with pytest.raises(InputError, match="is for 2010, 2015, not for 2000"):
        score_flows(ahead, observed.sel(period=[2000]))
    with pytest.raises(InputError, match="several periods"):
        score_flows(ahead, OBSERVED)


def test_a_missing_flow_is_refused():
    with pytest.raises(InputError, match="observed is missing"):
        score_flows(OBSERVED, OBSERVED.where(OBSERVED != 10))
