"""Making a labelled result of the runs' arrays, with what the user must be told about them."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from mrxr.engine.record import Record
from mrxr.errors import listing
from mrxr.numerics.arrays import Array
from mrxr.projection.axes import Axes
from mrxr.projection.request import Request
from mrxr.schema.corridors import empty_flows
from mrxr.schema.results import components_of
from mrxr.schema.states import with_structure_attrs
from mrxr.schema.variables import (
    ADJUSTING,
    DIMENSIONS,
    EXTERNAL,
    NET_FLOWS,
    PAIR,
    RESIDUAL,
    SURVIVAL,
    is_factor,
    with_cf_attributes,
)

#: Change within a century beyond these factors is reported as extreme.
MOST_GROWTH = 20
MOST_DECLINE = 10

#: A shortfall of emigrants below this is rounding.
FEW_PERSONS = 1e-6

#: Attributes that a result has only if they apply to it, whatever its inputs had.
_OF_ONE_RUN = {"warnings", "external_migration", "net_migration_at"}


def label_results(
    results: dict[str, xr.Variable],
    request: Request,
    attrs: Mapping,
    messages: list[str],
) -> xr.Dataset:
    """Return the result, whose attributes are `attrs`, the options and the warnings."""
    inputs, axes, settings = request.inputs, request.axes, request.settings
    attrs = {key: attrs[key] for key in attrs.keys() - _OF_ONE_RUN} | {
        "scenario": ", ".join(request.scenarios),
        "method": settings.method.name,
        "measure": settings.measure,
        "tolerance": settings.tolerance,
        "step": settings.n,
        "components": " ".join(components_of(inputs)),
    }
    if (ages := settings.segment).start is not None:
        last = "+" if ages.stop is None else f"-{ages.stop * settings.n - 1}"
        attrs["segment"] = f"{ages.start * settings.n}{last}"
    if given := [name for name in SURVIVAL if name in inputs]:
        attrs["survival"] = given[0]
    if "net_migration" in inputs:
        attrs["net_migration_at"] = settings.net_migration.name
    if any(name in inputs for name in NET_FLOWS):
        attrs["external_migration"] = "net"
    if request.conditions:
        attrs["constraints"] = "; ".join(dict.fromkeys(one.name for one in request.conditions))
    if messages:
        attrs["warnings"] = "\n".join(messages)
    pairs = dict.fromkeys(PAIR, inputs.sizes["region"])
    results |= {name: empty_flows({**results[name].sizes, **pairs}) for name in request.empty}
    coords = _result_coordinates(inputs, results, axes)
    coords |= {"scenario": list(request.scenarios)} if request.is_by_scenario else {}
    for name, variable in results.items():
        known = axes.structure.results[name]
        variable.attrs = known.attrs if is_factor(name) else known.attrs_when_over(variable.dims)
    result = xr.Dataset(results, coords, dict(sorted(attrs.items())))
    return with_cf_attributes(with_structure_attrs(result, axes.structure))


def _result_coordinates(inputs: xr.Dataset, results: dict[str, xr.Variable], axes: Axes) -> dict:
    """Return the results' labels, with the inputs' further coordinates such as `name`."""
    dims = {dim for variable in results.values() for dim in variable.dims} | {"region"}
    coords: dict = {dim: labels for dim, labels in axes.labels.items() if dim in dims}
    if "population_by_generation" in results and "generation" in dims:
        coords["generation"] = ("generation", coords["generation"], {"role": "state"})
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


def advise_on_growth(request: Request) -> str:
    """Say where to look if growth is extreme, naming only what this projection has."""
    inputs = request.inputs
    suspects = [name for name in ("fertility", "mortality", *SURVIVAL) if name in inputs]
    suspects += [name for name in (*EXTERNAL, RESIDUAL, *ADJUSTING) if name in inputs]
    advice = f"Check {', '.join(suspects)}"
    moving = [inputs[name] for name in ("flows", "emigration_rate") if name in inputs]
    if not moving or all(one == "mzero" for one in request.scenarios.values()):
        return advice
    advice += ". Migration between the regions compounds if it stays high: flow_factor can taper it"
    if moving[0].name != "flows" or "period" in moving[0].dims:
        return advice
    advice += ", and a forecast of flows lets crises pass"
    ready = inputs.attrs.get("dataset_with_forecast")
    return f"{advice}, as in the dataset {ready}" if ready else advice


class Alerts:
    """Gathers the runs' troubles, so that each kind is reported once."""

    def __init__(self, regions: Array, advice_on_growth: str) -> None:
        self._regions, self._advice = regions, advice_on_growth
        self._worst: dict[str | None, Array] = {}
        self._tempered: set[int] = set()
        self._notes: set[str] = set()

    def add(self, record: Record, scenario: str | None) -> None:
        """Take note of one run."""
        growth, decline = record.extremes()
        found = [
            record.shortfall * (record.shortfall > FEW_PERSONS),
            growth * (growth > MOST_GROWTH),
            decline * (decline > MOST_DECLINE),
            record.negative,
        ]
        self._tempered |= record.tempered
        self._notes |= record.notes
        self._worst[scenario] = np.maximum(self._worst.get(scenario, 0), found)

    def messages(self) -> Iterator[str]:
        """Describe the troubles, naming the worst regions first."""
        yield from sorted(self._notes)
        unmet, growth, decline, negative = (self._names(kind) for kind in range(4))
        if unmet:
            yield (
                f"too few people to supply the target emigrants of {unmet}: their rates were "
                "capped, and the rest is in unmet_emigrants"
            )
        extreme = [f"Growth is over {MOST_GROWTH}-fold in {growth}."] if growth else []
        extreme += [f"Less than 1/{MOST_DECLINE} is left in {decline}."] if decline else []
        if extreme:
            yield f"extreme growth or decline within a century. {' '.join(extreme)} {self._advice}"
        if self._tempered:
            yield (
                "mortality or migration falls so steeply into the open age group that the last "
                f"cohort had no valid counts in period {listing(sorted(self._tempered))}; its "
                "earlier rates were lowered there"
            )
        if negative:
            yield f"some counts are negative in {negative}: rates fall too steeply with age"

    def _names(self, kind: int) -> str:
        lists = []
        for scenario, worst in self._worst.items():
            ranked = self._regions[np.argsort(-worst[kind])[: np.count_nonzero(worst[kind])]]
            if len(ranked):
                lists.append(listing(ranked, most=50) + (f" under {scenario}" if scenario else ""))
        return "; ".join(lists)
