"""The sizes that mrxr accepts, checked before anything large is allocated."""

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from mrxr.errors import InputError

#: The number of labels of each dimension.
Sizes = Mapping[str, int] | Mapping[Hashable, int]

#: With corridors, the work grows with the square of the regions.
MOST_LINKED = 5_000
MOST_LABELS = {
    "region": 100_000,
    "origin": MOST_LINKED,
    "destination": MOST_LINKED,
    "birthplace": MOST_LINKED + 1,
    "age": 150,
    "period": 1_000,
    "year": 1_001,
}
_WHY_FEWER = (
    ", since the work grows with the square of the regions; with net or external migration "
    f"alone there may be {MOST_LABELS['region']:,}"
)
MOST_TABLE_BYTES = 10**9
#: Draws are lazy, so no estimate of memory stops a number that would take days to schedule.
MOST_DRAWS = 10**6

_OWN_GROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def describe_oversized(sizes: Sizes) -> Iterator[str]:
    """Describe each dimension that has too many labels."""
    for dim, most in MOST_LABELS.items():
        if sizes.get(dim, 0) > most:
            why = _WHY_FEWER if dim in ("origin", "destination", "birthplace") else ""
            yield f"{dim} has {sizes[dim]:,} labels; the limit is {most:,}{why}"


def require_draws(count: int) -> None:
    """Refuse more draws, or replicates, than any run could finish."""
    if count > MOST_DRAWS:
        raise InputError(
            f"{count:,} draws are asked for; the limit is {MOST_DRAWS:,}, and 1,000 usually suffice"
        )


def require_memory(what: str, needed: float, advice: str) -> None:
    """Refuse a request whose estimated bytes exceed the machine's memory, or this job's share."""
    present, allowed = psutil.virtual_memory().total, _cgroup_memory(_OWN_GROUPS, _CGROUPS)
    if needed > min(present, allowed):
        holder = "this machine has" if present <= allowed else "this container or job may use"
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory and {holder} "
            f"{min(present, allowed) / 1e9:,.1f} GB; {advice}"
        )


@cache
def _cgroup_memory(own_groups: Path, cgroups: Path) -> float:
    """Return the bytes that Linux allows this process, as a container or Slurm has set them.

    The limit may be on any ancestor of the process's control group, and the least one binds.
    """
    limits = [math.inf]
    for line in _read_or_empty(own_groups).splitlines():
        _, controllers, name = line.split(":", 2)
        group = PurePosixPath(name.lstrip("/"))
        if not controllers:  # version 2
            mount, file = cgroups, "memory.max"
        elif "memory" in controllers.split(","):
            mount, file = cgroups / "memory", "memory.limit_in_bytes"
        else:
            continue
        texts = (_read_or_empty(mount / level / file) for level in (group, *group.parents))
        limits += [int(text) for text in texts if text.isdigit()]
    return min(limits)


def _read_or_empty(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape").strip()
    except OSError:
        return ""
