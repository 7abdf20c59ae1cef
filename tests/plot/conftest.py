import pytest

import mrxr


@pytest.fixture(scope="session")
def inputs():
    return mrxr.datasets.synthetic(3, periods=4)


@pytest.fixture(scope="session")
def result(inputs):
    return mrxr.project(inputs, ["cemr", "hmean"])


@pytest.fixture(scope="session")
def run(result):
    return result.sel(scenario="hmean")


@pytest.fixture(scope="session")
def many():
    return mrxr.project(mrxr.datasets.synthetic(30, periods=2), measure="moves")


@pytest.fixture(scope="session")
def futures(inputs):
    drawn = mrxr.assumptions.with_draws(inputs, 9, seed=1, tfr=0.2, chunk=None)
    futures = mrxr.project(drawn, measure="moves", keep="population")
    return futures.where(futures.draw != 4)
