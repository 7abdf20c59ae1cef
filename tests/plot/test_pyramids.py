import pytest
from numpy.testing import assert_allclose

from mrxr import InputError, plot
from tests.support import shuffled


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_pyramid_has_males_to_the_left_and_the_comparison_in_outline(run):
    end, start = (run.population.sel(region="R1", year=year) for year in (2025, 2005))
    ax = plot.pyramid(shuffled(end), shuffled(start, seed=3))
    assert_allclose(ax.containers[0].datavalues, -end.sel(sex="male"))
    assert_allclose(ax.containers[1].datavalues, end.sel(sex="female"))
    assert_allclose([bar.get_y() for bar in ax.containers[0]], end.age)
    assert_allclose(ax.patches[-1].get_data().values, start.sel(sex="female"))
    assert key(ax) == ["Males, 2025", "Females, 2025", "2005"]
    assert ax.get_title() == "R1, hmean"
    assert ax.get_yticklabels()[-1].get_text() == "100+"


@pytest.mark.parametrize(("sex", "name"), [("male", "Males"), (None, "Both sexes")])
def test_pyramid_of_one_sex_in_shares(inputs, sex, name):
    people = inputs.population.sel(region="R1")
    people = people.sel(sex=sex) if sex else people.sum("sex")
    ax = plot.pyramid(people, shares=True)
    assert_allclose(ax.containers[0].datavalues, people / people.sum())
    assert (key(ax), ax.get_xlabel(), ax.get_xlim()[0]) == ([name], "Population (%)", 0)


def test_pyramid_refuses_what_it_cannot_show(inputs):
    with pytest.raises(InputError, match=r"\.sel\(region='R1'\)"):
        plot.pyramid(inputs.population)
    people = inputs.population.sel(region="R1")
    with pytest.raises(InputError, match="age of compare lacks 100"):
        plot.pyramid(people, people.drop_sel(age=100))


def test_two_sexes_never_cover_each_other(inputs):
    people = inputs.population.sel(region="R1").assign_coords(sex=["f", "m"])
    men, women = plot.pyramid(people).containers
    assert_allclose([bar.get_width() for bar in men], -people.sel(sex="m"))
    assert_allclose([bar.get_width() for bar in women], people.sel(sex="f"))
    assert men[0].get_facecolor() != women[0].get_facecolor()
