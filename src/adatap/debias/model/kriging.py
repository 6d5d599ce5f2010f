"""The best linear fill of the missing pixels, for a picture whose DCT coefficients have known variances.

With that spectrum ``S`` the picture has the precision ``P = IDCT S^-1 DCT``. The fill makes ``P c`` zero at the missing
pixels, and conjugate gradients find it from products with ``P`` alone.
"""

import math
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_cdt

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.transforms.dct import dct, idct

_FIRST_DEPTH, _DEPTH_RATIO = 4, 4


@kernel
def scatter(values: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = 0; out[index] = values``."""
    for i in range(out.size):
        out[i] = 0
    for i in range(index.size):
        out[index[i]] = values[i]


@kernel
def take(values: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = values[index]``."""
    for i in range(index.size):
        out[i] = values[index[i]]


@kernel
def inner(first: np.ndarray, second: np.ndarray) -> float:
    """The sum of products, in float64."""
    total = 0.0
    for i in range(first.size):
        total += np.float64(first[i]) * np.float64(second[i])
    return total


class Gaps:
    """Where the missing pixels are. `index` lists them in the flattened image."""

    def __init__(self, observed: np.ndarray) -> None:
        self.observed, self.shape = observed, observed.shape
        self.index = np.flatnonzero(~observed).astype(np.uint32 if observed.size < 1 << 32 else np.uint64)
        self.count = len(self.index)
        self.rate = 1 - self.count / observed.size

    @cached_property
    def depth(self) -> np.ndarray:
        """How many steps each missing pixel lies from an observed one."""
        return self.of(distance_transform_cdt(~self.observed, "taxicab").astype(np.float32))

    @cached_property
    def deepest(self) -> float:
        return float(self.depth.max(initial=0))

    def of(self, image: np.ndarray) -> np.ndarray:
        """The values of `image` at the missing pixels."""
        values = np.empty(self.count, image.dtype)
        take(image.reshape(-1), self.index, values)
        return values

    def added(self, image: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A copy of `image` with `values` added at the missing pixels."""
        out = aligned_empty(self.shape, image.dtype)
        scatter(values, self.index, out.reshape(-1))
        return np.add(out, image, out=out)


class Kriging:
    """Fills `gaps` in float32 pictures whose coefficients have the variances `spectrum`.

    The preconditioner is a sum of covariances, one for each scale of gap. Each leaves out the waves that are too long
    to fit in such a gap, and acts only on pixels that lie deep enough.
    """

    def __init__(self, gaps: Gaps, spectrum: np.ndarray) -> None:
        self.gaps, self._precision = gaps, 1 / spectrum
        self._scales: list[tuple[np.ndarray | None, np.ndarray]] = []
        if not gaps.count:
            return
        work, reached = aligned_empty(gaps.shape, np.float32), np.float32(0)
        depth, least = _FIRST_DEPTH, math.inf
        while True:
            bump = np.minimum(gaps.depth / np.float32(depth), 1) ** np.float32(1.5)
            least = min(least, inner(bump, self._filtered(bump, self._precision, work)) / inner(bump, bump))
            covariance = 1 / (self._precision + np.float32(least))
            self._scales.append((bump if self._scales else None, covariance - reached))
            if gaps.deepest < 2 * depth:
                return
            depth, reached = depth * _DEPTH_RATIO, covariance

    def _filtered(self, values: np.ndarray, response: np.ndarray, work: np.ndarray) -> np.ndarray:
        scatter(values, self.gaps.index, work.reshape(-1))
        np.multiply(dct(work, work), response, out=work)
        return self.gaps.of(idct(work, work))

    def _preconditioned(self, residual: np.ndarray, work: np.ndarray) -> np.ndarray:
        total = self._filtered(residual, self._scales[0][1], work)
        for window, covariance in self._scales[1:]:
            total += window * self._filtered(window * residual, covariance, work)
        return total

    def correction(self, picture: np.ndarray, tolerance: float, most: int) -> tuple[np.ndarray, int]:
        """What to add at the missing pixels of `picture` to make them the best fill, and the steps that it took.

        It stops after `most` steps, or once a step is `tolerance` times the size of their sum.
        """
        total = np.zeros(self.gaps.count, np.float32)
        if not self.gaps.count:
            return total, 0
        work = dct(picture)
        residual = -self.gaps.of(idct(np.multiply(work, self._precision, out=work), work))
        direction, previous = np.zeros_like(total), math.inf
        for step in range(most):
            update = self._preconditioned(residual, work)
            if not (size := inner(residual, update)) > 0:
                return total, step
            direction *= np.float32(size / previous)
            direction += update
            product = self._filtered(direction, self._precision, work)
            if not (curvature := inner(direction, product)) > 0:
                return total, step
            length, previous = size / curvature, size
            total += np.float32(length) * direction
            residual -= np.float32(length) * product
            if length**2 * inner(direction, direction) <= tolerance**2 * inner(total, total):
                return total, step + 1
        return total, most

    def filled(self, picture: np.ndarray, tolerance: float, most: int) -> np.ndarray:
        """`picture` with its `correction`."""
        return self.gaps.added(picture, self.correction(picture, tolerance, most)[0])
