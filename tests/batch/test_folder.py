import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.batch import workers
from tests.support import without_progress

# Begun by release 0.1.0 from format1/inputs.nc, which wrote the first of its two parts.
BEGUN = Path(__file__).with_name("format1")
INPUTS = Path(__file__).parents[1] / "io/format1/inputs.nc"

CLUSTER = """
import asyncio
from distributed import Scheduler, Worker
local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
async def main():
    async with Scheduler(port=0, **local) as s, Worker(s.address, nthreads=1, **local):
        print(s.address, flush=True)
        await asyncio.sleep(120)
asyncio.run(main())
"""


@pytest.fixture
def run(tmp_path, without_workers):
    """Run a batch of two parts, in this process."""
    (tmp_path / "study.toml").write_text(
        'scenario.a = { transfer = "cemr" }\nscenario.b = { transfer = "hmean" }\n'
    )

    def run(folder="out", factor=None, **options):
        inputs = mrxr.load(INPUTS)
        inputs = inputs.assign(flows=inputs.flows * factor) if factor else inputs
        return mrxr.batch.run(tmp_path / "study.toml", tmp_path / folder, inputs=inputs, **options)

    return run


def test_a_batch_of_the_first_release_resumes(run, tmp_path):
    shutil.copytree(BEGUN, tmp_path / "out")
    result = run()
    (old,) = BEGUN.iterdir()
    assert (tmp_path / "out" / old.name).read_bytes() == old.read_bytes()
    expected = mrxr.project(mrxr.load(INPUTS), ["cemr", "hmean"]).population
    expected = expected.assign_coords(scenario=["a", "b"])
    xr.testing.assert_allclose(result.population, expected, rtol=1e-6, atol=0.1)


def test_a_damaged_part_is_named_and_redone(run, tmp_path):
    expected = run().compute()
    sound, part = sorted((tmp_path / "out").iterdir())
    content, made = bytearray(part.read_bytes()), sound.stat().st_mtime_ns
    content[content.index(expected.births.sel(scenario="b").values.flat[0].tobytes())] ^= 1
    for damaged in (content, content[: len(content) // 2], b""):  # by one bit, by half, and wholly
        part.write_bytes(damaged)
        with pytest.raises(InputError, match=part.name):
            mrxr.load(tmp_path / "out").compute()
        with pytest.raises(InputError, match="other inputs"):
            run(factor=2)
        assert part.exists()
        with pytest.warns(ModelWarning, match=f"{part.name}.*made again"):
            xr.testing.assert_equal(run().compute(), expected)
    assert sound.stat().st_mtime_ns == made


def test_a_folder_in_use_is_refused_to_another_batch_but_not_to_the_same(run, tmp_path):
    results = []

    def meanwhile(done, total):
        if done == 0:
            with pytest.raises(InputError, match="in use by another batch"):
                run(factor=2)
            results.append(run())

    xr.testing.assert_equal(run(progress=meanwhile).compute(), results[0].compute())
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_a_folder_is_not_named_like_a_file(run):
    with pytest.raises(InputError, match="would hold a batch's parts"):
        run("out.zarr")


def test_a_variable_that_older_parts_lack_does_not_pass_for_failed_draws(small, tmp_path):
    drawn = mrxr.project(small).expand_dims(scenario=["a"], draw=[0, 1])
    drawn = drawn.assign_attrs(batch_id="x", batch_parts=2)
    mrxr.save(drawn.isel(draw=[0]).drop_vars("deaths"), tmp_path / "part-0000-000000.nc")
    mrxr.save(drawn.isel(draw=[1]), tmp_path / "part-0000-000001.nc")
    with pytest.warns(ModelWarning, match="'deaths' is left out"):
        xr.testing.assert_equal(mrxr.load(tmp_path).compute(), drawn.drop_vars("deaths"))


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: 128)
    assert workers.worker_count(None) == 128
    monkeypatch.setattr(sys, "platform", "win32")
    assert [workers.worker_count(n) for n in (None, 100, 4)] == [61, 61, 4]


def test_a_lost_scheduler_is_one_line_that_says_how_to_resume(tmp_path):
    study = 'inputs = "world6"\nscenario.a = {}\ndraws = { count = 200, seed = 1, tfr = 0.1 }'
    (tmp_path / "study.toml").write_text(study)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        line = f"-m mrxr batch study.toml --out out --part-size 1 --scheduler {address}"
        batch = subprocess.Popen([sys.executable, *line.split()], **pipes)
        while batch.poll() is None and not any(tmp_path.glob("out/part-*")):
            time.sleep(0.01)
        cluster.kill()
    error = batch.communicate(timeout=120)[1]
    assert batch.returncode == 1 and len(without_progress(error)) == 1, error
    assert "lost the dask scheduler" in error and "resume" in error
