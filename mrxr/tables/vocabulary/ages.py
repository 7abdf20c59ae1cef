"""Age groups as people write them."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from mrxr.schema.facts import AgeGroup
from mrxr.tables.vocabulary import words

#: Eurostat's Y_OPEN: whatever lies above the other groups.
OPEN = AgeGroup(-1, math.inf)

#: Nobody is older: a higher number, such as 999, is a code.
OLDEST_AGE = 150

_WORDS = re.compile(
    rf"(?<![^\W\d])(?!of ouder){words.YEARS}\b(?<!und alter)(?<!oder alter)(?<!u\. alter)"
    r"|^(y_?|x)(?=\d|lt|ge|open)|(?<=\d)y\b"
)
_N = r"(\d{1,3})(?:\.0)?"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATELIKE = ([1, 4], [5, 9], [10, 14])


def parse_age_group(text: str) -> AgeGroup | None:
    """Read one label, as `fold_text` gives it."""
    bare = re.sub(r"(?<=\d) +(?=\d)", "-", _WORDS.sub("", text)).replace(" ", "")
    if found := re.fullmatch(_N, bare):
        return AgeGroup(int(found[1]), int(found[1]) if text.startswith("y") else None)
    if found := re.fullmatch(rf"{_N}{words.TO}({words.UNDER})?{_N}", bare):
        first, last = int(found[1]), int(found[3]) - bool(found[2])
        return AgeGroup(first, last) if first <= last else None
    if found := re.fullmatch(r"\[(\d{1,3}),(\d{1,3}|inf)\)", bare):
        return AgeGroup(int(found[1]), float(found[2]) - 1)
    if found := re.fullmatch(rf"{words.UNDER}{_N}", bare):
        return AgeGroup(0, int(found[1]) - 1)
    if found := re.fullmatch(rf"(?:<=|≤|upto|finoa|bis){_N}|{_N}{words.AND_UNDER}", bare):
        return AgeGroup(0, int(found[1] or found[2]))
    above = rf"{_N}{words.AND_OVER}|(?:>=|≥|ge){_N}"
    if found := re.fullmatch(above, bare):
        return AgeGroup(int(found[1] or found[2]), math.inf)
    return OPEN if re.fullmatch(r"open(-?ended)?(class|group)?", bare) else _recover_from_date(text)


def date_parts(text: str) -> list[int]:
    """Return the numbers of a label that looks like a date, and none otherwise."""
    parts = re.split(r"[-/. ]+", text.removesuffix(" 00:00:00"))
    named = [str(_MONTHS.index(p[:3]) + 1) if p[:3] in _MONTHS else p for p in parts]
    dated = len(parts) == 3 or (len(parts) == 2 and named != parts)
    return (
        [int(p) for p in named] if dated and all(re.fullmatch(r"\d{1,4}", p) for p in named) else []
    )


def _recover_from_date(text: str) -> AgeGroup | None:
    """Recover 1-4, 5-9 or 10-14 from the date that a spreadsheet made of it."""
    parts = date_parts(text)
    pairs = [parts]
    if len(parts) == 3:
        year, *rest = parts if parts[0] > 31 else parts[::-1]
        pairs = [rest, [max(rest), year % 100] if 1 in rest else []]
    return next((AgeGroup(*sorted(pair)) for pair in pairs if sorted(pair) in _DATELIKE), None)


def open_group(groups: Iterable[AgeGroup]) -> AgeGroup:
    """Return the group above all the closed ones."""
    ends = [group.last or group.first for group in groups if group.last != math.inf]
    return AgeGroup(int(max(ends, default=-1)) + 1, math.inf)


def find_subtotals(groups: set[AgeGroup]) -> set[AgeGroup]:
    """Find the groups that narrower ones make up exactly, such as 15-64."""
    ordered = sorted((g.first, g.first if g.last is None else g.last) for g in groups)

    def is_tiled(whole: AgeGroup) -> bool:
        reached: set[float] = {whole.first}
        for first, last in ordered:
            if first in reached and (first, last) != whole:
                reached.add(last + 1)
        return whole.last is not None and whole.last + 1 in reached

    return set(filter(is_tiled, groups))


def find_gap_or_overlap(
    groups: set[AgeGroup], *, gaps: bool = False
) -> tuple[AgeGroup, AgeGroup] | None:
    """Find two neighbouring groups that overlap, or leave a gap unless `gaps` are allowed."""
    bounded = {group.first for group in groups if group.last is not None}
    distinct = [g for g in groups if g.last is not None or g.first not in bounded]
    for one, following in pairwise(sorted(distinct, key=lambda group: (group.first, group.last))):
        if gaps and one.last is not None and following.first > one.last:
            continue
        # Some write 0-5, 5-10 for 0-4, 5-9.
        if one.last is not None and following.first not in (
            one.last + 1,
            max(one.last, one.first + 1),
        ):
            return one, following
    return None


def sort_key(group: AgeGroup) -> tuple[float, float]:
    """Sort by first age, the narrower group first, and Eurostat's open group last."""
    return (math.inf, math.inf) if group == OPEN else (group.first, group.last or group.first)
