"""The keywords of `project`, in the sets that other functions share with it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, TypedDict

from mrxr.constraints.frame import Constraints
from mrxr.keywords import Default, UnstatedName
from mrxr.methods import DEFAULT_METHOD

Scenario = str | Callable[..., object]
Scenarios = Scenario | Sequence[Scenario] | Mapping[str, Scenario] | None
Names = str | Collection[str]
SumOver = Names | Mapping[str, Names]


class SystemOptions(TypedDict, total=False):
    """What is projected and how it is reported, whether by equations or person by person."""

    states: Annotated[Names | None, Default(None)]
    streams: Annotated[str | None, Default(None)]
    segment: Annotated[tuple[int, int | None] | None, Default(None)]
    net_migration_at: Annotated[str, Default(UnstatedName("end"))]
    flows_by_age: Annotated[bool, Default(False)]
    by_birthplace: Annotated[bool, Default(False)]
    sum_over: Annotated[SumOver, Default(())]
    progress: Annotated[Callable[[int, int], object] | None, Default(None)]


class SolverOptions(TypedDict, total=False):
    """How the equations are set up and solved."""

    method: Annotated[str, Default(DEFAULT_METHOD)]
    measure: Annotated[str, Default("migrants")]
    engine: Annotated[str, Default("fast")]
    tolerance: Annotated[float, Default(1e-6)]
    max_iterations: Annotated[int, Default(3000)]


class StepOptions(SolverOptions, SystemOptions, total=False):
    """Those of the functions that take a step's matrices from a projection."""


class ConstrainedOptions(StepOptions, total=False):
    """Those of the functions that choose the result variables themselves."""

    constraints: Annotated[Constraints, Default(None)]


class SimulationOptions(SystemOptions, total=False):
    """Those of `simulate`."""

    keep: Annotated[Names | None, Default(None)]
    until: Annotated[int | None, Default(None)]


class ProjectOptions(ConstrainedOptions, SimulationOptions, total=False):
    """Those of `project`."""
