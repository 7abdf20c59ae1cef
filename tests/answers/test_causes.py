"""The causes of a difference and of growth."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr import InputError, assumptions, decompose, lifetable
from mrxr.answers import causes
from mrxr.methods import METHODS
from mrxr.schema.variables import INPUTS
from tests.support import assert_same, nothing_computed, random_system, shuffled

pytestmark = pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")

KINDS = ["own", "foreign"]


def people(inputs, **options):
    return mrxr.project(inputs, keep="population", **options).population


def with_nationality(inputs, rate=0.02):
    pair = {"nationality": KINDS, "to_nationality": KINDS}
    return inputs.assign(
        population=inputs.population * xr.DataArray([0.8, 0.2], {"nationality": KINDS}),
        fertility=inputs.fertility * xr.DataArray([1, 1.3], {"nationality": KINDS}),
        nationality_change=xr.DataArray([[0, rate / 4], [rate, 0]], pair),
        nationality_at_birth=xr.DataArray([[1, 0], [0.3, 0.7]], pair),
    )


@pytest.fixture
def runs(monkeypatch):
    """The inputs of each projection that is made."""
    made = []

    def noting(inputs, *arguments, **options):
        made.append(inputs)
        return mrxr.project(inputs, *arguments, **options)

    monkeypatch.setattr(causes, "project", noting)
    return made


def test_every_input_has_exactly_one_cause_or_is_refused():
    assert sorted([*sum(causes.CAUSES.values(), ()), *causes.MIXED]) == sorted(INPUTS)


def test_causes_are_the_mean_over_all_orders():
    base, other = random_system(0), random_system(1)
    other["immigration"] = other.population / 50
    groups = {
        "population": ["population"],
        "fertility": ["fertility", "sex_ratio_at_birth"],
        "mortality": ["mortality"],
        "migration": ["flows", "immigration"],
    }

    @cache
    def replacing(causes):
        return people(base.assign(other[[name for cause in causes for name in groups[cause]]]))

    expected = dict.fromkeys(groups, 0)
    for order in permutations(groups):
        for place, cause in enumerate(order):
            before, after = (replacing(frozenset(order[:n])) for n in (place, place + 1))
            expected[cause] += (after - before) / 24
    found = decompose(other, shuffled(base))
    assert list(found.cause) == list(groups)
    for cause, effect in expected.items():
        assert_same(found.sel(cause=cause), effect, atol=1e-6)
    assert_same(found.sum("cause"), people(other) - people(base), atol=1e-6)


def test_only_the_causes_that_differ_are_run_and_lazily(runs):
    base = assumptions.with_draws(random_system(0), 3, seed=1, tfr=0.1, flows=0.1, chunk=2)
    other = base.assign(mortality=base.mortality / 2, flows=base.flows * 2)
    with nothing_computed():
        found = decompose(other, base, scenario=["cemr", "cmig"])
    assert len(runs) == 4
    assert found.dims == ("cause", "scenario", "draw", "year", "sex", "age", "region")
    found = found.compute()
    assert not found.sel(cause=["population", "fertility"]).any()
    ours, theirs = (people(side, scenario=["cemr", "cmig"]) for side in (other, base))
    assert_same(found.sum("cause"), ours - theirs, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_causes_add_up_with_states_under_every_method(method):
    base = with_nationality(random_system(0, mobility=0.02))
    other = base.assign(
        nationality_change=2 * base.nationality_change, fertility=base.fertility / 2
    )
    found, whole = decompose(other, base, method=method), people(other, method=method)
    assert list(found.cause.where(found.any(found.dims[1:]), drop=True)) == [
        "fertility",
        "nationality",
    ]
    assert_same(found.sum("cause"), whole - people(base, method=method), atol=1e-6)
    assert_same(decompose(other, method=method).sum("cause"), whole - other.population, atol=1e-6)


def test_an_input_of_one_side_alone_has_its_cause():
    base = with_nationality(random_system(0)).drop_vars("nationality_change")
    kinds = xr.DataArray([1, 2], {"kind": ["work", "refuge"]})
    changed = {
        "mortality": base.drop_vars("mortality").assign(survival_ratio=1 - base.mortality),
        "migration": base.assign(immigration=base.population * kinds).assign_attrs(streams="kind"),
        "nationality": base.drop_vars("nationality_at_birth").assign_attrs(states="nationality"),
        "fertility": base.drop_vars("sex_ratio_at_birth"),
    }
    for cause, other in changed.items():
        for sides in [(other, base), (base, other)]:
            found = decompose(*sides)
            assert_same(found.sel(cause=cause), people(sides[0]) - people(sides[1]))
            assert not found.drop_sel(cause=cause).any()


def test_a_scenario_of_the_inputs_is_the_baseline():
    base = random_system(0)
    factor = xr.DataArray([1, 0.5], {"scenario": ["usual", "low"]})
    found = decompose(base.assign(fertility=base.fertility * factor), "usual", sum_over="sex")
    expected = people(base.assign(fertility=base.fertility / 2)) - people(base)
    assert_same(found.sel(cause="fertility", scenario="low"), expected.sum("sex"))


def test_sides_need_the_same_periods_only_until_the_end():
    base = random_system(0, periods=3)
    other = base.assign(fertility=base.fertility / 2).isel(period=[0, 1])
    expected = people(other, until=2005) - people(base, until=2005)
    assert_same(decompose(other, base, until=2005).sum("cause"), expected)
    assert list(decompose(base, until=2005).year) == [2000, 2005]


def test_progress_counts_all_runs():
    calls = []
    decompose(random_system(0), progress=lambda *call: calls.append(call))
    assert calls == [(done, 8) for done in range(1, 9)]


def stationary(inputs, method):
    """Inputs whose population stays as it is, found from one step of each single person."""
    fixed, base = inputs.isel(period=0, drop=True), inputs.population
    persons = xr.DataArray(
        np.eye(base.size).reshape(-1, *base.shape), base.coords, ("one", *base.dims)
    )
    fertility = fixed.fertility * xr.DataArray([0, 1], dims="fertile")
    steps = people(
        fixed.assign(population=persons, fertility=fertility).assign_coords(period=[2000]),
        method=method,
    )
    steps = steps.isel(year=1).transpose("fertile", *base.dims, "one")
    surviving, whole = steps.values.reshape(2, base.size, base.size)
    # People k = surviving k + factor × born k, so 1 / factor is a root and k its vector.
    roots, vectors = np.linalg.eig(
        np.linalg.solve(np.eye(base.size) - surviving, whole - surviving)
    )
    root, vector = roots.real.max(), abs(vectors[:, roots.real.argmax()])
    return fixed.assign(
        population=base.copy(data=1000 * vector.reshape(base.shape)),
        fertility=fixed.fertility / root,
    ).assign_coords(period=2000 + int(inputs.age[1]) * np.arange(4))


def closed(sexes=("female", "male"), n=5):
    inputs = random_system(3, regions=1, sexes=sexes).drop_dims(["origin", "destination"])
    return inputs.assign(fertility=inputs.fertility * 5 / n).assign_coords(age=inputs.age // 5 * n)


def with_ratios(inputs):
    return inputs.drop_vars("mortality").assign(survival_ratio=1 - 3 * inputs.mortality)


@pytest.mark.parametrize(
    ("inputs", "method"),
    [
        *((closed(), method) for method in METHODS),
        (closed(["female"]), "mdt"),
        (closed(["both"], n=1), "mdt"),
        (closed(n=1), "probability"),
        (with_ratios(closed()), "mdt"),
        (with_ratios(with_nationality(closed())), "period_cohort"),
        (with_nationality(closed()), "mdt"),
    ],
)
def test_a_stationary_population_has_no_momentum(inputs, method):
    still = stationary(inputs, method)
    # Whatever the future holds, it is none of the base population's doing.
    later = (still.period > still.period[0]) / 10
    name = "mortality" if "mortality" in still else "survival_ratio"
    future = still.assign(
        **{name: still[name] * (1 - later)},
        fertility=still.fertility * 1.4,
        sex_ratio_at_birth=still.sex_ratio_at_birth + later,
        immigration=still.population / 100,
    )
    found = abs(decompose(future, method=method)) / still.population.mean()
    assert found.sel(cause="population").max() < 1e-9
    assert (
        found.sel(cause=["fertility", "mortality", "migration"]).max(found.dims[1:]) > 1e-3
    ).all()


def test_growth_is_split_as_the_un_does_it(small):
    def at_replacement(inputs):
        L = lifetable.life_table(inputs.mortality, radix=1).Lx.sel(sex="female", drop=True)
        nrr = (L * inputs.fertility).sum("age") / (1 + inputs.get("sex_ratio_at_birth", 1.05))
        return inputs.assign(fertility=inputs.fertility / nrr)

    natural = small.drop_dims(["origin", "destination"])
    constant = natural.assign(mortality=small.mortality.isel(period=0, drop=True))
    variants = [small, natural, at_replacement(natural), at_replacement(constant)]
    runs = [*map(people, variants), small.population]
    with nothing_computed():
        found = decompose(small.chunk())
    for place, cause in enumerate(["migration", "fertility", "mortality", "population"]):
        assert_same(found.sel(cause=cause), runs[place] - runs[place + 1], atol=1e-4)


def total(inputs):
    return people(inputs).sum("region")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda base: base.isel(period=[0]), "baseline's period has"),
        (lambda base: base.assign(national_population=total(base)), "national_population differs"),
        (lambda base: base.assign_attrs(method="linear"), "methods 'linear', 'mdt'"),
        (with_nationality, "only one side has the state 'nationality'"),
        (mrxr.project, "results of a projection"),
    ],
)
def test_differences_without_a_cause_are_refused(change, message):
    base = random_system(0)
    with pytest.raises(InputError, match=message):
        decompose(change(base), base)


def test_draws_must_be_pairs():
    sides = [assumptions.with_draws(random_system(0), 2, seed=seed, tfr=0.1) for seed in (1, 2)]
    with pytest.raises(InputError, match="no pairs"):
        decompose(*sides)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda base: base.assign(national_population=total(base)), "overrides all causes"),
        (lambda base: base.assign(special_population=base.population / 9), "does not age"),
        (lambda base: base.assign(fertility=base.fertility * 0), "no daughters are born"),
    ],
)
def test_growth_without_a_cause_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        decompose(change(random_system(0)))


def test_the_timing_of_net_migration_belongs_to_migration():
    base = mrxr.datasets.synthetic(1, periods=1).drop_dims(["origin", "destination"])
    base = base.assign(net_migration=base.population / 4)
    other = base.assign_attrs(net_migration_at="even")
    assert_same(decompose(other, base).sel(cause="migration"), people(other) - people(base))
