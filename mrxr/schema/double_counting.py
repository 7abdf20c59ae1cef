"""Warning of a total among the labels of any inputs, at next to no cost."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mrxr.errors import listing
from mrxr.schema.sums import Agreement, CountsByLabel, Floats, Sum
from mrxr.schema.totals import (
    PROVEN_TOGETHER,
    SUSPECT,
    UNSUMMED,
    find_grand_total,
    find_totals,
    outermost_rows,
)


def describe_totals_among_parts(inputs: xr.Dataset) -> Iterator[str]:
    """Describe the labels of a population in memory that look like totals of others."""
    people = inputs.variables.get("population")
    if people is None or people.chunks is not None or people.dtype.kind not in "iuf":
        return
    for axis, dim in enumerate(people.dims if people.size else ()):
        if dim in (*UNSUMMED, "sex") or people.shape[axis] < 3 or dim not in inputs.indexes:
            continue
        sample = _sample_cells(np.moveaxis(people.values, axis, 0))
        if sums := _find_evident_sums(sample, dim == "age"):
            labels = inputs.indexes[dim][sorted(s.total for s in sums)]
            yield (
                f"in population, {dim} {listing(labels)} equals the sum of others; a total beside "
                f"its parts counts people twice, so leave it out of every variable"
            )


def _sample_cells(values: Floats) -> CountsByLabel:
    """Take a few cells of each label, so that the search costs the same however many there are."""
    values, cells = values[..., None], values[0].size
    chosen = np.linspace(0, cells - 1, min(cells, 24), dtype=int)
    at = np.unravel_index(chosen, values.shape[1:])
    return CountsByLabel(np.moveaxis(values, 0, -1)[at].T.astype(float))


def _find_evident_sums(counts: CountsByLabel, is_age: bool) -> list[Sum]:
    rows = list(range(len(counts.sizes)))
    if is_age:
        whole = find_grand_total(counts, rows, Agreement.ROUNDED)
        return [whole] if whole and whole.digits > PROVEN_TOGETHER else []
    found = find_totals(counts, rows)
    # Made-up numbers make small sums by chance, but seldom one tree that holds them all.
    sums = len(found.suspected)
    is_one_tree = (
        len(rows) - sums > min(sums + 1, 3)
        and len(outermost_rows(counts, rows, found.suspected)) == 1
    )
    return found.proven + [s for s in found.suspected if is_one_tree or s.digits > SUSPECT]
