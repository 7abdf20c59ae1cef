"""What the page needs for its explorer: the controls, the packed numbers and the scripts."""

import zlib
from base64 import b64encode
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr
from jinja2.utils import htmlsafe_json_dumps

from mrxr.plot import style
from mrxr.plot.draws import COVERAGE
from mrxr.plot.selection import time_of
from mrxr.report.findings import scenario_in_words
from mrxr.report.summary.areas import Areas, Integers
from mrxr.report.summary.counts import selected_dims
from mrxr.report.summary.reducing import DIFFERENCE, Summary
from mrxr.report.summary.views import Views, reduce_detail
from mrxr.schema.results import named_dims

# They are joined into one module, in which each uses those before it.
_SCRIPTS = ("arrays.js", "tables.js", "charts.js", "views.js", "controls.js")
#: JavaScript holds whole numbers exactly below twice this. Larger counts are shown as missing.
_LARGEST_COUNT = 2**52
_DECIMALS_OF_RATES = 2


@dataclass(frozen=True)
class Explorer:
    """The explorer's data, for JSON, and its script with the hash that lets it alone run."""

    data: dict[str, object]
    script: str
    script_hash: str
    notes: list[str]


def explorer_section(result: xr.Dataset, summary: Summary, room: int) -> Explorer:
    """Return what the page holds of the explorer, in at most `room` bytes."""
    folder = files("mrxr.report.page") / "scripts"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    common = {
        "colours": [line["color"] for line in style.line_styles(summary.scenarios).values()],
        "meanings": [scenario_in_words(result, name) for name in summary.scenarios],
        "baseline": summary.scenarios.index(summary.baseline),
        "firstRegion": len(summary.views.areas) - len(summary.views.areas.regions),
        "coverage": f"{COVERAGE:.0%}",
        "hasDraws": summary.has_draws,
        "step": float(result.attrs.get("step") or 0),
        "partnerNames": _partner_names(result, summary.views.partner_labels),
    }
    data: dict[str, object] = {}

    def fits(views: Views) -> bool:
        data.update(common, choices=_describe_choices(result, summary, views), **_pack_all(views))
        return len(htmlsafe_json_dumps(data)) + len(script) <= room

    views = reduce_detail(summary.views, fits)
    script_hash = b64encode(sha256(script.encode()).digest()).decode()
    return Explorer(data, script, script_hash, list(_describe_omissions(views)))


def _pack_all(views: Views) -> dict[str, object]:
    return {
        "series": [
            {
                "title": one.title,
                "sign": one.sign,
                "state": one.state,
                "isDifference": one.title == DIFFERENCE,
                "array": pack(one.values, _DECIMALS_OF_RATES if one.is_rate else 0),
            }
            for one in views.series
        ],
        "pyramids": None if views.pyramids is None else pack(views.pyramids),
        "partners": None if views.partners is None else pack(views.partners),
    }


def _describe_omissions(views: Views) -> Iterator[str]:
    """Say what was left out to save room."""
    if views.omission:
        yield f"To keep the file small, {views.omission}. The workbook has room for more."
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


def _describe_choices(
    result: xr.Dataset, summary: Summary, views: Views
) -> list[dict[str, object]]:
    """Describe the controls, each with its labels by position along its dimension."""
    parts = {
        dim: ["All together" if "All" in labels else "All", *labels]
        for dim, labels in views.parts.items()
    }
    parts |= {dim: [result[dim].item()] for dim in selected_dims(result)}
    areas, streams = views.areas, named_dims(result, "streams")
    labels = [str(label) for level in areas.levels for label in level.labels]
    by_level = {
        "levels": [{"title": level.title, "end": span.stop} for level, span in areas.spans()],
        # The search finds a region by its code too.
        "codes": labels if labels != areas.names else [],
    }
    return [
        _describe_choice("scenario", summary.scenarios),
        _describe_choice("region", areas.names) | by_level,
        *(_describe_choice(dim, parts[dim]) | {"isStream": dim in streams} for dim in parts),
    ]


def _describe_choice(dim: str, labels: Iterable[object]) -> dict[str, object]:
    return {"dim": dim, "title": dim[:1].upper() + dim[1:], "labels": list(map(str, labels))}


def _partner_names(result: xr.Dataset, regions: pd.Index) -> list[str]:
    """Return the regions' names, in their own order."""
    if regions.empty:
        return []
    areas = Areas.of(regions, result)
    level, span = [*areas.spans()][-1]
    return [areas.names[span.start + position] for position in level.of_region]


def pack(values: xr.DataArray, decimals: int = 0) -> dict[str, object]:
    """Round numbers and compress them. `unpack` in scripts/arrays.js reverses it."""
    time = time_of("values", values)
    values = values.transpose("scenario", ..., time)
    scaled = values.values * 10**decimals
    is_known = abs(scaled) < _LARGEST_COUNT - 1
    scaled[~is_known] = 0
    small, axes = _take_differences(scaled.round(out=scaled).astype(np.int64, order="C"))
    del scaled
    # 0, -1, 1, -2 become 0, 1, 2, 3, so that the high bytes of small numbers are all zero.
    unsigned = (2 * abs(small) - (small < 0)).astype("<i8", copy=False).ravel()
    width = (int(unsigned.max()).bit_length() + 7) // 8
    # The first bytes of all numbers are alike, and so are the second: they go side by side.
    planes = unsigned.view(np.uint8).reshape(-1, 8).T[:width]
    return {
        "dims": values.dims,
        "shape": values.shape,
        "time": time,
        "dates": values[time].values.tolist(),
        "ages": values["age"].values.tolist() if "age" in values.dims else None,
        "sexes": [str(sex) for sex in values["sex"].values] if "sex" in values.dims else None,
        "decimals": decimals,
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
