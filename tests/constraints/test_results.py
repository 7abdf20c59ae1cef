"""What is done with a result copes with the factors in it."""

import numpy as np
import pytest

import mrxr
from mrxr.constraints import total
from tests.projection.systems import open_system
from tests.support import assert_same

FACTORS = ["births_factor", "nationality_changes_factor", "flows_factor"]


def constrained(**options):
    inputs = open_system()
    free = mrxr.project(inputs)
    totals = [
        total("births", 1.1 * free.births.sum(["sex", "nationality", "region"])),
        total("nationality_changes", 0.9 * free.nationality_changes.sum(["sex", "age"])),
        total("flows", 1.2 * free.flows.sum(["nationality", "destination"])),
    ]
    return mrxr.project(inputs, constraints=totals, **options)


@pytest.fixture(scope="module")
def result():
    return constrained()


def test_factors_are_never_summed(result):
    small = constrained(sum_over=["period", "region", "kind"], keep=["births", *FACTORS[1:]])
    assert list(small) == ["births", *FACTORS[1:]]
    for name in FACTORS[1:]:
        assert_same(small[name], result[name], 1e-5, 0)
        assert small[name].attrs["units"] == "1" and "cell_methods" not in small[name].attrs


def test_aggregation_keeps_the_factors_that_all_regions_share(result):
    joined = mrxr.aggregate(result, dict.fromkeys(result.region.values, "all"))
    assert [name for name in joined if name in FACTORS] == ["births_factor"]
    assert_same(joined.births_factor, result.births_factor, 0, 0)


@pytest.mark.parametrize(("write", "name"), [(mrxr.save, "r.nc"), (mrxr.io.export, "tables")])
def test_factors_come_back_from_files(result, tmp_path, write, name):
    write(result, tmp_path / name)
    loaded = mrxr.load(tmp_path / name)
    assert loaded.attrs["constraints"] == result.attrs["constraints"]
    for factor in FACTORS:
        assert_same(loaded[factor], result[factor], 1e-12, 0)


def test_indicators_and_the_report(result, tmp_path):
    rates = mrxr.indicators.crude_rates(result)
    assert rates.equals(mrxr.indicators.crude_rates(result.drop_vars(FACTORS)))
    assert np.isfinite(rates.births).all()
    page = mrxr.report.write_report(
        result[["population", *FACTORS]], tmp_path / "report.html"
    ).read_text("utf-8")
    assert "nationality_changes" in page.partition("Constraints")[2]
