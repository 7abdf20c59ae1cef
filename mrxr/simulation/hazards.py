"""A period's rates as competing hazards, each constant within an age group.

A person's period has two spells, before and after passing into the age group reached. Every hazard
is a pair of arrays by age reached, one for each spell.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from mrxr.engine.cells import older
from mrxr.engine.step.contract import Step
from mrxr.engine.step.exits import Exit, Route
from mrxr.numerics.arrays import Array, divide
from mrxr.simulation.people import NONE

Item = TypeVar("Item")

#: The inputs that are hazards of external migration, each with an event and its sign.
EXTERNAL_RATES = (
    ("external_emigration_rate", "external_emigration", 1),
    ("immigration_rate", "external_immigration", 1),
    ("net_migration_rate", "external_emigration", -1),
    ("net_migration_rate", "external_immigration", 1),
)


class Hazard(NamedTuple):
    """One kind of event, and its rates per person-year in the two spells."""

    event: str
    #: The name of the input that it comes from.
    source: str
    levels: tuple[Array, ...]
    #: For a move or a change of state. A rate is then a level times a row of the route.
    routes: tuple[Route, ...] = ()
    stream: int = NONE

    def rate(self, spell: int) -> Array:
        """Return the rate in one spell, summed over the labels reached."""
        return self.levels[spell] * (self.routes[spell].totals if self.routes else 1)


def by_stream(items: Iterable[Item], streams: int) -> Iterator[tuple[int, Item]]:
    """Number the items by stream. A single one that stands for all streams has no number."""
    listed = list(items)
    return ((i if len(listed) == streams else NONE, item) for i, item in enumerate(listed))


def hazards_of(
    step: Step, given: Mapping[str, Array], states: Sequence[str], streams: int
) -> list[Hazard]:
    """Return all that can happen to a person in a step."""

    def by_age(event: str, source: str, rate: Array, stream: int = NONE) -> Hazard:
        return Hazard(event, source, (step.plan.earlier(rate), rate), stream=stream)

    def by_route(event: str, source: str, way: Exit, stream: int = NONE) -> Hazard:
        first, then = way.spells(step.plan)
        return Hazard(event, source, (first.level, then.level), (first.route, then.route), stream)

    fertility = np.zeros((len(step.sexes), *step.fertility.shape[1:]))
    fertility[:1] = step.fertility
    moving = "flows" if "flows" in given else "emigration_rate"
    changing = [name for state in states if (name := f"{state}_change") in given]
    return [
        by_age("death", "mortality", step.plan.mortality),
        by_age("childbirth", "fertility", fertility),
        *(by_route("move", moving, way, i) for i, way in by_stream(step.streams, streams)),
        *(by_route(name, name, way) for name, way in zip(changing, step.changes, strict=True)),
        *(
            by_age(event, name, np.maximum(sign * rate, 0), i)
            for name, event, sign in EXTERNAL_RATES
            for i, rate in by_stream(given.get(name, ()), streams)
        ),
    ]


def decline_with_age(step: Step, hazards: Sequence[Hazard]) -> Array:
    """Return the rate at which each cell's people grow fewer with exact age, at the step's start.

    Survivorship L(x + n) L(x)⁻¹ takes the people k of an age group to be spread over it as in the
    life table, with the slope -M k. Drawing their ages with that slope is what makes the mean of
    simulations agree with it. The open group has the slope of its mortality.
    """
    people = older(step.population)  # by age reached, as the rates of the earlier spell are
    lost = np.zeros(people.shape)
    for hazard in hazards:
        sign = {"childbirth": 0, "external_immigration": -1}.get(hazard.event, 1)
        lost += sign * hazard.rate(0) * people
        if hazard.routes:
            lost -= hazard.routes[0].send(hazard.levels[0] * people)
    decline = np.roll(divide(lost, people), -1, axis=1)
    decline[:, -1] = step.plan.mortality[:, -1]
    return decline
