from functools import partial

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mrxr
from mrxr import InputError, plot
from tests.plot.reading import legend
from tests.support import shuffled


def titles(fig):
    return [ax.get_title("left") for ax in fig.axes]


def edges(band, x):
    points = band.get_paths()[0].vertices
    return [[end(points[points[:, 0] == at, 1]) for at in x] for end in (min, max)]


def by_hand(run, quantity):
    n = {
        name: run[name].values.reshape(len(run[name]), -1).sum(1)
        for name in ("population", "births", "deaths", "emigrants", "immigrants")
    }
    exposure = 2.5 * (n["population"][1:] + n["population"][:-1])
    net = n["immigrants"] - n["emigrants"]
    return (
        n
        | {
            "net_migration": net,
            "cumulated_net_migration": np.append(0, net.cumsum()),
            "crude_emigration_rate": n["emigrants"] / exposure,
            "crude_immigration_rate": n["immigrants"] / exposure,
        }
    )[quantity]


@pytest.mark.parametrize(
    ("quantity", "label"),
    [
        ("population", "Population (millions)"),
        ("births", "Births (thousands per 5 years)"),
        ("deaths", "Deaths (thousands per 5 years)"),
        ("emigrants", "Emigrants (thousands per 5 years)"),
        ("immigrants", "Immigrants (thousands per 5 years)"),
        ("net_migration", "Net migration (thousands per 5 years)"),
        ("cumulated_net_migration", "Cumulated net migration (thousands)"),
        ("crude_emigration_rate", "Crude emigration rate (per 1,000 a year)"),
        ("crude_immigration_rate", "Crude immigration rate (per 1,000 a year)"),
    ],
)
def test_trends_draw_each_quantity_whatever_the_order(result, quantity, label):
    fig = plot.trends(shuffled(result), quantity, regions="R2")
    assert fig.get_supylabel() == label
    assert sorted(legend(fig)) == ["cemr", "hmean"]
    for scenario, line in zip(legend(fig), fig.axes[0].lines, strict=False):
        expected = by_hand(result.sel(scenario=scenario, region="R2"), quantity)
        assert_allclose(line.get_ydata(), expected)
        assert_allclose(line.get_xdata(), 2005 + 5 * np.arange(len(expected)))


def test_median_ages_leave_out_a_scenario_without_migrants(inputs):
    result = mrxr.project(inputs, ["mzero", "hmean"])
    fig = plot.trends(result, "median_age", regions=["R3"])
    assert legend(fig) == ["hmean, emigrants", "hmean, immigrants"]
    expected = mrxr.indicators.median_age_of_migrants(result, "immigrants")
    assert_allclose(fig.axes[0].lines[1].get_ydata(), expected.sel(scenario="hmean", region="R3"))


def test_a_scenario_keeps_its_colour(result):
    both = plot.trends(result, regions="R1").axes[0].lines
    alone = plot.trends(result.sel(scenario=["cemr"]), regions="R1").axes[0].lines
    turned = plot.trends(result.sel(scenario=["hmean", "cemr"]), regions="R1").axes[0].lines
    assert both[0].get_color() == alone[0].get_color() == turned[1].get_color()
    assert both[0].get_color() != both[1].get_color()


def test_many_regions_show_the_most_populous_and_say_so(many):
    fig = plot.trends(many.chunk(region=7), "births")
    sizes = many.population.sel(year=2005).sum(["sex", "age"]).to_series()
    assert titles(fig) == list(sizes.sort_values(ascending=False).index[:12])
    assert fig.get_supxlabel() == "The 12 most populous regions are shown; 18 are left out."


def test_a_selected_or_summed_region_gets_one_panel(run):
    named = run.assign_coords(name=("region", ["North", "Middle", "South"]))
    assert titles(plot.trends(named.sel(region="R3"))) == ["South"]
    assert titles(plot.trends(run.sum("region"))) == ["All regions"]


def test_noise_in_a_constant_is_not_magnified(run):
    flat = xr.ones_like(run[["population"]]) + 1e-7 * (run.year - 2005)
    assert_allclose(plot.trends(flat, regions="R1").axes[0].get_ylim(), [41.58, 42.42], rtol=1e-4)


def test_trends_and_fans_leave_out_failed_draws(futures):
    good = futures.population.sel(region="R1").drop_sel(draw=4).sum(["sex", "age"]).values
    lower, median, upper = np.quantile(good, [0.1, 0.5, 0.9], axis=0)
    fan = plot.fan(futures.population.sel(region="R1"), intervals=[0.8])
    for ax in (fan, plot.trends(futures, regions="R1").axes[0]):
        assert_allclose(ax.lines[0].get_ydata(), median)
        assert_allclose(edges(ax.collections[0], futures.year.values), [lower, upper])
    assert fan.texts[0].get_text() == "1 of 9 draws failed, and are left out."
    assert [text.get_text() for text in fan.get_legend().get_texts()] == ["Median", "80% interval"]


def test_components_add_up_to_the_change_in_an_open_system(inputs):
    net = xr.DataArray([2e4, -2e3, 0], coords={"region": inputs.region.values})
    run = mrxr.project(inputs.assign(net_migration=net))
    fig = plot.components(run, regions="R2", fig=Figure())
    ax, here = fig.axes[0], run.sel(region="R2")
    assert_allclose(ax.lines[0].get_ydata(), np.diff(by_hand(here, "population")))
    bars = dict(zip(legend(fig), ax.containers, strict=False))
    assert_allclose(bars["Deaths"].datavalues, -by_hand(here, "deaths"))
    losses = by_hand(here, "deaths") + by_hand(here, "emigrants")
    assert_allclose([bar.get_y() for bar in bars["Net external migration"]], -losses)


def test_some_components_are_not_called_the_change(run):
    fig = plot.components(run[["births", "deaths"]], regions="R1")
    assert legend(fig) == ["Births", "Deaths", "Sum of these"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plot.trends(r, "growth"), "unknown quantity 'growth'"),
        (lambda r: plot.trends(r, regions=["R9"]), "there is no region 'R9'"),
        (lambda r: plot.trends(r, regions=[]), "names no region"),
        (lambda r: plot.trends(r.population), "must be an xarray.Dataset"),
        (lambda r: plot.trends(r[["births"]]), "lacks the variable 'population'"),
        (lambda r: plot.trends(r.sel(year=2005)), "needs the dimension 'year'"),
        (lambda r: plot.trends(r.sel(year=slice(0, 1))), "no labels along 'year'"),
        (lambda r: plot.trends(r.expand_dims(tfr=["low", "high"])), r"\.sel\(tfr='low'\)"),
        (lambda r: plot.trends(r.isel(period=[0, 2]), "cumulated_net_migration"), "unbroken"),
        (
            lambda r: plot.trends(
                r.assign(emigrants=r.emigrants.sum("region")), "crude_emigration_rate"
            ),
            "only some of .* are by region",
        ),
        (lambda r: plot.components(r), r"\.sel\(scenario='cemr'\)"),
        (lambda r: plot.components(r[["population"]]), "needs births, deaths or migrants"),
        (lambda r: plot.fan(r.population), "needs the dimension 'draw'"),
        (lambda r: plot.fan(r.population, intervals=[80]), "intervals are probabilities"),
    ],
)
def test_bad_input_is_named(result, draw, message):
    with pytest.raises(InputError, match=message):
        draw(result)


def test_inputs_are_not_a_result(inputs):
    with pytest.raises(InputError, match="inputs, not a result"):
        plot.trends(inputs)


@pytest.mark.parametrize("project", [mrxr.project, partial(mrxr.simulate, sample=2000)])
def test_the_gains_and_losses_of_a_net_rate_are_not_drawn_as_migrants(inputs, project, tmp_path):
    rate = xr.where(inputs.age < 40, 0.004, -0.002)
    mrxr.save(project(inputs.assign(net_migration_rate=rate)), tmp_path / "r.nc")
    result = mrxr.load(tmp_path / "r.nc")
    net = result.net_external.sel(region="R1").sum(["sex", "age"]).squeeze()
    for kept in (result, result.drop_vars("net_external")):
        fig = plot.components(kept, regions="R1")
        *_, external, line = (text.get_text() for text in fig.legends[0].get_texts())
        assert (external, line) == ("Net external migration", "Population change")
        assert len(fig.axes[0].containers) == 5
        assert_allclose([bar.get_height() for bar in fig.axes[0].containers[-1]], net)
    with pytest.raises(InputError, match="no count of external_emigrants"):
        plot.trends(result, "external_emigrants")


def test_few_dates_are_the_ticks(run):
    assert list(plot.trends(run, "births", regions="R1").axes[0].get_xticks()) == list(run.period)
