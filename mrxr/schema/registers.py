"""The variables of a history of register counts."""

import xarray as xr

from mrxr.errors import InputError
from mrxr.schema.variables import CELL, PAIR, PERSONS, STOCK, Variable

_BETWEEN = ("period", "sex", "age", *PAIR)
_LOCATED = ("period", "region")

#: `period` is the first year of each interval observed, and ages are those at the event.
REGISTER_COUNTS = {
    "population": Variable("population", PERSONS, ("year", *STOCK), ("year", *STOCK)),
    "births": Variable("births by age of mother", PERSONS, CELL, ("period", "age", "region")),
    "deaths": Variable("deaths", PERSONS, CELL, ("period", "age", "region")),
    "immigration": Variable("immigration from outside the system", PERSONS, CELL, _LOCATED),
    "external_emigration": Variable("emigration from the system", PERSONS, CELL, _LOCATED),
    "moves": Variable("moves between regions", PERSONS, _BETWEEN, ("period", *PAIR)),
    "transitions": Variable("survivors by earlier address", PERSONS, _BETWEEN, ("period", *PAIR)),
    "arrivals": Variable("arrivals from the other regions", PERSONS, CELL, _LOCATED),
    "departures": Variable("departures to the other regions", PERSONS, CELL, _LOCATED),
}

ESSENTIAL = ("population", "births", "deaths")

#: The models that a back-test compares, with their names in figures and tables.
MODELS = {
    "cohort_component": "This method",
    "hamilton_perry": "Hamilton–Perry",
    "no_change": "No change",
}

_TRIAL = ("base", "horizon")
_SCORE = ("model", *_TRIAL)

BACKTEST = {
    "projected": Variable("projected population", PERSONS, (*_SCORE, *STOCK)),
    "counted": Variable("counted population", PERSONS, (*_TRIAL, *STOCK)),
    "lower": Variable("lower bound of the interval", PERSONS, (*_TRIAL, *STOCK)),
    "upper": Variable("upper bound of the interval", PERSONS, (*_TRIAL, *STOCK)),
    "coverage_of_cells": Variable("share of cells within their intervals", "1", _TRIAL),
    "coverage_of_regions": Variable("share of regions within their intervals", "1", _TRIAL),
    "error_80_plus": Variable("share of people aged 80 and over in the wrong cell", "1", _SCORE),
} | {
    name + "".join(f"_by_{dim}" for dim in by): Variable(meaning, "1", (*_SCORE, *by))
    for name, meaning in {
        "error": "share of people in the wrong cell",
        "bias": "projected less counted, as a share of the counted",
    }.items()
    for by in ((), ("age",), ("region",))
}


def counted_variables(states: tuple[str, ...]) -> dict[str, Variable]:
    """Return the variables that counts with these states may have."""
    return REGISTER_COUNTS | {
        f"{state}_changes": Variable(
            f"changes of {state}", PERSONS, CELL, (*_LOCATED, state, f"to_{state}")
        )
        for state in states
    }


def is_counts(dataset: xr.Dataset) -> bool:
    """Tell counts from inputs, which have rates, and from a result, whose births have no age."""
    has_rates = "mortality" in dataset or "fertility" in dataset
    return "births" in dataset and "age" in dataset["births"].dims and not has_rates


def require_backtest(scores: xr.Dataset) -> xr.Dataset:
    """Return the scores of `mrxr.estimate.backtest`, and refuse anything else."""
    if not isinstance(scores, xr.Dataset) or not {"error", "error_by_age"} <= scores.keys():
        raise InputError("these are not the scores of a back-test; mrxr backtest makes them")
    lost = [dim for dim in _TRIAL if dim not in scores.dims]  # by selecting one label
    return scores.expand_dims(lost)
