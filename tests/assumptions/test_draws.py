import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, indicators
from tests.support import assert_same, nothing_computed, shuffled

SPREADS = {"tfr": 0.1, "life_expectancy": 2.0, "flows": 0.3}


def test_a_draw_depends_on_the_seed_and_its_number_only(small):
    with nothing_computed():
        many = assumptions.with_draws(small, 7, seed=3, chunk=3, **SPREADS)
    some = assumptions.with_draws(shuffled(small), [5, 2], seed=3, chunk=None, **SPREADS)
    for name in ("fertility", "mortality", "flow_factor"):
        assert_same(some[name], many[name].sel(draw=[5, 2]), 1e-12, 0)
    alone = assumptions.with_draws(small, [5], seed=3, tfr=0.1).fertility
    assert_same(alone, many.fertility.sel(draw=[5]), 0, 0)
    assert (assumptions.with_draws(small, [5], seed=4, tfr=0.1).fertility != alone).any()


def test_draws_have_the_stated_spreads_and_correlations(small):
    drawn = assumptions.with_draws(
        small, 3000, seed=0, persistence=0.95, common=0.3, chunk=None, **SPREADS
    )
    deviations = {
        "tfr": np.log(drawn.fertility.sum("age") / small.fertility.sum("age")),
        "life_expectancy": indicators.life_expectancy(drawn.mortality.sel(sex="male"))
        - indicators.life_expectancy(small.mortality.sel(sex="male")),
        "flows": np.log(drawn.flow_factor.sel(destination="R3", drop=True)).rename(origin="region"),
    }
    for name, deviation in deviations.items():
        z = deviation / SPREADS[name]
        assert abs(z.mean("draw")).max() < 0.07
        np.testing.assert_allclose(z.std("draw"), 1, atol=0.05)
        over_time = xr.corr(z.sel(period=2005, drop=True), z.sel(period=2015, drop=True), "draw")
        np.testing.assert_allclose(over_time, 0.95**10, atol=0.05)
    tfr = deviations["tfr"].sel(period=2010)
    assert xr.corr(tfr.sel(region="R1"), tfr.sel(region="R2")) == pytest.approx(0.3, abs=0.05)


def test_any_period_has_the_spread_of_the_uns_period_that_it_starts_in(data_dir):
    def spreads(*periods):
        inputs = xr.Dataset(coords={"period": list(periods), "region": ["FRA"]})
        return mrxr.datasets.wpp_spreads(inputs, 2019).drop_vars("period")

    found = spreads(2019, 2024, 2046, 2120)
    xr.testing.assert_equal(found, spreads(2015, 2020, 2045, 2095))
    assert (found.tfr.isel(period=slice(1, None)) > 0).all()


def test_the_uns_bounds_come_back_as_quantiles(data_dir):
    inputs = mrxr.io.read_wpp(data_dir / "wpp2019", 2015, 2050).sel(region=["FRA", "NGA"])
    spreads = mrxr.datasets.wpp_spreads(inputs, 2019)
    assert not spreads.tfr.sel(period=2015).any()
    drawn = assumptions.with_draws(inputs, 2000, seed=1, chunk=None, **spreads).sel(period=2045)
    at = {"period": 2045, "region": inputs.region.values}
    levels = {
        "tfr": indicators.total_fertility(drawn.fertility),
        "e0F": indicators.life_expectancy(drawn.mortality.sel(sex="female")),
    }
    for name, level in levels.items():
        low, high = (
            mrxr.io.read_wpp_table(data_dir / "wpp2019", f"{name}proj80{side}").sel(at)
            for side in "lu"
        )
        found = indicators.quantiles(level, [0.1, 0.9])
        scale = np.log if name == "tfr" else np.positive
        assert_same(scale(found).diff("quantile").squeeze(), scale(high) - scale(low), 0.07)


def test_bad_draws(small):
    with pytest.raises(InputError, match="at least one draw"):
        assumptions.with_draws(small, 0, seed=1, tfr=0.1)
    with pytest.raises(InputError, match="spread of tfr is negative"):
        assumptions.with_draws(small, 2, seed=1, tfr=-0.1)


def test_drawing_leaves_the_inputs_as_they_were():
    given = mrxr.datasets.synthetic(2, periods=2).drop_attrs()
    mrxr.assumptions.with_draws(given, 2, seed=1, tfr=0.1)
    assert given.attrs == {}


def test_a_life_expectancy_inside_a_jump_of_the_life_table_loses_no_draw(data_dir):
    inputs = mrxr.io.read_wpp(data_dir / "wpp2019", 2095).sel(region=["LUX"])
    # No factor gives these women 89.79 years: their table jumps from 89.792 to 89.782.
    scaled = mrxr.assumptions.with_life_expectancy(inputs, 89.79, only={"sex": "female"})
    found = mrxr.indicators.life_expectancy(scaled.mortality).sel(sex="female")
    assert 1e-4 < abs(found.item() - 89.79) < 0.01


def test_inputs_with_draws_are_told_the_order_that_works():
    world = mrxr.datasets.world6()
    own = xr.DataArray([0.9, 1.1], {"draw": [0, 1]})
    with pytest.raises(mrxr.InputError, match="call with_draws first"):
        assumptions.with_draws(assumptions.with_flow_factor(world, own), 2, seed=1, tfr=0.1)
    both = assumptions.with_flow_factor(assumptions.with_draws(world, 2, seed=1, tfr=0.1), own)
    assert both.fertility.sizes["draw"] == both.flow_factor.sizes["draw"] == 2
