"""Making one set of age groups of a table's, with nobody lost or moved to another age."""

import math

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.facts import AgeGroup
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.tables.values.cube import Cube
from mrxr.tables.vocabulary import ages
from mrxr.tables.vocabulary.numbers import CellKind


def settle_ages(cube: Cube, *, additive: bool, chosen: bool) -> None:
    """Mark groups such as 15-64 as totals, and join the ages that some regions do not part."""
    axis = cube.axis("age")
    groups = [label for label in axis.labels if isinstance(label, AgeGroup)]
    floating = None
    if ages.OPEN in groups:
        floating = _place_open_group(cube, groups)
        axis, groups = cube.axis("age"), [*{*groups, floating} - {ages.OPEN}]
    if chosen:
        return
    wide = ages.find_subtotals(set(groups))
    fine = sorted(set(groups) - wide, key=ages.sort_key)
    if pair := ages.find_gap_or_overlap(set(fine), gaps=cube.source.is_sparse):
        one, other = map(axis.show, pair)
        overlap = pair[1].first <= (pair[0].last or 0)
        drops = [{"drop": {"age": [text]}} for text in (other, one) if overlap]
        problem = f"the age groups {one!r} and {other!r} overlap or leave a gap"
        raise cube.source.error(problem, None, drops)
    axis.totals |= dict.fromkeys(wide, "narrower age groups make it up")
    if floating:
        fine = _lower_open_group(cube, fine, floating, additive)
    for group in sorted(wide, key=lambda g: (-g.first, g.last)):
        parts = [g for g in fine if group.first <= g.first <= (group.last or 0)]
        if parts and parts[0].first == group.first and _ends_with(parts[-1], group):
            given = _values_of_groups(cube, [group, *parts])
            lacking = np.isnan(given[-1:] if group.last == math.inf else given[1:]).all(axis=0)
            if (where := lacking & (np.nan_to_num(given[0]) > np.nansum(given[1:], axis=0))).any():
                _join_groups(cube, parts, group, where, given[0], additive)
                fine = sorted({*fine, group} - {*parts}, key=ages.sort_key)


def _ends_with(part: AgeGroup, group: AgeGroup) -> bool:
    return (part.first if part.last is None else part.last) == group.last


def _place_open_group(cube: Cube, groups: list[AgeGroup]) -> AgeGroup:
    """Give Eurostat's open group the age that follows all the closed ones."""
    axis, i = cube.axis("age"), cube.dims.index("age")
    oldest = ages.open_group(group for group in groups if group != ages.OPEN)
    if oldest in axis.labels:  # both Y_GE100 and Y_OPEN, each for some regions
        empty = np.isnan(_values_of_groups(cube, [oldest])[0])
        stated, unstated = axis.labels.index(oldest), axis.labels.index(ages.OPEN)
        for array in (cube.kinds, cube.lines, cube.values):
            by_age = np.moveaxis(array, i, 0)
            np.copyto(by_age[stated, ...], by_age[unstated], where=empty)
        cube.take("age", [label for label in axis.labels if label != ages.OPEN])
    else:
        axis.labels[axis.labels.index(ages.OPEN)], axis.texts[oldest] = oldest, axis.show(ages.OPEN)
    return oldest


def _lower_open_group(
    cube: Cube, fine: list[AgeGroup], oldest: AgeGroup, additive: bool
) -> list[AgeGroup]:
    """Start the open group where the first region's single ages end."""
    given = _values_of_groups(cube, fine)
    known = ~np.isnan(given)
    if fine[-1] != oldest or len(fine) < 2:
        return fine
    early = known[-1] & ~known[-2] & known[:-1].any(axis=0)
    if not early.any():
        return fine
    # How many groups each region lacks before its open one.
    lacking = np.where(early, known[-2::-1].argmax(axis=0), 0)
    parts = fine[-1 - lacking.max() :]
    stated = np.where(early, np.nansum(given[-len(parts) :], axis=0), np.nan)
    joined = AgeGroup(parts[0].first, math.inf)
    _join_groups(cube, parts, joined, lacking == lacking.max(), stated, additive)
    return [*fine[: -len(parts)], joined]


def _values_of_groups(cube: Cube, groups: list[AgeGroup]) -> NDArray[np.float64]:
    at = [cube.axis("age").labels.index(group) for group in groups]
    return np.moveaxis(cube.values, cube.dims.index("age"), 0)[at]


def _join_groups(
    cube: Cube,
    parts: list[AgeGroup],
    whole: AgeGroup,
    where: NDArray[np.bool_],
    stated: NDArray[np.float64],
    additive: bool,
) -> None:
    """Put one group in the place of its parts, because the cells `where` have only the whole."""
    axis, others = cube.axis("age"), [axis for axis in cube.axes if axis.dim != "age"]
    which, coarse = "some cells", {}
    for i, other in sorted(enumerate(others), key=lambda pair: pair[1].dim in GEOGRAPHIC):
        hit = np.moveaxis(where, i, 0).reshape(len(other.labels), -1).sum(axis=1) > 0
        if not hit.all():
            names = [other.show(label) for label, h in zip(other.labels, hit, strict=True) if h]
            which = f"{other.dim} {listing(names)}"
            coarse = {other.dim: names}
    is_open = whole.last == math.inf
    group = f"{whole.first}+" if is_open else f"{whole.first}-{whole.last}"
    kind = "open age group" if is_open else "age group"
    cause = f"the {kind} of {which} is {group}, which others part further"
    if not additive:
        raise cube.source.error(f"{cause}, and rates cannot be summed", None, [{"drop": coarse}])
    hint = cube.source.advice("to keep the finer ages", {"drop": coarse}) if coarse else ""
    cube.source.note(f"{cause}; joined all to {group}{hint}")
    summed = _values_of_groups(cube, parts).sum(axis=0)
    values = np.where(np.isnan(summed), stated, summed)
    at = axis.labels.index(parts[0])
    rest = [label for label in axis.labels if label not in (*parts[1:], whole)]
    by_age = [np.moveaxis(array, cube.dims.index("age"), 0) for array in (cube.values, cube.kinds)]
    by_age[0][at] = values
    by_age[1][at] = np.where(
        np.isnan(values), np.minimum(by_age[1][at], CellKind.MISSING), CellKind.NUMBER
    )
    cube.take("age", rest)
    axis = cube.axis("age")
    axis.labels[axis.labels.index(parts[0])] = whole
    axis.totals.pop(whole, None)
