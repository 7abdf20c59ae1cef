"""A projection's assumptions, warnings, tables and figures on one HTML page."""

# Begin with `page.write_report`. `counts` chooses what can be shown, and `summary` and `views`
# reduce it. `prose`, `tables`, `figures`, `backtests` and `explorer` each make one kind of content,
# which the files in `templates` set on the page. `scripts` runs the explorer in the browser.

from mrxr.report.page import write_report

__all__ = ["write_report"]
__dir__ = __all__.copy  # tab completion shows the public names only
