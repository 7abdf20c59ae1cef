import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, forecast

PAIR = ["origin", "destination"]


def tables(values, step=5, people=1e6):
    """Label flows by period, and give every region one constant population."""
    values = np.array(values, float)
    regions = [f"r{i:02}" for i in range(values.shape[1])]
    years = 2000 + step * np.arange(len(values) + 1)
    history = xr.DataArray(values, {"period": years[:-1]} | dict.fromkeys(PAIR, regions))
    people = np.full((len(years), len(regions)), people)
    return history, xr.DataArray(people, {"year": years, "region": regions})


def wandering(periods, regions=12, step=5, seed=0):
    """Flows whose origins, destinations and corridors take normal random walks in logarithms."""
    random = np.random.default_rng(seed)
    shapes = [(regions, 1), (1, regions), (regions, regions)]
    walk = sum(random.normal(0, 0.1, (periods, *shape)).cumsum(0) for shape in shapes)
    level = random.lognormal(6, 1, (regions, regions)) * (1 - np.eye(regions))
    return tables(level * np.exp(walk), step)


def net(flows):
    return flows.sum("origin").values - flows.sum("destination").values


@pytest.fixture(scope="module")
def fit():
    return forecast.fit_flows(*wandering(5))


@pytest.fixture
def pair():
    """Two regions of 1,000 and 2,000 people; the flow from a to b is 100, and usually 40."""
    fit = forecast.fit_flows(*wandering(3, 2))
    return fit.assign(
        last_population=("region", [1000, 2000]),
        level=(PAIR, [[0, 100], [20, 0]]),
        usual=(PAIR, [[0, 40], [20, 0]]),
        total=120,
        surge_damping=10,
    )


def test_the_central_path_follows_its_formula(pair):
    surge = 60 / 1000 + 60 / 2000
    first, second = (20 + (80 - 20) / (1 + 10 * h * surge) for h in (1, 2))
    second /= 1 + 10 * first / 1000 + first / 2000
    expected = [[[0, 60 + n / 2], [60 - n / 2, 0]] for n in (first, second)]
    np.testing.assert_allclose(forecast.flows(pair, steps=2, draws=None), expected)


@pytest.mark.parametrize("step", [1, 5])
def test_a_steady_past_goes_on_at_the_last_population(step):
    flows = np.array([[0, 3000, 500], [1000, 0, 0], [2000, 700, 0]])
    people = np.array([[1, 2, 3], [2, 2, 4], [3, 5, 4], [6, 5, 5]]) * 1e5

    growth = people[-1] / ((people[1:] + people[:-1]) / 2)
    past = [flows / (2 * np.outer(r, r) / np.add.outer(r, r)) for r in growth]
    np.testing.assert_allclose(forecast.fit_flows(*tables(past, step, people)).usual, flows)

    people = people[-1] * np.array([[0.4], [0.6], [0.8], [1]])
    past = [0.5 * flows, 0.7 * flows, 0.9 * flows]
    path = forecast.flows(*tables(past, step, people), steps=3, draws=0)
    assert path.period.values.tolist() == [2000 + step * t for t in (3, 4, 5)]
    np.testing.assert_allclose(path[0], flows, rtol=1e-3, atol=1)
    np.testing.assert_allclose(path.sum(PAIR), flows.sum())


def test_a_crisis_passes_while_lasting_immigration_stays():
    past = np.tile(1000.0 * (1 - np.eye(8)), (6, 1, 1))
    past[:, 2:, 0] += 1000
    for period, origin in [(1, 2), (2, 3), (3, 4), (5, 5)]:
        past[period, origin, 1] += 200_000
    path = forecast.flows(*tables(past), steps=4, draws=None)
    assert -net(path)[0, 5] < 0.2 * 200_000 and -net(path)[3, 5] < 0.05 * 200_000
    assert net(path)[3, 0] > 0.85 * 6000


def test_a_surge_of_one_year_passes_unless_it_is_overruled():
    past = np.tile(1000.0 * (1 - np.eye(4)), (8, 1, 1))
    past[-1, 0, 1] = 15_000
    with pytest.warns(mrxr.ModelWarning, match="flows 2007: a shock .*r00 to r01"):
        path = forecast.flows(*tables(past, 1), steps=3, draws=None)
    np.testing.assert_allclose(path, past[:3], rtol=1e-6)
    assert "flows 2007" in path.breaks
    kept = forecast.flows(*tables(past, 1), steps=1, draws=None, ignore_breaks=2007)
    assert kept[0, 0, 1] > 5000 and "breaks" not in kept.attrs


def test_noise_in_small_corridors_is_smoothed():
    truth = 20 * (1 - np.eye(15))
    history, population = tables(np.random.default_rng(0).poisson(truth, (8, 15, 15)), 1)
    path = forecast.flows(history, population, steps=1, draws=None)
    assert abs(path[0] - truth).mean() < 0.7 * abs(history[-1] - truth).mean()


def test_the_draws_have_the_central_path_as_their_mean(pair):
    spreads = {"outflow_spread": [0.3, 0.1], "inflow_spread": [0.1, 0.25]}
    wide = pair.assign({name: ("region", values) for name, values in spreads.items()}).assign(
        corridor_spread=(PAIR, [[0, 0.25], [0.2, 0]]),
        total_spread=0.15,
        shock_correlation=-0.6,
        shock_persistence=0.7,
    )
    drawn = forecast.flows(wide, steps=3, draws=8000, chunk=None)
    np.testing.assert_allclose(drawn.mean("draw"), forecast.flows(wide, None, 3, 0), rtol=0.035)

    # Laplace's variance is twice its squared scale, and 2% less with the tails cut.
    there, back = np.log1p(drawn.values[..., 0, 1]), np.log1p(drawn.values[..., 1, 0])
    variance = 1.96 * (0.15**2 + 0.3**2 + 0.25**2 + 0.25**2)
    np.testing.assert_allclose(there.var(0), variance * np.cumsum(0.49 ** np.arange(3)), rtol=0.08)
    shared = 1.96 * (0.15**2 - 0.6 * (0.3 * 0.1 + 0.1 * 0.25))
    assert np.cov(there[:, 0], back[:, 0])[0, 1] == pytest.approx(shared, abs=0.01)


def test_intervals_hold_their_share_of_a_future_from_another_model():
    history, population = wandering(9, 40)
    drawn = forecast.flows(history[:7], population, steps=2, draws=200)
    held = forecast.score_flows(drawn, history, coverage=0.9).coverage
    assert (abs(held.sel(quantity="corridors") - 0.9) < 0.05).all()
    assert abs(held.sel(quantity="net").mean() - 0.9) < 0.08


def test_the_fit_finds_how_shocks_last_and_hang_together():
    random = np.random.default_rng(0)
    push = random.normal(0, 0.1, (7, 40)).cumsum(0)
    # A random walk keeps its shocks, and here what drives people out also keeps others away.
    fit = forecast.fit_flows(*tables(100 * np.exp(push[:, :, None] - push[:, None, :])))
    assert fit.shock_persistence > 0.8 and fit.shock_correlation < -0.8
    assert 2**0.5 * fit.outflow_spread.mean() == pytest.approx(0.1, rel=0.25)


def test_one_way_flows_add_to_the_exchange():
    fit = forecast.fit_flows(*wandering(3, 3))
    level = (PAIR, [[0, 100, 10], [0, 0, 0], [10, 0, 0]])
    fit = fit.assign(level=level, usual=level, total=120, return_share=0.1)
    expected = [[0, 105, 5], [5, 0, 0], [5, 0, 0]]
    np.testing.assert_allclose(forecast.flows(fit, steps=1, draws=None)[0], expected)


def test_a_draw_depends_on_the_seed_and_its_number_only(fit):
    drawn = forecast.flows(fit, steps=3, draws=12, seed=3)
    assert drawn.dims == ("draw", "period", *PAIR) and drawn.chunksizes["draw"] == (10, 2)
    history, population = wandering(5)
    mixed = history.isel(period=[3, 0, 4, 1, 2], origin=np.arange(12)[::-1]).transpose(*PAIR, ...)
    some = forecast.flows(mixed, population, 2, [11, 4], 3, chunk=None)
    assert some.origin.values.tolist() == mixed.origin.values.tolist()
    xr.testing.assert_equal(some, drawn.sel(some.drop_vars("last_population").coords))
    assert not np.allclose(drawn, forecast.flows(fit, steps=3, draws=12, seed=4))
    assert drawn.min() == 0 and not np.einsum("...ii", drawn.values).any()


def test_a_saved_fit_gives_the_same_forecast(fit, tmp_path):
    mrxr.save(fit, tmp_path / "fit.nc")
    again = forecast.flows(mrxr.load(tmp_path / "fit.nc"), steps=2, draws=3)
    xr.testing.assert_equal(again, forecast.flows(*wandering(5), steps=2, draws=3))


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_the_time_before_a_region_existed_is_left_out(nothing):
    past = np.tile(1000.0 * (1 - np.eye(4)), (4, 1, 1))
    past[:2, 3] = past[:2, :, 3] = nothing
    history, population = tables(past)
    population[:2, 3] = nothing
    np.testing.assert_allclose(forecast.fit_flows(history, population).usual, past[-1])


def test_stayers_later_years_and_ages_change_nothing():
    history, population = wandering(7)
    fit = forecast.fit_flows(history[:5], population[:6])
    history = history[:5].where(history.origin != history.destination, np.nan)
    population[-2:] *= 3
    population = population * xr.DataArray([0.25, 0.75], {"age": [0, 50]})
    xr.testing.assert_allclose(forecast.fit_flows(history, population), fit)


def test_a_region_without_any_flows_gets_none():
    history, population = wandering(4)
    history[:, 0] = history[:, :, 0] = 0
    drawn = forecast.flows(history, population, steps=2, draws=5).values
    assert np.isfinite(drawn).all() and not drawn[..., 0].any() and not drawn[..., 0, :].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h, p: (h[:2], p), "too short: it has 2 of the 3"),
        (lambda h, p: (h[[0, 1, 3]], p), "follow each other"),
        (lambda h, p: (h, p[:-1]), "lacks the year 2020"),
        (lambda h, p: (h, p[:, 1:]), "lacks 'r00'"),
        (lambda h, p: (h, p / 1e6), "not in thousands"),
        (lambda h, p: (h, p.where(p.region != "r03", 0)), "zero at region 'r03'"),
        (lambda h, p: (h.where(h.period != 2010), p), "missing.*period 2010"),
        (lambda h, p: (h.where(h.period != 2010, 0), p), "no flows.*2010"),
        (lambda h, p: (-h, p), "negative"),
        (lambda h, p: (h.expand_dims(sex=["male"]), p), "sum over 'sex'"),
        (lambda h, p: (h,), "with its population"),
        (lambda h, p: (h.to_dataset(name="flows"),), "no fit of flows"),
        (lambda h, p: (h, p, 0), "steps"),
        (lambda h, p: (h, p, 1, -1), "at least one draw"),
    ],
)
def test_what_cannot_be_forecast_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        forecast.flows(*change(*wandering(4)))


def test_a_changed_fit_is_checked(fit):
    with pytest.raises(InputError, match="shock_persistence must be at most 1"):
        forecast.flows(fit.assign(shock_persistence=1.2))


def test_a_forecast_beyond_the_memory_is_refused(fit):
    # 12 × 12 corridors take 1,152 bytes in each step.
    with pytest.raises(InputError, match=r"needs about 1,152,000\.0 GB"):
        forecast.flows(fit, steps=10**12, draws=None)
