"""Turning a file into a grid of cells. What the cells mean is for the later steps to find.

Begin with `opening`, which tells the format by the content, never by the file's name, after
`unpacking` the file:

- `text`, `workbook` and `dataframe` (with Parquet) give grids; `r` uses the last.
- `pcaxis`, `jsonstat` and R's arrays give `long` tables.
- `eurostat` and `sdmx` undo what those publishers pack into a grid.
"""
