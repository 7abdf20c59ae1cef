import os
import resource
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager

import netCDF4
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.io.atomic import adding_to, atomically
from mrxr.io.locks import netcdf_library, uninterrupted

NAMES = ["a.nc", "a.csv", "a.xlsx", "a.parquet", "a.zarr", "a.html", "folder"]


@pytest.fixture(scope="module")
def result():
    return mrxr.project(mrxr.datasets.synthetic(3, periods=3), keep="population")


def write(dataset, path, **options):
    writers = {".nc": mrxr.save, ".html": mrxr.report.write_report}
    writers.get(path.suffix, mrxr.io.export)(dataset, path, **options)


@contextmanager
def full_disk():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("name", NAMES)
def test_permissions_are_kept(result, tmp_path, name):
    write(result, path := tmp_path / name)
    kept, mode = (path / "population.csv", 0o640) if name == "folder" else (path, 0o750)
    kept.chmod(mode)
    os.utime(kept, (0, 0))
    write(result, path, overwrite=True)
    assert stat.S_IMODE(kept.stat().st_mode) == mode and kept.stat().st_mtime > 0
    assert list(tmp_path.iterdir()) == [path]


def test_a_new_file_follows_the_umask_and_a_replacement_starts_private(tmp_path):
    (tmp_path / "usual").touch()
    with atomically(tmp_path / "a", overwrite=False):
        pass
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "usual").stat().st_mode
    with atomically(tmp_path / "a", overwrite=True) as scratch:
        assert stat.S_IMODE(scratch.stat().st_mode) == 0o600


@pytest.mark.usefixtures("without_figures")
@pytest.mark.parametrize("name", NAMES)
def test_a_full_disk_is_named_and_leaves_nothing(result, tmp_path, name):
    with pytest.raises(OSError, match=f"cannot write .*{name}: .*too large"), full_disk():
        write(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    path = tmp_path / "a.csv"
    with pytest.raises(InputError, match="exists"), atomically(path, overwrite=False):
        path.write_text("theirs")
    assert path.read_text() == "theirs" and list(tmp_path.iterdir()) == [path]


def test_a_table_that_appears_meanwhile_stops_all_the_others(tmp_path):
    with pytest.raises(InputError, match="exists"), adding_to(tmp_path, overwrite=False) as scratch:
        for path in (scratch / "a.csv", scratch / "b.csv", tmp_path / "b.csv"):
            path.touch()
    assert list(tmp_path.iterdir()) == [tmp_path / "b.csv"]


def test_a_killed_writers_leftovers_are_cleared_but_not_a_living_ones(small, tmp_path):
    path = tmp_path / "out[1].nc"
    code = """if True:
        import sys
        from mrxr.io.atomic import atomically
        with atomically(sys.argv[1], overwrite=True):
            print(flush=True), input()
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as other:
        other.stdout.readline()
        theirs = set(tmp_path.iterdir())
        mrxr.save(small, path)
        assert theirs and set(tmp_path.iterdir()) == {path, *theirs}
        other.kill()
    (users := tmp_path / ".out[1].notes.partial.nc").touch()
    mrxr.save(small, path, overwrite=True)
    assert set(tmp_path.iterdir()) == {path, users}


@pytest.fixture
def kills(tmp_path, monkeypatch):
    """Write, and copy the folder as a kill before each renaming or removal would leave it."""

    def kills(writing):
        copies = []

        def after_a_copy(step):
            def stepping(*arguments, **options):
                copies.append(shutil.copytree(tmp_path / "out", tmp_path / str(len(copies))))
                return step(*arguments, **options)

            return stepping

        with monkeypatch.context() as patch:
            for name in ("rename", "replace", "rmdir"):
                patch.setattr(os, name, after_a_copy(getattr(os, name)))
            writing()
        return copies

    (tmp_path / "out").mkdir()
    return kills


OLD = xr.Dataset({name: ("region", [1.0]) for name in ("births", "deaths")}, {"region": ["Ash"]})


def test_a_kill_among_tables_leaves_one_version_or_a_refusal(tmp_path, kills):
    mrxr.io.export(OLD, tmp_path / "out")
    outcomes = []
    for folder in kills(lambda: mrxr.io.export(2 * OLD, tmp_path / "out", overwrite=True)):
        try:
            outcomes.append(mrxr.load(folder).to_array().values.ravel().tolist())
        except InputError as error:
            outcomes.append("refused")
            assert "may mix old and new" in str(error)
        mrxr.io.export(3 * OLD, folder, overwrite=True)
        assert mrxr.load(folder).to_array().sum() == 6 and not list(folder.glob(".*"))
    assert outcomes == [[1, 1], *["refused"] * 3, [2, 2]]  # the third file is tables.toml


def test_a_kill_while_a_store_is_replaced_loses_nothing(tmp_path, kills):
    def store(folder, text):
        with atomically(folder / "a.zarr", overwrite=True, folder=True) as scratch:
            (scratch / "chunk").write_text(text)

    store(tmp_path / "out", "old")
    held = []
    for folder in kills(lambda: store(tmp_path / "out", "new")):
        with pytest.raises(TypeError):  # the next writer clears up, though it fails
            store(folder, None)
        assert list(folder.iterdir()) == [folder / "a.zarr"]
        held.append((folder / "a.zarr" / "chunk").read_text())
    assert held == ["old", "old", "new", "new", "new"]


def test_ctrl_c_ends_a_save_after_the_block_in_hand(world, tmp_path, monkeypatch, ctrl_c):
    opened, dataset = [], netCDF4.Dataset

    def interrupted(path, mode):
        if mode == "r+":
            ctrl_c()
        opened.append(mode)
        return dataset(path, mode)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("mrxr.io.netcdf.write._BLOCK_CELLS", 1000)
        patch.setattr(netCDF4, "Dataset", interrupted)
        mrxr.save(world, tmp_path / "a.nc")
    assert opened == ["w", "r+"] and not list(tmp_path.iterdir())
    mrxr.save(world, tmp_path / "a.nc")  # no lock is left held


def test_only_the_first_ctrl_c_is_put_off(ctrl_c):
    reached = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        for press in (1, 2):
            ctrl_c()
            reached.append(press)
    assert reached == [1] and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_xarray_waits_while_we_call_the_library(small, tmp_path):
    mrxr.save(small, tmp_path / "a.nc")
    with xr.backends.NetCDF4DataStore.open(tmp_path / "a.nc") as store, netcdf_library():
        assert not store.lock.acquire(blocking=False)
