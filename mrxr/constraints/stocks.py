"""Constraints on the people at each period's end, which migration must meet."""

from collections.abc import Collection
from dataclasses import dataclass, field

import xarray as xr

from mrxr.constraints.events import as_keys
from mrxr.constraints.frame import Constraint, Frame
from mrxr.constraints.grouping import (
    Grouper,
    align_with_periods,
    align_with_runs,
    validate_target,
    without_periods,
)
from mrxr.engine.constraints import conditions
from mrxr.errors import InputError, require_choice
from mrxr.indicators.headship import (
    Headship,
    Institutional,
    households_per_person,
    kinds_of_household,
)
from mrxr.schema.labels import age_segment, age_width
from mrxr.schema.selection import Selection, as_selection
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import INFLOWS, NET_FLOWS, OUTFLOWS, RESIDUAL

#: For each source of migrants, the arrivals and the departures.
_MIGRANTS = {
    "external": ("external_immigrants", "external_emigrants"),
    "internal": ("immigrants", "emigrants"),
}

#: Inputs with no immigration get one immigrant for this many residents, for a factor to scale.
_RESIDENTS_PER_IMMIGRANT = 1000


def replacement(
    hold: str = "population",
    target: xr.DataArray | float | None = None,
    *,
    source: str = "external",
    by: str | Collection[str] = "region",
    only: Selection | None = None,
    ages: tuple[int, int] = (15, 64),
    at_least: bool = False,
) -> Constraint:
    """Find the immigration that holds a population's size, working ages or support ratio.

    The inputs' immigration is scaled, so it keeps its pattern. Inputs with no external immigration
    are given one immigrant a period for each thousand of the base population, by their
    `migration_schedule`, wherever the constraint applies.

    Parameters
    ----------
    hold : {"population", "working_ages", "support_ratio"}
        The support ratio is the people of working age for each older person.
    target : xarray.DataArray or float, optional
        The level in persons, or the ratio, over `year` and the regions or groups that it is for.
        Years and labels that it leaves out stay free. By default, that of the base population.
    source : {"external", "internal"}
        Whether the immigrants come from outside the system or from its other regions.
    by : str or list of str
        Without a target: the dimensions, or coordinates such as "area", each of whose labels keeps
        its own level. An empty list holds that of all together.
    only : dict, optional
        The label or labels that count along some dimensions, such as {"region": ["Europe"]}.
    ages : (int, int)
        The first and last working age.
    at_least : bool
        Let the level rise above the target where it does so with no immigrants at all, as in
        United Nations (2000). Otherwise that is an error.

    Returns
    -------
    Constraint
        For `mrxr.project`, whose result has the migrants, and `external_immigrants_factor` or
        `immigrants_factor`.

    See Also
    --------
    mrxr.indicators.dependency_ratios : `old` is the inverse of the support ratio.

    References
    ----------
    United Nations (2000), Replacement Migration; proposed by Buettner and Muenz (2018a).

    Examples
    --------
    >>> import mrxr
    >>> inputs = mrxr.datasets.synthetic(3, seed=0, periods=4)
    >>> held = replacement("working_ages", at_least=True)
    >>> mrxr.project(inputs, constraints=[held]).external_immigrants_factor.dims
    ('period', 'region')
    """
    require_choice("level to hold", hold, ("population", "working_ages", "support_ratio"))
    require_choice("source", source, _MIGRANTS)
    name = f"replacement({hold!r})"
    level = None if target is None else validate_target(f"the target of {name}", target)
    return _Replacement(name, source, as_selection(only), level, hold, as_keys(by), ages, at_least)


def housing(
    dwellings: xr.DataArray | float,
    headship: Headship,
    *,
    institutional: Institutional = None,
    source: str = "internal",
    only: Selection | None = None,
) -> Constraint:
    """Adjust migration so that households fit given dwellings: a housing-led projection.

    A region's arrivals are multiplied by a factor and its departures divided by it.

    Parameters
    ----------
    dwellings : xarray.DataArray or float
        The dwellings that households occupy, so without empty and second homes, over `year` and
        the regions or groups that they are for. Years and regions that it leaves out stay free.
    headship, institutional
        As for `mrxr.indicators.households`.
    source : {"internal", "external"}
        Whether migration with the other regions adjusts, or that with the world outside. The first
        leaves the system's total as it is, so some region must stay free.
    only : dict, optional
        The label or labels that count along some dimensions, such as {"region": ["Aarau"]}.

    Returns
    -------
    Constraint
        For `mrxr.project`, whose result has `immigrants_factor` and `emigrants_factor`, or those of
        the external migrants.

    See Also
    --------
    mrxr.indicators.households : The households that must fit.

    Examples
    --------
    >>> import mrxr
    >>> inputs = mrxr.datasets.synthetic(3, seed=0, periods=2)
    >>> headship = 0.5 * (inputs.age >= 20)
    >>> dwellings = mrxr.indicators.households(inputs.population, headship).households[:1]
    >>> result = mrxr.project(inputs, constraints=[housing(1.05 * dwellings, headship)])
    >>> result.immigrants_factor.dims
    ('period', 'region')
    """
    require_choice("source", source, _MIGRANTS)
    target = validate_target("dwellings", dwellings)
    return _Housing("housing", source, as_selection(only), target, headship, institutional)


@dataclass(frozen=True, eq=False)
class _StockConstraint(Constraint):
    name: str = field(repr=False)
    source: str
    only: Selection
    target: xr.DataArray | None

    def complete(self, inputs: xr.Dataset) -> xr.Dataset:
        inflows = [inputs[name] for name in (*INFLOWS, *NET_FLOWS) if name in inputs]
        # Inputs from counts without migrants have an immigration of zero, which cannot be scaled.
        is_uncounted = RESIDUAL in inputs and not inputs.get("immigration", xr.DataArray(1)).any()
        if self.source == "internal" or (inflows and not is_uncounted):
            return inputs
        people = inputs["population"]
        within = [dim for dim in ("sex", "age", "birthplace") if dim in people.dims]
        return inputs.assign(immigration=people.sum(within) / _RESIDENTS_PER_IMMIGRANT)

    def _bind(
        self,
        frame: Frame,
        name: str,
        target: xr.DataArray,
        weights: xr.DataArray,
        per: xr.DataArray | None = None,
        *,
        is_two_way: bool = False,
        at_least: bool = False,
    ) -> None:
        arrivals, departures = _MIGRANTS[self.source]
        frame.require_rates(arrivals)
        scales, cells = {arrivals: 1}, frame.axes["population"]
        if is_two_way and (self.source == "internal" or any(v in frame.inputs for v in OUTFLOWS)):
            scales[departures] = -1
        groups, level = Grouper(frame, "population").bind_target(target, self.only, "year")
        if groups.cells[2] > 1:
            raise InputError(
                "the level cannot be by age, since migrants of all ages take one factor"
            )
        frame.require_detail(arrivals, groups.cells)
        frame.conditions.append(
            conditions.Stock(
                name=name,
                groups=groups,
                scales=scales,
                target=level,
                at_least=at_least,
                weights=frame.add_variable(weights, cells),
                per=None if per is None else frame.add_variable(per, cells),
            )
        )


@dataclass(frozen=True, eq=False)
class _Replacement(_StockConstraint):
    hold: str
    by: list[str]
    ages: tuple[int, int]
    at_least: bool

    def bind(self, frame: Frame, name: str) -> None:
        weights, per = xr.DataArray(1.0), None
        if self.hold != "population":
            age = frame.inputs["age"].reset_coords(drop=True)
            working = age_segment("ages", self.ages, age.values, age_width(frame.inputs))
            weights = 1.0 * age.isin(age[working])
            per = 1.0 * (age > age[working].max()) if self.hold == "support_ratio" else None
            if per is not None and not per.any():
                raise InputError("the support ratio needs ages above the working ones")
        target = self.target
        if target is None:
            grouper, base = Grouper(frame, "population"), frame.inputs["population"]
            cells = without_periods(self.only)
            target = grouper.sum(base * weights, self.by, cells)
            if per is not None:
                older = grouper.sum(base * per, self.by, cells)
                target = raise_unless(target, older > 0, "nobody is above working age {at}") / older
        self._bind(frame, name, target, weights, per, at_least=self.at_least)


@dataclass(frozen=True, eq=False)
class _Housing(_StockConstraint):
    headship: Headship
    institutional: Institutional

    def bind(self, frame: Frame, name: str) -> None:
        assert self.target is not None
        cells = [dim for dim in frame.axes["population"] if dim]
        people = xr.DataArray(0.0).expand_dims({dim: frame.labels[dim] for dim in cells})
        heads = households_per_person(people, self.headship, self.institutional)[0]
        kinds = kinds_of_household(heads, (*cells, *frame.runs, "year", "period"))
        heads = align_with_periods("headship", heads.sum(kinds), frame, "year")
        dated = align_with_periods("dwellings", self.target, frame, "year")
        if "period" in heads.dims:
            is_needed = dated.notnull().any([dim for dim in dated.dims if dim != "period"])
            holds = heads.notnull().all([d for d in heads.dims if d != "period"]) | ~is_needed
            heads = raise_unless(heads, holds, "headship lacks years of dwellings").fillna(0)
        heads = align_with_runs("headship", heads, frame, cells, "population")
        self._bind(frame, name, self.target, heads, is_two_way=True)
