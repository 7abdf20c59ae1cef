"""NumPy kernels. They know nothing of xarray, and each states its axis order. Internal."""
