"""Net migration as the residual between two counts of a population."""

import warnings
from functools import partial

import xarray as xr

from mrxr.errors import InputError, ModelWarning
from mrxr.projection import project
from mrxr.schema.counts import (
    require_one_step,
    require_same_parts,
    warn_of_repeated_totals,
    years_between,
)
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.labels import (
    age_width,
    aligned,
    without_metadata,
)
from mrxr.schema.states import structure_of
from mrxr.schema.values import align_and_validate

_NATURAL_CHANGE = {"population", "mortality", "survivorship", "fertility", "sex_ratio_at_birth"}


def residual_net_migration(
    inputs: xr.Dataset, later: xr.DataArray, *, method: str = "mdt"
) -> xr.DataArray:
    """Estimate net migration as a later count less the survivors of the earlier one.

    Parameters
    ----------
    inputs : xarray.Dataset
        The earlier count and the first period's mortality, fertility, changes of state and shares
        at birth. Migration, a national total and all else are ignored.
    later : xarray.DataArray
        Persons by sex, age and region, one step later. Its `year`, if it has one, must say so; of
        several years that one is taken. If it lacks a state, so does the result.
    method : str
        As in `mrxr.project`.

    Returns
    -------
    xarray.DataArray
        Persons by age reached. As the input `net_migration` it gives back the later count;
        `mrxr.lifetable.to_period_age` turns it into migrants by age at the move.

    See Also
    --------
    from_counts : Does this for a whole history, with ``migration="residual"``.

    Notes
    -----
    net(x) = later(x) − k′(x), where k′ is the earlier count projected one step with no migration.

    Examples
    --------
    >>> import mrxr
    >>> inputs = mrxr.datasets.synthetic(2, periods=1)
    >>> later = mrxr.project(inputs, "mzero").population.sel(year=2010) + 7
    >>> residual_net_migration(inputs, later).mean().round(6).item()
    7.0
    """
    inputs = validate_inputs(inputs)
    states = structure_of(inputs).states
    natural = _NATURAL_CHANGE | {
        state + end for state in states for end in ("_change", "_at_birth")
    }
    first = inputs.isel(period=[0]).drop_vars(set(inputs.data_vars) - natural)
    start = first["population"]
    if "year" not in start.coords:
        start = start.assign_coords(year=first["period"].values[0])
    (later,) = aligned(later=later)
    if "year" in later.dims:
        later = min(later.transpose("year", ...), key=partial(_years_off_one_step, start))
    require_one_step(start, later)
    require_same_parts(population=start, later=later)
    if years_between(start, later) == 0:
        message = f"later is dated {later['year'].values}, as the earlier count is"
        warnings.warn(message, ModelWarning, stacklevel=2)
    survivors = project(first, "mzero", method=method, keep="population")["population"]
    survivors = survivors.sum([state for state in states if state not in later.dims], skipna=False)
    warn_of_repeated_totals("give the inputs by it as a state", later, population=survivors)
    undivided = start.isel(dict.fromkeys(states, 0))
    warn_of_repeated_totals("name it in the inputs' attribute 'states'", undivided, later=later)
    expected, counted = align_and_validate(inputs=survivors.isel(year=1, drop=True), later=later)
    net = counted.drop_vars("year", errors="ignore") - expected
    return net.pipe(without_metadata).rename("net_migration")


def _years_off_one_step(start: xr.DataArray, end: xr.DataArray) -> float:
    if (years := years_between(start, end)) is None:
        raise InputError("later has several years that are no dates; select the one to use")
    return abs(years - age_width(start))
