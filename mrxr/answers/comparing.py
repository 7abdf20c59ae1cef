"""Differences from a baseline, paired by draw, and the regions ranked by them."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import overload

import pandas as pd
import xarray as xr

from mrxr.aggregation import GroupsOfRegions, aggregate
from mrxr.errors import InputError, listing, raise_problems, warn
from mrxr.indicators.flows import GROSS_EXTERNAL, has_net_external_only
from mrxr.indicators.results import quantiles
from mrxr.numerics.arrays import ROUNDING
from mrxr.provenance import provenance_of, traced
from mrxr.schema import facts
from mrxr.schema.corridors import apart_from_pairs
from mrxr.schema.labels import PLACES, describe_differences, with_plain_labels
from mrxr.schema.results import COMPONENTS, get_result_variable
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PERSONS, RESULTS, with_cf_attributes


@overload
def compare(result: xr.Dataset, baseline: xr.Dataset | str) -> xr.Dataset: ...
@overload
def compare(result: xr.DataArray, baseline: xr.DataArray | str) -> xr.DataArray: ...
def compare(
    result: xr.Dataset | xr.DataArray, baseline: xr.Dataset | xr.DataArray | str
) -> xr.Dataset | xr.DataArray:
    """Return a result less its baseline, draw by draw.

    Two scenarios share most of their uncertainty, so their intervals may overlap while their
    difference is sure. Sum the difference as needed, and then take its quantiles.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        A result, or a measure of one such as its median age. Quantiles are refused.
    baseline : xarray.Dataset, xarray.DataArray or str
        The same for the baseline, with the same labels in any order, and any draws from the same
        seed. Or the name of one of the result's scenarios, with which the others are compared.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The differences, in the units and over the dimensions of the two, and lazy if either is. A
        component of change that one projection did not have, such as external migration, is zero
        there. Any other variable that only one side holds is left out.

    Warns
    -----
    ModelWarning
        If only one side has draws, so that no uncertainty cancels.

    See Also
    --------
    mrxr.indicators.quantiles : The intervals of a difference.

    Examples
    --------
    >>> import mrxr
    >>> result = mrxr.project(mrxr.datasets.world6(), ["hmean", "mzero"])
    >>> gain = compare(result, "mzero").population.isel(year=-1).sum(["sex", "age"])
    >>> bool(gain.sel(scenario="hmean", region="Europe") > 0)
    True
    """
    if isinstance(result, xr.DataArray):
        name = result.name or "the array"
        other = baseline.to_dataset(name=name) if isinstance(baseline, xr.DataArray) else baseline
        return _difference(result.to_dataset(name=name), other)[name].rename(result.name)
    difference = _difference(result, baseline)
    if isinstance(baseline, xr.Dataset):
        difference.attrs |= traced(difference, *_steps_of_baseline(baseline))
    named = baseline if isinstance(baseline, str) else "another result"
    return with_cf_attributes(
        difference.assign_attrs(baseline=named), f"compare(baseline={named!r})"
    )


def _steps_of_baseline(baseline: xr.Dataset) -> Iterator[str]:
    for step in provenance_of(baseline).steps:
        whose = "the baseline" if step.scenario is None else f"the baseline's {step.scenario}"
        yield f"in {whose}: {step.text}"


def _paired(result: xr.Dataset, baseline: object) -> tuple[xr.Dataset, xr.Dataset]:
    """Return a result and its baseline with the same variables, and labels in the same order."""
    result = _checked("the result", result)
    if isinstance(baseline, str):
        result, baseline = split_off_scenario(result, baseline)
    baseline = _checked("the baseline", baseline)
    result, baseline = _with_zeros(result, baseline), _with_zeros(baseline, result)
    shared = [name for name in result.data_vars if name in baseline.data_vars]
    if not set(shared) - {"failed"}:
        raise InputError(
            f"there is nothing to compare: the result has {listing(result.data_vars)}, and the "
            f"baseline has {listing(baseline.data_vars)}"
        )
    raise_problems(dict.fromkeys(_mismatches(result, baseline, shared)))
    result, baseline = (_only(side, shared) for side in (result, baseline))
    require_paired_draws(result, baseline)
    return result, in_order_of(result, baseline)


def split_off_scenario(data: xr.Dataset, name: str) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the other scenarios, and the one that is named."""
    names = data.indexes.get("scenario", ())
    if len(names) < 2 or name not in names:
        has = f"the scenarios are {listing(names, most=30)}" if len(names) else "there are none"
        raise InputError(f"the baseline {name!r} must be one of two or more scenarios, and {has}")
    others = [place for place, label in enumerate(names) if label != name]
    return data.isel(scenario=others), data.sel(scenario=name, drop=True)


def in_order_of(model: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Put the labels of the data's variables into the order that another dataset has them in."""
    used = {dim for values in data.data_vars.values() for dim in values.dims}
    shared = {dim: labels for dim, labels in model.indexes.items() if dim in used}
    return data.sel({d: at.values for d, at in shared.items() if not at.equals(data.indexes[d])})


def _checked(side: str, data: object) -> xr.Dataset:
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"{side} cannot be of the type {type(data).__name__}; compare two Datasets or two "
            "DataArrays, or name one of the result's scenarios"
        )
    if {"population", "fertility"} <= data.keys():
        raise InputError(f"{side} holds inputs; project them first")
    for name, values in data.data_vars.items():
        # A median age is a quantile too, but of people and not of draws.
        is_of_draws = "quantile" in values.coords or values.attrs.get("units") == PERSONS
        if is_of_draws and facts.kind_of(values) == "quantile":
            raise InputError(
                f"{side} holds quantiles of {name}, whose difference is no quantile of the "
                "difference; compare the draws, and take quantiles last"
            )
    return with_plain_labels(data)


def _with_zeros(side: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """Add the other side's components of change that this projection says it did not have."""
    had = str(side.attrs.get("components", " ".join(COMPONENTS))).split()
    had += GROSS_EXTERNAL * ("net_external" in had)
    absent = [name for name in (*COMPONENTS, *GROSS_EXTERNAL) if name not in had] + ["failed"]
    zeros = {}
    for name in [name for name in absent if name in other and name not in side]:
        # Labels that differ are reported for the variables that both sides have.
        within = [dim for dim in other[name].dims if dim in structure_of(other).dims]
        zero = xr.Variable((), False if name == "failed" else 0.0)
        zeros[name] = zero.set_dims({d: side.sizes.get(d, other.sizes[d]) for d in within})
    unknown = {d: other[d] for zero in zeros.values() for d in zero.dims if d not in side.dims}
    return side.assign(zeros).assign_coords(unknown)


def _only(side: xr.Dataset, names: list[Hashable]) -> xr.Dataset:
    """Keep some variables, and the regions' labels and names even if no variable is by region."""
    used = {*PLACES, *(dim for name in names for dim in side[name].dims)}
    side = side.drop_vars([name for name in side.data_vars if name not in names])
    return side.drop_dims([dim for dim in side.dims if dim not in used])


def _mismatches(result: xr.Dataset, baseline: xr.Dataset, names: list[Hashable]) -> Iterator[str]:
    """Describe whatever would set different people or times against each other."""
    parts = structure_of(result).dims | structure_of(baseline).dims
    for name in names:
        ours, theirs = result[name], baseline[name]
        if facts.is_difference(ours) != facts.is_difference(theirs):
            yield "only one side holds differences"
        parts |= {*facts.marked_parts(ours), *facts.marked_parts(theirs)}
        for dim in dict.fromkeys([*ours.dims, *theirs.dims]):
            if dim in ours.dims and dim in theirs.dims:
                yield from label_mismatches(dim, result, baseline)
            elif dim in parts:
                side = "result" if dim in ours.dims else "baseline"
                yield f"only the {side} is by {dim}: sum or select it as in the other"
    steps = [side.attrs.get("step") for side in (result, baseline)]
    are_events = any(name in RESULTS and "period" in RESULTS[str(name)].dims for name in names)
    if are_events and all(steps) and steps[0] != steps[1]:
        yield f"the periods are {steps[0]} and {steps[1]} years long: compare only the population"
    for dim in sorted({*parts, "draw"} - {*result.dims, *baseline.dims}):
        chosen = [side[dim].item() for side in (result, baseline) if dim in side.coords]
        if len(set(chosen)) > 1:
            yield f"the two are of different labels of {dim}: {listing(chosen)}"


def label_mismatches(dim: Hashable, data: xr.Dataset, baseline: xr.Dataset) -> Iterator[str]:
    """Describe how the labels of a dimension differ from the baseline's."""
    if dim not in data.indexes or dim not in baseline.indexes:
        yield f"the dimension {dim!r} needs labels on both sides"
        return
    ours, theirs = data.indexes[dim], baseline.indexes[dim]
    if ours.has_duplicates:
        yield f"{dim} repeats {listing(ours[ours.duplicated()].unique())}"
    for problem in describe_differences(f"the baseline's {dim}", theirs, "the other", ours):
        yield f"{problem}: select the same labels in both"


def require_paired_draws(result: xr.Dataset, baseline: xr.Dataset) -> None:
    """Refuse draws that have the same numbers and yet are different futures."""
    drawn = [side for side in (result, baseline) if "draw" in side.dims]
    if len(drawn) == 1:
        message = (
            "only one side has draws, so no uncertainty cancels in the difference; for the "
            "interval of an effect, give both the same draws"
        )
        warn([message], stacklevel=5)
    ours, theirs = facts.seeds_of(result), facts.seeds_of(baseline)
    if len(drawn) == 2 and ours - theirs and theirs - ours:
        raise InputError(
            f"the draws have the seed {listing(sorted(ours))} and the baseline's "
            f"{listing(sorted(theirs))}, so they are no pairs, and their differences would be "
            "mostly chance; draw both with one seed"
        )


def _difference(result: xr.Dataset, baseline: object) -> xr.Dataset:
    """Return a result less its baseline, without going through the pairs of empty flows."""
    result = _checked("the result", result)
    if isinstance(baseline, str):
        return apart_from_pairs(partial(_subtract_all, baseline=baseline), result)
    return apart_from_pairs(_subtract_all, result, _checked("the baseline", baseline))


def _subtract_all(result: xr.Dataset, baseline: object) -> xr.Dataset:
    """Subtract the baseline from every variable that both sides have."""
    result, baseline = _paired(result, baseline)
    found = {name: _subtract(result[name], baseline[name]) for name in result.data_vars}
    runs = {dim: baseline[dim].variable for dim in baseline.indexes if dim not in result.dims}
    attrs = result.attrs | _attributes_of_both(result, baseline)
    return xr.Dataset(found, {**result.coords.variables, **runs}, attrs)


def _subtract(ours: xr.DataArray, theirs: xr.DataArray) -> xr.Variable:
    """Subtract paired variables, and say what the difference holds."""
    if ours.name == "failed":
        return ours.variable.astype(bool) | theirs.variable.astype(bool)
    found = ours.variable.astype(float, copy=False) - theirs.variable.astype(float, copy=False)
    found.attrs = dict(ours.attrs or theirs.attrs)
    if "long_name" in found.attrs:
        found.attrs["long_name"] = facts.DIFFERENCE_IN + found.attrs["long_name"]
    units = RESULTS[str(ours.name)].units if ours.name in RESULTS else PERSONS
    if facts.kind_of(ours, units) == "count":
        found.attrs["holds"] = "difference"
    return found


def _attributes_of_both(result: xr.Dataset, baseline: xr.Dataset) -> dict[str, str]:
    """Return the files behind either side, and what indicators must know of their components."""
    sides = result, baseline
    had = " ".join(str(side.attrs.get("components", "")) for side in sides).split()
    files = "\n".join(traced(side).get("input_files", "") for side in sides).splitlines()
    joined = {
        "components": " ".join(name for name in COMPONENTS if name in had),
        "input_files": "\n".join(dict.fromkeys(filter(None, files))),
        "streams": result.attrs.get("streams") or baseline.attrs.get("streams"),
        "external_migration": "net" if any(map(has_net_external_only, sides)) else None,
    }
    return {key: text for key, text in joined.items() if text}


def rank_regions(
    result: xr.Dataset,
    baseline: xr.Dataset | str,
    year: int | None = None,
    by: GroupsOfRegions | None = None,
    coverage: float = 0.8,
) -> pd.DataFrame:
    """Rank the regions, or the groups `by`, from the largest gain of people to the largest loss.

    There is a row for each region within each scenario or other set of runs, in `year` or else the
    last one. Its columns are those labels, any `name`, and the `baseline`, the `difference` and its
    `percent` of the baseline. With draws these are medians, and there are also the `lower` and
    `upper` bounds of the difference's central interval and its `share_above_zero`.
    """
    if not 0 < coverage < 1:
        raise InputError(f"coverage is a probability, such as 0.8, and not {coverage}")
    other = baseline if isinstance(baseline, str) else _population_only(baseline)
    sides = _paired(_population_only(result), other)
    ours, theirs = (_regional_totals(side, year, by) for side in sides)
    totals = xr.Dataset({"baseline": theirs.reset_coords(drop=True), "result": ours}).compute()
    base, gain = totals["baseline"], totals["result"] - totals["baseline"]
    table = xr.Dataset(
        {"baseline": base, "difference": gain, "percent": 100 * gain / base.where(base > 0)}
    )
    if "draw" in gain.dims:
        lower, upper = quantiles(gain, [(1 - coverage) / 2, (1 + coverage) / 2])
        is_above = (gain > ROUNDING * base).where(gain.notnull())
        table = quantiles(table, 0.5).assign(
            lower=lower.variable, upper=upper.variable, share_above_zero=is_above.mean("draw")
        )
    runs = [str(dim) for dim in table.dims if dim != "region"]
    names = ["name"] if "name" in table.coords and table["name"].dims == ("region",) else []
    frame = table.to_dataframe([*runs, "region"])[[*names, *table.data_vars]].reset_index()
    run = frame.index // table.sizes["region"]
    ranked = frame.assign(run=run).sort_values(["run", "difference"], ascending=[True, False])
    ranked = ranked[frame.columns].reset_index(drop=True)
    ranked.attrs["year"] = totals["year"].item()
    return ranked


def _population_only(result: xr.Dataset) -> xr.Dataset:
    name = get_result_variable(result, "population").name
    return _checked("the result", result)[[name]]


def _regional_totals(
    result: xr.Dataset, year: int | None, by: GroupsOfRegions | None
) -> xr.DataArray:
    """Return the population of each region or group in a year."""
    people = result["population"]
    if lacking := [dim for dim in ("year", "region") if dim not in people.coords]:
        raise InputError(f"to rank regions, the population must be by {listing(lacking)}")
    people = people.expand_dims([dim for dim in ("year", "region") if dim not in people.dims])
    years = people.indexes["year"]
    if year is not None and year not in years:
        raise InputError(f"there is no population of {year}; choose from {listing(years, most=30)}")
    people = people.sel(year=years.max() if year is None else year)
    within = structure_of(result).dims - {"region"} | {*facts.marked_parts(people)}
    totals = people.sum([dim for dim in people.dims if dim in within], skipna=False)
    if by is None:
        return totals
    return aggregate(totals.to_dataset(name="population"), by)["population"]
