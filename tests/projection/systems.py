"""Seeded random systems with states and streams."""

import numpy as np
import xarray as xr

from mrxr.datasets import synthetic
from tests.support import random_system, with_rates

STATES = {"education": ["low", "middle", "high"], "nationality": ["national", "foreign"]}
KINDS = ["labour", "refuge"]


def noise(random, like, low=0.5, high=1.5, **more):
    """Random numbers over the labels of some arrays, and further dimensions."""
    coords = {dim: array[dim].values for array in like for dim in array.dims} | more
    return xr.DataArray(random.uniform(low, high, [len(c) for c in coords.values()]), coords)


def divided(inputs, state, seed=0, *, own_rates=True, change_by=("age", "region"), level=0.02):
    """The inputs with the population divided by a state, which people change and inherit."""
    random, labels = np.random.default_rng(seed), {state: STATES[state]}
    pair = labels | {f"to_{state}": STATES[state]}
    shares = noise(random, [inputs.population], **labels)
    born = noise(random, [inputs.region], 0.1, 1, **pair)
    change = level * noise(random, [inputs[dim] for dim in change_by], 0.7, 1, **pair)
    inputs = inputs.assign(
        {
            "population": inputs.population * shares / shares.sum(state),
            f"{state}_change": change,
            f"{state}_at_birth": born / born.sum(f"to_{state}"),
        }
    )
    for name in ("mortality", "fertility", "emigration_rate") if own_rates else ():
        if name in inputs:
            inputs[name] = inputs[name] * noise(random, [], 0.8, 1.2, **labels)
    return inputs


def spread_over(counts, random, **labels):
    """Counts divided at random by further dimensions."""
    shares = noise(random, [counts], **labels)
    return counts * shares / shares.sum(list(labels))


def any_system(seed, regions=None):
    """Inputs and options of `project`, with every option chosen at random."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    method = pick(
        "mdt", "mdt", "linear", "exponential", "period_cohort", "transition", "probability"
    )
    options = {
        "method": method,
        "measure": "migrants" if method == "transition" else pick("moves", "migrants"),
    }
    sexes = pick(("female", "male"), ("female", "male"), ("both",))
    inputs = random_system(seed, regions or pick(2, 3, 4), sexes, ages=4)
    moving = pick("flows", "flows", "flows", "emigration_rate", "emigration_rate", None)
    if moving != "flows":
        inputs = with_rates(inputs, seed) if moving else inputs.drop_dims(["origin", "destination"])
    states = pick([], ["nationality"], ["education"], list(STATES))
    for state in states:
        change_by = pick((), ("age",), ("period", "sex", "age", "region"))
        inputs = divided(inputs, state, seed, change_by=change_by, level=0.01)
        inputs = inputs.drop_vars(pick([], [], [f"{state}_change"], [f"{state}_at_birth"]))
    kinds = pick({}, {"kind": KINDS})

    if moving == "emigration_rate":
        inputs[moving] = spread_over(inputs[moving], random, **kinds)
    elif moving:
        by = {dim: inputs[dim].values for dim in ("sex", "age", *states) if random.random() < 0.3}
        inputs["flows"] = spread_over(inputs.flows, random, **by, **kinds)
        inputs["flows"] = inputs.flows * pick(1, noise(random, [inputs.period]))
        inputs["migration_schedule"] = noise(random, [inputs.age], 0.7, 1, **kinds)
        inputs["attractiveness"] = noise(random, [inputs.region], 0.8, 1.2)
        inputs["deterrence"] = noise(random, [inputs.origin, inputs.destination])
        inputs["admission_weight"] = 1.2
        options["scenario"] = pick(
            "hmean", "cemr", "cimr", "minimum", "cmig", "whmean", "rsa", "gravity", "mzero"
        )
        options["segment"] = pick(None, None, (5, 14))
    count, rate = (level * noise(random, [inputs.region], **kinds) for level in (200, 0.003))
    inputs = inputs.assign(
        pick(
            {},
            {},
            {"immigration": count, "external_emigration_rate": rate},
            {"immigration_rate": rate, "external_emigration": count},
            {"net_migration": count - 200},
            {"net_migration_rate": rate - 0.003},
        )
    )
    options |= {"net_migration_at": pick("end", "both_ends"), "states": states}
    return inputs, options | {"streams": "kind" if "kind" in inputs.dims else None}


def open_system(regions=2):
    """Nationality as a state, and two streams that move within the system, into it and out."""
    random = np.random.default_rng(0)
    inputs = divided(synthetic(regions, periods=3), "nationality", level=0.004)
    people = inputs.population.sum(["sex", "age", "nationality"])
    return inputs.assign(
        flows=spread_over(inputs.flows, random, kind=KINDS),
        immigration=0.02 * people * noise(random, [], kind=KINDS),
        external_emigration_rate=0.002 * noise(random, [], kind=KINDS),
    ).assign_attrs(streams="kind")
