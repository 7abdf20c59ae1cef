import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.schema import limits
from mrxr.schema.draws import draw_numbers, map_draws

GROUPS = {
    "a container": ("0::/", {"memory.max": "100000000"}),
    "a step of a Slurm job": (
        "0::/slurm/job_7/step_0",
        {"slurm/job_7/memory.max": "100000000", "slurm/job_7/step_0/memory.max": "max"},
    ),
    "version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n0::/",
        {
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/slurm/job_7/memory.limit_in_bytes": "100000000",
        },
    ),
    "version 1, mounted at its own group": (
        "4:memory:/docker/abc",
        {"memory/memory.limit_in_bytes": "100000000"},
    ),
}


@pytest.fixture
def linux(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(("own", "files"), GROUPS.values(), ids=GROUPS)
def test_a_control_group_limits_memory(linux, own, files):
    for name, text in {"own": own, **files}.items():
        (linux / name).parent.mkdir(parents=True, exist_ok=True)
        (linux / name).write_text(text + "\n")
    limits.require_memory("this", 0.9e8, "ask for less")
    with pytest.raises(InputError, match=r"0\.2 GB .* container or job may use 0\.1 GB"):
        limits.require_memory("this", 2e8, "ask for less")


def test_without_control_groups_the_machine_limits_memory(linux):
    limits.require_memory("this", 2e8, "ask for less")
    with pytest.raises(InputError, match="this machine has"):
        limits.require_memory("this", 1e18, "ask for less")


def test_control_groups_are_read_once(linux):
    limits.require_memory("this", 2e8, "ask for less")
    (linux / "own").write_text("0::/")
    (linux / "memory.max").write_text("1")
    limits.require_memory("this", 2e8, "ask for less")


@pytest.mark.parametrize("draws", [10**7, 10**15, range(10**12)])
def test_too_many_draws_are_refused_wherever_they_are_asked_for(small, draws):
    for ask in (
        lambda: mrxr.assumptions.with_draws(small, draws, seed=0, tfr=0.1),
        lambda: mrxr.simulate(small, seed=0, replicates=draws),
        lambda: mrxr.estimate.from_counts(xr.Dataset(), draws=draws),
        lambda: mrxr.forecast.flows(xr.Dataset(), draws=draws),
    ):
        with pytest.raises(InputError, match="draws are asked for; the limit is 1,000,000"):
            ask()


@pytest.mark.parametrize("section", ["draws = {seed = 0, count = %d}", "simulate.replicates = %d"])
def test_too_many_draws_in_a_scenario_file(tmp_path, section):
    (tmp_path / "s.toml").write_text(section % 10**7 + "\n[scenario.a]")
    with pytest.raises(InputError, match="10,000,000 draws"):
        mrxr.scenarios.ScenarioFile(tmp_path / "s.toml")


def test_draws_that_are_held_whole_must_fit_in_memory(linux):
    counts = mrxr.datasets.synthetic_counts(3, step=5)
    (linux / "own").write_text("0::/")
    (linux / "memory.max").write_text("100000000")
    limits._cgroup_memory.cache_clear()
    with pytest.raises(InputError, match=r"this back-test needs.*fewer draws"):
        mrxr.estimate.backtest(counts, 2020, draws=500_000)
    with pytest.raises(InputError, match="1,000 draws at once"):
        map_draws(print, draw_numbers(1000, 0, None), {"cell": range(10**5)})
