"""Every public name explains itself, in `help()` and in tab completion.

That every parameter and result is described is checked by `lint_docstrings`, in `make lint`.
"""

import inspect
import re
from pathlib import Path

import pytest

import mrxr
from tests.lint_docstrings import MODULES, faults, public_names

#: Those that take the names of tables.
OPEN_ENDED = {mrxr.load: "by_table", mrxr.io.read_counts: "by_table"}
#: These modules hold the equations.
EQUATIONS = ("mrxr.lifetable.", "mrxr.migration.")
NO_EQUATION = {mrxr.lifetable.life_table_frame, mrxr.lifetable.regroup}


NAMES = dict(public_names())
FUNCTIONS = [public for public in NAMES if inspect.isfunction(public)]


def sections(public):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(public.__doc__), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """Each entry's heading, and its description."""
    return re.findall(r"^(\S.*)((?:\n+ .*)*)", section, flags=re.M)


def test_the_linter_notices_a_parameter_that_is_not_described(monkeypatch):
    assert faults("mrxr.project") == []
    without = re.sub(r"(?m)^( *)tolerance\b.*\n(\1 .*\n)+", "", mrxr.project.__doc__)
    monkeypatch.setattr(mrxr.project, "__doc__", without)
    (fault,) = faults("mrxr.project")
    assert "PR01" in fault and "tolerance" in fault


def test_no_parameter_is_described_twice():
    for public, name in NAMES.items():
        heads = [head for head, _ in entries(sections(public).get("Parameters", ""))]
        listed = [one.strip(" *") for head in heads for one in head.split(" : ")[0].split(",")]
        assert len(listed) == len(set(listed)), name


def test_every_function_says_what_it_returns():
    """The linter asks this only of a function in which it finds a `return`."""
    assert [NAMES[f] for f in FUNCTIONS if not entries(sections(f).get("Returns", ""))] == []


def test_keywords_are_spelt_out():
    for function in FUNCTIONS:
        parameters = inspect.signature(function).parameters.values()
        hidden = next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), None)
        assert hidden == OPEN_ENDED.get(function), NAMES[function]


@pytest.mark.parametrize(
    "function",
    [
        mrxr.growth.growth_matrix,
        mrxr.growth.sparse_growth_matrix,
        mrxr.growth.stable_population,
        mrxr.assumptions.bottom_up,
        mrxr.assumptions.with_emigrants,
    ],
    ids=NAMES.get,
)
def test_keywords_passed_on_have_the_defaults_of_project(function):
    own = inspect.signature(function).parameters
    for name, parameter in inspect.signature(mrxr.project).parameters.items():
        if name in own or name not in ("keep", "constraints", "until"):
            assert own[name].default == parameter.default, name


@pytest.mark.parametrize("reader", [mrxr.load, mrxr.io.read_counts, mrxr.io.read_flows])
def test_readers_name_every_option_of_a_table(reader):
    options = inspect.signature(mrxr.io.read_table).parameters.keys() - {"variable"}
    assert options <= inspect.signature(reader).parameters.keys()


def test_equations_have_their_formula_and_an_example():
    for function in set(FUNCTIONS) - NO_EQUATION:
        if NAMES[function].startswith(EQUATIONS):
            assert {"Notes", "Examples"} <= sections(function).keys(), NAMES[function]


def test_most_functions_have_an_example():
    assert sum("Examples" in sections(f) for f in FUNCTIONS) >= 0.8 * len(FUNCTIONS)


def test_see_also_names_public_things():
    for public, name in NAMES.items():
        for head, _ in entries(sections(public).get("See Also", "")):
            for other in head.split(" : ")[0].split(", "):
                full = other if other.startswith("mrxr.") else f"{name.rpartition('.')[0]}.{other}"
                holder = mrxr
                for part in full.split(".")[1:]:
                    assert part in holder.__all__, f"{name} points to {other}"
                    holder = getattr(holder, part)


def test_tab_completion_shows_public_names_only():
    for module in MODULES:
        assert dir(module) == sorted(module.__all__), module.__name__


def test_the_citation_is_of_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text()
    assert f"\nversion: {mrxr.__version__}\n" in citation
