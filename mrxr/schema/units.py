"""Recognising rates in another unit, by their typical values.

A small area has the odd huge rate, where the one person in a cell died or left. A wrong unit
shows in much of an age profile.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.labels import Labels, locate


class _UsualRange(NamedTuple):
    """The unit is doubted if `share` of a profile is above `high`, and a cell above `extreme`."""

    high: float
    share: float
    extreme: float


# Someone who leaves a cell halfway through a year has a rate of 2.
_EXTERNAL = _UsualRange(0.5, 1 / 2, 2)
USUAL_RATES = {
    "mortality": _UsualRange(2, 1 / 8, 10),
    "fertility": _UsualRange(2, 1 / 8, 2),
    "emigration_rate": _UsualRange(2, 1 / 8, 2),
    "net_migration_rate": _EXTERNAL,
    "immigration_rate": _EXTERNAL,
    "external_emigration_rate": _EXTERNAL,
}

#: From this age on, observed death rates rest on a handful of people in any population.
_OLDEST = 100


def describe_wrong_units(name: str, values: np.ndarray, labels: Labels) -> Iterator[str]:
    """Describe the age profiles that look like rates per 1,000, or like probabilities of dying."""
    if (
        _largest_magnitude(values) > USUAL_RATES[name].high
        and (wrong := _mark_too_high(name, values, labels)).any()
    ):
        yield (
            f"{name} {_describe_peak(values, wrong, labels)}, and is high throughout: it looks "
            "like a rate per 1,000; rates are per person-year, so divide by 1,000"
        )
    elif name == "mortality" and (wrong := _mark_probabilities(values, labels)).any():
        yield (
            f"mortality is 1 in the open age group {locate(wrong, labels)}, like probabilities; "
            "give death rates"
        )


def describe_extreme_cells(name: str, values: np.ndarray, labels: Labels) -> Iterator[str]:
    """Describe single rates that hardly any exposure could explain."""
    most = USUAL_RATES[name].extreme
    if (
        _largest_magnitude(values) > most
        and (wrong := abs(_zero_within_regions(values, labels)) > most).any()
    ):
        yield (
            f"{name} {_describe_peak(values, wrong, labels)}, far above its other values; check "
            f"such cells ({wrong.sum()} in all), or pool them if they rest on very few people"
        )


def in_open_group(values: np.ndarray, labels: Labels) -> NDArray[np.bool_]:
    """Mark the cells of the open age group; none if the ages are not known."""
    if (age := _broadcast_ages(values, labels)) is None:
        return np.zeros(values.shape, bool)
    return np.broadcast_to(age == age.max(), values.shape)


def _largest_magnitude(values: np.ndarray) -> float:
    return max(float(values.max()), -float(values.min())) if values.size else 0.0


def _broadcast_ages(values: np.ndarray, labels: Labels) -> np.ndarray | None:
    """Return numeric ages in a shape that broadcasts against the values."""
    if "age" not in labels or labels["age"].dtype.kind not in "iuf" or not values.size:
        return None
    return _broadcast_labels("age", labels)


def _broadcast_labels(dim: str, labels: Labels) -> np.ndarray:
    return labels[dim].reshape([-1 if other == dim else 1 for other in labels])


def _zero_within_regions(values: np.ndarray, labels: Labels) -> np.ndarray:
    """Leave out the rates within a region, which are ignored."""
    if "origin" not in labels or "destination" not in labels:
        return values
    return values * (
        _broadcast_labels("origin", labels) != _broadcast_labels("destination", labels)
    )


def _mark_too_high(name: str, values: np.ndarray, labels: Labels) -> NDArray[np.bool_]:
    usual, age = USUAL_RATES[name], _broadcast_ages(values, labels)
    judged = np.broadcast_to(True if age is None else age < _OLDEST, values.shape)
    high = (abs(_zero_within_regions(values, labels)) > usual.high) & judged
    axis = None if age is None else list(labels).index("age")
    if name == "mortality" and age is not None and (young := age < 50).any():
        # A crisis raises the rates of the old as far, but leaves some of the young alive.
        high &= (values * young).sum(axis, keepdims=True) > 0.1 * young.sum()
    found, cells = high.sum(axis, keepdims=True), judged.sum(axis, keepdims=True)
    return high & (found >= np.maximum(usual.share * cells, np.minimum(cells, 2)))


def _mark_probabilities(values: np.ndarray, labels: Labels) -> NDArray[np.bool_]:
    """Mark ones in the open group, unless they are a small area's one death of one person."""
    last = in_open_group(values, labels)
    if not (ones := last & (values == 1)).any() or 1 < ones.sum() == last.sum():
        return ones
    is_probability = (values > 0) & (values <= 1)
    return ones & is_probability.all(list(labels).index("age"), keepdims=True)


def _describe_peak(values: np.ndarray, among: NDArray[np.bool_], labels: Labels) -> str:
    """Give the largest of the marked values, and its cell."""
    at = np.unravel_index(np.where(among, abs(values), -1).argmax(), values.shape)
    cell = [
        f"{dim} {listing([along[i]])}" for (dim, along), i in zip(labels.items(), at, strict=True)
    ]
    return f"reaches {values[at]:.4g}" + f" at {', '.join(cell)}" * bool(cell)
