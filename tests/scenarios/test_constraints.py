import numpy as np
import pytest

import mrxr
from mrxr import InputError
from mrxr.scenarios import ScenarioFile

STUDY = """
[[constraint]]
kind = "total"
events = "births"
file = "births.csv"

[scenario.baseline]

[[scenario.equal.constraint]]
kind = "equal"
first = { events = "deaths", sex = "M" }
second = { events = "deaths", sex = "F" }

[[scenario.equal.constraint]]
kind = "total"
events = "births"
only = { sex = "F" }
value = 3e6

[[scenario.held.constraint]]
kind = "replacement"
only = { region = "R4" }
path = { 2010 = 600000, 2015 = 700000 }

[[scenario.built.constraint]]
kind = "housing"
headship = "headship.csv"
file = "dwellings.csv"
"""


@pytest.fixture
def inputs():
    return mrxr.datasets.synthetic(6, seed=0, periods=2)


@pytest.fixture
def study(tmp_path, inputs):
    (tmp_path / "births.csv").write_text("period,area,births\n2010,Area A,2000000\n")
    (tmp_path / "dwellings.csv").write_text("year,region,dwellings\n2015,R4,200000\n")
    rows = "".join(f"{age},{0.5 * (age >= 20)}\n" for age in inputs.age.values)
    (tmp_path / "headship.csv").write_text("age,headship\n" + rows)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def check(result):
    births = result.births.sel(period=2010).groupby("area").sum().sel(area="Area A").sum("sex")
    np.testing.assert_allclose(births, 2e6, rtol=1e-6)
    deaths = result.deaths.sel(scenario="equal").sum("age")
    np.testing.assert_allclose(deaths.sel(sex="male"), deaths.sel(sex="female"), rtol=1e-6)
    people = result.population.sel(region="R4").sum("sex")
    np.testing.assert_allclose(people.sel(scenario="held").sum("age")[1:], [6e5, 7e5], rtol=1e-6)
    adults = people.sel(scenario="built", year=2015, age=slice(20, None)).sum()
    np.testing.assert_allclose(adults, 4e5, rtol=1e-6)
    # A scenario has a factor of 1 where only others are constrained.
    assert (result.deaths_factor.drop_sel(scenario="equal") == 1).all()
    assert (result.births_factor.sel(scenario="baseline").std("sex") == 0).all()
    assert "under built: total('births'), housing" in result.attrs["constraints"]


def test_each_kind_in_a_file(study, inputs):
    check(ScenarioFile(study).project(inputs))


@pytest.mark.usefixtures("without_workers")
def test_a_batch_notices_a_changed_target(study, inputs, tmp_path):
    check(mrxr.batch.run(study, tmp_path / "parts", inputs=inputs, workers=1).load())
    (tmp_path / "births.csv").write_text("period,area,births\n2010,Area A,1\n")
    with pytest.raises(InputError, match="other inputs"):
        mrxr.batch.run(study, tmp_path / "parts", inputs=inputs, workers=1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('kind = "totals"', "unknown kind 'totals'"),
        ('kind = "total"\nvalue = 1', "'events' is missing"),
        ('kind = "total"\nevents = "births"', "give one of 'value'"),
        ('kind = "total"\nevents = "births"\nvalue = 1\nfile = "b.csv"', "only one of"),
        ('kind = "replacement"\ndominant = "first"', r"constraint \(entry 1\).*'dominant'"),
    ],
)
def test_mistakes_are_named(tmp_path, table, message):
    (tmp_path / "s.toml").write_text(f"[scenario.a]\n[[constraint]]\n{table}\n")
    with pytest.raises(InputError, match=message):
        ScenarioFile(tmp_path / "s.toml")
