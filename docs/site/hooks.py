"""MkDocs hooks, which add the README, the notebooks and the reference to the manual's pages.

The site must open from the file system with no network. So formulas become MathML here, and the
search needs nothing from another host.
"""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import mrxr

ROOT = Path(__file__).parents[2]
NOTEBOOKS = {f"notebooks/{path.stem}.md": path for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
MODULES = [name for name in mrxr.__all__ if isinstance(getattr(mrxr, name), ModuleType)]

#: The public names of each module.
REFERENCE = {"mrxr": [name for name in mrxr.__all__ if name not in (*MODULES, "__version__")]}
REFERENCE |= {f"mrxr.{name}": getattr(mrxr, name).__all__ for name in MODULES}
PUBLIC = {*REFERENCE, *(f"{module}.{name}" for module in REFERENCE for name in REFERENCE[module])}

# A page on the file system may not start a worker from a file, but may from a string. The offline
# plugin knows a stand-in by "iframe-worker" in its name, and otherwise takes one from the web.
WORKER_FILE = "assets/in-place-of-iframe-worker.js"
WORKER_SCRIPT = """
if (location.protocol === "file:") {
  const script = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker { constructor() { super(script); } };
}
"""


def on_config(config: MkDocsConfig) -> None:
    """List the notebooks and the reference in the navigation."""
    config.nav += [
        {"Notebooks": list(NOTEBOOKS)},
        {"Reference": ["api.md", *({module: f"reference/{module}.md"} for module in REFERENCE)]},
    ]
    config.extra["polyfills"] = [WORKER_FILE]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages that are made from other parts of the repository."""
    worker = next(file for file in files if re.search(r"workers/search.*\.js$", file.src_uri))
    contents = {
        "index.md": (ROOT / "README.md").read_text("utf-8"),
        "sample_data/README.md": (ROOT / "sample_data/README.md").read_text("utf-8"),
        WORKER_FILE: WORKER_SCRIPT % json.dumps(worker.content_string),
    }
    for uri, path in NOTEBOOKS.items():
        contents[uri] = "\n\n".join(_notebook_blocks(path))
    for module, names in REFERENCE.items():
        options = json.dumps({"members": list(names)})
        contents[f"reference/{module}.md"] = f"::: {module}\n    options: {options}\n"
    for uri, content in contents.items():
        files.append(File.generated(config, uri, content=content))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Turn the repository's links into the site's, and link public names to the reference."""
    # The site's root is both the repository's root and its folder docs/.
    outside = r"\.\./|docs/" if "/" not in page.file.src_uri else r"(?<=\.\./)docs/"
    markdown = re.sub(rf"(\]\((?:\.\./)??)(?:{outside})", r"\1", markdown)
    markdown = markdown.replace(".ipynb)", ".md)")
    return re.sub(r"(?ms)^```.*?^```|(?<!\[)`([\w.]+\.\w+)`", _link_if_public, markdown)


def on_page_content(content: str, **_: object) -> str:
    """Write formulas as MathML, which browsers draw by themselves."""
    formula = r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    display = {"span": "inline", "div": "block"}
    return re.sub(formula, lambda m: convert(html.unescape(m[2]), display=display[m[1]]), content)


def _link_if_public(code: re.Match[str]) -> str:
    name = f"mrxr.{(code[1] or '').removeprefix('mrxr.')}"
    return f"[{code[0]}][{name}]" if name in PUBLIC else code[0]


def _notebook_blocks(path: Path) -> Iterator[str]:
    """Yield a notebook's cells and their stored outputs as Markdown."""
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield f"```python\n{source}\n```" if cell["cell_type"] == "code" else source
        for output in cell.get("outputs", []):
            yield f'<div class="output" data-search-exclude>{_output_html(output)}</div>'


def _output_html(output: dict[str, Any]) -> str:
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in data:
        return f'<img alt="The figure drawn above" src="data:image/png;base64,{data["image/png"]}">'
    # Tables are kept, and get the theme's style. xarray's own HTML would need its style sheet.
    if table := re.search(
        r'(?s)<table[^>]*class="dataframe">(.*)</table>', data.get("text/html", "")
    ):
        return f"<table>{table[1]}</table>"
    return (
        f"<pre><code>{html.escape(data.get('text/plain') or ''.join(output['text']))}</code></pre>"
    )
