"""Figures over age: the age patterns of migrants, and fitted schedules."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrxr import indicators
from mrxr.errors import InputError
from mrxr.migration.age_patterns import migrants_by_age, standard_schedule
from mrxr.plot import canvas, selection, style
from mrxr.plot.parts import parts_of, sum_over
from mrxr.plot.selection import Regions
from mrxr.plot.text import (
    AGE_LABEL,
    PERCENT,
    Unit,
    heading,
    region_names,
)
from mrxr.schedules.models import evaluate, evaluation_ages
from mrxr.schema.labels import by_region, with_plain_labels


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
