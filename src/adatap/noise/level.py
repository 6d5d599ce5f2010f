"""The noise level of an image, from the quietest part of its spectrum.

With orthonormal rows, noise cannot be told from a white part of the signal. So this is an upper bound: fine
texture counts as noise, and the intervals err on the wide side.
"""

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks
from adatap.transforms.bands import Grid

_SMALLEST_BAND, _MOST_BANDS = 256, 16


@kernel
def segment_sums(estimate: np.ndarray, variance: np.ndarray, sums: np.ndarray, edges: np.ndarray) -> None:
    """The sums of ``estimate^2`` and of `variance` over each segment of each row."""
    for r in range(len(estimate)):
        for s in range(len(edges) - 1):
            values, variances = estimate[r, edges[s] : edges[s + 1]], variance[r, edges[s] : edges[s + 1]]
            power, expected = 0.0, 0.0
            for i in range(values.size):
                power += values[i] * values[i]
                expected += variances[i]
            sums[r, s, 0], sums[r, s, 1] = power, expected


def noise_variance(estimate: np.ndarray, sampling_variance: np.ndarray) -> float:
    """The mean of ``estimate^2 - sampling_variance`` over the bands where it is lowest.

    The very lowest band would be low by luck, so those that chance cannot tell from it are averaged with it.
    """
    grid = Grid.graded(estimate.shape, min(estimate.size / _SMALLEST_BAND, _MOST_BANDS), power=1)
    rows = [array.reshape(-1, estimate.shape[-1]) for array in (estimate, sampling_variance)]
    sums = np.empty((len(rows[0]), grid.sizes.shape[-1], 2))
    over_chunks(segment_sums, (*rows, sums), grid.edges[-1])
    sizes = grid.sizes.reshape(-1)
    totals = grid.sums(sums.reshape(*estimate.shape[:-1], -1, 2), range(estimate.ndim - 1))
    power, expected = totals.reshape(-1, 2).T / sizes
    excess = power - expected
    lowest = excess.argmin()
    alike = excess <= excess[lowest] + 3 * power[lowest] * np.sqrt(4 / sizes)
    return max(float(np.average(excess[alike], weights=sizes[alike])), 0.0)
