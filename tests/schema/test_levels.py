import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mrxr import InputError, assumptions, indicators, lifetable, migration, schedules
from tests.public_api import Sample
from tests.support import assert_same, by_region

TFR = {"R3": 1.2, "R1": 2.0, "R2": 1.6}


@pytest.mark.parametrize(
    "level",
    [
        TFR,
        pd.Series(TFR),
        pd.Series(TFR).rename_axis("country"),
        pd.Series(TFR).rename_axis("region"),
    ],
)
def test_keys_find_their_dimension(small, level):
    found = indicators.total_fertility(assumptions.with_tfr(small, level).fertility)
    assert_same(found.isel(period=1, drop=True), by_region(**TFR))


def test_a_table_and_a_series_of_draws(small):
    table = pd.DataFrame({2010: TFR, 2005: dict.fromkeys(TFR, 3), 2015: dict.fromkeys(TFR, 1)})
    found = indicators.total_fertility(assumptions.with_tfr(small, table).fertility)
    assert_same(found.sel(period=2010, drop=True), by_region(**TFR))
    draws = pd.Series([1.0, 2.0]).rename_axis("draw")
    assert assumptions.with_tfr(small, draws).sizes["draw"] == 2


@pytest.mark.parametrize("level", [[0.5, 0.4, 0.3], np.ones(3), pd.Series([0.5, 0.4]), {"x": 0.5}])
@pytest.mark.parametrize(
    "call",
    [
        *(
            lambda s, x, name=name: getattr(assumptions, f"with_{name}")(s.inputs, x)
            for name in (
                "tfr",
                "life_expectancy",
                "added_mortality",
                "gmr",
                "emigrants",
                "flow_factor",
            )
        ),
        lambda s, x: assumptions.with_draws(s.inputs, 2, seed=0, tfr=x),
        lambda s, x: assumptions.spread_from_bounds(x, 3),
        lambda s, x: assumptions.path({2020: x}, [2020]),
        lambda s, x: assumptions.trend(1, x, [2020]),
        lambda s, x: lifetable.to_period_age(s.people, lower=x),
        lambda s, x: lifetable.life_table(s.mortality, radix=x),
        lambda s, x: lifetable.multiregional_life_table(s.mortality, s.moves, radix=x),
        lambda s, x: lifetable.project_step(s.people, s.S, s.fertility, sex_ratio_at_birth=x),
        lambda s, x: migration.deterrence(s.distance, x),
        lambda s, x: migration.migrants_by_age(x, s.schedule),
        lambda s, x: schedules.evaluate("fertility", dict(s.fit, a2=x), [20, 25]),
    ],
)
def test_values_without_a_dimension_are_refused(call, level):
    with pytest.raises(InputError, match="say what the values vary over"):
        call(Sample(), level)


def test_keys_that_fit_two_dimensions_are_refused(small):
    with pytest.raises(InputError, match="fit 'origin', 'destination' alike"):
        assumptions.with_flow_factor(small, TFR)


def test_only_takes_a_slice_of_periods_with_both_ends(small):
    changed = assumptions.with_flow_factor(small, 2, only={"period": slice(2010, 2015)})
    assert_same(changed.flow_factor, xr.DataArray([1, 2, 2], {"period": [2005, 2010, 2015]}))
    for only in ({"period": slice(2020, None)}, {"origin": slice("R1", "R2")}, ["R1"]):
        with pytest.raises(InputError, match=r"no period from|slices of periods|is a dict"):
            assumptions.with_flow_factor(small, 2, only=only)
