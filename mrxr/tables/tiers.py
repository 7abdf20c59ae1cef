"""Headings on several rows, such as sexes above ages: one name for each column, and tiers above."""

import re
from dataclasses import dataclass, field

from mrxr.errors import listing
from mrxr.tables import headings, labels, totals
from mrxr.tables.cells import Grid
from mrxr.tables.header import holds_numbers
from mrxr.tables.source import Source

Tier = dict[int, str]  # column -> text


@dataclass
class Headings:
    """What stands above each column."""

    names: list[str]
    tiers: dict[str, Tier] = field(default_factory=dict)  # by dimension
    captions: list[str] = field(default_factory=list)  # what labels nothing, such as a unit
    apart: set[int] = field(default_factory=set)  # columns with a heading only in an upper row
    unwanted: set[int] = field(default_factory=set)  # columns of other measures
    has_value: bool = False  # whether the option `value` has been applied


def read_headings(grid: Grid, rows: range, source: Source) -> Headings:
    """Sort the rows of a header into names, dimensions, measures and captions."""
    block = [grid.texts(grid.codes[row]) for row in rows]
    for top, left, _, right in grid.merged if len(rows) > 1 else ():
        if top in rows:
            row = block[top - rows.start]
            row[left : right + 1] = [row[left]] * (right - left + 1)
    stacks = [[text for text in dict.fromkeys(stack) if text] for stack in zip(*block, strict=True)]
    found = Headings([_choose_name(stack, source) for stack in stacks])
    if len(rows) > 1:
        data = [c for c, stack in enumerate(stacks) if _holds_values(grid, rows, c, stack, source)]
        levels = _extend_upper_headings([{column: row[column] for column in data} for row in block])
        corners = [next((t for c, t in enumerate(row) if t and c not in data), "") for row in block]
        _sort_header_rows(found, list(zip(corners, levels, strict=True)), source)
    if "sex" not in found.tiers and not labels.parse_label("sex", source.options.value or ""):
        _split_sexes(found)
    return found


def _choose_name(stack: list[str], source: Source) -> str:
    """Choose among the headings of one column: a label, else a known heading, else the first."""
    named = (t for t in stack[::-1] if any(headings.is_same(n, t) for n in source.options.columns))
    known = (
        t
        for t in stack[::-1]
        if labels.recognise([t]) in ("year", "age") or headings.find_dimension(t)
    )
    return next(named, None) or next(known, None) or next(iter(stack), "")


def _holds_values(grid: Grid, rows: range, column: int, stack: list[str], source: Source) -> bool:
    def is_stub(text: str) -> bool:
        stated = any(headings.is_same(name, text) for name in source.options.columns)
        # "Country of origin" may as well stand above a matrix, with its first place beneath.
        return stated or bool(headings.find_dimension(text)) or headings.is_remark(text)

    if stack and all(map(is_stub, stack)):
        return False
    return holds_numbers(grid, rows[-1], column) or bool(
        stack and _holds_only_marks(grid, rows, column)
    )


def _holds_only_marks(grid: Grid, rows: range, column: int) -> bool:
    return all(len(text) < 4 for text in grid.texts(grid.codes[rows.stop :, column][:10]))


def _extend_upper_headings(levels: list[Tier]) -> list[Tier]:
    """Let each upper heading cover the columns to its right, until one above it changes."""
    starts: set[int] = set()
    for i, level in enumerate(levels[:-1]):
        text = ""
        for column, own in level.items():
            text = own if own or column in starts else text
            starts |= {column} if own and own != level.get(column - 1) else set()
            level[column] = text if own or any(below[column] for below in levels[i + 1 :]) else ""
    return levels


def _sort_header_rows(found: Headings, levels: list[tuple[str, Tier]], source: Source) -> None:
    columns = list(levels[0][1])
    for _, level in levels:
        if wanted := _find_measure_columns(level, source):
            found.has_value |= bool(source.options.value)
            found.unwanted |= {column for column in columns if column not in wanted}
            if (others := {level[c] for c in found.unwanted} - {""}) and not source.options.value:
                advice = source.advice("value", min(others))
                rest = listing(sorted(others))
                source.note(f"read the columns {level[wanted[0]]!r}; for {rest}, {advice}")
            columns = [column for column in columns if column in wanted]
    known: dict[str, Tier] = {}
    unknown: list[tuple[str, Tier]] = []
    for corner, whole in levels:
        level = {column: whole[column] for column in columns}
        texts = set(level.values()) - {""}
        if len(texts) > 1 and (dim := labels.recognise(texts)) and dim not in known:
            known[dim] = level
        elif len(texts) > 1:
            unknown.append((corner, level))
        found.captions += sorted(texts) if len(texts) < 6 else []
    needed = list(known.items())
    for corner, level in sorted(unknown, key=lambda pair: -len(set(pair[1].values()))):
        if not needed or not _tell_apart([tier for _, tier in needed], columns):
            stated = (
                source.options.columns.get(corner)
                or (headings.find_dimension(corner) or [corner])[0]
            )
            needed.append((str(stated) or f"heading_{len(needed)}", level))
    if needed:
        # The names are the first tier that is not understood, for `values` to make sense of.
        _, names = needed.pop(len(known) if len(needed) > len(known) else -1)
        found.tiers = dict(needed)
        for column in columns:
            upper = [level[column] for _, level in levels if level[column]]
            found.names[column] = names[column] or next(iter(upper), "")
            found.apart |= set() if names[column] else {column}


def _find_measure_columns(level: Tier, source: Source) -> list[int]:
    """Return the columns to read, if a row of headings tells estimates from errors or shares."""
    if value := source.options.value:
        return [column for column, text in level.items() if headings.is_same(value, text)]
    values = {text for text in level.values() if headings.is_value(text)}
    others = [text for text in level.values() if text and text not in values]
    is_choice = len(values) == 1 and others and not labels.recognise(others)
    return [column for column, text in level.items() if text in values] if is_choice else []


def _tell_apart(tiers: list[Tier], columns: list[int]) -> bool:
    paths = [tuple(tier[column] for tier in tiers) for column in columns]
    paths = [path for path in paths if all(path) and not any(map(totals.is_total, path))]
    return len(set(paths)) == len(paths)


def _split_sexes(found: Headings) -> None:
    """Make a tier of the sexes in headings such as "Males 0-4" or "pop_f_2020"."""
    split: dict[int, tuple[str, str]] = {}
    for column, name in enumerate(found.names):
        for word in re.finditer(r"[^\W\d_]+", name) if re.search(r"\d", name) else ():
            if labels.parse_label("sex", word[0]) and column not in split:
                split[column] = (
                    word[0],
                    (name[: word.start()] + name[word.end() :]).strip(" _.,:;()"),
                )
    women, men = (
        {rest for word, rest in split.values() if labels.parse_label("sex", word) == sex}
        for sex in ("female", "male")
    )
    if women & men and len(women) > 1:
        tier = found.tiers["sex"] = dict.fromkeys(range(len(found.names)), totals.UNLABELLED)
        for column, parts in split.items():
            tier[column], found.names[column] = parts
