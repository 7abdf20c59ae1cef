import shutil
import time

import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.io import export
from tests.support import nothing_computed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.zarr"


def test_a_result_reads_back_identical_and_xarray_opens_it(small, path):
    result = mrxr.project(small, ["cemr", "hmean"])
    export(result, path)
    xr.testing.assert_identical(found := mrxr.load(path), result)
    assert list(found) == list(result)
    theirs = xr.open_zarr(path, consolidated=False).deaths.sel(scenario="hmean", region="R2")
    assert (theirs.values == result.deaths.sel(scenario="hmean", region="R2").values).all()


@pytest.mark.filterwarnings("ignore:.*Zarr")
@pytest.mark.parametrize("version", [2, 3])
def test_stores_that_xarray_wrote(small, tmp_path, version):
    small.to_zarr(tmp_path / "store", zarr_format=version)
    xr.testing.assert_equal(mrxr.load(tmp_path / "store"), small)


def test_a_lazy_pipeline_from_store_to_store(small, path):
    drawn = mrxr.assumptions.with_draws(small, 6, seed=1, tfr=0.1, chunk=None)
    export(drawn, path)
    with nothing_computed():
        result = mrxr.project(mrxr.load(path, chunks={"draw": 4}))
    export(result, path.with_name("result.zarr"))
    xr.testing.assert_equal(mrxr.load(path.with_name("result.zarr")), mrxr.project(drawn))


@pytest.mark.parametrize("damage", ["array", "chunk", "value", "label"])
def test_a_damaged_store_is_refused(small, path, damage):
    export(small, path)
    chunk = path / ("region/c/0" if damage == "label" else "flows/c/0/0")
    if damage == "array":
        shutil.rmtree(path / "flows")
    elif damage == "chunk":
        chunk.unlink()
    else:
        content = bytearray(chunk.read_bytes())
        content[-6] ^= 1
        chunk.write_bytes(content)
    with pytest.raises(
        InputError, match=r"out\.zarr (has lost .* 'flows'|is truncated or damaged)"
    ):
        mrxr.load(path)


def test_only_a_store_is_replaced_and_only_when_asked(small, path):
    export(small, path)
    with pytest.raises(InputError, match="exists; to replace it"):
        export(small, path)
    export(small[["flows"]], path, overwrite=True)
    assert list(mrxr.load(path)) == ["flows"]
    (path / "zarr.json").unlink()
    with pytest.raises(InputError, match="never replaced"):
        export(small, path, overwrite=True)


def test_a_failed_write_waits_for_its_tasks_and_leaves_the_old_store(small, path):
    running = []

    def slow_or_failing(block, block_id):
        if block_id[0] == 1:
            raise ArithmeticError
        running.append(block_id)
        time.sleep(0.2)
        running.remove(block_id)
        return block

    export(small, path)
    failing = small.chunk(origin=1)
    data = failing["flows"].data
    failing["flows"].data = data.map_blocks(slow_or_failing, meta=data._meta)
    with pytest.raises(ArithmeticError):
        export(failing, path, overwrite=True)
    assert not running and list(path.parent.iterdir()) == [path]
    xr.testing.assert_equal(mrxr.load(path), small)
