"""What the page needs for its explorer: the controls, the packed numbers and the scripts."""

import zlib
from base64 import b64encode
from collections import Counter
from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.plot import style
from mrxr.plot.selection import ALL_REGIONS
from mrxr.plot.series import COVERAGE
from mrxr.report.quantities import selected_dims
from mrxr.report.summary import Summary
from mrxr.schema.counts import named_dims

# They are joined into one module, in which each uses those before it.
_SCRIPTS = ("arrays.js", "tables.js", "charts.js", "views.js", "controls.js")
# With this added, a float's last bit is one person: it compresses as an integer, yet may be NaN.
_OFFSET = 1.5 * 2**52


@dataclass(frozen=True)
class Explorer:
    """The explorer's data, for JSON, and its script with the hash that lets it alone run."""

    data: dict[str, object]
    script: str
    script_hash: str
    notes: list[str]


def explorer_section(result: xr.Dataset, summary: Summary) -> Explorer:
    """Return what the page holds of the explorer."""
    views, streams = summary.views, named_dims(result, "streams")
    parts = {dim: ["All", *labels] for dim, labels in views.choices.items() if dim != "region"}
    parts |= {dim: [result[dim].item()] for dim in selected_dims(result)}
    colours = [line["color"] for line in style.line_styles(summary.scenarios).values()]
    choices = [
        _choice("scenario", summary.scenarios),
        _region_choice(result, views.choices["region"]),
        *(
            _choice(dim, list(map(str, labels))) | {"isStream": dim in streams}
            for dim, labels in parts.items()
        ),
    ]
    data = {
        "choices": choices,
        "colours": colours,
        "coverage": f"{COVERAGE:.0%}",
        "hasDraws": summary.has_draws,
        "step": float(result.attrs.get("step") or 0),
        "series": [
            {"title": one.title, "sign": one.sign, "state": one.state, "array": _pack(one.persons)}
            for one in views.series
        ],
        "pyramids": None if views.pyramids is None else _pack(views.pyramids),
        "partners": None if views.partners is None else _pack(views.partners),
        "partnerNames": _names(result, views.partner_labels),
    }
    folder = files("mrxr.report") / "scripts"
    script = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    script_hash = b64encode(sha256(script.encode()).digest()).decode()
    return Explorer(data, script, script_hash, views.omissions)


def _choice(dim: str, labels: list[str]) -> dict[str, object]:
    """Describe a control. Each option is a position along the dimension, and its label."""
    return {"dim": dim, "title": dim[:1].upper() + dim[1:], "options": list(enumerate(labels))}


def _region_choice(result: xr.Dataset, regions: pd.Index) -> dict[str, object]:
    options = list(enumerate(_names(result, regions), start=1))
    if "name" in result.coords:  # the order of the codes means nothing to a reader of the names
        options.sort(key=lambda option: option[1])
    if len(regions) != 1 or "region" not in result.coords:
        options.insert(0, (0, ALL_REGIONS))
    return _choice("region", []) | {"options": options}


def _names(result: xr.Dataset, regions: pd.Index) -> list[str]:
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


def _pack(persons: xr.DataArray) -> dict[str, object]:
    """Round to whole persons and compress, for `unpack` in arrays.js."""
    # Neighbours in time are alike, and so are the first bytes of all numbers, the second bytes,
    # and so on. Side by side they compress best.
    time = "year" if "year" in persons.dims else "period"
    persons = persons.transpose(..., time)
    whole = (persons.values.round() + _OFFSET).astype("<f8").ravel()
    by_byte = whole.view(np.uint8).reshape(-1, 8).T.tobytes()
    return {
        "dims": persons.dims,
        "shape": persons.shape,
        "time": time,
        "dates": persons[time].values.tolist(),
        "ages": persons["age"].values.tolist() if "age" in persons.dims else None,
        "sexes": [str(sex) for sex in persons["sex"].values] if "sex" in persons.dims else None,
        "offset": _OFFSET,
        "bytes": b64encode(zlib.compress(by_byte)).decode(),
    }
