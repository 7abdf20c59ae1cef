"""Survivorship, the matrices that carry each cohort through one step, and the events on the way."""

import warnings

import xarray as xr

from mrxr.errors import InputError, ModelWarning, require_choice
from mrxr.lifetable.durations import is_closed, with_common_ages
from mrxr.lifetable.matrices import MATRIX, arrange_rates, solve
from mrxr.lifetable.multiregional import matrices_m_and_b
from mrxr.lifetable.ordinary import survival_ratios
from mrxr.lifetable.spells import Spell, cohort_span, spared_share, spell
from mrxr.numerics.arrays import Array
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

#: The methods that take rates by the age reached at the step's end.
BY_COHORT = ("period_cohort", "transition", "probability")
METHODS = ("mdt", "linear", "exponential", *BY_COHORT)


def survivorship(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = "mdt",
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
    require_choice("method", method, METHODS)
    d, e, e_before = _validate_rates(mortality, emigration_rate, earlier_rate, method, streams)
    kinds = [streams] if streams else []
    if duration is not None and method in BY_COHORT:
        raise InputError(f"duration does not apply to the method {method!r}")
    if duration is not None and (temper or earlier_rate is not None):
        raise InputError("duration cannot be combined with temper or earlier_rate")
    if method == "probability":
        S = _from_probabilities(d, e.sum(kinds))
    elif method == "transition":
        S = _from_proportions(d, e.sum(kinds))
    elif method == "period_cohort":
        own = spell(d, e, method, kinds)
        S = solve(own.B + cohort_span(d) * own.M, own.B)
    elif duration is not None:
        M, B = matrices_m_and_b(d, e.sum(kinds), method, duration)
        S = _from_life_table(d, M, B, B)
    else:
        earlier, later = _two_spells(d, e, e_before, method, kinds, temper)
        S = _from_life_table(d, later.M, later.B, earlier.B)
    S = inspect_values(S.transpose(..., *MATRIX), _warn_if_invalid)
    return S.where((S > 0) | (S < -1e-12), 0.0).rename("survivorship")


def occurrences(
    entering: xr.DataArray,
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = "mdt",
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
    require_choice("method", method, [one for one in METHODS if one != "transition"])
    require_dims("entering", entering, "age", "region")
    S = survivorship(
        mortality,
        emigration_rate,
        method=method,
        streams=streams,
        earlier_rate=earlier_rate,
        temper=temper,
    )
    S, k = aligned(survivorship=S, entering=align_and_validate(entering=entering)[0])
    d, e, e_before = _validate_rates(mortality, emigration_rate, earlier_rate, method, streams)
    k, kinds = at_origin(k), [streams] if streams else []
    end = relabel((S * k).sum("origin"), "destination", "origin")
    if method == "probability":
        moves = e * k
        arrivals = relabel(moves.sum(["origin", *kinds]), "destination", "origin")
        deaths = d * (k + _share_of_step(d) * (arrivals - moves.sum(["destination", *kinds])))
    elif method == "period_cohort":
        own, years = spell(d, e, method, kinds), cohort_span(d) * end
        pairs = zip((d, e), own.events(k - end), strict=True)
        deaths, moves = (rate * years + early for rate, early in pairs)
    else:
        deaths, moves = _events_of_spells(
            *_two_spells(d, e, e_before, method, kinds, temper), k, end
        )
    return xr.Dataset(
        {
            "deaths": without_metadata(by_region(deaths)).assign_attrs(RESULTS["deaths"].attrs),
            "moves": without_metadata(moves).assign_attrs(RESULTS["flows"].attrs),
        }
    )


def _validate_rates(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    earlier_rate: xr.DataArray | None,
    method: str,
    streams: str | None,
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray | None]:
    """Return checked deaths by origin, moves, and the earlier moves by the age group left."""
    if earlier_rate is not None and method in BY_COHORT:
        raise InputError(f"earlier_rate does not apply to the method {method!r}")
    # Under a rate's name, probabilities would be taken for rates in the wrong unit.
    names = ("dying", "departing") if method == "probability" else ("mortality", "emigration_rate")
    given = dict(zip(names, (mortality, emigration_rate), strict=True))
    d, e, *earlier = align_and_validate(
        **given, **{} if earlier_rate is None else {"earlier_rate": earlier_rate}
    )
    for name, rate in zip(("emigration_rate", "earlier_rate"), (e, *earlier), strict=False):
        require_dims(name, rate, *MATRIX, *[streams] if streams else [])
    d, e = with_common_ages(at_origin(d), off_diagonal(e))
    if not earlier:
        return d, e, None
    return d, e, with_common_ages(d, off_diagonal(earlier[0]))[1].shift(age=-1, fill_value=0)


def _two_spells(
    d: xr.DataArray,
    e: xr.DataArray,
    e_before: xr.DataArray | None,
    method: str,
    streams: list[str],
    temper: bool,
) -> tuple[Spell, Spell]:
    """Return the spells of the cohort that leaves each age group, and of that which reaches it."""
    later = spell(d, e, method, streams)
    earlier = later if e_before is None else spell(d, e_before, method, streams)
    return earlier.tempered(later) if temper else earlier, later


def _from_life_table(
    d: xr.DataArray, M: xr.DataArray, B: xr.DataArray, B_earlier: xr.DataArray
) -> xr.DataArray:
    before = B_earlier.shift(age=1).fillna(identity(M))
    before = before + identity(M) * spared_share(d, before)
    return solve(age_width(d) * M + B.where(is_closed(M), before), before)


def _events_of_spells(
    earlier: Spell, later: Spell, k: xr.DataArray, end: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    n, closed = age_width(k), is_closed(k)
    passing = k - end.where(~closed, 0)  # eq. 15: the open group's earlier spell is that of k - k'
    first = [
        x.shift(age=1, fill_value=0) for x in earlier.events(passing.shift(age=-1, fill_value=0))
    ]
    first[0] = first[0] - spared_share(later.d, earlier.B.shift(age=1, fill_value=0)) * passing
    deaths, moves = (
        before + n * rate * end - after.where(closed, 0)
        for before, rate, after in zip(first, (later.d, later.e), later.events(end), strict=True)
    )
    return deaths, moves


def _from_proportions(d: xr.DataArray, e: xr.DataArray) -> xr.DataArray:
    elsewhere = cohort_span(d) * e
    staying = 1 - require_stayers(elsewhere, elsewhere.sum("destination")).sum("destination")
    return (elsewhere + identity(e) * staying) * survival_ratios(d)


def _from_probabilities(q: xr.DataArray, p: xr.DataArray) -> xr.DataArray:
    q = require_probabilities(q, q + p.sum("destination"), "mortality and emigration_rate")
    spared_on_arrival = 1 - at_destination(by_region(_share_of_step(q) * q))
    return identity(p) * (1 - q) - spared_on_arrival * arrange_rates(0 * q, p)


def _share_of_step(q: xr.DataArray) -> xr.DataArray:
    """Return h, the weight of arrivals and departures in the people at risk of dying."""
    return xr.where(q["age"] > q["age"].values[0], 1 / 2, 2 / 3)


def require_stayers(
    array: xr.DataArray, elsewhere: xr.DataArray, names: str = "emigration_rate"
) -> xr.DataArray:
    """Return `array`, refusing it where the share of survivors found `elsewhere` exceeds 1."""
    return raise_unless(
        array,
        elsewhere <= 1 + 1e-12,
        f"{names} moves more people than survive {{at}}: in the transition method, rates times "
        "the step are shares of the survivors",
    )


def require_probabilities(array: xr.DataArray, total: xr.DataArray, names: str) -> xr.DataArray:
    """Return `array`, refusing it where the probabilities of leaving a cell exceed 1."""
    return raise_unless(
        array, total <= 1 + 1e-9, f"the probabilities in {names} sum to more than 1 {{at}}"
    )


def _warn_if_invalid(S: Array, labels: Labels) -> None:
    faults = {
        "is negative": S < -1e-12,
        "sums to more than 1": (S.sum(-2, keepdims=True) > 1 + 1e-9) & (S > 0),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            warnings.warn(
                f"survivorship {fault} {locate(wrong, labels)}: rates fall too steeply from the "
                "age group before",
                ModelWarning,
                stacklevel=2,
            )
