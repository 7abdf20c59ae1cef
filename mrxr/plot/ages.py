"""Figures over age: pyramids, the age patterns of migrants, and fitted schedules."""

import math

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mrxr import indicators
from mrxr.errors import InputError
from mrxr.migration.age_patterns import migrants_by_age, standard_schedule
from mrxr.plot import canvas, selection, style
from mrxr.plot.selection import Regions, parts_of, sum_over
from mrxr.plot.text import (
    AGE_LABEL,
    PERCENT,
    Unit,
    describe_selection,
    heading,
    literal_label,
    region_names,
)
from mrxr.schedules.models import evaluate, evaluation_ages
from mrxr.schema import facts
from mrxr.schema.labels import aligned, by_region, ratio, with_plain_labels

_SEX_COLOURS = {"male": style.SKY, "female": style.ORANGE}
_MOST_AGE_TICKS = 11  # every tenth year, from 0 to 100


def pyramid(
    population: xr.DataArray,
    compare: xr.DataArray | None = None,
    *,
    labels: tuple[str, str] | None = None,
    shares: bool = False,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a population by age, males to the left and females to the right.

    A difference has its losses to the left and its gains to the right, with the sexes side by side.

    Parameters
    ----------
    population : xarray.DataArray
        Persons over age, and one sex or two; a result's states are added up. The open group is
        drawn as wide as the one before.
    compare : xarray.DataArray, optional
        Another population with the same ages and sexes, drawn as an outline.
    labels : (str, str), optional
        Their names. By default, what was selected from each, such as its year or scenario.
    shares : bool
        Draw percentages of each population's total.
    by : str, optional
        A state of `population`, whose labels are stacked in each bar.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    age_patterns : The ages of emigrants.

    Examples
    --------
    >>> import mrxr
    >>> people = mrxr.datasets.world6().population
    >>> ax = pyramid(people.sel(region="Africa"), people.sel(region="Europe"), shares=True)
    """
    given = {"population": population} | ({} if compare is None else {"compare": compare})
    given = {
        name: _by_sex_and_age(name, values, by if name == "population" else None)
        for name, values in given.items()
    }
    both = [values.compute() for values in aligned(**given)]
    for values in both:
        facts.refuse_quantiles(values, values.dims if shares else [by])
    is_signed = any(selection.are_differences(values) for values in both)
    if shares and is_signed:
        raise InputError("differences have no shares of a total; leave out shares")
    if shares:
        both = [ratio(values, values.sum(skipna=False)) for values in both]
    parts = list(both[0].transpose(by, ...)) if by else both[:1]
    both[0] = both[0].sum(by, skipna=False) if by else both[0]
    bars, *outlines = both
    unit = PERCENT if shares else Unit.of_persons([values.values for values in both])
    age = bars["age"].values
    edges = np.append(age, age[-1] + (age[-1] - age[-2] if len(age) > 1 else 1))
    sexes = sorted(bars["sex"].values, reverse=True)  # "male" is first, and goes to the left

    ax = canvas.single_axes(ax, (5.5, 4.5))
    entries: list[tuple[str, Artist]] = []
    title, names = _title_and_names(*both)
    names = labels or names
    for rank, sex in enumerate(sexes):
        side = -1 if rank == 0 and len(sexes) > 1 and not is_signed else 1
        heights = np.diff(edges) / (len(sexes) if is_signed else 1)
        rows = {"y": age + heights * rank * is_signed, "height": heights, "align": "edge"}
        who = {"male": "Males", "female": "Females", "both": "Both sexes"}.get(sex, str(sex))
        by_side = _SEX_COLOURS["male" if sex == sexes[0] else "female"]
        shades = style.shades(_SEX_COLOURS.get(sex, by_side), len(parts))
        left, right = np.zeros((2, len(age)))
        for part, colour in zip((part.sel(sex=sex) for part in parts), shades, strict=True):
            widths = side * part.values
            drawn = ax.barh(
                **rows,
                width=widths,
                left=np.where(widths < 0, left, right),
                color=colour,
                edgecolor="white",
                linewidth=0.5 if len(age) < 40 else 0,
            )
            left, right = left + widths.clip(max=0), right + widths.clip(min=0)
            words = [who, *([str(part[by].item())] if by else []), *names[: len(outlines)]]
            entries.append((", ".join(words), drawn[0]))
        for outline in outlines:
            counts = side * outline.sel(sex=sex).values
            if is_signed:
                line: Artist = ax.barh(**rows, width=counts, fill=False, ec=style.INK, lw=0.6)[0]
            else:
                line = ax.stairs(counts, edges, orientation="horizontal", color=style.INK, lw=1.1)
    if outlines:
        entries.append((names[1], line))

    canvas.style_axes(ax)
    lengths = [sum(map(abs, parts[1:]), abs(parts[0])), *map(abs, outlines)]
    reach = 1.15 * max(float(length.fillna(0).max()) for length in lengths) or 1
    ticks = age[:: math.ceil(len(age) / _MOST_AGE_TICKS)]
    ax.set_yticks(ticks, [f"{x}+" if x == age[-1] else f"{x}" for x in ticks])
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: unit.number(value if is_signed else abs(value)))
    ax.set(xlim=(-reach if len(sexes) > 1 or is_signed else 0, reach), ylim=(edges[0], edges[-1]))
    what = "difference in population" if is_signed else "population"
    ax.set(title=title, xlabel=unit.label(what), ylabel=AGE_LABEL)
    if is_signed:
        ax.axvline(0, color=style.GREY, linewidth=0.6)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": len(sexes)}
    place = below if by else {"loc": "upper right"}  # the corner has no room for every part
    canvas.legend(ax, entries, handlelength=1.2, borderaxespad=0, **place)
    return ax


def _by_sex_and_age(name: str, population: xr.DataArray, by: str | None) -> xr.DataArray:
    population = selection.all_parts(population, but=by)
    population = selection.reduce_to_dims(name, population, ["age", by] if by else ["age"], ["sex"])
    if "sex" in population.dims:
        return population
    return population.expand_dims("sex" if "sex" in population.coords else {"sex": ["both"]})


def _title_and_names(*populations: xr.DataArray) -> tuple[str, tuple[str, str]]:
    """Return a title from what populations have in common, and names from what they do not."""
    first, last = describe_selection(populations[0]), describe_selection(populations[-1])
    shared = {dim: words for dim, words in first.items() if last.get(dim) == words}
    own = [", ".join(one[dim] for dim in one if dim not in shared) for one in (first, last)]
    return literal_label(", ".join(shared.values()), 60), (
        own[0] or "population",
        own[1] or "comparison",
    )


def age_patterns(
    data: xr.Dataset | xr.DataArray,
    schedule: xr.DataArray | None = None,
    *,
    regions: Regions = None,
    fig: Figure | None = None,
) -> Figure:
    """Draw the ages of emigrants under a proportionate and a population-weighted schedule.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        Inputs, one run's result, or a population over age and any sex, region and year. Of several
        years, the first and the last are drawn.
    schedule : xarray.DataArray, optional
        Over age. By default the inputs' `migration_schedule`, or else the Rogers-Castro standard.
    regions, fig
        As for `trends`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    See Also
    --------
    mrxr.migration.migrants_by_age : The numbers behind it.

    References
    ----------
    Buettner and Muenz (2018a), figure C.2.

    Examples
    --------
    >>> import mrxr
    >>> fig = age_patterns(mrxr.datasets.world6(), regions=["Africa", "Europe"])
    """
    if isinstance(data, xr.Dataset):
        if "population" not in data:
            raise InputError("the dataset lacks the variable 'population'")
        schedule = data.get("migration_schedule") if schedule is None else schedule
        data = sum_over(data["population"], parts_of(data))
    population = selection.reduce_to_dims(
        "population", selection.all_parts(data), ["age"], ["sex", "region", "year"]
    )
    facts.refuse_differences(population, "the ages of emigrants")
    population = selection.with_region_dim(population)
    if schedule is None:
        schedule = standard_schedule(population["age"])
    schedule = by_region(
        selection.reduce_to_dims("schedule", schedule, ["age"], ["sex", "origin", "region"])
    )
    at_risk = {"Population-weighted": population}
    if "year" in population.dims:
        years = population["year"].values[[0, -1]]
        at_risk = {f"Population-weighted, {y}": population.sel(year=y, drop=True) for y in years}
    patterns = {"Proportionate": migrants_by_age(1.0, schedule)} | {
        name: migrants_by_age(1.0, schedule, people) for name, people in at_risk.items()
    }
    by_age = {name: p.sum("sex") if "sex" in p.dims else p for name, p in patterns.items()}
    values = xr.Dataset(by_age).to_dataarray("pattern")
    values, note = selection.panel_regions(values, regions, population)
    ylabel = PERCENT.label("emigrants in the age group")
    fig, panels = canvas.panel_grid(fig, region_names(values), AGE_LABEL, ylabel, PERCENT, note)

    x, medians = evaluation_ages(values["age"].values, exact=False), indicators.median_age(values)
    looks = [(style.INK, style.DASHES[3]), (style.BLUE, "-"), (style.VERMILION, style.DASHES[2])]
    for ax, region in zip(panels, values["region"].values, strict=True):
        lines = [
            ax.plot(x, values.sel(region=region, pattern=name), color=colour, linestyle=dash)[0]
            for name, (colour, dash) in zip(patterns, looks, strict=False)
        ]
        ages = [f"{age:.1f}" for age in medians.sel(region=region).values]
        key = {"title": "Median age", "title_fontsize": "small", "loc": "upper right"}
        canvas.legend(ax, zip(ages, lines, strict=True), **key)
        ax.set_ylim(0, 1.05 * float(values.max()))
    canvas.legend(fig, zip(patterns, lines, strict=True))
    return fig


def schedule(fit: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw observed rates by age with the model schedule fitted to them.

    Parameters
    ----------
    fit : xarray.Dataset
        One profile from `mrxr.schedules.fit`. Mortality is drawn on a logarithmic scale.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    mrxr.schedules.fit : Makes the fit.
    """
    selection.require_type("fit", fit, xr.Dataset)
    if "observed" not in fit or "fitted" not in fit or "model" not in fit.attrs:
        raise InputError("fit must be what mrxr.schedules.fit returns")
    observed = selection.reduce_to_dims("fit", fit["observed"], ["age"]).compute()
    fit, model, age = fit.squeeze().compute(), fit.attrs["model"], observed["age"]
    fit = with_plain_labels(fit).sortby("age")
    # A fit was made either at the ages themselves or at the midpoints of their groups.
    exact = np.allclose(evaluate(model, fit, age, exact=True), fit["fitted"], atol=0)
    x = evaluation_ages(age.values, exact)

    ax = canvas.single_axes(ax)
    canvas.style_axes(ax)
    dots = ax.plot(x, observed, "o", color=style.INK, markersize=4, markerfacecolor="none")
    entries = [("Observed", dots[0])]
    if fit["success"]:
        # Infant mortality is a parameter of its own, off the curve.
        apart = int(model == "mortality" and age[0] == 0)
        fine = np.linspace(x[apart], x[-1], 400)
        curve = np.append(fit["fitted"][:apart], evaluate(model, fit, fine, exact=True))
        (line,) = ax.plot(np.append(x[:apart], fine), curve, color=style.VERMILION, zorder=1.9)
        entries.append((f"Fitted {model}, error {float(fit['relative_error']):.1%}", line))
    else:
        canvas.footnote(ax, "The fit failed.")
    if model == "mortality" and (observed > 0).any():
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    unit = Unit.of(observed)
    unit.mark(ax.yaxis)
    ylabel = unit.label(observed.attrs.get("long_name", "rate"))
    ax.set(title=heading(observed), xlabel=AGE_LABEL, ylabel=ylabel)
    canvas.legend(ax, entries)
    return ax
