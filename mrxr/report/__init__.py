"""A projection's assumptions, warnings, tables and figures on one HTML page."""

from mrxr.report.page import write_report

__all__ = ["write_report"]
__dir__ = __all__.copy  # tab completion shows the public names only
