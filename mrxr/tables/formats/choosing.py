"""Choosing one of the tables in a file: a sheet, a file of an archive, or a dataset."""

from collections.abc import Callable, Collection
from dataclasses import replace

from mrxr.errors import listing
from mrxr.tables.headings import normalise
from mrxr.tables.source import Source


def choose_sheet(
    titles: Collection[str],
    source: Source,
    variable: str | None,
    holds_table: Callable[[str], bool] = bool,
) -> str:
    """Take the sheet that the options name, or else the variable, or the only one with a table.

    A choice among several is kept in the options, so that messages name it.
    """
    wanted = source.options.sheet
    found = [title for title in titles if title == wanted] or [
        title for title in titles if normalise(title) == normalise(wanted or variable or "\0")
    ]
    if not found:
        if wanted:
            raise source.error(f"no such sheet among {listing(titles)}")
        found = list(filter(holds_table, titles)) or list(titles)
        if not found:
            raise source.error("holds no table")
        if len(found) > 1:
            advice = source.advice("sheet", found[0])
            raise source.error(f"the sheets {listing(found)} all hold tables; {advice} or another")
    if len(titles) > 1:
        source.options = replace(source.options, sheet=found[0])
    return found[0]
