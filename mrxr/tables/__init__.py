"""Reading one table, from its bytes to a labelled array. Internal.

Begin with `reading`, which holds `read_table`, and `assembling`, which runs these steps in turn:

1. `formats` turns a file into a `grid` of cells.
2. `layout` finds the headings, the rows of data, and what each column holds.
3. `labels` makes an axis of each dimension, and applies the user's selections.
4. `values` reads the numbers, and places them in a cube by their labels.
5. `totals` removes the totals that stand among their parts, so that everybody counts once.

Each step imports only from those before it. All of them use the user's `options`, the `source`,
which words errors and notes, and the `vocabulary`, which knows what a cell's text may mean. A step
that refuses or doubts proposes options, and the `source` tries each before it is offered.
"""
