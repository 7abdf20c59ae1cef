"""A small set of made-up tables for a new user to edit."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mrxr.datasets import synthetic, synthetic_counts
from mrxr.errors import InputError, listing
from mrxr.io import export
from mrxr.io.atomic import atomically
from mrxr.io.suffixes import require_name
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS
from mrxr.tables.options import as_toml

_NAMES = ["North", "Centre", "South"]
_STREAMS = ["work", "family"]
#: Two labels of a state: people change from the first to the second.
_LABELS = {"nationality": ["foreign", "national"], "education": ["basic", "higher"]}

_SCENARIOS = """\
# Run these with: mrxr project FOLDER --scenario FOLDER/scenarios.toml
inputs = "."

[scenario.baseline]
transfer = "hmean"

[scenario.fewer_births]
tfr = { relative = true, path = { 2025 = 1.0, 2040 = 0.8 } }

[scenario.more_movers]
flow_factor = { origin = "South", path = { 2025 = 1.0, 2035 = 1.5 } }
"""


def write_template(
    folder: Path, *, overwrite: bool, states: Sequence[str] = (), streams: str | None = None
) -> None:
    """Write three regions over four periods, with any states and streams, and a scenario file."""
    require_name(folder, "a folder of tables", "name a folder")
    scenarios, text = folder.expanduser() / "scenarios.toml", _SCENARIOS
    if scenarios.exists() and not overwrite:
        raise InputError(f"{scenarios} exists; to replace the template's files, pass --overwrite")
    _require_new_names([*(s for s in states if s != "birthplace"), *filter(None, [streams])])
    inputs = synthetic(len(_NAMES), seed=1, periods=4, open_age=85).drop_vars("area")
    places = dict.fromkeys(("region", "origin", "destination"), _NAMES)
    inputs = inputs.assign_coords(places).assign_coords(period=inputs["period"] + 20)
    for state in states:
        inputs = _with_state(inputs, state).assign_attrs(states=", ".join(sorted(states)))
        if state != "birthplace":
            text += f"\n[scenario.{as_toml(f'faster_{state}_change')}]\n"
            text += f"{as_toml(f'{state}_change')} = {{ relative = true, value = 1.5 }}\n"
    if streams:
        inputs = _with_streams(inputs, streams)
        text += "\n[scenario.less_immigration]\n"
        text += f'immigration = {{ {as_toml(streams)} = "work", relative = true, value = 0.5 }}\n'
    digits = {"population": 0, "flows": 0, "immigration": 0, "sex_ratio_at_birth": 2}
    inputs = inputs.map(lambda values: values.round(digits.get(values.name, 5)), keep_attrs=True)
    export(inputs, folder, overwrite=overwrite)
    with atomically(scenarios, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_counts_template(folder: Path, *, overwrite: bool) -> None:
    """Write ten years of three regions' counts, by five-year ages."""
    counts = synthetic_counts(len(_NAMES), seed=1, years=10, step=5)
    counts = counts.assign_coords(dict.fromkeys(("region", "origin", "destination"), _NAMES))
    dates = {dim: counts[dim] + 10 for dim in ("year", "period")}
    export(counts.assign_coords(dates).drop_attrs(deep=False), folder, overwrite=overwrite)


def _require_new_names(names: list[str]) -> None:
    taken = (*DIMENSIONS, *INPUTS, *RESULTS, "scenario", "draw")
    if odd := [n for n in names if n in taken or names.count(n) > 1 or not n.isidentifier()]:
        raise InputError(
            f"cannot name a state or the streams {listing(dict.fromkeys(odd))}; give each one "
            "word of its own, such as nationality or kind"
        )


def _with_state(inputs: xr.Dataset, state: str) -> xr.Dataset:
    """Divide the population by a state, with changes of it and shares at birth."""
    if state == "birthplace":
        born = xr.DataArray(_NAMES, {state: _NAMES})
        shares = xr.where(born == inputs["region"], 0.8, 0.1)
        return inputs.assign(population=inputs["population"] * shares)
    labels = _LABELS.get(state, ["first", "second"])
    pair = {state: labels, f"to_{state}": labels}
    return inputs.assign(
        {
            "population": inputs["population"] * xr.DataArray([0.3, 0.7], {state: labels}),
            f"{state}_change": xr.DataArray([[0, 0.02], [0, 0]], pair),
            f"{state}_at_birth": xr.DataArray([[0.75, 0.25], [0, 1]], pair),
        }
    )


def _with_streams(inputs: xr.Dataset, streams: str) -> xr.Dataset:
    """Divide the flows into two streams, which also come from and leave for the outside."""
    shares = xr.DataArray([0.6, 0.4], {streams: _STREAMS})
    people = inputs["population"].sum(set(inputs["population"].dims) - {"region"})
    return inputs.assign(
        flows=inputs["flows"] * shares,
        immigration=0.02 * people * shares,
        external_emigration_rate=0.002 * shares,
    ).assign_attrs(streams=streams)
