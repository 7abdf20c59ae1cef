import geopandas
import pytest
import xarray as xr
from matplotlib import colormaps
from numpy.testing import assert_allclose
from shapely import box

from mrxr import InputError, ModelWarning, plot

SHAPES = geopandas.GeoDataFrame(
    {"size": [1, 2, 3], "code": ["b", "x", "a"]}, geometry=[box(i, 0, i + 1, 1) for i in range(3)]
)
VALUES = xr.DataArray([-1.0, 4.0, 9.0], coords={"region": ["a", "b", "c"]})


def test_shapes_are_matched_by_label_and_the_rest_is_named():
    with pytest.warns(ModelWarning, match="no shape for 'c'"):
        ax = plot.choropleth(VALUES, SHAPES)
    shaded, hatched = ax.collections
    assert_allclose(shaded.get_facecolor(), colormaps["RdBu"]([1.0, 3 / 8]))
    assert hatched.get_paths()[0].get_extents().x0 == 1
    assert ax.texts[0].get_text() == "Hatched: no value. Not on the map: 'c'."


def test_labels_may_be_the_index():
    ax = plot.choropleth(abs(VALUES[:2]), SHAPES.set_index("code"))
    assert_allclose(ax.collections[0].get_facecolor(), colormaps["viridis"]([1.0, 0.0]))


@pytest.mark.parametrize(
    ("values", "shapes", "on", "message"),
    [
        (VALUES, SHAPES, "iso", "no column 'iso'; it has 'size', 'code'"),
        (VALUES, SHAPES, "size", "none of the regions 'a', 'b', 'c'"),
        (VALUES, "world.shp", None, "must be a GeoDataFrame, not str"),
        (VALUES.where(False), SHAPES, None, "no region on the map has a finite value"),
        (VALUES.expand_dims(age=[0, 5]), SHAPES, None, "also varies over 'age'"),
    ],
)
def test_bad_input_is_named(values, shapes, on, message):
    with pytest.raises(InputError, match=message):
        plot.choropleth(values, shapes, on=on)
