import numpy as np
import pytest

from mrxr import InputError
from mrxr.io import read_hmd

CREDIT = " \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n\n"


def test_death_rates(write):
    text = """  Year          Age             Female            Male           Total
  2000-2004      0              0.004000        0.005000        0.004500
  2000-2004      1-4            0.000200        0.000300        0.000250
  2000-2004      5+             1.250000               .        1.250000
"""
    rates = read_hmd(write("Utopia, Death rates (period 5x5)," + CREDIT + text))
    assert (rates.name, rates.dims) == ("mortality", ("period", "sex", "age"))
    assert rates["age"].values.tolist() == [0, 1, 5]
    np.testing.assert_equal(rates.sel(period=2000, sex="male").values, [0.005, 0.0003, np.nan])


def test_population_after_a_change_of_territory(write):
    text = """  Year   Age   Female   Male   Total
  1958     0    10.00  11.00   21.00
  1959-    0    12.00  13.00   25.00
  1959+    0    14.00  15.00   29.00
"""
    people = read_hmd(write("Utopia, Population size (1-year)" + CREDIT + text))
    assert people.sel(sex="female", age=0).to_series().to_dict() == {1958: 10, 1959: 14}


def test_life_table(write):
    text = """  Year   Age   mx       qx       ax    lx      dx     Lx     Tx       ex
  2000    0    0.01000  0.00991  0.10  100000  991    99108  8019828  80.20
  2000    1+   0.01250  1.00000  80.0  99009   99009  7920720 7920720 80.00
"""
    path = write("Utopia, Life tables (period 1x1), Females" + CREDIT + text)
    assert read_hmd(path).values.tolist() == [[0.01, 0.0125]]
    assert read_hmd(path, "ex").values.tolist() == [[80.2, 80]]
    with pytest.raises(InputError, match="by cohort"):
        read_hmd(write("Utopia, Life tables (cohort 1x1), Females" + CREDIT + text))
