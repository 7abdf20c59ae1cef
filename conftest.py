import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import mrxr

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests run in a process for each core, where further threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector from going through all modules and tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def no_real_downloads():
    """A file that the data folder lacks is asked for on loopback, and never at its real address."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mrxr.datasets.cache.HOST", "http://127.0.0.1:9")
        yield


@pytest.fixture(scope="session", autouse=True)
def temporary_cache(tmp_path_factory):
    """Converted copies are made once for the whole run, and never in the user's own cache."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if os.environ.get("PYTEST_XDIST_WORKER") else folder
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mrxr.datasets.cache.user_folder", lambda: folder / "cache")
        yield


@pytest.fixture(autouse=True)
def close_figures():
    """Tests and examples draw on pyplot's figures, which would pile up."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data, read in place."""
    folder = Path(os.environ.get("MRXR_DATA_DIR", "unset")).resolve()
    if not (folder / "wpp2015").is_dir():
        pytest.skip("real data is absent: set MRXR_DATA_DIR to a folder with wpp2015/ and flows/")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip fails in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def countries(data_dir):
    return mrxr.datasets.knomad2018()


@pytest.fixture
def world():
    return mrxr.datasets.world6()


@pytest.fixture
def small():
    """Three regions over three periods, with flows."""
    return mrxr.datasets.synthetic(3, seed=4, periods=3)
