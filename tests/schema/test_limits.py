import pytest

from mrxr import InputError
from mrxr.schema import limits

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
