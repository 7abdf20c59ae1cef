"""Saying which conditions cannot be met, where, and why."""

from collections.abc import Iterable, Sequence

import numpy as np

from mrxr.engine.conditions import Condition, Stock
from mrxr.errors import InputError
from mrxr.numerics.arrays import Array


def overlap(one: Condition, other: Condition) -> bool:
    """Tell whether two conditions scale any of the same events."""
    axes = zip(one.groups.members, other.groups.members, strict=False)
    return bool(one.scales.keys() & other.scales.keys()) and all(
        ((mine >= 0) & (theirs >= 0)).any() for mine, theirs in axes
    )


def unmet_conditions(
    period: int, conditions: Sequence[Condition], standings: Iterable[Sequence[Array]]
) -> InputError:
    """Return the error that names the conditions that miss, and any that scale the same events.

    Each condition's standing is, by group: its miss over what is allowed, its `Balance`, and its
    factors.
    """
    unmet, details = [], []
    for condition, (miss, *values) in zip(conditions, standings, strict=True):
        if miss.max() > 1:
            worst = tuple(map(int, np.unravel_index(miss.argmax(), miss.shape)))
            unmet.append(condition)
            details.append(_describe(condition, worst, [float(v[worst]) for v in values]))
    rivals = [one for one in conditions if any(overlap(one, other) for other in unmet)]
    names = list(dict.fromkeys(condition.name for condition in rivals))
    verdict = "cannot be met" if len(names) == 1 else "conflict or cannot be met"
    return InputError(f"in period {period}, {' and '.join(names)} {verdict}: {'; '.join(details)}")


def _describe(condition: Condition, group: Sequence[int], standing: Sequence[float]) -> str:
    value, goal, slope, factor = standing
    at, events = condition.groups.describe(group), " and ".join(condition.scales)
    text = f"{condition.name} has {value:.8g} for {goal:.8g}" + (f" at {at}" if at else "")
    if factor == 0 and isinstance(condition, Stock):
        return f"{text} with no {events} at all, which only replacement(at_least=True) allows"
    if slope == 0:
        return f"{text}, where there are no {events} to scale"
    return f"{text} with a factor of {factor:.3g}"
