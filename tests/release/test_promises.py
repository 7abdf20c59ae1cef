"""Programs written for the release a3a2d83 keep working, and get the same numbers."""

import json

import pytest

from tests.release import pinning

SIGNATURES, FLAGS, RESULTS = (
    json.loads((pinning.HERE / f"{name}.json").read_text())
    for name in ("signatures", "flags", "results")
)


@pytest.fixture(scope="module")
def cases():
    return dict(pinning.cases())


def test_released_calls_still_bind():
    present = pinning.signatures()
    for name, (positional, keywords) in SIGNATURES.items():
        now, now_keywords = present[name]
        assert now[: len(positional)] == positional, name
        added = {*now[len(positional) :], *now_keywords}
        assert set(keywords) <= added, name
        assert all("=" in parameter for parameter in added - set(keywords)), name


def test_released_flags_are_still_there():
    present = pinning.flags()
    for command, flags in FLAGS.items():
        assert set(flags) <= set(present[command]), command


@pytest.mark.parametrize("name", RESULTS)
def test_results_are_those_of_the_release(name, cases):
    found = pinning.fingerprints(*cases[name])
    assert {key: found[key] for key in RESULTS[name]} == pytest.approx(RESULTS[name], 2e-8, 1e-7)
