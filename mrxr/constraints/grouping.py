"""From the labels of a target or a selection to groups of the engine's cells."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.constraints.frame import Frame
from mrxr.engine.constraints.conditions import Groups
from mrxr.errors import InputError, listing, raise_problems
from mrxr.numerics.arrays import Array
from mrxr.schema import facts, steps
from mrxr.schema.labels import (
    age_width,
    describe_differences,
    numeric_labels,
    plain_labels,
    sum_by_group,
    with_plain_labels,
)
from mrxr.schema.selection import Selection, pick_labels
from mrxr.schema.values import validate_values
from mrxr.schema.variables import PAIR


def validate_target(
    name: str, values: xr.DataArray | float, *, signed: bool = False
) -> xr.DataArray:
    """Return a number or a DataArray as a DataArray with plain labels and usable values."""
    is_number = isinstance(values, int | float | np.number) and not isinstance(values, bool)
    if not is_number and not (isinstance(values, xr.DataArray) and values.dtype.kind in "iuf"):
        raise InputError(f"{name} must be a number, or an xarray.DataArray of numbers")
    array = with_plain_labels(xr.DataArray(values)).astype(np.float64)
    for dim, index in array.indexes.items():
        if index.has_duplicates:
            raise InputError(f"{name} repeats the {dim} {listing(index[index.duplicated()])}")
    return validate_values(name, array, signed=signed)


def without_periods(only: Selection) -> Selection:
    """Return the part of a selection that picks cells. Its periods say when a target holds."""
    return {key: wanted for key, wanted in only.items() if key != "period"}


class Grouper:
    """Groups the cells of one result variable.

    A key is one of its dimensions, or a coordinate of the inputs along one, such as "area".
    """

    def __init__(self, frame: Frame, variable: str) -> None:
        self._frame, self._variable, self._axes = frame, variable, frame.axes[variable]
        #: Each key's dimension, and its value for each label of that.
        self._keys: dict[str, tuple[str, Array]] = {}
        for name, coord in frame.inputs.coords.variables.items():
            if coord.ndim == 1 and coord.dims[0] in self._axes:
                self._keys[str(name)] = str(coord.dims[0]), plain_labels(coord.values)
            elif coord.dims == ("region",) and name != "region" and "origin" in self._axes:
                values = plain_labels(coord.values)
                self._keys |= {f"{end}_{name}": (end, values) for end in PAIR}
        self._keys |= {dim: (dim, frame.labels[dim]) for dim in self._axes if dim}

    def group(self, by: Mapping[str, Array | None], only: Selection) -> Groups:
        """Return a group for each combination of labels in `by`, among the cells in `only`.

        None stands for all of a key's labels. The groups are in the order of the projection's own.
        """
        members, names = [], []
        for key in (*by, *only):
            if key not in self._keys:
                raise InputError(
                    f"{self._variable} is not by {key!r}, only by {listing(self._keys, 20)}"
                )
        for dim in self._axes:
            keys = [key for key in by if self._keys[key][0] == dim]
            if len(keys) > 1:
                raise InputError(f"{listing(keys)} both divide {dim}; keep one")
            limits = [key for key in only if self._keys[key][0] == dim]
            marks = [self._mark_selected(key, only[key]) for key in limits]
            marks += [self._mark_labels(key, by[key]) for key in keys]
            counts = np.all(marks or [np.ones(1, bool)], 0)
            member, name = np.where(counts, 0, -1), [""]
            if keys:
                member[counts], found = pd.factorize(self._keys[keys[0]][1][counts])
                name = [f"{keys[0]} {listing([label])}" for label in found]
            if not counts.any():
                raise InputError(f"no {dim} is left by {listing([*limits, *keys])}")
            members.append(member)
            names.append(name)
        return Groups(members, names)

    def _mark_selected(self, key: str, wanted: object) -> Array:
        dim = self._keys[key][0]
        if wanted is None:
            return self._mark_labels(key, None)
        if key != dim:
            wanted = {key.removeprefix(f"{dim}_") if dim in PAIR else key: wanted}
        labels = pd.Index(self._frame.labels[dim])
        return labels.isin(pick_labels(self._frame.inputs, dim, wanted, labels))

    def _mark_labels(self, key: str, labels: Array | None) -> Array:
        known = pd.Index(self._keys[key][1])
        if labels is None:
            return np.asarray(known.notna())
        wanted = pd.Index(np.atleast_1d(plain_labels(labels)))
        if len(unknown := wanted.difference(known, sort=False)):
            raise InputError(
                f"there is no {key} {listing(unknown)}, only {listing(known.unique())}"
            )
        return np.asarray(known.isin(wanted))

    def sum(self, values: xr.DataArray, by: Collection[str], only: Selection) -> xr.DataArray:
        """Sum labelled cells by the groups of the keys in `by`, among the cells in `only`."""
        groups, values = self.group(dict.fromkeys(by), only), values.reset_coords(drop=True)
        keys = {self._keys[key][0]: key for key in by}
        for dim, members in zip(self._axes, groups.members, strict=True):
            if dim in keys:
                labels = pd.unique(self._keys[keys[dim]][1][members >= 0])
                values = sum_by_group(values, dim, members, labels).rename({dim: keys[dim]})
            elif dim:
                values = (values.isel({dim: members >= 0}) if len(members) > 1 else values).sum(dim)
        return values

    def bind_target(self, target: xr.DataArray, only: Selection, time: str) -> tuple[Groups, str]:
        """Return the groups that a target is for, and its name among the engine's inputs."""
        target = self._with_selected(target, time)
        target = self._in_steps(target) if time == "period" else target
        target = align_with_periods("the target", target, self._frame, time)
        if "period" in only:
            periods = pd.Index(self._frame.labels["period"])
            picked = pick_labels(self._frame.inputs, "period", only["period"], periods)
            target = target.where(xr.DataArray(periods.isin(picked), dims="period"))
        by: dict[str, Array | None] = {}
        for dim in map(str, target.dims):
            if dim in self._keys:
                if dim not in target.indexes:
                    raise InputError(f"the target has no labels on its dimension {dim!r}")
                by[dim] = target.indexes[dim].to_numpy()
        target = align_with_runs("the target", target, self._frame, self._keys, self._variable)
        groups = self.group(by, without_periods(only))
        if "age" in by and (np.diff(np.sort(target["age"])) > age_width(self._frame.inputs)).any():
            raise InputError(
                "the target leaves gaps between its ages; for wider age groups, give the inputs a "
                "coordinate along age that names them, and the target that as its dimension"
            )
        dims: list[str | None] = [None] * len(self._axes)
        for key in by:
            dim, values = self._keys[key]
            dims[axis := self._axes.index(dim)] = key
            target = target.sel({key: pd.unique(values[groups.members[axis] >= 0])})
        return groups, self._frame.add_variable(target, tuple(dims))

    def _in_steps(self, events: xr.DataArray) -> xr.DataArray:
        """Sum the events of single years."""
        frame, name = self._frame, self._variable
        if "period" not in events.dims and steps.is_yearly(events.indexes.get("year", ())):
            events = events.rename(year="period")
        known, n = frame.structure.results[name], age_width(frame.inputs)
        # A coordinate along age, such as wider groups, divides by age too.
        of_age = [d for d in events.dims if d in self._keys and self._keys[str(d)][0] == "age"]
        by_age = events.rename(dict.fromkeys(of_age[:1], "age"))
        obstacle = steps.obstacle_to_joining_years(name, by_age, known, frame.measure)
        starts = frame.labels["period"]
        return steps.into_steps("the target", events, starts, n, known, obstacle=obstacle)

    def _with_selected(self, target: xr.DataArray, time: str) -> xr.DataArray:
        """Restore the dimensions that selecting one label has removed."""
        for key in sorted([*self._keys, time], key=lambda key: key not in self._axes):
            divided = {self._keys[str(dim)][0] for dim in target.dims if dim in self._keys}
            is_scalar = key in target.coords and not target[key].ndim
            # A coordinate such as `name` only describes a region that is given as well.
            if is_scalar and (key == time or self._keys[key][0] not in divided):
                target = target.expand_dims(key)
        return target


def align_with_periods(name: str, values: xr.DataArray, frame: Frame, time: str) -> xr.DataArray:
    """Return values for each period, or for the year that ends it; NaN where there are none."""
    if (other := "year" if time == "period" else "period") in values.dims:
        raise InputError(f"{name} must be over {time!r}, not {other!r}")
    if time not in values.dims:
        return values
    if time not in values.indexes:
        raise InputError(f"{name} has no labels on its dimension {time!r}")
    values = steps.dated_like(values, frame.inputs["population"])
    given, years = numeric_labels(time, values[time]), frame.labels["year"]
    wanted = years[:-1] if time == "period" else years[1:]
    stray = given[(given > years[0]) & (given < years[-1]) & ~np.isin(given, years)]
    if len(stray) and not steps.is_yearly(given):
        raise InputError(
            f"{name} has the {time} {listing(stray)}, and the steps have {listing(wanted)}"
        )
    if not np.isin(wanted, given).any():
        raise InputError(f"{name} has none of the {time}s {listing(wanted)}")
    values = values.reset_coords(drop=True).reindex({time: wanted})
    return values.drop_vars(time).rename({time: "period"}) if time == "year" else values


def align_with_runs(
    name: str, values: xr.DataArray, frame: Frame, own: Collection[str], variable: str
) -> xr.DataArray:
    """Match the dimensions other than the period and those in `own` with the runs'."""
    for dim in map(str, values.dims):
        if dim == "period" or dim in own:
            continue
        # Taken for runs, a misnamed dimension would give the whole the target of each part.
        if dim not in frame.runs and not facts.are_alternatives(values, dim):
            raise InputError(
                f"{name} is by {dim!r}, and {variable} only by {listing(own, 20)}; if it holds "
                "alternatives, name it 'scenario' or 'draw'"
            )
        labels = values.get_index(dim)
        known = pd.Index(frame.runs.setdefault(dim, labels.to_numpy()))
        raise_problems(describe_differences(f"{dim} of {name}", labels, "the projection", known))
        if not labels.equals(known):
            values = values.isel({dim: labels.get_indexer(known)})
    return values
