"""A projection that ends early is the first part of the whole one."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, constraints
from mrxr.scenarios import ScenarioFile


@pytest.fixture
def years(small):
    return [*small.period.values.tolist(), small.period.values[-1] + 5]


def assert_first_part(short, whole, until):
    assert short.year[-1] == until < whole.year[-1]
    first = whole.sel(year=slice(until), period=slice(until - 1))
    xr.testing.assert_allclose(short.compute(), first.compute(), rtol=1e-9)


def test_with_national_totals_and_a_special_population(small, years):
    growth = xr.DataArray([1, 1.02, 1.05, 1.1], {"year": years})
    inputs = small.assign(
        national_population=small.population.sum() * growth,
        special_population=0.05 * small.population.where(small.age == 20, 0) * growth,
    )
    assert_first_part(mrxr.project(inputs, until=years[2]), mrxr.project(inputs), years[2])


@pytest.mark.parametrize("dated", [slice(None), slice(2, None)], ids=["all", "later"])
def test_with_constraints_even_on_later_periods_alone(small, years, dated):
    births = xr.DataArray([2e5, 2.1e5, 2.2e5], {"period": years[:-1]})[dated]
    people = small.population.sum() * xr.DataArray([1.2, 1.4, 1.6], {"year": years[1:]})[dated]
    held = [constraints.total("births", births), constraints.replacement(target=people)]
    short, whole = (mrxr.project(small, constraints=held, until=y) for y in (years[2], None))
    assert_first_part(short, whole, years[2])


def test_a_simulation(small, years):
    short, whole = (mrxr.simulate(small, sample=2000, until=y) for y in (years[1], None))
    assert_first_part(short, whole, years[1])


@pytest.mark.parametrize(
    ("offset", "advice"), [(7, "{1} or {2}"), (0, "{1}"), (-5, "{1}"), (20, "{3}")]
)
def test_a_year_that_ends_no_period_is_refused(small, years, offset, advice):
    with pytest.raises(InputError, match=rf"choose {advice.format(*years)}\."):
        mrxr.project(small, until=years[0] + offset)
    with pytest.raises(InputError, match="until is a year"):
        mrxr.project(small, until=str(years[1]))


@pytest.mark.usefixtures("without_workers")
def test_a_file_and_its_batch_draw_only_the_first_periods(small, years, tmp_path, monkeypatch):
    (path := tmp_path / "s.toml").write_text(
        f"""
        options.measure = "moves"
        draws = {{ count = 2, seed = 1, flows = 0.1, tfr = {{ {years[0]} = 0.1, 2100 = 0.5 }} }}
        [scenario.s]
        emigrants = 3000
        shock = {{ period = {years[2]}, value = 2 }}
        [[scenario.s.constraint]]
        kind = "total"
        events = "births"
        value = 2e5
        only.period.from = {years[2]}
        """
    )
    file = ScenarioFile(path)
    whole = file.project(small).compute()
    drawn, draw = [], mrxr.assumptions.with_draws

    def spy(inputs, *arguments, **options):
        drawn.append(inputs.sizes["period"])
        return draw(inputs, *arguments, **options)

    monkeypatch.setattr("mrxr.scenarios.jobs.with_draws", spy)
    file.options["until"] = years[1]
    assert_first_part(file.project(small), whole, years[1])
    parts = mrxr.batch.run(path, tmp_path / "parts", inputs=small, until=years[1])
    assert_first_part(parts.drop_vars("failed"), whole, years[1])
    assert set(drawn) == {1}
    with pytest.raises(InputError, match="another last year"):
        mrxr.batch.run(path, tmp_path / "parts", inputs=small, until=years[2])


def test_draws_of_the_errors_fitted_to_counts(tmp_path):
    counts = mrxr.datasets.synthetic_counts(2)
    base = int(counts.year[-1])
    text = f'estimate.until = {base + 3}\nscenario.s = {{}}\ndraws = {{count = 2, seed = 1, counts = "fitted"}}'  # noqa: E501
    (tmp_path / "s.toml").write_text(text)
    file = ScenarioFile(tmp_path / "s.toml")
    whole = file.project(counts)
    file.options["until"] = base + 2
    assert_first_part(file.project(counts), whole, base + 2)
    assert np.ptp(whole.population.sum(["sex", "age", "region"]).values[0, :, -1]) > 0
