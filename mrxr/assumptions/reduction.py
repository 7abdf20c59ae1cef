"""What it costs to join all but the main regions into one."""

from collections.abc import Collection
from functools import partial

import xarray as xr

from mrxr.aggregation import aggregate
from mrxr.assumptions.approaches import rest_of_world
from mrxr.projection import project
from mrxr.projection.options import Scenarios
from mrxr.schema.corridors import apart_from_pairs, sum_over
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import off_diagonal, plain_labels, ratio, sum_sex_and_age
from mrxr.schema.states import structure_of
from mrxr.schema.variables import PAIR


def reduction_error(
    inputs: xr.Dataset,
    keep: Collection[str],
    scenario: Scenarios = None,
    *,
    measure: str = "migrants",
    name: str = "rest of the world",
) -> xr.Dataset:
    """Project the system of `rest_of_world` beside the full one, and compare them.

    Parameters
    ----------
    inputs : xarray.Dataset
        The full system, as for `mrxr.project`.
    keep : list of str
        The regions to keep apart, such as those of `mrxr.forecast.main_actors`.
    scenario, measure
        As for `mrxr.project`.
    name : str
        The label of the rest.

    Returns
    -------
    xarray.Dataset
        `population_error` over year and region: the reduced system's total over the full one's,
        less 1. Over period: `flow_error`, the absolute errors of the reduced system's corridors as
        a share of their flows; and `hidden_share`, the share of all flows that lie inside the rest.
        States and streams count together.

    See Also
    --------
    rest_of_world, mrxr.forecast.main_actors

    References
    ----------
    Buettner and Muenz (2018a), section 4.

    Examples
    --------
    >>> import mrxr
    >>> error = reduction_error(mrxr.datasets.world6(), ["Asia", "Europe"])
    >>> error.region.values.tolist()
    ['rest of the world', 'Asia', 'Europe']
    """
    inputs = validate_inputs(inputs)
    full, reduced = (
        project(system, scenario, measure=measure, keep=["population", "flows"])
        for system in (inputs, rest_of_world(inputs, keep, name=name))
    )
    kept = plain_labels(keep).ravel().tolist()
    joined = aggregate(full, {r: r if r in kept else name for r in inputs.indexes["region"]})
    structure = structure_of(full)
    parts = {*structure.states, structure.stream} & {*full.dims}
    add_parts = partial(xr.Dataset.sum, dim=parts, skipna=False)
    full, reduced, joined = (apart_from_pairs(add_parts, run) for run in (full, reduced, joined))
    errors = apart_from_pairs(lambda a, b: abs(a - b), reduced[["flows"]], joined[["flows"]])
    everywhere, between, missed = (
        sum_over(off_diagonal(run["flows"]), PAIR) for run in (full, joined, errors)
    )
    people = sum_sex_and_age(joined["population"])
    return xr.Dataset(
        {
            "population_error": ratio(sum_sex_and_age(reduced["population"]) - people, people),
            "flow_error": ratio(missed, between),
            "hidden_share": ratio(everywhere - between, everywhere),
        }
    )
