"""Cells without a value: those that a table of moves may leave out, and those that are refused."""

from collections.abc import Collection

from mrxr.errors import listing
from mrxr.schema.variables import PAIR
from mrxr.tables.values.cube import Cube
from mrxr.tables.vocabulary import labels


def align_ends(cube: Cube, ends: tuple[str, str], chosen: Collection[str]) -> None:
    """Give the two ends of a move, or of a change of state, their labels in one order."""
    source, layout = cube.source, cube.layout
    left, entered = (cube.axis(dim).labels for dim in ends)
    both, is_whole = list(dict.fromkeys(left + entered)), not {*ends} & {*chosen}
    square = is_whole and (layout.left_out is not None or ends != PAIR)
    for dim, own in zip(ends, ({*left}, {*entered}), strict=True):
        cube.take(dim, [label for label in both if square or label in own])
    is_doubtful = layout.across in ends or any(cube.axis(dim).areas for dim in ends)
    is_doubtful &= ends == PAIR or not source.section  # a set checks states by its population
    only = [[label for label in both if label not in own] for own in ({*entered}, {*left})]
    if alike := labels.near_duplicates(both):  # it would pass for a region with empty corridors
        source.note(f"{listing(alike)} are read as different regions")
    elif is_whole and is_doubtful and all(only):
        advice = source.advice("labels", {ends[1]: {only[1][0]: only[0][0]}})
        source.note(
            f"the labels differ: only {ends[0]} has {listing(only[0], 3)}, and only {ends[1]} "
            f"{listing(only[1], 3)}; if they are the same, {advice} or the like"
        )
