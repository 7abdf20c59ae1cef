"""Run numpydoc's checks on every public name: `python -m tests.lint_docstrings`.

`numpydoc lint` reads the source, so it would neither know which names are public nor see the
keywords that `spelt_out` adds to a signature. This hands numpydoc the live objects.
"""

import inspect
import sys
from types import ModuleType

import mrxr

#: See https://numpydoc.readthedocs.io/en/latest/validation.html. Ruff checks the layout.
CHECKS = {
    "GL06",  # an unknown section
    "GL08",  # no docstring
    "PR01",  # a parameter that is not listed
    "PR02",  # one that is listed and does not exist
    "PR07",  # one without a description
    "PR10",  # one whose name runs into its type
    "RT01",  # no section Returns
    "RT03",  # a result without a description
}
MODULES = [mrxr] + [m for name in mrxr.__all__ if isinstance(m := getattr(mrxr, name), ModuleType)]


def public_names():
    """Yield each public function, class and method, with its full name."""
    for module in MODULES:
        for name in module.__all__:
            if callable(public := getattr(module, name)):
                yield public, f"{module.__name__}.{name}"
            if inspect.isclass(public):
                for key, method in inspect.getmembers(public, inspect.isfunction):
                    if not key.startswith("_"):
                        yield method, f"{module.__name__}.{name}.{key}"


def faults(name):
    """Return what is wrong with the docstring of the object that has this full name."""
    from numpydoc.validate import validate  # slow to import, and the tests need only the names

    found = validate(name)
    place = f"{found['file']}:{found['file_line']}: {name}"
    return [f"{place}: {code} {message}" for code, message in found["errors"] if code in CHECKS]


if __name__ == "__main__":
    names = [name for _, name in public_names()]
    lines = [line for name in names for line in faults(name)]
    print(*lines, f"{len(lines)} faults in the docstrings of {len(names)} public names", sep="\n")
    sys.exit(bool(lines))
