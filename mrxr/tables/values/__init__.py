"""Reading a table's values as `numbers`, and placing each by its labels in a `cube`."""
