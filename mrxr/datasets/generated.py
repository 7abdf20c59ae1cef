"""Made-up inputs of any size, and the counts of a register whose events happen by chance."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, raise_problems
from mrxr.lifetable.regrouping import sum_groups
from mrxr.migration.age_patterns import standard_schedule
from mrxr.numerics.arrays import share_out
from mrxr.provenance import named
from mrxr.schedules import evaluate
from mrxr.schema.labels import ratio, shares_of
from mrxr.schema.levels import Level
from mrxr.schema.limits import describe_oversized
from mrxr.schema.variables import PAIR, REGISTER_COUNTS, SEX_RATIO, STOCK, with_cf_attributes

_FIRST_YEAR = 2005


@named
def synthetic(
    regions: int = 6, seed: int = 0, *, periods: int = 19, step: int = 5, open_age: int = 100
) -> xr.Dataset:
    """Generate plausible inputs for tests, examples and benchmarks. They describe no real place.

    Parameters
    ----------
    regions : int
        How many there are.
    seed : int
        The same seed gives the same data.
    periods : int
        The number of steps from 2005.
    step : int
        Years in a period and in an age group.
    open_age : int
        The last group's lower bound, rounded down to a multiple of the step.

    Returns
    -------
    xarray.Dataset
        Inputs for `mrxr.project` with two sexes: `population` and `flows` in persons, and
        `mortality` and `fertility` per person-year. The coordinate `area` groups the regions.

    See Also
    --------
    synthetic_counts : A register's counts, to estimate inputs from.

    Examples
    --------
    >>> synthetic(3, periods=2).period.values
    array([2005, 2010])
    """
    if min(regions, periods, step) < 1 or open_age < step:
        raise InputError("regions, periods and step must be positive, and open_age at least a step")
    sizes = {"origin": regions, "period": periods, "age": open_age // step + 1}
    raise_problems(describe_oversized(sizes))
    random = np.random.default_rng(seed)
    names = _region_names(regions)
    age, period = np.arange(0, open_age + 1, step), _FIRST_YEAR + step * np.arange(periods)

    def varying(low: float, high: float) -> xr.DataArray:
        return xr.DataArray(random.uniform(low, high, regions), coords={"region": names})

    x = xr.DataArray(age + step / 2, coords={"age": age})
    future = xr.DataArray(1 - np.exp(-(period - _FIRST_YEAR) / 60), coords={"period": period})
    frailty = xr.DataArray([1.0, 1.4], coords={"sex": ["female", "male"]}) * varying(0.7, 1.6)
    senescent = 2.5e-5 * np.exp(0.097 * x)
    hazard = 0.015 * np.exp(-0.6 * x) + 4e-4 + senescent / (1 + 1.5 * senescent)
    mortality = (1 - 0.5 * future) * frailty * hazard

    peak: dict[str, Level] = {"a2": 1.0, "alpha2": 0.2, "mu2": varying(26, 31), "lambda2": 0.17}
    shape = evaluate("fertility", peak, age).where((x > 12) & (x < 52), 0)
    first_tfr = varying(1.4, 3.4)
    tfr = first_tfr + (1.9 - first_tfr) * future
    fertility = tfr * ratio(shape, step * shape.sum("age"))  # none if nobody is of a mother's age

    surviving = np.exp(-step * (frailty * hazard).cumsum("age"))
    pyramid = (first_tfr / 2.1) ** (-x / 29) * surviving
    size = xr.ufuncs.exp(varying(12.5, 17.5))
    population = size * shares_of(pyramid, ["sex", "age"])

    pull = random.lognormal(0, 1.5, (regions, regions))
    pull *= (size * varying(0.3, 2.0)).values
    np.fill_diagonal(pull, 0)
    # Sending in proportion to both sizes keeps small regions from being flooded.
    leaving = step * size * varying(0.001, 0.006) * (1 - shares_of(size, ["region"]))
    flows = share_out(leaving.values[:, None], pull)
    inputs = xr.Dataset(
        {
            "population": population.transpose("sex", "age", "region").round(),
            "mortality": mortality.transpose("period", "sex", "age", "region").copy(),
            "fertility": fertility.transpose("period", "age", "region"),
            "sex_ratio_at_birth": varying(1.03, 1.07),
            "flows": xr.DataArray(flows, coords=dict.fromkeys(PAIR, names), dims=PAIR),
        },
        coords={"area": ("region", [f"Area {'ABCD'[i % 4]}" for i in range(regions)])},
        attrs={"title": "Synthetic inputs", "source": f"synthetic data from seed {seed}; not real"},
    )
    return with_cf_attributes(inputs)


@named
def synthetic_counts(
    regions: int = 6,
    seed: int = 0,
    *,
    years: int = 20,
    step: int = 1,
    sizes: tuple[float, float] = (5_000, 200_000),
) -> xr.Dataset:
    """Simulate the yearly counts of a register from 2005. They describe no real place.

    Parameters
    ----------
    regions : int
        How many there are.
    seed : int
        The same seed gives the same counts.
    years : int
        The years of events; the population has one more.
    step : int
        Years in an age group.
    sizes : (float, float)
        The least and the most people that a region may start with.

    Returns
    -------
    xarray.Dataset
        Persons: `population` by year, and `births`, `deaths`, `moves`, `immigration` and
        `external_emigration` by period. Their accounts close exactly.

    See Also
    --------
    mrxr.estimate.from_counts : Turns counts into inputs.

    Examples
    --------
    >>> synthetic_counts(3, years=10, step=5).deaths.shape
    (10, 2, 21, 3)
    """
    if min(regions, years, step, *sizes) < 1:
        raise InputError("regions, years, step and sizes must be positive")
    random = np.random.default_rng(seed)
    people, rates = made_up_country(regions, years, sizes, random)
    counts = simulate_register(people, rates, random)
    if step > 1:
        bounds = counts["age"].values[::step]
        counts = counts.map(sum_groups, bounds=bounds, keep_attrs=True)
    source = f"synthetic data from seed {seed}; not real"
    return with_cf_attributes(counts.assign_attrs(title="Synthetic counts", source=source))


def _region_names(regions: int) -> list[str]:
    return [f"R{i + 1:0{len(str(regions))}}" for i in range(regions)]


def made_up_country(
    regions: int, years: int, sizes: tuple[float, float], random: np.random.Generator
) -> tuple[xr.DataArray, xr.Dataset]:
    """Return a population by single years, and the true rates of the years that follow.

    Mortality falls, and fertility and migration wander. Every fifth region has a college.
    """
    names = _region_names(regions)
    age = xr.DataArray(np.arange(101), {"age": np.arange(101)})
    period = xr.DataArray(np.arange(years), {"period": _FIRST_YEAR + np.arange(years)})
    male = xr.DataArray([0, 1], {"sex": ["female", "male"]})
    x, schedule = age + 0.5, standard_schedule(age)

    def differing(spread: float) -> xr.DataArray:
        return xr.DataArray(random.normal(0, spread, regions), {"region": names})

    def wandering(spread: float, *, common: bool) -> xr.DataArray:
        z = random.normal(0, spread, (years, 1 if common else regions))
        for t in range(1, years):
            z[t] = 0.8 * z[t - 1] + 0.6 * z[t]
        return xr.DataArray(z + np.zeros(regions), {"period": period["period"], "region": names})

    senescent = 1.5e-5 * xr.ufuncs.exp(0.102 * x + 0.4 * male + differing(0.12))
    hazard = 0.005 * np.exp(-1.5 * x) + 1.5e-4 + senescent / (1 + senescent)
    mortality = hazard * np.exp(-0.02 * period * (1.3 - x / 100) + wandering(0.02, common=True))
    timing = xr.ufuncs.exp(-(((x - 29 - differing(1) - 0.08 * period) / 5.5) ** 2) / 2) * (
        abs(x - 32) < 18
    )
    tfr = 1.8 * np.exp(differing(0.12) + wandering(0.05, common=True))

    size = xr.DataArray(
        np.exp(random.uniform(np.log(sizes[0]), np.log(sizes[1]), regions)), {"region": names}
    )
    waves = 1 + 0.15 * np.sin(x / 4.5) + differing(0.2) * (x - 40) / 60
    pyramid = waves.clip(min=0.1) * np.exp(-hazard.cumsum("age") - 0.005 * x)
    people = size * shares_of(pyramid, ["sex", "age"])

    has_college = xr.DataArray(np.arange(regions) % 5 == 0, {"region": names})
    leaving = schedule * np.exp(differing(0.15) + 0.7 * has_college * (abs(x - 24) < 2)) * 2.5
    pull = size * np.exp(differing(0.15) + wandering(0.08, common=False))
    pull = pull * np.exp(1.2 * has_college * (abs(x - 19) < 1) + differing(0.2) * (x - 30) / 30)
    arriving = schedule * size * np.exp(differing(0.3) + wandering(0.25, common=True)) * 0.004
    rates = xr.Dataset(
        {
            "mortality": mortality,
            "fertility": tfr * shares_of(timing, ["age"]),
            "leaving": leaving * (1 - shares_of(size, ["region"])),
            "pull": pull,
            "immigration": arriving,
            "external_emigration_rate": 0.4 * schedule,
        }
    )
    return people.transpose(*STOCK), rates


def simulate_register(
    people: xr.DataArray, rates: xr.Dataset, random: np.random.Generator
) -> xr.Dataset:
    """Return the counts of people who live through the rates, in half-years around a birthday."""
    alive, R = random.poisson(people.values), people.sizes["region"]
    true = {
        name: rate.broadcast_like(people)
        .broadcast_like(rates["period"])
        .transpose("period", *STOCK)
        .values
        for name, rate in rates.items()
    }
    shape = (rates.sizes["period"], *alive.shape)
    counts = {
        name: np.zeros(shape, np.int32)
        for name in ("births", "deaths", "immigration", "external_emigration")
    }
    counts["moves"] = np.zeros((*shape, R), np.int32)
    nearness = random.lognormal(0, 0.3, (R, R))
    nearness = nearness * nearness.T * (1 - np.eye(R))
    boy = SEX_RATIO / (1 + SEX_RATIO)
    stocks = [alive]
    for t, is_late in np.ndindex(shape[0], 2):
        if is_late:
            newborn = counts["births"][t].sum(1)
            oldest = alive[:, -2:].sum(1)
            alive = np.concatenate([newborn[:, None], alive[:, :-2], oldest[:, None]], axis=1)
        else:
            women = (alive[0] + np.roll(alive[0], 1, axis=0)) / 2
            counts["births"][t] = random.poisson(
                np.multiply.outer([1 - boy, boy], women * true["fertility"][t, 0])
            )
        left = {}
        for name, rate in {
            "deaths": "mortality",
            "external_emigration": "external_emigration_rate",
            "moves": "leaving",
        }.items():
            left[name] = random.binomial(alive, -np.expm1(-true[rate][t] / 2))
            alive = alive - left[name]
        pull = nearness * true["pull"][t, :, :, None]
        shares = share_out(np.ones((*alive.shape, 1)), pull)
        left["moves"] = random.multinomial(left["moves"], shares)
        left["immigration"] = random.poisson(true["immigration"][t] / 2)
        alive = alive + left["moves"].sum(-2) + left["immigration"]
        for name, events in left.items():
            counts[name][t] += events
        stocks += [alive] * is_late
    periods, regions = rates["period"].values, people["region"].values
    dims = {name: (*REGISTER_COUNTS[name].dims,) for name in (*counts, "population")}
    return xr.Dataset(
        {
            name: (dims[name], values, REGISTER_COUNTS[name].attrs)
            for name, values in ({"population": np.array(stocks)} | counts).items()
        },
        {
            **people.coords,
            "period": periods,
            "year": np.append(periods, periods[-1] + 1),
            **dict.fromkeys(PAIR, regions),
        },
    )
