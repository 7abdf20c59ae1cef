"""The site builds with no broken link, and shows every public name."""

import html
import inspect
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import mrxr

pytestmark = pytest.mark.trial


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The text of each page, by its name."""
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True)
    return {path.stem: path.read_text("utf-8") for path in folder.rglob("*.html")}


def signature_shown(site, name):
    """The signature below a public function's heading, after any overloads, as plain text."""
    below = site[name.rpartition(".")[0]].partition(f'id="{name}"')[2]
    above_the_text = below.partition("doc-contents")[0]
    block = re.findall(r'(?s)<div class="[^"]*doc-signature.*?</div>', above_the_text)[-1]
    return html.unescape(re.sub("<[^>]*>", "", block))


def test_the_site_is_whole(site):
    for name in set(mrxr.__all__) - {"__version__"}:
        public = getattr(mrxr, name)
        is_module = isinstance(public, ModuleType)
        module, members = (public.__name__, public.__all__) if is_module else ("mrxr", [name])
        assert [member for member in members if f'id="{module}.{member}"' not in site[module]] == []
    assert "<math" in site["methods"] and "data:image/png" in site["1-first-projection"]


def test_the_site_needs_no_network(site):
    from_another_host = re.compile(r'<(?!a )\w+ [^>]*(?:src|href)="(?:https?:)?//[^"]*')
    assert [found for page in site.values() for found in from_another_host.findall(page)] == []


def test_signatures_show_every_keyword_and_its_default(site):
    functions = {
        "mrxr.project": mrxr.project,
        "mrxr.simulate": mrxr.simulate,
        "mrxr.load": mrxr.load,
        "mrxr.io.read_table": mrxr.io.read_table,
    }
    for name, function in functions.items():
        shown = re.findall(r"(?m)^ {4}\**(\w+)", signature_shown(site, name))
        assert shown == list(inspect.signature(function).parameters), name
    tolerance = re.search(r"tolerance=(.*),", signature_shown(site, "mrxr.project"))[1]
    assert float(tolerance) == inspect.signature(mrxr.project).parameters["tolerance"].default
