"""Helpers shared by the tests."""

import re
import shlex
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mrxr.cli import main

EXAMPLE = re.compile(r"^```(python|sh|toml|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_examples(page):
    """Run a page's examples in the current folder, and return the names that its Python made."""
    names = {}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for line in filter(None, code.splitlines()):
                with pytest.raises(SystemExit, match=r"^0$"):
                    main(shlex.split(line)[1:])
        elif named := re.match(rf"# (\S+\.{language})", code):
            Path(named[1]).write_text(code)
    return names


def _categorical(labels):
    return pd.CategoricalIndex(labels, categories=sorted(labels, reverse=True), ordered=True)


#: Ways to hold a list of labels.
TEXT_TYPES = {
    "categorical": _categorical,
    "object": lambda labels: np.array(labels, object),
    "pandas string": lambda labels: pd.Index(labels, dtype="string"),
    "numpy string": lambda labels: np.array(labels, np.dtypes.StringDType()),
    "bytes": lambda labels: np.array([label.encode() for label in labels]),
    "boxed bytes": lambda labels: np.array([label.encode() for label in labels], object),
}
NUMBER_TYPES = {
    "categorical": _categorical,
    "object": lambda labels: np.array(labels, object),
    "nullable": lambda labels: pd.Index(labels, dtype="Int64"),
    "unsigned": lambda labels: np.array(labels, np.min_scalar_type(max(labels))),
    "float": lambda labels: np.array(labels, float),
    "float32": lambda labels: np.array(labels, np.float32),
}


@contextmanager
def nothing_computed():
    """Fail if dask computes anything inside the block."""

    def refuse(*args, **kwargs):
        raise AssertionError("dask computed before it was asked to")

    with dask.config.set(scheduler=refuse):
        yield


def shuffled(labelled, seed=0):
    """The same data with its dimensions and labels in another order."""
    random = np.random.default_rng(seed)
    dims = [str(dim) for dim in labelled.dims]
    mixed = labelled.isel({dim: random.permutation(labelled.sizes[dim]) for dim in dims})
    return mixed.transpose(*random.permutation(dims).tolist())


def assert_same(actual, expected, rtol=1e-9, atol=1e-9):
    """Compare two DataArrays by label, whatever their order."""
    assert dict(actual.sizes) == dict(expected.sizes)
    values = actual.variable.transpose(*expected.dims).values
    for dim, labels in expected.indexes.items():
        if dim in expected.dims and not labels.equals(own := actual.indexes[dim]):
            at = own.get_indexer(labels)
            assert at.min() >= 0, f"{dim} has other labels"
            values = values.take(at, expected.get_axis_num(dim))
    np.testing.assert_allclose(values, expected.values, rtol=rtol, atol=atol, equal_nan=False)


def by_age(*values, ages=None):
    """Values for five-year groups from 0, or for the given lower bounds."""
    ages = 5 * np.arange(len(values)) if ages is None else list(ages)
    return xr.DataArray(np.array(values, float), {"age": ages})


def by_region(**values):
    return xr.DataArray(np.array(list(values.values()), float), {"region": list(values)})


def table(rows, regions="ABCDEF"):
    """A matrix with origins in rows."""
    labels = list(regions)[: len(rows)]
    return xr.DataArray(np.array(rows, float), {"origin": labels, "destination": labels})


def random_system(seed, regions=3, sexes=("female", "male"), ages=6, periods=2, mobility=0.1):
    """Irregular inputs with flows, some of them zero, in five-year groups."""
    random = np.random.default_rng(seed)
    names = [f"r{i:02}" for i in range(regions)]
    coords = {
        "period": 2000 + 5 * np.arange(periods),
        "sex": list(sexes),
        "age": 5 * np.arange(ages),
        **dict.fromkeys(("region", "origin", "destination"), names),
    }

    def uniform(low, high, *dims):
        return dims, random.uniform(low, high, [len(coords[dim]) for dim in dims])

    inputs = xr.Dataset(
        {
            "population": uniform(500, 5000, "sex", "age", "region"),
            "mortality": uniform(0.001, 0.08, "period", "sex", "age", "region"),
            "fertility": uniform(0.02, 0.15, "period", "age", "region"),
            "sex_ratio_at_birth": uniform(1.0, 1.2, "period", "region"),
            "flows": uniform(-0.2, 1, "origin", "destination"),
        },
        coords,
    )
    inputs["mortality"] = inputs.mortality + 0.08 * (inputs.age == inputs.age[-1])
    inputs["fertility"] = inputs.fertility.where(inputs.age > 0, 0)
    inputs["flows"] = inputs.flows.clip(min=0) * mobility * 2750 * ages * len(sexes) / regions
    return inputs


def with_rates(inputs, seed=0, level=0.02):
    """The same inputs with irregular emigration rates in place of flows."""
    like = inputs.mortality.rename(region="origin").reset_coords(drop=True) * inputs.flows
    noise = np.random.default_rng(seed).uniform(0.7, 1, like.shape)
    rate = like.copy(data=noise * level / inputs.sizes["region"]).drop_attrs()
    return inputs.drop_vars("flows").assign(emigration_rate=rate)


def entering(result):
    """Each period's cohorts by age reached, worked out from a result without mrxr's help."""
    start = result.population.isel(year=slice(-1)).rename(year="period")
    shifted = start.shift(age=1).fillna(result.births)
    return shifted + start.where(start.age == start.age.max(), 0)


SIGNED = ("net_external", "residual_migration", "adjustment")


def assert_sound(result, within=0.01):
    """Nothing is negative or NaN, and the accounts close in every cell."""
    for name in result:
        values = result.variables[name].values
        assert np.isfinite(values).all(), name
        assert name in SIGNED or values.min() >= 0, name
    for side, other, name in (
        ("origin", "destination", "emigrants"),
        ("destination", "origin", "immigrants"),
    ):
        margin = result.flows.sum(other).rename({side: "region"})
        assert_same(margin, result[name].sum(["sex", "age"]), 1e-8, within)
    if result.attrs.get("streams") in result.dims:
        result = result.sum(result.attrs["streams"], keep_attrs=True)
    states = [state for state in result.attrs.get("states", "").split(", ") if state]
    end = result.population.isel(year=slice(1, None)).rename(year="period")
    change = result.immigrants - result.emigrants - result.deaths
    change = change + sum(result.get(name, 0) for name in SIGNED)
    for state in states:
        if (changes := result.get(f"{state}_changes")) is not None:
            change = change + changes.sum(state).rename({f"to_{state}": state})
            change = change - changes.sum(f"to_{state}")
    assert_same(entering(result) + change, end.assign_coords(period=result.period), 0, within)
    born = result.births.sum(["sex", *states])
    assert_same(born, result.births_by_age.sum(["age", *states]), 1e-12, 1e-9)
    if "external_immigrants" in result:
        net = result.external_immigrants - result.external_emigrants
        assert_same(net, result.net_external, 1e-12, 1e-9)


def person_years(result):
    totals = result.population.sum(["sex", "age"]).reset_coords(drop=True)
    years = result.attrs["step"] / 2 * (totals + totals.shift(year=-1))
    return years.isel(year=slice(-1)).rename(year="period")


def growth_of_sides(result):
    """r of the origin and r of the destination, against the first period."""
    r = person_years(result) / person_years(result).isel(period=0, drop=True)
    return r.rename(region="origin"), r.rename(region="destination")


def between(flows):
    return flows.where(flows.origin != flows.destination, 0)


def without_progress(log):
    """Return the lines of a command's standard error, but for those that show its progress."""
    return [line for line in log.splitlines() if not line.startswith("progress: ")]
