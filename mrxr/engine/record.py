"""What one run keeps of its results, and the troubles that it met."""

from collections.abc import Mapping

import numpy as np

from mrxr.engine.cells import without_rounding
from mrxr.engine.period import Period
from mrxr.engine.settings import Settings
from mrxr.numerics.arrays import ROUNDING, Array, divide, sum_to

#: A negative count is rounding below this share of the largest region, and below this many persons.
NEGLIGIBLE_SHARE, NEGLIGIBLE_PERSONS = 1e-9, 1e-3

#: A region that dies out is said to decline by this factor.
EXTINCTION = 1e9


class Record:
    """Writes one run into its part of the output arrays, summing over what is not kept.

    Attributes
    ----------
    shortfall, negative
        By region: the emigrants who were not there to leave, and how often a count was negative.
    tempered
        The periods whose last cohort was tempered.
    notes
        Anything else that the user must be told.
    """

    def __init__(self, arrays: Mapping[str, Array], settings: Settings, regions: int) -> None:
        self._arrays, self._settings = arrays, settings
        self._totals = np.zeros((len(settings.periods) + 1, regions))
        self.shortfall, self.negative = np.zeros(regions), np.zeros(regions)
        self.tempered: set[int] = set()
        self.notes: set[str] = set()
        self._begun: set[tuple[str, int, int]] = set()
        #: Negative counts above this are rounding, and are set to zero.
        self.negligible = 0.0

    def wants(self, name: str) -> bool:
        """Tell whether a variable is kept."""
        return name in self._arrays

    def put(self, name: str, t: int, *streams: Array) -> None:
        """Add to one period or year of a variable: its cells, or those of each of its streams."""
        if name not in self._arrays:
            return
        output = self._settings.outputs[name]
        kept = self._arrays[name][t, ...] if output.by_time else self._arrays[name]
        for stream, values in enumerate(streams):
            part = kept[stream, ...] if output.by_stream else kept
            values = values if output.signed else self._nonnegative(values)
            values = sum_to(values, output.shape).reshape(part.shape)
            if (place := (name, t * output.by_time, stream * output.by_stream)) in self._begun:
                part += values
            else:  # writing to fresh memory is faster than adding to it
                part[...] = values
                self._begun.add(place)

    def _nonnegative(self, values: Array) -> Array:
        """Clear negative rounding errors, and note any negative count that is more than that."""
        cleared = without_rounding(values, self.negligible)
        if cleared is not values:
            self.negative += self._by_region(cleared < 0)
        return cleared

    def _by_region(self, values: Array) -> Array:
        region = 2 + len(self._settings.states)
        return sum_to(
            values, tuple(n if i == region else 1 for i, n in enumerate(values.shape))
        ).ravel()

    def put_population(self, year: int, population: Array) -> None:
        """Record the population."""
        self._totals[year] = self._by_region(population)
        rounding = NEGLIGIBLE_SHARE * self._totals[year].max() + ROUNDING
        self.negligible = min(self.negligible, -min(rounding, NEGLIGIBLE_PERSONS))
        self.put("population", year, population)

    def put_period(self, t: int, period: Period) -> None:
        """Record the events of a period, and its troubles."""
        step, outcome, targets, is_valid = period.solved
        for name in self._settings.outputs:
            for streams in period.events(name, self._settings.states):
                self.put(name, t, *streams)
        for missing in period.unmet:
            self.put_unmet(t, *missing)
        if period.adjustment is not None:
            self.put("adjustment", t, period.adjustment)
        if self.wants("survivorship"):
            S, layout = outcome.survivorship()
            self.put("survivorship", t, layout.unfold(S))
        if not is_valid:
            self._nonnegative(outcome.events.survivors)
        if step.plan.is_tempered:
            self.tempered.add(self._settings.periods[t])
        if targets and round(targets.surplus) > 0:
            can_count_moves = not self._settings.method.moves_survivors
            advice = "; measure='moves' meets every target" if can_count_moves else ""
            self.notes.add(
                "a state has more migrants than its target flows, since people change state, move "
                f"and change back within a period{advice}"
            )

    def put_unmet(self, t: int, *streams: Array) -> None:
        """Record the emigrants who were not there to leave."""
        self.shortfall += sum(self._by_region(stream) for stream in streams)
        self.put("unmet_emigrants", t, *streams)

    def extremes(self) -> tuple[Array, Array]:
        """Return each region's largest factors of growth and of decline within a century."""
        century = min(max(100 // self._settings.n, 1), len(self._totals) - 1)
        earlier = self._totals[np.maximum(np.arange(len(self._totals)) - century, 0)]
        factor = divide(self._totals, earlier, 1)
        return factor.max(0), 1 / np.maximum(factor.min(0), 1 / EXTINCTION)
