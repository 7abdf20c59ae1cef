"""Persons and events, the user's own persons, and rates that depend on a person's past."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from tests.projection.systems import any_system, open_system
from tests.simulation.populations import assert_share, cohort, scaled
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore:extreme growth")


def assert_adds_up(rows, variable, **columns):
    """The rows' weights, by the columns that stand for its dimensions, are the variable."""
    by = [columns.get(dim, dim) for dim in variable.dims]
    expected = variable.to_series()
    assert rows.groupby(by).weight.sum().loc[lambda x: x != 0].to_dict() == (
        expected[expected != 0].to_dict()
    )


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
@pytest.mark.parametrize("seed", range(12))
def test_persons_and_events_add_up_to_the_tables_exactly(seed):
    inputs, options = any_system(seed)
    del options["method"], options["measure"]
    if seed % 4 == 0:
        inputs["national_population"] = xr.DataArray([6e4, 7e4], {"year": [2005, 2010]})
    result, persons, events = mrxr.simulate(
        inputs, sample=3000 if seed % 2 else None, histories=True, flows_by_age=True, **options
    )
    assert all((values % 1 == 0).all() for values in result.values())
    of = {name: events[events.event == name] for name in events.event.unique()}
    counted = {
        "births": "birth",
        "deaths": "death",
        "external_immigrants": "external_immigration",
        "external_emigrants": "external_emigration",
        **dict.fromkeys(("emigrants", "flows", "flows_by_age"), "move"),
        **{f"{state}_changes": f"{state}_change" for state in options["states"]},
    }
    for name in counted.keys() & result.keys():
        rows = of.get(counted[name], events[:0])
        assert_adds_up(rows, result[name], age="age_reached", origin="region")
    moves = of.get("move", events[:0])
    assert_adds_up(moves, result.immigrants, age="age_reached", region="destination")

    def by_group(rows):
        return rows.assign(age=np.minimum(rows.age // 5 * 5, 15))

    assert_adds_up(by_group(of["childbirth"]), result.births_by_age)
    assert_adds_up(by_group(persons[persons.left.isna()]), result.population.isel(year=-1))
    assert persons.index.tolist() == list(range(len(persons)))
    assert events.time.between(events.period, events.period + 5).all()

    terms = mrxr.indicators.components_of_change(result.sum(options["states"], keep_attrs=True))
    gains = sum(terms.get(name, 0) for name in ("births", "immigrants", "net_external"))
    gains = gains + terms.get("adjustment", 0) - terms.deaths - terms.emigrants
    change = result.population.sum(["sex", "age", *options["states"]]).diff("year")
    np.testing.assert_array_equal(gains.transpose("period", "region"), change)


def test_every_child_has_a_mother_who_was_there():
    inputs = scaled(open_system(), 5000)
    result, persons, events = mrxr.simulate(inputs, histories=True)
    xr.testing.assert_equal(result, mrxr.simulate(inputs))
    children = persons.dropna(subset="mother")
    mothers = persons.loc[children.mother].set_axis(children.index)
    assert len(children) == result.births.sum()
    assert (mothers.sex == "female").all() and (mothers.entered <= children.born).all()
    assert not (mothers.left < children.born).any()
    assert children.mother.value_counts().to_dict() == persons.parity[persons.parity > 0].to_dict()
    moves = events[events.event == "move"].person.value_counts()
    assert moves.to_dict() == persons.moves[persons.moves > 0].to_dict()


def test_a_return_rate_that_falls_with_the_stay_gives_the_analytic_share_of_stayers():
    """With the hazard a exp(-b d), the share exp(-a (1 - exp(-b d)) / b) stays for d years."""
    a, b, size = 0.6, 0.5, 30_000
    inputs = cohort(size, regions="ABC", periods=3)
    inputs["emigration_rate"] = table([[0, 0.2, 0], [a / 3, 0, 0.1], [0, 0, 0]])

    def returning(people):
        is_return = people.destination == people.previous_region
        leaving = is_return * 3 * np.exp(-b * people.years_since_arrival)
        return leaving.where(people.region == "B", people.moves == 0)

    _, _, events = mrxr.simulate(
        inputs, risks={"emigration_rate": returning}, max_risk=3, histories=True
    )
    assert set(events.destination) == {"A", "B"}
    arrived, returned = (events[events.region == r].set_index("person").time for r in "AB")
    stay = (returned - arrived).reindex(arrived.index[arrived < 2005]).fillna(np.inf)
    assert_share(len(stay), size, 1 - np.exp(-1))
    for years in (0.25, 1, 4, 10):
        assert_share((stay > years).sum(), len(stay), np.exp(a * np.expm1(-b * years) / b))


def test_fertility_may_depend_on_parity_and_on_the_users_own_columns():
    size = 10_000
    inputs = cohort(2 * size)
    inputs["fertility"] = 0.2 * (inputs.age >= 15)
    women = pd.DataFrame(
        {"sex": "female", "age": 21, "region": "A", "parity": 1, "wish": [2, 1] * size},
        index=np.arange(2 * size)[::-1],
    )
    _, persons, _ = mrxr.simulate(
        inputs, persons=women, risks={"fertility": lambda p: p.parity < p.wish}, histories=True
    )
    parity = persons.groupby("wish").parity
    assert parity.max().to_dict() == {1: 1, 2: 2}
    assert_share(parity.sum()[2] - size, size, 1 - np.exp(-1))


@pytest.mark.parametrize(
    "ages, low, high", [([20.25, 20.25], 20.25, 20.25), ([21, 21], 21, 22), ([20, 20], 20, 25)]
)
def test_ages_are_exact_or_completed_years_or_groups(ages, low, high):
    people = pd.DataFrame({"sex": "female", "age": ages * 500, "region": "A", "weight": 3})
    inputs = cohort(1).drop_vars("population")
    result, persons, _ = mrxr.simulate(inputs, persons=people, histories=True)
    assert result.population.sel(year=2000, age=20).sum() == 3000
    assert (2000 - persons.born).agg(["min", "max"]).tolist() == pytest.approx([low, high], abs=0.1)


def test_a_past_may_be_given_and_no_column_is_lost():
    people = pd.DataFrame(
        {
            "sex": pd.Categorical(["female"] * 2),
            "age": ["20", "33"],
            "region": ["B", "A"],
            "years_since_arrival": [2.0, None],
            "previous_region": ["A", None],
            "mother": ["x", "y"],
        }
    )
    _, persons, events = mrxr.simulate(cohort(1, regions="AB"), persons=people, histories=True)
    assert persons.years_since_arrival.tolist() == [7, np.inf] and events.empty
    assert persons.previous_region[0] == "A" and persons.given_mother.tolist() == ["x", "y"]


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda p: p.drop(columns="sex"), "needs the column 'sex'"),
        (lambda p: p.assign(region=["A", "Z"]), "'Z' in row 1, and must hold one of 'A'"),
        (lambda p: p.assign(region=["A", None]), "'region' of persons"),
        (lambda p: p.assign(age=[3, -1]), "'age' of persons has -1"),
        (lambda p: p.assign(age=["20-24", "3"]), "'20-24' in row 0"),
        (lambda p: p.assign(weight=[1, np.nan]), "'weight' of persons"),
        (lambda p: p.assign(parity=[1, 0.5]), "a whole number"),
        (lambda p: p[:0], "no rows"),
        (lambda p: p.to_dict(), "must be a pandas.DataFrame"),
    ],
)
def test_a_wrong_table_is_refused(change, message):
    people = pd.DataFrame({"sex": "female", "age": [20, 31], "region": "A"})
    with pytest.raises(InputError, match=message):
        mrxr.simulate(cohort(2), persons=change(people))


def test_a_sample_without_weights_is_noticed():
    people = pd.DataFrame({"sex": "female", "age": [20] * 50, "region": "A"})
    inputs = cohort(5000, regions="AB", flows=table([[0, 5], [0, 0]]))
    with pytest.warns(mrxr.ModelWarning, match="a sample needs the column 'weight'"):
        mrxr.simulate(inputs, persons=people)


@pytest.mark.parametrize(
    "risks, message",
    [
        ({"mortality": lambda p: 11}, "raise max_risk"),
        ({"mortality": lambda p: -p.age}, "between 0 and"),
        ({"mortality": lambda p: np.nan}, "is nan"),
        ({"mortality": lambda p: [1, 2]}, "one number for each row"),
        ({"flows": lambda p: 1}, "unknown rate in risks 'flows'"),
        ({"mortality": 2}, "takes functions"),
    ],
)
def test_a_wrong_risk_is_refused(risks, message):
    with pytest.raises(InputError, match=message):
        mrxr.simulate(cohort(100, 0.05), risks=risks)
