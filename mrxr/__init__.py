"""Multiregional population projection with xarray."""

from importlib import import_module
from typing import TYPE_CHECKING

from mrxr.errors import ConvergenceError, InputError, ModelWarning
from mrxr.version import __version__

if TYPE_CHECKING:
    from mrxr import (
        assumptions,
        batch,
        constraints,
        datasets,
        estimate,
        forecast,
        growth,
        indicators,
        io,
        lifetable,
        migration,
        plot,
        report,
        scenarios,
        schedules,
    )
    from mrxr.aggregation import aggregate
    from mrxr.answers import compare, decompose
    from mrxr.io import load, save
    from mrxr.projection import project
    from mrxr.simulation import simulate

__all__ = [
    "ConvergenceError",
    "InputError",
    "ModelWarning",
    "__version__",
    "aggregate",
    "assumptions",
    "batch",
    "compare",
    "constraints",
    "datasets",
    "decompose",
    "estimate",
    "forecast",
    "growth",
    "indicators",
    "io",
    "lifetable",
    "load",
    "migration",
    "plot",
    "project",
    "report",
    "save",
    "scenarios",
    "schedules",
    "simulate",
]
__dir__ = __all__.copy  # tab completion shows the public names only

_HOMES = {
    "aggregate": "aggregation",
    "compare": "answers",
    "decompose": "answers",
    "load": "io",
    "project": "projection",
    "save": "io",
    "simulate": "simulation",
}


def __getattr__(name: str) -> object:
    # Importing on first use keeps `import mrxr` and `mrxr --help` clear of xarray and scipy.
    if name in _HOMES:
        return getattr(import_module(f"mrxr.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"mrxr.{name}")
    raise AttributeError(f"module 'mrxr' has no attribute {name!r}")
