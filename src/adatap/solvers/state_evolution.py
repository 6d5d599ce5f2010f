"""State evolution: what AMP and the LASSO do on a large i.i.d. design, predicted from the signal alone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from adatap.errors import InputError
from adatap.operators.arrays import real_array
from adatap.runtime.arguments import non_negative, positive

_MOST_STEPS = 5000
_MOST_LEVELS = 4096


@dataclass(frozen=True, eq=False)
class StateEvolution:
    """The fixed point of state evolution, which describes the LASSO solution at `lam`.

    Attributes
    ----------
    lam, threshold
        The penalty, and the matching soft threshold in standard errors (Bayati et al.'s alpha).
    stderr
        The standard error of the debiased coefficients (their tau).
    risk, active_fraction
        The solution's mean squared error, and its fraction of non-zeros.
    risks
        The mean squared error after each AMP iteration.
    """

    lam: float
    threshold: float
    stderr: float
    risk: float
    active_fraction: float
    risks: np.ndarray = field(repr=False)


def state_evolution(
    signal: Any,
    sampling_rate: float,
    noise_std: float,
    *,
    lam: float | None = None,
    threshold: float | None = None,
    column_norm: float = 1.0,
) -> StateEvolution:
    """Predict the LASSO's error for a matrix of independent entries, given either `lam` or `threshold`.

    Parameters
    ----------
    signal
        The true coefficients, or a sample from their distribution, zeros included.
    sampling_rate
        M / N.
    noise_std
        The noise level of each measurement.
    lam, threshold
        The penalty, or the soft threshold in standard errors. The result holds both.
    column_norm
        The length of a column of the matrix: ``sqrt(M)`` times an entry's standard deviation.

    Returns
    -------
    prediction
        With ``lam``, ``threshold``, the debiased coefficients' ``stderr``, the solution's ``risk`` and
        ``active_fraction``, and the ``risks`` after each iteration of AMP.

    References
    ----------
    Bayati, Erdogdu and Montanari, "Estimating LASSO risk and noise level".

    Examples
    --------
    >>> signal = [0] * 18 + [1, -1]
    >>> lam = state_evolution(signal, 0.5, 0.2, threshold=1.5).lam
    >>> round(state_evolution(signal, 0.5, 0.2, lam=lam).threshold, 6)
    1.5
    """
    if (lam is None) == (threshold is None):
        raise InputError("Give exactly one of lam and threshold; the result holds the other.")
    levels, weights = _distribution(real_array("signal", signal))
    g, gain = positive("sampling_rate", sampling_rate), positive("column_norm", column_norm) ** 2
    floor = non_negative("noise_std", noise_std) ** 2 / gain
    variance = first = floor + weights @ levels**2 / g
    if first == 0:
        raise InputError("signal and noise_std are both 0, so there is no error to predict.")
    if threshold is not None:
        alpha = positive("threshold", threshold)
        if _soft_threshold(np.zeros(1), np.ones(1), alpha)[0] >= g:
            raise InputError(f"AMP diverges at threshold={alpha:g} for this sampling_rate. Use a larger one.")

    risks = []
    for _ in range(_MOST_STEPS):
        tau = float(np.sqrt(variance))
        if lam is not None:
            alpha = _calibrated(levels / tau, weights, g, positive("lam", lam) / (gain * tau))
        error, active = _soft_threshold(levels / tau, weights, alpha)
        risks.append(error * variance)
        previous, variance = variance, floor + risks[-1] / g
        if abs(variance - previous) <= 1e-11 * variance or variance < 1e-30 * first:
            break
    if active >= g and lam is None:
        raise InputError(f"No positive lam corresponds to threshold={alpha:g}. Use a larger threshold.")
    penalty = gain * alpha * tau * (1 - active / g) if lam is None else float(lam)
    return StateEvolution(penalty, alpha, tau, float(risks[-1]), active, np.array(risks))


def _distribution(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct magnitudes and their weights. Many are pooled into narrow bins that keep their power."""
    if not signal.size:
        raise InputError("signal is empty. Pass the true coefficients, or a sample of them.")
    levels, counts = np.unique(np.abs(signal, dtype=np.float64), return_counts=True)
    if len(levels) > _MOST_LEVELS:
        edges = np.geomspace(levels[1], levels[-1], _MOST_LEVELS)
        starts = np.unique(np.append(0, np.searchsorted(levels, edges[:-1])))
        power, counts = np.add.reduceat(counts * levels**2, starts), np.add.reduceat(counts, starts)
        levels = np.sqrt(power / counts)
    return levels, counts / signal.size


def _soft_threshold(means: np.ndarray, weights: np.ndarray, alpha: float) -> tuple[float, float]:
    """The mean squared error and fraction of non-zeros when N(mean, 1) is soft-thresholded at `alpha`."""
    low, high = -alpha - means, alpha - means
    dead = ndtr(high) - ndtr(low)
    active = ndtr(low) + ndtr(-high)
    tails = (low * np.exp(-(high**2) / 2) - high * np.exp(-(low**2) / 2)) / np.sqrt(2 * np.pi)
    return float(weights @ ((1 + alpha**2) * active + means**2 * dead + tails)), float(weights @ active)


def _calibrated(means: np.ndarray, weights: np.ndarray, g: float, target: float) -> float:
    """The threshold with ``alpha * (1 - active / g) = target``."""

    def excess(alpha: float) -> float:
        return alpha * (1 - _soft_threshold(means, weights, alpha)[1] / g) - target

    high = 2 * target
    while excess(high) <= 0:
        high *= 2
    return float(brentq(excess, 0.0, high, xtol=1e-14))
