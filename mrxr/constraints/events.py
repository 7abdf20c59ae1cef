"""Constraints on events: totals, and equalities between two kinds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import xarray as xr

from mrxr.constraints.frame import Constraint, Frame
from mrxr.constraints.grouping import Grouper, validate_target
from mrxr.engine.constraints import conditions
from mrxr.errors import InputError, require_choice
from mrxr.schema.selection import Selection, as_selection


def total(
    events: str, target: xr.DataArray | float, *, only: Selection | None = None
) -> Constraint:
    """Make events meet given totals, as when regions must agree with a national projection.

    All rates that a total covers take one factor, so their pattern is kept.

    Parameters
    ----------
    events : str
        A result variable: "births", "births_by_age", "deaths", "emigrants", "immigrants", "flows",
        "flows_by_age", "external_immigrants", "external_emigrants", "net_external" (which scales
        the immigrants), or "X_changes" for a state X.
    target : xarray.DataArray or float
        Persons in a period, over `period` and any of the variable's dimensions; it is a sum over
        the others. A coordinate of the inputs, such as "area", may stand for the dimension that it
        groups. Periods and labels that it leaves out stay free. It may vary over draws and
        scenarios.
    only : dict, optional
        The label or labels that count along some dimensions, such as {"sex": "male"}, selected as
        for `mrxr.assumptions.with_tfr`. Periods that it leaves out stay free.

    Returns
    -------
    Constraint
        For `mrxr.project`, whose result then has the factors, such as `births_factor`.

    See Also
    --------
    equal : Totals that follow from other events.

    Examples
    --------
    >>> import mrxr
    >>> inputs = mrxr.datasets.synthetic(3, seed=0, periods=2)
    >>> result = mrxr.project(inputs, constraints=[total("births", 200_000)])
    >>> result.births.sum(["sex", "region"]).round().values
    array([200000., 200000.])
    """
    name = f"total({events!r})"
    target = validate_target(f"the target of {name}", target, signed=events == "net_external")
    return TotalConstraint(name, events, target, as_selection(only))


def equal(
    first: Selection,
    second: Selection,
    *,
    by: str | Collection[str] = "region",
    dominant: str | None = None,
) -> Constraint:
    """Make two kinds of event equally many, such as the marriages of men and of women.

    Parameters
    ----------
    first, second : dict
        Under "events", a result variable as for `total`; under any of its dimensions, the label or
        labels that count.
    by : str or list of str
        The dimensions, or coordinates such as "area", in each of whose labels the two are equal.
        An empty list makes them equal for the whole system only.
    dominant : {"first", "second"}, optional
        The side that keeps its rates, and that the other follows. By default both are scaled, and
        meet at their harmonic mean.

    Returns
    -------
    Constraint
        For `mrxr.project`, whose result then has the factors, such as `marital_changes_factor`.

    See Also
    --------
    total : Events that must meet given numbers.

    Notes
    -----
    With A and B the events that each side's own rates give on the period's person-years, both
    sides have 2AB / (A + B). So the two factors sum to 2.

    References
    ----------
    These are the consistency relations of the program LIPRO (van Imhoff and Keilman 1991).

    Examples
    --------
    >>> widowing = equal(
    ...     {"events": "deaths", "sex": "male", "marital": "married"},
    ...     {"events": "marital_changes", "sex": "female", "to_marital": "widowed"},
    ...     dominant="first",
    ... )
    """
    if dominant is not None:
        require_choice("dominant side", dominant, ("first", "second"))
    sides: list[tuple[str, Selection]] = []
    for side in (first, second):
        if not isinstance(side, Mapping) or not isinstance(side.get("events"), str):
            raise InputError(
                "each side of equal is a dict that names its events, such as "
                f"{{'events': 'deaths', 'sex': 'male'}}, not {side!r}"
            )
        sides.append((str(side["events"]), {k: v for k, v in side.items() if k != "events"}))
    if dominant == "first":
        sides.reverse()
    name = f"equal({first['events']!r}, {second['events']!r})"
    return _EqualConstraint(name, sides, as_keys(by), dominant is None)


def as_keys(by: str | Collection[str]) -> list[str]:
    """Check the argument `by`."""
    if not isinstance(by, Collection):
        raise InputError(f"by takes a dimension's name, or a list that may be empty, not {by!r}")
    return [by] if isinstance(by, str) else list(by)


@dataclass(frozen=True, eq=False)
class TotalConstraint(Constraint):
    """Events meet a target, which is NaN where they are free."""

    name: str = field(repr=False)
    events: str
    target: xr.DataArray
    only: Selection
    per_person_year: bool = False
    is_reported_alone: bool = False

    def bind(self, frame: Frame, name: str) -> None:
        """Add its condition to the frame."""
        scaled = "external_immigrants" if self.events == "net_external" else self.events
        frame.require_rates(scaled)
        groups, target = Grouper(frame, self.events).bind_target(self.target, self.only, "period")
        frame.require_detail(scaled, groups.cells)
        frame.conditions.append(
            conditions.Total(
                name=name,
                events=self.events,
                groups=groups,
                scales={scaled: 1},
                target=target,
                per_person_year=self.per_person_year,
                is_reported_alone=self.is_reported_alone,
            )
        )


@dataclass(frozen=True, eq=False)
class _EqualConstraint(Constraint):
    name: str = field(repr=False)
    #: Each side's events and selection. The first is scaled, and the second if `is_mutual`.
    sides: list[tuple[str, Selection]]
    by: list[str]
    is_mutual: bool

    def bind(self, frame: Frame, name: str) -> None:
        events, groups, place = [events for events, _ in self.sides], [], len(frame.conditions)
        for kind, only in self.sides:
            frame.require_rates(kind)
            groups.append(Grouper(frame, kind).group(dict.fromkeys(self.by), only))
        one, other = ([names for names in side.names if names != [""]] for side in groups)
        if one != other:
            raise InputError("both sides must have the same labels of the dimensions in `by`")
        for own in (0, 1) if self.is_mutual else (0,):
            frame.require_detail(events[own], groups[own].cells)
            frame.conditions.append(
                conditions.Side(
                    name=name,
                    groups=groups[own],
                    scales={events[own]: 1},
                    other_events=events[1 - own],
                    other_groups=groups[1 - own],
                    places=(place + own, place + 1 - own) if self.is_mutual else None,
                )
            )
