import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, forecast
from mrxr.scenarios import ScenarioFile

STUDY = """
inputs = "inputs.nc"
options = {{ measure = "moves", keep = ["population", "flows"] }}
forecast.flows = {source}
scenario.half = {{ {assumption} }}
draws = {{ count = 3, seed = 2, flows = "fitted"{spreads} }}
"""


@pytest.fixture
def study(small, tmp_path):
    """Write inputs, their past and its fit; return a function that writes a scenario file."""
    noise = np.random.default_rng(0).lognormal(0, 0.1, (4, 3, 3))
    history = small.flows.expand_dims(period=[1985, 1990, 1995, 2000]) * noise
    people = small.population.sum(["sex", "age"]).expand_dims(year=range(1985, 2010, 5))
    history.to_series().rename("flow").to_csv(tmp_path / "past.csv")
    people.to_series().to_csv(tmp_path / "people.csv")
    mrxr.save(forecast.fit_flows(history, people), tmp_path / "fit.nc")
    mrxr.save(small, tmp_path / "inputs.nc")

    def study(source='"fit.nc"', assumption="flow_factor = 0.5", spreads=", tfr = 0.1"):
        text = STUDY.format(source=source, assumption=assumption, spreads=spreads)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return study


def by_hand(small, folder, **spreads):
    inputs = assumptions.with_flow_factor(small, 0.5)
    inputs = assumptions.with_draws(inputs, 3, seed=2, **spreads) if spreads else inputs
    drawn = forecast.flows(mrxr.load(folder / "fit.nc"), steps=3, draws=3, seed=2)
    return mrxr.project(assumptions.with_flow_forecast(inputs, drawn), measure="moves")


def assert_same(found, expected):
    for name in ("population", "flows"):
        xr.testing.assert_allclose(found[name].squeeze("scenario", drop=True), expected[name])


@pytest.mark.parametrize(
    "source", ['"fit.nc"', '{history = "past.csv", population = "people.csv"}']
)
def test_a_file_does_what_the_functions_do(study, small, tmp_path, source):
    assert_same(ScenarioFile(study(source, spreads="")).project(), by_hand(small, tmp_path))


@pytest.mark.usefixtures("without_workers")
def test_a_batch_draws_flows_with_fertility_and_notices_another_fit(study, small, tmp_path):
    result = mrxr.batch.run(study(), tmp_path / "parts", workers=1, part_size=2)
    assert_same(result, by_hand(small, tmp_path, tfr=0.1))
    changed = mrxr.load(tmp_path / "fit.nc").assign(shock_persistence=0.123)
    mrxr.save(changed, tmp_path / "fit.nc", overwrite=True)
    with pytest.raises(InputError, match="other inputs"):
        mrxr.batch.run(study(), tmp_path / "parts", workers=1, part_size=2)


def test_without_draws_the_central_path_is_projected(study, small, tmp_path):
    file = ScenarioFile(study())
    central = forecast.flows(mrxr.load(tmp_path / "fit.nc"), steps=3, draws=None)
    np.testing.assert_allclose(file.apply("half", small).flows, central)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": '"inputs.nc"'}, "forecast.flows: this is no fit"),
        ({"source": '{history = "past.csv"}'}, "population"),
        ({"assumption": "gmr = 0.1"}, "gmr fixes the rates"),
    ],
)
def test_mistakes_are_named(study, change, message):
    with pytest.raises(InputError, match=message):
        ScenarioFile(study(**change)).project()


def test_fitted_draws_need_a_fit(study):
    path = study()
    path.write_text(path.read_text().replace("forecast.flows", "# "))
    with pytest.raises(InputError, match=r"\[forecast\] names no fit"):
        ScenarioFile(path)


def test_until_keeps_the_first_periods_of_fitted_draws(study):
    file = ScenarioFile(study())
    whole = file.project()
    file.options["until"] = until = int(whole.year[2])
    first = whole.sel(year=slice(until), period=slice(until - 1))
    xr.testing.assert_allclose(file.project(), first, rtol=1e-9)
