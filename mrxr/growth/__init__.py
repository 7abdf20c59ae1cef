"""The growth matrix and the stable population."""

from mrxr.growth.matrices import growth_matrix, leslie_matrices, sparse_growth_matrix
from mrxr.growth.stable import stable_population

__all__ = ["growth_matrix", "leslie_matrices", "sparse_growth_matrix", "stable_population"]
__dir__ = __all__.copy  # tab completion shows the public names only
