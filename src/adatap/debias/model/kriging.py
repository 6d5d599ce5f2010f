"""The best linear fill of the missing pixels, for a picture whose DCT coefficients have known variances.

With that spectrum ``S`` the picture has the precision ``P = IDCT S^-1 DCT``. The best fill ``c`` makes ``P c`` zero at
the missing pixels, and conjugate gradients find it from products with ``P`` alone.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from adatap.debias.model.gaps import Gaps
from adatap.runtime.jit import kernel
from adatap.transforms.dct import dct, idct

#: A simulated picture's fill need only give the size of its error. The real picture's is taken further.
LOOSE, TIGHT = 0.06, 0.005
MOST_STEPS = 150
_SHALLOWEST = 2
#: In a sparse scan a smooth bump spans observed pixels, and is far stiffer than it looks. This share of that counts.
_CUT = 0.03
_SAMPLES_PER_DEPTH = 3  # A scale's grid has this many samples between the rim of a gap and that scale's depth.


@kernel
def inner(first: np.ndarray, second: np.ndarray) -> float:
    """The sum of products, in float64."""
    total = 0.0
    for i in range(first.size):
        total += np.float64(first[i]) * np.float64(second[i])
    return total


@kernel
def add_multiple(factor: np.float32, values: np.ndarray, out: np.ndarray) -> None:
    """``out += factor * values``."""
    for i in range(out.size):
        out[i] += factor * values[i]


def corner(shape: Sequence[int], share: float) -> tuple[slice, ...]:
    """At least this `share` of the lowest frequencies along each axis. Their inverse DCT is a smaller picture."""
    return tuple(slice(min(n, max(16, next_fast_len(math.ceil(n * share), real=True)))) for n in shape)


class _Scale(NamedTuple):
    """One term of the preconditioner: ``window IDCT covariance DCT window``, on the grid of a `corner`."""

    corner: tuple[slice, ...]
    window: np.ndarray
    covariance: np.ndarray

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        work = idct(coefficients[self.corner])
        for factor, transform in ((self.window, dct), (self.covariance, idct), (self.window, dct)):
            transform(np.multiply(work, factor, out=work), work)
        return work


class Kriging:
    """Fills `gaps` in float32 pictures whose coefficients have the variances `spectrum`, and whose mean is unknown.

    The preconditioner is a sum of covariances, one for each doubling of the gaps' depth. Each adds the longest waves
    that fit in such a gap, and acts only on pixels that lie deep enough. So a wide hole takes hardly more steps than a
    scratch, and as long waves need few samples, a step takes hardly longer.
    """

    def __init__(self, gaps: Gaps, spectrum: np.ndarray) -> None:
        self.gaps, self._precision = gaps, 1 / spectrum
        self._precision.flat[0] = 0
        self._scales: list[_Scale] = []
        if not gaps.count:
            return
        depth = _SHALLOWEST
        stiffness = _mean_precision(self._bump(0, depth), self._precision)
        self._covariance = 1 / (self._precision + stiffness)
        while gaps.deepest > 1.2 * depth:
            depth *= 2
            low = corner(gaps.shape, min(_SAMPLES_PER_DEPTH / depth, 0.5))
            precision = self._precision[low]
            bump = self._bump(depth / 5, depth)[low] * _taper(precision.shape, gaps.shape)
            own = max(_mean_precision(bump, precision), _CUT * self._cut(bump, low))
            before, stiffness = stiffness, min(stiffness, own)
            window = idct(bump * math.sqrt(bump.size / spectrum.size))
            self._scales.append(_Scale(low, window, 1 / (precision + stiffness) - 1 / (precision + before)))

    def _bump(self, start: float, end: float) -> np.ndarray:
        """The DCT of a picture that rises from 0 to 1 between these depths."""
        bump = self.gaps.image(np.clip((self.gaps.depth.astype(np.float32) - start) / (end - start), 0, 1))
        return dct(bump, bump)

    def _cut(self, bump: np.ndarray, low: tuple[slice, ...]) -> float:
        """The mean precision of the smooth `bump` once the observed pixels are cut out of it."""
        work = np.zeros(self.gaps.shape, np.float32)
        work[low] = bump
        self.gaps.image(self.gaps.of(idct(work, work)), work)
        return _mean_precision(dct(work, work), self._precision)

    def _weighed(self, coefficients: np.ndarray) -> np.ndarray:
        """``P`` times the picture of `coefficients`, at the missing pixels. It uses them as its workspace."""
        return self.gaps.of(idct(np.multiply(coefficients, self._precision, out=coefficients), coefficients))

    def _preconditioned(self, residual: np.ndarray, work: np.ndarray) -> np.ndarray:
        dct(self.gaps.image(residual, work), work)
        parts = [scale.apply(work) for scale in self._scales]
        work *= self._covariance
        for scale, part in zip(self._scales, parts, strict=True):
            work[scale.corner] += part
        return self.gaps.of(idct(work, work))

    def correction(self, coefficients: np.ndarray, tolerance: float = LOOSE) -> tuple[np.ndarray, int]:
        """What to add at the missing pixels of the picture with these `coefficients` to make them the best fill.

        It stops when what is still to come seems to be `tolerance` times the sum so far, and also returns the steps.
        """
        total = np.zeros(self.gaps.count, np.float32)
        if not self.gaps.count:
            return total, 0
        work = coefficients.copy()
        residual, direction, previous = -self._weighed(work), np.zeros_like(total), math.inf
        for step in range(1, MOST_STEPS + 1):
            update = self._preconditioned(residual, work)
            size = inner(residual, update)
            add_multiple(np.float32(size / previous), direction, update)
            direction, previous = update, size
            product = self._weighed(dct(self.gaps.image(direction, work), work))
            curvature = inner(direction, product)
            if not (size > 0 and curvature > 0):  # Nothing but rounding is left.
                break
            length = np.float32(size / curvature)
            add_multiple(length, direction, total)
            add_multiple(-length, product, residual)
            # The longer it has taken to come this far, the more steps of this size are still to come.
            to_come = float(length) * math.sqrt(inner(direction, direction)) * max(1, step / 5)
            # The first steps go to sorting out the scales, and can be small by chance.
            if step >= 2 * len(self._scales) - 1 and to_come <= tolerance * math.sqrt(inner(total, total)):
                break
        return total, step

    def error(self, coefficients: np.ndarray) -> np.ndarray:
        """The DCT of the error that masking and filling would give the picture with these `coefficients`."""
        error = self.gaps.image(self.correction(coefficients)[0])
        return dct(error, error)


def _mean_precision(coefficients: np.ndarray, precision: np.ndarray) -> float:
    power = np.square(coefficients).reshape(-1)
    return max(inner(power, precision.reshape(-1)) / max(float(power.sum(dtype=np.float64)), 1e-30), 1e-20)


def _taper(shape: tuple[int, ...], whole: tuple[int, ...]) -> np.ndarray:
    """Falls smoothly to 0 where a corner of `shape` cuts a spectrum off, so that its picture does not ring."""
    along = [np.cos(np.pi / 2 * np.arange(m) / m) ** (2 if m < n else 0) for m, n in zip(shape, whole, strict=True)]
    return reduce(np.multiply.outer, [each.astype(np.float32) for each in along])
