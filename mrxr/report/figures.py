"""The report's figures, drawn without pyplot and embedded as compact SVG."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from io import StringIO
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from mrxr import plot
from mrxr.plot.canvas import grid_size
from mrxr.plot.draws import mean_of_draws
from mrxr.plot.quantities import LABELS_AND_SIGNS, quantity_of
from mrxr.plot.selection import MOST_PANELS, MOST_PARTS
from mrxr.report.summary import Summary
from mrxr.schema.results import NET_COUNTS, components_left_out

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


def comparison_images(summary: Summary) -> Iterator[Image]:
    """Yield the trends by region that the result allows, leaving out those that are all zero."""
    totals = summary.totals
    for quantity, (needs, caption) in _TRENDS.items():
        if quantity == "net_migration" and {*NET_COUNTS} & {*components_left_out(totals)}:
            continue
        if needs <= totals.keys() and (abs(quantity_of(totals, quantity)) > 0).any():
            draw = partial(plot.trends, totals, quantity)
            panels = totals.sizes["region"]
            scales = " Each panel has its own scale." if panels > 1 else ""
            yield draw_panels(f"{caption}.{scales}", draw, panels)


def detail_images(summary: Summary, scenario: str) -> Iterator[Image]:
    """Yield the figures of one scenario."""
    run = summary.run(scenario)
    mean = ", as the mean of the draws." if summary.has_draws else "."
    if run.keys() & LABELS_AND_SIGNS.keys():
        draw = partial(plot.components, mean_of_draws(run))
        yield draw_panels(f"Components of change{mean}", draw, run.sizes["region"])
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
    fig = Figure(grid_size(min(panels, MOST_PANELS)), layout="constrained")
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
    rules.text = "".join(f".{name}{{{style}}}" for style, name in classes.items())
    for prefix, uri in _NAMESPACES.items():
        ElementTree.register_namespace(prefix, uri)
    svg = ElementTree.tostring(root, encoding="unicode")
    # With double quotation marks and ampersands encoded, the URI needs no escaping in HTML.
    svg = re.sub("<[^>]*>", lambda tag: tag[0].replace("'", "&apos;").replace('"', "'"), svg)
    return "data:image/svg+xml," + quote(svg, safe=" '<>=/:;,(){}", errors="replace")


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
        style = child.attrib.pop("style", "")
        if clip := child.attrib.pop("clip-path", ""):
            style = f"clip-path: {clip}; {style}"
        if style:
            child.set("class", classes.setdefault(style, f"s{len(classes)}"))
        children.append(child)
    return children


def _compact_outline(outline: str) -> str:
    """Write a path without needless spaces and corners."""
    dense = re.sub(r"\s*([A-Za-z])\s*", r"\1", _round_numbers(outline))
    return _RECTANGLE.sub(r"M\1 \2H\3V\4H\1z", dense)


def _round_numbers(points: str) -> str:
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.1f}", points)
