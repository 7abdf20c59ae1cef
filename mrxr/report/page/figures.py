"""The report's figures, drawn without pyplot and embedded as compact SVG."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from io import StringIO
from typing import TYPE_CHECKING
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import matplotlib
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from mrxr import plot
from mrxr.errors import ModelWarning
from mrxr.plot import canvas, style
from mrxr.plot.draws import COVERAGE, interval, mean_of_draws
from mrxr.plot.quantities import LABELS_AND_SIGNS, quantity_of
from mrxr.plot.selection import MOST_PANELS, MOST_PARTS, time_of
from mrxr.plot.text import Unit
from mrxr.report.summary.areas import Areas
from mrxr.report.summary.counts import has_net_migration
from mrxr.report.summary.rates import courses
from mrxr.report.summary.reducing import Summary
from mrxr.schema.variables import PERSONS

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

#: Inches of a figure whose words can still be read when it is shrunk to a phone's width.
_SMALL_FIGURE = (4.8, 3.3)
_MOST_MAPS, _MAP_DPI = 4, 150
_PERCENT = {"long_name": "gain or loss", "units": "%"}

# The variables that each trend needs, and its caption.
_TRENDS = {
    "population": ({"population"}, "Population"),
    "net_migration": ({"immigrants", "emigrants"}, "Net migration"),
    "crude_emigration_rate": ({"population", "emigrants"}, "Emigrants per 1,000 people a year"),
    "crude_immigration_rate": ({"population", "immigrants"}, "Immigrants per 1,000 people a year"),
}

_NAMESPACES = {"": "http://www.w3.org/2000/svg", "xlink": "http://www.w3.org/1999/xlink"}
_SVG = f"{{{_NAMESPACES['']}}}"
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# Four corners, with the first side level: a bar, or a cell of a matrix.
_RECTANGLE = re.compile(r"M(\S+) (\S+)L(\S+) \2L\3 (\S+)L\1 \4(?:z|L\1 \2)")


@dataclass(frozen=True)
class Image:
    """A figure as a data URI. A wide one has a row of the page to itself."""

    caption: str
    uri: str
    is_wide: bool


def course_images(summary: Summary, observed: Mapping[str, xr.DataArray]) -> dict[str, Image]:
    """Return the whole's population, and its fertility, mortality and migration, by title."""
    step = summary.totals.attrs.get("step", 0)
    images = {}
    for title, values in courses(summary.totals, summary.rates).items():
        if values.notnull().any():
            fig = Figure(_SMALL_FIGURE, layout="constrained")
            _draw_course(fig, title, values, observed.get(title), step)
            spread = f": medians and {COVERAGE:.0%} intervals." if summary.has_draws else "."
            images[title] = Image(title + spread, data_uri(fig), is_wide=False)
    return images


def _draw_course(
    fig: Figure, title: str, values: xr.DataArray, past: xr.DataArray | None, step: float
) -> None:
    """Draw a line for each scenario after the observed past. A period stands at its middle."""
    ax, time = fig.add_subplot(), time_of(title, values)
    x = values[time].values + (step / 2 if time == "period" else 0)
    entries: list[tuple[str, Artist]] = []
    if past is not None:
        entries += [("Observed", ax.plot(past["year"], past, "o", color=style.INK, ms=3)[0])]
    for name, look in style.line_styles(values["scenario"].values.tolist()).items():
        y = values.sel(scenario=name)
        if "draw" in y.dims:
            lower, y, upper = interval(y)
            ax.fill_between(x, lower, upper, color=look["color"], alpha=0.15, linewidth=0)
        entries += [(str(name), ax.plot(x, y, marker="o" if len(x) == 1 else "", **look)[0])]
    canvas.style_axes(ax)
    canvas.widen_axis(ax)
    unit = Unit.of(values) if values.attrs.get("units") == PERSONS else Unit("")
    unit.mark(ax.yaxis)
    ax.set_ylabel(unit.label(title), fontsize="small")
    if len(entries) > 1:
        canvas.legend(fig, entries)


def map_images(summary: Summary, shapes: "GeoDataFrame") -> Iterator[Image]:
    """Yield the baseline's change on the user's shapes, and the first scenarios' differences."""
    people = summary.totals["population"]
    first, last = people["year"].values[[0, -1]]
    start, end = (people.sel(scenario=summary.baseline, year=y, drop=True) for y in (first, last))
    ratios = {}
    if first < last:
        ratios[f"Change from {first} to {last} under {summary.baseline}"] = end, start
    for name in [name for name in summary.scenarios if name != summary.baseline][: _MOST_MAPS - 1]:
        other = people.sel(scenario=name, year=last, drop=True)
        ratios[f"Population in {last}, {name} against {summary.baseline}"] = other, end
    span, keys = _level_of_shapes(summary.areas, shapes)
    for caption, (value, base) in ratios.items():
        percent = 100 * (value / base.where(base > 0) - 1)
        percent = interval(percent)[1] if "draw" in percent.dims else percent
        percent = xr.DataArray(percent.values[span], {"region": keys}, attrs=_PERCENT)
        if percent.isnull().all():
            continue
        # A few extreme regions would otherwise leave all the others in one shade.
        reach = float(abs(percent).quantile(0.98, method="nearest")) or 1
        fig = Figure((5.2, 4.6), dpi=_MAP_DPI, layout="constrained")
        ax = fig.add_subplot()
        with warnings.catch_warnings(action="ignore", category=ModelWarning):  # the map names them
            plot.choropleth(percent, shapes, cmap="RdBu", norm=CenteredNorm(halfrange=reach), ax=ax)
        for outlines in ax.collections:  # as pixels, their size is the same however fine they are
            outlines.set_rasterized(True)
        median = ", as the median of the draws." if summary.has_draws else "."
        yield Image(caption + median, data_uri(fig), is_wide=False)


def _level_of_shapes(areas: Areas, shapes: "GeoDataFrame") -> tuple[slice, pd.Index]:
    """Return the level, and those of its labels or names, that most of the shapes have."""
    properties = [shapes.index, *(shapes[n] for n in shapes if n != shapes.geometry.name)]
    known = [pd.Index(column).astype(str) for column in properties]
    candidates = [
        (span, keys.astype(str))
        for level, span in reversed([*areas.spans()])
        for keys in (level.labels, level.names)
        if keys.is_unique
    ]
    return max(candidates, key=lambda one: max(one[1].isin(column).sum() for column in known))


def comparison_images(summary: Summary) -> Iterator[Image]:
    """Yield the trends by area that the result allows, leaving out those that are all zero."""
    areas = summary.areas.listed
    if not summary.totals:
        return
    if len(areas.levels) > 2 and "population" in summary.totals:
        # The finest wider level that gets a panel for each of its areas, or else the widest.
        fitting = sum(len(level) <= MOST_PANELS for level in areas.levels[1:-1])
        wider = areas.within(areas.ends[max(fitting, 1)])
        yield _draw_trends(wider.finest(summary.totals), "population", "Population of wider areas")
    totals = areas.finest(summary.totals)
    for quantity, (needs, caption) in _TRENDS.items():
        if quantity == "net_migration" and not has_net_migration(totals):
            continue
        if quantity.startswith("crude") and not _has_crude_rates(summary):
            continue
        if needs <= totals.keys() and (abs(quantity_of(totals, quantity)) > 0).any():
            yield _draw_trends(totals, quantity, caption)


def _has_crude_rates(summary: Summary) -> bool:
    """Tell whether the listed areas are regions, with people at both ends of every period."""
    totals, step = summary.totals, summary.totals.attrs.get("step")
    # The emigrants of a wider area include those who stay in it.
    if len(summary.areas.listed) < len(summary.areas):
        return False
    if not (step and {"year", "period"} <= set(totals.dims)) or summary.is_subtraction:
        return False
    return {*totals["period"].values, *(totals["period"].values + step)} <= {*totals["year"].values}


def _draw_trends(totals: xr.Dataset, quantity: str, caption: str) -> Image:
    panels = totals.sizes["region"]
    scales = " Each panel has its own scale." if panels > 1 else ""
    return draw_panels(f"{caption}.{scales}", partial(plot.trends, totals, quantity), panels)


def detail_images(summary: Summary, scenario: str) -> Iterator[Image]:
    """Yield the figures of one scenario."""
    run = summary.run(scenario)
    mean = ", as the mean of the draws." if summary.has_draws else "."
    if run.keys() & LABELS_AND_SIGNS.keys():
        shown = mean_of_draws(summary.areas.listed.finest(run))
        draw = partial(plot.components, shown)
        yield draw_panels(f"Components of change{mean}", draw, shown.sizes["region"])
    for dim, apart in summary.apart.items():
        yield from _images_by_part(dim, apart.sel(scenario=scenario), mean)
    if "population" in run and "draw" in run.dims:
        total = run["population"].isel(region=0, drop=True)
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
        yield draw_panels(f"Population by {dim}.", partial(plot.trends, run, by=dim), 1)
    is_stream = dim == run.attrs.get("streams")
    is_divided = [dim in run[name].dims for name in LABELS_AND_SIGNS if name in run]
    if any(is_divided) and (is_stream or all(is_divided)):
        draw = partial(plot.components, mean_of_draws(run), by=dim)
        yield draw_panels(
            f"Components of change by {dim}{mean}", draw, 1 if is_stream else run.sizes[dim]
        )


def draw_panels(caption: str, draw: Callable[..., object], panels: int) -> Image:
    """Return the image of a function of `mrxr.plot` that takes `fig`."""
    fig = Figure(canvas.grid_size(min(panels, MOST_PANELS)), layout="constrained")
    draw(fig=fig)
    return Image(caption, data_uri(fig), is_wide=panels > 1)


def _draw_on_axes(caption: str, draw: Callable[..., object], height: float) -> Image:
    fig = Figure((6.2, height), layout="constrained")
    draw(ax=fig.add_subplot())
    return Image(caption, data_uri(fig), is_wide=False)


def data_uri(fig: Figure) -> str:
    """Return a figure as the address of an image, with nothing in it that does not show."""
    root = ElementTree.fromstring(_render(fig))
    classes: dict[str, str] = {}
    root[:] = _compact_children(root, classes)
    rules = ElementTree.SubElement(root, f"{_SVG}style")
    rules.text = "".join(f".{name}{{{rule}}}" for rule, name in classes.items())
    for prefix, uri in _NAMESPACES.items():
        ElementTree.register_namespace(prefix, uri)
    svg = ElementTree.tostring(root, encoding="unicode")
    # With double quotation marks and ampersands encoded, the URI needs no escaping in HTML.
    svg = re.sub("<[^>]*>", lambda tag: tag[0].replace("'", "&apos;").replace('"', "'"), svg)
    return "data:image/svg+xml," + quote(svg, safe=" '<>=/:;,(){}+", errors="replace")


def _render(fig: Figure) -> str:
    """Write SVG whose words stay text: it is shorter, and the browser has fonts for any script."""
    written = StringIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        if layout := fig.get_layout_engine():  # laid out here, or saving would draw it twice
            layout.execute(fig)
            fig.set_layout_engine(None)
        fig.savefig(written, format="svg", metadata=_NO_METADATA)
    return written.getvalue()


def _compact_children(parent: Element, classes: dict[str, str]) -> list[Element]:
    """Dissolve the groups that do nothing, round the outlines, and name each style once."""
    children: list[Element] = []
    for child in parent:
        child[:] = _compact_children(child, classes)
        child.tail = None
        if child.tag not in (f"{_SVG}text", f"{_SVG}tspan", f"{_SVG}style"):
            child.text = None
        if child.tag == f"{_SVG}g" and child.attrib.keys() <= {"id"}:
            children += child
            continue
        if "d" in child.attrib:
            child.set("d", _compact_outline(child.attrib["d"]))
        if child.get("transform", "").startswith("rotate(-0 "):
            del child.attrib["transform"]
        for name in {"x", "y"} & child.attrib.keys():
            child.set(name, _round_numbers(child.attrib[name]))
        rule = child.attrib.pop("style", "")
        if clip := child.attrib.pop("clip-path", ""):
            rule = f"clip-path: {clip}; {rule}"
        if rule:
            child.set("class", classes.setdefault(rule, f"s{len(classes)}"))
        children.append(child)
    return children


def _compact_outline(outline: str) -> str:
    """Write a path without needless spaces and corners."""
    dense = re.sub(r"\s*([A-Za-z])\s*", r"\1", _round_numbers(outline))
    return _RECTANGLE.sub(r"M\1 \2H\3V\4H\1z", dense)


def _round_numbers(points: str) -> str:
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.1f}", points)
