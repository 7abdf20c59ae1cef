"""What an array says of itself, so that no function has to guess.

Each fact is settled where the data come in, is kept as an attribute in plain text, which every
format can store, and is read here. An array that says nothing is taken as its name implies.

| Attribute | Of | Says |
|---|---|---|
| `holds` | a variable | its `Kind`, such as "count" or "rate"; else its units tell |
| `method` | inputs | the method of projection that they were made for |
| `net_migration_at` | inputs | when in a step their net migrants are meant to come |
| `age_groups` | a variable | its own groups, whatever ages it has been joined with: "0-14, 15+" |
| `day` | a population | the day of its counts, "12-31", or each date: "2001-04-29, 2011-03-27" |
| `begins` | events | "at the count": a period follows the count of its year, even one of December |
| `absent` | a variable | whether a cell without a number is "zero" or "unknown" |
| `seed` | the dimension `draw` | the seed of its random numbers |
| `role` | a dimension | that it is a "state", a "stream", or holds "alternatives" |

A dataset also lists its dimensions by role, in `states`, `streams` and `alternatives`; the module
`states` keeps the two in step.
"""

import math
import re
from calendar import monthrange
from collections.abc import Collection, Hashable, Iterable, Mapping
from datetime import date
from typing import Literal, NamedTuple, get_args

import xarray as xr

from mrxr.errors import InputError, listing, require_choice
from mrxr.keywords import is_given
from mrxr.methods import BY_PROBABILITIES, DEFAULT_METHOD, METHODS, Method, method_named

#: A difference is one of two counts: it adds up as they do, but may be negative.
Kind = Literal["count", "difference", "rate", "probability", "mean", "quantile"]
Absent = Literal["zero", "unknown"]

#: The attributes that a variable's facts are kept in.
OF_VARIABLES = ("holds", "age_groups", "day", "absent")

#: A dimension whose name holds one of these words lists whole populations, and not parts of one.
_WORDS_OF_ALTERNATIVES = {
    *("draw", "sample", "simulation", "sim", "replicate", "iteration", "chain", "trajectory"),
    *("realisation", "realization", "member", "ensemble", "bootstrap", "seed", "quantile"),
    *("scenario", "variant", "run", "model", "source", "revision", "assumption", "alternative"),
}

#: How the `long_name` of a difference begins.
DIFFERENCE_IN = "difference in "

_LEAP_YEAR = 2000  # has every day that a count can have

_IF_OUTDATED = "arithmetic hands attributes on, so if this is out of date, use drop_attrs()"


def holding(values: xr.DataArray, kind: Kind | None) -> xr.DataArray:
    """Record what kind of numbers an array holds."""
    return _with_fact(values, "holds", kind)


def kind_of(values: xr.DataArray, units: str = "") -> Kind | None:
    """Return what kind of numbers an array holds, or None if nothing tells.

    `units` are those that its name implies, in case it has none.

    Examples
    --------
    >>> people = xr.DataArray([10, 30], dims="draw", attrs={"units": "persons"})
    >>> kind_of(people), kind_of(people.quantile(0.9, "draw", keep_attrs=True))
    ('count', 'quantile')
    """
    if (stated := _stated_kind(values)) == "quantile":
        return stated
    # xarray's own quantiles say so by their coordinate, unless each was projected as a run.
    if "quantile" in values.coords and role_of(values, "quantile") is None:
        return "quantile"
    units = str(values.attrs.get("units", units))
    if stated or not units:
        return stated
    return "count" if units.startswith("persons") else "rate" if units == "year-1" else None


def _stated_kind(values: xr.DataArray | xr.Variable) -> Kind | None:
    kind: Kind | None = values.attrs.get("holds")
    if kind is not None:
        require_choice("kind in the attribute holds", kind, get_args(Kind))
    return kind


def refuse_quantiles(values: xr.DataArray, over: Collection[Hashable]) -> None:
    """Refuse quantiles that are about to be summed over some dimensions."""
    summed = [dim for dim in over if values.sizes.get(dim, 0) > 1]
    if summed and kind_of(values) == "quantile":
        raise InputError(
            f"{values.name or 'the array'} holds quantiles, which do not add up over "
            f"{listing(summed)}; begin with the draws, and take quantiles last"
        )


def is_difference(values: xr.DataArray) -> bool:
    """Tell whether an array holds differences of any kind, such as of rates, or their quantiles."""
    described = str(values.attrs.get("long_name", "")).startswith(DIFFERENCE_IN)
    return described or _stated_kind(values) == "difference"


def may_be_negative(values: xr.DataArray) -> bool:
    """Tell whether an array says that it holds differences, or quantiles, which may be theirs."""
    return _stated_kind(values) in ("difference", "quantile")


def refuse_differences(values: xr.DataArray, measure: str) -> None:
    """Refuse differences, of which a `measure` such as "a median age" makes no sense."""
    if is_difference(values):
        raise InputError(
            f"{values.name or 'the array'} holds differences, which cannot give {measure}; "
            f"calculate it for both results, and compare afterwards ({_IF_OUTDATED})"
        )


def are_deaths(events: xr.DataArray) -> bool | None:
    """Tell from their name or `long_name` whether events are deaths; None if neither says."""
    words = f"{events.name} {events.attrs.get('long_name')}".lower()
    if "death" in words:
        return True
    return False if re.search("migra|flow|move|arriv|depart|birth|change|adjust", words) else None


def seeds_of(data: xr.Dataset | xr.DataArray) -> set[int]:
    """Return the seeds that draws say they were made with, in their labels or their history."""
    seeds = re.findall(r"draws.*, seed[ =](\d+)", str(data.attrs.get("history", "")))
    if "draw" in data.coords and "seed" in data["draw"].attrs:
        seeds.append(data["draw"].attrs["seed"])
    return set(map(int, seeds))


def stated_timing(inputs: xr.Dataset) -> str | None:
    """Return when inputs say that their net migrants come. A result's own record binds nobody."""
    return None if "measure" in inputs.attrs else inputs.attrs.get("net_migration_at")


def timing_of(inputs: xr.Dataset, given: str) -> str:
    """Return the `net_migration_at` that is `given`, or else the one that the inputs state."""
    return given if is_given(given) else stated_timing(inputs) or given


def method_of(
    data: xr.Dataset | xr.DataArray, given: str = DEFAULT_METHOD, among: Collection[str] = METHODS
) -> Method:
    """Return the method that is `given`, or else the one that inputs or one of them were made for.

    A given method is refused if it would take probabilities for rates, or rates for probabilities.
    `among` are those that the caller can apply; in place of another, its life table's serves.

    Examples
    --------
    >>> inputs = xr.Dataset(attrs={"method": "linear"})
    >>> method_of(inputs).name, method_of(inputs, "mdt").name
    ('linear', 'mdt')
    """
    method, stated = method_named(given, among), stated_method(data)
    if stated is None:
        return method
    if not is_given(given):
        usable = [name for name in (stated.name, stated.life_table) if name in among]
        if not usable:
            raise InputError(f"this needs rates, and the data hold probabilities; {_IF_OUTDATED}")
        return METHODS[usable[0]]
    # Inputs that were built on a result have its record of how it was made, which binds nobody.
    is_binding = "measure" not in data.attrs or _names_of_probabilities(data)
    if is_binding and method.takes_probabilities != stated.takes_probabilities:
        held, taken = ("probabilities", "rates")[:: 1 if stated.takes_probabilities else -1]
        raise InputError(
            f"the data say that they are {held}, for the method {stated.name!r}, and the method "
            f"{method.name!r} would take them for {taken}; {_IF_OUTDATED}"
        )
    return method


def stated_method(data: xr.Dataset | xr.DataArray) -> Method | None:
    """Return the method that data say they were made for. Any other text is somebody's remark."""
    stated = METHODS.get(str(getattr(data, "attrs", {}).get("method")))
    if not (marked := _names_of_probabilities(data)):
        return stated
    if stated and not stated.takes_probabilities and "measure" not in data.attrs:
        raise InputError(
            f"{listing(marked)} holds probabilities, but the attribute method is {stated.name!r}; "
            f"{_IF_OUTDATED}"
        )
    return BY_PROBABILITIES


def with_method(inputs: xr.Dataset, method: Method | None = None) -> xr.Dataset:
    """Record in inputs, and in each variable concerned, if their method takes probabilities."""
    method = method or stated_method(inputs)
    if not (method and method.takes_probabilities):
        return inputs
    inputs = inputs.assign_attrs(method=method.name)
    for name in filter(is_exit, inputs.data_vars):
        inputs.variables[name].attrs = _described_as_probability(inputs[name]).attrs
    return inputs


def _described_as_probability(values: xr.DataArray) -> xr.DataArray:
    described = holding(values, "probability").assign_attrs(units="1")
    name = str(values.attrs.get("long_name", "")).replace("rate", "probability")
    return _with_fact(described, "long_name", name)


def is_exit(name: Hashable) -> bool:
    """Tell whether an input is a way to leave a cell, which the method reads as it takes them."""
    exits = "mortality", "emigration_rate", "external_emigration_rate"
    return name in exits or str(name).endswith("_change")


def _names_of_probabilities(data: object) -> list[Hashable]:
    """Name the ways to leave a cell that say they are probabilities."""
    if isinstance(data, xr.DataArray):
        return [data.name or "the array"] * (_stated_kind(data) == "probability")
    variables = data.data_vars.variables if isinstance(data, xr.Dataset) else {}
    return [n for n, v in variables.items() if is_exit(n) and _stated_kind(v) == "probability"]


def role_of(values: xr.DataArray | xr.Dataset, dim: Hashable) -> str | None:
    """Return the role that a dimension's coordinate records, if it records any."""
    return values.coords.variables[dim].attrs.get("role") if dim in values.coords else None


def marked_parts(values: xr.DataArray) -> list[str]:
    """Return the dimensions of one variable that its coordinates show to be states or streams."""
    return [str(dim) for dim in values.dims if role_of(values, dim) in ("state", "stream")]


def are_alternatives(values: xr.DataArray | xr.Dataset, dim: Hashable) -> bool:
    """Tell whether a dimension's role, or else a name like "variant", forbids summing over it."""
    if role := role_of(values, dim):
        return role == "alternatives"
    words = {word.removesuffix("s") for word in str(dim).lower().replace("_", " ").split()}
    if words & {"household", "family"} or dim == "members":  # whose members are no ensemble's
        words.discard("member")
    return bool(words & _WORDS_OF_ALTERNATIVES)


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


def is_at_years_end(count: xr.DataArray) -> bool:
    """Tell whether a population says that it is counted in December, after its year's events."""
    days = [day_of(count, year) for year in count.indexes.get("year", ())]
    return any(days) and all(day.month == 12 for day in days if day)


def beginning_at_count(events: xr.DataArray) -> xr.DataArray:
    """Record that each period is labelled with the year of the count that it follows."""
    return _with_fact(events, "begins", "at the count")


def has_calendar_years(counts: xr.Dataset) -> bool:
    """Tell whether a period's label is a year too late, as a calendar year's is for December."""
    is_settled = any("begins" in table.attrs for table in counts.data_vars.values())
    return "period" in counts.dims and is_at_years_end(counts["population"]) and not is_settled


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


def with_stated(values: xr.DataArray, stated: Mapping[str, object]) -> xr.DataArray:
    """Record the facts that a user states of a table, as far as they bear on it, and check them."""
    is_stock = "year" in values.dims or "population" in str(values.name)
    for name in ("holds", "absent", *["day"] * is_stock):
        values = _with_fact(values, name, str(stated[name])) if stated.get(name) else values
    day_of(values, _LEAP_YEAR)
    if stated.get("holds") == "probability":
        values = _described_as_probability(values)
    if not (listed := stated.get("age_groups")) or "age" not in values.dims:
        return values
    texts = listed if isinstance(listed, list | tuple) else str(listed).split(",")
    groups = [_read_age_group(str(text)) for text in texts]
    # A table that leaves out its zeros may lack some of its groups.
    values = with_age_groups(values, [g for g in groups if g.first in values.indexes["age"]])
    ages = values.indexes["age"].difference([group.first for group in groups])
    if stray := [age for age in ages if (values.sel(age=age) > 0).any()]:
        raise InputError(f"no group in age_groups starts at {listing(stray)}")
    return values


def stated_of(values: xr.DataArray) -> dict[str, str]:
    """Return the facts that an array records and that still fit it, as `with_stated` takes them."""
    stated = {name: str(values.attrs[name]) for name in OF_VARIABLES if name in values.attrs}
    if not age_groups_of(values):
        stated.pop("age_groups", None)
    return stated


def _with_fact(values: xr.DataArray, name: str, text: str | None) -> xr.DataArray:
    """Set an attribute, or remove it if there is nothing to say."""
    values = values.copy(deep=False)
    others = {key: value for key, value in values.attrs.items() if key != name}
    values.attrs = others | ({name: text} if text else {})
    return values


def split_groups_of(coordinate: xr.DataArray | xr.Variable) -> list[str]:
    """Return the values of a coordinate that lost some of their regions in a joining."""
    return str(coordinate.attrs.get("split_groups", "")).splitlines()


def marking_split(groups: Collection[str]) -> dict[str, str]:
    """Return the attributes that `split_groups_of` reads."""
    return {"split_groups": "\n".join(map(str, groups))} if len(groups) else {}
