"""What the user must be told about the runs of one projection."""

from collections.abc import Iterator

import numpy as np

from mrxr.engine.record import Record
from mrxr.errors import listing
from mrxr.numerics.arrays import Array

#: Change within a century beyond these factors is reported as extreme.
MOST_GROWTH = 20
MOST_DECLINE = 10


class Alerts:
    """Gathers the runs' troubles, so that each kind is reported once."""

    def __init__(self, regions: Array) -> None:
        self._regions = regions
        self._worst: dict[str | None, Array] = {}
        self._tempered: set[int] = set()
        self._notes: set[str] = set()

    def add(self, record: Record, scenario: str | None) -> None:
        """Take note of one run."""
        growth, decline = record.extremes()
        found = [
            record.shortfall * (record.shortfall > 1e-6),
            growth * (growth > MOST_GROWTH),
            decline * (decline > MOST_DECLINE),
            record.negative,
        ]
        self._tempered |= record.tempered
        self._notes |= record.notes
        self._worst[scenario] = np.maximum(self._worst.get(scenario, 0), found)

    def messages(self) -> Iterator[str]:
        """Describe the troubles, naming the worst regions first."""
        yield from sorted(self._notes)
        unmet, growth, decline, negative = (self._names(kind) for kind in range(4))
        if unmet:
            yield (
                f"too few people to supply the target emigrants of {unmet}: their rates were "
                "capped, and the rest is in unmet_emigrants"
            )
        extreme = [f"Growth is over {MOST_GROWTH}-fold in {growth}."] if growth else []
        extreme += [f"Less than 1/{MOST_DECLINE} is left in {decline}."] if decline else []
        if extreme:
            yield (
                f"extreme growth or decline within a century. {' '.join(extreme)} "
                "If the migration rates are constant, they compound: flow_factor can taper them, "
                "and mrxr.forecast.flows lets crises pass, as in the dataset wpp2019-forecast"
            )
        if self._tempered:
            yield (
                "mortality or migration falls so steeply into the open age group that the last "
                f"cohort had no valid counts in period {listing(sorted(self._tempered))}; its "
                "earlier rates were lowered there"
            )
        if negative:
            yield f"some counts are negative in {negative}: rates fall too steeply with age"

    def _names(self, kind: int) -> str:
        lists = []
        for scenario, worst in self._worst.items():
            ranked = self._regions[np.argsort(-worst[kind])[: np.count_nonzero(worst[kind])]]
            if len(ranked):
                lists.append(listing(ranked, most=50) + (f" under {scenario}" if scenario else ""))
        return "; ".join(lists)
