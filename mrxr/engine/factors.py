"""Finding the factors on a period's rates at which all conditions hold.

Each group proposes the factor that would close its own gap, by Newton's rule with a rough slope.
Anderson's (1965) mixing of the last proposals then allows for how the groups act on each other.
Vectors run over the groups of all conditions.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mrxr.engine.arrays import Array
from mrxr.engine.conditions import Balance, Condition, Stock, Trial
from mrxr.engine.exits import total_rates
from mrxr.engine.mixing import Mixer
from mrxr.engine.period import Period
from mrxr.engine.plans import TransitionPlan
from mrxr.engine.settings import Settings
from mrxr.errors import ConvergenceError, InputError

#: Solves the period for factors on each kind of event, to a tolerance.
Solve = Callable[[Mapping[str, Array], float], Period]

#: The search gives up after this many trials, or this many that come no closer.
MOST_TRIALS, PATIENCE = 200, 20

#: One trial changes a factor at most this many times, and none goes beyond the second number.
STRIDE, HIGHEST = 10.0, 1e9

#: A gap of this many persons counts as closed, whatever the goal.
NOBODY = 1e-9


class FactorSearch:
    """Finds the factors of one run. Those of a period begin the search in the next."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._conditions = settings, settings.conditions
        sizes = [int(np.prod(condition.groups.shape)) for condition in self._conditions]
        self._edges = np.cumsum(sizes)[:-1]
        self._factors, self._mixer = np.ones(sum(sizes)), Mixer()

        def by_group(values: Sequence[object]) -> Array:
            return np.repeat(np.array(values), sizes)

        self._at_least = by_group([c.at_least for c in self._conditions])
        self._is_stock = by_group([isinstance(c, Stock) for c in self._conditions])
        self._may_vanish = by_group([min(c.scales.values()) > 0 for c in self._conditions])
        # Conditions on the same events would each close the whole of a common gap.
        self._sharers = by_group(
            [sum(_overlap(c, other) for other in self._conditions) for c in self._conditions]
        )

    def meet_conditions(
        self, t: int, given: Mapping[str, Array], solve: Solve
    ) -> tuple[Period, dict[str, Array]]:
        """Return the period in which all conditions hold, and the factors on its events."""
        self._given, self._solve = given, solve
        self._is_free = _joined([condition.is_free(given) for condition in self._conditions])
        self._gain = np.zeros_like(self._factors)
        self._spills: dict[int, tuple[Array, Array]] = {}
        self._mixer.begin_anew()
        trial, tolerance = self._first_trial(), self._settings.tolerance
        misses: list[Array] = []
        for count in range(MOST_TRIALS):
            balance = self._weigh(trial)
            misses.append(self._miss(balance, tolerance))
            if misses[-1].max() <= 1:
                return trial.period, self._by_events(self._factors)
            sizes = [np.linalg.norm(np.log1p(miss)) for miss in misses]
            if count > PATIENCE and min(sizes[-PATIENCE:]) > 0.99 * min(sizes[:-PATIENCE]):
                break
            if count % 5 == 0:
                self._measure_spills(trial)
            proposed = self._propose(balance)
            if np.allclose(proposed, self._factors, 1e-3 * tolerance, 0):
                break
            if not (further := self._advance(proposed)):
                break
            trial = further
        raise self._failure(t, self._weigh(trial), np.max(misses[-3:], 0))

    def _first_trial(self) -> Trial:
        """Try the last period's factors, or else none."""
        factors = np.where(self._is_free | (self._factors == 0), 1, self._factors)
        self._must_be_valid, tolerance = True, self._settings.tolerance
        if (factors != 1).any() and (trial := self._try(factors, tolerance)):
            self._factors = factors
            return trial
        self._factors = np.ones_like(factors)
        period = self._solve(self._by_events(self._factors), tolerance)
        self._must_be_valid = _is_possible(period)  # the inputs' own faults are reported elsewhere
        return Trial(self._given, self._split(self._factors), period, self._settings.states)

    def _advance(self, factors: Array) -> Trial | None:
        """Go to new factors, or part of the way if their rates are impossible."""
        for _ in range(8):
            if trial := self._try(factors, self._finer_tolerance()):
                self._factors = factors
                return trial
            factors = (factors + self._factors) / 2
        return None

    def _finer_tolerance(self) -> float:
        """Return a tolerance for target flows at which their error cannot hide a gap."""
        is_vital = all(
            c.scales.keys() <= {"births", "births_by_age", "deaths"} for c in self._conditions
        )
        return self._settings.tolerance if is_vital else max(self._settings.tolerance / 10, 1e-13)

    def _try(self, factors: Array, tolerance: float) -> Trial | None:
        try:
            period = self._solve(self._by_events(factors), tolerance)
        except (ConvergenceError, np.linalg.LinAlgError):
            return None
        if self._must_be_valid and not _is_possible(period):
            return None
        return Trial(self._given, self._split(factors), period, self._settings.states)

    def _split(self, vector: Array) -> list[Array]:
        parts = zip(self._conditions, np.split(vector, self._edges), strict=True)
        return [part.reshape(condition.groups.shape) for condition, part in parts]

    def _by_events(self, factors: Array) -> dict[str, Array]:
        """Multiply together the factors on each kind of event."""
        products: dict[str, Array] = {}
        for condition, part in zip(self._conditions, self._split(factors), strict=True):
            for name, power in condition.scales.items():
                products[name] = products.get(name, 1.0) * condition.groups.spread(part**power)
        return products

    def _weigh(self, trial: Trial) -> Balance:
        balances = [condition.weigh(trial) for condition in self._conditions]
        value, goal, slope = map(_joined, zip(*balances, strict=True))
        return Balance(value, np.where(self._is_free, value, goal), slope)

    def _miss(self, balance: Balance, tolerance: float) -> Array:
        """Return each gap over what is allowed; the two sides of an equality have half each."""
        gap = balance.goal - balance.value
        gap[self._at_least & (self._factors == 0) & (gap < 0)] = 0
        return abs(gap) / (tolerance / 2 * abs(balance.goal) + NOBODY)

    def _propose(self, balance: Balance) -> Array:
        """Return the factors to try next."""
        factors, gap = self._factors, balance.goal - balance.value
        # A factor of zero shows no slope, so the last one is kept.
        np.divide(balance.slope, factors, out=self._gain, where=factors > 0)
        has_effect = abs(self._gain) > 1e-30
        change = np.divide(gap, self._gain, out=np.zeros_like(gap), where=has_effect)
        for place, spill in self._spills.items():
            _pass_on(self._split(change)[place], *spill)
        is_needless = np.where(self._is_stock, factors + change <= 0, balance.goal == 0)
        vanishes = is_needless & self._may_vanish & has_effect & ~self._is_free
        proposed = np.where(vanishes, 0, np.maximum(factors + change, factors / STRIDE))
        moves = (proposed > 0) & (factors > 0) & has_effect & ~self._is_free
        ratio = np.minimum(proposed[moves] / factors[moves], STRIDE)
        step = self._mixer.mix(moves, np.log(factors[moves]), np.log(ratio) / self._sharers[moves])
        proposed[moves] = factors[moves] * np.exp(step.clip(-np.log(STRIDE), np.log(STRIDE)))
        return np.minimum(proposed, HIGHEST)

    def _measure_spills(self, trial: Trial) -> None:
        """Measure how events respond to the factors of their own age and of the one below.

        Nudging every other age shows the one response at those ages, and the other between them.
        """
        for place, condition in enumerate(self._conditions):
            if not condition.spills_over:
                continue
            before, responses = condition.weigh(trial), []
            is_even = np.indices(condition.groups.shape)[2] % 2 == 0
            for is_nudged in (is_even, ~is_even):
                factors = self._factors.copy()
                self._split(factors)[place][is_nudged] *= 0.999
                if nudged := self._try(factors, self._finer_tolerance()):
                    responses.append((before.value - condition.weigh(nudged).value) / 0.001)
            if len(responses) == 2:
                own, younger = np.where(is_even, responses, responses[::-1])
                factor = trial.factors[place]
                works = (own > 1e-3 * before.slope) & (np.roll(factor, 1, 2) > 0)
                with np.errstate(divide="ignore"):
                    younger = younger * factor / np.roll(factor, 1, 2)
                    self._spills[place] = (
                        np.where(works, own / before.slope, 1),
                        np.where(works, younger / before.slope, 0),
                    )

    def _failure(self, t: int, balance: Balance, misses: Array) -> InputError:
        """Name the conditions that still miss, with their worst groups, and their rivals."""
        columns = (self._split(v) for v in (misses, *balance, self._factors))
        unmet, details = [], []
        for condition, miss, *values in zip(self._conditions, *columns, strict=True):
            if miss.max() > 1:
                worst = np.unravel_index(miss.argmax(), miss.shape)
                unmet.append(condition)
                details.append(_describe(condition, worst, *(v[worst] for v in values)))
        rivals = [c for c in self._conditions if any(c is u or _overlap(c, u) for u in unmet)]
        names = list(dict.fromkeys(condition.name for condition in rivals))
        verdict = "cannot be met" if len(names) == 1 else "conflict or cannot be met"
        period = self._settings.periods[t]
        return InputError(
            f"in period {period}, {' and '.join(names)} {verdict}: {'; '.join(details)}"
        )


def _describe(
    condition: Condition,
    group: Sequence[int],
    value: float,
    goal: float,
    slope: float,
    factor: float,
) -> str:
    at, events = condition.groups.describe(group), " and ".join(condition.scales)
    text = f"{condition.name} has {value:.8g} for {goal:.8g}" + (f" at {at}" if at else "")
    if factor == 0 and isinstance(condition, Stock):
        return f"{text} with no {events} at all, which only replacement(at_least=True) allows"
    if slope == 0:
        return f"{text}, where there are no {events} to scale"
    advice = ", and wider age groups may help" if condition.spills_over else ""
    return f"{text} with a factor of {factor:.3g}{advice}"


def _pass_on(change: Array, own: Array, younger: Array) -> None:
    """Correct each age's change of factor, in place, for what the age below passes on."""
    passed: Array | float = 0.0
    for age in range(change.shape[2]):
        at = np.s_[:, :, age]
        passed = change[at] = (change[at] - younger[at] * passed) / own[at]


def _joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([array.ravel() for array in arrays])


def _overlap(one: Condition, other: Condition) -> bool:
    """Tell whether two conditions scale any of the same events."""
    axes = zip(one.groups.members, other.groups.members, strict=False)
    return bool(one.scales.keys() & other.scales.keys()) and all(
        ((mine >= 0) & (theirs >= 0)).any() for mine, theirs in axes
    )


def _is_possible(period: Period) -> bool:
    """Tell whether no count is negative, and no probabilities of leaving exceed 1."""
    step, plan = period.step, period.step.plan
    if not isinstance(plan, TransitionPlan):
        return period.is_valid
    leaving = total_rates(plan, step.exits)[1] + (step.exchange.departing if step.exchange else 0)
    fits = (leaving <= plan.highest_rate(0.0) + 1e-9).all()
    return period.is_valid and bool(fits)
