"""Written-out matrices, whose rows and columns run over the cells that exchange people."""

from dataclasses import dataclass
from math import prod

import numpy as np

from mrxr.engine.cells import carry
from mrxr.engine.step.exits import REGION, Route
from mrxr.numerics.arrays import Array, Shape


@dataclass(frozen=True)
class Layout:
    """Joins the `axes` that people move along into one, and keeps the others apart.

    Vectors are over (*other axes, cell), and matrices over (*other axes, from, to), so that people
    move by multiplying from the left. Sex and age lead, and may be those of a block.
    """

    shape: Shape
    axes: Shape

    @property
    def sizes(self) -> Shape:
        """The lengths of the joined axes."""
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def size(self) -> int:
        """The rows of a matrix."""
        return prod(self.sizes)

    @property
    def numbers_per_cohort(self) -> int:
        """The numbers in all the matrices of one sex and age."""
        return prod(self.shape[2:]) * self.size

    def join(self, cells: Array) -> Array:
        """Turn cells into vectors."""
        moved = np.moveaxis(cells, self.axes, range(-len(self.axes), 0))
        others = moved.shape[: moved.ndim - len(self.axes)]
        return np.broadcast_to(moved, others + self.sizes).reshape(*others, self.size)

    def split(self, vectors: Array) -> Array:
        """Turn vectors into cells."""
        cells = vectors.reshape(vectors.shape[:-1] + self.sizes)
        return np.moveaxis(cells, range(-len(self.axes), 0), self.axes)

    def carry(self, cells: Array, matrices: Array) -> Array:
        """Multiply each cohort by its matrix."""
        return self.split(carry(self.join(cells), matrices))

    def solve(self, cells: Array, B: Array, A: Array) -> Array:
        """Return the k' for which k' A = k B."""
        known = self.join(cells)[..., None, :] @ B
        return self.split(np.linalg.solve(A.mT, known.mT)[..., 0])

    def unfold(self, matrices: Array) -> Array:
        """Return a view of matrices over the cells, and then the label reached on each axis."""
        count = len(self.axes)
        apart = matrices.reshape(matrices.shape[:-2] + self.sizes * 2)
        return np.moveaxis(apart, range(-2 * count, -count), [axis - count for axis in self.axes])

    def write_out(self, terms: list[tuple[Route, Array]], cohorts: Shape) -> Array:
        """Return the matrices that send people by routes, each times a level by cell."""
        shape = cohorts + self.shape[2:]
        if len(terms) == 1 and self.axes == (REGION,):
            route, level = terms[0]
            return np.broadcast_to(level, shape)[..., None] * route.matrix
        others = np.delete(shape, self.axes)
        matrices = np.zeros((*others, self.size, self.size))
        for route, level in terms:
            view = self.along(matrices, route.axis)
            view += level[..., None] * route.matrix
        return matrices

    def along(self, matrices: Array, axis: int) -> Array:
        """Return a view of the entries that change one axis alone, by cell and label reached."""
        cells, to = list(range(len(self.shape))), len(self.shape)
        # Naming an axis twice takes its diagonal.
        reached = [to if other == axis else cells[other] for other in self.axes]
        return np.einsum(self.unfold(matrices), cells + reached, [*cells, to])
