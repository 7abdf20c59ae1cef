"""Reading one table, from its bytes to a labelled array. Internal.

`reading` runs the steps in order:

1. `formats` turns the file into a grid of `cells`.
2. `layout` and `values` find what each column holds, by its `headings`.
3. `rows` finds the data, and `axes` its `labels`, `ages` and `totals`.
4. `filling` puts the `numbers` in their places.
"""
