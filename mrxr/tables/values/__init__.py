"""Reading a table's values, and placing each by its labels.

`numbers` reads the cells and `units` looks for their unit. `cube` places them, and once the totals
are gone, `missing` fills or refuses the cells that have no value.
"""
