from io import StringIO

import matplotlib
import pytest
import xarray as xr
from matplotlib.figure import Figure

from mrxr import plot
from mrxr.plot.text import Unit

ODD = ["$x^{$", "_hidden", "US$ or A$"]


def printed(drawn):
    svg = StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        drawn.figure.savefig(svg, format="svg")
    return svg.getvalue()


def test_labels_stay_plain_text_and_settings_stay_as_they_were(result):
    odd = result.assign_coords(region=ODD, origin=ODD, destination=ODD, scenario=ODD[:2])
    flows, before = odd.flows.isel(scenario=0, period=0), matplotlib.rcParams.copy()
    trends = printed(plot.trends(odd, regions=ODD[2], fig=Figure()))
    matrix, chord = (
        printed(draw(flows, ax=Figure().add_subplot())) for draw in (plot.flow_matrix, plot.chord)
    )
    for svg in (trends, matrix, chord):
        assert all(f">{label}</text>" in svg for label in ODD)
    assert matplotlib.rcParams == before


@pytest.mark.parametrize(
    ("unit", "ticks", "expected"),
    [
        (Unit.of_persons([4e9]), [0, 2e9, 4e9], ["0", "2,000", "4,000"]),
        (Unit.of_persons([-2e6]), [-1.5e6, -1e6, 0], ["−1.5", "−1.0", "0.0"]),
        (Unit.of_persons([5e4, float("nan")]), [1e4, 5e4], ["10", "50"]),
    ],
)
def test_ticks_are_printed_in_the_unit(unit, ticks, expected):
    ax = Figure().add_subplot(yticks=ticks)
    unit.mark(ax.yaxis)
    assert [label.get_text() for label in ax.get_yticklabels()] == expected


@pytest.mark.parametrize(("value", "text"), [(50, "0.00005"), (2.5e19, "25,000,000,000,000")])
def test_numbers_never_have_an_exponent(value, text):
    assert Unit("millions", 1e6).number(value) == text


def test_a_tiny_region_beside_a_large_one_is_in_persons():
    people = xr.DataArray([[4e7, 60], [5e7, 90]], {"year": [2020, 2025], "region": ["A", "B"]})
    fig = plot.trends(xr.Dataset({"population": people}))
    fig.canvas.draw()
    large, tiny = ([label.get_text() for label in ax.get_yticklabels()] for ax in fig.axes)
    assert ("40" in large, "60" in tiny) == (True, True)
    assert [ax.get_ylabel() for ax in fig.axes] == ["", "in persons"]
