import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import ModelWarning, assumptions, indicators, lifetable, migration
from mrxr.schema.plausibility import plausibility_warnings
from tests.public_api import Sample
from tests.support import nothing_computed

HALVES = xr.DataArray([0.5, 0.5], {"education": ["low", "high"]})


def only_warning(inputs):
    (message,) = plausibility_warnings(inputs)
    return message


@pytest.mark.parametrize(
    "call",
    [
        *(lifetable.life_table, lifetable.survival_ratios, lifetable.death_duration),
        indicators.life_expectancy,
        lambda m: lifetable.regroup_mortality(m, [0, 50]),
        lambda m: lifetable.transition_probabilities(m, Sample().moves),
    ],
)
def test_life_tables_doubt_probabilities_and_rates_per_1000(call):
    m = Sample().mortality
    for given, unit in ((1000 * m, "per 1,000"), (lifetable.life_table(m).qx, "probabilities")):
        with pytest.warns(ModelWarning, match=unit):
            call(given)
        with nothing_computed():
            lazy = call(given.chunk(age=4))
        with pytest.warns(ModelWarning, match=unit):
            lazy.compute()


def test_a_level_is_doubted_and_a_pattern_is_not():
    s = Sample()
    with pytest.warns(ModelWarning, match="per 1,000"):
        indicators.total_fertility(1000 * s.fertility)
    with pytest.warns(ModelWarning, match="per 1,000"):
        migration.gross_migraproduction(1000 * s.moves)
    migration.age_schedule(1000 * s.moves)
    assumptions.with_tfr(s.inputs.assign(fertility=1000 * s.fertility), 2)


def test_one_region_in_another_unit_is_named(world):
    m, is_asia = world.mortality, world.region == "Asia"
    assert "region 'Asia'" in only_warning(world.assign(mortality=m.where(~is_asia, 1000 * m)))
    qx = m.where(~is_asia, lifetable.life_table(m).qx)
    assert "region 'Asia', like probabilities" in only_warning(world.assign(mortality=qx))


def test_one_cell_is_no_wrong_unit(small):
    rate = xr.full_like(small.population, 0.002, dtype=float)
    rate.loc["male", 90, "R2"] = 2  # its one person left
    assert plausibility_warnings(small.assign(external_emigration_rate=rate)) == []
    rate.loc["male", 90, "R2"] = 20
    message = only_warning(small.assign(external_emigration_rate=rate))
    assert "20 at sex 'male', age 90, region 'R2'" in message and "1,000" not in message


def test_no_deaths_in_the_open_group(small):
    immortal = small.mortality.where((small.age < 100) | (small.region != "R2"), 0)
    assert "age 100; region 'R2': nobody" in only_warning(small.assign(mortality=immortal))


@pytest.mark.parametrize("sex", ["female", ["female"], "both"])
def test_one_sex_with_the_fertility_of_two(world, sex):
    closed = world.drop_dims(["origin", "destination"])
    one = closed.sel(sex="female" if sex == "both" else sex)
    if sex == "both":
        one = one.assign(population=closed.population.sum("sex")).assign_coords(sex="both")
    assert "sex_ratio_at_birth has no effect" in only_warning(one)
    one = one.drop_vars("sex_ratio_at_birth")
    assert "times as many births" in only_warning(one)
    assert plausibility_warnings(one.assign(fertility=one.fertility / 2.05)) == []


def test_parts_of_a_population_would_each_get_the_whole_count(small):
    split = small.assign(population=small.population * HALVES)
    assert "by 'education' and 'flows' is not" in only_warning(split)
    abroad = split.assign(flows=small.flows * HALVES, immigration=("region", [1, 2, 3]))
    assert "'immigration' is not" in only_warning(abroad)
    for replace in (
        assumptions.bottom_up,
        lambda x: assumptions.with_gmr(x, 1, only={"sex": "male"}),
    ):
        with pytest.warns(ModelWarning, match="education"):
            replace(split)


def test_states_and_runs_are_no_parts(small):
    split = small.assign(population=small.population * HALVES)
    mrxr.project(split, states="education")  # a warning would fail the test
    for sound in (
        split.assign_attrs(states="education"),
        split.assign(education_change=0.0),
        split.assign(flows=small.flows * HALVES),
        *(split.rename(education=name) for name in ("draw", "scenario", "base_variant", "runs")),
    ):
        assert plausibility_warnings(sound) == []


def test_the_datasets_raise_no_alarm(countries):
    for inputs in (countries, mrxr.datasets.wpp2019(), mrxr.datasets.synthetic(40)):
        assert plausibility_warnings(inputs) == []


def test_yearly_rates_of_small_regions_raise_no_false_alarm(data_dir):
    def read(name, **rows):
        table = pd.read_csv(data_dir / "new_zealand" / f"{name}.csv")
        table = table[(table[list(rows)] == list(rows.values())).all(axis=1)] if rows else table
        age = table.age.str.extract(r"(\d+)")[0].astype(int).clip(upper=85)
        table = table.assign(age=age, sex=table.sex.str.lower()).rename(columns={"year": "period"})
        return table.groupby(["period", "sex", "age", "region"])["count"].sum().to_xarray()

    people, deaths, departures = xr.align(
        read("population"), read("deaths"), read("external_migration", direction="Departures")
    )
    exposure = people.clip(min=1)
    births = read("births").sum("sex").reindex_like(people, fill_value=0)
    rates = {
        "mortality": deaths / exposure,
        "fertility": births / exposure.sel(sex="female", drop=True),
        "external_emigration_rate": departures.fillna(0) / exposure,
    }
    found = plausibility_warnings(xr.Dataset(rates).fillna(0))
    has_immortals = bool((deaths.sel(age=85) == 0).any())
    assert ["zero in the open" in message for message in found] == [True] * has_immortals


def test_moves_of_single_years_in_parts_of_a_canton_raise_no_alarm(data_dir):
    table = pd.read_csv(data_dir / "aargau" / "subregion_moves.csv")
    cells = table.set_index(["year", "region", "nationality", "sex", "age"]).to_xarray()
    rate = cells.departures / np.maximum(cells.entering + cells.births, 1)
    assert rate.max() > 0.5
    assert plausibility_warnings(rate.fillna(0).to_dataset(name="external_emigration_rate")) == []
