"""Systems without corridors, whose zero flows must never be written out."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, indicators
from mrxr.schema import corridors
from mrxr.schema.corridors import empty_in, is_empty
from tests.support import assert_same


def areas(count):
    """Return inputs without corridors, of four age groups, with three areas in each district."""
    age, names = [0, 5, 10, 15], [f"A{i:05}" for i in range(count)][::-1]
    people = np.random.default_rng(0).uniform(50, 100, (1, 4, count))
    return xr.Dataset(
        {
            "population": (("sex", "age", "region"), people),
            "mortality": ("age", [0.01, 0.002, 0.003, 0.1]),
            "fertility": ("age", [0, 0, 0.1, 0.05]),
            "net_migration": ("region", np.arange(count) % 7.0),
        },
        {"sex": ["female"], "age": age, "region": names, "period": [2020, 2025]},
    ).assign_coords(district=("region", [f"D{i // 3}" for i in range(count)]))


pytestmark = pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")


@pytest.fixture(scope="module")
def result():
    return mrxr.project(areas(330), flows_by_age=True)


@pytest.fixture(scope="module")
def written_out(result):
    return result.copy(deep=True)


def test_the_flows_are_zeros_that_change_nothing_else(result, written_out, monkeypatch):
    assert empty_in(result) == ["flows", "flows_by_age"] and not empty_in(written_out)
    assert not result.flows.any() and not written_out.flows.any()
    monkeypatch.setattr("mrxr.projection.request.FEW_REGIONS", 1000)
    xr.testing.assert_equal(mrxr.project(areas(330), flows_by_age=True), result)
    assert result.flows.sel(origin="A00001", destination="A00002").values.tolist() == [0, 0]


def test_the_zeros_of_few_regions_can_be_written_to():
    few = mrxr.project(areas(corridors.FEW_REGIONS))
    few["flows"] += 1
    assert (few.flows == 1).all()


def test_only_a_view_of_zero_is_empty():
    def view(value):
        return xr.Variable(("origin", "destination"), np.broadcast_to(value, (3, 3)))

    assert is_empty(view(0.0)) and not is_empty(view(2.0)) and not is_empty(view(np.arange(3.0)))


@pytest.mark.parametrize(
    "measure",
    [
        lambda r: mrxr.aggregate(r, "district"),
        lambda r: indicators.net_migration(r[["flows_by_age", "net_external"]]),
        lambda r: indicators.gross_migration(r.flows),
        lambda r: indicators.quantiles(r.flows.rename(period="draw")),
        lambda r: mrxr.compare(r.flows, r.flows),
        lambda r: indicators.retention_ratios(r.flows),
        lambda r: indicators.distribution_proportions(r.flows, by="destination"),
    ],
)
def test_measures_are_those_of_the_zeros_written_out(measure, result, written_out):
    found = measure(result)
    xr.testing.assert_allclose(found, measure(written_out))
    tables = found.data_vars.values() if isinstance(found, xr.Dataset) else [found]
    assert all(is_empty(table.variable) for table in tables if "origin" in table.dims)


def test_draws_and_their_quantiles_keep_the_flows_empty():
    futures = mrxr.project(assumptions.with_draws(areas(120), 4, seed=1, tfr=0.1, chunk=2))
    bands = indicators.quantiles(futures).compute()
    assert empty_in(futures) == empty_in(bands) == ["flows"]
    assert dict(bands.flows.sizes) == {
        "quantile": 3,
        "period": 2,
        "origin": 120,
        "destination": 120,
    }


@pytest.mark.parametrize(
    "work",
    [
        lambda inputs: mrxr.project(
            inputs.drop_vars("net_migration"),
            constraints=mrxr.constraints.replacement(
                only={"region": inputs.region[1:]}, at_least=True
            ),
        ),
        lambda inputs: assumptions.reduction_error(inputs, inputs.region.values[2:]),
        lambda inputs: mrxr.plot.flow_matrix(mrxr.project(inputs).flows.isel(period=0)),
    ],
)
def test_nothing_takes_the_memory_of_a_table_of_pairs(work):
    count = 1200
    work(areas(6))  # for what it imports
    tracemalloc.start()
    try:
        work(areas(count))
        assert tracemalloc.get_traced_memory()[1] < 8 * count**2
    finally:
        tracemalloc.stop()


def test_a_batch_keeps_them_empty(tmp_path, without_workers):
    (tmp_path / "study.toml").write_text(
        "scenario = { a = {}, b = { tfr = 1 } }\ndraws = { count = 3, seed = 1, tfr = 0.1 }"
    )
    mrxr.batch.run(tmp_path / "study.toml", tmp_path / "parts", inputs=areas(150), part_size=2)
    loaded = mrxr.load(tmp_path / "parts", chunks={"draw": 1})
    assert empty_in(loaded) == ["flows"] and loaded.flows.shape == (2, 3, 2, 150, 150)


@pytest.mark.parametrize("name", ["result.nc", "result.zarr", "tables", "result.xlsx"])
def test_files_hold_no_pairs_and_give_the_zeros_back(name, result, tmp_path):
    result = result[["population", "flows", "flows_by_age"]]
    (mrxr.save if name.endswith(".nc") else mrxr.io.export)(result, tmp_path / name)
    size = sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file())
    assert size < 330**2 * 2  # a byte for each of the flows
    for chunks in (None, {"region": 100}):
        loaded = mrxr.load(tmp_path / name, chunks=chunks)
        assert empty_in(loaded) == ["flows", "flows_by_age"]
        for variable, values in result.items():
            assert_same(loaded[variable], values)


def test_other_programs_read_the_zeros(result, tmp_path):
    mrxr.save(result, tmp_path / "result.nc")
    mrxr.io.export(result, tmp_path / "result.zarr")
    for name, options in {"result.nc": {}, "result.zarr": {"consolidated": False}}.items():
        with xr.open_dataset(tmp_path / name, **options) as opened:
            np.testing.assert_array_equal(opened.flows, np.zeros((2, 330, 330)))


def test_flows_that_another_program_has_changed_are_read(result, tmp_path):
    import netCDF4

    mrxr.save(result[["population", "flows"]], tmp_path / "result.nc")
    with netCDF4.Dataset(tmp_path / "result.nc", "r+") as file:
        file["flows"][1, 5, 6] = 7
    assert mrxr.load(tmp_path / "result.nc").flows.sum() == 7


def test_empty_flows_alone_are_exported_without_their_pairs(result, tmp_path):
    mrxr.io.export(result[["flows"]], tmp_path / "flows.csv")
    assert len(pd.read_csv(tmp_path / "flows.csv")) <= 2 * 330


def test_the_limit_on_regions_follows_the_work(tmp_path):
    many = areas(5001)
    mrxr.save(mrxr.project(many), tmp_path / "result.nc")
    assert mrxr.load(tmp_path / "result.nc").flows.shape == (2, 5001, 5001)
    why = "the limit is 5,00., since the work grows with the square"
    with pytest.raises(InputError, match=why):
        mrxr.project(many.assign(emigration_rate=0.001))
    with pytest.raises(InputError, match=why):
        mrxr.project(areas(5002), by_birthplace=True)
