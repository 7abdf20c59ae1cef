"""States and streams in figures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mrxr
from mrxr import InputError, plot
from tests.plot.reading import legend
from tests.projection.systems import open_system

CELL = ["sex", "age"]


@pytest.fixture(scope="module")
def divided():
    return mrxr.project(open_system(), measure="moves")


def bars(fig, panel=0):
    heights = ([bar.get_height() for bar in stack] for stack in fig.axes[panel].containers)
    return dict(zip(legend(fig), heights, strict=False))


def test_trends_are_of_everybody_unless_a_part_is_asked_for(divided):
    people = divided.population.sel(region="R1").sum(CELL)
    (line,) = plot.trends(divided).axes[0].lines
    assert_allclose(line.get_ydata(), people.sum("nationality"))
    fig = plot.trends(divided, by="nationality")
    assert legend(fig) == ["national", "foreign"]
    assert_allclose(fig.axes[0].lines[1].get_ydata(), people.sel(nationality="foreign"))
    changes = divided.nationality_changes.sel(region="R1")
    (line,) = plot.trends(divided, "nationality_changes").axes[0].lines
    assert_allclose(line.get_ydata(), changes.sum(set(changes.dims) - {"period"}))


def test_a_streams_rate_is_of_the_whole_population(divided):
    one = divided.sel(region="R1").sum([*CELL, "nationality"])
    exposure = 2.5 * (one.population.values[1:] + one.population.values[:-1])
    lines = plot.trends(divided, "crude_emigration_rate", by="kind").axes[0].lines
    assert_allclose(lines[1].get_ydata(), one.emigrants.sel(kind="refuge") / exposure)
    assert len(plot.trends(divided, "median_age").axes[0].lines) == 2


def test_the_components_of_a_state_add_up_to_its_change(divided):
    fig = plot.components(divided, by="nationality")
    assert fig.axes[1].get_title("left") == "R1, foreign"
    drawn, one = bars(fig, 1), divided.sel(region="R1").sum(CELL)
    changes = one.nationality_changes
    assert_allclose(
        drawn["Changes in"], changes.sel(nationality="national", to_nationality="foreign")
    )
    change = np.diff(one.population.sel(nationality="foreign"))
    assert_allclose(np.sum(list(drawn.values()), axis=0), change)
    assert legend(fig)[-1] == "Population change"


def test_components_by_stream_count_undivided_migration_once():
    inputs = open_system()
    result = mrxr.project(inputs.assign(flows=inputs.flows.sum("kind")), measure="moves")
    drawn, one = bars(plot.components(result, by="kind")), result.sel(region="R1")
    one = one.sum([*CELL, "nationality"])
    assert_allclose(drawn["External emigrants, refuge"], -one.external_emigrants.sel(kind="refuge"))
    assert_allclose(drawn["Immigrants"], one.immigrants)
    assert_allclose(np.sum(list(drawn.values()), axis=0), np.diff(one.population))
    with pytest.raises(InputError, match="is not by kind"):
        plot.trends(result, "net_migration", by="kind")


@pytest.mark.parametrize("selection", [{"nationality": "foreign"}, {"kind": ["labour"]}])
def test_a_selection_is_not_called_the_population_change(divided, selection):
    assert legend(plot.components(divided.sel(selection)))[-1] == "Sum of these"


def test_single_variables_are_added_up(divided, tmp_path):
    mrxr.save(divided, tmp_path / "result.nc")
    result = mrxr.load(tmp_path / "result.nc")
    people = result.population.sel(region="R1").isel(year=-1)
    women = people.sel(sex="female").transpose("nationality", ...)
    assert_allclose(
        [bar.get_width() for bar in plot.pyramid(people).containers[1]], women.sum("nationality")
    )
    ax = plot.pyramid(people, people, by="nationality")
    assert_allclose([(bar.get_x(), bar.get_width()) for bar in ax.containers[3]], women.T)
    assert "foreign" in plot.pyramid(people.sel(nationality="foreign")).get_title()
    flows = result.flows.isel(period=0)
    shown = plot.flow_matrix(flows).collections[0].get_array()
    assert_allclose(shown.filled(0), flows.sum(["kind", "nationality"]))


@pytest.mark.parametrize(
    ("quantity", "by", "cause"),
    [("population", "kind", "is not by kind"), ("births", "sex", "states or streams")],
)
def test_what_cannot_be_shown_apart(divided, quantity, by, cause):
    with pytest.raises(InputError, match=cause):
        plot.trends(divided, quantity, by=by)
