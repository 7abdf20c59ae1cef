"""A projection's findings, tables and figures, on one HTML page or in a workbook."""

# Begin with `writing.write_report`. `options` reads what is asked for, and `counts` chooses what
# can be shown. `summary` reduces it by `areas`, with the help of `rates` and `views`. `findings`
# and `prose` put it into words.
#
# `page` sets `tables`, `figures`, `backtests` and `explorer` in the `templates`, and `scripts` runs
# the explorer in the browser. `workbook` writes the `sheets`, whose numbers `rounding` makes whole.

from mrxr.report.writing import write_report

__all__ = ["write_report"]
__dir__ = __all__.copy  # tab completion shows the public names only
