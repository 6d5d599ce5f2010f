"""The noise level, from a LASSO fit on a rotationally invariant design.

Along an eigenvector of ``A A^T`` with eigenvalue ``e``, the residual has the variance
``(s2 + w e) / (1 + s e)^2``: noise is flat, and the signal's error ``w`` grows with ``e``. So ``||r||^2`` and
``||A^T r||^2`` are two linear equations for ``s2`` and ``w``. For independent entries their solution is the
estimator of Bayati, Erdogdu and Montanari. If all ``e`` are equal, the two equations are one.
"""

from typing import NamedTuple

import numpy as np

from adatap.noise.level import noise_variance
from adatap.operators.arrays import real_parts, squared_norm
from adatap.operators.base import Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.spectrum import Spectrum
from adatap.solvers.fit import Solution
from adatap.solvers.tap import resolvent_point, response

#: The least information, in measurements' worth, at which noise is told from signal.
_IDENTIFIABLE = 20
_BULK_SAMPLE = 1 << 16
#: A spectrum decays if its quietest part has less than this share of its mean power.
_DECAYS = 0.5


class NoiseEstimate(NamedTuple):
    """The noise `variance` (None if not identifiable), its standard `error`, and the most that it can be."""

    variance: float | None
    error: float
    ceiling: float


def spectral_noise(spectrum: Spectrum, solution: Solution) -> NoiseEstimate:
    rows, columns = solution.rows, len(solution.gradient)
    positive = spectrum.values > 0
    values, weights = spectrum.values[positive], spectrum.weights[positive] * columns / rows
    values, weights = np.append(values, 0.0), np.append(weights, max(1 - weights.sum(), 0.0))
    s = resolvent_point(spectrum, solution.active / columns)
    damping = (1 + s * values) ** -2
    a0, a1, a2 = (float(weights @ (damping * values**power)) for power in range(3))
    residual, determinant = solution.residual_squares / rows, a0 * a2 - a1**2
    if rows * determinant < _IDENTIFIABLE * a0 * a2:
        return NoiseEstimate(None, np.inf, residual / a0)
    gradient = squared_norm(solution.gradient) / rows
    variance = min(max((a2 * residual - a1 * gradient) / determinant, 0.0), residual / a0)
    power = damping * (variance + values * (residual - a0 * variance) / a1)
    error = np.sqrt(2 / rows * weights @ (power * (a2 - a1 * values) / determinant) ** 2)
    return NoiseEstimate(variance, float(error), residual / a0)


def unidentifiable_noise(operator: Operator, tuned: Solution) -> float:
    """The noise variance where `spectral_noise` has none, from the fit at the best `lam`.

    A picture's spectrum decays, so its noise shows in the quietest bands, and is read there as `infer_image` does.
    A sparse spectrum has no quiet band. It is fitted closely instead, and its noise shows in the residuals.
    """
    if isinstance(operator, MaskedDCT) and not np.iscomplexobj(tuned.gradient):
        rows, columns = operator.shape
        terms = response(operator.spectrum(), tuned.active / columns, rows / columns)
        estimate = (tuned.fit.coef + tuned.gradient / terms.q).astype(tuned.gradient.dtype, copy=False)
        estimate[0] = 0  # The mean level is no part of the decay.
        sampling = terms.variance(tuned.loo_error, 0.0)
        unit = np.sqrt(tuned.loo_error) or 1.0  # Keeps the squares within the range of single precision.
        estimate = estimate.reshape(operator.image_shape) / estimate.dtype.type(unit)
        quietest = noise_variance(estimate, np.full_like(estimate, sampling / unit**2)) * unit**2
        if quietest < min(tuned.loo_error, _DECAYS * (squared_norm(estimate) / columns * unit**2 - sampling)):
            return float(quietest)
    return residual_noise(operator.spectrum(), tuned)


def residual_noise(spectrum: Spectrum, tuned: Solution) -> float:
    """``||r||^2 / (M - k)``, the fall-back. It swings with `lam`, so it is taken only at the tuned one.

    When most rows of an orthogonal transform are kept, it is too small, and is most of the variance too.
    For a complex fit it can be too small at any rate. In both cases the spread of the estimates that lie near 0 sets
    a floor under it.
    """
    noise, columns = tuned.residual_squares / max(tuned.rows - tuned.active, 1), len(tuned.gradient)
    terms = response(spectrum, tuned.active / columns, tuned.rows / columns)
    if not noise or terms.noise_weight <= (0.2 if np.iscomplexobj(tuned.gradient) else 1.2) * terms.loo_weight:
        return noise
    # An image's coefficients are nearest to pure error at one end.
    ends = slice(None, _BULK_SAMPLE), slice(-_BULK_SAMPLE, None)
    guess = terms.variance(tuned.loo_error, noise)
    bulk = min(_bulk_variance(tuned.fit.coef[end] + tuned.gradient[end] / terms.q, guess) for end in ends)
    bulk *= 0.97 - 2 / np.sqrt(min(columns, _BULK_SAMPLE))  # Small coefficients and chance both add to it.
    return float(max(noise, min((bulk - terms.loo_weight * tuned.loo_error) / terms.noise_weight, tuned.loo_error)))


def understated_noise(shown: float, noise_std: float) -> str:
    """The warning for data that have `shown` more noise than the user gave."""
    return (
        f"The data show a noise level of {shown:.3g}, not noise_std={noise_std:.3g}, so the intervals are "
        "too narrow. Check its units, or leave it out."
    )


def _bulk_variance(values: np.ndarray, guess: float) -> float:
    """The variance of the normal distribution that matches `values` within 2.5 of its standard deviations."""
    if np.iscomplexobj(values):
        return 2 * _bulk_variance(real_parts(values), guess / 2)
    squares = np.square(values, dtype=np.float64)
    for _ in range(10):
        if not len(inside := squares[squares <= 2.5**2 * guess]):
            break
        guess = float(inside.mean()) / 0.9113  # The variance of a standard normal cut there.
    return guess
