import multiprocessing
import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial

import psutil
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.batch.workers import run_as_completed
from mrxr.scenarios import ScenarioFile

FILE = """
inputs = "inputs.nc"
options = { measure = "moves", keep = ["population", "emigrants"] }
scenario.same = {}
scenario.fewer = { tfr = { value = 1.4 } }
draws = { count = 5, seed = 5, tfr = 0.1, life_expectancy = 1, flows = 0.2 }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    mrxr.save(mrxr.datasets.synthetic(3, periods=2), folder / "inputs.nc")
    (folder / "study.toml").write_text(FILE)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def serial(study):
    return ScenarioFile(study).project().compute(scheduler="synchronous")


@pytest.fixture
def forked_workers(monkeypatch):
    """Workers are forked from a process that has imported mrxr, which spares each some seconds."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["mrxr.batch"])
    monkeypatch.setattr(multiprocessing, "get_context", lambda method=None: context)


def assert_is_serial(folder, serial):
    result = mrxr.load(folder)
    assert result.population.chunks and not result.failed.any()
    xr.testing.assert_allclose(result.drop_vars("failed").compute(), serial, rtol=1e-12)


def run_and_kill(victim, study, folder, **options):
    """Run a batch, and kill the process that `victim` returns once the first part is done."""
    killed = []

    def progress(done, total):
        if done == 1:
            psutil.Process(victim().pid).kill()
            killed.append(total - done)

    mrxr.batch.run(study, folder, part_size=3, progress=progress, **options)
    assert killed == [3]  # the parts that were left


@pytest.mark.usefixtures("forked_workers")
def test_a_killed_worker_changes_nothing(study, serial, tmp_path):
    others = set(multiprocessing.active_children())

    def worker():
        (child,) = set(multiprocessing.active_children()) - others
        return child

    run_and_kill(worker, study, tmp_path, workers=1)
    assert_is_serial(tmp_path, serial)


@pytest.mark.usefixtures("forked_workers")
def test_a_cluster_gives_the_serial_answer_though_a_worker_dies(study, serial, tmp_path):
    from distributed import LocalCluster  # slow to import

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **options) as cluster:
        run_and_kill(
            lambda: cluster.workers[0], study, tmp_path, scheduler=cluster.scheduler_address
        )
    assert_is_serial(tmp_path, serial)


@pytest.mark.usefixtures("without_workers")
def test_a_killed_run_resumes_without_redoing_parts(study, serial, tmp_path):
    command = ["batch", study, "--out", tmp_path, "--part-size", "1", "--workers", "2"]
    process = psutil.Popen([sys.executable, "-m", "mrxr", *command], stdout=subprocess.DEVNULL)
    deadline = time.monotonic() + 120
    while len(list(tmp_path.glob("part-*.nc"))) < 2:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    workers = process.children()
    process.kill()
    process.wait()
    alive = psutil.wait_procs(workers, timeout=5)[1]
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("part-*.nc")}
    with pytest.warns(ModelWarning, match="of its 10 parts"):
        assert "run it again" in mrxr.load(tmp_path).attrs["warnings"]
    (tmp_path / ".part-0001-000004.0.partial.nc").write_text("half a part")
    mrxr.batch.run(study, tmp_path, part_size=1)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    assert len(list(tmp_path.iterdir())) == 10
    assert_is_serial(tmp_path, serial)

    other = ScenarioFile(study).inputs()
    other.mortality[0, 0, 0, 0] *= 1.001
    with pytest.raises(InputError, match="made from other inputs"):
        mrxr.batch.run(study, tmp_path, inputs=other, part_size=1)


@pytest.mark.usefixtures("without_workers", "without_rendering")
def test_a_failing_draw_is_reported_and_loses_no_other(small, tmp_path):
    drawn = mrxr.assumptions.with_draws(small, 5, seed=1, tfr=0.1, chunk=None)
    # Draw 3 has nobody left to be scaled to a national total, and fails in the middle of its run.
    drawn["population"] = drawn.population * (drawn.draw != 3)
    drawn["national_population"] = mrxr.project(small).population.sum(["sex", "age", "region"])
    drawn["fertility"] = drawn.fertility.where(drawn.draw != 0)
    (tmp_path / "study.toml").write_text("[scenario.a]")
    with pytest.warns(ModelWarning, match="scenario 'a', draw 3: national_population"):
        result = mrxr.batch.run(
            tmp_path / "study.toml", tmp_path / "out", inputs=drawn, workers=1, part_size=2
        )
    assert list(result.failed.squeeze().values) == [True, False, False, True, False]
    assert "draw 0: fertility is missing" in result.attrs["failures"]
    assert result.population.sel(draw=3).isnull().all()
    expected = mrxr.project(drawn.drop_sel(draw=[0, 3])).population
    xr.testing.assert_equal(
        result.population.drop_sel(draw=[0, 3]).squeeze("scenario", drop=True), expected
    )
    mrxr.report.write_report(result, tmp_path / "report.html")
    assert "draw 3" in (tmp_path / "report.html").read_text()


def test_a_mistake_in_the_file_stops_the_run_before_it_starts(small, tmp_path):
    (tmp_path / "study.toml").write_text('options.method = "cubic"\n[scenario.a]')
    with pytest.raises(InputError, match="unknown method"):
        mrxr.batch.run(tmp_path / "study.toml", tmp_path / "out", inputs=small)
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("forked_workers")
def test_a_task_that_always_kills_its_worker_does_not_lose_the_others():
    tasks = {"a": partial(bytes, 1), "deadly": partial(os._exit, 1), "b": partial(bytes, 2)}
    outcomes = dict(run_as_completed(list(tasks), tasks.get, 2, None))
    assert (outcomes["a"], outcomes["b"]) == (bytes(1), bytes(2))
    assert isinstance(outcomes["deadly"], BaseException)


def test_ctrl_c_ends_a_starting_worker_without_a_traceback(capfd):
    others, pressed = set(multiprocessing.active_children()), []

    def task(key):
        if key == "second":  # the worker for the first is starting
            (child,) = set(multiprocessing.active_children()) - others
            while sum(psutil.Process(child.pid).cpu_times()[:2]) < 0.05:
                time.sleep(0.01)
            os.kill(child.pid, signal.SIGINT)
            pressed.append(child)
            raise KeyboardInterrupt
        return partial(bytes, 1)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        list(run_as_completed(["first", "second"], task, 1, None))
    signal.signal(signal.SIGINT, before)
    assert pressed[0].exitcode == 1 and capfd.readouterr().err == ""


@pytest.mark.usefixtures("without_workers", "without_rendering")
def test_own_trajectories_from_a_table_and_back_to_tables(small, tmp_path):
    (tmp_path / "e0.csv").write_text("draw,value\n0,80\n1,70\n2,0\n")
    (tmp_path / "study.toml").write_text('scenario.a.life_expectancy = { file = "e0.csv" }')
    with pytest.warns(ModelWarning, match="draw 2: no level of mortality"):
        result = mrxr.batch.run(tmp_path / "study.toml", tmp_path / "out", inputs=small, workers=1)
    expected = mrxr.project(mrxr.assumptions.with_life_expectancy(small, 70.0)).population
    xr.testing.assert_allclose(result.population.sel(scenario="a", draw=1, drop=True), expected)
    mrxr.io.export(result, tmp_path / "csv")
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        again = mrxr.load(tmp_path / "csv")
    xr.testing.assert_equal(again.population.transpose(*result.population.dims), result.population)
    mrxr.report.write_report(again, tmp_path / "report.html")
    assert "1 of 3 runs failed" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="holds tables"):
        mrxr.batch.run(tmp_path / "study.toml", tmp_path / "csv", inputs=small)


def test_a_batch_is_extended_by_more_draws(study, serial, tmp_path, without_workers):
    def run(count):
        made = []
        (file := study.with_name("longer.toml")).write_text(FILE.replace("t = 5", f"t = {count}"))
        mrxr.batch.run(file, tmp_path, part_size=2, progress=lambda *done: made.append(done))
        return made[0]

    assert [run(2), run(3), run(5)] == [(0, 2), (2, 4), (2, 6)]  # a short last part is made again
    assert_is_serial(tmp_path, serial)
    assert "count = 5" in mrxr.load(tmp_path).scenario_file
    with pytest.raises(InputError, match="holds more draws than the scenario file asks for"):
        run(4)
    assert_is_serial(tmp_path, serial)


def test_large_draws_go_into_smaller_parts(study, serial, tmp_path, without_workers, monkeypatch):
    monkeypatch.setattr("mrxr.schema.draws._MOST_NUMBERS", 3 * (2 * 21 * 3 * 2))
    assert mrxr.batch.run(study, tmp_path).chunksizes["draw"] == (3, 2)
    assert ScenarioFile(study).project().chunksizes["draw"] == (3, 2)
    assert_is_serial(tmp_path, serial)
