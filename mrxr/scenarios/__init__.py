"""Scenario files: the functions of `mrxr.assumptions`, written as TOML."""

# Begin with `sections`, which says what a file may hold. `files.ScenarioFile` opens its `sources`,
# applies its `forecasts` and `entries`, and turns each scenario into one of the `jobs` that run it.

from mrxr.scenarios.files import ScenarioFile

__all__ = ["ScenarioFile"]
__dir__ = __all__.copy  # tab completion shows the public names only
