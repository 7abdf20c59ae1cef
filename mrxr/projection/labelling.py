"""Making a labelled result of the runs' arrays."""

from collections.abc import Mapping

import xarray as xr

from mrxr.engine.settings import Settings
from mrxr.projection.axes import Axes
from mrxr.schema.results import components_of
from mrxr.schema.states import with_structure_attrs
from mrxr.schema.variables import DIMENSIONS, NET_FLOWS, is_factor, with_cf_attributes


def label_results(
    results: dict[str, xr.Variable],
    inputs: xr.Dataset,
    attrs: Mapping,
    axes: Axes,
    settings: Settings,
    scenarios: list[str],
    is_by_scenario: bool,
    messages: list[str],
    made_by: str = "project",
) -> xr.Dataset:
    """Return the result, whose attributes are `attrs`, the options and the warnings."""
    attrs = {key: attrs[key] for key in attrs.keys() - {"warnings", "external_migration"}} | {
        "scenario": ", ".join(scenarios),
        "method": settings.method,
        "measure": settings.measure,
        "tolerance": settings.tolerance,
        "step": settings.n,
        "components": " ".join(components_of(inputs)),
    }
    if (ages := settings.segment).start is not None:
        last = "+" if ages.stop is None else f"-{ages.stop * settings.n - 1}"
        attrs["segment"] = f"{ages.start * settings.n}{last}"
    if "net_migration" in inputs:
        attrs["net_migration_at"] = settings.net_migration_at
    if any(name in inputs for name in NET_FLOWS):
        attrs["external_migration"] = "net"
    if settings.conditions:
        attrs["constraints"] = "; ".join(dict.fromkeys(one.name for one in settings.conditions))
    if messages:
        attrs["warnings"] = "\n".join(messages)
    coords = _result_coordinates(inputs, results, axes)
    coords |= {"scenario": scenarios} if is_by_scenario else {}
    for name, variable in results.items():
        known = axes.structure.results[name]
        variable.attrs = known.attrs if is_factor(name) else known.attrs_when_over(variable.dims)
    result = xr.Dataset(results, coords, dict(sorted(attrs.items())))
    return with_cf_attributes(with_structure_attrs(result, axes.structure), made_by)


def _result_coordinates(inputs: xr.Dataset, results: dict[str, xr.Variable], axes: Axes) -> dict:
    """Return the results' labels, with the inputs' further coordinates such as `name`."""
    dims = {dim for variable in results.values() for dim in variable.dims} | {"region"}
    coords: dict = {dim: labels for dim, labels in axes.labels.items() if dim in dims}
    shared = dims - {"year", "birthplace"}
    for name, coord in inputs.coords.variables.items():
        is_new = (
            name not in DIMENSIONS
            and name not in axes.structure.results
            and (coord.ndim or name not in (*dims, "scenario"))
        )
        if is_new and shared.issuperset(coord.dims):
            coords[name] = coord
    return coords
