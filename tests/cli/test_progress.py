import re
import sys
import threading
from pathlib import Path

import dask.array

from mrxr.cli import progress

STUDY = 'inputs = "synthetic"\nscenario.a = {}\ndraws = { count = 2, seed = 1, tfr = 0.1 }'


def test_a_batch_logs_its_parts_unless_it_is_quiet(run, without_workers):
    Path("study.toml").write_text(STUDY)
    _, log = run("batch study.toml --out parts --part-size 1 --until 2010")
    assert re.findall(r"progress: parts, (\d) of 2, after 0:", log) == ["0", "1", "2"]
    assert run("batch study.toml --out parts --part-size 1 --until 2010 --quiet") == ("", "")


def test_long_work_is_logged_with_its_tasks(monkeypatch):
    lines, is_logged = [], threading.Event()

    class Log:
        def write(self, text):
            lines.append(text)
            if "writing, 3 of 3" in text:
                is_logged.set()

        def flush(self):
            pass

    monkeypatch.setattr(sys, "stderr", Log())
    monkeypatch.setattr(progress, "FIRST_WAIT", 0.001)
    monkeypatch.setattr(progress, "LONGEST_WAIT", 0.001)
    with progress.watched("mrxr convert"), progress.stage_of_tasks("Writing"):
        dask.array.arange(3, chunks=1).persist()
        assert is_logged.wait(60), lines
