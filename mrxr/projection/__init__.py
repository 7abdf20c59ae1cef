"""Between labelled inputs and the engine's arrays; docs/architecture.md has a map.

`projecting` holds `project`, and `options` its keywords. `request` checks them, with `scenarios`
and `constraining`. `preparing` and `axes` hand the inputs to the engine, `runs` goes through draws
and scenarios, and `results` labels what comes back. `equations` is the second engine.
"""

from mrxr.projection.projecting import project

__all__ = ["project"]
