"""The variables of inputs, results, register counts and back-tests, with dimensions and units."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

import xarray as xr

from mrxr.errors import InputError
from mrxr.provenance import traced
from mrxr.schema import facts
from mrxr.version import FORMAT

PERSONS = "persons"
RATE = "year-1"

CELL = ("period", "sex", "age", "region")
PAIR = ("origin", "destination")
STOCK = ("sex", "age", "region")

#: Dimensions with a fixed meaning. Others are states, streams or independent runs.
DIMENSIONS = {
    "period": {"long_name": "first year of the period"},
    "year": {"long_name": "date of the population count"},
    "sex": {"long_name": "sex"},
    "age": {"long_name": "lower bound of the age group", "units": "year"},
    "region": {"long_name": "region"},
    "origin": {"long_name": "region of origin"},
    "destination": {"long_name": "region of destination"},
    "birthplace": {"long_name": "region of birth"},
}


@dataclass(frozen=True)
class Variable:
    """What one variable holds.

    It may vary over `dims`, and must have those in `needs`.
    """

    long_name: str
    units: str
    dims: tuple[str, ...]
    needs: tuple[str, ...] = ()
    signed: bool = False

    @property
    def attrs(self) -> dict[str, str]:
        """Its netCDF attributes."""
        return {"long_name": self.long_name, "units": self.units}

    def attrs_when_over(self, kept: Collection[Hashable]) -> dict[str, str]:
        """Its attributes once it has been summed over its other dimensions, which CF records."""
        summed = " ".join(f"{dim}: sum" for dim in self.dims if dim not in kept)
        return self.attrs | ({"cell_methods": summed} if summed else {})


_BY_COHORT = ("period", "sex", "age", *PAIR)
_BY_BIRTH = (*STOCK, "birthplace")
_REGION = ("region",)

INPUTS = {
    "population": Variable("population", PERSONS, STOCK, STOCK),
    "mortality": Variable("death rate", RATE, CELL),
    "survival_ratio": Variable("survival ratio by age reached", "1", CELL),
    "fertility": Variable("fertility rate", RATE, ("period", "age", "region")),
    "sex_ratio_at_birth": Variable("boys born per girl", "1", ("period", "region")),
    "flows": Variable("migration in the reference period", PERSONS, _BY_COHORT, PAIR),
    "reference_exposure": Variable(
        "person-years of the reference period", "persons year", STOCK, _REGION
    ),
    "migration_schedule": Variable(
        "age pattern of migration", "1", ("sex", "age", "origin"), ("age",)
    ),
    "flow_factor": Variable("multiplier of the target flows", "1", _BY_COHORT),
    "emigration_rate": Variable("rate of migration from origin to destination", RATE, _BY_COHORT),
    "survivorship": Variable("survivorship by age reached", "1", _BY_COHORT, PAIR),
    "emigration_weight": Variable("weight of potential emigration", "1", ("period", *PAIR)),
    "admission_weight": Variable("weight of potential admission", "1", ("period", *PAIR)),
    "attractiveness": Variable("attractiveness to migrants", "1", ("period", "region")),
    "deterrence": Variable("distance decay", "1", PAIR, PAIR),
    "net_migration_rate": Variable("net external migration rate", RATE, CELL, signed=True),
    "net_migration": Variable("net external migration", PERSONS, CELL, _REGION, signed=True),
    "immigration": Variable("immigration from outside the system", PERSONS, CELL, _REGION),
    "external_emigration_rate": Variable("rate of emigration from the system", RATE, CELL),
    "immigration_rate": Variable("rate of immigration from outside the system", RATE, CELL),
    "external_emigration": Variable("emigration from the system", PERSONS, CELL, _REGION),
    "residual_migration": Variable(
        "net migration that was not counted", PERSONS, CELL, _REGION, signed=True
    ),
    "population_by_birthplace": Variable(
        "population by region of birth", PERSONS, _BY_BIRTH, _BY_BIRTH
    ),
    "special_population": Variable(
        "part of the population that does not age", PERSONS, ("year", *STOCK), STOCK
    ),
    "national_population": Variable(
        "population that the regions must sum to", PERSONS, ("year", "sex", "age"), ("year",)
    ),
}

RESULTS = {
    "population": Variable("population", PERSONS, ("year", *STOCK)),
    "births": Variable("births", PERSONS, ("period", "sex", "region")),
    "births_by_age": Variable("births by age of mother", PERSONS, ("period", "age", "region")),
    "deaths": Variable("deaths", PERSONS, CELL),
    "emigrants": Variable("emigrants", PERSONS, CELL),
    "immigrants": Variable("immigrants", PERSONS, CELL),
    "flows": Variable("migration", PERSONS, ("period", *PAIR)),
    "unmet_emigrants": Variable(
        "target emigrants that the origin could not supply", PERSONS, ("period", "region")
    ),
    "net_external": Variable("net external migration", PERSONS, CELL, signed=True),
    "external_immigrants": Variable("immigrants from outside the system", PERSONS, CELL),
    "external_emigrants": Variable("emigrants from the system", PERSONS, CELL),
    "residual_migration": Variable(
        "net migration that was not counted", PERSONS, CELL, signed=True
    ),
    "adjustment": Variable("adjustment to given populations", PERSONS, CELL, signed=True),
    "survivorship": INPUTS["survivorship"],
    "flows_by_age": Variable("migration by sex and age", PERSONS, _BY_COHORT),
    "population_by_birthplace": Variable(
        "population by region of birth", PERSONS, ("year", *_BY_BIRTH)
    ),
    "population_by_generation": Variable(
        "population by descent from migrants", PERSONS, ("year", *STOCK, "generation")
    ),
}

#: The labels of `generation` there. It is no fixed dimension, so inputs may have one of their own.
GENERATIONS = ("migrants", "children", "later descendants", "others")

#: The events whose rates a constraint may scale, beside changes of state.
SCALED = (
    *("births", "births_by_age", "deaths", "emigrants", "immigrants", "flows", "flows_by_age"),
    *("external_immigrants", "external_emigrants"),
)


def factor_on(events: Variable) -> Variable:
    """Describe the factor by which constraints scaled the rates of some events."""
    return Variable(f"factor on the rates of {events.long_name}", "1", events.dims)


def is_factor(name: Hashable) -> bool:
    """Tell whether a variable is such a factor, which cannot be summed."""
    events, _, ending = str(name).rpartition("_")
    return ending == "factor" and (events in SCALED or events.endswith("_changes"))


RESULTS |= {f"{name}_factor": factor_on(RESULTS[name]) for name in SCALED}

#: The inputs that give survival through a step, in place of mortality. They know no events, so
#: migration and changes of state are then shares of the survivors.
SURVIVAL = ("survival_ratio", "survivorship")

INFLOWS = ("immigration", "immigration_rate")
OUTFLOWS = ("external_emigration", "external_emigration_rate")
NET_FLOWS = ("net_migration", "net_migration_rate")
EXTERNAL = (*INFLOWS, *OUTFLOWS, *NET_FLOWS)
#: The migration that closes a history's accounts. Nobody knows where its migrants come from or go.
RESIDUAL = "residual_migration"
#: The inputs that may be negative.
SIGNED = (*NET_FLOWS, RESIDUAL)

#: The inputs that set part of the population from outside the step.
ADJUSTING = ("national_population", "special_population")


#: Boys per girl, unless the inputs say otherwise.
SEX_RATIO = 1.05

#: The birthplace of people who come from outside the system.
OUTSIDE = "outside"


def is_result(dataset: xr.Dataset) -> bool:
    """Tell a projection's result from its inputs."""
    if "mortality" in dataset or "fertility" in dataset:
        return False
    dated = "population" in dataset and "year" in dataset["population"].coords
    events = any(name in dataset for name in RESULTS.keys() - INPUTS.keys())
    return dated or events or "measure" in dataset.attrs


def with_cf_attributes(dataset: xr.Dataset, step: str | None = None) -> xr.Dataset:
    """Return a copy with units, long names, the format number, and `step` added to its history."""
    dataset = dataset.copy()
    known = RESULTS if is_result(dataset) else INPUTS
    for name, variable in dataset.variables.items():
        standard = known[name].attrs if name in known else DIMENSIONS.get(str(name), {})
        variable.attrs = standard | variable.attrs
    if "fertility" in dataset or "mortality" in dataset:
        dataset = facts.with_method(dataset)
    if step:
        dataset.attrs |= traced(dataset, step)
    dataset.attrs |= {"Conventions": "CF-1.11", "mrxr_format": FORMAT}
    return dataset


_BETWEEN = ("period", "sex", "age", *PAIR)
_DATED = ("period",)
_LOCATED = ("period", "region")

#: `period` is the first year of each interval observed, and ages are those at the event.
REGISTER_COUNTS = {
    "population": Variable("population", PERSONS, ("year", *STOCK), ("year", *STOCK)),
    "births": Variable("births by age of mother", PERSONS, CELL, _DATED),
    "deaths": Variable("deaths", PERSONS, CELL, _DATED),
    "immigration": Variable("immigration from outside the system", PERSONS, CELL, _DATED),
    "external_emigration": Variable("emigration from the system", PERSONS, CELL, _DATED),
    "moves": Variable("moves between regions", PERSONS, _BETWEEN, ("period", *PAIR)),
    "transitions": Variable("survivors by earlier address", PERSONS, _BETWEEN, ("period", *PAIR)),
    "arrivals": Variable("arrivals from the other regions", PERSONS, CELL, _LOCATED),
    "departures": Variable("departures to the other regions", PERSONS, CELL, _LOCATED),
    "standard_mortality": Variable(
        "death rate of a wider population", RATE, ("period", "sex", "age"), ("age",)
    ),
    "standard_fertility": Variable(
        "fertility rate of a wider population", RATE, ("period", "age"), ("age",)
    ),
}

#: Dimensions that divide the events of an age and a period into Lexis triangles.
LEXIS = ("triangle", "lexis", "lexis_triangle", "cohort", "birth_year", "year_of_birth")

#: The rates that supply the detail which some events lack, or stand in for them.
STANDARDS = {"deaths": "standard_mortality", "births": "standard_fertility"}

#: The models that a back-test compares, with their names in figures and tables.
MODELS = {
    "cohort_component": "This method",
    "hamilton_perry": "Hamilton–Perry",
    "hauer_blend": "Hauer's blend",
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
    if dataset.keys() & {"mortality", "fertility"}:
        return False
    if dataset.keys() & STANDARDS.values() or (
        "births" in dataset and "age" in dataset["births"].dims
    ):
        return True
    is_projected = "measure" in dataset.attrs or dataset.keys() & (
        RESULTS.keys() - REGISTER_COUNTS.keys()
    )
    return "population" in dataset and "deaths" in dataset and not is_projected


def require_backtest(scores: xr.Dataset) -> xr.Dataset:
    """Return the scores of `mrxr.estimate.backtest`, and refuse anything else."""
    if not isinstance(scores, xr.Dataset) or not {"error", "error_by_age"} <= scores.keys():
        raise InputError("these are not the scores of a back-test; mrxr backtest makes them")
    lost = [dim for dim in _TRIAL if dim not in scores.dims]  # by selecting one label
    return scores.expand_dims(lost)
