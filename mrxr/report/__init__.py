"""A projection's findings, tables and figures, on one HTML page or in a workbook."""

# Begin with `writing.write_report`. `options` reads what is asked for, and `summary` reduces the
# result to the numbers that can be shown. `findings` and `prose` put them into words, and `page` or
# `workbook` sets them out.

from mrxr.report.writing import write_report

__all__ = ["write_report"]
__dir__ = __all__.copy  # tab completion shows the public names only
