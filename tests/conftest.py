import warnings

import cloudpickle
import openpyxl
import pytest

from mrxr import ModelWarning
from mrxr.io import read_table


@pytest.fixture
def write(tmp_path):
    """Write text, bytes, or the rows of each sheet of a workbook, and return the path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            path = path.with_suffix(".xlsx")
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def cells(write):
    """Read a table into {labels: value}, expecting a note only where `note` matches one."""

    def cells(content, variable=None, *, note=None, **options):
        with pytest.warns(ModelWarning, match=note) if note else warnings.catch_warnings():
            return read_table(write(content), variable, **options).to_series().to_dict()

    return cells


@pytest.fixture
def noted():
    """Read a table, and return the array and the text of all its warnings."""

    def noted(path, variable=None, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            array = read_table(path, variable, **options)
        return array, "\n".join(str(w.message) for w in caught if w.category is ModelWarning)

    return noted


@pytest.fixture
def without_figures(monkeypatch):
    """Reports leave out their figures, which take most of their time."""
    for name in ("comparison_images", "detail_images"):
        monkeypatch.setattr(f"mrxr.report.page.figures.{name}", lambda *arguments: [])
    monkeypatch.setattr("mrxr.report.page.figures.course_images", lambda *arguments: {})


@pytest.fixture
def without_rendering(monkeypatch):
    """Reports draw their figures, and are spared laying them out and writing them as SVG."""
    monkeypatch.setattr("mrxr.report.page.figures.data_uri", lambda fig: "data:,")


@pytest.fixture
def without_workers(monkeypatch):
    """Batches compute in this process, since a worker takes seconds to start.

    Each task is still pickled, as it would be for a worker. tests/batch tries real ones.
    """

    def run_here(keys, task, workers, scheduler):
        for key in keys:
            yield key, cloudpickle.loads(cloudpickle.dumps(task(key)))()

    monkeypatch.setattr("mrxr.batch.running.run_as_completed", run_here)


@pytest.fixture(autouse=True)
def without_slow_logs(monkeypatch):
    """What a command prints must not depend on how busy the machine is."""
    monkeypatch.setattr("mrxr.cli.progress.FIRST_WAIT", 3600)
