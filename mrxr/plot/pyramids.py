"""Population pyramids."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mrxr.plot import canvas, selection, style
from mrxr.plot.text import (
    AGE_LABEL,
    PERCENT,
    Unit,
    describe_selection,
    literal_label,
)
from mrxr.schema.labels import aligned, ratio

_SEX_COLOURS = {"male": style.SKY, "female": style.ORANGE}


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
    for sex in sexes:
        side = -1 if sex == sexes[0] and len(sexes) > 1 else 1
        who = {"male": "Males", "female": "Females", "both": "Both sexes"}.get(sex, str(sex))
        by_side = _SEX_COLOURS["male" if sex == sexes[0] else "female"]
        shades = style.shades(_SEX_COLOURS.get(sex, by_side), len(parts))
        inner = np.zeros(len(age))
        for part, colour in zip((part.sel(sex=sex) for part in parts), shades, strict=True):
            drawn = ax.barh(
                age,
                side * part.values,
                np.diff(edges),
                left=inner,
                align="edge",
                color=colour,
                edgecolor="white",
                linewidth=0.5 if len(age) < 40 else 0,
            )
            inner = inner + side * part.values
            words = [who, *([str(part[by].item())] if by else []), *names[: len(outlines)]]
            entries.append((", ".join(words), drawn[0]))
        for outline in outlines:
            counts = side * outline.sel(sex=sex).values
            line = ax.stairs(counts, edges, orientation="horizontal", color=style.INK, lw=1.1)
    if outlines:
        entries.append((names[1], line))

    canvas.style_axes(ax)
    reach = 1.15 * max(float(values.fillna(0).max()) for values in both) or 1
    ticks = age[:: -(-len(age) // 11)]
    ax.set_yticks(ticks, [f"{x}+" if x == age[-1] else f"{x}" for x in ticks])
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda value, _: unit.number(abs(value)))
    ax.set(xlim=(-reach if len(sexes) > 1 else 0, reach), ylim=(edges[0], edges[-1]))
    ax.set(title=title, xlabel=unit.label("population"), ylabel=AGE_LABEL)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": len(sexes)}
    place = below if by else {"loc": "upper right"}  # the corner has no room for every part
    canvas.legend(ax, entries, handlelength=1.2, borderaxespad=0, **place)
    return ax


def _by_sex_and_age(name: str, population: xr.DataArray, by: str | None) -> xr.DataArray:
    population = selection.all_parts(population, but=by)
    population = selection.reduce_to_dims(name, population, ["age", *filter(None, [by])], ["sex"])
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
