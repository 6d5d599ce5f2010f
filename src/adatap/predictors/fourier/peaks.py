"""The reconstruction for NMR: iterative thresholding of each column's spectrum, on a grid twice as fine.

    x <- shrink(z + F M (y - F^H z))          z <- x + momentum * (x - previous x)

The finer grid lets a line decay and fall between two points. A column's threshold falls from its highest peak to the
level of what is left unexplained, so columns do not affect each other.

Thresholding converges slowly where a column has several peaks of unequal height. So the power spectrum of its answer is
then taken as the signal's covariance, and the missing increments are predicted from the measured ones by kriging.
"""

import numpy as np
import scipy.fft

from adatap.predictors.base import FitReport
from adatap.predictors.fourier.holdout import with_measured
from adatap.runtime.jit import kernel
from adatap.runtime.threads import parallel_map

_STEPS = 22
#: The threshold is at least this many times the root mean square of the residual's spectrum.
_NOISE_MULTIPLE = 2.3
#: Until then it falls by this factor at each step.
_FALL = 0.8
#: Kriging costs the cube of the number of increments, and gains little where there are more than this.
_MOST_KRIGED = 160
#: This share of the mean power is added everywhere, so that the covariance can be inverted in single precision.
_FLOOR = 1e-4
_SAMPLES_PER_TASK = 1 << 15


@kernel
def threshold_step(
    gradient: np.ndarray, out: np.ndarray, ahead: np.ndarray, least: np.ndarray, multiple: float, momentum: float
) -> None:
    """One step for each row: `out` is x and `ahead` is z. The shrinkage is the garrote, which spares high peaks.

    The squared threshold is `multiple` times the mean square of the `gradient`, or `least` if that is more.
    """
    for row in range(len(out)):
        g, x, z = gradient[row], out[row], ahead[row]
        power = np.float32(0)
        for i in range(g.size):
            power += g[i].real * g[i].real + g[i].imag * g[i].imag
        level, push = np.float32(max(least[row], multiple * power / g.size)), np.float32(momentum)
        for i in range(g.size):
            re, im = z[i].real + g[i].real, z[i].imag + g[i].imag
            gain = max(np.float32(1) - level / (re * re + im * im + np.float32(1e-30)), np.float32(0))
            re, im = gain * re, gain * im
            z[i] = complex(re + push * (re - x[i].real), im + push * (im - x[i].imag))
            x[i] = complex(re, im)


class SparseSpectrum:
    """A `Reconstruction` of `values`, of shape ``(columns, time, 1)``."""

    report = FitReport(shrinkage="peaks", solver="fista", iterations=_STEPS)

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        self._size = scipy.fft.next_fast_len(2 * values.shape[1])

    def outline(self, shown: np.ndarray) -> None:
        return None

    def complete(self, shown: np.ndarray, outline: None) -> np.ndarray:
        rows, step = self._values[..., 0], max(_SAMPLES_PER_TASK // self._size, 1)
        parts = parallel_map(
            lambda i: self._fit(rows[i * step : (i + 1) * step], shown.reshape(-1)), -(-len(rows) // step)
        )
        return np.concatenate(parts)[..., None]

    def best(self, shown: np.ndarray, noise_variance: float) -> np.ndarray:
        return with_measured(self.complete(shown, None), self._values, shown, noise_variance)

    def _fit(self, rows: np.ndarray, shown: np.ndarray) -> np.ndarray:
        length, at = shown.size, np.flatnonzero(shown)
        scales = np.abs(rows[:, at]).max(1, keepdims=True, initial=0)
        measured = np.divide(rows[:, at], scales, out=np.zeros_like(rows[:, at]), where=scales > 0).astype(np.complex64)
        spectrum, ahead, misfit = np.zeros((3, len(rows), self._size), np.complex64)
        for step in range(_STEPS):
            misfit[:, at] = measured - scipy.fft.ifft(ahead, norm="ortho")[:, at]
            gradient = scipy.fft.fft(misfit, norm="ortho")
            if step == 0:
                least = np.square(np.abs(gradient).max(1))
            least *= _FALL**2
            threshold_step(gradient, spectrum, ahead, least, _NOISE_MULTIPLE**2, step / (step + 3))
        fitted = scipy.fft.ifft(spectrum, norm="ortho")[:, :length]
        if 0 < at.size <= _MOST_KRIGED:
            completed = fitted.copy()
            completed[:, at] = measured
            fitted = np.where(shown, fitted, _kriged(completed, at, self._size))
        return fitted * scales


def _kriged(rows: np.ndarray, at: np.ndarray, size: int) -> np.ndarray:
    """The best linear prediction of each row from its entries `at`, if its own power spectrum were the true one."""
    power = np.square(np.abs(scipy.fft.fft(rows, size)))
    power += _FLOOR * power.mean(1, keepdims=True) + 1e-20
    covariances = scipy.fft.ifft(power)[:, np.subtract.outer(at, at) % size]
    weights = np.zeros_like(rows)
    weights[:, at] = np.linalg.solve(covariances, rows[:, at, None])[..., 0]
    return scipy.fft.ifft(power * scipy.fft.fft(weights, size))[:, : rows.shape[1]]
