"""What is given for every year serves five-year steps."""

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, ModelWarning, assumptions, constraints, indicators
from mrxr.assumptions.any_input import with_input

YEARS = np.arange(2004, 2017)  # the steps start in 2005 and 2010


@pytest.fixture(scope="module")
def inputs():
    return mrxr.datasets.synthetic(2, seed=0, periods=2)


def yearly(first, slope, dim="period"):
    """A straight line, whose mean over a step is its value in the third year."""
    return xr.DataArray(first + slope * (YEARS - 2005.0), {dim: YEARS})


@pytest.mark.parametrize(
    "form", [lambda v: v, lambda v: v.to_series().to_dict(), lambda v: v.rename(period="year")]
)
def test_levels_are_averaged(inputs, form):
    changed = assumptions.with_tfr(inputs, form(yearly(1.5, 0.1)))
    tfr = indicators.total_fertility(changed.fertility).isel(region=0)
    np.testing.assert_allclose(tfr, [1.7, 2.2])


def test_events_are_summed(inputs):
    changed = with_input(inputs, "immigration", yearly(100, 10))
    np.testing.assert_allclose(changed.immigration.sum("region"), [600, 850])
    births = yearly(float(mrxr.project(inputs).births[0].sum()) / 5, 10)
    result = mrxr.project(inputs, constraints=constraints.total("births", births))
    wanted = 5 * births.sel(period=[2007, 2012]).values
    np.testing.assert_allclose(result.births.sum(["sex", "region"]), wanted, 1e-5)


def test_stocks_are_picked(inputs):
    people = yearly(float(inputs.population.sum()), 9e5, "year")
    held = constraints.replacement(target=1.5 * people, by=[])
    result = mrxr.project(inputs, constraints=held).population.sum(["sex", "age", "region"])
    np.testing.assert_allclose(result[1:], 1.5 * people.sel(year=[2010, 2015]), 1e-5)
    special = 0.01 * inputs.population * yearly(1, 0.1, "year")
    for day, years in (("01-01", [2010, 2015]), ("12-31", [2009, 2014])):
        national = people.assign_attrs(day=day)
        assumed = with_input(inputs, "national_population", national)
        assumed = with_input(assumed, "special_population", special)
        for given in (assumed, inputs.assign(national_population=national)):
            result = mrxr.project(given).population.sum(["sex", "age", "region"])
            np.testing.assert_allclose(result[1:], people.sel(year=years))


def test_what_cannot_be_known_is_refused(inputs):
    moves = constraints.total("emigrants", yearly(900, 0))
    with pytest.raises(InputError, match="only if they count moves"):
        mrxr.project(inputs, constraints=moves)
    result = mrxr.project(inputs, measure="moves", constraints=moves)
    np.testing.assert_allclose(result.emigrants.sum(["sex", "age", "region"]), 4500, 1e-5)
    with pytest.raises(InputError, match="age group that people reach"):
        with_input(inputs, "immigration", yearly(9, 0) * xr.ones_like(inputs.age))
    with pytest.raises(InputError, match="lacks 2013, 2014"):
        assumptions.with_tfr(inputs, yearly(1.5, 0).sel(period=slice(2012)))
    with pytest.raises(InputError, match="probabilities"):
        with_input(inputs.assign_attrs(method="probability"), "mortality", yearly(0.01, 0))


def test_tables_by_year_join_a_folder(inputs, tmp_path):
    mrxr.io.export(inputs.drop_vars("population"), tmp_path)
    ends = xr.DataArray([1, 2], {"year": ["2004-12-31", "2005-12-31"]})
    tables = {
        "population": inputs.population * ends,
        "immigration": yearly(100, 10).expand_dims(region=["R1", "R2"]),
        "national_population": yearly(9e6, 1e3, "year"),
        "special_population": (0.01 * inputs.population).expand_dims(year=[2005, 2010, 2015]),
    }
    for name, values in tables.items():
        values.to_series().rename(name).to_csv(tmp_path / f"{name}.csv")
    with pytest.warns(ModelWarning, match="summed its single years|took 31 December 2004"):
        read = mrxr.load(tmp_path)
    np.testing.assert_allclose(read.population, inputs.population)
    np.testing.assert_allclose(read.immigration.sel(region="R1"), [600, 850])
    total = mrxr.project(read).population.sum(["sex", "age", "region"])
    np.testing.assert_allclose(total[1:], [9.005e6, 9.01e6])


def test_a_scenario_file_takes_paths_and_tables_by_year(inputs, tmp_path):
    yearly(9e6, 1e3, "year").to_series().rename("population").to_csv(tmp_path / "nation.csv")
    yearly(1, 0.1, "year").to_series().rename("value").to_csv(tmp_path / "factor.csv")
    path = ", ".join(f"{year} = {100 + 10 * (year - 2005)}" for year in YEARS)
    (tmp_path / "s.toml").write_text(
        '[scenario.a]\nnational_population = { file = "nation.csv" }\n'
        f'tfr = {{ file = "factor.csv", relative = true }}\nimmigration.path = {{ {path} }}'
    )
    assumed = mrxr.scenarios.ScenarioFile(tmp_path / "s.toml").apply("a", inputs)
    np.testing.assert_allclose(assumed.national_population, [9.005e6, 9.01e6])
    np.testing.assert_allclose(assumed.immigration.sum("region"), [600, 850])
    factor = (assumed.fertility / inputs.fertility).sel(age=25, region="R1")
    np.testing.assert_allclose(factor, [1.2, 1.7])
