"""Shrinkage fitted to the image's own spectrum.

In each box of frequencies ``x = u - slope * clip(u, threshold)``. The slope is Wiener's, noise over noise plus
signal. The threshold lies three standard deviations out, so that a sharp peak (a lattice, a grating) passes
nearly whole and does not inflate its box. Neighbouring boxes are merged unless their powers differ significantly.
"""

import math
from typing import Any

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks, sum_chunks
from adatap.solvers.kernels import segmented_vamp_change
from adatap.solvers.shrinkage import CEILING, SoftThreshold
from adatap.transforms.bands import Grid

_CLIP = 3.0
_DATA_PER_BOX, _MOST_BOXES = 16, 1024
_SPLIT_COST = 4.0  # The deviance that each extra box must gain. Chance alone gains 1 on average.
_QUIETEST = 0.1  # This share of the spectrum is taken to hold nothing but noise.
_HUGE = 1e30


@kernel
def clipped_power(u: np.ndarray, kinds: np.ndarray, edges: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """For each segment of each row: the sum of ``clip(u, threshold)^2``, and how many are not clipped."""
    sums = np.empty((2, len(u), len(edges) - 1))
    for row in range(len(u)):
        for s in range(len(edges) - 1):
            segment, threshold = u[row, edges[s] : edges[s + 1]], thresholds[kinds[row], s]
            squares, inside = 0.0, 0.0
            for i in range(segment.size):
                squares += np.float64(min(abs(segment[i]), threshold)) ** 2
                inside += abs(segment[i]) <= threshold
            sums[0, row, s], sums[1, row, s] = squares, inside
    return sums


def _merged(values: np.ndarray) -> np.ndarray:
    """Sums over pairs of boxes along every axis that has more than one."""
    for axis, length in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, length, 2), axis)
    return values


def _split(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Repeat each merged box's value over its parts, back to `shape`."""
    for axis, length in enumerate(shape):
        values = np.repeat(values, length // values.shape[axis], axis)
    return values


def pooled(sizes: np.ndarray, squares: np.ndarray, inside: np.ndarray) -> list[np.ndarray]:
    """The three sums over the leaf that each box belongs to, in the tree of least penalised deviance."""
    levels = [[sizes, squares, inside]]
    while levels[-1][0].size > 1:
        levels.append([_merged(sums) for sums in levels[-1]])
    costs = [n * np.log(power / n) + _SPLIT_COST for n, power, _ in levels]
    whole = [np.ones(sizes.shape, bool)]
    for level in range(1, len(levels)):
        apart = _merged(costs[level - 1])
        whole.append(costs[level] <= apart)
        costs[level] = np.minimum(costs[level], apart)
    leaves, decided = levels[-1], whole[-1]
    for sums, leaf in zip(levels[-2::-1], whole[-2::-1], strict=True):
        decided = _split(decided, leaf.shape)
        leaves = [np.where(decided, _split(a, leaf.shape), b) for a, b in zip(leaves, sums, strict=True)]
        decided = decided | leaf
    return leaves


class AdaptiveShrinkage:
    """A `Shrinkage` for coefficients of `shape`, whose first `lead` axes count separate problems."""

    period = 3

    def __init__(self, shape: tuple[int, ...], lead: int, sampling_rate: float) -> None:
        self._shape, self._lead, self._ceiling = shape, lead, CEILING * sampling_rate
        self._grid = Grid.graded(shape, min(math.prod(shape) * sampling_rate / _DATA_PER_BOX, _MOST_BOXES))
        boxes = self._grid.sizes.shape
        self._row_axes = range(len(shape) - 1)
        self._kinds = self._grid.spread(np.arange(math.prod(boxes[:-1])).reshape(boxes[:-1])).reshape(-1)
        self._threshold, self._slope = np.full(boxes, _HUGE), np.ones(boxes)
        self._onsager = np.zeros((*boxes[:lead], *(1,) * (len(shape) - lead)))
        self._sparse = None if lead else SoftThreshold(None, sampling_rate, fine=False)
        self._is_sparse = False
        self.onsager = self._by_group(self._onsager)

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return self._grid.spread(values, range(self._lead)).reshape(-1)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over each problem's coefficients of a value for each box."""
        axes, sizes = tuple(range(self._lead, len(self._shape))), self._grid.sizes
        return (values * sizes).sum(axes, keepdims=True) / sizes.sum(axes, keepdims=True)

    def _table(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        return values.reshape(-1, values.shape[-1]).astype(dtype)

    def _sums(self, u: np.ndarray) -> list[np.ndarray]:
        rows = (u.reshape(-1, self._shape[-1]), self._kinds)
        parts = over_chunks(clipped_power, rows, self._grid.edges[-1], self._table(self._threshold, u.dtype))
        sums = np.concatenate(parts, axis=1).reshape(2, *self._shape[:-1], -1)
        return [self._grid.sums(each, self._row_axes) for each in sums]

    def fit(self, u: np.ndarray) -> bool:
        for _ in range(2 if self._threshold.flat[0] == _HUGE else 1):
            squares, inside = self._sums(u)
            squares += self._grid.sizes * (1e-24 * squares.sum() / u.size + 1e-200)
            sizes, squares, inside = pooled(self._grid.sizes, squares, inside)
            power = squares / sizes
            self._threshold = _CLIP * np.sqrt(power)
        # Slopes in proportion to these minimise the leave-one-out error; the last factor is James and Stein's.
        passing = np.maximum(inside, 1) / sizes
        shares = passing / power * np.maximum(sizes - 2, 0.5) / sizes
        self._slope = np.minimum(1, self._noise(shares, passing, sizes) * shares)
        self._onsager = np.minimum(self._derivative(self._slope, passing, sizes), self._ceiling)
        self.onsager = self._by_group(self._onsager)
        if self._sparse is not None:
            # A truly sparse spectrum is better served by the LASSO's shrinkage.
            self._sparse.fit(u)
            predicted = self._mean(self._slope**2 * power) / (1 - self._onsager) ** 2
            self._is_sparse = bool(self._sparse.predicted_error[0] < 0.97 * predicted.item())
            if self._is_sparse:
                self.onsager = self._sparse.onsager
        return True

    def _derivative(self, slope: np.ndarray, passing: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The mean derivative. The last term is there because the slopes themselves are fitted to `u`."""
        return 1 - self._mean(slope * passing - 2 * slope * (slope < 1) / sizes)

    def _noise(self, shares: np.ndarray, passing: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The least variance at which the quietest boxes are zeroed and the mean derivative is low enough."""
        axes = tuple(range(self._lead, shares.ndim))
        low, high = (-np.log(end(shares, axes, keepdims=True)) for end in (np.max, np.min))
        high = high + 1e-6
        for _ in range(14):
            slope = np.minimum(1, np.exp(middle := (low + high) / 2) * shares)
            derivative = self._derivative(slope, passing, sizes)
            enough = (self._mean(slope == 1) >= _QUIETEST) & (derivative <= self._ceiling)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.exp(high)

    def propose(self, u: np.ndarray, v: np.ndarray, change: np.ndarray, length: float, large: float) -> Any:
        if self._sparse is not None and self._is_sparse:
            return self._sparse.propose(u, v, change, length, large)
        rows = [*(array.reshape(-1, self._shape[-1]) for array in (u, v, change)), self._kinds]
        tables = (self._table(t, u.dtype) for t in (self._threshold, self._slope / (1 - self._onsager)))
        return sum_chunks(segmented_vamp_change, rows, self._grid.edges[-1], *tables, length, large)
