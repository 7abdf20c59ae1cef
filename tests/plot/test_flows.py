import numpy as np
import pytest
import xarray as xr
from matplotlib.patches import PathPatch, Wedge
from numpy.testing import assert_allclose

from mrxr import InputError, plot
from tests.support import shuffled

NAMES = ["a", "b", "c"]
FLOWS = xr.DataArray(
    [[999, 10, 30], [0, 999, 20], [5, 35, 999]], coords={"origin": NAMES, "destination": NAMES}
)


def shades(ax):
    return ax.collections[0].get_array().filled(0)


def test_matrix_has_origins_in_rows_and_no_diagonal():
    ax = plot.flow_matrix(shuffled(FLOWS, seed=1), regions=NAMES)
    assert_allclose(shades(ax), [[0, 10, 30], [0, 0, 20], [5, 35, 0]])
    assert {text.get_position(): text.get_text() for text in ax.texts}[1, 2] == "35"
    assert ax.yaxis_inverted()


def test_matrix_of_many_regions_joins_the_quietest(many):
    flows = many.flows.sel(period=2005)
    ax = plot.flow_matrix(flows)
    *kept, last = (label.get_text() for label in ax.get_yticklabels())
    table = flows.to_pandas()
    gross = table.sum(axis=0) + table.sum(axis=1)
    assert (len(kept), last) == (24, "Others")
    assert gross[kept].min() > gross.drop(kept).max()
    assert_allclose(shades(ax).sum(1)[:-1], table.sum(axis=1)[kept])
    assert_allclose(shades(ax).sum(0)[:-1], table.sum(axis=0)[kept])
    assert "6 of 30 regions are joined" in ax.texts[0].get_text()


def test_the_note_gives_the_share_left_out():
    assert "55% of all" in plot.flow_matrix(FLOWS, regions="a").texts[-1].get_text()


def test_chords_run_from_origin_to_destination_as_wide_as_their_flows():
    ax = plot.chord(FLOWS)
    arcs = [patch for patch in ax.patches if isinstance(patch, Wedge)]
    per_person = (arcs[0].theta2 - arcs[0].theta1) / 45
    assert_allclose([(arc.theta2 - arc.theta1) / per_person for arc in arcs], [45, 65, 90])

    def degrees(point):
        return 90 - np.degrees(np.arctan2(*point)) % 360

    def region(point):
        return next(i for i, arc in enumerate(arcs) if arc.theta1 < degrees(point) < arc.theta2)

    found = np.zeros((3, 3))
    for ribbon in (patch for patch in ax.patches if isinstance(patch, PathPatch)):
        points = ribbon.get_path().vertices
        tail, tip = points[:-7], points[-5]
        origin = region(tail[5])
        found[origin, region(tip)] = (degrees(tail[0]) - degrees(tail[-1])) / per_person
        assert ribbon.get_facecolor()[:3] == arcs[origin].get_facecolor()[:3]
    assert_allclose(found, FLOWS * (1 - np.eye(3)))


@pytest.mark.parametrize("draw", [plot.flow_matrix, plot.chord])
def test_bad_flows_are_named(draw, run):
    with pytest.raises(InputError, match=r"\.sel\(period=2005\)"):
        draw(run.flows)
    with pytest.raises(InputError, match="flows is negative"):
        draw(-FLOWS)
    with pytest.raises(InputError, match="lacks 'c'"):
        draw(FLOWS.drop_sel(destination="c"))


def test_no_migration():
    assert plot.flow_matrix(0 * FLOWS).texts[0].get_text() == "Nobody moves between these regions."
    with pytest.raises(InputError, match="nobody moves"):
        plot.chord(0 * FLOWS)
