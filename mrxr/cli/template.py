"""A small set of made-up tables for a new user to edit."""

from pathlib import Path

from mrxr.datasets import synthetic
from mrxr.errors import InputError
from mrxr.io import export
from mrxr.io.atomic import atomically
from mrxr.io.formats import require_name

_NAMES = ["North", "Centre", "South"]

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


def write_template(folder: Path, *, overwrite: bool) -> None:
    """Write three regions over four periods, with a scenario file."""
    require_name(folder, "a folder of tables", "name a folder")
    scenarios = folder.expanduser() / "scenarios.toml"
    if scenarios.exists() and not overwrite:
        raise InputError(f"{scenarios} exists; to replace the template's files, pass --overwrite")
    inputs = synthetic(len(_NAMES), seed=1, periods=4, open_age=85).drop_vars("area")
    places = dict.fromkeys(("region", "origin", "destination"), _NAMES)
    inputs = inputs.assign_coords(places).assign_coords(period=inputs["period"] + 20)
    digits = {"population": 0, "flows": 0, "sex_ratio_at_birth": 2}
    inputs = inputs.map(lambda values: values.round(digits.get(values.name, 5)), keep_attrs=True)
    export(inputs, folder, overwrite=overwrite)
    with atomically(scenarios, overwrite=overwrite) as scratch:
        scratch.write_text(_SCENARIOS, encoding="utf-8")
