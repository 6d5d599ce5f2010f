"""What steers VAMP: how far to step, when to stop refitting the shrinkage, and when to stop."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from adatap.operators.base import Measurements

_SETTLED = 0.15  # The shrinkage is frozen once a new fit moves `v` by less than this many standard errors,
_STALLS = 8  # or once this many fits have failed to lower the leave-one-out error.
_PATIENCE = 30  # Iterations without progress before the damping turns cautious, and again before giving up.
_WORST_ENTRY = 20  # No single coefficient may be further from the solution than this many times `tol`.


class Status(Enum):
    """Why VAMP ended."""

    CONVERGED = "it reached its tolerance"
    STOPPED = "it ran out of iterations"
    FAILED = "it diverged or made no progress, even when heavily damped"


class Move(NamedTuple):
    """Sums over the undamped change of `v` in one iteration."""

    squares: float
    #: Its product with the change before it.
    overlap: float
    #: The squared norm of `u`, which sets the size of rounding errors.
    u_squares: float
    large_entries: float


class Damping:
    """The length of the step along VAMP's move, by Barzilai and Borwein's rule.

    Undamped VAMP overshoots where data are dense and crawls where they are sparse. A fixed damping that cures
    the first takes 2 to 8 times as many iterations as this, below a third of the pixels kept.
    """

    def __init__(self, sampling_rate: float) -> None:
        self.shortest, self.length = sampling_rate / 2, min(1.0, 2 * sampling_rate)
        #: Whether to take the shortest step from now on.
        self.cautious = False
        #: Iterations since the move last became clearly smaller.
        self.waited = 0
        self._last_squares = self._least_squares = math.inf
        self._ideal_lengths = [1.0]
        self._contraction = 1.0

    @property
    def guess(self) -> float:
        """The length to use before the move is known."""
        return min(self.length, 1)

    @property
    def remaining(self) -> float:
        """The distance left after this step, as a multiple of the move's norm."""
        return max(1, *self._ideal_lengths) * min(1, max(self._contraction, 0.4))

    def update(self, move: Move, same_map: bool) -> float:
        """The length for `move`. It can be compared with the last move only if that came from the `same_map`."""
        guess, last = self.guess, self._last_squares
        difference = move.squares - 2 * move.overlap + last
        if same_map and 0 < difference < math.inf:
            ideal = self.length * (last - move.overlap) / difference
            self._ideal_lengths = [*self._ideal_lengths[-3:], min(ideal, 50)]
            self.length = min(max(ideal, self.shortest), 5)
        else:
            self.length, self._least_squares = guess, math.inf
        if self.cautious:
            self.length = self.shortest
        if abs(self.length / guess - 1) < 0.1:  # So small a correction is not worth a pass over memory.
            self.length = guess
        self._contraction = math.sqrt(move.squares / last) if 0 < last < math.inf else 1
        self._last_squares = move.squares
        self.waited += 1
        if move.squares < 0.8 * self._least_squares:
            self._least_squares, self.waited = move.squares, 0
        return self.length


class Control:
    """The decisions of one run. An error of ``sqrt(loo_error)`` in `v` moves the estimate by a standard error."""

    def __init__(self, data: Measurements, tol: float, period: int, frozen: bool) -> None:
        self.damping = Damping(data.sampling_rate)
        self._size, self._tol, self._period, self._frozen = data.size, tol, period, frozen
        self._tiny = float(np.finfo(data.dtype).tiny)
        self._relative_rounding = 4 * float(np.finfo(data.dtype).eps) / math.sqrt(data.sampling_rate)
        self._lowest_error, self._stalls, self._rounding = math.inf, 0, 0.0

    def diverged(self, loo_error: float) -> bool:
        return not loo_error < 1e6 * self._lowest_error + self._rounding**2 + self._tiny

    def refit_is_due(self, iteration: int) -> bool:
        return not self._frozen and (iteration - 1) % self._period == 0

    def large_entry(self, loo_error: float) -> float:
        """The change in a single coefficient that rules out stopping."""
        return max(_WORST_ENTRY * self._tol * math.sqrt(loo_error) / self.damping.remaining, self._rounding)

    def verdict(self, move: Move, loo_error: float, may_freeze: bool) -> Status | None:
        """Why to stop after `move`, or None to go on."""
        moved, stderr, damping = math.sqrt(move.squares / self._size), math.sqrt(loo_error), self.damping
        self._rounding = self._relative_rounding * math.sqrt(move.u_squares)
        self._stalls += loo_error > 0.98 * self._lowest_error
        self._lowest_error = min(self._lowest_error, loo_error)
        if may_freeze and (moved <= _SETTLED * stderr or self._stalls >= _STALLS * self._period):
            self._frozen = True
        close = not move.large_entries and moved * damping.remaining <= self._tol * stderr
        if (self._frozen and close) or move.squares <= self._rounding**2:
            return Status.CONVERGED
        if damping.waited >= _PATIENCE:
            if damping.cautious:
                return Status.FAILED
            damping.cautious, damping.waited = True, 0
        return None
