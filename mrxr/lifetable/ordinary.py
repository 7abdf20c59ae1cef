"""The life table of a population that is closed to migration."""

from functools import partial

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.lifetable.durations import closed_duration, group_widths, is_closed
from mrxr.lifetable.matrices import SUM_ROUNDING, apply_along_ages
from mrxr.methods import DEFAULT_METHOD, METHODS
from mrxr.numerics import durations as positional
from mrxr.numerics.arrays import TINY
from mrxr.schema import facts
from mrxr.schema.labels import age_width, aligned, ratio, require_dims, with_units, without_metadata
from mrxr.schema.levels import as_level, indexes_of
from mrxr.schema.values import align_and_validate, raise_unless

#: The methods that measure a life expectancy by a life table of their own.
EXPECTANCY_METHODS = tuple(name for name, method in METHODS.items() if method.life_table == name)

_COLUMNS = {
    "mx": ("death rate", "year-1"),
    "ax": ("years lived in the group by those who die in it", "year"),
    "qx": ("probability of dying", "1"),
    "lx": ("survivors", "persons"),
    "dx": ("deaths", "persons"),
    "Lx": ("person-years lived", "persons year"),
    "Tx": ("person-years left", "persons year"),
    "ex": ("life expectancy", "year"),
}


def life_table(
    mortality: xr.DataArray, *, method: str = DEFAULT_METHOD, radix: float = 1.0
) -> xr.Dataset:
    """Build the ordinary life table of each region, sex or period separately.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age. Any first age and any widths; the last group is open.
    method : {"mdt", "linear", "exponential", "probability"}
        See `death_duration`. With "probability", `mortality` holds probabilities by the age
        reached; that is the default if it says so.
    radix : float
        Survivors at the first age.

    Returns
    -------
    xarray.Dataset
        Over the dimensions of `mortality`: the death rate `mx`; the years `ax` lived in the group
        by those who die in it; the probability of dying `qx`; survivors `lx` and deaths `dx`;
        person-years in the group, `Lx`, and from it on, `Tx`; and the life expectancy `ex` in
        years.

    See Also
    --------
    life_table_frame : One population's table, for printing.
    multiregional_life_table : With moves between the regions.

    Notes
    -----
    In a group of n years, q = n m / (1 + (n − a) m), l(x + n) = l (1 − q) and L = n l(x + n) + a d.
    In the open group q = 1 and L = l / m. T sums L from x on, and e = T / l.

    References
    ----------
    Preston, Heuveline and Guillot (2001), chapter 3.

    Examples
    --------
    >>> mortality = xr.DataArray([0.02, 0.02, 0.02], coords={"age": [0, 20, 60]})
    >>> life_table(mortality).ex.round(6).values
    array([50., 50., 50.])
    """
    rule = facts.method_of(mortality, method, EXPECTANCY_METHODS)
    if rule.takes_probabilities:
        m, a = _rates_and_durations(checked_probabilities(mortality))
    else:
        (m,) = align_and_validate(mortality=mortality)
        a = closed_duration(m, rule)
    m = require_mortal(m, m)
    p, l, L = stationary_population(m, a)
    _, births = aligned(mortality=m, radix=as_level("radix", radix, indexes_of(m, but="age")))
    l, L, e = births * l, births * L, years_left(m, a)
    columns = (m, a.where(is_closed(m), e), 1 - p, l, l * (1 - p), L, l * e, e)
    return xr.Dataset(
        {
            name: with_units(column.transpose(..., *m.dims), long_name, units)
            for (name, (long_name, units)), column in zip(_COLUMNS.items(), columns, strict=True)
        }
    )


def life_table_frame(
    mortality: xr.DataArray, *, method: str = DEFAULT_METHOD, radix: float = 100_000
) -> pd.DataFrame:
    """Return one population's `life_table` as a DataFrame with a row for each age group.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age alone.
    method : {"mdt", "linear", "exponential", "probability"}
        See `death_duration`. With "probability", `mortality` holds probabilities by the age
        reached; that is the default if it says so.
    radix : float
        Survivors at the first age.

    Returns
    -------
    pandas.DataFrame
        Indexed by age, with the variables of `life_table` as columns.

    See Also
    --------
    life_table : Many populations at once, and the formulas.

    Examples
    --------
    >>> mortality = xr.DataArray([0.02, 0.05], {"age": [0, 25]})
    >>> life_table_frame(mortality, method="linear").lx.round().tolist()
    [100000.0, 60000.0]
    """
    (mortality,) = aligned(mortality=mortality)
    if other := [dim for dim, size in mortality.sizes.items() if dim != "age" and size > 1]:
        raise InputError(f"select one label of {listing(other)}, or use life_table")
    one = mortality.squeeze([dim for dim in mortality.dims if dim != "age"])
    return life_table(one, method=method, radix=radix).reset_coords(drop=True).to_dataframe()


def survival_ratios(mortality: xr.DataArray, *, method: str = DEFAULT_METHOD) -> xr.DataArray:
    """Return the share of each cohort that survives one step, with no migration.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age groups of one width n.
    method : {"mdt", "linear", "exponential", "probability"}
        See `death_duration`. With "probability", `mortality` holds probabilities by the age
        reached; that is the default if it says so.

    Returns
    -------
    xarray.DataArray
        Shares, over the age group reached and the other dimensions of `mortality`.

    See Also
    --------
    survivorship : The same with migration.

    Notes
    -----
    The ratios are L(0) / (n l(0)) for births, then L(x) / L(x − n), and T(z) / T(z − n) for the two
    oldest groups together, from the `life_table`.

    References
    ----------
    Buettner and Muenz (2018b), eqs. 13-15.

    Examples
    --------
    At a constant rate of 0.02, exp(−0.1) survive five years.

    >>> mortality = xr.DataArray([0.02, 0.02, 0.02], {"age": [0, 5, 10]})
    >>> survival_ratios(mortality, method="exponential").sel(age=5).round(4).item()
    0.9048
    """
    rule = facts.method_of(mortality, method, EXPECTANCY_METHODS)
    if rule.takes_probabilities:
        return without_metadata(1 - checked_probabilities(mortality))
    (m,) = align_and_validate(mortality=mortality)
    a, n = closed_duration(m, rule), age_width(m)
    before = (1 - a * m).clip(min=0).shift(age=1, fill_value=1)
    return before / (1 + (n - a) * m).where(is_closed(m), (before + n * m).clip(min=TINY))


def checked_probabilities(mortality: xr.DataArray) -> xr.DataArray:
    """Return probabilities of dying by the age reached, in standard form."""
    (q,) = align_and_validate(dying=mortality)  # as mortality, it would be taken for a rate
    require_dims("mortality", q, "age")
    message = "the probabilities in mortality sum to more than 1 {at}"
    return raise_unless(q, q <= 1 + SUM_ROUNDING, message)


def cohorts_entering(q: xr.DataArray) -> xr.DataArray:
    """Return the people who run each risk by the age reached, for one birth in every step."""
    entering = (1 - q).shift(age=1, fill_value=1).cumprod("age")
    # The open group's survivors enter it again and again.
    return without_metadata(entering.where(is_closed(q), entering / q.clip(min=TINY)))


def _rates_and_durations(q: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the m and a of the life table whose L the survivors of probabilities are.

    Above the first age, half of a cohort's deaths in a step come before its birthday.
    """
    n, q = age_width(q), require_mortal(without_metadata(q), q)
    survival = (1 - q).clip(min=TINY)
    l = (1 - q / 2).where(q["age"] > q["age"][0].item(), 1)  # these are per person who enters
    L = n * survival.where(is_closed(q), survival / q.clip(min=TINY))
    l_next = (survival * l.shift(age=-1)).fillna(0)
    d = l - l_next
    return d / L, ratio(L - n * l_next, d).where(d > 0, n / 2)


def stationary_population(
    m: xr.DataArray, a: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return p, l and L for checked rates and their durations."""
    n = group_widths(m)
    years = (n / (1 + (n - a) * m)).where(is_closed(m), 1 / m.clip(min=TINY))
    p = (1 - m * years).clip(min=0).where(is_closed(m), 0)
    l = p.shift(age=1, fill_value=1).cumprod("age")
    return p, l, l * years


def years_left(m: xr.DataArray, a: xr.DataArray) -> xr.DataArray:
    """Return e for checked rates and their durations."""
    return apply_along_ages(partial(positional.expectancy, age=m["age"].values), m, a)


def require_mortal(array: xr.DataArray, deaths: xr.DataArray) -> xr.DataArray:
    """Return `array`, refusing it where `deaths` is zero in the open age group."""
    return raise_unless(
        array,
        deaths.isel(age=-1, drop=True) > 0,
        "life expectancy is infinite {at}: mortality is zero in the open age group, so nobody "
        "who reaches it dies; close the table at a lower age",
    )
