"""Folders of tables, as `load` reads and joins them."""

import numpy as np
import pytest

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.io.table_sets.folder import read_folder
from mrxr.schema.inputs import input_problems
from mrxr.schema.plausibility import plausibility_warnings

TABLES = {
    "Population.CSV": "year,region,sex,0-4,5-9,10+\n"
    + "".join(f"2020,{r},{s},{n},20,30\n" for n, r in enumerate("ABC", 10) for s in "FM"),
    "mortality.tsv": "year\tage\tmx\n2020\t0\t0.01\n2020\t5\t0.002\n2020\t10\t0.05\n",
    "fertility.csv": "age,C,B,A\n5-9,0.3,0.2,0.1\n",
    "flows.csv": "from,to,flow\nB,A,7\n",
}


@pytest.fixture
def folder(write, tmp_path):
    for name, text in TABLES.items():
        write(text, name)
    return tmp_path


def test_a_folder_is_ready_to_project(folder):
    inputs = mrxr.load(folder)
    assert input_problems(inputs) == []
    assert inputs["period"].values.tolist() == [2020]
    assert inputs["population"].sel(sex="male", age=0).values.tolist() == [10, 11, 12]
    assert inputs["fertility"].sel(region="A").values.tolist() == [0, 0.1, 0]
    assert inputs["flows"].values.tolist() == [[0, 0, 0], [7, 0, 0], [0, 0, 0]]
    assert inputs["flows"].attrs["units"] == "persons"
    assert mrxr.load(folder, chunks={"region": 2})["population"].chunksizes["region"] == (2, 1)


def test_a_corridor_left_out_of_flow_factor_is_one(folder, write):
    write("from,to,value\nB,A,0.5\n", "Flow factor.csv")
    assert mrxr.load(folder)["flow_factor"].values.tolist() == [[1, 1, 1], [0.5, 1, 1], [1, 1, 1]]


def test_mortality_is_regrouped_through_the_life_table(folder, write):
    write("period,0,1,5,10,15+\n2020,0.1,0.001,0.002,0.04,0.2\n", "mortality.tsv")
    with pytest.warns(ModelWarning, match="regrouped"):
        rates = mrxr.load(folder)["mortality"][0].values
    # With constant intensities: deaths over person-years, and one over life expectancy.
    alive = np.exp([-0.1, -0.104, -0.2])
    young = (1 - alive[1]) / ((1 - alive[0]) / 0.1 + (alive[0] - alive[1]) / 0.001)
    old = 1 / ((1 - alive[2]) / 0.04 + alive[2] / 0.2)
    np.testing.assert_allclose(rates, [young, 0.002, old], rtol=0.03)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("flows.csv", "from,to,flow\nB,a,7\n", "flows.csv: .*destination has 'a'"),
        ("flows.csv", "from,A,B\nA,0,1\nB,1,0\n", "origin lacks 'C', found in Population.CSV"),
        ("flows.csv", "year,from,to,flow\n2010,B,A,7\n2015,B,A,8\n", "select = {.period. = 2015}"),
        ("fertility.csv", "age,value\n0-9,0.1\n", "fertility.csv: age lacks 5"),
        ("fertility.csv", "age,value\n5,...\n", "fertility.csv, line 2: no value for age 5"),
        ("fertility.csv", "period,age,value\n2025,5,0.1\n", "period lacks 2020, found in mort"),
        (
            "mortality.tsv",
            "year\tmx\n2025\t0.1\n",
            "is for 2020, but the first period starts in 2025",
        ),
        ("mortality.tsv", "age\tmx\n0\t0.1\n5\t0.1\n", "mortality.tsv: age lacks 10"),
        ("mortality.csv", "mx\n0.1\n", "'mortality.csv', 'mortality.tsv' each hold mortality"),
        ("net_migraton.csv", "", "'net_migraton.csv' is not read; if it holds net_migration,"),
        ("immigration.numbers", "", "save 'immigration.numbers' as CSV or xlsx"),
        ("regions.csv", "region,name\nA,Alpha\n", "regions.csv: region lacks 'B', 'C'"),
        ("tables.toml", "scale = ", "not valid TOML"),
        ("tables.toml", "[flow]\nscale = 2", "options for 'flow', but no table"),
        ("tables.toml", "[flows]\nscal = 2", "options for flows: unknown option 'scal'"),
    ],
)
def test_faults_are_named(folder, write, name, text, cause):
    write(text, name)
    with pytest.raises(InputError, match=cause):
        mrxr.load(folder)


def test_all_problems_are_collected(folder, write):
    write("age,value\n5,high\n", "fertility.csv")
    write("from,to,flow\nB,Z,7\n", "flows.csv")
    dataset, found = read_folder(folder)
    assert list(dataset) == ["population", "mortality"]
    assert ["fertility.csv" in found[0], "flows.csv" in found[1], len(found)] == [True, True, 2]


def test_other_files(folder, write):
    for name in ("README.txt", "result.nc", "~$flows.xlsx", "plot.png"):
        write("", name)
    mrxr.load(folder)
    write("", "prices.csv")
    with pytest.warns(ModelWarning, match=r"'prices\.csv' is not named for a variable"):
        mrxr.load(folder)


def test_the_advice_in_a_message_settles_the_matter(folder, write):
    write(",A,B,C\nA,0,1,2\nB,3,0,4\nC,5,6,0\n", "flows.csv")
    advice = r'flows\.csv, line 1: .* put across = "destination" .* under \[flows\] in tables\.toml'
    with pytest.raises(InputError, match=advice):
        mrxr.load(folder)
    write('[flows]\nacross = "destination"\n', "tables.toml")
    assert mrxr.load(folder)["flows"].loc["A", "B"] == 1
    assert mrxr.load(folder, flows={"scale": 10})["flows"].loc["A", "B"] == 10


def test_population_in_thousands_beside_flows_in_persons(folder, write):
    write("from,to,flow\nB,A,7000\n", "flows.csv")
    assert "in thousands" in plausibility_warnings(mrxr.load(folder))[0]
    assert plausibility_warnings(mrxr.load(folder, population={"scale": 1000})) == []


def test_the_base_year_is_the_start_of_the_first_period(folder, write):
    rows = "".join(f"{r},both,{age},1,2,3\n" for r in "ABC" for age in (0, 5, 10))
    write("region,sex,age,2015,2020,2025\n" + rows, "Population.CSV")
    with pytest.warns(ModelWarning, match="took the year 2020"):
        assert (mrxr.load(folder)["population"] == 2).all()


def test_coordinates_of_regions(folder, write):
    write("Region,Name,Code\nC,Gamma,003\nB,Beta,002\nA,Alpha,001\nZ,Other,026\n", "regions.csv")
    assert mrxr.load(folder)["code"].values.tolist() == ["001", "002", "003"]


def test_a_single_table_points_to_its_reader(folder, write):
    for path in (folder / "flows.csv", write({"Sheet1": [["from", "to", "flow"]]})):
        with pytest.raises(InputError, match="read_table"):
            mrxr.load(path)


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        (
            "mortality.tsv",
            "year,age,qx\n2020,0,0.05\n2020,5,0.01\n2020,10,1\n",
            "'qx'.*death rates",
        ),
        ("flows.csv", "period,from,to,flow\n2019-20,B,A,7\n", "spans 1 where a step has 5"),
        ("fertility.csv", "age,value\n5-9,0.3\nunknown,0.1\n", "left out all of age 'unknown'"),
    ],
)
def test_likely_slips_are_noted(folder, write, name, text, note):
    write(text, name)
    with pytest.warns(ModelWarning, match=note):
        mrxr.load(folder)


def test_females_alone_do_not_use_the_sex_ratio(folder, write):
    write("region,sex,0-4,5-9,10+\n" + "".join(f"{r},F,1,2,3\n" for r in "ABC"), "Population.CSV")
    write("region,srb\nA,1.05\nB,1.05\nC,1.05\n", "sex_ratio_at_birth.csv")
    with pytest.warns(ModelWarning, match="girls only"):
        mrxr.load(folder)


def test_infants_are_joined_with_the_under_fives(folder, write):
    write(
        "region,sex,0,1-4,5-9,10+\n" + "".join(f"{r},T,1,4,6,9\n" for r in "ABC"), "Population.CSV"
    )
    with pytest.warns(ModelWarning, match="joined the ages"):
        assert mrxr.load(folder)["population"].sel(region="A").values.tolist() == [[5, 6, 9]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,age,flow\nB,A,0,7\nB,A,5,8\n", "flows.csv: age lacks 10"),
        ("from,to,flow\nB,A,7\nA,B,-2\n", "flows.csv: flows is negative on line 3"),
        ("from,to,flow\nB,A,7\nA,B,2\nB,C,1\nC,A,?\nA,C,??\n", "line 5: .* on line 6"),
    ],
)
def test_faults_come_with_their_lines_and_safe_advice(folder, write, text, cause):
    write(text, "flows.csv")
    with pytest.raises(InputError, match=cause):
        mrxr.load(folder)


def with_nation(table, nation):
    """Put before a wide table's regions a row of their sums, or of some rate."""
    header, *rows = table.splitlines()
    return "\n".join([header, nation, *rows])


PEOPLE = "region,sex,0-4,5-9,10+\nA,T,1043,1187,9265\nB,T,2358,2079,7323\nC,T,846,1264,3383\n"


def test_a_total_of_the_population_leaves_the_rates_too(folder, write):
    write(with_nation(PEOPLE, "Norland,T,4247,4530,19971"), "Population.CSV")
    write("region,5-9\nNorland,0.2\nA,0.1\nB,0.2\nC,0.3\n", "fertility.csv")
    with pytest.warns(ModelWarning, match="dropped totals.*: region 'Norland'"):
        inputs = mrxr.load(folder)
    assert inputs["population"].sum() == 4247 + 4530 + 19971
    assert inputs["fertility"].sel(age=5).values.tolist() == [0.1, 0.2, 0.3]


def test_a_region_of_the_population_is_never_dropped_from_another_table(folder, write):
    write(PEOPLE, "Population.CSV")
    rows = "region,0-4,5-9,10+\nA,3401,3266,16588\nB,1043,1187,9265\nC,2358,2079,7323\n"
    write(rows, "immigration.csv")
    with pytest.warns(ModelWarning, match="'A' looks like a total"):
        assert mrxr.load(folder)["immigration"].sel(region="A", age=0) == 3401


@pytest.mark.parametrize(
    "options",
    [{"columns": {"Zone": "region"}}, {"totals": ["Z"]}, {"drop": {"region": "Z"}}],
)
def test_an_option_for_all_tables_must_match_in_one(folder, options):
    with pytest.raises(InputError, match=r"Z.* matches nothing"):
        mrxr.load(folder, **options)


def test_an_option_for_all_tables_need_not_match_in_each(folder):
    inputs = mrxr.load(folder, labels={"region": {"A": "Ashby"}}, columns={"from": "origin"})
    assert inputs["flows"].sel(origin="B", destination="Ashby") == 7


def test_states_and_their_changes(folder, write):
    rows = [f"{r},{s},T,5,6,7\n" for r in "ABC" for s in ("home", "near", "far")]
    write("region,nationality,sex,0-4,5-9,10+\n" + "".join(rows), "Population.CSV")
    write("year,nationality,to_nationality,rate\n2020,far,home,0.03\n", "Nationality change.csv")
    write("year,value\n2020,1.5\n", "climate_change.csv")
    with pytest.warns(ModelWarning, match="'climate_change.csv' is not named for a variable"):
        inputs = mrxr.load(folder)
    rates = inputs["nationality_change"].sel(period=2020)
    assert rates.values.tolist() == [[0, 0, 0], [0, 0, 0], [0.03, 0, 0]]
    assert input_problems(inputs) == []


def test_flows_may_be_given_for_each_period_projected(folder, write):
    write("year\tmx\n2020\t0.01\n2025\t0.01\n", "mortality.tsv")
    write("year,from,to,flow\n2020,B,A,7\n2025,B,A,8\n", "flows.csv")
    assert mrxr.load(folder)["flows"].sel(origin="B", destination="A").values.tolist() == [7, 8]


def test_an_option_cancels_that_of_the_settings_only_if_it_is_given(folder, write):
    write("scale = 2", "tables.toml")
    (folder / "mortality.tsv").unlink()
    (folder / "fertility.csv").unlink()
    assert mrxr.load(folder)["flows"].sum() == 14
    assert mrxr.load(folder, scale=None)["flows"].sum() == 7


def test_each_year_of_a_population_without_periods_is_offered(tmp_path):
    rows = "".join(f"{year},North,{year - 1900}\n" for year in (2000, 2010))
    (tmp_path / "population.csv").write_text(f"year,region,population\n{rows}")
    with pytest.raises(InputError, match="cannot vary over year") as caught:
        mrxr.load(tmp_path)
    assert caught.value.choices == [{"population": {"select": {"year": y}}} for y in (2010, 2000)]


@pytest.mark.parametrize(("absent", "unlisted"), [(None, 1), ("zero", 0)])
def test_a_factor_that_is_not_listed_is_one_unless_absent_means_zero(tmp_path, absent, unlisted):
    mrxr.io.export(mrxr.datasets.synthetic(3, periods=1), tmp_path)
    (tmp_path / "flow_factor.csv").write_text("origin,destination,value\nR1,R2,2\n")
    factor = mrxr.load(tmp_path, flow_factor={"absent": absent} if absent else {}).flow_factor
    assert factor.sel(destination="R2", origin=["R1", "R3"]).values.tolist() == [2, unlisted]
    assert factor.sel(origin="R2", destination="R1") == unlisted
