import tempfile
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mrxr
from mrxr import InputError
from mrxr.io import export, exporting
from tests.support import assert_same

FORMULAS = ["=1+1", "+SUM(A1)", "-north", "@home", "'=quoted"]


def inputs(regions=("A", "B"), seed=0):
    random, n = np.random.default_rng(seed), len(regions)
    return xr.Dataset(
        {
            "population": (("sex", "age", "region"), random.uniform(0, 1e6, (2, 2, n))),
            "mortality": (("draw", "age"), random.random((2, 2))),
            "fertility": (("model", "age"), [[0, 0.25]]),
            "sex_ratio_at_birth": 1.055,
            "flows": (("origin", "destination"), random.integers(0, 99, (n, n))),
        },
        {
            "period": [2020, 2025],
            "sex": ["female", "male"],
            "age": [0, 5],
            "draw": [3, 1],
            "model": ["p"],
            **{dim: list(regions) for dim in ("region", "origin", "destination")},
            "name": ("region", [f"Land of {region}" for region in regions]),
            "code": ("region", range(n)),
        },
    )


def results():
    return xr.Dataset(
        {
            "population": (("scenario", "year", "region"), [[[1.234, 2.0], [3.0, 4.0]]]),
            "net_external": (("period", "region"), [[-5.0, np.nan]]),
            "time": (("year",), [1.5, np.inf]),
        },
        {"scenario": ["hmean"], "year": [2020, 2025], "period": [2020], "region": ["World", "B"]},
        {"measure": "moves", "history": 'one\n"two"', "tolerance": 1e-9},
    )


def read_back(dataset, path):
    export(dataset, path)
    return mrxr.load(path)


def test_a_folder_reads_back_exactly(tmp_path):
    xr.testing.assert_equal(read_back(inputs(), tmp_path / "out"), inputs())
    assert (tmp_path / "out/fertility.csv").read_text() == "model,age,fertility\np,0,0\np,5,0.25\n"


def test_a_workbook_reads_back_to_the_precision_of_a_spreadsheet(tmp_path):
    xr.testing.assert_allclose(read_back(inputs(), tmp_path / "a.xlsx"), inputs(), 1e-15, 0)


@pytest.mark.parametrize("name", ["out", "out.xlsx"])
def test_results_read_back_with_their_attributes(tmp_path, name):
    read = read_back(results().chunk(), tmp_path / name)
    xr.testing.assert_equal(read, results())
    assert results().attrs.items() <= read.attrs.items()


def test_a_projection_reads_back(tmp_path):
    given = mrxr.datasets.synthetic(3, seed=0, periods=2)
    result = mrxr.project(read_back(given, tmp_path / "in"), ["cemr", "hmean"])
    xr.testing.assert_allclose(result, mrxr.project(given, ["cemr", "hmean"]), 1e-12)
    read = read_back(result, tmp_path / "out")
    xr.testing.assert_equal(read.transpose(*result.dims), result.transpose(*result.dims))


def test_each_age_has_its_own_value_whatever_the_order_of_dimensions(tmp_path):
    people = inputs()[["population"]].transpose("region", "age", "sex")
    export(people, tmp_path / "people.csv")
    rows = [line.split(",") for line in (tmp_path / "people.csv").read_text().splitlines()[1:]]
    assert len(rows) == 8
    for sex, age, region, value in rows:
        assert float(value) == people["population"].sel(sex=sex, age=int(age), region=region)


def test_a_formula_after_a_blank_is_guarded_too(tmp_path):
    export(inputs([" =1+1", "\t@home"]), tmp_path / "out")
    assert (tmp_path / "out/regions.csv").read_text().splitlines()[1][:7] == "' =1+1,"
    assert "'\t@home" in (tmp_path / "out/population.csv").read_text()


def test_labels_that_look_like_formulas_stay_text(tmp_path):
    for name in ("out", "out.xlsx"):
        assert read_back(inputs(FORMULAS), tmp_path / name)["region"].values.tolist() == FORMULAS
    lines = (tmp_path / "out/regions.csv").read_text().splitlines()[1:]
    assert [line[0] for line in lines] == ["'"] * 5
    column = openpyxl.load_workbook(tmp_path / "out.xlsx")["regions"]["A"][1:]
    assert [(cell.data_type, cell.value) for cell in column] == [("s", f) for f in FORMULAS]


LABELS = st.sampled_from(
    ["NA", "004", "Total", "# 1", "Source: x", "a,b;c", 'a "b"', "x\ny", "GEO"]
)
LABELS |= st.text(st.characters(categories="LNPS"), min_size=1, max_size=6).map(
    lambda text: unicodedata.normalize("NFC", text)
)


@settings(max_examples=60)
@given(st.lists(LABELS, min_size=1, max_size=3, unique=True), st.data())
def test_whatever_is_written_reads_back_equal(regions, data):
    numbers = st.floats(allow_nan=False) | st.integers(1000, 99999).map(lambda n: n / 1000)
    written = inputs(regions).drop_dims(["draw", "model"])  # whose tables have no regions
    written["net_migration"] = "region", data.draw(arrays(float, len(regions), elements=numbers))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        xr.testing.assert_equal(read_back(written, Path(folder)), written)


@pytest.mark.parametrize("name", ["out", "out.xlsx"])
def test_files_are_replaced_only_when_asked(tmp_path, name):
    export(inputs(), tmp_path / name)
    with pytest.raises(InputError, match="exists; to replace it"):
        export(inputs(seed=1), tmp_path / name)
    xr.testing.assert_allclose(mrxr.load(tmp_path / name), inputs())
    export(inputs(seed=1), tmp_path / name, overwrite=True)
    xr.testing.assert_allclose(mrxr.load(tmp_path / name), inputs(seed=1))


def test_old_tables_are_neither_deleted_nor_mixed_in(tmp_path):
    export(inputs(), tmp_path)
    with pytest.raises(InputError, match=r"'flows\.csv', which would mix"):
        export(inputs().drop_vars("flows"), tmp_path, overwrite=True)


@pytest.mark.parametrize("name", ["old", "new", "old.xlsx"])
def test_a_write_that_fails_half_way_changes_nothing(tmp_path, name):
    def snapshot():
        return {path: path.is_dir() or path.read_bytes() for path in tmp_path.rglob("*")}

    def fail(block):
        raise OSError("no space left")

    export(inputs(), tmp_path / "old")
    export(inputs(), tmp_path / "old.xlsx")
    before, failing = snapshot(), inputs(seed=1).chunk()
    failing["flows"].data = failing["flows"].data.map_blocks(fail, meta=np.empty((0, 0)))
    with pytest.raises(OSError, match="no space"):
        export(failing, tmp_path / name, overwrite=True)
    assert snapshot() == before


def test_a_sheet_has_a_limit(tmp_path):
    large = xr.Dataset({"mortality": ("draw", np.zeros(exporting.SHEET_ROWS))})
    with pytest.raises(InputError, match="'mortality' would exceed the 1,048,576 rows"):
        export(large, tmp_path / "out.xlsx")


def test_a_long_attribute_survives_a_workbook(tmp_path):
    text = "# a note, = 🎓\n" * 6000
    read = read_back(results().assign_attrs(scenario_file=text), tmp_path / "a.xlsx")
    assert read.attrs["scenario_file"] == text


def test_a_label_too_long_for_a_cell_is_refused(tmp_path):
    with pytest.raises(InputError, match="exceeds the 32,767 characters"):
        export(inputs(["A", "🎓" * 20_000]), tmp_path / "a.xlsx")


def test_dates_are_written_as_dates(tmp_path):
    dated = xr.Dataset({"count": ("day", [1])}, {"day": np.array(["2020-07-01"], "M8[ns]")})
    export(dated, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1].startswith("2020-07-01")


@pytest.mark.parametrize(("name", "format"), [("a", None), ("a", "parquet"), ("a.xlsx", None)])
def test_inputs_keep_their_states_and_streams(tmp_path, name, format):
    given = inputs().assign_attrs(states=["school"], streams="kind")
    given["population"] = given.population.round().expand_dims(school=["low", "high"])
    given["flows"] = given.flows.expand_dims(kind=["work", "refuge"])
    export(given, tmp_path / name, format=format)
    read = mrxr.load(tmp_path / name)
    xr.testing.assert_allclose(read, given)
    assert (read.attrs["states"], read.attrs["streams"]) == ("school", "kind")


@pytest.mark.parametrize("given", [inputs(), inputs(FORMULAS), inputs(["004", "NA"]), results()])
def test_a_folder_of_parquet_reads_back_exactly(tmp_path, given):
    export(given, tmp_path / "out", format="parquet")
    xr.testing.assert_equal(mrxr.load(tmp_path / "out"), given)
    with pytest.raises(InputError, match=r"\.parquet', .*which would mix"):
        export(given, tmp_path / "out", overwrite=True)


def test_a_parquet_file_has_typed_columns_and_a_row_for_each_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_BLOCK_ROWS", 3)
    people = inputs(["=A", "004"])[["population"]].transpose("region", "age", "sex")
    export(people, tmp_path / "people.parquet")
    table = pd.read_parquet(tmp_path / "people.parquet")
    assert len(table) == len(table.drop_duplicates(["sex", "age", "region"])) == 8
    for sex, age, region, value in table.itertuples(index=False):
        assert value == people["population"].sel(sex=sex, age=age, region=region)


@pytest.mark.parametrize(("name", "format"), [("t", "csv"), ("t", "parquet"), ("t.xlsx", None)])
def test_flows_without_their_zeros_read_back_whole(tmp_path, name, format):
    inputs = mrxr.datasets.synthetic(4, periods=2, open_age=40)
    # Nobody leaves or enters R4, nobody leaves R1, and nobody moves in the second period.
    is_open = ~inputs.origin.isin(["R1", "R4"]) & (inputs.destination != "R4")
    inputs["flow_factor"] = is_open * (inputs.period == 2005) * 1.0
    result = mrxr.project(inputs, flows_by_age=True)[["population", "flows", "flows_by_age"]]
    mrxr.io.export(result, tmp_path / name, format=format, zeros=False)
    loaded = mrxr.load(tmp_path / name)
    for variable, values in result.items():
        assert_same(loaded[variable], values)
    if format == "csv":
        flows = pd.read_csv(tmp_path / name / "flows.csv").flows
        assert (flows > 0).sum() == 4 and (flows == 0).sum() <= 3


def test_closed_corridors_stay_closed_in_tables_without_zeros(tmp_path):
    inputs = mrxr.datasets.synthetic(3, periods=1, open_age=40)
    inputs["flow_factor"] = 1.0 * (inputs.origin != "R1") * (inputs.destination != "R2")
    mrxr.io.export(inputs, tmp_path, zeros=False)
    assert_same(mrxr.load(tmp_path).flow_factor, inputs.flow_factor)


def test_a_failed_draw_does_not_read_back_as_zeros(tmp_path):
    result = mrxr.project(mrxr.datasets.synthetic(3, periods=1, open_age=40))
    drawn = result[["flows", "births"]] * xr.DataArray([1, np.nan], {"draw": [0, 1]})
    mrxr.io.export(drawn, tmp_path, zeros=False)
    flows = mrxr.load(tmp_path).flows
    assert flows.sel(draw=1, origin="R1", destination="R2").isnull().all()
    assert_same(flows.sel(draw=0, drop=True), result.flows)


def test_inputs_keep_the_timing_of_their_net_migrants(tmp_path):
    plain = mrxr.datasets.synthetic(2, periods=1).drop_dims(["origin", "destination"])
    plain["net_migration"] = 0.1 * plain.population.sum(["sex", "age"])
    export(plain.assign_attrs(net_migration_at="both_ends"), tmp_path)
    stated = mrxr.load(tmp_path)
    early, late = (mrxr.project(plain, net_migration_at=at).births for at in ("both_ends", "end"))
    assert (early > late).all()
    assert_same(mrxr.project(stated).births, early)
    assert_same(mrxr.project(stated, net_migration_at="end").births, late)
