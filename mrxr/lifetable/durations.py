"""Mean duration at transfer: how long those who leave an age group have lived in it."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mrxr.errors import ModelWarning, require_choice
from mrxr.lifetable.matrices import MATRIX, apply_along_ages, exit_rates
from mrxr.methods import DEFAULT_METHOD, LIFE_TABLE_METHODS, METHODS, Method
from mrxr.numerics import durations as positional
from mrxr.numerics.arrays import Array
from mrxr.schema import facts
from mrxr.schema.labels import Labels, identity, locate, numeric_labels, ratio, require_dims
from mrxr.schema.values import align_and_validate, inspect_values


def death_duration(mortality: xr.DataArray, *, method: str = DEFAULT_METHOD) -> xr.DataArray:
    """Estimate the years lived in each age group by those who die in it.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age. Groups may be unequal; the last is open. Without a `sex`
        label of female or male, the infant rules of the two sexes are averaged.
    method : {"mdt", "linear", "exponential"}
        Infant rules and Greville's formula; half the group; or constant intensity. The first two
        fall back to the third where they are undefined or would leave no survivors.

    Returns
    -------
    xarray.DataArray
        Years, over the dimensions of `mortality`; 1/m in the open group.

    See Also
    --------
    life_table : Has these as `ax`.
    mean_duration : The same for deaths and moves together.

    Notes
    -----
    In a group of n years with the death rate m, the duration is

        "linear":       a = n/2
        "exponential":  a = 1/m − n / (exp(nm) − 1)
        "mdt":          a = n/2 − n²/12 (m − k), where k is the slope of log m over age.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 47-51. Preston, Heuveline and Guillot (2001), table 3.3.

    Examples
    --------
    >>> death_duration(xr.DataArray([0.01, 0.05], {"age": [60, 70]}), method="linear").values
    array([ 5., 20.])
    """
    (m,) = align_and_validate(mortality=mortality)
    closed = closed_duration(m, facts.method_of(mortality, method, LIFE_TABLE_METHODS))
    with np.errstate(divide="ignore"):
        return closed.where(is_closed(m), 1 / m).rename("duration")


def mean_duration(
    mortality: xr.DataArray,
    emigration_rate: xr.DataArray,
    *,
    method: str = DEFAULT_METHOD,
    moves: str = "midpoint",
) -> xr.DataArray:
    """Estimate the matrix Δ of mean durations at transfer.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age and region.
    emigration_rate : xarray.DataArray
        Moves per person-year, over age, origin and destination.
    method : {"mdt", "linear"}
        The rule for deaths, as in `death_duration`.
    moves : {"midpoint", "greville"}
        The rule for moves. Either is shortened where more would leave than there are.

    Returns
    -------
    xarray.DataArray
        Years, over age, destination and origin; NaN in the open group. The diagonal is the
        rate-weighted mean over all exits from the origin, so that nobody is created or lost.

    See Also
    --------
    death_duration : The rule for deaths alone.
    transition_probabilities : Where Δ is used.

    Notes
    -----
    Δ(j, i) is the time in the age group before a move from i to j. With the duration a at death,

        Δ(i, i) = (a d(i) + Σ Δ(j, i) e(i, j)) / (d(i) + Σ e(i, j)).

    References
    ----------
    Buettner and Muenz (2018b), eqs. 6 and 47-50.

    Examples
    --------
    >>> places = {"origin": ["A", "B"], "destination": ["A", "B"]}
    >>> moves = xr.DataArray([[0, 0.03], [0.02, 0]], places)
    >>> mortality = xr.DataArray([0.01, 0.05], {"age": [60, 70]})
    >>> mean_duration(mortality, moves, method="linear").sel(age=60, origin="A").values
    array([5., 5.])
    """
    with_durations = [n for n in LIFE_TABLE_METHODS if not METHODS[n].has_constant_intensities]
    rule = facts.method_of(mortality, method, with_durations)
    require_choice("moves", moves, ("midpoint", "greville"))
    d, e = with_common_ages(*exit_rates(mortality, emigration_rate))
    of_deaths = closed_duration(d, rule)
    of_moves = _greville_durations(e) if moves == "greville" else group_widths(d) / 2
    of_moves = shorten_durations(d, e, of_deaths, of_moves)
    return joint_duration(d, e, of_deaths, of_moves).where(is_closed(d))


def shorten_durations(
    d: xr.DataArray, e: xr.DataArray, of_deaths: xr.DataArray, of_moves: xr.DataArray
) -> xr.DataArray:
    """Return the durations of moves, shortened where more would leave than deaths spare."""
    remaining = (1 - of_deaths * d).clip(min=0)
    leaving = (of_moves * e).sum("destination")
    return of_moves * ratio(remaining, leaving).where(leaving > remaining, 1)


def joint_duration(
    d: xr.DataArray, e: xr.DataArray, of_deaths: xr.DataArray, of_moves: xr.DataArray
) -> xr.DataArray:
    """Return Δ from the durations of deaths and of moves."""
    exits = d + e.sum("destination")
    of_exits = ratio(of_deaths * d + (of_moves * e).sum("destination"), exits)
    diagonal = of_exits.where(exits > 0, of_deaths)
    return xr.where(identity(e), diagonal, of_moves).transpose(..., *MATRIX)


def with_common_ages(d: xr.DataArray, e: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Give both rates the age groups that either has."""
    require_dims("mortality", d if "age" in d.dims else e, "age")
    ages = (d if "age" in d.dims else e)["age"].values
    d, e = (rate if "age" in rate.dims else rate.expand_dims(age=ages) for rate in (d, e))
    return d, e


def is_closed(array: xr.DataArray) -> xr.DataArray:
    """Return False for the open age group."""
    return array["age"].reset_coords(drop=True) < numeric_labels("age", array["age"])[-1]


def group_widths(array: xr.DataArray) -> xr.DataArray:
    """Return the widths n of the age groups; 1 for the open group, where L = M⁻¹ l."""
    require_dims("mortality", array, "age")
    age = numeric_labels("age", array["age"])
    return xr.DataArray(np.append(np.diff(age), 1.0), coords={"age": age})


def male_share(sex: ArrayLike) -> Array:
    """Return the weight of the male infant rule for each sex label."""
    sex = np.asarray(sex, dtype=object)
    return 0.5 + 0.5 * (sex == "male") - 0.5 * (sex == "female")


def closed_duration(m: xr.DataArray, method: Method) -> xr.DataArray:
    """Return the duration of deaths for checked rates; 0 in the open group."""
    n = group_widths(m)
    if method.deaths_at_midpoint:
        m = warn_beyond_linear(m, n.where(is_closed(m), 0))
    age = n["age"].values

    def rule(rate: Array, male: Array) -> Array:
        return positional.years_before_death(rate, age, male[0], method)

    sex = m["sex"].reset_coords(drop=True) if "sex" in m.coords else xr.DataArray("both")
    return apply_along_ages(rule, m, sex.copy(data=male_share(sex.values)).expand_dims(age=age))


def warn_beyond_linear(m: xr.DataArray, n: xr.DataArray) -> xr.DataArray:
    """Warn of death rates of 2/n and more, at which the linear method has no survivors."""
    # Tasks look ages up in a dict, since a pandas index is not safe to share between threads.
    spans = n.to_series().to_dict()

    def inspect(rate: Array, labels: Labels) -> None:
        here = [spans[x] for x in labels["age"]] if "age" in labels else max(spans.values())
        span = xr.Variable(labels.keys() & {"age"}, here).set_dims(m.dims).values
        if (wrong := rate * span >= 2).any():
            warnings.warn(
                f"mortality {locate(wrong, labels)} is too high for the linear rule, which would "
                "give negative probabilities; those cells use a constant intensity",
                ModelWarning,
                stacklevel=2,
            )

    return inspect_values(m, inspect)


def _greville_durations(e: xr.DataArray) -> xr.DataArray:
    """Return the durations of moves by Greville's formula; 0 in the open group."""
    age = e["age"].values

    def rule(rate: Array) -> Array:
        n = positional.widths(age, rate.ndim)
        closed = positional.feasible(positional.greville(rate, age), rate[:-1], n)
        return np.concatenate([closed, np.zeros_like(rate[-1:])])

    return apply_along_ages(rule, e)
