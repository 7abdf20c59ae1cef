"""Chunked runs on dask."""

from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.projection import runs
from tests.support import nothing_computed


@pytest.fixture
def drawn(small):
    factor = xr.DataArray(np.linspace(0.8, 1.2, 5), {"draw": np.arange(5)})
    return small.assign(fertility=small.fertility * factor, flow_factor=factor**2)


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(processes=True, **options) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def set_blas_threads(count):
    # While the thread that set OpenBLAS's limit lives, no other may change it.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, count).result()


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "distributed"])
def test_every_scheduler_gives_the_serial_answer(drawn, scheduler, request):
    with nothing_computed():
        lazy = mrxr.project(drawn.chunk(draw=2), ["cemr", "hmean"])
    assert lazy.population.chunksizes["draw"] == (2, 2, 1)
    scheduler = request.getfixturevalue("cluster") if scheduler == "distributed" else scheduler
    xr.testing.assert_equal(
        lazy.compute(scheduler=scheduler), mrxr.project(drawn, ["cemr", "hmean"])
    )


@pytest.mark.parametrize("chunks", [{"period": 2}, {"age": 4, "region": 2, "origin": 1, "draw": 3}])
def test_chunks_within_a_run_work_too(drawn, chunks):
    with nothing_computed():
        lazy = mrxr.project(drawn.chunk(chunks), method="transition", keep="deaths")
    xr.testing.assert_equal(lazy.compute(), mrxr.project(drawn, method="transition", keep="deaths"))


def test_inputs_may_be_chunked_differently(drawn):
    mixed = drawn.assign(
        fertility=drawn.fertility.chunk(draw=2), flow_factor=drawn.flow_factor.chunk(3)
    )
    xr.testing.assert_equal(mrxr.project(mixed).compute(), mrxr.project(drawn))


def test_one_task_for_each_chunk_with_shared_inputs_once(drawn, monkeypatch):
    calls, call = [], runs.Chunk.__call__
    monkeypatch.setattr(runs.Chunk, "__call__", lambda *given: calls.append(1) or call(*given))
    lazy = mrxr.project(drawn.assign(fertility=drawn.fertility.chunk(draw=2)))
    held = [getattr(task, "value", task) for task in dict(lazy.__dask_graph__()).values()]
    assert sum(getattr(task, "shape", None) == drawn.mortality.shape for task in held) == 1
    assert not calls
    lazy.compute()
    assert len(calls) == 3


def test_tasks_have_one_blas_thread(drawn):
    def spy(E, A):
        return E * any(p["num_threads"] == 1 for p in threadpool_info() if "numpy" in p["filepath"])

    first = drawn.isel(period=[0], draw=[0, 1, 2]).chunk(draw=1)
    set_blas_threads(2)
    try:
        flows = mrxr.project(first, spy).flows.sum(["origin", "destination"]).compute()
        assert (flows > 0).all() and blas_threads() == 2
    finally:
        set_blas_threads(1)


def test_faults_in_lazy_values_surface_when_computed(drawn):
    drawn["fertility"] = drawn.fertility.where((drawn.draw != 3) | (drawn.age != 25))
    with nothing_computed():
        lazy = mrxr.project(drawn.chunk(draw=2))
    assert np.isfinite(lazy.population.sel(draw=0).values).all()
    with pytest.raises(InputError, match=r"fertility is missing \(NaN\) at age 25; draw 3"):
        lazy.compute()


def test_lazy_runs_warn_when_computed(drawn):
    lazy = mrxr.project(drawn.assign(flow_factor=1e4 * drawn.flow_factor).chunk(draw=5), "cmig")
    with dask.config.set(scheduler="synchronous"), pytest.warns(ModelWarning) as caught:
        lazy.compute()
    assert any("unmet_emigrants" in str(warning.message) for warning in caught)


def test_aggregation_and_indicators_stay_lazy(drawn):
    groups = {"R1": "a", "R2": "a", "R3": "b"}

    def summarised(inputs):
        result = mrxr.aggregate(mrxr.project(inputs), groups)
        return mrxr.indicators.quantiles(mrxr.indicators.crude_rates(result))

    with nothing_computed():
        lazy = summarised(drawn.chunk(draw=2))
    xr.testing.assert_allclose(lazy.compute(), summarised(drawn))


def test_the_advice_on_extreme_growth_names_only_what_the_projection_has():
    inputs = mrxr.datasets.synthetic(2, periods=20)
    inputs = inputs.assign(fertility=4 * inputs.fertility)

    def advice(inputs, scenario=None):
        with pytest.warns(mrxr.ModelWarning, match="extreme growth"):
            return mrxr.project(inputs, scenario, measure="moves").attrs["warnings"]

    assert "taper it, and a forecast" in advice(inputs)
    assert advice(inputs.assign(flows=inputs.flows.broadcast_like(inputs.period))).endswith("it")
    assert advice(inputs, "mzero").endswith("Check fertility, mortality")
    apart = inputs.drop_dims(["origin", "destination"]).assign(net_migration_rate=0.001)
    assert advice(apart).endswith("Check fertility, mortality, net_migration_rate")
