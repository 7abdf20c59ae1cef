"""A dimension that is given as headings among the rows, such as "Males" above their ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrxr.schema.labels import GEOGRAPHIC
from mrxr.tables import labels, totals
from mrxr.tables.axes import cross_codes
from mrxr.tables.cells import Codes, Grid
from mrxr.tables.layout import ColumnLayout


@dataclass
class Sections:
    """The rows that start a section. If such a row has values, they are its section's total."""

    dim: str
    starts: Codes
    texts: list[str]  # for the rows before the first start, and then for each section


def find_sections(grid: Grid, layout: ColumnLayout, rows: Codes) -> Sections | None:
    """Look for headings that explain why the rows' labels come round again."""
    if not layout.dims or not 0 < len(rows) <= 200_000:
        return None
    stubs = grid.codes[:, list(layout.dims.values())][rows]
    if cross_codes(*stubs.T).max() + 1 == len(rows):
        return None
    dim, column = min(layout.dims.items(), key=lambda item: item[1])
    alone = np.count_nonzero(grid.codes[rows], axis=1) == 1
    codes = np.where(alone, grid.codes[rows].max(axis=1), grid.codes[rows, column])
    texts = {code: grid.text(code) for code in pd.unique(codes) if code}
    candidates = {
        c: t for c, t in texts.items() if not totals.is_total(t) and not totals.is_unknown(t)
    }
    sexes = [c for c, t in candidates.items() if len(t) > 1 and labels.parse_label("sex", t)]
    unread = [
        c for c, t in candidates.items() if not (labels.parse_label(dim, t) or totals.is_summary(t))
    ]
    for starts in (
        np.isin(codes, sexes) & ("sex" not in layout.dims),
        alone,
        np.isin(codes, unread) & (dim == "age"),
    ):
        titles = grid.texts(codes[starts])
        if not titles or len(set(titles)) < len(titles):
            continue
        within = stubs[~starts & ~alone]
        if 0 < len(np.unique(within, axis=0)) <= len(within) * 0.6:
            taken = {*layout.dims, layout.across, *layout.headings.tiers}
            meant = labels.recognise(titles) or ("" if taken & {*GEOGRAPHIC} else "region")
            meant = meant if meant and meant not in taken else "section"
            return Sections(
                meant, rows[starts], [_name_first_section(meant, titles, layout), *titles]
            )
    return None


def _name_first_section(dim: str, titles: list[str], layout: ColumnLayout) -> str:
    """Name what comes before the first heading: its own may have been taken for the header's."""
    above = [text for text in layout.headings.captions if labels.recognise([text]) == dim]
    is_total = dim == "region" or {"female", "male"} <= {
        labels.parse_label("sex", t) for t in titles
    }
    return above[-1] if above else "Total" * (is_total and len(titles) > 1)
