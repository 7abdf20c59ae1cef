import pickle

import numpy as np
import pytest
from xarray.testing import assert_allclose, assert_identical

from benchmarks.areas import area_counts
from mrxr import estimate
from mrxr.estimate.counts import history
from mrxr.estimate.counts.fitting import EstimateSettings
from mrxr.estimate.counts.inputs import fit_counts

pytestmark = pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")


@pytest.fixture(scope="module")
def areas():
    return fit_counts(area_counts(20, 5), 2035, EstimateSettings())


def test_blocks_of_periods_give_what_all_periods_give_at_once(register, monkeypatch):
    counts = register.drop_vars("moves").astype(float)
    ceded = 0.3 * counts.population.loc[2010:, ..., "R1"]
    counts.population.loc[2010:, ..., "R1"] -= ceded
    counts.population.loc[2010:, ..., "R2"] += ceded.drop_vars("region")
    whole = estimate.from_counts(counts, 2040, draws=2, chunk=None)
    assert "a change of boundaries" in whole.breaks
    monkeypatch.setattr(history, "_CELLS_AT_ONCE", 2 * counts.population[0].size)
    assert_allclose(estimate.from_counts(counts, 2040, draws=2, chunk=None), whole, rtol=1e-9)


def test_a_worker_is_sent_the_forecasts_alone_and_makes_the_same_draws():
    areas = fit_counts(area_counts(20, 5), 2100, EstimateSettings())
    unused = len(pickle.dumps(areas))
    drawn = areas.with_draws(areas.inputs, [3], seed=1, chunk=None)
    sent = pickle.dumps(areas)
    assert len(sent) - unused < areas.inputs.fertility.nbytes / 2
    received = pickle.loads(sent)
    assert_identical(received.with_draws(received.inputs, [3], seed=1, chunk=None), drawn)


@pytest.mark.parametrize("chunk", [None, 1])
def test_uncounted_immigrants_are_zeros_in_every_draw_and_can_be_changed(areas, chunk):
    drawn = areas.with_draws(areas.inputs, 2, seed=0, chunk=chunk).compute()
    assert drawn.immigration.dims == drawn.residual_migration.dims
    drawn.immigration[0, 0, 0, 0, 0] = 7
    assert drawn.immigration.sum() == 7
    assert not drawn.external_emigration.any()


def test_a_scenarios_immigrants_stay_in_the_draws_where_none_were_counted(areas):
    more = areas.inputs.assign(immigration=areas.inputs.immigration + 2)
    np.testing.assert_array_equal(areas.with_draws(more, 2, seed=0, chunk=None).immigration, 2)


def test_a_scenarios_immigrants_may_be_a_total(areas):
    total = areas.inputs.assign(immigration=500.0)
    np.testing.assert_array_equal(areas.with_draws(total, 2, seed=0, chunk=None).immigration, 500)
