"""What a release promises: its signatures, its flags, and its results on seeded systems.

Run with a release on the path and its commit as the argument, this writes the folder of that name.
Never run it on a later mrxr to make a test pass.
"""

import inspect
import json
import sys
import warnings
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import typer
import xarray as xr

import mrxr
from mrxr.cli.commands import app
from tests.support import random_system, with_rates

HERE = Path(__file__).parent
METHODS = ("mdt", "linear", "exponential", "period_cohort", "transition")
SCENARIOS = ("hmean", "cemr", "cimr", "minimum", "cmig", "mzero", "whmean", "rsa", "gravity")
OPEN_SYSTEMS = {
    "B": {"net_migration_rate": [0.004, -0.003, 0]},
    "C": {"net_migration": [900, -700, 0]},
    "D": {"immigration": [900, 50, 0], "external_emigration_rate": [0.004, 0.01, 0]},
    "E": {"immigration_rate": [0.004, 0.01, 0], "external_emigration": [900, 50, 0]},
}


def public_callables():
    for name in sorted(set(mrxr.__all__) - {"__version__"}):
        public = getattr(mrxr, name)
        if isinstance(public, ModuleType):
            yield from ((f"{name}.{member}", getattr(public, member)) for member in public.__all__)
        elif inspect.isfunction(public):
            yield name, public
    methods = inspect.getmembers(mrxr.scenarios.ScenarioFile, inspect.isfunction)
    yield from ((f"ScenarioFile.{name}", f) for name, f in methods if not name.startswith("_"))


def signatures():
    """Each callable's parameters as `name=default`: those that may be positional, and the rest."""

    def spelt(parameters, kind):
        return [
            p.name if p.default is p.empty else f"{p.name}={p.default!r}"
            for p in parameters.values()
            if p.kind == kind
        ]

    kinds = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY
    return {
        name: [spelt(inspect.signature(function).parameters, kind) for kind in kinds]
        for name, function in public_callables()
    }


def flags():
    return {
        name: [flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"]
        for name, command in typer.main.get_command(app).commands.items()
    }


def _system(regions=3):
    inputs = random_system(11, regions)
    return inputs.assign(
        emigration_weight=0.5,
        admission_weight=1.5,
        attractiveness=("region", np.linspace(0.8, 1.3, regions)),
        deterrence=1 + inputs.flows / 100,
    )


def cases():
    """The inputs and options of each pinned run. Above 40 regions the series replace solves."""
    few, many = _system(), _system(42)
    large = {"flows_by_age": True, "by_birthplace": True}
    for method in METHODS:
        for measure in ("migrants",) if method == "transition" else ("migrants", "moves"):
            name, options = f"{method} {measure}", {"method": method, "measure": measure}
            for scenario in SCENARIOS:
                yield f"{name} {scenario}", (few, options | {"scenario": scenario})
            yield f"{name} 42 regions", (many, options)
            yield f"{name} rates", (with_rates(few), options | large)
            yield f"{name} rates of 42 regions", (with_rates(many), options)
            yield f"{name} capped", (few.assign(flows=30 * few.flows), options)
            for model, variables in OPEN_SYSTEMS.items():
                opened = few.assign({k: ("region", v) for k, v in variables.items()})
                yield f"{name} model {model}", (opened, options | large)
    falling = few.copy(deep=True)
    falling.mortality.loc[{"age": 20, "region": "r00"}] = 0.3
    falling.mortality.loc[{"age": 25}] = 1e-6
    for method in METHODS[:3]:
        yield f"{method} tempered", (falling, {"method": method})
        yield f"{method} tempered rates", (with_rates(falling), {"method": method})
    people = few.population.sum(["sex", "age"])
    national = people.sum().expand_dims(year=[2005, 2010])
    yield "segment", (few.assign(reference_exposure=4 * people), {"segment": (5, 19)})
    yield "national", (few.assign(national_population=national), large)
    yield "both ends", (few.assign(net_migration=people / 9), {"net_migration_at": "both_ends"})


def _with_states(inputs):
    """Two nationalities, of which one becomes the other, and two kinds of migration."""
    share = xr.DataArray([0.8, 0.2], {"nationality": ["home", "foreign"]})
    reached = share.rename(nationality="to_nationality")
    return inputs.assign(
        population=inputs.population * share,
        nationality_change=0.04 * (share < reached),
        flows=inputs.flows * xr.DataArray([0.7, 0.3], {"kind": ["work", "family"]}),
    ).assign_attrs(streams="kind")


def _flow_forecast(**options):
    past = mrxr.project(mrxr.datasets.world6().sel(period=slice(2005, 2030)), measure="moves")
    noise = np.random.default_rng(3).lognormal(0, 0.3, past.flows.shape)
    history = (past.flows * noise).round(-2)
    return mrxr.forecast.flows(history, past.population.round(-3), steps=3, **options)


def _constrained(measure):
    inputs = _system()
    totals = [
        mrxr.constraints.total("births", xr.DataArray([9e4, 11e4], {"period": [2000, 2005]})),
        mrxr.constraints.total("deaths", 2.5e4),
    ]
    return mrxr.project(inputs, measure=measure, constraints=totals, tolerance=1e-10)


def runs():
    """Each pinned call beyond `cases`: those that draw random numbers, and states and totals."""
    few, spreads = _system(), {"tfr": 0.1, "life_expectancy": 1.5, "flows": 0.3, "common": 0.4}
    opened = with_rates(few).assign({k: ("region", v) for k, v in OPEN_SYSTEMS["D"].items()})
    exactly = partial(mrxr.project, tolerance=1e-10)
    return {
        "with_draws": partial(mrxr.assumptions.with_draws, few, [0, 3, 9], seed=8, **spreads),
        "forecast.flows": partial(_flow_forecast, draws=None),
        "forecast.flows with draws": partial(_flow_forecast, draws=[0, 4], seed=6),
        "simulate": partial(mrxr.simulate, opened, seed=3, by_birthplace=True),
        "simulate replicates": partial(mrxr.simulate, opened, seed=3, replicates=2, sample=9000),
        "simulate target flows": partial(mrxr.simulate, few, ["hmean", "cemr"], seed=4),
        "states moves": partial(exactly, _with_states(few), measure="moves"),
        "states migrants": partial(exactly, _with_states(few)),
        "totals moves": partial(_constrained, "moves"),
        "totals migrants": partial(_constrained, "migrants"),
    }


def fingerprint(values):
    """A mean with irregular weights, which changes if people change cells."""
    ordered = values.transpose(*sorted(values.dims)).values.ravel()
    return float(np.average(ordered, weights=(np.arange(1, ordered.size + 1) * 0.618034) % 1))


def fingerprints(run):
    """The fingerprint of each variable that a call returns."""
    with warnings.catch_warnings(action="ignore", category=mrxr.ModelWarning):
        result = run().compute()
    variables = result.items() if isinstance(result, xr.Dataset) else [("values", result)]
    return {name: float(f"{fingerprint(values):.10g}") for name, values in variables}


def projections():
    return {
        name: partial(mrxr.project, inputs, tolerance=1e-10, **options)
        for name, (inputs, options) in cases()
    }


def _write(release, name, pinned):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pinned.items())
    (HERE / release).mkdir(exist_ok=True)
    (HERE / release / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    earlier = {
        name for file in HERE.glob("*/results.json") for name in json.loads(file.read_text())
    }
    new = {name: run for name, run in (projections() | runs()).items() if name not in earlier}
    _write(release, "signatures", signatures())
    _write(release, "flags", flags())
    _write(release, "results", {name: fingerprints(run) for name, run in new.items()})
