import re
import shlex
import tomllib

import pandas as pd
import pytest

import mrxr
from mrxr.cli import main

TABLE = """Residents
Zone,Men,,Women,
,0-4,5+,0-4,5+
Norland,4247,19971,4530,21302
A,1043,9265,1187,9001
B,2358,7323,2079,8400
C,846,3383,1264,3901
"""
ZONE = 'columns = {Zone = "region"}'


@pytest.fixture
def inspect(capsys):
    def inspect(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", *map(str, arguments)])
        return stop.value.code, "".join(capsys.readouterr())

    return inspect


def test_the_account_of_a_table(inspect, write):
    status, said = inspect(write(TABLE), "--set", ZONE)
    assert status == 0
    for line in (
        "sex (2): 'female', 'male'",
        "region (3): 'A', 'B', 'C'",
        f"sum of all 12 cells: {4247 + 19971 + 4530 + 21302:,}",
        "dropped region, as it is the sum of others: 'Norland'",
    ):
        assert line in said


def test_its_advice_can_be_typed(inspect, write):
    status, said = inspect(path := write(TABLE))
    assert status == 1
    option = shlex.split(re.search(r"add (--set '[^']*')", said)[1])
    assert inspect(path, *option)[0] == 0


def test_its_settings_read_the_table_again(inspect, write, tmp_path):
    path = write(TABLE, "population.csv")
    said = inspect(path, "--set", ZONE, "--set", "scale=10", "--set", "cells=2:7")[1]
    write(settings := said[said.index("[population]") :], "tables.toml")
    assert tomllib.loads(settings)["population"]["header"] == [2, 3]
    with pytest.warns(mrxr.ModelWarning, match="Norland"):
        assert mrxr.load(tmp_path)["population"].sum() == 500_500
    assert "500,500" in inspect(path)[1]
    assert "500,500" in inspect(tmp_path)[1]


@pytest.mark.parametrize("setting", ["select = {year", "scale", "scal = 2"])
def test_a_bad_setting_is_one_line(inspect, write, setting):
    status, said = inspect(write(TABLE), "--set", setting)
    assert (status, said.count("\n")) == (1, 1)


def test_a_table_that_is_refused_still_shows_its_corner(inspect, write):
    status, said = inspect(write("Title\n\nsex,kind,2020,2021\nM,a,1,2\nboy?,a,3,4\n"))
    lines = [line.split() for line in said.splitlines()]
    assert status == 1
    assert lines[0] == ["A", "B", "C", "D"]
    assert ["3", "sex", "kind", "2020", "2021", "<-", "headings"] in lines
    assert ["as", "sex", "?", "values", "values"] in lines
    assert "Across the top: year" in said


FRANCE = """
[population]
file = '{0}'
cells.sex = {{female = "populationF!1:114", male = "populationH!1:114"}}
columns = {{A = "age", A1 = "Projection pour la {{region}} de 2007 à 2060"}}

[mortality]
file = '{0}'
cells.sex = {{female = "hyp_mortaliteF!A5:BB114", male = "hyp_mortaliteH!A5:BB114"}}
columns = {{A = "age"}}
scale = 0.0001

[fertility]
file = '{0}'
sheet = "Hyp_fecondite"
cells = "A5:BB41"
columns = {{A = "age"}}
scale = 0.0001

[net_migration]
file = '{0}'
cells.sex = {{female = "hyp_soldemigF!A1:BB114", male = "hyp_soldemigH!A1:BB114"}}
columns = {{A = "age", A1 = "Projection pour la {{region}} de 2007 à 2060"}}
"""


def test_insees_workbook_gives_its_projection(write, tmp_path, data_dir):
    write(FRANCE.format(data_dir / "published" / "insee_projection.xls"), "tables.toml")
    options = ["--method", "probability", "--net-migration-at", "middle"]
    with pytest.raises(SystemExit, match="0"):
        main(["project", str(tmp_path), *options, "--out", str(out := tmp_path / "france.nc")])
    found = mrxr.load(out)["population"].squeeze("region").sel(age=slice(107)).to_series()
    official = pd.read_csv(data_dir / "official" / "insee_france.csv", index_col=[0, 1, 2])
    assert len(found) == 54 * 2 * 108
    assert (found - official["population"].loc[found.index]).abs().max(skipna=False) < 7
