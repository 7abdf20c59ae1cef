"""The reference for scenario files has every section and key."""

import re
from pathlib import Path

import pytest

from mrxr import constraints
from mrxr.scenarios import sections
from mrxr.scenarios.forecasts import FORECASTS
from mrxr.schema.toml_sections import TomlSection

PAGE = (Path(__file__).parents[2] / "docs/scenario-files.md").read_text("utf-8")
PARTS = dict(part.split("\n", 1) for part in PAGE.split("\n## ")[1:])
SCENARIO, CONSTRAINT = "`[scenario.NAME]`", "`[[constraint]]`"

#: Where a section is described, if not under its own name.
HEADINGS = {
    "Contents": ["The top"],
    "ConstraintSection": [CONSTRAINT, SCENARIO],  # its target is a level
    **{f"{name}Section": [SCENARIO] for name in ("Scenario", "Assumption", "Level", "Trend")},
}
SECTIONS = [
    one
    for one in vars(sections).values()
    if isinstance(one, type) and issubclass(one, TomlSection) and one is not TomlSection
]


def keys_under(*headings):
    return set(re.findall(r"`(\w+)`", "".join(PARTS[heading] for heading in headings)))


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.__name__)
def test_every_key_is_under_its_heading(section):
    own = f"`[{section.__name__.removesuffix('Section').lower()}]`"
    assert section.model_fields.keys() - keys_under(*HEADINGS.get(section.__name__, [own])) == set()


def test_every_assumption_constraint_and_forecast_is_there():
    assert set(sections.LEVELS) <= keys_under(SCENARIO)
    assert set(constraints.__all__) <= keys_under(CONSTRAINT)
    assert set(FORECASTS) <= keys_under("`[forecast]`")
