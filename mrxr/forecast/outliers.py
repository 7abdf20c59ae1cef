"""Periods that are out of line, as in a pandemic, and are kept out of the trends.

A shock is a jump that passes within a few years, or has not yet had the time to. A jump that lasts
is a change, and stays in the history.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mrxr.errors import InputError, listing, require_choice
from mrxr.numerics.arrays import Array
from mrxr.schema.counts import totals_by
from mrxr.schema.labels import at_origin, by_region, ratio

#: Breaks as a user writes them: 2011, "deaths 2020" or "population 2011 Würzburg".
Entries: TypeAlias = Iterable[str | int] | str | int
Mask: TypeAlias = NDArray[np.bool_]

#: The median absolute deviation of normal numbers, times this, is their standard deviation.
MAD_TO_DEVIATION = 1.4826
#: A jump is more than this many robust standard deviations.
DEVIATIONS = 3
#: Fewer periods than this do not show what is usual.
FEWEST_PERIODS = 5
#: Periods of this many years or more average their shocks away.
_LONG_PERIOD = 5
#: A shock is measured from the median of this many ordinary periods before it.
_PERIODS_BEFORE = 3
#: Among many regions or corridors some jump by chance, so a jump must be this many times as clear.
CAUTION = 2
#: Among many regions some small break is always the latest, so only larger ones bring a warning.
_LEAST_WARNED_OF = 0.03
_MOST_NAMED = 5


@dataclass(frozen=True)
class Break:
    """A value that is out of line, by a share `size` of the usual one; in one region, or in all."""

    table: str
    year: int
    kind: str
    size: float
    region: object = None


@dataclass(frozen=True)
class ShockRule:
    """The least jump in a logarithm that is a shock, and the most years that it takes to pass."""

    least: float
    longest: int


@dataclass(frozen=True)
class BreakChoices:
    """The breaks that a user has named or overruled, each as table, year and any region."""

    named: tuple[tuple[str, int, str], ...] = ()
    ignored: tuple[tuple[str, int, str], ...] = ()
    ignores_all: bool = False

    @classmethod
    def read(cls, breaks: Entries, ignore_breaks: Entries, table: str) -> "BreakChoices":
        """Read the arguments of these names; an entry that names no table is for `table`."""
        named, ignored = as_entries(breaks), as_entries(ignore_breaks)
        return cls(
            tuple(_read_entry(text, table) for text in named),
            tuple(_read_entry(text, table) for text in ignored if text != "all"),
            "all" in ignored,
        )

    def require_among(self, years: dict[str, Array], regions: Array) -> None:
        """Refuse an entry whose table, year or region the counts do not have."""
        for table, year, region in (*self.named, *self.ignored):
            require_choice("table of a break", table, years)
            if year not in years[table]:
                raise InputError(
                    f"{table} can have no break in {year}, only in {listing(years[table], 30)}"
                )
            if region:
                require_choice("region of a break", region, list(map(str, regions)))

    def masks(self, table: str, years: Array, regions: Iterable[object]) -> tuple[Mask, Mask]:
        """Return what is named and what is overruled, over (year, region); "" is the whole."""
        labels = np.array([str(region) for region in regions])
        named, ignored = np.zeros((2, len(years), len(labels)), bool)
        for mask, entries in ((named, self.named), (ignored, self.ignored)):
            for year, region in (entry[1:] for entry in entries if entry[0] == table):
                mask |= (years == year)[:, None] & ((labels == region) | (not region))
        return named, ignored | self.ignores_all


def as_entries(entries: Entries) -> list[str]:
    """Return one entry or several as a list of text."""
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        return [str(entries)]
    return [str(one) for one in entries]


def _read_entry(text: str, table: str) -> tuple[str, int, str]:
    if not (found := re.fullmatch(r"(?:([^\d\s]\S*)\s+)?(\d+)(?:\s+(.+))?", text.strip())):
        raise InputError(
            f"a break is a year, with any table before it and any region after it, such as 2011 "
            f"or 'deaths 2020 North', not {text!r}"
        )
    return found[1] or table, int(found[2]), found[3] or ""


def describe_breaks(breaks: Iterable[Break]) -> list[str]:
    """Return a line for each table, year and kind, which starts as its entry would."""

    def heading(one: Break) -> str:
        return f"{one.table} {one.year}: {one.kind}"

    lines = []
    for title, alike in groupby(sorted(breaks, key=lambda b: (heading(b), -abs(b.size))), heading):
        sizes = [
            (f"{one.size:+z.1%}" if np.isfinite(one.size) else "")
            + ("" if one.region is None else f" in {one.region}")
            for one in alike
        ]
        rest = f" and {len(sizes) - _MOST_NAMED} more" if len(sizes) > _MOST_NAMED else ""
        lines.append(f"{title} ({', '.join(map(str.strip, sizes[:_MOST_NAMED]))}{rest})")
    return lines


def breaks_attribute(breaks: Iterable[Break]) -> dict[str, str]:
    """Return the attribute that lists the breaks, if there are any."""
    return {"breaks": "\n".join(lines)} if (lines := describe_breaks(breaks)) else {}


def describe_latest(
    breaks: Iterable[Break], last: Mapping[str, int], choices: BreakChoices
) -> list[str]:
    """Return a warning of breaks found in a table's last year, which may yet prove to last."""
    named = {entry[:2] for entry in choices.named}
    latest = [
        one
        for one in breaks
        if one.year == last[one.table] and (one.table, one.year) not in named
        if _LEAST_WARNED_OF <= abs(one.size) < np.inf
    ]
    if not (lines := describe_breaks(latest)):
        return []
    return [
        f"the latest counts are out of line, and are kept out of the trends: {'; '.join(lines)}. "
        "If that is a new trend, list its table and year in ignore_breaks"
    ]


def find_shocks(
    values: Array, noise: Array, years: Array, rule: ShockRule, named: Mask, ignored: Mask
) -> Array:
    """Return how far each shock lies from its series' ordinary course, and zero elsewhere.

    The logarithms `values`, their sampling variance and the masks are over (period, series).
    """
    excess = np.zeros(values.shape)
    if len(years) < 2:
        return excess
    # With slopes over two periods as well, a series that goes up and down in turn has no drift.
    slopes = [(values[k:] - values[:-k]) / (years[k:] - years[:-k])[:, None] for k in (1, 2)]
    drift = np.median(np.concatenate(slopes), axis=0)
    level, is_shock = values - drift * (years - years[0])[:, None], named
    if len(years) >= FEWEST_PERIODS and np.diff(years).min() < _LONG_PERIOD:
        is_shock = named | _passing_jumps(level, noise, years, rule, ignored)
    for i in np.flatnonzero(is_shock.any(0) & ~is_shock.all(0)):
        usual = ~is_shock[:, i]
        excess[:, i] = level[:, i] - np.interp(years, years[usual], level[usual, i])
    return excess


def _passing_jumps(
    level: Array, noise: Array, years: Array, rule: ShockRule, ignored: Mask
) -> Mask:
    """Mark the runs of periods that begin with a jump and soon come most of the way back.

    To overrule one period of a run is to overrule it all.
    """
    T, jumps = len(years), np.diff(level, axis=0)
    spread = np.maximum(
        MAD_TO_DEVIATION * np.median(abs(jumps), axis=0), np.sqrt(2 * np.median(noise, axis=0))
    )
    least = np.maximum(DEVIATIONS * spread, rule.least)
    is_shock = np.zeros(level.shape, bool)
    for before, i in np.argwhere(abs(jumps) > least):
        if is_shock[before : before + 2, i].any():
            continue
        first = before + 1
        usual = np.median(level[:first, i][~is_shock[:first, i]][-_PERIODS_BEFORE:])
        away = np.sign(jumps[before, i]) * (level[first:, i] - usual)
        if away[0] <= least[i]:
            continue  # a return to the usual
        # It has passed once it is back within half of the least jump, or a fifth of its own.
        is_away = away > np.maximum(least[i] / 2, np.maximum.accumulate(away) / 5)
        after = first + int(np.cumprod(is_away).sum())
        # A run that reaches the end lasts for a year more at least.
        lasted = years[after - 1] - years[first] + 1 + (after == T)
        if lasted <= rule.longest and after - first <= T / 2:
            is_shock[first:after, i] = not ignored[first:after, i].any()
        elif years[first] - years[0] < rule.longest and first < T / 2:
            # The history began in a shock.
            is_shock[:first, i] = not ignored[:first, i].any()
    return is_shock


def without_shocks(
    name: str, events: xr.DataArray, exposure: xr.DataArray, rule: ShockRule, choices: BreakChoices
) -> tuple[xr.DataArray, list[Break]]:
    """Leave out the periods of the whole country's shocks, and scale a region's own away.

    The events are over period and region or origin. `exposure` has some of their dimensions.
    """
    is_between = "origin" in events.dims
    counted = by_region(events.sum("destination")) if is_between else events
    counted = totals_by(counted, *exposure.dims)
    exposure = totals_by(exposure, *counted.dims)
    usual = ratio(counted.sum("period", skipna=False), exposure.sum("period", skipna=False))
    years, regions = counted["period"].values, counted["region"].values
    O, E = (
        totals_by(a, "period", "region").transpose("period", "region").values
        for a in (counted, exposure * usual)
    )

    def excess_of(O: Array, E: Array, years: Array, places: Iterable[object], times: int) -> Array:
        # The halves keep a period without events finite.
        values, noise = np.log((O + 0.5) / (E + 0.5)), times**2 / (E + 0.5)
        stricter = ShockRule(times * rule.least, rule.longest)
        return find_shocks(values, noise, years, stricter, *choices.masks(name, years, places))

    def shock(kind: str, year: int, excess: float, region: object = None) -> Break:
        # Both years are given, since a user's tables may name a period by either.
        kind += f" from {year} to {year + np.diff(years).min()}"
        return Break(name, year, kind, np.expm1(excess), region)

    whole = excess_of(O.sum(1, keepdims=True), E.sum(1, keepdims=True), years, [""], 1)[:, 0]
    kept = whole == 0
    O, E = O[kept], E[kept]
    own = np.zeros(O.shape)
    for _ in range(2):  # the second time, regions are compared with those that had no shock
        level = ((O * (own == 0)).sum(1) + 0.5) / ((E * (own == 0)).sum(1) + 0.5)
        own = excess_of(O, E * level[:, None], years[kept], regions, CAUTION)
    breaks = [shock("a shock", years[t], whole[t]) for t in np.flatnonzero(whole)]
    breaks += [
        shock("a local shock", years[kept][t], own[t, i], regions[i]) for t, i in np.argwhere(own)
    ]
    events = events if kept.all() else events.isel(period=kept)
    if own.any():
        factor = xr.DataArray(np.exp(-own), {"period": years[kept], "region": regions})
        events = (events * (at_origin(factor) if is_between else factor)).assign_attrs(events.attrs)
    return events, breaks
