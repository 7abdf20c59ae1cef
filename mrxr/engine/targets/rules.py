"""Each period's target flows, from the growth of the people who send and receive them."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mrxr.engine.cells import by_age_reached
from mrxr.numerics.arrays import Array, diagonal, divide, share_out, sum_to

#: A reference period that seems this many times shorter or longer than a step is not a step.
OTHER_LENGTH = 1.75


class ReferenceFlows(NamedTuple):
    """What a scenario knows of a period."""

    number: int
    given: Mapping[str, Array]
    flows: Array  # of the reference, with an empty diagonal
    people: Array  # in each group at the start


class TargetRule(NamedTuple):
    """How target flows follow from the reference flows."""

    #: Returns, for a period, the function from each group's ratio r to the target.
    rule: Callable[[ReferenceFlows], Callable[[Array], Array]]
    #: Whether it ignores r, which is what scales the flows of a shorter period to a step.
    is_fixed: bool = False
    #: Roughly how much of a flow's growth is owed to its origin. It only speeds up the search.
    origin_share: float = 0.5


class TargetFlows(NamedTuple):
    """The target flows of one period."""

    #: Gives them for an estimate of the people at the step's end.
    at: Callable[[Array], Array]
    #: Roughly their elasticities to the person-years of each side.
    by_origin: float = 0.0
    by_destination: float = 0.0


class Targets:
    """The target flows of one run (Buettner and Muenz 2018a, C.26-C.33).

    The ratio r is a group's person-years over those of the reference period.

    Attributes
    ----------
    notes
        What the user must be told about the reference period, if anything.
    """

    def __init__(
        self, scenario: TargetRule, given: Mapping[str, Array], n: int, segment: slice
    ) -> None:
        self._scenario, self._segment, self._n = scenario, segment, n
        self.groups = given["flows"].shape[1:-1]
        self._by_cohort = self.groups[2] > 1 and self._segment == slice(None)
        self._reference: Array | None = None
        self._scale = 1.0
        self.notes: list[str] = []
        if "reference_exposure" in given:
            base = given["population"][0, 0]
            detail = (self.groups[1], base.shape[1], *self.groups[3:])
            exposure = sum_to(given["reference_exposure"][0, 0], detail)
            exposure = share_out(exposure, sum_to(base, detail))
            self._reference = (self._at_start(exposure) + self._at_end(exposure)) / 2
            if scenario.is_fixed:
                self._scale_to_step(self._reference.sum(), self._at_end(base).sum())

    def _scale_to_step(self, person_years: float, persons: float) -> None:
        years = max(round(person_years / persons), 1) if persons and person_years else self._n
        if not 1 / OTHER_LENGTH < self._n / years < OTHER_LENGTH:
            self._scale = self._n / years
            self.notes.append(
                f"reference_exposure is about {years} times the population, so the constant flows "
                f"were taken as those of {years} of a step's {self._n} years, and multiplied by "
                f"{self._scale:.3g}; if they are a whole step's, leave reference_exposure out"
            )

    def _at_end(self, population: Array) -> Array:
        ages = self.groups[2] if self._by_cohort else 1
        return sum_to(population[:, self._segment], (self.groups[1], ages, *self.groups[3:]))[None]

    def _at_start(self, population: Array) -> Array:
        return self._at_end(by_age_reached(population) if self._by_cohort else population)

    def of_period(self, index: int, given: Mapping[str, Array], start: Array) -> TargetFlows:
        """Return a period's targets, which depend on how it ends."""
        at_start, flows = self._at_start(start), np.multiply(given["flows"], self._scale, order="C")
        diagonal(flows)[:] = 0
        people = self._at_end(start)
        rule = self._scenario.rule(ReferenceFlows(index, given, flows, people))
        if (reference := self._reference) is None or self._scenario.is_fixed:
            fixed = rule(np.ones_like(at_start))
            return TargetFlows(lambda end: fixed)

        def target(end: Array) -> Array:
            exposure = self._n / 2 * (at_start + self._at_end(end))
            return rule(divide(np.maximum(exposure, 0), reference, 1))

        return TargetFlows(target, self._scenario.origin_share, 1 - self._scenario.origin_share)

    def close_period(self, start: Array, end: Array) -> None:
        """Take the first period as the reference, unless one was given."""
        if self._reference is None:
            self._reference = self._n / 2 * (self._at_start(start) + self._at_end(end))
