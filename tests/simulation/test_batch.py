"""Simulations in scenario files and in batches."""

import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.scenarios import ScenarioFile
from tests.simulation.populations import scaled

INPUTS = scaled(mrxr.datasets.synthetic(3, periods=2), 3000)


def written(folder, text):
    (folder / "study.toml").write_text(f"scenario.same = {{ transfer = 'cemr' }}\n{text}")
    return folder / "study.toml"


def test_a_batch_gives_the_replicates_of_simulate(tmp_path):
    file = written(tmp_path, "simulate = { seed = 2, replicates = 5, sample = 1000 }")
    found = mrxr.batch.run(file, tmp_path / "parts", inputs=INPUTS, workers=1, part_size=2)
    expected = mrxr.simulate(INPUTS, "cemr", seed=2, replicates=5, sample=1000).compute()
    assert not found.failed.any()
    for result in (found.drop_vars("failed"), ScenarioFile(file).project(INPUTS)):
        xr.testing.assert_equal(result.sel(scenario="same", drop=True).compute(), expected)


def test_each_draw_of_a_file_is_one_replicate(tmp_path):
    file = written(tmp_path, "draws = { count = 2, seed = 1, tfr = 0.2 }\n[simulate]")
    found = ScenarioFile(file).project(INPUTS).sel(scenario="same", drop=True).compute()
    drawn = mrxr.assumptions.with_draws(INPUTS, 2, seed=1, tfr=0.2)
    xr.testing.assert_equal(found, mrxr.simulate(drawn, "cemr").compute())
    assert found.deaths.std("draw").any()


def test_draws_that_no_input_varies_over_are_replicates():
    found = mrxr.simulate(INPUTS.assign_coords(draw=[4, 1]))
    xr.testing.assert_equal(found, mrxr.simulate(INPUTS, replicates=[4, 1]))


@pytest.mark.parametrize(
    "text, message",
    [
        ("simulate.replicates = 0", "at least 1"),
        ("simulate.replicate = 2", "did you mean 'replicates'"),
        ("simulate.replicates = 2\ndraws = { count = 2, seed = 0 }", "leave out replicates"),
        (
            "constraint = [{kind='total', events='births', value=200}]\n[simulate]",
            "cannot take 'constraints'",
        ),
        ("options.method = 'probability'\n[simulate]", "cannot take 'method'"),
    ],
)
def test_a_wrong_entry_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        ScenarioFile(written(tmp_path, text)).project(INPUTS)
