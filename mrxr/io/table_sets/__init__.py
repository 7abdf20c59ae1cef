"""Sets of tables, with one for each variable: the files of a folder, or the sheets of a workbook.

Begin with `folder`, which finds the tables and their options, and reads inputs or results by
`joining` them. `counts` reads a history of register counts. `keywords` serves the public readers.
"""
