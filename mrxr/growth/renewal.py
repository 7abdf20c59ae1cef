"""The dominant root of the growth matrix, from the renewal equation of births.

That equation has one row for each region, where the matrix has one for each sex, age and region.

Axes: (sex, age, destination, origin), with the sex that bears children first.
"""

import numpy as np

from mrxr.numerics.arrays import Array


def radius(matrix: Array) -> float:
    """Return the spectral radius."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


class Renewal:
    """Survivorship S by age reached, and births per woman by age at the start."""

    def __init__(self, S: Array, births: Array) -> None:
        self.S, self.births, self._I = S, births, np.eye(S.shape[-1])
        self._alive = S[0].copy()  # per girl born, as she first reaches each age group
        for x in range(1, len(self._alive)):
            self._alive[x] = S[0, x] @ self._alive[x - 1]
        self._daughters = births[0, :-1] @ self._alive[:-1]
        #: The root must exceed this for births, and not the open group, to rule the long run.
        self.floor = max(radius(last) for last in S[:, -1])

    def generation(self, root: float) -> Array:
        """Return daughters by region per girl born in each region, discounted at `root` a step."""
        discount = root ** -np.arange(1.0, len(self._alive))
        total = np.tensordot(discount, self._daughters, 1)
        if self.births[0, -1].any():
            oldest = np.linalg.solve(root * self._I - self.S[0, -1], self._alive[-1])
            total += discount[-1] * self.births[0, -1] @ oldest
        return total

    def root(self) -> float:
        """Return the growth factor of one step, or NaN if births die out before the oldest do."""
        from scipy.optimize import brentq

        def excess(log_root: float) -> float:
            return float(np.log(radius(self.generation(np.exp(log_root))) + 1e-300))

        low = np.log(max(self.floor * (1 + 1e-9), 0.02))
        return float(np.exp(brentq(excess, low, 10, xtol=1e-15))) if excess(low) > 0 else np.nan

    def vectors(self, root: float) -> tuple[Array, Array]:
        """Return the stable shares and the reproductive values, over (sex, age, region)."""
        # Inverse iteration keeps both vectors non-negative, even when regions are not connected.
        resolvent = np.linalg.inv((1 + 1e-9) * self._I - self.generation(root))
        resolvent = np.linalg.matrix_power(resolvent / np.abs(resolvent).max(), 3).clip(0)
        girls, worth = resolvent.sum(1), resolvent.sum(0)
        worth = worth * girls.sum() / (worth @ girls)
        S, shares, values = self.S, np.zeros(self.S.shape[:-1]), np.zeros(self.S.shape[:-1])

        shares[0] = self._stable_ages(S[0], girls, root)
        for sex in range(1, len(S)):
            born = np.einsum("xji,xi->j", self.births[sex], shares[0])
            shares[sex] = self._stable_ages(S[sex], born, root)
        values[0, -1] = np.linalg.solve((root * self._I - S[0, -1]).T, worth @ self.births[0, -1])
        for x in reversed(range(S.shape[1] - 1)):
            values[0, x] = (values[0, x + 1] @ S[0, x + 1] + worth @ self.births[0, x]) / root
        return shares / shares.sum(), values

    def _stable_ages(self, S: Array, born: Array, root: float) -> Array:
        people = [born]
        for surviving in S[:-1]:
            people.append(surviving @ people[-1] / root)
        people.append(np.linalg.solve(root * self._I - S[-1], S[-1] @ people[-1]))
        return np.array(people[1:])
