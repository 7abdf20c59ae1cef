import numpy as np

from mrxr import assumptions
from tests.support import (
    by_region,
)


def test_paths():
    found = assumptions.path({2020: by_region(A=2, B=1), 2010: 1.0}, [2005, 2015, 2030])
    np.testing.assert_allclose(found, [[1, 1], [1.5, 1], [2, 1]])
    line = assumptions.trend(1.0, by_region(A=0.1, B=-0.1), [2000, 2005, 2020], lower=0.2, upper=2)
    np.testing.assert_allclose(line, [[1, 1.5, 2], [1, 0.5, 0.2]])
