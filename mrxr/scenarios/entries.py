"""The assumptions and constraints of a scenario file, and the functions that they stand for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from mrxr import assumptions, constraints
from mrxr.assumptions.any_input import with_input, years_of
from mrxr.assumptions.births_and_deaths import births_per_woman, expectancy_of
from mrxr.constraints.frame import Constraint, OverYears
from mrxr.errors import InputError, listing, warn
from mrxr.methods import DEFAULT_METHOD, METHODS, method_named
from mrxr.provenance import describe_call
from mrxr.scenarios.sections import (
    FORMS,
    LEVELS,
    AssumptionSection,
    ConstraintSection,
    LevelSection,
)
from mrxr.schema import facts, steps
from mrxr.schema.labels import age_width
from mrxr.schema.states import structure_of
from mrxr.schema.toml_sections import unknown_key
from mrxr.schema.variables import ADJUSTING, DIMENSIONS
from mrxr.tables import reading
from mrxr.tables.options import TableOptions
from mrxr.tables.source import Source
from mrxr.tables.vocabulary.labels import parse_label

_NEVER_RELATIVE = set(LEVELS) - {"tfr", "life_expectancy"}
#: The argument of each constraint that a level in the file stands for.
_TARGETS = {"total": "target", "replacement": "target", "housing": "dwellings"}
#: The keys that may name a table.
_TABLES = ("file", "headship", "institutional")


@dataclass(frozen=True)
class AssumptionEntry:
    """An assumption on one of the `LEVELS` or on an input, for some or all labels."""

    kind: str
    given: AssumptionSection
    folder: Path

    def __post_init__(self) -> None:
        if self.kind == "shock" and "period" not in self.limits:
            raise InputError("'period' is missing")
        if self.kind in _NEVER_RELATIVE and "relative" in self.given.model_fields_set:
            raise InputError(f"{self.kind} cannot be relative")

    @property
    def limits(self) -> dict[str, object]:
        """The labels that it is for, by dimension."""
        return self.given.model_extra or {}

    @property
    def files(self) -> list[Path]:
        """The table that holds the level, if one does."""
        return [] if self.given.file is None else [self.folder / self.given.file]

    @property
    def step(self) -> str:
        """What a result's history says of it."""
        return _describe_entry(self.kind, self.given)

    def apply(self, inputs: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
        """Return the inputs under this assumption, for a projection with these options."""
        dims, n = structure_of(inputs).dims, age_width(inputs)
        for key in self.limits.keys() - dims:
            raise unknown_key(key, [*AssumptionSection.model_fields, *sorted(dims)])
        only = {dim: selected_labels(dim, labels, n) for dim, labels in self.limits.items()}
        level, relative = self._level(inputs), self.given.relative
        method = facts.method_of(inputs, options.get("method", DEFAULT_METHOD)).name
        if relative and self.kind in LEVELS:  # it is about to meet a level by step
            level = steps.into_steps(self.kind, xr.DataArray(level), inputs["period"].values, n)
        match self.kind:
            case "tfr":
                level = level * births_per_woman(inputs) if relative else level
                return assumptions.with_tfr(inputs, level, only=only)
            case "life_expectancy":
                life_table = METHODS[method_named(method).life_table]
                level = level * expectancy_of(inputs, life_table) if relative else level
                method = life_table.name
                return assumptions.with_life_expectancy(inputs, level, only=only, method=method)
            case "added_mortality":
                return assumptions.with_added_mortality(inputs, level, only=only, method=method)
            case "gmr":
                return assumptions.with_gmr(inputs, level, only=only, method=method)
            case "flow_factor" | "shock":
                return assumptions.with_flow_factor(inputs, level, only=only)
            case "crude_emigration_rate" | "emigrants":
                crude = self.kind == "crude_emigration_rate"
                return assumptions.with_emigrants(inputs, level, crude=crude, only=only, **options)
        return with_input(inputs, self.kind, level, relative=relative, only=only)

    def _level(self, inputs: xr.Dataset) -> xr.DataArray | float:
        years = years_of(self.kind, inputs) if self.kind in ADJUSTING else None
        # A factor or a level is not in the unit of any input.
        variable = None if self.kind in LEVELS or self.given.relative else self.kind
        own = structure_of(inputs).dims - DIMENSIONS.keys()
        return dated_level(self.given, self.folder, variable, inputs, years, own)


def dated_level(
    given: LevelSection,
    folder: Path,
    variable: str | None,
    inputs: xr.Dataset,
    years: ArrayLike | None,
    own: set[str],
) -> xr.DataArray | float:
    """Return a level over the inputs' periods, or over `years` if it is for those."""
    if given.value is not None:
        return given.value
    dates = inputs["period"] if years is None else xr.DataArray(years, {"period": years})
    if given.path is not None:
        dated = {int(year): value for year, value in given.path.items()}
        level = path_of_steps(dated, inputs) if years is None else assumptions.path(dated, dates)
    elif given.trend is not None:
        level = assumptions.trend(periods=dates, **given.trend.given())
    else:
        level = read_level(folder / str(given.file), variable, own)
    old, new = ("year", "period") if years is None else ("period", "year")
    level = level.rename({old: new}) if old in level.dims else level
    # Lazy trajectories let a batch work through its draws, and lose only one that fails.
    return level.chunk(draw=1) if "draw" in level.dims else level


def path_of_steps(dated: Mapping[int, float], inputs: xr.Dataset) -> xr.DataArray:
    """Return a path by step, or by single year if it gives a value for each year of a step."""
    starts, n = inputs["period"].values, age_width(inputs)
    is_yearly = any(dated.keys() >= {*range(start, start + n)} for start in starts)
    return assumptions.path(dated, range(starts[0], starts[-1] + n) if is_yearly else starts)


def read_level(file: Path, variable: str | None, own: set[str]) -> xr.DataArray:
    """Read a table, in which each of the `own` columns is a dimension even if it has one label."""
    options = TableOptions(columns={dim: dim for dim in own})
    table = reading.read_source(Source(file.expanduser(), options, shared=["columns"]), variable)
    warn(reading.list_remarks(table))
    return table.array


def selected_labels(dim: str, given: object, n: int) -> object:
    """Read sexes and periods of n years as tables write them, such as "M" and "2030-2035"."""
    if isinstance(given, list):
        return [selected_labels(dim, one, n) for one in given]
    if not isinstance(given, str):
        return given
    if dim == "age":
        raise InputError(
            "list ages by the lower bound of each group, such as age = [65, 70], or give a range, "
            "such as age = { from = 65 }"
        )
    years = list(map(int, re.findall(r"\d{4}", given))) if dim == "period" else []
    if years and years[-1] - years[0] > n:
        raise InputError(
            f"{given!r} is longer than a period; give the first years of the first and the last "
            f"period, as in period = {{ from = {years[0]}, to = {years[-1] - n} }}"
        )
    return parse_label(dim, given) or given


def _describe_entry(kind: str, given: LevelSection) -> str:
    """Write an entry as a call, with its tables by their names alone."""
    keys = given.model_dump(exclude_unset=True, exclude={"kind"} & type(given).model_fields.keys())
    for key in keys.keys() & _TABLES:
        keys[key] = Path(keys[key]) if isinstance(keys[key], str) else keys[key]
    return describe_call(kind, keys)


@dataclass(frozen=True)
class ConstraintEntry:
    """A constraint whose keys have been checked, and whose tables are read when it is built."""

    given: ConstraintSection
    folder: Path

    def __post_init__(self) -> None:
        kind, keys = self.given.kind, self.given.model_fields_set - {"kind"}
        parameters = signature(getattr(constraints, kind)).parameters
        known = [*parameters.keys() - {_TARGETS.get(kind)}, *(FORMS if kind in _TARGETS else ())]
        for key in sorted(keys - set(known)):
            raise unknown_key(key, sorted(known))
        if len(forms := keys & FORMS) > 1:
            raise InputError(f"give only one of {listing(sorted(forms))}")
        for name, parameter in parameters.items():
            if parameter.default is not parameter.empty or name in keys:
                continue
            if name != _TARGETS.get(kind):
                raise InputError(f"{name!r} is missing")
            if not forms:
                raise InputError("give one of 'value', 'path', 'trend' and 'file'")

    @property
    def files(self) -> list[Path]:
        """The tables that it reads."""
        names = [getattr(self.given, key) for key in _TABLES]
        return [self.folder / name for name in names if isinstance(name, str)]

    @property
    def step(self) -> str:
        """What a result's history says of it."""
        return _describe_entry(f"constraint.{self.given.kind}", self.given)

    def build(self, inputs: xr.Dataset) -> Constraint:
        """Return the constraint for a scenario's checked inputs."""
        given, own = self.given, _dimensions_of_tables(inputs)
        arguments = {k: v for k, v in given.given().items() if k not in FORMS}
        del arguments["kind"]
        for key in arguments.keys() & {"only", "first", "second"}:
            arguments[key] = {
                dim: labels if dim == "events" else selected_labels(dim, labels, age_width(inputs))
                for dim, labels in arguments[key].items()
            }
        for key in ("headship", "institutional"):
            if isinstance(name := arguments.get(key), str):
                rates = read_level(self.folder / name, None, own)
                arguments[key] = rates.rename(period="year") if "period" in rates.dims else rates
        if given.model_fields_set & FORMS:
            years = None if given.kind == "total" else inputs["period"].values + age_width(inputs)
            level = dated_level(given, self.folder, given.events, inputs, years, own)
            if isinstance(level, xr.DataArray) and "draw" in level.dims:
                raise InputError("in a scenario file, a target cannot vary over draws")
            arguments[_TARGETS[given.kind]] = level
        constraint: Constraint = getattr(constraints, given.kind)(**arguments)
        return OverYears(constraint, steps.years_of_steps(inputs))


def _dimensions_of_tables(inputs: xr.Dataset) -> set[str]:
    """Return the states and streams, and the coordinates that group labels, such as "area"."""
    coords = {str(name): c.values for name, c in inputs.coords.items() if c.ndim == 1}
    grouping = {name for name, labels in coords.items() if len(set(labels)) < len(labels)}
    return grouping | (structure_of(inputs).dims - DIMENSIONS.keys())
