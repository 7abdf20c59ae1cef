"""One constraint of a scenario file, and the function of `mrxr.constraints` that it stands for."""

from dataclasses import dataclass
from inspect import signature
from pathlib import Path

import xarray as xr

from mrxr import constraints
from mrxr.constraints.frame import Constraint
from mrxr.errors import InputError, listing
from mrxr.scenarios.entries import dated_level, read_level, selected_labels
from mrxr.scenarios.sections import FORMS, ConstraintTable
from mrxr.schema.labels import age_width
from mrxr.schema.states import structure_of
from mrxr.schema.toml_sections import unknown_key
from mrxr.schema.variables import DIMENSIONS

#: The argument of each function that a level in the file stands for.
_LEVELS = {"total": "target", "replacement": "target", "housing": "dwellings"}


@dataclass(frozen=True)
class ConstraintEntry:
    """A constraint whose keys have been checked, and whose tables are read when it is built."""

    given: ConstraintTable
    folder: Path

    def __post_init__(self) -> None:
        kind, keys = self.given.kind, self.given.model_fields_set - {"kind"}
        parameters = signature(getattr(constraints, kind)).parameters
        known = [*parameters.keys() - {_LEVELS.get(kind)}, *(FORMS if kind in _LEVELS else ())]
        for key in sorted(keys - set(known)):
            raise unknown_key(key, sorted(known))
        if len(forms := keys & FORMS) > 1:
            raise InputError(f"give only one of {listing(sorted(forms))}")
        for name, parameter in parameters.items():
            if parameter.default is not parameter.empty or name in keys:
                continue
            if name != _LEVELS.get(kind):
                raise InputError(f"{name!r} is missing")
            if not forms:
                raise InputError("give one of 'value', 'path', 'trend' and 'file'")

    @property
    def files(self) -> list[Path]:
        """The tables that it reads."""
        names = self.given.file, self.given.headship, self.given.institutional
        return [self.folder / name for name in names if isinstance(name, str)]

    def build(self, inputs: xr.Dataset) -> Constraint:
        """Return the constraint for a scenario's checked inputs."""
        given, own = self.given, _dimensions_of_tables(inputs)
        arguments = {k: v for k, v in given.given().items() if k not in FORMS}
        del arguments["kind"]
        for key in arguments.keys() & {"only", "first", "second"}:
            arguments[key] = {
                dim: labels if dim == "events" else selected_labels(dim, labels)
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
            arguments[_LEVELS[given.kind]] = level
        constraint: Constraint = getattr(constraints, given.kind)(**arguments)
        return constraint


def _dimensions_of_tables(inputs: xr.Dataset) -> set[str]:
    """Return the states and streams, and the coordinates that group labels, such as "area"."""
    coords = {str(name): c.values for name, c in inputs.coords.items() if c.ndim == 1}
    grouping = {name for name, labels in coords.items() if len(set(labels)) < len(labels)}
    return grouping | (structure_of(inputs).dims - DIMENSIONS.keys())
