"""Joining regions into groups: counts are summed, and each rate is averaged by its exposure."""

import warnings
from collections.abc import Hashable, Mapping

import pandas as pd
import xarray as xr

from mrxr.errors import InputError, ModelWarning, listing, raise_problems, warn
from mrxr.indicators.results import starts_and_ends
from mrxr.lifetable.step import cohorts, mothers
from mrxr.methods import DEFAULT_METHOD, Method, method_named
from mrxr.numerics.arrays import Array
from mrxr.projection import project
from mrxr.projection.axes import axes_of
from mrxr.projection.preparing import flows_by_state, special_at_both_ends
from mrxr.provenance import describe_call, traced
from mrxr.schema import facts, labels
from mrxr.schema.corridors import BY_CORRIDOR, empty_flows, empty_in
from mrxr.schema.inputs import inputs_with_method
from mrxr.schema.labels import plain_labels, with_plain_labels
from mrxr.schema.selection import describe_split_groups
from mrxr.schema.states import TARGET_INPUTS, structure_of
from mrxr.schema.values import raise_unless
from mrxr.schema.variables import (
    ADJUSTING,
    EXTERNAL,
    INPUTS,
    OUTSIDE,
    PAIR,
    PERSONS,
    REGISTER_COUNTS,
    RESULTS,
    SEX_RATIO,
    STOCK,
    SURVIVAL,
    Variable,
    is_counts,
    is_factor,
    is_result,
    with_cf_attributes,
)

GroupsOfRegions = str | Mapping[str, str] | xr.DataArray

#: How far a result's flows and emigrants may differ: its search has a tolerance, and a file may
#: hold it in single precision.
_WITHIN_SHARE, _WITHIN_PERSONS = 1e-6, 0.01

_ONLY_IN_COUNTS = REGISTER_COUNTS.keys() - RESULTS.keys()


def aggregate(
    data: xr.Dataset,
    by: GroupsOfRegions,
    *,
    exposure: xr.DataArray | None = None,
    method: str = DEFAULT_METHOD,
) -> xr.Dataset:
    """Join the regions of inputs, of a result or of register counts into groups.

    Counts are summed and rates averaged by exposure. Moves inside a group are not its emigrants:
    inputs keep them on the diagonal, which a projection ignores, and results drop them. States
    and streams stay as they are, except that birthplaces are joined as the regions are. The
    factors of constraints are left out if they differ by region. Means and quantiles do not add up,
    and are refused.

    Parameters
    ----------
    data : xarray.Dataset
        Inputs, or a result with its `flows`. Without `flows_by_age`, the moves inside a group are
        given the age and sex of each origin's emigrants; totals are exact either way. Or counts,
        whose `arrivals` and `departures` need `moves` too.
    by : str, dict or xarray.DataArray
        A coordinate on region, such as "area", or the group of every region.
    exposure : xarray.DataArray, optional
        For inputs: person-years by period, sex, age, states and region, without any special
        population. By default, those of the inputs' own projection.
    method : str
        For inputs: the method of `mrxr.project` that they are meant for, if they do not say. Rates
        by the age reached are averaged by their cohorts, and probabilities by the people who run
        the risk.

    Returns
    -------
    xarray.Dataset
        With the groups' names, as text, for regions. A text coordinate in which a group's members
        differ has the group's name; joining or selecting by a value that is thus incomplete warns.

    See Also
    --------
    mrxr.assumptions.rest_of_world : Joins all but a few regions.
    mrxr.lifetable.regroup : Joins age groups.

    Examples
    --------
    >>> import mrxr
    >>> mrxr.aggregate(mrxr.datasets.synthetic(12, seed=0), "area").sizes["region"]
    4
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(f"aggregate takes an xarray.Dataset, not {type(data).__name__}")
    method_named(method)  # a misspelt one is refused even where none is needed
    data = with_plain_labels(data)
    if is_counts(data) or (is_result(data) and data.keys() & _ONLY_IN_COUNTS):
        joined = _join_counts(data, grouping := _Grouping(data, by))
    elif is_result(data) or not data.keys() & INPUTS.keys():  # indicators are joined as results are
        joined = _join_result(data, grouping := _Grouping(data, by))
    else:
        data, rule = inputs_with_method(data, method)
        joined = _join_inputs(data, grouping := _Grouping(data, by), exposure, rule)
    for name, values in joined.items():
        order = [dim for dim in data[name].dims if dim in values.dims]
        joined[name] = values.transpose(..., *order).assign_attrs(data[name].attrs)
    result = xr.Dataset(joined, attrs=data.attrs).assign_coords(grouping.coordinates(data))
    if "period" in data.dims:
        result = result.assign_coords(period=data["period"].variable)
    step = describe_call("aggregate", {"by": by, "exposure": exposure})
    return with_cf_attributes(result.assign_attrs(traced(data, step)))


class _Grouping:
    """The group of each region."""

    def __init__(self, data: xr.Dataset, by: GroupsOfRegions) -> None:
        if "region" not in data.indexes:
            raise InputError("there is no dimension 'region' to aggregate")
        regions = data.indexes["region"]
        if isinstance(by, str):
            known = [name for name, c in data.coords.items() if c.dims == ("region",)]
            if by not in known:
                raise InputError(f"region has no coordinate {by!r}; it has {listing(known)}")
            by = data[by]
            warn(describe_split_groups(str(by.name), facts.split_groups_of(by)), stacklevel=4)
        if not isinstance(by, xr.DataArray | Mapping | pd.Series):
            raise InputError("by must name a coordinate, or map each region to its group")
        given = (by.to_series() if isinstance(by, xr.DataArray) else pd.Series(dict(by))).dropna()
        groups = pd.Series(plain_labels(given), plain_labels(given.index))
        raise_problems(labels.describe_differences("by", groups.index, "region", regions))
        for dim in set(PAIR) & set(data.indexes):
            if found := list(
                labels.describe_differences(dim, data.indexes[dim], "region", regions)
            ):
                raise InputError(f"{'; '.join(found)}; aggregate first, and select afterwards")
        self.groups = groups.loc[regions].astype(str)
        self.names = list(self.groups.unique())

    def sum(self, values: xr.DataArray) -> xr.DataArray:
        """Sum over the members of each group, along every dimension of places.

        The sum is unknown where any member is, and only in that group.
        """
        for dim in [dim for dim in labels.GEOGRAPHIC if dim in values.dims]:
            places = values.indexes[dim]
            names = self.names + [OUTSIDE] * (OUTSIDE in places.difference(self.groups.index))
            group = pd.Index(names).get_indexer(self.groups.reindex(places, fill_value=OUTSIDE))
            values = labels.sum_by_group(values, dim, group, names)
        return values

    def zeros(self, flows: xr.DataArray) -> xr.DataArray:
        """Return the sum of flows that are empty, without going through their pairs."""
        sizes = {dim: len(self.names) if dim in PAIR else n for dim, n in flows.sizes.items()}
        kept = flows.isel(dict.fromkeys(PAIR, 0), drop=True).coords
        return xr.DataArray(empty_flows(sizes), {**kept, **dict.fromkeys(PAIR, self.names)})

    def mean(self, rate: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
        """Average over the members of each group; alike where none has any weight."""
        if "birthplace" in rate.dims:
            weight = weight.broadcast_like(rate["birthplace"].reset_coords(drop=True))
        return labels.weighted_means(rate, weight, self.sum)

    def inside(self, matrix: xr.DataArray) -> xr.DataArray:
        """Mark the corridors that lie within a group."""
        origin, destination = (
            xr.DataArray(
                self.groups[matrix.indexes[dim]].to_numpy(), coords={dim: matrix[dim].values}
            )
            for dim in ("origin", "destination")
        )
        return origin == destination

    def coordinates(self, data: xr.Dataset) -> dict[Hashable, xr.Variable]:
        """Keep text coordinates: the members' common value, or else the group's name.

        A value that is left to only some of the regions that had it is marked as split.
        """

        def common(values: Array) -> Array:
            members = pd.Series(values, self.groups.index).groupby(self.groups, sort=False)
            return members.first().where(members.nunique() == 1, self.names).to_numpy(dtype=object)

        def joined(coord: xr.Variable) -> xr.Variable:
            if coord.chunks is None:
                kept = pd.Series(common(coord.values), self.names)
                lost = coord.values[kept[self.groups].to_numpy() != coord.values]
                split = kept[kept.isin([*lost, *facts.split_groups_of(coord)])].dropna().unique()
                return xr.Variable("region", kept.to_numpy(object), facts.marking_split(split))
            whole = coord.data.rechunk(-1)
            return xr.Variable(
                "region", whole.map_blocks(common, chunks=[len(self.names)], dtype=object)
            )

        return {
            name: joined(coord)
            for name, coord in data.coords.variables.items()
            if coord.dims == ("region",) and name != "region" and coord.dtype.kind in "OUT"
        }


def _join_inputs(
    inputs: xr.Dataset, grouping: _Grouping, exposure: xr.DataArray | None, method: Method
) -> dict[Hashable, xr.DataArray]:
    """Return the variables of valid inputs for the groups."""
    if spatial := [name for name in ("attractiveness", "deterrence") if name in inputs]:
        raise InputError(f"{listing(spatial)} cannot be aggregated; give it anew for the groups")
    if "flows" in inputs:
        inputs = inputs.assign(flows=flows_by_state(inputs))
    known, weights = structure_of(inputs).inputs, _weights_of_rates(inputs, exposure, method)
    pairs = xr.Dataset(coords=dict.fromkeys(PAIR, grouping.groups.index.values))
    joined = {}
    for name, values in inputs.data_vars.items():
        if known[str(name)].units.startswith(PERSONS):
            joined[name] = grouping.sum(values)
        elif name in ("emigration_rate", "survivorship"):
            weight = labels.at_origin(weights[name])
            joined[name] = grouping.mean(values.broadcast_like(pairs), weight)
        elif not set(labels.GEOGRAPHIC) & set(values.dims):
            joined[name] = values
        elif name in ("migration_schedule", *TARGET_INPUTS):
            joined[name] = _average_over_migrants(str(name), inputs, grouping)
        else:
            joined[name] = grouping.mean(values, weights[name])
    return joined


def _weights_of_rates(
    inputs: xr.Dataset, exposure: xr.DataArray | None, method: Method
) -> dict[Hashable, xr.DataArray]:
    """Return what each input, if it is a rate or a share, is multiplied by in a step."""
    structure = structure_of(inputs)
    if exposure is None:
        moving, dying, women, entering = _project_exposures(inputs, method)
    else:
        labels.require_dims("exposure", exposure, *STOCK, *structure.states)
        exposure = labels.aligned(inputs=inputs["population"], exposure=exposure)[1]
        moving = dying = labels.aligned(inputs=inputs["period"], exposure=exposure)[1]
        women, entering = mothers(moving), moving
    births = (inputs["fertility"] * women).sum("age")
    weights = dict.fromkeys(inputs, moving)
    girls = births / (1 + inputs.get("sex_ratio_at_birth", SEX_RATIO))
    weights |= {"mortality": dying, "fertility": women, "sex_ratio_at_birth": girls}
    weights |= dict.fromkeys(SURVIVAL, entering)
    if not method.takes_probabilities:  # these are then per person-year, as mortality is
        weights |= dict.fromkeys(EXTERNAL, dying)
    inherited = {state for state in structure.states if f"{state}_at_birth" in inputs}
    for state in inherited:  # its shares may not vary over the others
        weights[f"{state}_at_birth"] = births.sum(inherited - {state})
    for name in {"immigration_rate", "net_migration_rate"} & {*inputs}:
        # A rate that gained birthplaces would no longer bring people who were born outside.
        weights[name] = weights[name].sum({"birthplace"} & {*moving.dims} - {*inputs[name].dims})
    return weights


def _project_exposures(
    inputs: xr.Dataset, method: Method
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return those at risk of moving, dying and giving birth, and those who enter each step."""
    counts_migrants = bool(inputs.keys() & SURVIVAL) or method.moves_survivors
    keep = ["population", "births", "deaths", *["adjustment"] * bool(inputs.keys() & ADJUSTING)]
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        measure = "migrants" if counts_migrants else "moves"
        run = project(inputs, method=method.name, measure=measure, keep=keep)
    start, end = _people_in_steps(inputs, run)
    years, entering = (start + end) * labels.age_width(inputs) / 2, cohorts(start, run["births"])
    women = mothers(cohorts(start) + end if method.vital_rates_by_cohort else years)
    if method.takes_probabilities:
        q = inputs["mortality"]
        return entering, labels.ratio(run["deaths"], q).where(q > 0, entering), women, entering
    if counts_migrants:  # they are shares of the survivors
        return (entering - run["deaths"]).clip(min=0), years, women, entering
    if method.vital_rates_by_cohort:
        return entering + end, entering + end, women, entering
    return years, years, women, entering


def _people_in_steps(inputs: xr.Dataset, run: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Return those to whom the rates apply, at each step's start and end.

    A special population stays out of the step, and a national total is met after it.
    """
    start, end = starts_and_ends(run["population"])
    end = end - run.get("adjustment", 0)
    if "special_population" in inputs:
        special = special_at_both_ends(inputs, axes_of(inputs))["special_population at start"]
        aside = start.clip(max=special.rename(year="period") if "year" in special.dims else special)
        start, end = start - aside, end - cohorts(aside)
    return start, end.clip(min=0)


def _average_over_migrants(name: str, inputs: xr.Dataset, grouping: _Grouping) -> xr.DataArray:
    """Average a property of corridors or origins over the migrants who leave their group."""
    values, structure = inputs[name], structure_of(inputs)
    if "flows" in inputs:
        weight = inputs["flows"].where(~grouping.inside(inputs["flows"]), 0)
    else:
        weight = labels.at_origin(inputs["population"])
    kept = set(structure.inputs[name].dims)
    if name == "migration_schedule":
        # Only the pattern counts, so each origin's is first brought to the same level.
        kept = {"origin", *filter(None, {structure.stream} & {*values.dims} & {*weight.dims})}
        values = labels.ratio(values, values.sum(structure.dims & {*values.dims} - kept))
    return grouping.mean(values, weight.sum(structure.dims & {*weight.dims} - kept))


def _join_result(result: xr.Dataset, grouping: _Grouping) -> dict[Hashable, xr.DataArray]:
    """Return the variables of a result for the groups."""
    # The factors of constraints on some regions have no counterpart for a group of them.
    by_place = [n for n, v in result.items() if is_factor(n) and {*v.dims} & {*labels.GEOGRAPHIC}]
    result = result.drop_vars(by_place)
    _require_counts(result, structure_of(result).results)
    empty = empty_in(result)
    joined = {
        name: grouping.zeros(values) if name in empty else grouping.sum(values)
        for name, values in result.data_vars.items()
    }
    if empty:  # no moves lie inside a group
        return joined
    for name in joined.keys() & BY_CORRIDOR:
        if summed := [dim for dim in PAIR if dim not in result[name].dims]:
            raise InputError(
                f"{name} has no {listing(summed)}, so the moves inside groups cannot be left out; "
                "aggregate first, and select or sum afterwards"
            )
        joined[name] = labels.off_diagonal(joined[name])
    if not joined.keys() & {"emigrants", "immigrants"}:
        return joined
    table = "flows_by_age" if "flows_by_age" in result else "flows"
    if not {table, "emigrants", "immigrants"} <= joined.keys():
        raise InputError(
            "to leave out the moves inside groups, the result needs its flows, emigrants and "
            "immigrants; keep those, or drop emigrants and immigrants"
        )
    sides = "emigrants", "immigrants"
    return joined | _without_moves_inside(result, table, sides, grouping)


def _require_counts(data: xr.Dataset, known: Mapping[str, Variable]) -> None:
    """Refuse variables by place that do not add up. One that says nothing is a count."""
    for name, values in data.data_vars.items():
        places = [dim for dim in labels.GEOGRAPHIC if dim in values.dims]
        facts.refuse_quantiles(values, places)
        units = known[str(name)].units if name in known else PERSONS
        if places and facts.kind_of(values, units) not in ("count", "difference", "quantile"):
            raise InputError(
                f"the numbers in {name} are no counts, and cannot be summed; drop it, and "
                "calculate it again from the joined counts"
            )


def _join_counts(counts: xr.Dataset, grouping: _Grouping) -> dict[Hashable, xr.DataArray]:
    """Return register counts for the groups, with their blanks meaning what they did."""
    _require_counts(counts, REGISTER_COUNTS)
    joined = {name: _sum_with_blanks(values, grouping) for name, values in counts.data_vars.items()}
    if not counts.keys() & {"departures", "arrivals"} or grouping.groups.is_unique:
        return joined
    return joined | {
        name: values.where(joined[name].notnull())
        for name, values in _moves_between_groups(counts, grouping).items()
    }


def _sum_with_blanks(counts: xr.DataArray, grouping: _Grouping) -> xr.DataArray:
    """Sum counts, keeping a blank where all members have one, and refusing a sum of unknowns."""
    if not {*labels.GEOGRAPHIC} & {*counts.dims}:
        return counts
    is_blank = counts.isnull()
    summed = grouping.sum(counts.fillna(0)).where(grouping.sum(~is_blank) > 0)
    if not facts.absent_is_zero(counts, default=True):
        is_unknown, advice = is_blank, "fill in estimates, or state absent='zero'"
    elif "year" in counts.dims:  # of a region that is counted in other years
        cells = [dim for dim in counts.dims if dim not in ("year", "region")]
        is_unknown = is_blank.all(cells) & ~is_blank.all([*cells, "year"])
        advice = "if its people were counted in another of the group, use fillna(0)"
    else:
        return summed
    return raise_unless(
        summed,
        (grouping.sum(is_unknown) == 0) | (grouping.sum(~is_unknown) == 0),
        f"{counts.name} is unknown for part of a group {{at}}; {advice}",
    )


def _moves_between_groups(counts: xr.Dataset, grouping: _Grouping) -> dict[Hashable, xr.DataArray]:
    """Return the groups' departures and arrivals, where the counts allow them to be known."""
    sides, sizes = ("departures", "arrivals"), grouping.groups.value_counts()
    if {*sides} <= counts.keys():
        counts = counts[[name for name in (*sides, "moves") if name in counts]].fillna(0)
        if "moves" in counts:
            counts["moves"] = labels.off_diagonal(counts["moves"])
            return _without_moves_inside(counts, "moves", sides, grouping)
        out, into = (grouping.sum(counts[name]) for name in sides)
        gap = abs((out - into).sum("region"))
        is_closed = {*out.dims} == {*into.dims} and bool((gap <= _WITHIN_PERSONS).all())
        if is_closed and len(sizes) == 1:
            return {"departures": 0 * out, "arrivals": 0 * into}
        if is_closed and len(sizes) == 2 and sizes.min() == 1:
            # Whoever leaves the lone region arrives in the group, and the reverse.
            lone = sizes.idxmin()
            is_lone = out["region"] == lone
            return {
                "departures": out.where(is_lone, into.sel(region=lone, drop=True)),
                "arrivals": into.where(is_lone, out.sel(region=lone, drop=True)),
            }
    raise InputError(
        "arrivals and departures include the moves inside a group, which only a table of moves "
        "can tell; give moves, or drop both and estimate with migration='residual'"
    )


def _without_moves_inside(
    data: xr.Dataset, table: str, sides: tuple[str, str], grouping: _Grouping
) -> dict[Hashable, xr.DataArray]:
    """Return those who leave and enter each group, less the `table`'s moves inside it."""
    flows, cells = _match_flows_to_leavers(data, table, sides)
    out, into = (grouping.sum(data[name]) for name in sides)
    inside = labels.total_out(flows.where(grouping.inside(flows), 0))
    if facts.kind_of(data[sides[0]]) == "difference":
        # No age pattern can be lent to a difference, so only the table's own detail is kept.
        summed = " ".join(f"{dim}: sum" for dim in cells)
        return {
            name: (side.sum(cells, skipna=False) - grouping.sum(inside)).assign_attrs(
                {"cell_methods": summed} if summed else {}
            )
            for name, side in zip(sides, (out, into), strict=True)
        }
    # The estimate below is never negative, so it would turn a plain difference into other numbers.
    is_negative = (data[sides[0]] < -_WITHIN_PERSONS) | (data[sides[1]] < -_WITHIN_PERSONS)
    out = raise_unless(
        out,
        ~is_negative.any("region"),
        f"{' or '.join(sides)} are negative {{at}}; make a difference with mrxr.compare",
    )
    room = out.clip(max=into)
    share = labels.ratio(inside, labels.total_out(flows))
    within = grouping.sum(data[sides[0]] * share).clip(max=room)
    # Where the estimate exceeds a cohort's immigrants, the rest goes to cohorts that have room.
    rest, room = grouping.sum(inside) - within.sum(cells), room - within
    within = within + room * labels.ratio(rest, room.sum(cells)).clip(0, 1)
    return {sides[0]: (out - within).clip(min=0), sides[1]: (into - within).clip(min=0)}


def _match_flows_to_leavers(
    data: xr.Dataset, table: str, sides: tuple[str, str]
) -> tuple[xr.DataArray, list[Hashable]]:
    """Return the flows, and the leavers' dimensions that they lack, if both count the same."""
    flows, out, into = (data[name] for name in (table, *sides))
    problem = f"{table}, {sides[0]} and {sides[1]} do not count the same people"
    advice = "aggregate first, and select or sum afterwards"
    advice = "drop the last two" if table == "moves" else advice
    needed = {*PAIR, *out.dims} - {"sex", "age", "region"}
    if set(out.dims) != set(into.dims) or "region" not in out.dims or not needed <= {*flows.dims}:
        raise InputError(f"{problem}; {advice}")
    flows = flows.sum([d for d in flows.dims if d not in (*PAIR, *out.dims)], skipna=False)
    cells = [dim for dim in out.dims if dim not in (*flows.dims, "region")]
    gap = abs(labels.total_out(flows) - out.sum(cells, skipna=False))
    # Failed draws are NaN in both, and pass.
    agrees = ~(gap > _WITHIN_SHARE * labels.total_out(abs(flows)) + _WITHIN_PERSONS)
    return raise_unless(flows, labels.at_origin(agrees), f"{problem} {{at}}; {advice}"), cells
