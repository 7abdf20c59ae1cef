"""A report as a workbook.

Begin with `layout.workbook_of`, which writes the `sheets`. `rounding` makes their numbers whole.
"""
