import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, indicators
from mrxr.scenarios import ScenarioFile
from tests.support import assert_same, nothing_computed

EVERYTHING = """
inputs = "inputs.nc"

[options]
measure = "moves"

[scenario.baseline]

[scenario.other]
transfer = "cemr"
life_expectancy = { sex = "M", trend = { start = 70, slope = 0.4, upper = 73 } }
added_mortality = { value = 0.002, age = [25, 30], period = 2010 }
flow_factor = { path = { 2005 = 1, 2015 = 0.5 } }
shock = { period = "2010-15", origin = "R1", destination = "R2", value = 3 }

[[scenario.other.tfr]]
region = ["R1", "R2"]
path = { 2005 = 2.0, 2015 = 1.5 }

[[scenario.other.tfr]]
region = "R3"
relative = true
value = 0.9
"""


@pytest.fixture
def written(tmp_path, request):
    def write(text, encoding="utf-8"):
        if "inputs.nc" in text:
            mrxr.save(request.getfixturevalue("small"), tmp_path / "inputs.nc")
        (tmp_path / "scenarios.toml").write_text(text, encoding=encoding)
        return ScenarioFile(tmp_path / "scenarios.toml")

    return write


def test_the_file_gives_the_same_as_the_functions(written, small):
    result, period = written(EVERYTHING).project(), small.period
    other = assumptions.with_tfr(
        small, assumptions.path({2005: 2, 2015: 1.5}, period), only={"region": ["R1", "R2"]}
    )
    other["fertility"] = other.fertility * xr.where(other.region == "R3", 0.9, 1)
    other = assumptions.with_life_expectancy(
        other, period.copy(data=[70, 72, 73]), only={"sex": "male"}
    )
    other = assumptions.with_added_mortality(other, 0.002, only={"age": [25, 30], "period": 2010})
    shock = (period == 2010) & (small.origin == "R1") & (small.destination == "R2")
    other["flow_factor"] = period.copy(data=[1, 0.75, 0.5]) * (1 + 2 * shock)
    for name, expected in {"baseline": (small,), "other": (other, "cemr")}.items():
        assert_same(
            result.population.sel(scenario=name),
            mrxr.project(*expected, measure="moves").population,
        )
    assert result.attrs["scenario_file"] == EVERYTHING


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_encodings_of_windows_give_the_same_text(written, small, encoding):
    text = '[scenario."Zürich"]\n'
    result = written(text, encoding).project(small)
    assert (result.attrs["scenario_file"], result.scenario.item()) == (text, "Zürich")


def test_levels_of_migration(written):
    result = written("""
        inputs = "inputs.nc"
        scenario.totals.emigrants = { value = 1234 }
        scenario.crude = { transfer = "cimr", crude_emigration_rate = { value = 0.003 } }
        scenario.none.gmr = 0
    """).project()
    np.testing.assert_allclose(
        result.emigrants.sel(scenario="totals").sum(["sex", "age"]), 1234, 1e-6
    )
    np.testing.assert_allclose(
        indicators.crude_rates(result).emigrants.sel(scenario="crude"), 0.003, 1e-6
    )
    assert not result.emigrants.sel(scenario="none").any()


def test_draws_and_own_trajectories_are_lazy(written, small, tmp_path):
    with nothing_computed():
        result = written(
            'inputs = "inputs.nc"\n[scenario.a]\n[draws]\n'
            "count = 3\nseed = 2\ntfr = {2005 = 0, 2015 = 0.2}"
        ).project()
    drawn = assumptions.with_draws(small, 3, seed=2, tfr=small.period.copy(data=[0, 0.1, 0.2]))
    assert_same(result.births.squeeze("scenario"), mrxr.project(drawn).births)
    rows = [
        f"{draw},{year},{tfr}" for draw, tfr in ((1, 1.5), (2, 2.5)) for year in (2005, 2010, 2015)
    ]
    (tmp_path / "tfr.csv").write_text("\n".join(["draw,year,tfr", *rows]))
    own = written('scenario.a.tfr = { file = "tfr.csv" }').project(small)
    assert_same(
        own.births.sel(scenario="a", draw=2), mrxr.project(assumptions.with_tfr(small, 2.5)).births
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[scenario.a", "not valid TOML"),
        ("", "there is no scenario"),
        ("national_population = 5e6", r"'national_population' belongs under each \[scenario.NAME"),
        ("until = 2050", r"'until' belongs under \[options\] or \[estimate\]$"),
        ("[scenarios.a]", "unknown key 'scenarios'; did you mean 'scenario'"),
        ("scenario.a.trf = { value = 2 }", "scenario.a: unknown key 'trf'; did you mean 'tfr'"),
        ('scenario.a.tfr = "2"', "tfr must be a table or a list or a number"),
        ('scenario.a.added_mortality = { value = 1, age = "65+" }', "lower bound"),
        ('scenario.a.tfr = { value = "2" }', "value must be a number"),
        ("scenario.a.tfr = { value = true }", "value must be a number"),
        ("scenario.a.tfr = [{ value = 2 }, {}]", r"tfr \(entry 2\): give exactly one"),
        ("scenario.a.tfr = { path = { soon = 2 } }", "keys of a path are years"),
        ("scenario.a.tfr = { trend = { start = 2 } }", "trend: 'slope' is missing"),
        (
            'scenario.a.tfr = { value = 2, region = "Mars" }',
            "scenario.a.tfr: the inputs have no region 'Mars'",
        ),
        ("scenario.a.tfr = { value = -2 }", "negative"),
        ('scenario.a.tfr = { file = "none.csv" }', "none.csv"),
        ("scenario.a.shock = { value = 2 }", "'period' is missing"),
        ('scenario.a.transfer = "harmonic"', "unknown transfer"),
        ('scenario.a = {}\noptions.method = "cubic"', "unknown method"),
        ("scenario.a = {}\noptions.segment = [1, 2, 3]", "segment"),
        ("scenario.a = {}\noptions.keep = [1]", "unknown result variable"),
        ("scenario.a = {}\noptions.sum_over = { deaths = 3 }", "sum_over"),
        ("scenario.a = {}\ndraws = { count = 3 }", "draws: 'seed' is missing"),
        ("scenario.a = {}\ndraws = { count = 3, seed = 1 }", "give a spread"),
    ],
)
def test_mistakes_are_explained(written, small, text, message):
    with pytest.raises(InputError, match=message):
        written(text).project(small)


def test_a_relative_tfr_scales_the_fertility_of_one_sex(small, tmp_path):
    (tmp_path / "s.toml").write_text("[scenario.low]\ntfr = { value = 0.8, relative = true }")
    women = small.sel(sex=["female"])
    low = ScenarioFile(tmp_path / "s.toml").apply("low", women)
    assert_same(low.fertility, 0.8 * women.fertility)
