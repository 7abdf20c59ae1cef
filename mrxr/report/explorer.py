"""What the page needs for its explorer: the controls, the packed numbers and the scripts."""

import json
import zlib
from base64 import b64encode
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mrxr.plot import style
from mrxr.plot.draws import COVERAGE
from mrxr.plot.selection import ALL_REGIONS, time_of
from mrxr.report.counts import selected_dims
from mrxr.report.summary import Summary
from mrxr.report.views import Views, reduce_detail
from mrxr.schema.results import named_dims

Integers = NDArray[np.int64]

# They are joined into one module, in which each uses those before it.
_SCRIPTS = ("arrays.js", "tables.js", "charts.js", "views.js", "controls.js")
#: JavaScript holds whole numbers exactly below twice this. Larger counts are shown as missing.
_LARGEST_COUNT = 2**52


@dataclass(frozen=True)
class Explorer:
    """The explorer's data, for JSON, and its script with the hash that lets it alone run."""

    data: dict[str, object]
    script: str
    script_hash: str
    notes: list[str]


def explorer_section(result: xr.Dataset, summary: Summary, room: int) -> Explorer:
    """Return what the page holds of the explorer, in about `room` bytes."""
    folder = files("mrxr.report") / "scripts"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    views, arrays = _pack_what_fits(summary.views, room - len(script))
    streams = named_dims(result, "streams")
    parts = {
        dim: ["All together" if "All" in labels else "All", *labels]
        for dim, labels in views.choices.items()
        if dim != "region"
    }
    parts |= {dim: [result[dim].item()] for dim in selected_dims(result)}
    colours = [line["color"] for line in style.line_styles(summary.scenarios).values()]
    choices = [
        _describe_choice("scenario", summary.scenarios),
        _describe_region_choice(result, views.choices["region"]),
        *(
            _describe_choice(dim, list(map(str, labels))) | {"isStream": dim in streams}
            for dim, labels in parts.items()
        ),
    ]
    data = arrays | {
        "choices": choices,
        "colours": colours,
        "coverage": f"{COVERAGE:.0%}",
        "hasDraws": summary.has_draws,
        "step": float(result.attrs.get("step") or 0),
        "partnerNames": _distinct_names(result, views.partner_labels),
    }
    script_hash = b64encode(sha256(script.encode()).digest()).decode()
    return Explorer(data, script, script_hash, list(_describe_omissions(views)))


def _pack_what_fits(views: Views, room: int) -> tuple[Views, dict[str, object]]:
    """Return the most detailed views that there is room for, and their packed arrays."""
    arrays: dict[str, object] = {}

    def fits(tried: Views) -> bool:
        arrays["series"] = [
            {"title": one.title, "sign": one.sign, "state": one.state, "array": pack(one.persons)}
            for one in tried.series
        ]
        arrays["pyramids"] = None if tried.pyramids is None else pack(tried.pyramids)
        arrays["partners"] = None if tried.partners is None else pack(tried.partners)
        return len(json.dumps(arrays)) <= room

    return reduce_detail(views, fits), arrays


def _describe_omissions(views: Views) -> Iterator[str]:
    """Say what was left out to save room."""
    for dim in views.added_up:
        yield f"To keep the file small, {dim} is added up."
    dated = views.partners if views.pyramids is None else views.pyramids
    if views.lacks_dates and dated is not None:
        dates = [str(date) for date in dated[time_of("views", dated)].values]
        listed = ", ".join(dates if len(dates) < 6 else [*dates[:3], "…", dates[-1]])
        yield (
            f"To keep the file small, pyramids and partners are kept for {len(dates)} dates: "
            f"{listed}. A report on fewer scenarios or regions has room for more."
        )


def _describe_choice(dim: str, labels: list[str]) -> dict[str, object]:
    """Describe a control. Each option is a position along the dimension, and its label."""
    return {"dim": dim, "title": dim[:1].upper() + dim[1:], "options": list(enumerate(labels))}


def _describe_region_choice(result: xr.Dataset, regions: pd.Index) -> dict[str, object]:
    options = list(enumerate(_distinct_names(result, regions), start=1))
    if "name" in result.coords:  # the order of the codes means nothing to a reader of the names
        options.sort(key=lambda option: option[1])
    if len(regions) != 1 or "region" not in result.coords:
        options.insert(0, (0, ALL_REGIONS))
    return _describe_choice("region", []) | {"options": options}


def _distinct_names(result: xr.Dataset, regions: pd.Index) -> list[str]:
    """Return the regions' names or labels, and both where a name would stand twice."""
    known = {}
    if {"name", "region"} <= result.coords.keys() and result["name"].dims == result["region"].dims:
        known = dict(zip(*(result[c].values.flat for c in ("region", "name")), strict=True))
    names = [str(known.get(region, region)) for region in regions]
    uses = Counter([ALL_REGIONS, *names])
    return [
        f"{name} ({region})" if uses[name] > 1 else name
        for name, region in zip(names, regions, strict=True)
    ]


def pack(persons: xr.DataArray) -> dict[str, object]:
    """Round to whole persons and compress them. `unpack` in scripts/arrays.js reverses it."""
    time = time_of("persons", persons)
    persons = persons.transpose("scenario", ..., time)
    is_known = abs(persons.values) < _LARGEST_COUNT - 1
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
        if (fewer := _count_digits(differences)) < digits and abs(
            differences
        ).max() < _LARGEST_COUNT:
            numbers, digits, axes = differences, fewer, [*axes, axis]
    return numbers, axes


def _count_digits(numbers: Integers) -> int:
    return int(np.frexp(numbers.astype(np.float32))[1].sum())
