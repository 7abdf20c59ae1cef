"""The projection that constraints are bound to, and what binding one yields."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import xarray as xr

from mrxr.engine.constraints.conditions import Condition
from mrxr.errors import InputError, listing, require_choice
from mrxr.numerics.arrays import Array
from mrxr.schema.states import Structure
from mrxr.schema.variables import INFLOWS, OUTFLOWS, PAIR, SURVIVAL

_BETWEEN_REGIONS = ("flows", "emigration_rate", "survivorship")

#: The events that have rates, each with the inputs that may hold them.
_SOURCES = {
    **dict.fromkeys(("births", "births_by_age"), ("fertility",)),
    "deaths": ("mortality", *SURVIVAL),
    **dict.fromkeys(("emigrants", "immigrants", "flows", "flows_by_age"), _BETWEEN_REGIONS),
    "external_immigrants": INFLOWS,
    "external_emigrants": OUTFLOWS,
}


@dataclass
class Frame:
    """What constraints must know of a projection, and what they add to it."""

    inputs: xr.Dataset
    structure: Structure
    #: The labels of each dimension that belongs to one run.
    labels: Mapping[str, Array]
    #: For each possible result, the dimension along each of the engine's axes after time, if any.
    axes: Mapping[str, tuple[str | None, ...]]
    #: The labels of the dimensions of runs, to which a target may add.
    runs: dict[str, Array]
    #: What the projection's flows count.
    measure: str
    conditions: list[Condition] = field(default_factory=list)
    #: Targets and weights, each over any runs, the period, and axes of its own.
    variables: dict[str, xr.Variable] = field(default_factory=dict)

    def add_variable(self, values: xr.DataArray, dims: tuple[str | None, ...]) -> str:
        """Hand the engine an array with the axes `dims` after the period, and return its name."""
        name = f"constraint {len(self.variables)}"
        own = [f"{name}, axis {axis}" for axis in range(len(dims))]
        renamed = dict(zip(dims, own, strict=True))
        variable = values.variable
        variable = xr.Variable([renamed.get(str(d), d) for d in variable.dims], variable.data)
        absent = [dim for dim in ("period", *own) if dim not in variable.dims]
        variable = variable.set_dims([*absent, *variable.dims])
        periods = self.inputs.sizes["period"]  # fewer than its labels, under `OverYears`
        variable = variable.isel(period=[0] * periods if "period" in absent else slice(periods))
        self.variables[name] = variable.transpose(..., "period", *own)
        return name

    def require_rates(self, events: str) -> None:
        """Refuse events that the inputs have no rates for."""
        sources = _SOURCES | {
            f"{state}_changes": (f"{state}_change",) for state in self.structure.reached.values()
        }
        if events == "population":
            raise InputError(
                "a population is no event. The constraint replacement meets a given one through "
                "immigration, and the input national_population by scaling the regions"
            )
        require_choice("kind of event", events, sources)
        if not any(name in self.inputs for name in sources[events]):
            raise InputError(
                f"no {events} can be scaled: the inputs lack {listing(sources[events])}"
            )

    def require_detail(self, events: str, cells: tuple[int, ...]) -> None:
        """Refuse a factor on arrivals that tells apart people whom target flows do not.

        Only the schedule could take it, and that knows nothing of destinations.
        """
        if _SOURCES.get(events) != _BETWEEN_REGIONS or "flows" not in self.inputs:
            return
        varying = [str(dim) for dim, size in zip(self.axes[events], cells, strict=True) if size > 1]
        finer = [dim for dim in varying if dim not in ("region", *PAIR, *self.inputs["flows"].dims)]
        if finer and ("region" if events == "immigrants" else "destination") in varying:
            raise InputError(
                f"{events} by place of arrival and {listing(finer)} need flows by {listing(finer)} "
                "too, or emigration_rate in their place"
            )


class Constraint(ABC):
    """A constraint, as the functions of `mrxr.constraints` return it."""

    #: What an error calls it.
    name: str

    def complete(self, inputs: xr.Dataset) -> xr.Dataset:
        """Return the inputs with any variable that it needs and that they lack."""
        return inputs

    @abstractmethod
    def bind(self, frame: Frame, name: str) -> None:
        """Add its conditions to the frame."""


@dataclass(eq=False)
class OverYears(Constraint):
    """A constraint that is stated for all these years, in a projection that may end earlier.

    It is checked against them all, so it may also be wholly for periods that are not reached.
    """

    constraint: Constraint
    #: The base year, and the end of each period.
    years: Array

    def __post_init__(self) -> None:
        self.name = self.constraint.name

    def complete(self, inputs: xr.Dataset) -> xr.Dataset:
        """Return the inputs with any variable that the constraint needs."""
        return self.constraint.complete(inputs)

    def bind(self, frame: Frame, name: str) -> None:
        """Add its conditions to the frame, through a copy that shares the frame's lists."""
        labels = {**frame.labels, "period": self.years[:-1], "year": self.years}
        self.constraint.bind(replace(frame, labels=labels), name)


Constraints = Constraint | Sequence[Constraint] | None


def as_constraints(constraints: Constraints) -> list[Constraint]:
    """Check the argument `constraints`, which may be one, several or none."""
    listed = [constraints] if isinstance(constraints, Constraint) else constraints
    if not isinstance(listed, Sequence | None) or not all(
        isinstance(c, Constraint) for c in listed or ()
    ):
        raise InputError(
            "constraints takes a list of what the functions in mrxr.constraints return"
        )
    return list(listed or ())
