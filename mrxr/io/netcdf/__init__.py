"""netCDF, the format in which mrxr stores inputs and results.

Begin with `write`, which holds `save`, or with `read`. `encoding` makes a dataset storable, and
`lazy` reads arrays on demand. Zarr stores have the same model of data, and use those two as well.
"""
