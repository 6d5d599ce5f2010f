"""The adaptive TAP debiaser of Takahashi and Kabashima, for any rotationally invariant spectrum.

With ``r = y - A x``, the leave-one-out error ``C`` and the noise variance ``s2``::

    estimate = x + A^T r / q            variance = loo_weight * C + noise_weight * s2

`active_fraction` is the paper's rho, the fraction of non-zeros in ``x``; `sampling_rate` is ``g = M / N``.
"""

from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.operators.spectrum import Spectrum

# With every coefficient active the formulas are a limit (least squares), which this is close enough to.
_ALMOST_ALL = 1 - 1e-7


class Response(NamedTuple):
    """The Onsager coefficient `q`, and the weights of the two terms of the variance."""

    q: float
    loo_weight: float
    noise_weight: float

    def variance(self, loo_error: Any, noise_variance: Any) -> Any:
        return self.loo_weight * loo_error + self.noise_weight * noise_variance


def saturated() -> InputError:
    return InputError(
        "The fit has as many non-zeros as there are independent measurements, which leaves nothing to "
        "estimate its error from. Use a larger lam, or lam=None."
    )


def response(spectrum: Spectrum, active_fraction: float, sampling_rate: float) -> Response:
    """The debiaser's three numbers. `active_fraction` must be below ``rank(A) / N``, or both be 1."""
    values, weights = spectrum.values, spectrum.weights
    rho, g = min(active_fraction, _ALMOST_ALL), sampling_rate
    positive = values > 0
    rank = float(weights[positive].sum())
    if not rho < rank:
        raise saturated()
    if np.count_nonzero(positive) == 1 and abs(rank - g) < 1e-12:  # Orthogonal rows of one length.
        value = float(values[positive][0])
        return Response(value * (g - rho) / (1 - rho), (1 - g) / (g * value), 1 / value)

    # The paper's formulas, rewritten in s = -1/z so that nothing cancels as rho goes to 0.
    inverse = 1 / (1 + resolvent_point(spectrum, rho) * values)
    filtered = values * inverse
    mean, inactive, slope = weights @ filtered, weights @ inverse, weights @ (filtered * inverse)
    spread = weights @ (filtered / mean - 1) ** 2
    return Response(
        float(mean / inactive),
        float(spread * (g - rho) ** 2 / (g * slope)),
        float((inactive**2 + spread * (rho**2 - g)) / slope),
    )


def resolvent_point(spectrum: Spectrum, active_fraction: float) -> float:
    """The root ``s`` of ``mean(s e / (1 + s e)) = rho``. That is concave, so Newton's method rises to it."""
    values, weights, rho = spectrum.values, spectrum.weights, min(active_fraction, _ALMOST_ALL)
    s = 0.0
    for _ in range(200):
        inverse = 1 / (1 + s * values)
        step = ((weights @ inverse) - (1 - rho)) / (weights @ (values * inverse**2))
        if not step > 1e-13 * s:
            break
        s += step
    return s


def complex_freedom(magnitudes: np.ndarray, lam: float, spectrum: Spectrum, rows: int, columns: int) -> float:
    """The degrees of freedom of a complex LASSO fit whose non-zeros have these `magnitudes`.

    A non-zero follows the data fully in magnitude, but in phase only by ``|x| / (|x| + t)``, where ``t = lam / q`` is
    the threshold. So it counts as ``1 - t / (2 (|x| + t))``, and ``q`` depends on that count in turn.
    """
    from scipy.optimize import brentq

    def excess(freedom: float) -> float:
        threshold = lam / response(spectrum, freedom / columns, rows / columns).q
        return count - float(np.sum(threshold / (magnitudes + threshold), dtype=np.float64)) / 2 - freedom

    count, rank = len(magnitudes), columns * float(spectrum.weights[spectrum.values > 0].sum())
    most = min(count, (1 - 1e-6) * rank)
    if count / 2 >= most or excess(most) >= 0:
        return count
    return float(brentq(excess, count / 2, most, xtol=1e-3))


def loo_scale(active_fraction: float, sampling_rate: float, onsager: float = 0.0) -> float:
    """What turns the solution's residuals into leave-one-out residuals; infinite for a fit that interpolates.

    With `onsager`, the same for the residuals of VAMP's `v`, which was made with that fraction of non-zeros.
    """
    return (sampling_rate - onsager) / (sampling_rate - active_fraction) if active_fraction < sampling_rate else np.inf


def loo_error(mean_square_residual: float, active_fraction: float, sampling_rate: float) -> float:
    """The leave-one-out prediction error ``C``; infinite for a fit that interpolates."""
    scale = loo_scale(active_fraction, sampling_rate)
    return mean_square_residual * scale**2 if scale < np.inf else np.inf


def risk(variance: Any, active_fraction: Any, mean_square_correction: Any) -> Any:
    """The mean squared error of the shrunk ``x`` (Bayati, Erdogdu and Montanari), which is never below 0.

    `mean_square_correction` is ``mean((estimate - x)^2)``.
    """
    return np.maximum(variance * (2 * active_fraction - 1) + mean_square_correction, 0.0)
