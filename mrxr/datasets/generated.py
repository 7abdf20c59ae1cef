"""Made-up inputs of any size."""

import numpy as np
import xarray as xr

from mrxr.errors import InputError, raise_problems
from mrxr.schedules import evaluate
from mrxr.schema.levels import Level
from mrxr.schema.limits import describe_oversized
from mrxr.schema.variables import PAIR, with_cf_attributes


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
    sizes = {"region": regions, "period": periods, "age": open_age // step + 1}
    raise_problems(describe_oversized(sizes))
    random = np.random.default_rng(seed)
    names = [f"R{i + 1:0{len(str(regions))}}" for i in range(regions)]
    age, period = np.arange(0, open_age + 1, step), 2005 + step * np.arange(periods)

    def varying(low: float, high: float) -> xr.DataArray:
        return xr.DataArray(random.uniform(low, high, regions), coords={"region": names})

    x = xr.DataArray(age + step / 2, coords={"age": age})
    future = xr.DataArray(1 - np.exp(-(period - 2005) / 60), coords={"period": period})
    frailty = xr.DataArray([1.0, 1.4], coords={"sex": ["female", "male"]}) * varying(0.7, 1.6)
    senescent = 2.5e-5 * np.exp(0.097 * x)
    hazard = 0.015 * np.exp(-0.6 * x) + 4e-4 + senescent / (1 + 1.5 * senescent)
    mortality = (1 - 0.5 * future) * frailty * hazard

    peak: dict[str, Level] = {"a2": 1.0, "alpha2": 0.2, "mu2": varying(26, 31), "lambda2": 0.17}
    shape = evaluate("fertility", peak, age).where((x > 12) & (x < 52), 0)
    first_tfr = varying(1.4, 3.4)
    tfr = first_tfr + (1.9 - first_tfr) * future
    fertility = tfr * shape / (step * shape.sum("age")).clip(min=1e-9)

    surviving = np.exp(-step * (frailty * hazard).cumsum("age"))
    pyramid = (first_tfr / 2.1) ** (-x / 29) * surviving
    size = xr.ufuncs.exp(varying(12.5, 17.5))
    population = size * pyramid / pyramid.sum(["sex", "age"])

    pull = random.lognormal(0, 1.5, (regions, regions))
    pull *= (size * varying(0.3, 2.0)).values
    np.fill_diagonal(pull, 0)
    # Sending in proportion to both sizes keeps small regions from being flooded.
    leaving = step * size * varying(0.001, 0.006) * (1 - size / size.sum())
    pull *= (leaving.values / np.maximum(pull.sum(1), 1))[:, None]
    inputs = xr.Dataset(
        {
            "population": population.transpose("sex", "age", "region").round(),
            "mortality": mortality.transpose("period", "sex", "age", "region").copy(),
            "fertility": fertility.transpose("period", "age", "region"),
            "sex_ratio_at_birth": varying(1.03, 1.07),
            "flows": xr.DataArray(pull, coords=dict.fromkeys(PAIR, names), dims=PAIR),
        },
        coords={"area": ("region", [f"Area {'ABCD'[i % 4]}" for i in range(regions)])},
        attrs={"title": "Synthetic inputs", "source": f"synthetic data from seed {seed}; not real"},
    )
    return with_cf_attributes(inputs)
