"""Whole persons in few bytes, without loss. `unpack` in scripts/arrays.js reverses it."""

import zlib
from base64 import b64encode

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Integers = NDArray[np.int64]

#: JavaScript holds whole numbers exactly below twice this. Larger counts are shown as missing.
_LIMIT = 2**52


def pack(persons: xr.DataArray) -> dict[str, object]:
    """Round to whole persons and compress, and describe the array for the page's script."""
    time = "year" if "year" in persons.dims else "period"
    persons = persons.transpose("scenario", ..., time)
    is_known = abs(persons.values) < _LIMIT - 1
    whole = np.where(is_known, persons.values, 0).round().astype(np.int64, order="C")
    small, axes = _take_differences(whole)
    # 0, -1, 1, -2 become 0, 1, 2, 3, so that the high bytes of small numbers are all zero.
    unsigned = np.where(small < 0, -2 * small - 1, 2 * small).astype("<u8").ravel()
    width = (int(unsigned.max()).bit_length() + 7) // 8
    # The first bytes of all numbers are alike, and so are the second: they go side by side.
    planes = unsigned.view(np.uint8).reshape(-1, 8).T[:width]
    return {
        "dims": persons.dims,
        "shape": persons.shape,
        "time": time,
        "dates": persons[time].values.tolist(),
        "ages": persons["age"].values.tolist() if "age" in persons.dims else None,
        "sexes": [str(sex) for sex in persons["sex"].values] if "sex" in persons.dims else None,
        "differenced": axes,
        "bytes": b64encode(zlib.compress(is_known.tobytes() + planes.tobytes(), 4)).decode(),
    }


def _take_differences(numbers: Integers) -> tuple[Integers, list[int]]:
    """Subtract neighbours along each axis where that saves digits, and return those axes too.

    Scenarios, sexes and years resemble their neighbours, and regions do not. The last axis is time,
    which is tried twice, since a trend changes slowly.
    """
    axes: list[int] = []
    last, digits = numbers.ndim - 1, _count_digits(numbers)
    for axis in (last, *range(last), last):
        differences = np.diff(numbers, axis=axis, prepend=0)
        if (fewer := _count_digits(differences)) < digits and abs(differences).max() < _LIMIT:
            numbers, digits, axes = differences, fewer, [*axes, axis]
    return numbers, axes


def _count_digits(numbers: Integers) -> int:
    return int(np.frexp(numbers.astype(np.float32))[1].sum())
