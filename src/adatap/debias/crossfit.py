"""Cross-fitting: a prediction of every sample that never saw it, and the correlation between their errors.

The samples fall into eight folds, and each fold is predicted by a fit without it. The folds are cosets of a lattice,
so a hidden pixel keeps its near neighbours and is predicted nearly as well as if it alone were left out.

Two samples' errors are correlated because each helps to predict the other. To measure that, the folds are taken in
pairs ``a`` and ``b``, and a fit without both comes first. Let ``D_a`` be the change that adding fold b makes to the
predictions at fold a's observed samples, times ``(1 - p) / p``. The covariance of what the two folds add to a
coefficient is then the expectation of ``T(D_a) T(D_b)``.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from adatap.predictors.base import Fit
from adatap.runtime.memory import aligned_empty
from adatap.sampling.design import Design
from adatap.sampling.samples import Samples
from adatap.transforms.bands import Grid
from adatap.transforms.base import Transform

#: Each pair of folds, and how many ordered pairs of folds lie as far apart. Between them they have every offset.
_PAIRS = (((0, 4), 8), ((1, 2), 16), ((5, 7), 16), ((3, 6), 16))
_STRIDES, _TILE = (1, 3, 2), 16
#: With a whole fold hidden, each remaining pixel matters more than it does among all the data, so the covariance
#: comes out too large, by this share of the fraction missing. Set by simulation.
_OVERSTATEMENT = 1 / 6


class HeldOut(NamedTuple):
    """The `predictions`, and for each channel a noisy unbiased estimate of what correlation adds to each variance."""

    predictions: np.ndarray
    covariances: list[np.ndarray | None]


def folds(shape: tuple[int, ...], seed: int) -> np.ndarray:
    """Each pixel's fold, from 0 to 7. In 2-D, pixels of one fold are sqrt(8) or more apart.

    The lattice shifts at random from tile to tile. A periodic gap would alias strong frequencies into sharp peaks,
    which a predictor may take for signal.
    """
    generator = np.random.default_rng(seed)
    along = [(np.arange(n) * _STRIDES[depth % 3] % 8).astype(np.uint8) for depth, n in enumerate(reversed(shape))]
    tiles = Grid([np.append(np.arange(0, n, _TILE), n) for n in shape])
    fold = tiles.spread(generator.integers(8, size=tiles.sizes.shape, dtype=np.uint8))
    fold += reduce(np.add.outer, reversed(along))
    return fold & 7


def cross_fit(fit: Fit, samples: Samples, transform: Transform, *, calibrate: bool, seed: int) -> HeldOut:
    """Predict each fold from the others: eight predictions, and four more for the covariances if `calibrate`."""
    drawn_shape = tuple(n for n in fit.hidden_shape if n > 1) or (1,)
    fold = folds(drawn_shape, seed).reshape(fit.hidden_shape)
    held = HeldOut(aligned_empty(samples.values.shape, samples.values.dtype), [None] * len(samples.designs))

    def hold_out(a: int, b: int, like_pairs: int) -> None:
        refit = fit.refit((fold != a) & (fold != b))
        without_a, without_b = refit.predict_with(fold != a), refit.predict_with(fold != b)
        np.copyto(held.predictions, without_a, where=fold == a)
        np.copyto(held.predictions, without_b, where=fold == b)
        if not calibrate:
            return
        without_both = refit.predict()
        without_a -= without_both
        without_b -= without_both
        for c, design in enumerate(samples.designs):
            product = _share_of_fold(without_a[c], fold == a, design, transform, out=without_a[c])
            product *= _share_of_fold(without_b[c], fold == b, design, transform, out=without_b[c]).conj()
            product *= like_pairs * _correction(design)
            total = held.covariances[c]
            held.covariances[c] = product.real if total is None else np.add(total, product.real, out=total)

    for pair, like_pairs in _PAIRS:
        hold_out(*pair, like_pairs)
    return held


def _share_of_fold(
    change: np.ndarray, in_fold: np.ndarray, design: Design, transform: Transform, out: np.ndarray
) -> np.ndarray:
    """``T(D)``, for a `change` in the predictions."""
    np.multiply(change, in_fold & design.used, out=out)
    out *= (1 - design.chance) / design.chance
    return transform.analyse(out, out)


def _correction(design: Design) -> float:
    # Along a single axis the pixels of a fold lie too far apart to overstate anything.
    return 1 - _OVERSTATEMENT * (1 - design.rate) if len(design.layout.axes) > 1 else 1.0
