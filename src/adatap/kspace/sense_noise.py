"""The noise's correlations between coils, from what SENSE leaves unexplained.

The outermost samples also hold signal. Whitening by their covariance makes the noise look weak in just the combinations
of coils that unfolding amplifies, and so the intervals too narrow. The misfit holds no signal. It lacks the noise that
the fit took up, but that share is known.
"""

import numpy as np
import scipy.fft
from scipy.linalg import circulant

from adatap.noise.coils import whitening

#: The fit depends on the covariance, so they are found in turn this often, from about this many columns.
_ROUNDS, _COLUMNS = 3, 24


def misfit_covariance(values: np.ndarray, maps: np.ndarray, shown: np.ndarray, first: np.ndarray) -> np.ndarray:
    """An improvement on the guess `first`, with the same trace. `values` and `maps` are (columns, lines, coils)."""
    step, covariance = max(len(values) // _COLUMNS, 1), first
    folding = circulant(np.fft.ifft(shown))
    for _ in range(_ROUNDS):
        whitener = whitening(covariance)
        columns = zip(values[::step] @ whitener, maps[::step] @ whitener, strict=True)
        try:
            found, expected = np.mean([_misfit(*column, shown, folding) for column in columns], 0)
        except np.linalg.LinAlgError:
            return first  # The coils cannot unfold the lines.
        correction = whitening(expected) @ np.linalg.inv(whitener)
        covariance = correction.T @ found @ correction.conj()
        if not (total := covariance.trace().real) > 0:
            return first
        covariance *= first.trace().real / total
    return covariance


def _misfit(values: np.ndarray, maps: np.ndarray, shown: np.ndarray, folding: np.ndarray) -> list[np.ndarray]:
    """The sums of products between coils of one column's misfit: as found, and as expected of white noise."""
    normal = folding * (maps.conj() @ maps.T)
    inverse = np.linalg.inv(normal + np.diag(normal.diagonal() == 0))
    fit = inverse @ np.sum(maps.conj() * scipy.fft.ifft(values, axis=0, norm="ortho"), 1)
    left = (values - scipy.fft.fft(maps * fit[:, None], axis=0, norm="ortho"))[shown]
    return [left.T @ left.conj(), len(left) * np.eye(maps.shape[1]) - maps.T @ (inverse * folding.T) @ maps.conj()]
