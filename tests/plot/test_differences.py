"""Figures of one projection less another."""

import geopandas
import numpy as np
import pytest
import xarray as xr
from shapely import box

import mrxr
from mrxr import InputError, indicators, plot


@pytest.fixture(scope="module")
def sides():
    """Runs that differ only in the smallest region, which has more children, and their baseline."""
    base = mrxr.datasets.synthetic(14, periods=2).drop_dims(["origin", "destination"])
    base = base.reset_coords(drop=True)
    base = base.sortby(-base.population.sum(["sex", "age"]))
    changed = mrxr.assumptions.with_tfr(base, 6, only={"region": base.region.values[-1]})
    return mrxr.project(changed), mrxr.project(base)


def has_zero_line(ax):
    return any(
        list(line.get_ydata()) == [0, 0] and list(line.get_xdata()) == [0, 1] for line in ax.lines
    )


@pytest.mark.parametrize("figure", [plot.trends, plot.components])
@pytest.mark.parametrize("less", [mrxr.compare, lambda a, b: (b - a).chunk()])
def test_panels_are_of_the_regions_that_differ_most(sides, figure, less):
    fig = figure(less(*sides))
    assert fig.axes[0].get_title("left") == sides[0].region.values[-1]
    assert fig.get_supylabel().startswith("Difference in")
    assert "differ most" in fig.get_supxlabel()
    assert has_zero_line(fig.axes[0])


@pytest.mark.parametrize("figure", [plot.trends, plot.components])
def test_gains_alone_cannot_be_told_from_people_who_start_from_nobody(sides, figure):
    fig = figure(sides[0] - sides[1])
    assert fig.axes[0].get_title("left") == sides[0].region.values[-1]
    assert "largest values" in fig.get_supxlabel()


def test_a_new_town_is_not_taken_for_a_difference():
    inputs = mrxr.datasets.synthetic(1, periods=1).drop_dims(["origin", "destination"])
    town = mrxr.project(
        inputs.assign(population=0 * inputs.population, immigration=inputs.population)
    )
    assert plot.trends(town).get_supylabel().startswith("Population")


def test_a_projection_is_not_taken_for_a_difference(sides):
    fig = plot.trends(sides[0])
    assert fig.axes[0].get_title("left") == sides[0].region.values[0]
    assert not has_zero_line(fig.axes[0])


def test_a_fan_is_of_the_paired_difference():
    base = xr.DataArray([[9, 20], [9, 50], [9, 90]], {"draw": [0, 1, 2], "year": [2020, 2025]})
    ax = plot.fan(mrxr.compare(base + 2 + base.draw, base))
    assert list(ax.lines[0].get_ydata()) == [3, 3]
    assert has_zero_line(ax)
    assert ax.get_ylim()[0] <= 0


def test_a_pyramid_has_losses_to_the_left_for_both_sexes():
    gain = xr.DataArray([[4, -2], [-3, 1]], {"sex": ["male", "female"], "age": [0, 5]})
    ax = plot.pyramid(gain)
    bars = [(bar.get_y(), bar.get_width()) for bar in ax.patches]
    assert bars == [(0, 4), (5, -2), (2.5, -3), (7.5, 1)]
    assert ax.xaxis.get_major_formatter()(-2) == "−2"
    with pytest.raises(InputError, match="no shares"):
        plot.pyramid(gain, shares=True)


def test_a_matrix_diverges_from_zero_and_chords_refuse(result):
    gain = mrxr.compare(result, "hmean").flows.isel(period=-1)
    mesh = plot.flow_matrix(gain).collections[0]
    np.testing.assert_allclose(mesh.get_array().filled(0), gain.squeeze())
    assert mesh.get_clim() == (-abs(gain).max(), abs(gain).max())
    with pytest.raises(InputError, match="use flow_matrix"):
        plot.chord(gain)


def test_a_map_is_white_where_only_rounding_differs():
    regions = list(range(60))
    base = xr.DataArray(np.full(60, 1000.0), {"region": regions}, attrs={"units": "persons"})
    gain = mrxr.compare(base + 1e-9 + 50 * (base.region == 0), base)
    shapes = geopandas.GeoDataFrame(geometry=[box(x, 0, x + 1, 1) for x in regions])
    (red, _, blue, _), same, *_ = plot.choropleth(gain, shapes).collections[0].get_facecolor()
    assert blue > 2 * red
    assert min(same) > 0.95


@pytest.mark.parametrize("less", [mrxr.compare, lambda a, b: b - a])
def test_rates_of_a_difference_are_refused(sides, less):
    with pytest.raises(InputError, match="holds differences"):
        plot.trends(less(*sides), "crude_emigration_rate")


def test_quantiles_of_a_difference_are_drawn_as_one(sides):
    gain = indicators.quantiles(mrxr.compare(*sides).expand_dims(draw=[0]).sum(["sex", "age"]), 0.5)
    assert plot.trends(gain, "births").get_supylabel().startswith("Difference in births")
