"""What an array says of itself, so that no function has to guess.

Each fact is settled where the data come in, is kept as an attribute in plain text, which every
format can store, and is read here. An array that says nothing is taken as its name implies.

| Attribute | Of | Says |
|---|---|---|
| `age_groups` | a variable | its own groups, whatever ages it has been joined with: "0-14, 15+" |
| `day` | a population | the day of its counts, "12-31", or each date: "2001-04-29, 2011-03-27" |
| `absent` | a variable | whether a cell without a number is "zero" or "unknown" |
"""

import math
import re
from calendar import monthrange
from collections.abc import Iterable
from datetime import date
from typing import Literal, NamedTuple, get_args

import xarray as xr

from mrxr.errors import InputError, require_choice

Absent = Literal["zero", "unknown"]


class AgeGroup(NamedTuple):
    """An age group: its first year of age, and its last, which is infinite if the group is open.

    The last is None where a label such as "5" does not give it.
    """

    first: int
    last: float | None = None


def with_age_groups(values: xr.DataArray, groups: Iterable[AgeGroup]) -> xr.DataArray:
    """Record an array's own age groups, unless they say no more than their first ages do."""
    groups = sorted(groups, key=lambda group: group.first)
    says_more = any(group.last is not None for group in groups)
    return _with_fact(
        values, "age_groups", ", ".join(map(_spell_age_group, groups)) if says_more else None
    )


def age_groups_of(values: xr.DataArray) -> list[AgeGroup] | None:
    """Return an array's own age groups, rising, or None if it does not say.

    Each group's number stands at its first age. The array may have further ages, without numbers,
    from the others in its dataset. Arithmetic hands attributes on, so groups that no longer fit
    the array's ages are not believed.

    Examples
    --------
    >>> deaths = xr.DataArray([9, None, 30], {"age": [70, 75, 80]}).astype(float)
    >>> age_groups_of(deaths.assign_attrs(age_groups="70-79, 80+"))
    [AgeGroup(first=70, last=79), AgeGroup(first=80, last=inf)]
    """
    if "age_groups" not in values.attrs or "age" not in values.indexes:
        return None
    groups = [_read_age_group(text) for text in str(values.attrs["age_groups"]).split(",")]
    firsts, ages = [group.first for group in groups], values.indexes["age"]
    if not set(firsts) <= set(ages) or (values.isel(age=~ages.isin(firsts)) > 0).any():
        return None
    return groups


def _spell_age_group(group: AgeGroup) -> str:
    if group.last == math.inf:
        return f"{group.first}+"
    return str(group.first) if group.last is None else f"{group.first}-{group.last:.0f}"


def _read_age_group(text: str) -> AgeGroup:
    found = re.fullmatch(r"(\d+)(?:-(\d+)|(\+))?", text.strip())
    if not found:
        raise InputError(f"age_groups must be such as '0-14, 15-64, 65+', and has {text.strip()!r}")
    return AgeGroup(int(found[1]), math.inf if found[3] else int(found[2]) if found[2] else None)


def with_dates(count: xr.DataArray, dates: Iterable[date]) -> xr.DataArray:
    """Record the dates of a population's counts: their one day of the year, or else each date."""
    dates = sorted(dates)
    days = {f"{day:%m-%d}" for day in dates}
    return _with_fact(count, "day", days.pop() if len(days) == 1 else ", ".join(map(str, dates)))


def day_of(count: xr.DataArray, year: int) -> date | None:
    """Return the date of the count that is labelled with a year, or None if it does not say."""
    for text in filter(None, str(count.attrs.get("day", "")).replace(" ", "").split(",")):
        try:
            day = date.fromisoformat(f"{year:04}-{text}" if text.count("-") == 1 else text)
        except ValueError:
            raise InputError(
                f"day must be a month and a day, such as '12-31', or a list of dates, not {text!r}"
            ) from None
        if day.year == year:
            return day
    return None


def time_of(count: xr.DataArray, year: int) -> float:
    """Return the time of the count that is labelled with a year, in years; by default its start.

    Offices count at the end of a month's last day, so 31 December is the next year's start.

    Examples
    --------
    >>> [time_of(xr.DataArray(9, attrs={"day": day}), 2020) for day in ("01-01", "06-30", "12-31")]
    [2020.0, 2020.5, 2021.0]
    """
    if (day := day_of(count, year)) is None:
        return float(year)
    days = monthrange(year, day.month)[1]
    return year + (day.month - 1 + (1 if day.day == days else (day.day - 1) / days)) / 12


def with_absent(values: xr.DataArray, absent: Absent | None) -> xr.DataArray:
    """Record what a cell without a number means."""
    return _with_fact(values, "absent", absent)


def absent_is_zero(values: xr.DataArray, *, default: bool) -> bool:
    """Tell whether a cell without a number is zero, as in a table that leaves out its zeros.

    A period without any number was not counted, whatever this says; nor was a region whose
    population has no number in a year.
    """
    if "absent" not in values.attrs:
        return default
    require_choice(f"absent of {values.name}", values.attrs["absent"], get_args(Absent))
    return values.attrs["absent"] == "zero"


def _with_fact(values: xr.DataArray, name: str, text: str | None) -> xr.DataArray:
    """Set an attribute, or remove it if there is nothing to say."""
    values = values.copy(deep=False)
    others = {key: value for key, value in values.attrs.items() if key != name}
    values.attrs = others | ({name: text} if text else {})
    return values
