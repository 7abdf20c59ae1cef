"""The variables of inputs and results, with their dimensions and units."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from datetime import UTC, datetime

import xarray as xr

from mrxr.version import FORMAT, __version__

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
    "adjustment": Variable("adjustment to given populations", PERSONS, CELL, signed=True),
    "survivorship": INPUTS["survivorship"],
    "flows_by_age": Variable("migration by sex and age", PERSONS, _BY_COHORT),
    "population_by_birthplace": Variable(
        "population by region of birth", PERSONS, ("year", *_BY_BIRTH)
    ),
}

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

INFLOWS = ("immigration", "immigration_rate")
OUTFLOWS = ("external_emigration", "external_emigration_rate")
NET_FLOWS = ("net_migration", "net_migration_rate")
EXTERNAL = (*INFLOWS, *OUTFLOWS, *NET_FLOWS)

#: The inputs that set part of the population from outside the step.
ADJUSTING = ("national_population", "special_population")

#: What the attribute `scenario` holds when the inputs have no flows, and what that means.
WITHOUT_SCENARIO = {"given": "at the rates in the inputs", "closed": "none"}

#: Boys per girl, unless the inputs say otherwise.
SEX_RATIO = 1.05

#: The birthplace of people who come from outside the system.
OUTSIDE = "outside"


#: What changes a population: in any projection, and with external migration or a national total.
COMPONENTS = ("births", "deaths", "immigrants", "emigrants", "net_external", "adjustment")


def components_of(inputs: xr.Dataset) -> list[str]:
    """Return the components of change that a projection of the inputs has, kept or not."""
    present = {
        "net_external": any(name in inputs for name in EXTERNAL),
        "adjustment": any(name in inputs for name in ADJUSTING),
    }
    return [name for name in COMPONENTS if present.get(name, True)]


def components_left_out(result: xr.Dataset) -> list[str]:
    """Return the components of change that a result's projection had, and that it lacks."""
    # Results without the attribute show an open system only by its option for net migration.
    usual = [*COMPONENTS[:4], *["net_external"] * ("net_migration_at" in result.attrs)]
    had = str(result.attrs.get("components", "")).split() or usual
    return [name for name in had if name not in result]


def scenario_name(result: xr.Dataset) -> str:
    """Return the scenario in a result's attributes, or nothing if it had no flows to follow one."""
    name = str(result.attrs.get("scenario", ""))
    return "" if name in WITHOUT_SCENARIO else name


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
    if step:
        line = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} mrxr {__version__}: {step}"
        dataset.attrs["history"] = f"{dataset.attrs.get('history', '')}\n{line}".strip()
    dataset.attrs |= {"Conventions": "CF-1.11", "mrxr_format": FORMAT}
    return dataset
