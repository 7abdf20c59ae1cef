"""Survivorship, the matrices that carry each cohort through one step, and the events on the way."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from mrxr.errors import InputError, ModelWarning
from mrxr.lifetable.durations import is_closed, with_common_ages
from mrxr.lifetable.matrices import MATRIX, SHARE_ROUNDING, SUM_ROUNDING, arrange_rates, solve
from mrxr.lifetable.multiregional import matrices_m_and_b
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.lifetable.spells import Spell, cohort_span, spared_share, spell
from mrxr.methods import DEFAULT_METHOD, METHODS, Method
from mrxr.numerics.arrays import Array
from mrxr.schema import facts
from mrxr.schema.labels import (
    Labels,
    age_width,
    aligned,
    at_destination,
    at_origin,
    by_region,
    identity,
    locate,
    off_diagonal,
    relabel,
    require_dims,
    without_metadata,
)
from mrxr.schema.values import align_and_validate, inspect_values, raise_unless
from mrxr.schema.variables import RESULTS


def survivorship(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = DEFAULT_METHOD,
    duration: xr.DataArray | None = None,
    streams: str | None = None,
    earlier_rate: xr.DataArray | None = None,
    temper: bool = False,
) -> xr.DataArray:
    """Return the share S of each cohort that is alive in each region one step later.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over region and age groups of one width n.
    emigration_rate : xarray.DataArray
        Moves per person-year, over age, origin and destination.
    method : {"mdt", "linear", "exponential", "period_cohort", "transition", "probability"}
        The first three take rates by age at the event. `period_cohort` takes both by the age
        reached at the step's end. `transition` takes mortality by age at death, and by age
        reached the share of survivors who live elsewhere, divided by n (n/2 for the newborn).
        `probability` takes the probabilities of dying and of departing, by age reached.
    duration : xarray.DataArray, optional
        The matrix Δ in years, for rates by age at the event; see `mean_duration`.
    streams : str, optional
        A dimension of `emigration_rate` whose labels are kinds of move that act together.
    earlier_rate : xarray.DataArray, optional
        By age reached, each cohort's moves per person-year before it reaches that age group. By
        default they are those of the group below. For rates by cohort, repeat `emigration_rate`.
    temper : bool
        Lower the last cohort's earlier rates where they fall so steeply into the open group that
        its survivorship or its events could be negative.

    Returns
    -------
    xarray.DataArray
        Shares over destination, origin and the age group reached. The first group is the survival
        of births, and the last that of the two oldest groups together.

    See Also
    --------
    occurrences : The deaths and moves that go with S.
    project_step : Carries a population by S.

    Notes
    -----
    The three kinds are A(0)⁻¹, A(x)⁻¹ B(x - n) and (n M(z) + B(z - n))⁻¹ B(z - n), with A and B
    as in `transition_probabilities`.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 13-15. Willekens and Drewe (1984). Rees (1989), eqs. 19-21.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> q = xr.DataArray([0, 0.1], {"age": [0, 1]})
    >>> departing = xr.DataArray([[0, 0.2], [0, 0]], places)
    >>> survivorship(q, departing, method="probability").sel(age=1, origin="A").values
    array([0.71, 0.19])
    """
    rates = _rates_of(
        facts.method_of(mortality, method),
        mortality,
        emigration_rate,
        streams,
        earlier_rate,
        temper,
        duration,
    )
    return _checked(rates.survivorship())


def occurrences(
    entering: xr.DataArray,
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = DEFAULT_METHOD,
    streams: str | None = None,
    earlier_rate: xr.DataArray | None = None,
    temper: bool = False,
) -> xr.Dataset:
    """Count one step's deaths and moves as events: each rate times its person-years.

    Parameters
    ----------
    entering : xarray.DataArray
        Persons by region and age reached; see `cohorts`.
    mortality, emigration_rate, method, streams, earlier_rate, temper
        As for `survivorship`. The method "transition" knows no events.

    Returns
    -------
    xarray.Dataset
        Persons by age reached: `deaths` by region of death, and `moves` by origin, destination and
        stream.

    See Also
    --------
    deaths, migrants : The same step, counted by where people are at its two ends.

    Notes
    -----
    With k' = S k, a cohort's events are those of (I - B(x - n)) k in the group that it leaves, and
    of (A(x) - I) k' in the one that it reaches. So k' = k - deaths + arrivals - departures.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 8-15.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> q = xr.DataArray([0, 0.1], {"age": [0, 1]})
    >>> departing = xr.DataArray([[0, 0.2], [0, 0]], places)
    >>> k = xr.DataArray([[0, 0], [1000, 0]], {"age": [0, 1], "region": ["A", "B"]})
    >>> occurrences(k, q, departing, method="probability").deaths.sel(age=1).values.round()
    array([90., 10.])
    """
    with_events = [name for name, one in METHODS.items() if not one.moves_survivors]
    rule = facts.method_of(mortality, method, with_events)
    require_dims("entering", entering, "age", "region")
    rates = _rates_of(rule, mortality, emigration_rate, streams, earlier_rate, temper)
    (k,) = align_and_validate(entering=entering)
    S, k = aligned(survivorship=_checked(rates.survivorship()), entering=k)
    k = at_origin(k)
    deaths, moves = rates.events(k, relabel((S * k).sum("origin"), "destination", "origin"))
    return xr.Dataset(
        {
            "deaths": without_metadata(by_region(deaths)).assign_attrs(RESULTS["deaths"].attrs),
            "moves": without_metadata(moves).assign_attrs(RESULTS["flows"].attrs),
        }
    )


@dataclass(frozen=True)
class _Rates(ABC):
    """Checked deaths `d` by origin and moves `e`. Each subclass is one way to read them.

    `e` may be split by the dimensions in `streams`.
    """

    method: Method
    d: xr.DataArray
    e: xr.DataArray
    streams: list[str]

    @abstractmethod
    def survivorship(self) -> xr.DataArray:
        """Return S."""

    @abstractmethod
    def events(self, k: xr.DataArray, end: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        """Return deaths and moves, from the people by origin at the step's start and at its end."""


def _rates_of(
    method: Method,
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    streams: str | None,
    earlier_rate: xr.DataArray | None,
    temper: bool,
    duration: xr.DataArray | None = None,
) -> _Rates:
    """Check the arguments, and choose the method's arithmetic."""
    for name, given in {"earlier_rate": earlier_rate, "duration": duration}.items():
        if given is not None and method.moves_by_cohort:
            raise InputError(f"{name} does not apply to the method {method.name!r}")
    if duration is not None and (temper or earlier_rate is not None):
        raise InputError("duration cannot be combined with temper or earlier_rate")
    kinds = [streams] if streams else []
    d, e, e_before = _validate_rates(mortality, emigration_rate, earlier_rate, method, kinds)
    if method.takes_probabilities:
        return _Probabilities(method, d, e, kinds)
    if method.moves_survivors:
        return _SharesOfSurvivors(method, d, e, kinds)
    if method.vital_rates_by_cohort:
        return _RatesByCohort(method, d, e, kinds)
    return _RatesByAge(method, d, e, kinds, e_before, temper, duration)


def _validate_rates(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    earlier_rate: xr.DataArray | None,
    method: Method,
    streams: list[str],
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray | None]:
    """Return checked deaths by origin, moves, and the earlier moves by the age group left."""
    given = {"mortality": mortality, "emigration_rate": emigration_rate}
    if method.takes_probabilities:  # under a rate's name, they would seem to be in the wrong unit
        given = {"dying": mortality, "departing": emigration_rate}
    if earlier_rate is not None:
        given["earlier_rate"] = earlier_rate
    d, e, *earlier = align_and_validate(**given)
    for name, rate in zip(("emigration_rate", "earlier_rate"), (e, *earlier), strict=False):
        require_dims(name, rate, *MATRIX, *streams)
    d, e = with_common_ages(at_origin(d), off_diagonal(e))
    if not earlier:
        return d, e, None
    return d, e, with_common_ages(d, off_diagonal(earlier[0]))[1].shift(age=-1, fill_value=0)


@dataclass(frozen=True)
class _RatesByAge(_Rates):
    """Rates by age at the event: a cohort has a spell in each of two age groups."""

    e_before: xr.DataArray | None
    temper: bool
    duration: xr.DataArray | None

    @cached_property
    def _spells(self) -> tuple[Spell, Spell]:
        """The spells of the cohort that leaves each age group, and of that which reaches it."""
        earlier = later = spell(self.d, self.e, self.method, self.streams)
        if self.e_before is not None:
            earlier = spell(self.d, self.e_before, self.method, self.streams)
        return earlier.tempered(later) if self.temper else earlier, later

    def survivorship(self) -> xr.DataArray:
        if self.duration is None:
            earlier, later = self._spells
            M, B, B_earlier = later.M, later.B, earlier.B
        else:
            M, B = matrices_m_and_b(self.d, self.e.sum(self.streams), self.method, self.duration)
            B_earlier = B
        I = identity(M)
        before = B_earlier.shift(age=1).fillna(I)
        before = before + I * spared_share(self.d, before)
        return solve(age_width(self.d) * M + B.where(is_closed(M), before), before)

    def events(self, k: xr.DataArray, end: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        (earlier, later), n, closed = self._spells, age_width(k), is_closed(k)
        passing = k - end.where(~closed, 0)  # eq. 15: the open group's earlier spell is of k - k'
        leaving = earlier.events(passing.shift(age=-1, fill_value=0))
        first = [events.shift(age=1, fill_value=0) for events in leaving]
        first[0] = first[0] - spared_share(later.d, earlier.B.shift(age=1, fill_value=0)) * passing
        deaths, moves = (
            before + n * rate * end - after.where(closed, 0)
            for before, rate, after in zip(
                first, (later.d, later.e), later.events(end), strict=True
            )
        )
        return deaths, moves


class _RatesByCohort(_Rates):
    """Rates by the age reached: a cohort has one spell (Willekens and Drewe 1984)."""

    @cached_property
    def _spell(self) -> Spell:
        return spell(self.d, self.e, self.method, self.streams)

    def survivorship(self) -> xr.DataArray:
        M, B = self._spell.M, self._spell.B
        return solve(B + cohort_span(self.d) * M, B)

    def events(self, k: xr.DataArray, end: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        years = cohort_span(self.d) * end  # lived by those who are there at the end
        early_deaths, early_moves = self._spell.events(k - end)
        return self.d * years + early_deaths, self.e * years + early_moves


class _SharesOfSurvivors(_Rates):
    """People survive as in their origin, and a share is found elsewhere (Rees 1989, eqs. 19-21)."""

    def survivorship(self) -> xr.DataArray:
        elsewhere = cohort_span(self.d) * self.e.sum(self.streams)
        staying = 1 - require_stayers(elsewhere, elsewhere.sum("destination")).sum("destination")
        surviving = survival_ratios(self.d, method=self.method.life_table)
        return (elsewhere + identity(self.e) * staying) * surviving

    def events(self, k: xr.DataArray, end: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        raise InputError(f"the method {self.method.name!r} knows no events")


class _Probabilities(_Rates):
    """Probabilities by the age reached, with deaths among part of the step's net arrivals too."""

    def survivorship(self) -> xr.DataArray:
        p = self.e.sum(self.streams)
        leaving = self.d + p.sum("destination")
        q = require_probabilities(self.d, leaving, "mortality and emigration_rate")
        spared_on_arrival = 1 - at_destination(by_region(_share_of_step(q) * q))
        return identity(p) * (1 - q) - spared_on_arrival * arrange_rates(0 * q, p)

    def events(self, k: xr.DataArray, end: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        moves = self.e * k
        arrivals = relabel(moves.sum(["origin", *self.streams]), "destination", "origin")
        net_arrivals = arrivals - moves.sum(["destination", *self.streams])
        return self.d * (k + _share_of_step(self.d) * net_arrivals), moves


def _share_of_step(q: xr.DataArray) -> xr.DataArray:
    """Return h, the weight of arrivals and departures in the people at risk of dying."""
    return xr.where(q["age"] > q["age"].values[0], 1 / 2, 2 / 3)


def require_stayers(
    array: xr.DataArray, elsewhere: xr.DataArray, names: str = "emigration_rate"
) -> xr.DataArray:
    """Return `array`, refusing it where the share of survivors found `elsewhere` exceeds 1."""
    return raise_unless(
        array,
        elsewhere <= 1 + SHARE_ROUNDING,
        f"{names} moves more people than survive {{at}}: in the transition method, rates times "
        "the step are shares of the survivors",
    )


def require_probabilities(array: xr.DataArray, total: xr.DataArray, names: str) -> xr.DataArray:
    """Return `array`, refusing it where the probabilities of leaving a cell exceed 1."""
    return raise_unless(
        array, total <= 1 + SUM_ROUNDING, f"the probabilities in {names} sum to more than 1 {{at}}"
    )


def _checked(S: xr.DataArray) -> xr.DataArray:
    """Warn of survivorship outside [0, 1], and set to zero what is negative only by rounding."""
    S = inspect_values(S.transpose(..., *MATRIX), _warn_if_invalid)
    return S.where((S > 0) | (S < -SHARE_ROUNDING), 0.0).rename("survivorship")


def _warn_if_invalid(S: Array, labels: Labels) -> None:
    faults = {
        "is negative": S < -SHARE_ROUNDING,
        "sums to more than 1": (S.sum(-2, keepdims=True) > 1 + SUM_ROUNDING) & (S > 0),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            warnings.warn(
                f"survivorship {fault} {locate(wrong, labels)}: rates fall too steeply from the "
                "age group before",
                ModelWarning,
                stacklevel=2,
            )
