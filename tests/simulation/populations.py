"""Small systems whose simulations have known means."""

import numpy as np
import xarray as xr


def cohort(size, mortality=0.0, *, age=20, regions=("A",), periods=1, **more):
    """Women of one five-year group in the first region, with no births unless `more` has them."""
    labels = {"sex": ["female"], "age": np.arange(0, 65, 5), "region": list(regions)}
    population = xr.DataArray(0.0, labels, list(labels))
    population.loc["female", age, regions[0]] = size
    if not isinstance(mortality, xr.DataArray):
        mortality = xr.where(population.age < 60, mortality, 0.1)
    variables = {"population": population, "mortality": mortality, "fertility": 0.0} | more
    return xr.Dataset(variables, {"period": 2000 + 5 * np.arange(periods)})


def scaled(inputs, persons):
    """The inputs with all counts brought to a population of about this size."""
    factor = persons / inputs.population.sum()
    counts = ("population", "flows", "immigration", "external_emigration", "net_migration")
    inputs = inputs.assign({name: factor * inputs[name] for name in counts if name in inputs})
    return inputs.assign(population=inputs.population.round())


def assert_share(count, size, chance):
    """A binomial count is within four standard deviations of its mean."""
    assert abs(float(count) - size * chance) <= 4 * np.sqrt(size * chance * (1 - chance))
