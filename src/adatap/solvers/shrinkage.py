"""The shrinkage that plugs into VAMP, and the LASSO's: the soft threshold."""

import math
from typing import Any, Protocol

import numpy as np

from adatap.runtime.threads import sum_chunks
from adatap.solvers.kernels import segmented_vamp_change, soft_threshold_in_place, vamp_change

#: A fitted shrinkage keeps its mean derivative below this share of the sampling rate. At 1 the fit
#: interpolates the data, and leaves no residuals to measure its error by.
CEILING = 0.9
#: The same limit when `lam` is given, which only keeps the threshold finite.
_FULLEST = 0.99
#: How many coefficients a rough threshold is taken from, and how many the best one.
_ROUGH_SAMPLE, _FINE_SAMPLE = 1 << 13, 1 << 18


class Shrinkage(Protocol):
    """An elementwise map ``x = u - slope * clip(u, threshold)``, whose parameters are fitted to `u`.

    The coefficients may fall into equal groups, stored one after another, that are separate problems.
    """

    #: How many iterations pass between fits.
    period: int
    #: The mean derivative that the iteration assumes (rho), for each group.
    onsager: np.ndarray

    def fit(self, u: np.ndarray) -> bool:
        """Choose the parameters and `onsager`. False if they are a stage on the way, not to be kept."""

    def propose(self, u: np.ndarray, out_v: np.ndarray, out_change: np.ndarray, length: float, large: float, /) -> Any:
        """Do `kernels.vamp_change` for ``(x - onsager * u) / (1 - onsager)``."""


class SoftThreshold:
    """The soft threshold that solves for `lam`, or with None the one of least leave-one-out error.

    The threshold comes from a sample of `u`. That costs no accuracy: VAMP's fixed point solves the LASSO at
    ``lam = threshold * (g - onsager) / (1 - onsager)`` for any `onsager`, true fraction of non-zeros or not.
    The best threshold is taken from a larger sample once the error has stopped falling fast, unless not `fine`.
    A complex `u` keeps its phase, and loses the threshold from its magnitude.
    """

    period = 1

    def __init__(self, lam: float | None, sampling_rate: float, *, groups: int = 1, fine: bool = True) -> None:
        self._fine = fine
        self._target = None if lam is None else np.full(groups, lam)
        self._rate = sampling_rate
        self.onsager, self.threshold = np.zeros((2, groups))
        #: What the leave-one-out error would be after this shrinkage, up to a constant factor.
        self.predicted_error = np.full(groups, np.inf)

    @property
    def lam(self) -> np.ndarray:
        return self.threshold * self._response(self.onsager) if self._target is None else self._target

    def _response(self, active: np.ndarray) -> np.ndarray:
        return (self._rate - active) / (1 - active)

    def fit(self, u: np.ndarray) -> bool:
        rows = u.reshape(len(self.onsager), -1)
        sample, entries = self._sorted_sample(rows, _ROUGH_SAMPLE)
        if self._target is None:
            if self._tune(sample, entries, u.dtype) < 0.9:
                return False
            if sample.shape[1] < rows.shape[1] and self._fine:
                self._tune(*self._sorted_sample(rows, _FINE_SAMPLE), u.dtype)
            return True
        derivative = _mean_derivatives(sample, entries, u.dtype)
        possible = derivative < _FULLEST * self._rate
        count = np.count_nonzero(
            possible & (sample[:, entries] * self._response(derivative) > self._target[:, None]), 1
        )
        onsager = derivative[np.arange(len(count)), np.minimum(count, possible.sum(axis=1) - 1)]
        # With nearly as many non-zeros as measurements, each step changes the fit very little. So use the best
        # threshold while that still lowers the error: `lam` may need fewer non-zeros once the error is smaller.
        if len(onsager) == 1 and onsager[0] > CEILING * self._rate and self._tune(sample, entries, u.dtype) < 0.9:
            return False
        self.onsager, self.threshold = onsager, self._target / self._response(onsager)
        return True

    def _sorted_sample(self, rows: np.ndarray, wanted: int) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes, descending, and the entries to try as the threshold. At entry j, j of them are active."""
        stride = max(1, rows.shape[1] // wanted)
        while math.gcd(stride, rows.shape[1]) > 1:  # The sample must not line up with an image's columns.
            stride += 1
        sample = np.abs(rows[:, ::stride])
        sample.sort()
        size = sample.shape[1]
        most = _FULLEST * min(2 * self._rate if np.iscomplexobj(rows) else self._rate, 1)
        return sample[:, ::-1], np.arange(0, math.ceil(most * size), max(1, size // _ROUGH_SAMPLE))

    def _tune(self, sample: np.ndarray, entries: np.ndarray, dtype: np.dtype) -> float:
        """Minimise ``mean(min(|u|^2, t^2)) / (1 - rho)^2``. Returns the minimum as a share of the one before."""
        before = float(self.predicted_error.sum())
        size, groups = sample.shape[1], np.arange(len(sample))
        derivative = _mean_derivatives(sample, entries, dtype)
        squares = np.add.reduceat(np.square(sample, dtype=np.float64), entries, axis=1)
        below = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1] / size
        errors = (below + entries / size * np.square(sample[:, entries], dtype=np.float64)) / (1 - derivative) ** 2
        errors[derivative > CEILING * self._rate] = np.inf
        lowest = errors.argmin(axis=1)
        best, self.onsager, self.predicted_error = entries[lowest], derivative[groups, lowest], errors[groups, lowest]
        # Halfway to the next larger entry, so that rounding cannot decide whether one is active.
        above = np.where(best > 0, sample[groups, best - 1], 1.1 * sample[:, 0])
        self.threshold = np.add(sample[groups, best], above, dtype=np.float64) / 2
        return float(self.predicted_error.sum()) / before if before else 1.0

    def _thresholds(self, dtype: np.dtype) -> np.ndarray:
        return np.minimum(self.threshold, np.finfo(dtype).max).astype(np.finfo(dtype).dtype)

    def propose(self, u: np.ndarray, out_v: np.ndarray, out_change: np.ndarray, length: float, large: float) -> Any:
        thresholds, gains = self._thresholds(u.dtype), (1 / (1 - self.onsager)).astype(u.real.dtype)
        if (groups := len(gains)) == 1:
            return sum_chunks(vamp_change, (u, out_v, out_change), thresholds[0], gains[0], length, large)
        rows = [*(array.reshape(groups, -1) for array in (u, out_v, out_change)), np.arange(groups)]
        edges = np.array([0, u.size // groups])
        return sum_chunks(segmented_vamp_change, rows, edges, thresholds[:, None], gains[:, None], length, large)

    def apply(self, u: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Threshold `u` into `out`, which may be `u`. Returns each group's true fraction of non-zeros."""
        groups = len(self.threshold)
        if out is not u:
            out[...] = u
        rows = zip(out.reshape(groups, -1), self._thresholds(u.dtype), strict=True)
        return np.array([sum_chunks(soft_threshold_in_place, (row,), t) / row.size for row, t in rows])


def _mean_derivatives(sample: np.ndarray, entries: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The soft threshold's mean derivative on each row of descending magnitudes, at each of its `entries`.

    For real numbers that is the fraction above the threshold. For complex ones see `tap.complex_freedom`.
    """
    counts = np.broadcast_to(entries, (len(sample), len(entries)))
    if dtype.kind == "c":
        inverses = 1 / np.maximum(sample[:, : entries[-1] + 1], 1e-300, dtype=np.float64)
        counts = counts - sample[:, entries] * (np.cumsum(inverses, axis=1) - inverses)[:, entries] / 2
    return counts / sample.shape[1]
