"""Checking what `simulate` is asked for, and putting its labels in a fixed order."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral, Real

import numpy as np
import xarray as xr

from mrxr.engine.step.external import RATES
from mrxr.errors import InputError, require_choice
from mrxr.projection.axes import Axes
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.states import structure_of
from mrxr.simulation.frames import Frames, Risk
from mrxr.simulation.lives import Risks


def validate_options(seed: int, sample: int | None, persons: object, max_risk: float) -> None:
    """Refuse options of a simulation that make no sense."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is a whole number from 0, not {seed!r}")
    if sample is not None and not (isinstance(sample, Real) and sample >= 1 and sample % 1 == 0):
        raise InputError(f"sample is a number of persons, such as 100_000, not {sample!r}")
    if sample is not None and persons is not None:
        raise InputError("give sample or persons, not both; persons may have a column 'weight'")
    if not isinstance(max_risk, Real) or not 0 < max_risk < np.inf:
        raise InputError(f"max_risk must be a positive number, not {max_risk!r}")


def validate_risks(
    risks: Mapping[str, Risk], most: float, inputs: xr.Dataset, frames: Frames
) -> Risks:
    """Return the user's relative risks as functions of events."""
    if not isinstance(risks, Mapping) or not all(map(callable, risks.values())):
        raise InputError("risks takes functions by the name of an input, as in {'fertility': f}")
    changes = [f"{state}_change" for state in frames.axes.structure.states]
    rates = ("mortality", "fertility", "flows", "emigration_rate", *changes, *RATES)
    for name in risks:
        require_choice("rate in risks", name, [rate for rate in rates if rate in inputs])
    return Risks({k: partial(frames.relative_risk, k, f, most) for k, f in risks.items()}, most)


def sort_labels(inputs: xr.Dataset) -> xr.Dataset:
    """Sort regions, states and streams, so that their order does not change the random draws."""
    structure = structure_of(inputs)
    dims = ["region", *structure.reached.values(), *filter(None, [structure.stream])]
    order = {dim: np.argsort(inputs[dim].values.astype(str)) for dim in dims}
    unsorted = {dim: at for dim, at in order.items() if (np.diff(at) < 0).any()}
    return validate_inputs(inputs.isel(unsorted)) if unsorted else inputs


def restore_order(result: xr.Dataset, axes: Axes) -> xr.Dataset:
    """Put the labels back in the order that the user gave them."""
    order = {
        dim: index.get_indexer(axes.labels[str(dim)])
        for dim, index in result.indexes.items()
        if dim in axes.labels
    }
    return result.isel({dim: at for dim, at in order.items() if (np.diff(at) < 0).any()})
