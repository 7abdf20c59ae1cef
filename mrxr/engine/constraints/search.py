"""Finding the factors on a period's rates at which all conditions hold.

Each group proposes the factor that would close its own gap, by Newton's rule with a rough slope.
Mixing in the last proposals then allows for how the groups act on each other. Vectors run over the
groups of all conditions.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from math import prod

import numpy as np

from mrxr.engine.constraints.conditions import Balance, Condition, Stock, Trial, reported
from mrxr.engine.period import Period
from mrxr.engine.settings import Settings
from mrxr.errors import ConvergenceError, InputError
from mrxr.numerics.arrays import ROUNDING, TINY, Array

#: Solves the period for factors on each kind of event, and meets target flows to a tolerance.
Solve = Callable[[Mapping[str, Array], float], Period]

#: The search gives up after `MOST_TRIALS`, or after `PATIENCE` trials whose gaps stay above
#: `CLOSER` times the smallest before.
MOST_TRIALS, PATIENCE, CLOSER = 200, 20, 0.99

#: One trial multiplies or divides a factor by at most this.
STRIDE = 10.0

#: No factor goes beyond this, so that a goal out of reach ends in an error and not in overflow.
HIGHEST_FACTOR = 1e9

#: A gap of this many persons counts as closed, whatever the goal.
NOBODY = 1e-9

#: The mixer remembers this many moves. It damps those whose response is below `FAINT` of their
#: length, and ignores directions that only `UNTOLD` of them tell apart.
MEMORY, FAINT, UNTOLD = 12, 1e-3, 1e-6

#: A step that fails is halved at most this many times.
MOST_HALVINGS = 8

#: Target flows are met this much more closely where their error could hide a gap in the migrants.
FINER = 10

#: Births and deaths hardly depend on how well target flows are met. So a period's first trial,
#: which seldom is its last, meets the flows this many times less closely.
ROUGHER = 100


class FactorSearch:
    """Finds the factors of one run. Those of a period begin the search in the next."""

    def __init__(self, conditions: Sequence[Condition], settings: Settings) -> None:
        self._settings, self._conditions = settings, conditions
        sizes = [prod(condition.groups.shape) for condition in conditions]
        self._spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
        self._factors, self._mixer = np.ones(sum(sizes)), Mixer()
        self._at_least = np.repeat([c.at_least for c in conditions], sizes)
        self._is_stock = np.repeat([isinstance(c, Stock) for c in conditions], sizes)
        self._may_vanish = np.repeat([min(c.scales.values()) > 0 for c in conditions], sizes)
        # Conditions on the same events would each close the whole of a common gap.
        sharers = [sum(_overlap(one, other) for other in conditions) for one in conditions]
        self._sharers = np.repeat(sharers, sizes)
        vital = {"births", "births_by_age", "deaths"}
        scales_migrants = any(condition.scales.keys() - vital for condition in conditions)
        self._tolerance = max(settings.tolerance / (FINER if scales_migrants else 1), ROUNDING)
        self._first_tolerance = self._tolerance * (1 if scales_migrants else ROUGHER)

    def meet_constraints(
        self, t: int, given: Mapping[str, Array], solve: Solve
    ) -> tuple[Period, dict[str, Array]]:
        """Return the period in which all conditions hold, and the factors on its events."""
        self._given, self._solve = given, solve
        self._is_free = _joined([condition.is_free(given) for condition in self._conditions])
        self._gain = np.zeros_like(self._factors)
        self._mixer.turn_to_similar()
        trial, misses, sizes = self._first_trial(), [], []
        for count in range(MOST_TRIALS):
            balance = self._weigh(trial)
            misses.append(miss := self._miss(balance))
            is_rough = trial.period.solved.step.tolerance > self._settings.tolerance
            if miss.max() <= 1 and not is_rough:
                return trial.period, self._by_events(self._factors, reported(self._conditions))
            sizes.append(np.linalg.norm(np.log1p(miss)))
            if count > PATIENCE and min(sizes[-PATIENCE:]) > CLOSER * min(sizes[:-PATIENCE]):
                break
            if not (further := self._advance(self._propose(balance))):
                break
            trial = further
        # Conditions in conflict may take turns to hold.
        columns = np.max(misses[-3:], 0), *self._weigh(trial), self._factors
        standings = zip(*map(self._split, columns), strict=True)
        raise _unmet_conditions(self._settings.periods[t], self._conditions, standings)

    def _first_trial(self) -> Trial:
        """Try the last period's factors, or else none."""
        self._factors = np.where(self._is_free | (self._factors == 0), 1, self._factors)
        self._must_be_possible = True
        if (self._factors != 1).any() and (
            trial := self._try(self._factors, self._first_tolerance)
        ):
            return trial
        self._factors = np.ones_like(self._factors)
        # At the usual tolerance, so that conditions that hold already change nothing.
        period = self._solve(self._by_events(self._factors), self._settings.tolerance)
        self._must_be_possible = period.is_possible  # the inputs' own faults are reported elsewhere
        return Trial(self._given, self._split(self._factors), period, self._settings.states)

    def _advance(self, factors: Array) -> Trial | None:
        """Go to new factors, or part of the way if their rates are impossible."""
        for _ in range(MOST_HALVINGS):
            if trial := self._try(factors, self._tolerance):
                self._factors = factors
                return trial
            factors = (factors + self._factors) / 2
        return None

    def _try(self, factors: Array, tolerance: float) -> Trial | None:
        try:
            period = self._solve(self._by_events(factors), tolerance)
        except (ConvergenceError, np.linalg.LinAlgError):
            return None
        if self._must_be_possible and not period.is_possible:
            return None
        return Trial(self._given, self._split(factors), period, self._settings.states)

    def _split(self, vector: Array) -> list[Array]:
        """Return each condition's part of a vector, as a view by group."""
        parts = zip(self._conditions, self._spans, strict=True)
        return [vector[span].reshape(condition.groups.shape) for condition, span in parts]

    def _by_events(self, factors: Array, only: Sequence[Condition] = ()) -> dict[str, Array]:
        """Multiply together the factors on each kind of event, of all conditions or `only` some."""
        products: dict[str, Array] = {}
        for condition, part in zip(self._conditions, self._split(factors), strict=True):
            if only and not any(condition is one for one in only):
                continue
            for name, power in condition.scales.items():
                products[name] = products.get(name, 1.0) * condition.groups.spread(part**power)
        return products

    def _weigh(self, trial: Trial) -> Balance:
        balances = [condition.weigh(trial) for condition in self._conditions]
        value, goal, slope = map(_joined, zip(*balances, strict=True))
        return Balance(value, np.where(self._is_free, value, goal), slope)

    def _miss(self, balance: Balance) -> Array:
        """Return each gap over what is allowed; the two sides of an equality have half each."""
        gap = balance.goal - balance.value
        has_no_migrants = (self._factors == 0) | (balance.slope == 0)
        gap[self._at_least & has_no_migrants & (gap < 0)] = 0
        return abs(gap) / (self._settings.tolerance / 2 * abs(balance.goal) + NOBODY)

    def _propose(self, balance: Balance) -> Array:
        """Return the factors to try next."""
        factors, gap = self._factors, balance.goal - balance.value
        # A factor of zero shows no slope, so the last one is kept.
        np.divide(balance.slope, factors, out=self._gain, where=factors > 0)
        acts = (abs(self._gain) > TINY) & ~self._is_free
        change = np.divide(gap, self._gain, out=np.zeros_like(gap), where=acts)
        is_needless = np.where(self._is_stock, factors + change <= 0, balance.goal == 0)
        proposed = np.where(acts, np.maximum(factors + change, factors / STRIDE), factors)
        proposed[acts & is_needless & self._may_vanish] = 0
        moves = acts & (proposed > 0) & (factors > 0)
        ratio = np.minimum(proposed[moves] / factors[moves], STRIDE)
        step = self._mixer.mix(moves, np.log(factors[moves]), np.log(ratio) / self._sharers[moves])
        proposed[moves] = factors[moves] * np.exp(step)
        return np.minimum(proposed, HIGHEST_FACTOR)


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([array.ravel() for array in arrays])


class Mixer:
    """Anderson's (1965) acceleration of an iteration x → x + step(x).

    It learns from past moves how the steps respond, and aims at where they would be zero.
    """

    def __init__(self) -> None:
        self._moves: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
        self._last: tuple[Array, Array] | None = None
        self._unknowns = np.zeros(0, bool)

    def turn_to_similar(self) -> None:
        """Begin a problem whose solution differs, but whose steps respond much as these did."""
        self._last = None

    def _begin_anew(self) -> None:
        self._last = None
        self._moves.clear()

    def mix(self, unknowns: Array, x: Array, step: Array) -> Array:
        """Return a better step from x. `unknowns` marks which of all possible ones x holds."""
        if not np.array_equal(unknowns, self._unknowns):
            self._unknowns = unknowns
            self._begin_anew()
        # Far from the solution the response is not linear, and past moves would mislead.
        if abs(step).max(initial=0) > 1:
            self._begin_anew()
            return step
        if self._last:
            self._moves.append((x - self._last[0], step - self._last[1]))
        self._last = x, step
        if not self._moves or not len(x):
            return step
        recent = list(self._moves)[-len(x) :]
        moves, responses = (np.array(part).T for part in zip(*recent, strict=True))
        lengths = np.linalg.norm(responses, axis=0) + FAINT * np.linalg.norm(moves, axis=0) + TINY
        weights = np.linalg.lstsq(responses / lengths, step, rcond=UNTOLD)[0] / lengths
        mixed = step - (moves + responses) @ weights
        return mixed / max(abs(mixed).max(), 1)


def _overlap(one: Condition, other: Condition) -> bool:
    """Tell whether two conditions scale any of the same events."""
    axes = zip(one.groups.members, other.groups.members, strict=False)
    return bool(one.scales.keys() & other.scales.keys()) and all(
        ((mine >= 0) & (theirs >= 0)).any() for mine, theirs in axes
    )


class UnmetConditions(InputError):
    """Constraints that conflict, or that no factors can meet."""

    #: Whether a group that misses its goal has no events that a factor could scale.
    lacks_events = False


def _unmet_conditions(
    period: int, conditions: Sequence[Condition], standings: Iterable[Sequence[Array]]
) -> UnmetConditions:
    """Return the error that names the conditions that miss, and any that scale the same events.

    Each condition's standing is, by group: its miss over what is allowed, its `Balance`, and its
    factors.
    """
    unmet, details, slopes = [], [], []
    for condition, (miss, *values) in zip(conditions, standings, strict=True):
        if miss.max() > 1:
            worst = tuple(map(int, np.unravel_index(miss.argmax(), miss.shape)))
            unmet.append(condition)
            value, goal, slope, factor = (float(v[worst]) for v in values)
            details.append(_describe(condition, worst, (value, goal, slope, factor)))
            slopes.append(slope)
    rivals = [one for one in conditions if any(_overlap(one, other) for other in unmet)]
    names = list(dict.fromkeys(condition.name for condition in rivals))
    verdict = "cannot be met" if len(names) == 1 else "conflict or cannot be met"
    error = UnmetConditions(
        f"in period {period}, {' and '.join(names)} {verdict}: {'; '.join(details)}"
    )
    error.lacks_events = 0 in slopes
    return error


def _describe(condition: Condition, group: Sequence[int], standing: Sequence[float]) -> str:
    value, goal, slope, factor = standing
    at, events = condition.groups.describe(group), " and ".join(condition.scales)
    text = f"{condition.name} has {value:.8g} for {goal:.8g}" + (f" at {at}" if at else "")
    if factor == 0 and isinstance(condition, Stock):
        return f"{text} with no {events} at all, which only replacement(at_least=True) allows"
    if slope == 0:
        return f"{text}, where there are no {events} to scale"
    return f"{text} with a factor of {factor:.3g}"
