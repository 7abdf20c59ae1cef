"""Recognising totals that stand among their parts."""

import re

import numpy as np
import xarray as xr

from mrxr.tables import countries
from mrxr.tables.headings import key
from mrxr.tables.source import Source

_TOTAL = re.compile(
    r"(grand|sub)?totals?|total(in|out)(flows?)?|sum|allages|allregions|allcountries"
)
_UNKNOWN_AGE = ("unk", "unknown", "notstated")
_UNIONS = re.compile(r"World|WORLD|WLD|All|(EU|EA|EEA)\d\d(_\d{4})?|EFTA")
_SUBREGION = re.compile(r"(north|south|east|west|middle|central|subsaharan)\w*(africa|asia|europe)")


def is_total(text: str) -> bool:
    """Tell whether a cell says "total"."""
    return bool(_TOTAL.fullmatch(key(text)))


def is_unknown(text: str) -> bool:
    """Tell whether a cell says that the age is not known."""
    return key(text) in _UNKNOWN_AGE


def is_word(dim: str, text: str) -> bool:
    """Tell whether a label of age or time stands for all of them, or for none."""
    if dim == "age" and (is_unknown(text) or key(text) == "all"):
        return True
    return dim in ("age", "period", "year") and is_total(text)


def places(labels: list[str]) -> set[str]:
    """Find the places that include others in the list."""
    whole = {label for label in labels if is_total(label) or _UNIONS.fullmatch(label)}
    for label in labels:
        if members := countries.members(label):
            parts = {other for other in labels if countries.code(other) in members}
            subregions = {
                other
                for other in labels
                if (found := _SUBREGION.fullmatch(key(other)))
                and found[2] == key(label)
                and not countries.code(other)
            }
            if parts or subregions:
                whole |= {label, *(subregions if parts else ())}
    return whole if len(whole) < len(set(labels)) else set()


def suspect(counts: xr.DataArray, source: Source) -> None:
    """Note a region, such as the nation, that equals the sum of three or more others."""
    if counts.sizes.get("region", 0) < 4 or source.options.totals is not None:
        return
    by_region = counts.transpose("region", ...).values.reshape(counts.sizes["region"], -1)
    if not np.isfinite(by_region).all() or np.abs(by_region).max() > 1e100:
        return
    largest = by_region.sum(axis=1).argmax()
    others = np.delete(by_region, largest, axis=0)
    if others.any(axis=1).sum() > 2 and np.allclose(
        others.sum(axis=0), by_region[largest], 1e-4, 0
    ):
        label = counts["region"].values[largest]
        advice = source.advice("totals", [label])
        source.note(
            f"{label!r} equals the sum of the other regions; if it is their total, {advice}"
        )
