"""Labels: making them plain, matching arrays by them, and arithmetic that goes by them.

Whatever their type, labels go on as plain text or plain integers. A Categorical sorts by its
categories, bytes never equal text, and small integers overflow, so no other code should meet them.
Text and dates pass unchanged, since most functions only match labels; those that calculate with a
label ask for it through `numeric_labels`. Labels that differ are an error, never a silent join.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from math import prod
from numbers import Integral
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mrxr.errors import InputError, listing, raise_problems
from mrxr.numerics.arrays import sum_members
from mrxr.schema import facts
from mrxr.schema.corridors import is_empty, sum_over

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)
Value = TypeVar("Value")
#: A mapping from labels. Its keys' types are listed, since a `Mapping` of one is none of another.
ByLabel = Mapping[str, Value] | Mapping[int, Value] | Mapping[Hashable, Value]

#: The dimensions whose labels are years, and what each label stands for.
IN_YEARS = {
    "age": "each group's lower bound, such as 5 for 5-9",
    "period": "each period's first year, such as 2020",
    "year": "each count's year, such as 2020",
}

_LARGEST_EXACT = 2**53  # a float holds every whole number up to this


def plain_labels(labels: object) -> np.ndarray:
    """Return one label or many as a NumPy array, with bytes as text and whole numbers as int64.

    Examples
    --------
    >>> plain_labels(pd.Categorical([b"male", b"female"])).tolist(), plain_labels([5.0]).tolist()
    (['male', 'female'], [5])
    """
    if hasattr(labels, "dtype"):
        values = np.asarray(labels)
    elif isinstance(labels, Iterable) and not isinstance(labels, str | bytes):
        values = np.array(list(labels), dtype=object)
    else:
        values = np.array(labels, dtype=object)
    if values.dtype.kind in "OST":
        values = _infer_label_type(values)
    if values.dtype.kind in "iuf" and values.dtype != np.int64 and _are_whole(values):
        return values.astype(np.int64)
    return values


def with_plain_labels(data: Labelled) -> Labelled:
    """Return the data with plain labels on every coordinate, and its values untouched."""
    changed = {}
    for name, coord in data.coords.variables.items():
        if coord.chunks is not None or _is_plain(coord.dtype) or _is_stacked(data, coord):
            continue
        given = coord.values
        labels = plain_labels(given)
        # A coordinate that labels nothing, such as an area in km², keeps its type of number.
        is_measure = coord.dtype.kind == "f" and coord.ndim and name not in data.dims
        if not is_measure and (labels is not given or not isinstance(coord.dtype, np.dtype)):
            changed[name] = xr.Variable(coord.dims, labels, coord.attrs)
    return _with_birthplaces_as_regions(data.assign_coords(changed) if changed else data)


def numeric_labels(dim: str, labels: object) -> np.ndarray:
    """Return ages, periods or years to calculate with, refusing text, dates and missing ones."""
    values = plain_labels(labels)
    if values.size and (values.dtype.kind not in "iuf" or not np.isfinite(values).all()):
        raise InputError(describe_unusable(dim, values, "numbers"))
    return values


def describe_unusable(dim: str, labels: np.ndarray, kind: str) -> str:
    """Say that ages, periods or years are not the kind of numbers needed, and what to give."""
    shown = labels.astype("datetime64[D]") if labels.dtype.kind == "M" else labels
    return f"{dim} labels must be {kind}, not {listing(shown.flat)}; give {IN_YEARS[dim]}"


def _infer_label_type(values: np.ndarray) -> np.ndarray:
    """Decode bytes, and give numbers that are held as objects a numeric type."""
    held = pd.api.types.infer_dtype(values.ravel().astype(object), skipna=False)
    if held in ("integer", "floating", "mixed-integer-float"):
        return np.array(values.tolist())
    if held == "string":
        return values.astype(object, copy=False)
    labels = np.empty(values.size, object)
    labels[:] = [_decode_label(label) for label in values.flat]
    return labels.reshape(values.shape)


def _decode_label(label: object) -> object:
    try:
        return label.decode() if isinstance(label, bytes) else label
    except UnicodeDecodeError:
        raise InputError(f"the label {label!r} is not UTF-8; decode it to text first") from None


def _are_whole(values: np.ndarray) -> bool:
    return bool(
        (abs(values.astype(float)) < _LARGEST_EXACT).all() and (values == values.round()).all()
    )


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and (dtype.kind in "UMmb" or dtype == np.int64)


def _is_stacked(data: Labelled, coord: xr.Variable) -> bool:
    return any(data.xindexes.is_multi(dim) for dim in coord.dims if dim in data.xindexes)


def _with_birthplaces_as_regions(data: Labelled) -> Labelled:
    """Restore numbered birthplaces, which a file stores as text when "outside" is among them."""
    held = data.coords.variables
    if "birthplace" not in data.xindexes or "region" not in held:
        return data
    if held["region"].dtype.kind != "i" or held["birthplace"].dtype.kind not in "OU":
        return data
    regions = {str(region): region for region in held["region"].values.ravel().tolist()}
    places = plain_labels([regions.get(place, place) for place in held["birthplace"].values])
    return data.assign_coords(birthplace=("birthplace", places, held["birthplace"].attrs))


Labels = Mapping[Hashable, np.ndarray]

#: These dimensions share one set of labels.
PLACES = ("region", "origin", "destination")
GEOGRAPHIC = (*PLACES, "birthplace")


def labels_of(array: xr.DataArray) -> Labels:
    """Return the labels of each axis."""
    return {dim: array.get_index(dim).to_numpy() for dim in array.dims}


def locate(wrong: NDArray[np.bool_], labels: Labels) -> str:
    """Say which labels the wrong cells lie under."""
    parts = []
    for axis, (dim, along) in enumerate(labels.items()):
        hit = wrong.any(axis=tuple(a for a in range(wrong.ndim) if a != axis))
        if not hit.all() or len(along) == 1:
            parts.append(f"{dim} {listing(along[hit], most=5)}")
    return f"at {'; '.join(parts)}" if parts else f"in {wrong.sum()} of {wrong.size} cells"


def describe_differences(
    name: str, labels: pd.Index, other: str, expected: pd.Index
) -> Iterator[str]:
    """Describe how one set of labels departs from another."""
    if labels.has_duplicates:
        yield f"{name} repeats {listing(labels[labels.duplicated()].unique())}"
    if labels.equals(expected):
        return
    if len(missing := expected.difference(labels, sort=False)):
        yield f"{name} lacks {listing(missing)}, found in {other}"
    if len(extra := labels.difference(expected, sort=False)):
        yield f"{name} has {listing(extra)}, not found in {other}"


def describe_bad_labels(dim: Hashable, labels: pd.Index | None) -> str | None:
    """Describe labels that are absent or repeated, and ages or times that are no whole numbers."""
    if labels is None or labels.empty:
        return f"the dimension {dim!r} has no labels"
    if labels.has_duplicates:
        return f"{dim} repeats {listing(labels[labels.duplicated()].unique())}"
    if dim in IN_YEARS and labels.dtype.kind != "i":
        return describe_unusable(str(dim), labels.to_numpy(), "whole numbers")
    return None


def aligned(**arrays: xr.DataArray) -> list[xr.DataArray]:
    """Return the arrays as float64, with plain labels in one order and ages rising.

    `region`, `origin` and `destination` count as one dimension. Labels that differ are an error
    that names them, by the keywords given here.
    """
    first: dict[Hashable, tuple[str, pd.Index]] = {}
    matched = []
    for name, array in arrays.items():
        if not isinstance(array, xr.DataArray):
            raise InputError(f"{name} must be an xarray.DataArray, not {type(array).__name__}")
        array = with_plain_labels(array)
        for dim in array.dims:
            if dim not in array.indexes:
                if dim in (*PLACES, "age"):
                    raise InputError(f"{name} has no labels on its dimension {dim!r}")
                continue
            labels, here = array.indexes[dim], f"{dim} of {name}"
            other, order = first.setdefault(
                "region" if dim in PLACES else dim,
                (here, labels.sort_values() if dim == "age" else labels),
            )
            raise_problems(describe_differences(here, labels, other, order))
            if not labels.equals(order):
                array = array.isel({dim: labels.get_indexer(order)})
        matched.append(array.astype(np.float64, copy=False))
    return matched


def require_dims(name: str, array: xr.DataArray, *dims: str) -> None:
    """Refuse an array that lacks any of the dimensions."""
    if missing := [dim for dim in dims if dim not in array.dims]:
        raise InputError(f"{name} needs the dimension {listing(missing)}; it has {array.dims}")


def relabel(array: Labelled, old: str, new: str) -> Labelled:
    """Turn one of region, origin and destination into another.

    Coordinates such as `name` stay behind, since they would clash with those of the old dimension.
    """
    if old not in array.dims:
        return array
    extras = [name for name, c in array.coords.items() if old in c.dims and name != old]
    return array.drop_vars(extras).rename({old: new})


def with_new_labels(
    like: xr.DataArray, values: xr.Variable, dim: str, labels: ArrayLike
) -> xr.DataArray:
    """Label values as `like` is, except along one dimension, whose old labels have been joined."""
    kept = like.coords.drop_dims(dim).assign({dim: labels})
    return xr.DataArray(values, kept, name=like.name)


def sum_by_group(
    values: xr.DataArray, dim: str, group: np.ndarray, names: Sequence[str] | np.ndarray
) -> xr.DataArray:
    """Join the labels of a dimension, given each one's position among `names`, or -1 for none."""
    summed = xr.apply_ufunc(
        sum_members,
        values.variable,
        kwargs={"group": group, "groups": len(names)},
        input_core_dims=[[dim]],
        output_core_dims=[["group"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": {"group": len(names)}},
    )
    summed = xr.Variable([*summed.dims[:-1], dim], summed.data)  # "group" comes last
    return with_new_labels(values, summed, dim, names)


def at_origin(array: xr.DataArray) -> xr.DataArray:
    """Read a regional quantity as that of the origin."""
    return relabel(array, "region", "origin")


def at_destination(array: xr.DataArray) -> xr.DataArray:
    """Read a regional quantity as that of the destination."""
    return relabel(array, "region", "destination")


def by_region(array: xr.DataArray) -> xr.DataArray:
    """Read a quantity by origin or by destination as that of the region."""
    return relabel(relabel(array, "origin", "region"), "destination", "region")


def sum_sex_and_age(counts: xr.DataArray) -> xr.DataArray:
    """Sum over whichever of sex and age are present."""
    within = [dim for dim in ("sex", "age") if dim in counts.dims]
    facts.refuse_quantiles(counts, within)
    return sum_over(counts, within)


def total_out(matrix: xr.DataArray) -> xr.DataArray:
    """Sum over destinations, by region of origin."""
    return relabel(sum_over(matrix, ["destination"]), "origin", "region")


def total_in(matrix: xr.DataArray) -> xr.DataArray:
    """Sum over origins, by region of destination."""
    return relabel(sum_over(matrix, ["origin"]), "destination", "region")


def identity(matrix: xr.DataArray) -> xr.DataArray:
    """Return True where origin and destination are the same region."""
    return (matrix["origin"] == matrix["destination"]).reset_coords(drop=True)


def off_diagonal(matrix: xr.DataArray) -> xr.DataArray:
    """Set the cells within a region to zero."""
    return matrix if is_empty(matrix.variable) else matrix.where(~identity(matrix), 0.0)


def age_width(array: xr.DataArray | xr.Dataset) -> int:
    """Return the one width of the age groups, which is also the projection's step."""
    if "age" not in array.indexes:
        raise InputError("the dimension 'age' is needed, with each group's lower bound as label")
    age = numeric_labels("age", array["age"])
    widths = np.unique(np.diff(np.sort(age)))
    if len(widths) != 1 or widths[0] % 1:
        raise InputError(
            f"age needs two or more groups of equal width in whole years, not {listing(age)}"
        )
    return int(widths[0])


def age_segment(
    name: str, segment: tuple[int, int | None] | None, ages: np.ndarray, n: int
) -> slice:
    """Return the age groups from the first age of `segment` to its last, inclusive."""
    if segment is None:
        return slice(None)
    is_pair = isinstance(segment, tuple | list) and len(segment) == 2
    if not is_pair or not all(age is None or isinstance(age, Integral) for age in segment):
        raise InputError(f"{name} is a first and a last age, such as (15, 64), not {segment!r}")
    first, last = segment
    after = None if last is None else last + 1
    if first not in ages or not (after is None or (after in ages and after > first)):
        raise InputError(
            f"{name} {tuple(segment)} must cover whole age groups of {n} years, such as "
            "(15, 64), or (65, None) for all from 65"
        )
    return slice(first // n, None if after is None else after // n)


def without_metadata(array: xr.DataArray) -> xr.DataArray:
    """Drop the name and attributes that arithmetic hands on; unlike drop_attrs, without a copy."""
    array = array.copy(deep=False)
    array.attrs, array.name = {}, None
    return array


def with_units(
    values: xr.DataArray, long_name: str, units: str, holds: facts.Kind | None = None
) -> xr.DataArray:
    """Describe a new quantity, dropping the name and attributes of those that it came from."""
    described = without_metadata(values).assign_attrs(long_name=long_name, units=units)
    return facts.holding(described, holds) if holds else described


def ratio(numerator: xr.DataArray, denominator: xr.DataArray) -> xr.DataArray:
    """Divide, giving zero where the denominator is zero."""
    values = denominator.variable  # without labels, which `where` would align with themselves
    divisor = denominator.copy(deep=False, data=values.where(values != 0, np.inf).data)
    return without_metadata(numerator / divisor)


def shares_of(
    weights: xr.DataArray, over: Collection[Hashable], *otherwise: xr.DataArray
) -> xr.DataArray:
    """Return each cell's share in the sum of `weights` over some dimensions, to share a total out.

    Where that sum is zero the next weights in `otherwise` decide, and in the end all cells share
    equally. So the shares always sum to 1, and nobody is lost.
    """
    whole = weights.sum(list(over), skipna=False)
    if whole.chunks is None and not (whole == 0).any():
        return without_metadata(weights / whole)
    instead: xr.DataArray | float = 1 / prod(weights.sizes[dim] for dim in over)
    if otherwise:
        instead = shares_of(otherwise[0].broadcast_like(weights), over, *otherwise[1:])
    return ratio(weights, whole).where(whole != 0, instead)


def weighted_means(
    values: xr.DataArray, weights: xr.DataArray, sum_groups: Callable[[xr.DataArray], xr.DataArray]
) -> xr.DataArray:
    """Average within the groups of labels that `sum_groups` joins, such as wider age groups.

    As in `shares_of`, the members of a group with no weight at all count equally: a group that
    holds nobody still needs a rate.
    """
    whole = sum_groups(weights)
    means = ratio(sum_groups(values * weights), whole)
    if whole.chunks is None and not (whole == 0).any():
        return means
    alike = xr.ones_like(weights)
    return means.where(whole != 0, sum_groups(values * alike) / sum_groups(alike))
