"""States and streams in a figure: added up, or one of them shown apart."""

from collections.abc import Hashable

import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema.labels import with_plain_labels
from mrxr.schema.states import structure_of

#: The name that the state or stream shown apart takes, under which nothing else adds it up.
PART = "shown_apart"
MOST_PARTS = 12


def parts_of(data: xr.Dataset) -> list[str]:
    """Return the dimensions that are states, and then that of the streams."""
    structure = structure_of(data)
    return [dim for dim in (*structure.states, structure.stream) if dim and dim in data.dims]


def require_part(result: xr.Dataset, by: str | None) -> None:
    """Refuse to show apart what is neither a state nor the streams, or has too many labels."""
    if by is None:
        return
    if by not in (parts := parts_of(result)):
        raise InputError(f"by names one of the states or streams [{listing(parts)}], not {by!r}")
    if result.sizes[by] > MOST_PARTS:
        raise InputError(f"{by} has {result.sizes[by]} labels; select at most {MOST_PARTS} to show")


def sum_parts(result: xr.Dataset, by: str | None = None) -> xr.Dataset:
    """Sum a result's counts over its states and streams, except `by`, which becomes `PART`.

    The changes of the state `by` become `changes_in` and `changes_out`, unless some of its labels
    have been left out, and their changes with them.
    """
    result = with_plain_labels(result)
    parts, reached = parts_of(result), structure_of(result).reached
    summed = [*(dim for dim in parts if dim != by), *reached]
    counts: dict[Hashable, xr.DataArray] = dict(result.data_vars)
    counts.pop("survivorship", None)
    if by and holds_all_changes(result, by):
        changes, to = result[f"{by}_changes"], f"to_{by}"
        counts["changes_in"] = changes.sum(by, skipna=False, keep_attrs=True).rename({to: by})
        counts["changes_out"] = changes
    counts = {name: sum_over(values, summed) for name, values in counts.items()}
    totals = result.drop_vars(result.data_vars).drop_dims(summed, errors="ignore").assign(counts)
    if by is None:
        return totals
    return totals.rename({by: PART}).assign_coords({PART: result[by].values})


def holds_all_changes(result: xr.Dataset, state: str) -> bool:
    """Tell whether a result has the changes between all labels of a state."""
    changes, to = result.get(f"{state}_changes"), f"to_{state}"
    if changes is None or not {state, to} <= set(changes.dims):
        return False
    return set(changes.indexes[state]) == set(changes.indexes[to])


def sum_over(counts: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """Sum over those of the dimensions that the counts have."""
    present = [dim for dim in dims if dim in counts.dims]
    return counts.sum(present, skipna=False, keep_attrs=True) if present else counts
