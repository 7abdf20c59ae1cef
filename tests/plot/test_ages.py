import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mrxr
from mrxr import InputError, plot
from tests.plot.reading import legend
from tests.support import shuffled


def test_age_patterns_weight_each_origins_own_schedule(inputs):
    decay = xr.DataArray([0.01, 0.05, 0.1], coords={"origin": inputs.region.values})
    schedule = np.exp(-decay * inputs.age)
    fig = plot.age_patterns(shuffled(inputs.assign(migration_schedule=schedule)), regions="R2")
    own = schedule.sel(origin="R2").values
    weighted = own * inputs.population.sel(region="R2").sum("sex").values
    assert_allclose(fig.axes[0].lines[0].get_ydata(), own / own.sum())
    assert_allclose(fig.axes[0].lines[1].get_ydata(), weighted / weighted.sum())
    median = np.interp(0.5, np.cumsum(weighted) / weighted.sum(), inputs.age + 5)
    assert legend(fig.axes[0])[1] == f"{median:.1f}"


def test_age_patterns_of_a_result_show_its_first_and_last_year(run):
    names = [text.get_text() for text in plot.age_patterns(run).legends[0].get_texts()]
    assert names == ["Proportionate", "Population-weighted, 2005", "Population-weighted, 2025"]


@pytest.mark.parametrize(("exact", "shift"), [(False, 2.5), (True, 0)])
def test_schedule_puts_the_rates_where_they_were_fitted(exact, shift):
    def true(x):
        return 0.4 * np.exp(-0.2 * (x - 27) - np.exp(-0.17 * (x - 27)))

    age = np.arange(10, 55, 5)
    rates = xr.DataArray(true(age + shift), coords={"age": age})
    dots, curve = plot.schedule(mrxr.schedules.fit("fertility", rates, exact=exact)).lines
    assert_allclose(dots.get_xydata(), np.column_stack([age + shift, rates]))
    assert_allclose(curve.get_ydata(), true(curve.get_xdata()), atol=1e-6)


def test_mortality_is_logarithmic_and_keeps_its_infant_rate(inputs):
    rates = inputs.mortality.sel(period=2005, sex="male", region="R1")
    ax = plot.schedule(mrxr.schedules.fit("mortality", rates))
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "Death rate (per 1,000 a year)")
    assert_allclose(ax.lines[1].get_xydata()[0], [2.5, rates[0]])


def test_a_failed_fit_is_said_to_have_failed(inputs):
    with pytest.warns(mrxr.ModelWarning):
        fit = mrxr.schedules.fit("fertility", 0 * inputs.fertility.sel(period=2005))
    ax = plot.schedule(fit.sel(region="R1"))
    assert (legend(ax), ax.texts[0].get_text()) == (["Observed"], "The fit failed.")
    with pytest.raises(InputError, match="also varies over 'region'"):
        plot.schedule(fit)
    with pytest.raises(InputError, match=r"what mrxr\.schedules\.fit returns"):
        plot.schedule(inputs)


def test_pyramid_has_males_to_the_left_and_the_comparison_in_outline(run):
    end, start = (run.population.sel(region="R1", year=year) for year in (2025, 2005))
    ax = plot.pyramid(shuffled(end), shuffled(start, seed=3))
    assert_allclose(ax.containers[0].datavalues, -end.sel(sex="male"))
    assert_allclose(ax.containers[1].datavalues, end.sel(sex="female"))
    assert_allclose([bar.get_y() for bar in ax.containers[0]], end.age)
    assert_allclose(ax.patches[-1].get_data().values, start.sel(sex="female"))
    assert legend(ax) == ["Males, 2025", "Females, 2025", "2005"]
    assert ax.get_title() == "R1, hmean"
    assert ax.get_yticklabels()[-1].get_text() == "100+"


@pytest.mark.parametrize(("sex", "name"), [("male", "Males"), (None, "Both sexes")])
def test_pyramid_of_one_sex_in_shares(inputs, sex, name):
    people = inputs.population.sel(region="R1")
    people = people.sel(sex=sex) if sex else people.sum("sex")
    ax = plot.pyramid(people, shares=True)
    assert_allclose(ax.containers[0].datavalues, people / people.sum())
    assert (legend(ax), ax.get_xlabel(), ax.get_xlim()[0]) == ([name], "Population (%)", 0)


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
