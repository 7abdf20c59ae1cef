"""Reading a projection's result, of which the user may have kept, selected or summed parts."""

from collections.abc import Hashable

import xarray as xr

from mrxr.errors import InputError, listing
from mrxr.schema import facts
from mrxr.schema.corridors import sum_over
from mrxr.schema.labels import PLACES, with_plain_labels
from mrxr.schema.states import names_in, structure_of
from mrxr.schema.variables import ADJUSTING, CELL, EXTERNAL, RESIDUAL


def get_result_variable(result: xr.Dataset, name: str) -> xr.DataArray:
    """Return one variable of a result, with plain labels."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"the result must be an xarray.Dataset, not {type(result).__name__}")
    if name not in result:
        raise InputError(f"the dataset lacks the variable {name!r}")
    return with_plain_labels(result[name])


def sum_streams(result: xr.Dataset, name: str) -> xr.DataArray:
    """Return one count of a result, with its streams of migration summed."""
    counts, stream = get_result_variable(result, name), structure_of(result).stream
    facts.refuse_quantiles(counts, [stream])
    return sum_over(counts, {stream} & {*counts.dims})


def named_dims(result: xr.Dataset, attribute: str) -> list[str]:
    """Return the "states" or "streams" of a result, even where a single label has been selected."""
    return names_in(result.attrs.get(attribute), result.coords)


def is_summed_over(values: xr.DataArray, dim: str) -> bool:
    """Tell whether a variable is recorded as the total of all labels of a dimension."""
    return f" {dim}: sum" in f" {values.attrs.get('cell_methods', '')}"


def require_one_selection(result: xr.Dataset, *names: str) -> None:
    """Refuse variables of which some are for one selected label, and others totals of all."""
    held = {name: result[name] for name in names if name in result}
    own = (*CELL, *named_dims(result, "states"), *named_dims(result, "streams"))
    for dim in [dim for dim in own if dim in result.coords and dim not in result.dims]:
        totals = [name for name, values in held.items() if is_summed_over(values, dim)]
        if totals and len(totals) < len(held):
            raise InputError(
                f"{listing(totals)} are totals of all labels of {dim}, and the other variables are "
                f"of {listing(result[dim].values.flat)}; select only what every variable has kept"
            )


def sum_to_common_dims(result: xr.Dataset, *counts: xr.DataArray) -> list[xr.DataArray]:
    """Sum a result's counts over each dimension that any of them has been summed over."""
    shared: set[Hashable] = set.intersection(*(set(count.dims) for count in counts))
    own = structure_of(result).dims
    finer = [[d for d in count.dims if d in own and d not in shared] for count in counts]
    regions = [result.sizes[dim] for dim in PLACES if dim in result.dims]
    if any("region" in dims for dims in finer) and len(set(regions)) > 1:
        raise InputError(
            "some variables are totals of all regions, and others hold a selection of them; "
            "select regions only from a result that keeps them in every variable"
        )
    return [count.sum(dims, skipna=False) for count, dims in zip(counts, finer, strict=True)]


#: What changes a population: in any projection, and with the inputs that cause them.
COMPONENTS = ("births", "deaths", "immigrants", "emigrants", "net_external", RESIDUAL, "adjustment")
#: The net counts that are part of net migration, beside the moves between the regions.
NET_COUNTS = ("net_external", RESIDUAL)


def components_of(inputs: xr.Dataset) -> list[str]:
    """Return the components of change that a projection of the inputs has, kept or not."""
    present = {
        "net_external": any(name in inputs for name in EXTERNAL),
        RESIDUAL: RESIDUAL in inputs,
        "adjustment": any(name in inputs for name in ADJUSTING),
    }
    return [name for name in COMPONENTS if present.get(name, True)]


def components_left_out(result: xr.Dataset) -> list[str]:
    """Return the components of change that a result's projection had, and that it lacks."""
    # Results without the attribute show an open system only by its option for net migration.
    usual = [*COMPONENTS[:4], *["net_external"] * ("net_migration_at" in result.attrs)]
    had = str(result.attrs.get("components", "")).split() or usual
    return [name for name in had if name not in result]


#: What the attribute `scenario` holds when the inputs have no flows, and what that means.
WITHOUT_SCENARIO = {"given": "at the rates in the inputs", "closed": "none"}


def scenario_name(result: xr.Dataset) -> str:
    """Return the scenario in a result's attributes, or nothing if it had no flows to follow one."""
    name = str(result.attrs.get("scenario", ""))
    return "" if name in WITHOUT_SCENARIO else name
