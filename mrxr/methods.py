"""The methods of projection, each described once.

A method says what the inputs' rates mean, and so how they become survivorship. Other code asks a
`Method` for the fact that it needs, and never compares names. The arithmetic of a method stands in
two places, which tests hold equal: `engine.step.plans` and `lifetable.survival`.
"""

from collections.abc import Collection
from dataclasses import dataclass

from mrxr.errors import require_choice
from mrxr.keywords import UnstatedName


@dataclass(frozen=True)
class Method:
    """How one method reads rates. The defaults are those of rates by age at the event."""

    name: str
    #: The method whose life table gives this one's life expectancy.
    life_table: str = "mdt"
    #: Whether mortality and fertility are by the age reached at the step's end.
    vital_rates_by_cohort: bool = False
    #: Whether migration and changes of state are.
    moves_by_cohort: bool = False
    #: Whether deaths fall in the middle of their interval, so that a high rate leaves no survivors.
    deaths_at_midpoint: bool = False
    #: Whether each age group has constant intensities, whose mean durations are a matrix.
    has_constant_intensities: bool = False
    #: Whether migration is a share of the survivors, as in a census, and so has no events.
    moves_survivors: bool = False
    #: Whether deaths and departures are probabilities for a step, and not rates per person-year.
    takes_probabilities: bool = False
    #: Whether it can run on given survivorship or survival ratios, in place of mortality.
    takes_survivorship: bool = False

    def measure_for(self, asked: str) -> str:
        """Return what flows count when this is asked for. Probabilities always count moves."""
        return "moves" if self.takes_probabilities else asked


METHODS = {
    method.name: method
    for method in (
        Method("mdt", takes_survivorship=True),
        Method("linear", life_table="linear", deaths_at_midpoint=True),
        Method("exponential", life_table="exponential", has_constant_intensities=True),
        Method(
            "period_cohort",
            vital_rates_by_cohort=True,
            moves_by_cohort=True,
            deaths_at_midpoint=True,
            takes_survivorship=True,
        ),
        Method("transition", moves_by_cohort=True, moves_survivors=True, takes_survivorship=True),
        Method(
            "probability",
            life_table="probability",
            vital_rates_by_cohort=True,
            moves_by_cohort=True,
            takes_probabilities=True,
        ),
    )
}

#: The method that reads whatever says that it holds probabilities.
BY_PROBABILITIES = METHODS["probability"]

#: The methods that have an ordinary life table of their own, from rates by age at the event.
LIFE_TABLE_METHODS = tuple(name for name, method in METHODS.items() if not method.moves_by_cohort)


#: The default of `method=`, which gives way to the method that the inputs say they were made for.
DEFAULT_METHOD: str = UnstatedName("mdt")


def method_named(name: str, among: Collection[str] = METHODS) -> Method:
    """Return the method that a user names, refusing any that is not `among` those allowed."""
    require_choice("method", name, among)
    return METHODS[name]
