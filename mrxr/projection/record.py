"""What one run keeps of its results, and what its user must be told about them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mrxr.engine.arrays import Array, divide
from mrxr.errors import listing
from mrxr.projection.options import Options
from mrxr.schema.variables import RESULTS

#: Change within a century beyond these factors is reported as extreme.
MOST_GROWTH = 20
MOST_DECLINE = 10


class Record:
    """Writes one run into its part of the output arrays, summing over what is not kept."""

    def __init__(self, arrays: Mapping[str, Array], options: Options) -> None:
        self._arrays, self._options = arrays, options
        years, regions = len(options.labels["year"]), len(options.labels["region"])
        self._totals = np.zeros((years, regions))
        self.shortfall, self.negative = np.zeros(regions), np.zeros(regions)
        self.tempered: set[int] = set()  # periods

    @property
    def negligible(self) -> float:
        """Negative counts above this are rounding, and are set to zero."""
        return -min(1e-3, 1e-9 * self._totals.max() + 1e-15)

    def wants(self, name: str) -> bool:
        """Tell whether a variable is kept."""
        return name in self._arrays

    def put(self, name: str, t: int, values: Array) -> None:
        """Record one period or year of a variable."""
        if name not in self._arrays:
            return
        variable, kept = RESULTS[name], self._options.outputs[name]
        time, *dims = variable.dims
        if not variable.signed:
            values = self.nonnegative(values)
        if summed := tuple(axis for axis, dim in enumerate(dims) if dim not in kept):
            values = values.sum(summed)
        if time in kept:
            self._arrays[name][t] = values
        else:
            self._arrays[name][...] += values

    def nonnegative(self, values: Array) -> Array:
        """Clear negative rounding errors, and note any negative count that is more than that."""
        if (lowest := values.min()) >= 0:
            return values
        if lowest < self.negligible:
            self.negative += (values < self.negligible).reshape(-1, len(self.negative)).any(0)
        return np.where(values < self.negligible, values, np.maximum(values, 0))

    def count(self, year: int, population: Array) -> None:
        """Record the population."""
        self._totals[year] = population.sum((0, 1))
        self.put("population", year, population)

    def unmet(self, t: int, emigrants: Array | float) -> None:
        """Record the emigrants that were not there to leave."""
        self.shortfall += emigrants
        self.put("unmet_emigrants", t, np.broadcast_to(emigrants, self.shortfall.shape))

    def extremes(self) -> tuple[Array, Array]:
        """Return each region's largest factors of growth and of decline within a century."""
        century = min(max(100 // self._options.n, 1), len(self._totals) - 1)
        earlier = self._totals[np.maximum(np.arange(len(self._totals)) - century, 0)]
        factor = divide(self._totals, earlier, 1)
        return factor.max(0), 1 / np.maximum(factor.min(0), 1e-9)


class Alerts:
    """Gathers the runs' troubles, so that each kind is reported once."""

    def __init__(self, regions: Sequence[str]) -> None:
        self._regions = np.asarray(regions)
        self._worst: dict[str | None, Array] = {}
        self._tempered: set[int] = set()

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
        self._worst[scenario] = np.maximum(self._worst.get(scenario, 0), found)

    def messages(self) -> Iterator[str]:
        """Describe the troubles, naming the worst regions first."""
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
                "Constant migration rates compound; flow_factor can taper them"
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
