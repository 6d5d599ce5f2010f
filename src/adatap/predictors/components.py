"""Combinations of channels that can be predicted one by one, and lose little by it.

They are the principal components of the channels' detail, after each channel is divided by its noise level. For a
photograph they come close to brightness and two colour differences; for a spectrum image they span the few spectra
that it mixes. Unrelated channels stay apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: At most about this many observed samples are looked at, in runs of neighbours.
_MOST_SAMPLES, _RUN = 1 << 16, 256
#: Detail is the difference between observed samples so many places apart. Whole pictures are alike by chance.
_DETAIL = 4
#: In rows as short as this, the end of one is near the start of the next.
_SHORT_ROW = 32
#: No channel's noise variance is taken to be less than this share of half its neighbours' squared difference.
_LEAST_NOISE = 0.02
#: Up to this many channels keep all their components. Of more, only those are kept in which neighbours are alike: the
#: sum of the squared z-scores of `_DETAIL` correlations must exceed what noise reaches once in 10,000 times.
_FEW_CHANNELS, _ALIKE = 4, 23.5
#: A variance below this share of the largest is rounding, as when two channels are the same.
_ROUNDING = 1e-12


class Components(NamedTuple):
    """``components = unmix @ channels``, and ``mix @ components`` is the channels less what is white in space."""

    unmix: np.ndarray
    mix: np.ndarray
    #: The number of equally weighty samples on which they rest.
    support: float


class _Neighbours:
    """Some of the samples that are `used`, at the flat `places`, in the order of their rows."""

    def __init__(self, used: np.ndarray) -> None:
        places = np.flatnonzero(used)
        self.step = max(-(-len(places) // _MOST_SAMPLES), 1)
        ranks = np.add.outer(np.arange(0, len(places), _RUN * self.step), np.arange(_RUN)).reshape(-1)
        self._ranks = ranks[ranks < len(places)]
        self.places = places[self._ranks]
        self._rows = self.places // (used.shape[-1] if used.shape[-1] > _SHORT_ROW else used.size)

    def pairs(self, series: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """The columns of `series` that are `lag` places apart in one row."""
        ranks, rows = self._ranks, self._rows
        first = np.flatnonzero((ranks[lag:] - ranks[:-lag] == lag) & (rows[lag:] == rows[:-lag]))
        return series.take(first, axis=1), series.take(first + lag, axis=1)

    def differences(self, series: np.ndarray, lag: int) -> np.ndarray:
        first, second = self.pairs(series, lag)
        return np.subtract(first, second, out=first)


def find_components(values: np.ndarray, used: np.ndarray, noise_stds: Sequence[float] | None) -> Components:
    """The components of a stack of centred channels, from the samples that are `used` and no others."""
    neighbours = _Neighbours(used)
    samples = values.reshape(len(values), -1).take(neighbours.places, axis=1).astype(np.float64)
    steps = np.square(neighbours.differences(samples, 1))
    sizes = _noise_levels(samples, steps, neighbours, noise_stds)
    weights = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    samples *= weights[:, None]
    axes = _principal_axes(samples)
    if not axes.size:  # Every channel is constant, as far as can be seen.
        return Components(np.zeros((1, len(values))), np.zeros((len(values), 1)), np.inf)
    scores = axes.T @ samples
    if len(values) > _FEW_CHANNELS:
        alike = _likeness(scores, neighbours) > _ALIKE
        alike[0] = True
        axes, scores = axes[:, alike], scores[alike]
    detail = neighbours.differences(scores, _DETAIL)
    axes = axes @ np.linalg.eigh(detail @ detail.T)[1][:, ::-1]
    # Counted as in `sampling_variance`, where Gaussian terms count a third each.
    power = np.square(weights) @ steps
    support = min(3 * power.sum() ** 2 / np.square(power).sum(), len(power)) if power.any() else 0
    return Components(axes.T * weights, sizes[:, None] * axes, support * neighbours.step)


def _noise_levels(
    samples: np.ndarray, steps: np.ndarray, neighbours: _Neighbours, given: Sequence[float] | None
) -> np.ndarray:
    """Each channel's level as `given`, or else roughly: what the variogram of its `samples` extrapolates to at 0."""
    near = _mean(steps) / 2
    if given is None:
        far = _mean(np.square(neighbours.differences(samples, 2))) / 2
        # Too low a level does more harm than too high a one, so its standard error is added.
        variances = np.minimum(2 * near - far + np.sqrt(_mean(np.square(steps)) / max(steps.shape[1], 1)) / 2, near)
    else:
        variances = np.square(given)
    return np.sqrt(np.maximum(variances, _LEAST_NOISE * near) + 1e-8 * _mean(np.square(samples)))


def _mean(rows: np.ndarray) -> np.ndarray:
    return rows.sum(1) / max(rows.shape[1], 1)


def _principal_axes(samples: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the samples, the strongest first."""
    wide = len(samples) <= samples.shape[1]
    powers, vectors = np.linalg.eigh(samples @ samples.T if wide else samples.T @ samples)
    kept = np.flatnonzero(powers > _ROUNDING * powers.max(initial=0))[::-1]
    return vectors[:, kept] if wide else samples @ (vectors[:, kept] / np.sqrt(powers[kept]))


def _likeness(scores: np.ndarray, neighbours: _Neighbours) -> np.ndarray:
    """For each row, the sum of the squared z-scores of its correlations between near neighbours."""
    products = (np.multiply(*neighbours.pairs(scores, lag)) for lag in range(1, _DETAIL + 1))
    return np.sum([each.sum(1) ** 2 / (np.square(each).sum(1) + 1e-300) for each in products], axis=0)
