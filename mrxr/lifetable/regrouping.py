"""Changing the age groups, through the life table."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np
import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.lifetable.durations import closed_duration
from mrxr.lifetable.ordinary import checked_probabilities, cohorts_entering, stationary_population
from mrxr.lifetable.step import cohorts, mothers
from mrxr.methods import METHODS
from mrxr.provenance import traced
from mrxr.schema import facts
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import (
    age_width,
    at_origin,
    numeric_labels,
    ratio,
    weighted_means,
    with_new_labels,
    without_metadata,
)
from mrxr.schema.states import structure_of
from mrxr.schema.values import align_and_validate, warn_where
from mrxr.schema.variables import EXTERNAL, INPUTS, PERSONS, RESIDUAL, with_cf_attributes

#: Both grow with the step, so that every scenario keeps the yearly number of migrants.
_REFERENCE = ("flows", "reference_exposure")


def regroup_mortality(mortality: xr.DataArray, ages: Iterable[int]) -> xr.DataArray:
    """Return death rates for other age groups: life-table deaths over person-years.

    Parameters
    ----------
    mortality : xarray.DataArray
        Deaths per person-year, over age; or probabilities by the age reached, if it says so, which
        need groups of one width.
    ages : iterable of int
        The new lower bounds, each an old one or above the last. Groups inside the old open group
        share its rate, which keeps its life expectancy.

    Returns
    -------
    xarray.DataArray
        The same, over the new groups.

    See Also
    --------
    regroup : All inputs together.

    Notes
    -----
    m = Σ d(x) / Σ L(x), over the old groups x that a new one holds. Probabilities are one less
    the ratios of the new groups' L.

    References
    ----------
    Preston, Heuveline and Guillot (2001), chapter 3.

    Examples
    --------
    >>> mortality = xr.DataArray([0.05, 0.005, 0.001], coords={"age": [0, 1, 5]})
    >>> regroup_mortality(mortality, [0, 5]).round(4).values
    array([0.0142, 0.001 ])
    """
    if facts.method_of(mortality).takes_probabilities:
        q = checked_probabilities(mortality)
        return _regroup_probabilities(q, _validate_bounds(q, ages))
    (m,) = align_and_validate(mortality=mortality)
    bounds = _validate_bounds(m, ages)
    m = _with_deaths_at_the_top(m, bounds)
    L = _stationary_person_years(m, bounds)
    return _described_as(m, _average_groups(m, L, bounds))


def _regroup_probabilities(q: xr.DataArray, bounds: np.ndarray) -> xr.DataArray:
    """Return the probabilities by age reached that keep the same people alive in each group."""
    steps = age_width(xr.Dataset(coords={"age": bounds})) // age_width(q)
    L = sum_groups(_survivors_of_births(q, bounds), bounds)
    return _described_as(q, 1 - ratio(L, cohorts(L, xr.full_like(L.isel(age=0, drop=True), steps))))


def _survivors_of_births(q: xr.DataArray, bounds: np.ndarray) -> xr.DataArray:
    """Return L / n from probabilities, with the open group split up to any higher bounds."""
    ages = np.arange(bounds[0], max(q["age"].values[-1], bounds[-1]) + 1, age_width(q))
    q = q.reindex(age=ages, method="ffill")
    return without_metadata(cohorts_entering(q) * (1 - q))


def _described_as(old: xr.DataArray, new: xr.DataArray) -> xr.DataArray:
    described = new.transpose(*old.dims).assign_attrs(old.attrs).rename(old.name)
    return facts.with_age_groups(described, [])


def regroup(inputs: xr.Dataset, ages: Iterable[int]) -> xr.Dataset:
    """Return inputs with wider age groups, or with the open group at another age.

    Counts are summed, and rates averaged over the life table's person-years. An open group that
    is split is shared out by those person-years. With wider groups, the periods widen too,
    and flows and external migrants by age go to the group that they reach by the longer step's
    end. States and streams stay as they are.

    Parameters
    ----------
    inputs : xarray.Dataset
        As for `mrxr.project`. Rates and probabilities by the age reached may get another open
        group, but no wider groups; `survival_ratio` may get both.
    ages : iterable of int
        As for `regroup_mortality`; of one width.

    Returns
    -------
    xarray.Dataset
        Inputs whose step is the new width.

    See Also
    --------
    regroup_mortality : Death rates alone, for groups of any widths.
    mrxr.schedules.graduate : Splits groups into single years.

    Examples
    --------
    >>> import mrxr
    >>> regroup(mrxr.datasets.world6(), range(0, 90, 5)).sizes["age"]
    18
    """
    inputs = validate_inputs(inputs)
    if "survivorship" in inputs:
        raise InputError("survivorship cannot be regrouped; regroup the counts or rates behind it")
    bounds = _validate_bounds(inputs["population"], ages)
    if age_width(xr.Dataset(coords={"age": bounds})) > age_width(inputs):
        _refuse_rates_by_cohort(inputs)
    result = _regroup_inputs(inputs, bounds)
    if "flows" in inputs and "flow_factor" in inputs:
        flows, factor = inputs["flows"], inputs["flow_factor"]
        if {"age", "period"} & {*flows.dims} and {"age", "period"} & {*factor.dims}:
            # The factor's mean is then weighted by the flows that it multiplies.
            targets = _regroup_inputs(inputs.assign(flows=flows * factor), bounds)["flows"]
            mean = ratio(targets, result["flows"]).where(result["flows"] > 0, 1)
            result["flow_factor"] = mean.assign_attrs(factor.attrs)
    step = f"regroup to ages {listing(bounds, most=3)}"
    return with_cf_attributes(result.assign_attrs(traced(inputs, step)))


def _refuse_rates_by_cohort(inputs: xr.Dataset) -> None:
    """Refuse rates by the age reached, which a cohort meets one after another in a longer step."""
    method = facts.method_of(inputs)
    moves = [name for name in inputs.keys() - {"mortality"} if facts.is_exit(name)]
    if method.vital_rates_by_cohort:
        by_cohort = f"the inputs of the method {method.name!r} are"
    elif moves and (method.moves_by_cohort or "survival_ratio" in inputs):
        by_cohort = f"{listing(sorted(map(str, moves)))} is"
    else:
        return
    raise InputError(
        f"{by_cohort} by the age reached in one step, and cannot be regrouped for a longer one; "
        "project first, and sum the result's ages"
    )


def _probabilities_of_dying(inputs: xr.Dataset) -> xr.DataArray | None:
    """Return them by the age reached, or None if the inputs have death rates."""
    if "survival_ratio" in inputs:
        return (1 - inputs["survival_ratio"]).clip(min=0)
    return inputs["mortality"] if facts.method_of(inputs).takes_probabilities else None


def _regroup_inputs(inputs: xr.Dataset, bounds: np.ndarray) -> xr.Dataset:
    known = structure_of(inputs).inputs
    steps = age_width(xr.Dataset(coords={"age": bounds})) // age_width(inputs)
    inputs = _age_to_end_of_step(inputs, steps)
    q, ages = _probabilities_of_dying(inputs), inputs["age"].values
    if q is not None:
        L = _survivors_of_births(q.broadcast_like(inputs["population"]), bounds)
        # Rates by the age reached are run by those who enter, as the probabilities are.
        at_risk = cohorts(L, xr.ones_like(L.isel(age=0, drop=True)))
    else:
        if "age" in inputs["mortality"].dims:
            inputs["mortality"] = _with_deaths_at_the_top(inputs["mortality"], bounds)
        m = inputs["mortality"].broadcast_like(inputs["population"])
        L = at_risk = _stationary_person_years(m, bounds)
    old = np.searchsorted(ages, L["age"], side="right") - 1
    share = ratio(L, sum_groups(L, ages).isel(age=old).assign_coords(age=L["age"]))
    changed: dict[Hashable, xr.DataArray] = {}
    for name, values in inputs.data_vars.items():
        if name == "survival_ratio" and q is not None:
            ratios = 1 - _regroup_probabilities(q.broadcast_like(inputs["age"]), bounds)
            changed[name] = ratios.assign_attrs(values.attrs)
        if "age" not in values.dims or name in changed:
            continue
        counted = known[str(name)].units.startswith(PERSONS)
        weight = share if counted else mothers(L) if name == "fertility" else at_risk
        weight = at_origin(weight) if "origin" in values.dims else weight
        if "period" not in values.dims:
            weight = weight.isel(period=0, drop=True, missing_dims="ignore")
        weight = weight.mean([dim for dim in weight.dims if dim not in values.dims])
        if counted:
            split = weight.where(weight["age"] >= ages[-1], 1)
            changed[name] = sum_groups(_repeat_on_finer_ages(values, weight) * split, bounds)
        else:
            changed[name] = _average_groups(values, weight, bounds)
        changed[name] = _described_as(values, changed[name])
    return _widen_periods(inputs.drop_dims("age").assign(changed), steps)


def _validate_bounds(m: xr.DataArray, ages: Iterable[int]) -> np.ndarray:
    old, new = numeric_labels("age", m["age"]), np.unique(numeric_labels("age", ages))
    if len(new) == 0 or new[0] != old[0]:
        raise InputError(f"the new age groups must start at {old[0]}, as the old ones do")
    if len(inside := new[~np.isin(new, old) & (new < old[-1])]):
        raise InputError(
            f"ages {listing(inside)} lie inside the given groups; mrxr.schedules.graduate "
            "splits groups into single years"
        )
    return new


def _with_deaths_at_the_top(m: xr.DataArray, bounds: np.ndarray) -> xr.DataArray:
    """Carry the last positive rate up to the open group, where that joins lower groups.

    Its person-years would otherwise be endless, and the joined group's rate zero.
    """
    age = m["age"].reset_coords(drop=True)
    if bounds[-1] >= age.values[-1]:
        return m
    oldest = age.where((m > 0) & (age >= bounds[-1])).max("age")
    filled = m.where(~(age > oldest), m.where(age == oldest, 0).sum("age"))
    return warn_where(
        filled,
        oldest < age.values[-1],
        "mortality is zero in the open age group {at}; the rate of the oldest group with deaths "
        "is used for the ages above it",
    )


def _age_to_end_of_step(inputs: xr.Dataset, steps: int) -> xr.Dataset:
    """Relabel migrants by the age that they reach when several steps have passed."""
    changed = {}
    for name in [
        n for n in ("flows", *EXTERNAL, RESIDUAL) if n in inputs and INPUTS[n].units == PERSONS
    ]:
        counts = inputs[name]
        if steps == 1 or "age" not in counts.dims:
            continue
        aged = [counts]
        for _ in range(steps - 1):
            aged.append(cohorts(aged[-1]))
        to_go = inputs["period"].copy(data=-(np.arange(inputs.sizes["period"]) + 1) % steps)
        # A count without periods stands for every one of the steps.
        shares = [to_go == k if "period" in counts.dims else 1 / steps for k in range(steps)]
        moved = xr.DataArray(sum(share * a for share, a in zip(shares, aged, strict=True)))
        changed[name] = moved.transpose(*counts.dims).assign_attrs(counts.attrs)
    return inputs.assign(changed)


def _repeat_on_finer_ages(values: xr.DataArray, finer: xr.DataArray) -> xr.DataArray:
    return values.reindex(age=finer["age"].values, method="ffill")


def _stationary_person_years(m: xr.DataArray, bounds: np.ndarray) -> xr.DataArray:
    """Return L for the old groups, with the open one split at any higher bounds."""
    duration = closed_duration(m, METHODS["mdt"])
    finer = m.reindex(age=np.union1d(m["age"], bounds), method="ffill")
    above = closed_duration(finer, METHODS["exponential"])
    was_closed = finer["age"] < m["age"].values[-1]
    duration = _repeat_on_finer_ages(duration, finer).where(was_closed, above)
    return stationary_population(finer, duration)[2]


def sum_groups(values: xr.DataArray, bounds: np.ndarray) -> xr.DataArray:
    """Sum age groups into the wider ones that start at `bounds`.

    A group whose parts are all missing is missing too, and one without parts is zero.
    """
    group = bounds[np.searchsorted(bounds, values["age"].values, side="right") - 1]
    # The bare variable has no labels, which would be aligned anew for every group.
    sums = [
        values.variable.isel(age=group == bound).sum("age", min_count=int(bound in group))
        for bound in bounds
    ]
    summed = xr.Variable.concat(sums, "age").transpose(*values.dims)
    joined = with_new_labels(values, summed, "age", bounds).assign_attrs(values.attrs)
    return facts.with_age_groups(joined, [])


def is_abridged(counts: xr.DataArray) -> bool:
    """Tell whether the ages are those of an abridged life table: 0, 1-4, 5-9 and so on."""
    return list(counts.indexes.get("age", [])[:4]) == [0, 1, 5, 10]


def join_infants(counts: xr.DataArray) -> xr.DataArray:
    """Sum the abridged ages 0 and 1-4 into one group."""
    return sum_groups(counts, np.delete(counts["age"].values, 1))


def _average_groups(rate: xr.DataArray, weight: xr.DataArray, bounds: np.ndarray) -> xr.DataArray:
    return weighted_means(
        _repeat_on_finer_ages(rate, weight), weight, partial(sum_groups, bounds=bounds)
    )


def _widen_periods(inputs: xr.Dataset, by: int) -> xr.Dataset:
    if by == 1:
        return inputs
    if inputs.sizes["period"] % by:
        raise InputError(f"{inputs.sizes['period']} periods do not join into steps of {by}")
    changed, known = {}, structure_of(inputs).inputs
    for name, values in inputs.data_vars.items():
        counted = known[str(name)].units == PERSONS
        if "period" in values.dims:
            joined = sum(values.variable.isel(period=slice(i, None, by)) for i in range(by))
            changed[name] = joined if counted else joined / by
        elif (counted and "period" in known[str(name)].dims) or name in _REFERENCE:
            changed[name] = values.variable * by
    return inputs.isel(period=slice(None, None, by)).assign(changed)
