"""Finding what the rows and columns of a grid hold.

`explicit` first keeps the cells that the user names. The rest is worked out in this order: the
`header`, the `label_columns`, the `value_columns`, which may be those of `matrices`, and the `rows`
of data. A column of labels beside the values is also called a stub.
"""
