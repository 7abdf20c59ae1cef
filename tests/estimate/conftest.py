import pytest

import mrxr


@pytest.fixture(scope="session")
def register():
    """Ten years of four regions, by five-year ages."""
    return mrxr.datasets.synthetic_counts(4, seed=2, years=10, step=5)


@pytest.fixture(scope="session")
def new_zealand(data_dir):
    return mrxr.io.read_counts(data_dir / "new_zealand", year_ending=True)
