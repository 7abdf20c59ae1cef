"""The pieces of work that are measured. Each returns seconds, without the loading of inputs."""

import tempfile
from pathlib import Path

import numpy as np

import mrxr
from benchmarks import dense
from benchmarks.measuring import seconds

STUDY = """
inputs = "knomad2018"
scenario.hmean = {{}}
draws = {{ count = {draws}, seed = 1, tfr = "wpp2015", life_expectancy = "wpp2015", flows = 0.2 }}

[options]
measure = "moves"
keep = ["population", "emigrants", "immigrants"]
sum_over = {{ emigrants = ["sex", "age"], immigrants = ["sex", "age"] }}
"""


FORECAST_STUDY = (
    STUDY.replace("knomad2018", "wpp2019-forecast")
    .replace("wpp2015", "wpp2019")
    .replace("flows = 0.2", 'flows = "fitted"')
)
STUDY_2024 = FORECAST_STUDY.replace("wpp2019-forecast", "wpp2024").replace("wpp2019", "wpp2024")


def dense_run() -> float:
    """Project them with the dense loop, counting moves."""
    inputs = mrxr.datasets.knomad2018()
    return seconds(lambda: dense.project(inputs, "hmean", measure="moves"))


def fit_world() -> float:
    """Fit the model of flows to the countries' six periods."""
    history = mrxr.datasets.wpp_flow_history()
    return seconds(lambda: mrxr.forecast.fit_flows(*history))


def batch(draws: int, workers: int, study: str = STUDY) -> float:
    """Draw, project and write futures of all countries, starting the workers included."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "study.toml")).write_text(study.format(draws=draws))
        return seconds(lambda: mrxr.batch.run(file, Path(folder, "parts"), workers=workers))


def lazy_draws(draws: int) -> float:
    """Do the same in one process, through dask's threads, into one file."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "study.toml")).write_text(STUDY.format(draws=draws))
        study = mrxr.scenarios.ScenarioFile(file)
        return seconds(lambda: mrxr.save(study.project(), Path(folder, "result.nc")))


def regions(count: int) -> float:
    """Project synthetic regions, keeping every variable."""
    inputs = mrxr.datasets.synthetic(count, seed=0)
    return seconds(lambda: mrxr.project(inputs, measure="moves").close(), 7 if count < 500 else 1)


def single_years(measure: str) -> float:
    """Project all countries by single years of age from 2005 to 2085."""
    five = mrxr.datasets.knomad2018()
    inputs = five.drop_dims("age").assign(
        population=mrxr.schedules.graduate(five.population),
        mortality=mrxr.schedules.graduate(five.mortality, rates=True),
        fertility=mrxr.schedules.graduate(five.fertility, rates=True),
        flows=five.flows / 5,
    )
    inputs = inputs.reindex(period=np.arange(2005, 2085), method="ffill")
    return seconds(lambda: mrxr.project(inputs, measure=measure))
