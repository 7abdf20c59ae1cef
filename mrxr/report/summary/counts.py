"""Which of a result's counts a report can show, and why it leaves out the others."""

from collections.abc import Mapping

import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.indicators.flows import GROSS_EXTERNAL
from mrxr.plot.quantities import with_external_migration_as_given
from mrxr.plot.selection import sum_over, with_region_dim
from mrxr.schema import facts
from mrxr.schema.corridors import empty_in
from mrxr.schema.labels import IN_YEARS, numeric_labels
from mrxr.schema.results import NET_COUNTS, components_left_out, is_summed_over, named_dims
from mrxr.schema.states import Structure, structure_of
from mrxr.schema.variables import PAIR, Variable

Counts = Mapping[str, xr.DataArray]

#: The counts that are by region, unless they have been summed over it.
REGIONAL = (
    "population",
    "births",
    "deaths",
    "immigrants",
    "emigrants",
    *GROSS_EXTERNAL,
    "net_external",
    "residual_migration",
    "adjustment",
    "unmet_emigrants",
)
#: The finer counts, each with the count that it makes and the dimensions to sum it over.
_FINER = {
    "population_by_birthplace": ("population", ["birthplace"]),
    "population_by_generation": ("population", ["generation"]),
    "births_by_age": ("births", ["age"]),
    "flows_by_age": ("flows", ["sex", "age"]),
}


def usable_counts(result: xr.Dataset) -> tuple[Counts, list[str]]:
    """Return the counts to show, with dates and ages in order, and sentences on those left out."""
    if empty := [dim for dim, size in result.sizes.items() if not size]:
        raise InputError(f"the result has no labels along {listing(empty)}")
    for dim in IN_YEARS.keys() & result.indexes.keys():
        numeric_labels(dim, result[dim])
    result = result.drop_vars(empty_in(result))
    result = with_external_migration_as_given(_with_sums_of_finer_counts(result))
    structure = structure_of(result)
    changes = [f"{state}_changes" for state in structure.reached.values()]
    held = [name for name in (*REGIONAL, *changes, "flows") if name in result]
    counts = _dated_and_placed({n: _in_order(result[n], structure.results[n]) for n in held})
    for values in counts.values():
        facts.refuse_quantiles(values, values.dims)
        if facts.kind_of(values) == "difference":
            raise InputError("these are differences; a report compares a result's scenarios itself")
    omissions = []
    if summed := [name for name in held if name not in counts]:
        omissions.append(f"Not shown, being summed over time or regions: {', '.join(summed)}.")
    for dim in selected_dims(result):
        if wider := [name for name in counts if not _is_of_selected_label(result, name, dim)]:
            omissions.append(f"Not shown, not being by {dim}: {', '.join(wider)}.")
            counts = {name: values for name, values in counts.items() if name not in wider}
    if not counts:
        raise InputError("the result has no population by year, and no events or flows by period")
    _require_distinct_labels(xr.Dataset(counts), structure)
    mothers = result.get("births_by_age")
    # These serve only for total fertility, which a selection of ages or sexes has not.
    if mothers is not None and "population" in counts and not selected_dims(result):
        by_age = {"births_by_age": _in_order(mothers, structure.results["births_by_age"])}
        counts = {**counts, **_dated_and_placed({**by_age, "population": counts["population"]})}
    return counts, omissions


def has_net_migration(totals: xr.Dataset) -> bool:
    """Tell whether some counts include every kind of migration that their projection had."""
    return not {"emigrants", "immigrants", *NET_COUNTS} & set(components_left_out(totals))


def selected_dims(result: xr.Dataset) -> list[str]:
    """Return the dimensions of which the result holds one label, selected from several."""
    dims = ("sex", "age", *named_dims(result, "states"), *named_dims(result, "streams"))
    return [dim for dim in dims if dim in result.coords and dim not in result.dims]


def without_idle_selections(result: xr.Dataset) -> xr.Dataset:
    """Drop the selected labels that describe no variable, such as a sex beside flows alone."""
    names = result.keys() & _structure_before_selection(result).results.keys()
    return result.drop_vars(
        dim
        for dim in selected_dims(result)
        if not any(_is_of_selected_label(result, str(name), dim) for name in names)
    )


def _require_distinct_labels(counts: xr.Dataset, structure: Structure) -> None:
    """Refuse counts whose rows could not be named or told apart. Sexes and ages may be summed."""
    named = [dim for dim in counts.dims if dim in structure.dims - {"sex", "age"}]
    if unlabelled := [dim for dim in named if dim not in counts.indexes]:
        raise InputError(
            f"the result has no labels on {listing(unlabelled)}; give them with assign_coords"
        )
    for dim, index in counts.indexes.items():
        if dim != "draw" and index.has_duplicates:
            raise InputError(f"the result repeats the {dim} {listing(index[index.duplicated()])}")


def _with_sums_of_finer_counts(result: xr.Dataset) -> xr.Dataset:
    """Fill in the variables that were only kept in finer detail."""
    for finer, (name, dims) in _FINER.items():
        if name not in result and finer in result:
            # Births by age are by the mother's state, which need not be the child's.
            mothers = structure_of(result).states if name == "births" else ()
            summed = sum_over(result[finer], [*dims, *mothers])
            if name == "births":
                lost = [f"{dim}: sum" for dim in ("sex", *named_dims(result, "states"))]
                methods = " ".join([summed.attrs.get("cell_methods", ""), *lost])
                summed = summed.assign_attrs(cell_methods=methods)
            result = result.assign({name: summed})
    return result


def _in_order(values: xr.DataArray, variable: Variable) -> xr.DataArray:
    """Bring back a date that was selected, and put dates and ages in order."""
    time = variable.dims[0]
    if time in values.coords and time not in values.dims:
        values = values.expand_dims(time)
    for dim in {time, "age"} & values.indexes.keys():
        if not values.indexes[dim].is_monotonic_increasing:
            values = values.sortby(dim)
    # Sums in single precision would be wrong in the digits shown.
    return values.astype(float, copy=False).assign_attrs(variable.attrs)


def _dated_and_placed(variables: Counts) -> Counts:
    """Keep the variables that are dated, and that are by region if any of them is."""
    dated = {name: v for name, v in variables.items() if {"year", "period"} & set(v.dims)}
    flows = dated.pop("flows", None)
    by_region = {name: values for name, values in dated.items() if "region" in values.dims}
    # The total of all regions must not pass for a region that was selected afterwards.
    usable = by_region or {
        name: with_region_dim(values)
        for name, values in dated.items()
        if not ("region" in values.coords and is_summed_over(values, "region"))
    }
    if flows is not None and set(PAIR) <= set(flows.dims):
        usable["flows"] = flows
    return usable


def _is_of_selected_label(result: xr.Dataset, name: str, dim: str) -> bool:
    """Tell whether a variable is that of the selected label, as flows are not of one sex."""
    structure = _structure_before_selection(result)
    if (name, dim) == ("population", structure.stream):  # all streams draw on the same people
        return True
    return dim in structure.results[name].dims and not is_summed_over(result[name], dim)


def _structure_before_selection(result: xr.Dataset) -> Structure:
    stream = next(iter(named_dims(result, "streams")), None)
    return Structure(tuple(named_dims(result, "states")), stream)
