"""The sizes that mrxr accepts, checked before anything large is allocated."""

from collections.abc import Iterator, Mapping
from typing import Any

import psutil

from mrxr.errors import InputError

MOST_LABELS = {
    "region": 5_000,
    "origin": 5_000,
    "destination": 5_000,
    "birthplace": 5_001,
    "age": 150,
    "period": 1_000,
    "year": 1_001,
}
MOST_TABLE_BYTES = 10**9


def oversized(sizes: Mapping[Any, int]) -> Iterator[str]:
    """Describe each dimension that has too many labels."""
    for dim, most in MOST_LABELS.items():
        if sizes.get(dim, 0) > most:
            yield f"{dim} has {sizes[dim]:,} labels; the limit is {most:,}"


def require_memory(what: str, needed: float, advice: str) -> None:
    """Refuse a request whose estimated bytes exceed the machine's memory."""
    present = psutil.virtual_memory().total
    if needed > present:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory and this machine has "
            f"{present / 1e9:,.1f} GB; {advice}"
        )
