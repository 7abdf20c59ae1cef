import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from mrxr.constraints import equal, total
from tests.projection.systems import any_system, divided, noise, open_system
from tests.support import assert_same, assert_sound, random_system, with_rates

pytestmark = pytest.mark.filterwarnings("ignore:extreme growth", "ignore:too few people")


def summed(values, *kept):
    return values.sum([dim for dim in values.dims if dim not in ("period", *kept)])


def assert_meets(result, name, target):
    assert_same(summed(result[name], *target.dims), target, 1e-6, 1e-8)


def random_totals(seed, free):
    """Totals on up to three kinds of event, by random dimensions, near those of a free run."""
    random = np.random.default_rng(seed)
    kinds = [
        ["births", "births_by_age"],
        ["deaths"],
        ["emigrants", "flows"],
        *([name] for name in free if name.endswith("_changes")),
        *([name] for name in ("external_immigrants", "external_emigrants") if name in free),
    ]
    targets = {}
    for kind in random.permutation(len(kinds))[:3]:
        name = str(random.choice(kinds[kind]))
        dims = [d for d in free[name].dims if d != "destination" and random.random() < 0.4]
        counts = summed(free[name], *dims)
        targets[name] = counts * noise(random, [counts], 0.97, 0.99)
    return targets


def random_case(seed):
    inputs, options = any_system(seed)
    if any(name in inputs for name in ("net_migration", "net_migration_rate")):
        unscalable = ["external_immigrants", "external_emigrants"]
    else:
        unscalable = []
    if "flows" not in inputs and "emigration_rate" not in inputs:
        unscalable += ["emigrants", "flows"]
    free = mrxr.project(inputs, **options)
    targets = {k: v for k, v in random_totals(seed, free).items() if k not in unscalable}
    return inputs, options, free, targets


@pytest.mark.parametrize("seed", range(16))
def test_totals_hold_together_under_any_options(seed):
    inputs, options, _, targets = random_case(seed)
    result = mrxr.project(inputs, constraints=[total(*pair) for pair in targets.items()], **options)
    assert_sound(result)
    for name, target in targets.items():
        assert_meets(result, name, target)


@pytest.mark.parametrize("seed", range(6))
def test_totals_that_hold_already_change_nothing(seed):
    inputs, options, free, targets = random_case(seed)
    held = [total(name, summed(free[name], *target.dims)) for name, target in targets.items()]
    result = mrxr.project(inputs, constraints=held, **options)
    for name in free:
        assert_same(result[name], free[name], 1e-9, 1e-9)
    assert all((result[f"{name}_factor"] == 1).all() for name in targets)


@pytest.mark.parametrize(
    ("method", "moving"), [("mdt", "flows"), ("exponential", "rates"), ("transition", "rates")]
)
def test_both_engines_find_the_same_factors(method, moving):
    inputs = random_system(0, 2, ages=4).isel(period=[0])
    inputs = divided(inputs if moving == "flows" else with_rates(inputs), "nationality")
    options = {"method": method, "measure": "migrants" if method == "transition" else "moves"}
    free = mrxr.project(inputs, **options)
    by = {
        "births": "nationality",
        "deaths": "age",
        "nationality_changes": "age",
        "emigrants": "region",
    }
    targets = {name: summed(free[name], dim) for name, dim in by.items()}
    targets = {k: t * noise(np.random.default_rng(0), [t], 0.9, 1.1) for k, t in targets.items()}
    totals = [total(*pair) for pair in targets.items()]
    fast, slow = (
        mrxr.project(inputs, constraints=totals, engine=engine, **options)
        for engine in ("fast", "equations")
    )
    for name, target in targets.items():
        assert_meets(fast, name, target)
        assert_meets(slow, name, target)
    for name in fast:
        assert_same(fast[name], slow[name], 1e-5, 1e-6)


@pytest.mark.parametrize(
    ("events", "rates", "by"),
    [
        ("births", "fertility", ["region"]),
        ("births_by_age", "fertility", ["age"]),
        ("deaths", "mortality", ["sex", "region"]),
        ("flows", "flow_factor", ["origin", "destination"]),
        ("external_immigrants", "immigration", ["kind", "region"]),
        ("external_emigrants", "external_emigration_rate", ["nationality"]),
        ("nationality_changes", "nationality_change", ["to_nationality", "region"]),
    ],
)
def test_factors_are_those_that_made_the_totals(events, rates, by):
    inputs = open_system().assign(flow_factor=1.0)
    factor = noise(np.random.default_rng(1), [inputs[dim] for dim in ("period", *by)], 0.8, 1.2)
    other = mrxr.project(inputs.assign({rates: inputs[rates] * factor}))
    target = summed(other[events], *by)
    result = mrxr.project(inputs, constraints=[total(events, target)], tolerance=1e-9)
    assert_same(result.population, other.population, 1e-5, 1e-3)
    assert_same(result[f"{events}_factor"], factor.where(target > 0, 1), 1e-3, 0)


@pytest.mark.parametrize("method", ["mdt", "exponential", "transition", "period_cohort"])
def test_totals_may_jump_from_age_to_age(method):
    inputs = mrxr.datasets.synthetic(2, seed=0, periods=2, step=1)
    free, random = mrxr.project(inputs, method=method), np.random.default_rng(0)
    counts = {name: summed(free[name], "sex", "age") for name in ("deaths", "emigrants")}
    targets = {name: count * noise(random, [count], 0.8, 1) for name, count in counts.items()}
    totals = [total(*pair) for pair in targets.items()]
    result = mrxr.project(inputs, method=method, constraints=totals)
    for name, target in targets.items():
        assert_meets(result, name, target)
    # Where deaths are few, they are proportional to the rates.
    young = {"period": 0, "age": slice(2, 40)}
    assert_same(result.deaths_factor[young], (targets["deaths"] / counts["deaths"])[young], 0.02, 0)


def test_deaths_and_migrants_from_given_survivorship():
    inputs = with_rates(random_system(0, 3))
    S = mrxr.project(inputs, keep="survivorship").survivorship
    inputs = inputs.drop_vars(["mortality", "emigration_rate"]).assign(survivorship=S)
    free = mrxr.project(inputs)
    targets = {name: 0.9 * summed(free[name], "age", "region") for name in ("deaths", "immigrants")}
    result = mrxr.project(inputs, constraints=[total(*pair) for pair in targets.items()])
    assert_sound(result)
    for name, target in targets.items():
        assert_meets(result, name, target)


def test_groups_selections_and_free_periods():
    inputs = mrxr.datasets.synthetic(6, seed=0, periods=3)
    inputs = inputs.assign_coords(band=("age", np.where(inputs.age < 65, "young", "old")))
    free = mrxr.project(inputs)

    def by_group(result):
        return result.deaths.sel(sex="male").groupby("area").sum().groupby("band").sum()

    target = 0.9 * by_group(free).isel(period=[1], area=[1, 0])
    result = mrxr.project(inputs, constraints=[total("deaths", target)])
    assert_same(by_group(result).sel(period=target.period, area=target.area), target, 1e-6, 0)
    inside = (
        inputs.area.isin(target.area) & (inputs.sex == "male") & inputs.period.isin(target.period)
    )
    assert ((result.deaths_factor != 1) == inside).all()


def test_margins_of_one_table_and_a_total_of_zero():
    inputs = open_system(3)
    free = mrxr.project(inputs)
    births = free.births * noise(np.random.default_rng(0), [free.births])
    margins = [summed(births, dim) for dim in ("region", "sex", "nationality")]
    closed = total("immigrants", 0, only={"region": inputs.region.values[0]})
    net = total("net_external", -1000)
    result = mrxr.project(inputs, constraints=[*(total("births", m) for m in margins), closed, net])
    assert_sound(result)
    for margin in margins:
        assert_meets(result, "births", margin)
    assert (result.immigrants_factor[:, 0] == 0).all()
    np.testing.assert_allclose(summed(result.net_external), -1000, rtol=1e-6)


def test_targets_by_draw_and_scenario_stay_lazy():
    inputs = random_system(0, 2)
    births = summed(mrxr.project(inputs).births)
    target = births * noise(np.random.default_rng(0), [], draw=[7, 3], scenario=["cemr", "hmean"])
    lazy = mrxr.project(
        inputs, ["hmean", "cemr"], constraints=[total("births", target.chunk(draw=1))]
    )
    assert lazy.births_factor.chunks
    assert_meets(lazy.compute(), "births", target)


def test_conflicts_name_the_constraints_and_the_period():
    inputs = random_system(0, 3)
    free, second = mrxr.project(inputs), inputs.period.values[1]
    by_region = summed(free.births, "region")
    national = summed(by_region) * (1 + 0.01 * (inputs.period == second))
    given = [
        total("deaths", summed(free.deaths)),
        total("births", by_region),
        total("births", national),
    ]
    message = rf"period {second}, .*births.*constraint 2.* and .*births.*constraint 3.* conflict"
    with pytest.raises(InputError, match=message):
        mrxr.project(inputs, constraints=given)


@pytest.mark.parametrize("method", ["mdt", "exponential", "probability", "transition"])
@pytest.mark.parametrize("events", ["deaths", "emigrants"])
def test_more_events_than_people_cannot_be_met(events, method):
    inputs = with_rates(random_system(0, 2, ages=4))
    with pytest.raises(
        InputError, match=rf"period {inputs.period[0].item()}, .*{events}.* cannot be"
    ):
        mrxr.project(
            inputs,
            method=method,
            constraints=[
                total(
                    events, 1e9 if method == "probability" else 3 * inputs.population.sum().item()
                )
            ],
        )


def test_no_rates_to_scale():
    inputs = random_system(0, 2)
    barren = inputs.assign(fertility=inputs.fertility.where(inputs.region != inputs.region[1], 0))
    target = xr.full_like(inputs.region, 500, float)
    with pytest.raises(InputError, match=rf"{inputs.region[1].item()}', where there are no births"):
        mrxr.project(barren, constraints=[total("births", target)])


def over(**coords):
    return xr.DataArray(np.ones([len(labels) for labels in coords.values()]), coords)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: total("population", 1), "no event. The constraint replacement"),
        (lambda: total("birth", 1), "unknown kind of event 'birth'"),
        (lambda: total("births", -1), "negative"),
        (lambda: total("births", np.nan), "missing"),
        (lambda: total("births", [1, 2]), "a number, or an xarray"),
        (lambda: total("births", over(age=[0, 5])), "is by 'age', and births only by"),
        (lambda: total("births", over(province=["a"])), "is by 'province'"),
        (lambda: total("births", over(region=["Atlantis"])), "no region 'Atlantis'"),
        (lambda: total("births", over(sex=["male", "male"])), "repeats the sex"),
        (lambda: total("births", over(year=[2005])), "over 'period', not 'year'"),
        (lambda: total("births", over(period=[1900])), "none of the periods"),
        (lambda: total("births", over(period=range(1990, 2030, 2))), "the steps have"),
        (lambda: total("births", xr.DataArray([1, 2], dims="sex")), "no labels"),
        (lambda: total("births", 1, only={"sex": "boy"}), "no sex 'boy'"),
        (lambda: total("deaths", over(age=[0, 15])), "wider age groups"),
        (lambda: total("external_immigrants", 1), "lack 'immigration'"),
        (lambda: total("immigrants", over(sex=["male"]), only={"region": "R0"}), "flows by 'sex'"),
        (lambda: equal("births", "deaths"), "dict that names its events"),
        (lambda: equal({"events": "births"}, {"events": "flows"}), "flows is not by 'region'"),
        (lambda: equal({"events": "births", "region": "R0"}, {"events": "deaths"}), "same labels"),
        (lambda: "births", "what the functions in mrxr.constraints return"),
    ],
)
def test_mistakes_are_named(make, message):
    places = dict.fromkeys(("region", "origin", "destination"), ("R0", "R1"))
    inputs = random_system(0, 2).assign_coords({k: list(v) for k, v in places.items()})
    with pytest.raises(InputError, match=message):
        mrxr.project(inputs, constraints=[make()])
