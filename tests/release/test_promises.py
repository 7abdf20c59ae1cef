"""Programs written for a release keep working, and get the same numbers."""

import json

import pytest

from tests.release import pinning

RELEASES = ("a3a2d83", "4addc40")


def pinned(release, name):
    return json.loads((pinning.HERE / release / f"{name}.json").read_text())


RESULTS = {name: found for one in RELEASES for name, found in pinned(one, "results").items()}

# These were wrong: the releases took emigrants abroad from the immigrants of the same step in too
# great a share. tests/projection/test_empty_cells.py holds them to birthplace as a state.
for name in RESULTS:
    if name.endswith(("model B", "model D", "model E")):
        del RESULTS[name]["population_by_birthplace"]


@pytest.fixture(scope="module")
def runs():
    return pinning.projections() | pinning.runs()


@pytest.mark.parametrize("release", RELEASES)
def test_released_calls_still_bind(release):
    present = pinning.signatures()
    for name, (positional, keywords) in pinned(release, "signatures").items():
        now, now_keywords = present[name]
        assert now[: len(positional)] == positional, name
        added = {*now[len(positional) :], *now_keywords}
        assert set(keywords) <= added, name
        assert all("=" in parameter for parameter in added - set(keywords)), name


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_are_still_there(release):
    present = pinning.flags()
    for command, flags in pinned(release, "flags").items():
        assert set(flags) <= set(present[command]), command


@pytest.mark.parametrize("name", RESULTS)
def test_results_are_those_of_the_release(name, runs):
    found = pinning.fingerprints(runs[name])
    assert {key: found[key] for key in RESULTS[name]} == pytest.approx(RESULTS[name], 2e-8, 1e-7)
