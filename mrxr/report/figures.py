"""The report's figures, drawn without pyplot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from mrxr import plot
from mrxr.plot.canvas import grid_size
from mrxr.plot.parts import MOST_PARTS
from mrxr.plot.quantities import LABELS_AND_SIGNS, quantity_of
from mrxr.plot.selection import MOST_PANELS
from mrxr.report.draws import mean_of_draws
from mrxr.report.summary import Summary
from mrxr.report.svg import data_uri
from mrxr.schema.results import components_left_out

# The variables that each trend needs, and its caption.
_TRENDS = {
    "population": ({"population"}, "Population"),
    "net_migration": ({"immigrants", "emigrants"}, "Net migration"),
    "crude_emigration_rate": ({"population", "emigrants"}, "Emigrants per 1,000 people a year"),
    "crude_immigration_rate": ({"population", "immigrants"}, "Immigrants per 1,000 people a year"),
}


@dataclass(frozen=True)
class Image:
    """A figure as a data URI. A wide one has a row of the page to itself."""

    caption: str
    uri: str
    is_wide: bool


def comparison_images(summary: Summary) -> Iterator[Image]:
    """Yield the trends by region that the result allows, leaving out those that are all zero."""
    totals = summary.totals
    for quantity, (needs, caption) in _TRENDS.items():
        if quantity == "net_migration" and "net_external" in components_left_out(totals):
            continue
        if needs <= totals.keys() and (abs(quantity_of(totals, quantity)) > 0).any():
            draw = partial(plot.trends, totals, quantity)
            panels = totals.sizes["region"]
            scales = " Each panel has its own scale." if panels > 1 else ""
            yield _draw_panels(f"{caption}.{scales}", draw, panels)


def detail_images(summary: Summary, scenario: str) -> Iterator[Image]:
    """Yield the figures of one scenario."""
    run = summary.run(scenario)
    mean = ", as the mean of the draws." if summary.has_draws else "."
    if run.keys() & LABELS_AND_SIGNS.keys():
        draw = partial(plot.components, mean_of_draws(run))
        yield _draw_panels(f"Components of change{mean}", draw, run.sizes["region"])
    for dim, apart in summary.apart.items():
        yield from _images_by_part(dim, apart.sel(scenario=scenario), mean)
    if "population" in run and "draw" in run.dims:
        total = run["population"].sum("region", skipna=False, keep_attrs=True)
        yield _draw_on_axes("Total population, over the draws.", partial(plot.fan, total), 4.5)
    if summary.pyramid is not None:
        ages = summary.pyramid.sel(scenario=scenario)
        start = ages.isel(year=0) if ages.sizes["year"] > 1 else None
        pyramid = partial(plot.pyramid, ages.isel(year=-1), start)
        yield _draw_on_axes(f"Total population by age{mean}", pyramid, 4.5)
    if summary.flows is None:
        return
    flows = summary.flows.sel(scenario=scenario)
    if (flows >= 0).all() and flows.any():  # else the run failed, or nobody moves
        for kind, form in ((plot.flow_matrix, "Matrix"), (plot.chord, "Chord diagram")):
            caption = f"{form} of the last period's flows{mean}"
            yield _draw_on_axes(caption, partial(kind, flows), 5.8)


def _images_by_part(dim: str, run: xr.Dataset, mean: str) -> Iterator[Image]:
    """Yield the figures that show one state, or the streams, apart."""
    if not 0 < run.sizes.get(dim, 0) <= MOST_PARTS:
        return
    if "population" in run and dim in run["population"].dims:
        yield _draw_panels(f"Population by {dim}.", partial(plot.trends, run, by=dim), 1)
    is_stream = dim == run.attrs.get("streams")
    is_divided = [dim in run[name].dims for name in LABELS_AND_SIGNS if name in run]
    if any(is_divided) and (is_stream or all(is_divided)):
        draw = partial(plot.components, mean_of_draws(run), by=dim)
        yield _draw_panels(
            f"Components of change by {dim}{mean}", draw, 1 if is_stream else run.sizes[dim]
        )


def _draw_panels(caption: str, draw: Callable[..., object], panels: int) -> Image:
    fig = Figure(grid_size(min(panels, MOST_PANELS)), layout="constrained")
    draw(fig=fig)
    return Image(caption, data_uri(fig), is_wide=panels > 1)


def _draw_on_axes(caption: str, draw: Callable[..., object], height: float) -> Image:
    fig = Figure((6.2, height), layout="constrained")
    draw(ax=fig.add_subplot())
    return Image(caption, data_uri(fig), is_wide=False)
