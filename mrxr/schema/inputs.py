"""The one check of a dataset of inputs, and its standard form."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, raise_problems
from mrxr.methods import METHODS, Method
from mrxr.schema import facts, steps
from mrxr.schema.corridors import MOVING
from mrxr.schema.labels import (
    IN_YEARS,
    describe_bad_labels,
    describe_differences,
    labels_of,
    with_plain_labels,
)
from mrxr.schema.limits import describe_oversized
from mrxr.schema.states import (
    Structure,
    structure_of,
    structure_problems,
    with_birthplaces,
    with_structure_attrs,
)
from mrxr.schema.values import are_valid, describe_bad_values, raise_unless, validate_values
from mrxr.schema.variables import (
    ADJUSTING,
    DIMENSIONS,
    INFLOWS,
    NET_FLOWS,
    OUTFLOWS,
    OUTSIDE,
    SIGNED,
    SURVIVAL,
    is_counts,
    is_result,
)

SEXES = (("female", "male"), ("both",), ("female",))

#: Parts may miss their whole by the rounding of single precision, shares by that of six decimals.
_STOCKS_WITHIN, _SHARES_WITHIN = 1e-6, 1e-5
_NOBODY = 1e-9  # persons; what rounding leaves in an empty cell


def validate_inputs(inputs: xr.Dataset) -> xr.Dataset:
    """Check inputs and return their known variables in standard form.

    That is float64, plain labels, ages and periods rising, females first, origins, destinations
    and birthplaces in the order of the regions, states reached in the order of the states, and
    attributes that name all states. Lazy values are checked when they are computed.
    """
    if not isinstance(inputs, xr.Dataset):
        raise InputError(f"inputs must be an xarray.Dataset, not {type(inputs).__name__}")
    inputs = _keep_known_variables(inputs)
    raise_problems(_list_problems(inputs))
    structure = structure_of(inputs)
    twins = structure.twins
    order = {}
    for dim in {*IN_YEARS, "sex", *twins} & set(inputs.dims):
        labels = inputs.indexes[dim]
        wanted = inputs.indexes[twins[dim]] if dim in twins else labels.sort_values()
        if not labels.equals(wanted):
            order[dim] = labels.get_indexer(wanted)
    inputs = inputs.isel(order) if order else inputs
    changed = {
        name: validate_values(str(name), inputs[name].astype(np.float64), signed=name in SIGNED)
        for name, variable in inputs.data_vars.variables.items()
        if variable.chunks is not None or variable.dtype != np.float64
    }
    inputs = inputs.assign(changed) if changed else inputs
    if sums := dict(_check_sums(inputs, structure)):
        inputs = inputs.assign(sums)
    if "birthplace" in structure.states:
        inputs = with_birthplaces(inputs)
    return facts.with_method(with_structure_attrs(_with_quantiles_as_runs(inputs), structure))


def inputs_with_method(
    inputs: xr.Dataset, given: str, among: Collection[str] = METHODS
) -> tuple[xr.Dataset, Method]:
    """Return valid inputs and their method. If it takes probabilities, they say so from now on."""
    inputs = validate_inputs(inputs)
    method = facts.method_of(inputs, given, among)
    return facts.with_method(inputs, method), method


def _with_quantiles_as_runs(inputs: xr.Dataset) -> xr.Dataset:
    """Take quantiles for what is assumed. Each is projected by itself, so its people add up."""
    if "quantile" in inputs.coords:
        runs = inputs["quantile"].assign_attrs(role="alternatives")
        inputs = inputs.assign_coords(quantile=runs.variable)
    marked = [
        n for n, v in inputs.data_vars.variables.items() if v.attrs.get("holds") == "quantile"
    ]
    return inputs.assign({n: facts.holding(inputs[n], None) for n in marked}) if marked else inputs


def _check_sums(inputs: xr.Dataset, structure: Structure) -> Iterator[tuple[str, xr.DataArray]]:
    """Refuse parts that do not make up their whole; yield the variables that bear the checks."""
    if (name := "population_by_birthplace") in inputs:
        stocks, people = inputs[name], inputs["population"]
        fits = abs(stocks.sum("birthplace") - people) <= _STOCKS_WITHIN * people + _NOBODY
        yield name, raise_unless(stocks, fits, f"{name} does not sum to population {{at}}")
    for to, state in structure.reached.items():
        if (name := f"{state}_at_birth") in inputs:
            fits = abs(inputs[name].sum(to) - 1) <= _SHARES_WITHIN
            yield (
                name,
                raise_unless(inputs[name], fits, f"{name} does not sum to 1 over {to} {{at}}"),
            )


def input_problems(inputs: xr.Dataset) -> list[str]:
    """List everything that keeps the inputs from being projected."""
    if found := _list_problems(_keep_known_variables(inputs)):
        return found
    try:
        validate_inputs(inputs)
    except InputError as error:
        return [str(error)]
    return []


def _list_problems(inputs: xr.Dataset) -> list[str]:
    if is_counts(inputs):
        return ["these are counts, not rates; mrxr estimate (from_counts) turns them into inputs"]
    if is_result(inputs):
        return ["these are the results of a projection, not its inputs"]
    sizes = dict(inputs.sizes)
    if inputs.keys() & MOVING:  # one rate may stand for all the corridors
        sizes["origin"] = max(sizes.get("origin", 0), sizes.get("region", 0))
    if found := list(describe_oversized(sizes)):
        return found
    structure = structure_of(inputs)
    return [
        *_variable_problems(inputs),
        *_dimension_problems(inputs, structure),
        *_label_problems(inputs),
        *structure_problems(inputs, structure),
        *_value_problems(inputs),
    ]


def _keep_known_variables(inputs: xr.Dataset) -> xr.Dataset:
    """Drop other variables, and restore a dimension that selecting one label has removed."""
    inputs = with_plain_labels(inputs)
    for dim in ("sex", "region"):
        if "population" in inputs and dim in inputs.coords and dim not in inputs.dims:
            population = inputs["population"].expand_dims(dim)
            inputs = inputs.drop_vars(dim).assign(population=population)
    if "period" in inputs.coords and "period" not in inputs.dims:
        inputs = inputs.assign_coords(period=inputs["period"].values.reshape(1))
    if is_result(inputs):
        return inputs
    known = structure_of(inputs).inputs
    other = [name for name in inputs.data_vars if name not in known]
    inputs = inputs.drop_vars(other) if other else inputs
    used = {dim for v in inputs.data_vars.variables.values() for dim in v.dims} | {"period"}
    idle = [dim for dim in inputs.dims if dim not in used]
    return _with_stocks_on_common_dates(inputs.drop_dims(idle) if idle else inputs)


def _with_stocks_on_common_dates(inputs: xr.Dataset) -> xr.Dataset:
    """Keep only the years that bound the steps, if the stocks were given for different dates."""
    given = {n: inputs[n] for n in ADJUSTING if n in inputs and "year" in inputs[n].dims}
    if not given or "population" not in inputs or inputs.sizes.get("age", 0) < 2:
        return inputs
    if any(describe_bad_labels(dim, inputs.indexes.get(dim)) for dim in IN_YEARS):
        return inputs
    base, periods = inputs["population"], inputs.indexes["period"]
    stocks = {name: steps.dated_like(stock, base) for name, stock in given.items()}
    if all(stocks[n] is v and (v.chunks or v.notnull().all()) for n, v in given.items()):
        return inputs
    dates = periods.union(periods + int(np.diff(np.sort(inputs["age"]))[0])).to_numpy()
    stocks = {name: stock.reindex(year=dates) for name, stock in stocks.items()}
    if (national := stocks.get("national_population")) is not None:
        # It is not needed at the start, and is then the regions' sum.
        whole = base.sum(structure_of(inputs).dims & {*base.dims} - {*national.dims})
        whole = whole.mean({*whole.dims} - {*national.dims})
        is_kept = national.notnull() | (national["year"] > dates[0])
        stocks["national_population"] = national.where(is_kept, whole)
    return inputs.drop_dims("year").assign(stocks)


def _variable_problems(inputs: xr.Dataset) -> Iterator[str]:
    needed = ["population", "fertility"] + ([] if inputs.keys() & SURVIVAL else ["mortality"])
    if missing := [name for name in needed if name not in inputs]:
        yield f"the inputs lack the variable {listing(missing)}"
    rivals = [
        ("flows", "emigration_rate", "survivorship"),
        ("mortality", *SURVIVAL),
        (*NET_FLOWS, *INFLOWS),
        (*NET_FLOWS, *OUTFLOWS),
    ]
    clashes = [tuple(name for name in names if name in inputs) for names in rivals]
    for clash in dict.fromkeys(clashes):
        if len(clash) > 1:
            yield f"{listing(clash)} are alternatives; give only one of them"
    if "flow_factor" in inputs and ("emigration_rate" in inputs or "survivorship" in inputs):
        yield "flow_factor multiplies flows, and has no effect on given rates or survivorship"


def _dimension_problems(inputs: xr.Dataset, structure: Structure) -> Iterator[str]:
    own = structure.dims
    for name, variable in inputs.data_vars.variables.items():
        known = structure.inputs[str(name)]
        if missing := [dim for dim in known.needs if dim not in variable.dims]:
            hint = "; its label is 'both' where the sexes are not told apart" * ("sex" in missing)
            yield f"{name} needs the dimension {listing(missing)}{hint}"
        if extra := [dim for dim in variable.dims if dim in own and dim not in known.dims]:
            yield f"{name} cannot vary over {listing(extra)}, only over {listing(known.dims)}"
    if "period" not in inputs.dims:
        yield "no variable has periods; list them in periods.csv, or with assign_coords(period=...)"


def _label_problems(inputs: xr.Dataset) -> Iterator[str]:
    usable = {}
    for dim, size in inputs.sizes.items():
        labels = inputs.indexes.get(dim)
        if labels is None and size and dim not in DIMENSIONS:
            continue  # runs need no labels
        if problem := describe_bad_labels(dim, labels):
            yield problem
        else:
            usable[dim] = inputs.indexes[dim]
    if "sex" in usable and set(usable["sex"]) not in map(set, SEXES):
        yield f"sex must be 'female' and 'male', 'both', or 'female', not {listing(usable['sex'])}"
    if "region" in usable:
        regions = usable["region"]
        for dim in ("origin", "destination"):
            if dim in usable:
                users = " and ".join(str(n) for n in inputs.data_vars if dim in inputs[n].dims)
                yield from describe_differences(f"{dim} of {users}", usable[dim], "region", regions)
        if "birthplace" in usable:
            inside = usable["birthplace"].drop(OUTSIDE, errors="ignore")
            yield from describe_differences("birthplace", inside, "region", regions)
    if "age" in usable:
        ages, periods = np.sort(usable["age"]), usable.get("period")
        yield from (uneven := list(_step_problems(ages, periods)))
        if not uneven and periods is not None and "year" in usable:
            ends = periods + ages[1]
            for name, years in zip(ADJUSTING, (ends, ends.union(periods)), strict=True):
                is_dated = name in inputs and "year" in inputs[name].dims
                if is_dated and len(lost := years.difference(usable["year"])):
                    yield f"{name} lacks the year {listing(lost)}"


def _step_problems(ages: np.ndarray, period: pd.Index | None) -> Iterator[str]:
    if len(ages) < 2 or ages[0] != 0:
        yield f"age must start at 0 and have two or more groups, not {listing(ages)}"
        return
    widths, counts = np.unique(np.diff(ages), return_counts=True)
    step = int(widths[counts.argmax()])
    periods = ages[:0] if period is None else np.sort(period)
    for dim, labels in {"age": ages, "period": periods}.items():
        for at in np.flatnonzero(np.diff(labels) != step)[:3]:
            yield (
                f"{dim} goes from {labels[at]} to {labels[at + 1]} where {labels[at] + step} "
                f"should follow: age groups and periods must all be {step} years wide"
            )


def _value_problems(inputs: xr.Dataset) -> Iterator[str]:
    for name, variable in inputs.data_vars.variables.items():
        if variable.dtype.kind not in "iuf":
            yield f"{name} must hold numbers, not {variable.dtype}"
        elif variable.chunks is None and variable.size:
            values, signed = variable.values, name in SIGNED
            if not are_valid(values, signed=signed):  # only then are the labels needed
                yield from describe_bad_values(
                    str(name), values, labels_of(inputs[name]), signed=signed
                )
