"""The identity on which everything rests: ``estimate = T(f + e / p)``.

``f`` predicts each sample without having seen it, ``e`` is its error at the observed samples and 0 elsewhere, and
``p`` is a sample's chance of being observed. A sample is observed with chance ``p``, and then its error counts
``1 / p`` times, so on average ``f + e / p`` is the sample itself, however poor ``f`` is.
"""

from typing import NamedTuple

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_copy, aligned_empty
from adatap.runtime.threads import sum_chunks
from adatap.sampling.design import Design
from adatap.transforms.base import Transform


class Estimate(NamedTuple):
    """``T(f + e / p)``, the residuals ``e``, and their mean square over the observed samples."""

    coefficients: np.ndarray
    residuals: np.ndarray
    loo_error: float


@kernel
def add_weighted_errors(
    values: np.ndarray, used: np.ndarray, out: np.ndarray, residuals: np.ndarray, weights: np.ndarray
) -> float:
    """``residuals = values - out`` where `used`, and ``out += weights * residuals``. Returns their sum of squares.

    A single weight serves for all samples.
    """
    squares = weights.dtype.type(0)
    for i in range(out.size):
        residuals[i] = residual = (values[i] - out[i]) * used[i]
        out[i] += residual * (weights[i] if weights.size > 1 else weights[0])
        squares += (residual * residual.conjugate()).real
    return squares


def unbiased_estimate(
    values: np.ndarray, predictions: np.ndarray, design: Design, transform: Transform, out: np.ndarray | None = None
) -> Estimate:
    """The identity, for one channel in the working layout. `out` may be `predictions` itself."""
    if out is None:
        out = aligned_copy(predictions)
    elif out is not predictions:
        out[...] = predictions
    residuals = aligned_empty(values.shape, values.dtype)
    flat = [array.reshape(-1) for array in (values, design.used.view(np.uint8), out, residuals)]
    weights = np.reciprocal(design.chance, dtype=values.real.dtype)
    if np.ndim(weights):
        squares = sum_chunks(add_weighted_errors, (*flat, np.broadcast_to(weights, values.shape).flatten()))
    else:
        squares = sum_chunks(add_weighted_errors, flat, weights.reshape(1))
    return Estimate(transform.analyse(out, out), residuals, float(squares) / design.count)
