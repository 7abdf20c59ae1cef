"""Finding what the rows and columns of a grid hold.

Begin with `description`, which says it by position. What the options leave open is guessed, in this
order: the `header`, the `label_columns`, the `value_columns`, which may be those of `matrices`, and
the `rows` of data. A guess only adds to the description, by which `labels.axes` reads the table.
A column of labels beside the values is also called a stub.
"""
