"""Anderson's (1965) acceleration of an iteration x → x + step(x)."""

from collections import deque

import numpy as np

from mrxr.numerics.arrays import Array

#: The moves that are remembered.
MEMORY = 12


class Mixer:
    """Learns from past moves how the steps respond, and aims at where they would be zero."""

    def __init__(self) -> None:
        self._moves: deque[tuple[Array, Array]] = deque(maxlen=MEMORY)
        self._last: tuple[Array, Array] | None = None
        self._unknowns = np.zeros(0, bool)

    def turn_to_similar(self) -> None:
        """Begin a problem whose solution differs, but whose steps respond much as these did."""
        self._last = None

    def _begin_anew(self) -> None:
        self._last = None
        self._moves.clear()

    def mix(self, unknowns: Array, x: Array, step: Array) -> Array:
        """Return a better step from x. `unknowns` marks which of all possible ones x holds."""
        if not np.array_equal(unknowns, self._unknowns):
            self._unknowns = unknowns
            self._begin_anew()
        # Far from the solution the response is not linear, and past moves would mislead.
        if abs(step).max(initial=0) > 1:
            self._begin_anew()
            return step
        if self._last:
            self._moves.append((x - self._last[0], step - self._last[1]))
        self._last = x, step
        if not self._moves or not len(x):
            return step
        recent = list(self._moves)[-len(x) :]
        moves, responses = (np.array(part).T for part in zip(*recent, strict=True))
        lengths = np.linalg.norm(responses, axis=0) + 1e-3 * np.linalg.norm(moves, axis=0) + 1e-300
        weights = np.linalg.lstsq(responses / lengths, step, rcond=1e-6)[0] / lengths
        mixed = step - (moves + responses) @ weights
        return mixed / max(abs(mixed).max(), 1)
