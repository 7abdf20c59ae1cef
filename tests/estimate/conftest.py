import pytest

import mrxr
from mrxr.estimate.counts.fitting import EstimateSettings
from mrxr.estimate.counts.inputs import fit_counts
from tests.estimate.support import counts_of, steady_inputs
from tests.support import random_system, with_rates


@pytest.fixture(scope="session")
def register():
    """Ten years of four regions, by five-year ages."""
    return mrxr.datasets.synthetic_counts(4, seed=2, years=10, step=5)


@pytest.fixture(scope="session")
def new_zealand(data_dir):
    return mrxr.io.read_counts(data_dir / "new_zealand", year_ending=True)


@pytest.fixture(scope="session")
def fitted(register):
    """The register's inputs to 2035, with their errors."""
    return fit_counts(register, 2035, EstimateSettings())


@pytest.fixture(scope="session", params=[1, 5])
def projected(request):
    """Constant rates by single years or five-year ages, and the counts that they give."""
    inputs = steady_inputs(request.param)
    return inputs, counts_of(inputs, mrxr.project(inputs, measure="moves"))


@pytest.fixture
def inputs():
    return with_rates(random_system(7, periods=1), level=0.06)
