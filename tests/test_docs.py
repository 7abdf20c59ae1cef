"""The manual's examples and the notebooks run, and the manual knows every public name."""

import re
from pathlib import Path
from types import ModuleType

import pytest

import mrxr
from tests.support import EXAMPLE, run_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
#: tests/test_guides.py runs these, and checks their answers.
GUIDES = ("guide-countries.md", "guide-regions.md")
WITH_EXAMPLES = [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8")) and p.name not in GUIDES]


def require_data(text, request):
    if re.search(r"datasets\.(knomad2018|wpp\w+)\(", text):
        request.getfixturevalue("data_dir")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.usefixtures("without_workers")
def test_examples_run(page, tmp_path, monkeypatch, request):
    require_data(str(EXAMPLE.findall(page.read_text("utf-8"))), request)
    if page.name != "README.md":  # whose report is rendered, like those of tests/report
        request.getfixturevalue("without_rendering")
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.mark.trial
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_are_stored_with_outputs(path, tmp_path, request, monkeypatch):
    import nbformat  # slow to import, so left to the trials
    from nbclient import NotebookClient

    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code) and any(cell.outputs for cell in code)
    require_data("".join(cell.source for cell in code), request)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # the kernel is a process of its own
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    for name in set(mrxr.__all__) - {"__version__"}:
        public = getattr(mrxr, name)
        members = public.__all__ if isinstance(public, ModuleType) else [name]
        assert [member for member in members if f"`{member}`" not in page] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", ["choosing.md", "equations.md"])
def test_the_indexes_name_public_functions(name):
    page = (ROOT / "docs" / name).read_text("utf-8")
    functions = re.findall(r"`(\w+)\.(\w+)`", page)
    assert functions
    for module, function in functions:
        assert function in (mrxr if module == "mrxr" else getattr(mrxr, module)).__all__
