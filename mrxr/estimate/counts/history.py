"""Counts in the standard form that the estimators work on, and the person-years between them."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.estimate.counts.cleaning import clean_events, clean_population, clean_standard
from mrxr.lifetable.regrouping import sum_groups
from mrxr.schedules.graduation import graduate
from mrxr.schema import facts
from mrxr.schema.labels import age_width, require_dims, with_plain_labels
from mrxr.schema.variables import DIMENSIONS, STANDARDS, counted_variables

#: Censuses are a multiple of this many years apart, so such a gap is no sign of a slip.
_CENSUS_GAP = 5
#: Long formulas take about this many cells at a time, so that their intermediate terms stay small.
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class CountHistory:
    """Checked counts, in which each kind of event keeps only the periods that it was counted in.

    Attributes
    ----------
    population : xarray.DataArray
        Over year, sex, age, region and any states.
    events : dict of xarray.DataArray
        With the population's labels, and no missing values. Until `detail.in_full_detail` has
        been applied they may have wider age groups, and lack dimensions.
    standards : dict of xarray.DataArray
        A wider population's rates.
    interval, census_interval : int
        The years in a period of the events, and of the transitions.
    notes, doubts : list of str
        What was done to the counts, and what their user should be warned of.
    trend_periods : dict of numpy.ndarray
        The periods whose births or deaths are more than a guess, once all periods have some.
    """

    population: xr.DataArray
    events: dict[str, xr.DataArray]
    standards: dict[str, xr.DataArray]
    interval: int
    census_interval: int
    notes: list[str]
    doubts: list[str]
    trend_periods: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def step(self) -> int:
        """The width of the age groups, which is the projection's step."""
        return age_width(self.population)

    @property
    def last_year(self) -> int:
        """The year of the last population."""
        return int(self.population["year"][-1])

    @property
    def states(self) -> tuple[str, ...]:
        """The population's dimensions besides year, sex, age and region."""
        return tuple(str(dim) for dim in self.population.dims if dim not in DIMENSIONS)

    @cached_property
    def periods(self) -> np.ndarray:
        """The periods of the births and deaths, and those that fit in the years without them."""
        years, h = self.population["year"].values, self.interval
        counted = [self.events[name]["period"].values for name in STANDARDS if name in self.events]
        periods = np.unique(np.concatenate(counted)) if counted else np.array([years[-1] - h])
        for start in range(years[-1] - h, years[0] - 1, -1):
            if abs(periods - start).min() >= h:
                periods = np.append(periods, start)
        return np.sort(periods)

    @cached_property
    def exposure(self) -> xr.DataArray:
        """Person-years in those periods, and in any others that have events."""
        counted = [e["period"].values for name, e in self.events.items() if name != "transitions"]
        periods = np.unique(np.concatenate([self.periods, *counted]))
        return period_exposures(self.population, periods, self.interval)

    def at_risk(self, events: xr.DataArray) -> xr.DataArray:
        """Return the person-years in the periods of some events."""
        if self.exposure.indexes["period"].equals(events.indexes["period"]):
            return self.exposure  # selecting would copy it
        return self.exposure.sel(period=events["period"].values)

    def until(self, year: int) -> "CountHistory":
        """Return what was known once the population of a year had been counted."""
        years = self.population["year"].values
        if year not in years:
            raise InputError(f"there is no population for {year}, only for {listing(years, 30)}")
        events = {}
        for name, counts in self.events.items():
            length = self.census_interval if name == "transitions" else self.interval
            if (earlier := counts.sel(period=slice(year - length))).sizes["period"]:
                events[name] = earlier
        standards = {}
        for name, rates in self.standards.items():
            if "period" not in rates.dims:
                standards[name] = rates
                continue
            length = min(np.diff(rates["period"]), default=1)
            if (earlier := rates.sel(period=slice(year - length))).sizes["period"]:
                standards[name] = earlier
        if "deaths" not in events and "standard_mortality" not in standards:
            raise InputError(f"no period of the deaths has ended by {year}")
        population = self.population.sel(year=slice(year))
        return replace(self, population=population, events=events, standards=standards)


def read_history(
    counts: xr.Dataset,
    *,
    leave_out: Collection[object] = (),
    interval: int | None = None,
    census_interval: int | None = None,
) -> CountHistory:
    """Check counts and put them in standard form; the options are those of `from_counts`."""
    if not isinstance(counts, xr.Dataset):
        raise InputError(f"counts must be an xarray.Dataset, not {type(counts).__name__}")
    if "population" not in counts:
        raise InputError("the counts lack the variable 'population'")
    if not counts.keys() & {"deaths", "standard_mortality"}:
        raise InputError("the counts lack the variable 'deaths', or 'standard_mortality' for it")
    counts = with_plain_labels(counts)
    notes: list[str] = []
    doubts: list[str] = []
    population = clean_population(counts, leave_out)
    if facts.has_calendar_years(counts):
        counts = counts.assign_coords(period=counts["period"] - 1)
        notes.append("each year's events are taken to follow the count of the December before")
    known = counted_variables(tuple(str(d) for d in population.dims if d not in DIMENSIONS))
    events, standards = {}, {}
    for name in map(str, counts.data_vars):
        if name in known and name != "population":
            require_dims(name, counts[name], *known[name].needs)
            if name in STANDARDS.values():
                standards[name] = clean_standard(name, counts[name], population)
                continue
            events[name] = clean_events(name, counts[name], population, leave_out, notes, doubts)
        elif name not in known:
            meant = "".join(f"; did you mean {m!r}?" for m in get_close_matches(name, known, 1))
            doubts.append(f"the variable {name!r} is not used{meant}")
    if ("arrivals" in events) != ("departures" in events):
        raise InputError("arrivals and departures between the regions are needed together")

    years = population["year"].values
    if interval is None:
        interval = _shortest_interval(events, years, age_width(population))
    if census_interval is None:
        stated = counts["transitions"].attrs.get("years") if "transitions" in events else None
        census_interval = int(stated or age_width(population))
    for name, length in {"interval": interval, "census_interval": census_interval}.items():
        if not isinstance(length, int | np.integer) or length < 1:
            raise InputError(f"{name} must be a whole number of years, not {length!r}")
    for name in list(events):
        length = census_interval if name == "transitions" else interval
        if (np.diff(events[name]["period"]) < length).any() and name != "transitions":
            raise InputError(f"the periods of {name} overlap if each has {length} years")
        events[name] = _keep_between_populations(name, events[name], years, length, doubts)
    doubts += _describe_stray_years(years, events, interval)
    events = {name: found for name, found in events.items() if found.sizes["period"]}
    return CountHistory(
        population, events, standards, int(interval), int(census_interval), notes, doubts
    )


def _shortest_interval(events: dict[str, xr.DataArray], years: np.ndarray, step: int) -> int:
    """Take periods to reach to the next one, and a single one to the next population."""
    dated = [
        events[name] for name in (*STANDARDS, *events) if name in events and name != "transitions"
    ]
    if not dated:
        return int(np.gcd.reduce([step, *np.diff(years)]))
    periods = dated[0]["period"].values
    starts = periods if len(periods) > 1 else np.append(periods, years[years > periods[0]][:1])
    return int(np.diff(starts).min()) if len(starts) > 1 else 1


def _describe_stray_years(years: np.ndarray, events: dict[str, xr.DataArray], h: int) -> list[str]:
    """Name a first or last count that lies far from the others, with no events between."""
    gaps = np.diff(years)
    if len(gaps) < 3 or "deaths" not in events:
        return []
    periods, usual = events["deaths"]["period"].values, np.median(gaps)
    apart = {
        years[0]: min(periods[0], years[1]) - years[0],
        years[-1]: years[-1] - max(periods[-1] + h, years[-2]),
    }
    return [
        f"the population of {year} is {gap} years from the other counts and the deaths: "
        "is the year mistyped?"
        for year, gap in apart.items()
        if gap > max(2 * usual, _CENSUS_GAP - 1) and gap % _CENSUS_GAP
    ]


def _keep_between_populations(
    name: str, events: xr.DataArray, years: np.ndarray, length: int, doubts: list[str]
) -> xr.DataArray:
    """Keep the periods between the first population and the last, or else that of the only one."""
    # A census table brings its own people at risk, so it may start before the first population.
    first = None if name == "transitions" else years[0]
    kept = events.sel(period=slice(first, years[-1] - length))
    if len(years) == 1 and name != "transitions":
        kept = events.sel(period=slice(years[0] - length, years[0]))
    if not kept.sizes["period"] and name in STANDARDS:
        raise InputError(
            f"no period of the {name} ({listing(events['period'].values)}) lies between the "
            f"first and the last population ({years[0]} and {years[-1]})"
        )
    if len(lost := np.setdiff1d(events["period"], kept["period"])):
        doubts.append(
            f"{name} of the periods from {listing(lost)} lie outside the population's years: "
            "not used"
        )
    return kept


def blocks_of(periods: np.ndarray, cells: int) -> list[np.ndarray]:
    """Cut periods of so many cells each into blocks: one for a few regions, many for thousands."""
    length = max(_CELLS_AT_ONCE // cells, 1)
    return np.split(periods, range(length, len(periods), length))


def in_blocks(
    compute: Callable[[np.ndarray], xr.DataArray], periods: np.ndarray, cells: int
) -> xr.DataArray:
    """Return `compute(periods)`, from one block of the periods at a time."""
    return join_blocks(map(compute, blocks_of(periods, cells)), periods)


def join_blocks(blocks: Iterator[xr.DataArray], periods: np.ndarray) -> xr.DataArray:
    """Join the blocks of these periods; unlike `concat`, without holding them all as well."""
    first = next(blocks).transpose("period", ...)
    values, start = np.empty((len(periods), *first.shape[1:])), 0
    for block in chain([first], blocks):
        end = start + block.sizes["period"]
        values[start:end], start = block.variable.transpose(*first.dims).values, end
    return xr.DataArray(values, first.coords.drop_dims("period").assign(period=periods), first.dims)


# Above this age deaths bend a cohort's path so much that a line by age group is the better guess.
_OLDEST_FOLLOWED = 75


def period_exposures(
    population: xr.DataArray, periods: Iterable[int], interval: int
) -> xr.DataArray:
    """Return the exposure in each period, by trapezoids no longer than an age group is wide."""
    starts = np.asarray(periods)
    years = population["year"].values
    longest = min(age_width(population), np.diff(years).min(initial=interval))
    pieces = interval // max(width for width in range(1, longest + 1) if interval % width == 0)

    def person_years(block: np.ndarray) -> xr.DataArray:
        ends = [population_at(population, block, i * interval // pieces) for i in range(pieces + 1)]
        return interval / pieces * (sum(ends[1:-1]) + (ends[0] + ends[-1]) / 2)

    return in_blocks(person_years, starts, population[0].size)


def population_at(population: xr.DataArray, periods: Iterable[int], after: int = 0) -> xr.DataArray:
    """Return the people some years after each period's start: between counts, or at the nearest."""
    counted, starts = population["year"].values, np.asarray(periods)
    wanted = np.clip(starts + after, counted[0], counted[-1])
    if len(missing := np.setdiff1d(wanted, counted)):
        known = population.sel(year=np.intersect1d(wanted, counted))
        population = xr.concat([known, _interpolate_cohorts(population, missing)], "year")
    return population.sel(year=wanted).rename(year="period").assign_coords(period=starts)


def _interpolate_cohorts(population: xr.DataArray, years: np.ndarray) -> xr.DataArray:
    """Interpolate along the cohorts, so that a large one stays large as it ages."""
    counted = population["year"].values
    following = np.searchsorted(counted, years)
    ends = population.isel(year=np.union1d(following - 1, following))
    is_grouped = age_width(population) > 1
    ends = graduate(ends) if is_grouped else ends
    age, filled = ends["age"].variable, []
    for year, before, after in zip(years, counted[following - 1], counted[following], strict=True):
        since, until = year - before, after - year
        earlier, later = (ends.sel(year=end).variable for end in (before, after))
        by_age = (until * earlier + since * later) / (since + until)
        coming = later.shift(age=-until)
        gone = earlier.shift(age=since).fillna(coming)
        by_cohort = (until * gone + since * coming) / (since + until)
        is_followed = (age < _OLDEST_FOLLOWED) & (age + until < age.values[-1])
        filled.append(by_cohort.where(is_followed, by_age))
    coords = ends.isel(year=0, drop=True).coords
    people = xr.DataArray(xr.Variable.concat(filled, "year"), coords).assign_coords(year=years)
    return sum_groups(people, population["age"].values) if is_grouped else people
