"""Giving each dimension of a table its labels.

Begin with `axes`, which reads the texts along the table's body. `places` tells apart places that
several columns describe, `selection` applies the user's options, and `interpretation` turns the
texts into sexes, ages and years.
"""
