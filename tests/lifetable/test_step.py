import numpy as np
import pytest

from mrxr import InputError, lifetable
from tests.support import (
    assert_same,
    by_age,
    by_region,
    nothing_computed,
    random_system,
    shuffled,
    table,
    with_rates,
)


def test_events_of_a_step_worked_by_hand():
    S = table([[0.8, 0.1], [0.2, 0.75]]).expand_dims(age=[0, 5, 10])
    k = by_age(100, 50, 10) * by_region(A=1, B=2)
    entering = lifetable.cohorts(k, by_region(A=7, B=9))
    np.testing.assert_array_equal(entering, [[7, 9], [100, 200], [60, 120]])
    assert_same(lifetable.migrants(entering, S).sel(age=5), table([[0, 10], [40, 0]]))
    assert_same(lifetable.deaths(entering, S).sel(age=10), by_region(A=6, B=6))
    fertility = by_age(0, 0.1, 0)
    by_origin = lifetable.project_step(k, S, fertility, by_origin=True)
    assert_same(by_origin.sel(age=5), table([[80, 10], [40, 150]]))
    born = 0.1 * 2.5 * (50 + 120), 0.1 * 2.5 * (100 + 160)
    end = lifetable.project_step(k, S, fertility)
    assert_same(
        end.sel(age=0), by_region(A=0.8 * born[0] + 0.2 * born[1], B=0.1 * born[0] + 0.75 * born[1])
    )


def step(ds, **options):
    S = lifetable.survivorship(ds.mortality, ds.emigration_rate)
    return lifetable.project_step(ds.population, S, ds.fertility, **options)


EQUATIONS = {
    "generating_matrix": lambda ds: lifetable.generating_matrix(ds.mortality, ds.emigration_rate),
    "death_duration": lambda ds: lifetable.death_duration(ds.mortality, method="linear"),
    "mean_duration": lambda ds: lifetable.mean_duration(
        ds.mortality, ds.emigration_rate, moves="greville"
    ).fillna(0),
    "probabilities": lambda ds: lifetable.transition_probabilities(
        ds.mortality, ds.emigration_rate
    ),
    "life_table": lambda ds: lifetable.life_table(ds.mortality).Tx,
    "multiregional": lambda ds: (
        lifetable.multiregional_life_table(ds.mortality, ds.emigration_rate).T
    ),
    "survival_ratios": lambda ds: lifetable.survival_ratios(ds.mortality),
    **{
        method: lambda ds, method=method: lifetable.survivorship(
            ds.mortality, ds.emigration_rate, method=method
        )
        for method in ("mdt", "exponential", "period_cohort", "transition")
    },
    "step": step,
    "step_by_origin": lambda ds: step(ds, by_origin=True),
    "lexis": lambda ds: lifetable.to_period_age(ds.population * ds.mortality),
    "regroup": lambda ds: lifetable.regroup_mortality(ds.mortality, [0, 10, 25, 30]),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_equations_broadcast_stay_lazy_and_ignore_order(name):
    inputs, equation = with_rates(random_system(1)), EQUATIONS[name]
    mixed = shuffled(inputs).chunk(period=1, age=4, origin=2, region=2)
    with nothing_computed():
        lazy = equation(mixed)
    assert lazy.chunks
    assert_same(lazy.sel(period=2005).compute(), equation(inputs.sel(period=2005)))


def test_labels_that_differ_are_named():
    inputs = with_rates(random_system(1))
    other = inputs.mortality.assign_coords(region=["r00", "r01", "r02 "])
    with pytest.raises(InputError, match=r"lacks 'r02 '.*has 'r02'"):
        lifetable.survivorship(other, inputs.emigration_rate)
    with pytest.raises(InputError, match="mortality is negative at age 5"):
        lifetable.life_table(by_age(0.1, -0.1, 0.1))
