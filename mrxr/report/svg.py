"""A figure as compact SVG, to embed in the page."""

import re
import warnings
from io import StringIO
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import matplotlib
from matplotlib.figure import Figure

_NAMESPACES = {"": "http://www.w3.org/2000/svg", "xlink": "http://www.w3.org/1999/xlink"}
_SVG = f"{{{_NAMESPACES['']}}}"
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# Four corners, with the first side level: a bar, or a cell of a matrix.
_RECTANGLE = re.compile(r"M(\S+) (\S+)L(\S+) \2L\3 (\S+)L\1 \4(?:z|L\1 \2)")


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
