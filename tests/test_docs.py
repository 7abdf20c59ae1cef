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
#: These have tests of their own below, which also look at what the examples give.
README, GALLERY = ROOT / "README.md", ROOT / "docs/gallery.md"
WITH_EXAMPLES = [
    page
    for page in PAGES
    if EXAMPLE.search(page.read_text("utf-8"))
    and page.name not in (*GUIDES, README.name, GALLERY.name)
]


def require_data(text, request):
    if re.search(r"datasets\.(knomad2018|wpp\w+)\(", text):
        request.getfixturevalue("data_dir")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.usefixtures("without_workers", "without_rendering")
def test_examples_run(page, tmp_path, monkeypatch, request):
    require_data(str(EXAMPLE.findall(page.read_text("utf-8"))), request)
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.mark.usefixtures("without_workers")  # its report is rendered, like those of tests/report
def test_the_readme_shows_its_true_answer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_examples(README)
    shown = re.search(r"```text\n(quantile.*?)```", README.read_text("utf-8"), re.DOTALL)[1].split()
    assert capsys.readouterr().out.split()[: len(shown)] == shown


@pytest.mark.trial
def test_the_gallery_has_every_figure_and_makes_its_own_images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(GALLERY)
    page = GALLERY.read_text("utf-8")
    assert set(re.findall(r"^plot\.(\w+)\(", page, re.MULTILINE)) == set(mrxr.plot.__all__)
    saved = set(re.findall(r'savefig\("(.*?)"', page))
    assert saved == set(re.findall(r"\(images/(.*?)\)", page))
    assert saved == {path.name for path in ROOT.glob("docs/images/*")}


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
    readme = README.read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", ["choosing.md", "equations.md"])
def test_the_indexes_name_public_functions(name):
    page = (ROOT / "docs" / name).read_text("utf-8")
    functions = re.findall(r"`(\w+)\.(\w+)`", page)
    assert functions
    for module, function in functions:
        assert function in (mrxr if module == "mrxr" else getattr(mrxr, module)).__all__
