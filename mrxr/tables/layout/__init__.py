"""Finding what the rows and columns of a grid hold.

`explicit` holds what the user states by position. The rest is worked out in this order: the
`header`, the `label_columns`, the `value_columns`, which may be those of `matrices`, and the `rows`
of data. A column of labels beside the values is also called a stub.
"""
