"""The identity on which everything rests: ``estimate = T(f + e / p)``.

``f`` predicts each sample without having seen it, ``e`` is its error at the observed samples and 0 elsewhere, and
``p`` is a sample's chance of being observed. A sample is observed with chance ``p``, and then its error counts
``1 / p`` times, so on average ``f + e / p`` is the sample itself, however poor ``f`` is.
"""

from typing import NamedTuple

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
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


def unbiased_estimates(
    values: np.ndarray, out: np.ndarray, design: Design, transform: Transform
) -> tuple[np.ndarray, np.ndarray, list[float]]:
    """The parts of each `Estimate`, for a stack of channels that share a `design`. `out` holds their predictions."""
    residuals = aligned_empty(values.shape, values.dtype)
    used, weights = design.used.view(np.uint8), np.reciprocal(design.chance, dtype=values.real.dtype)
    # One weight for each sample is cut into chunks with the samples. A single one goes to every chunk.
    each, single = (
        ([np.broadcast_to(weights, used.shape).flatten()], []) if weights.ndim else ([], [weights.reshape(1)])
    )
    loo_errors = []
    for c in range(len(values)):
        flat = [array.reshape(-1) for array in (values[c], used, out[c], residuals[c])]
        loo_errors.append(float(sum_chunks(add_weighted_errors, flat + each, *single)) / design.count)
    return transform.analyse(out, out), residuals, loo_errors
