"""Scenario files: the functions of `mrxr.assumptions`, written as TOML."""

from mrxr.scenarios.files import ScenarioFile

__all__ = ["ScenarioFile"]
__dir__ = __all__.copy  # tab completion shows the public names only
