"""Cross-fitting: a prediction of every sample that never saw it, and the correlation between their errors.

The samples fall into eight folds, and each fold is predicted by a fit without it. The folds are cosets of a lattice,
so a hidden pixel keeps its near neighbours and is predicted nearly as well as if it alone were left out. Where a
prediction averages very many samples, the near ones do not matter, and four folds drawn at random do as well.

Two samples' errors are correlated because each helps to predict the other. To measure that, the folds are taken in
pairs ``a`` and ``b``, and a fit without both comes first. Let ``D_a`` be the change that adding fold b makes to the
predictions in fold a, times ``1 / p - 1`` where observed and -1 where missing. The covariance of what the two folds
add to a coefficient is then the expectation of ``T(D_a) T(D_b)``.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from adatap.predictors.base import Fit
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_zeros
from adatap.runtime.threads import over_chunks
from adatap.sampling.design import Design
from adatap.sampling.samples import Samples
from adatap.transforms.bands import Grid
from adatap.transforms.base import Transform

_STRIDES, _TILE = (1, 3, 2), 16
#: Leaving the missing samples out of ``D`` makes the covariance steadier, but too large: for eight folds, by this
#: share of the fraction missing. Set by simulation.
_OVERSTATEMENT = 1 / 6


class Scheme(NamedTuple):
    """How the samples are split."""

    #: Gives each sample's fold, from a shape and a seed.
    draw: Callable[[tuple[int, ...], int], np.ndarray]
    #: Each pair of folds, and for how many ordered pairs of folds it stands.
    pairs: tuple[tuple[tuple[int, int], int], ...]
    #: Whether ``D`` takes in the missing samples, as it must when the folds are large.
    exact: bool


class HeldOut(NamedTuple):
    """The `predictions`, and for each channel a noisy unbiased estimate of what correlation adds to the variances.

    Those `covariances` are summed over the transform's bands along the axes on which the mask varies.
    """

    predictions: np.ndarray
    covariances: list[np.ndarray | None]


@kernel
def copy_where(source: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """``out = source`` where `chosen`."""
    for i in range(out.size):
        new, old = source[i], out[i]
        out[i] = new if chosen[i] else old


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


def random_folds(shape: tuple[int, ...], seed: int) -> np.ndarray:
    """Each pixel's fold, from 0 to 3, drawn on its own."""
    size = math.prod(shape)
    words = np.random.default_rng(seed).bit_generator.random_raw(-(-size // 8))
    return words.view(np.uint8)[:size].reshape(shape) & 3


#: Between them, the lattice's pairs have every offset. Among random folds, all pairs are alike, so one is enough.
LATTICE = Scheme(folds, (((0, 4), 8), ((1, 2), 16), ((5, 7), 16), ((3, 6), 16)), exact=False)
QUARTERS = Scheme(random_folds, (((0, 1), 12), ((2, 3), 0)), exact=True)


def cross_fit(fit: Fit, samples: Samples, transform: Transform, *, calibrate: bool, seed: int) -> HeldOut:
    """Predict each fold from the others. To `calibrate`, also predict each pair of folds from the others."""
    scheme = QUARTERS if fit.report.broad else LATTICE
    fold = scheme.draw(tuple(n for n in fit.hidden_shape if n > 1) or (1,), seed).reshape(fit.hidden_shape)
    predictions = aligned_zeros(samples.values.shape, samples.values.dtype)

    def hold_out(pair: tuple[int, int], measure: bool) -> np.ndarray | None:
        """Fill in the predictions of two folds. To `measure`, returns those from before either was added."""
        refit = fit.refit((fold != pair[0]) & (fold != pair[1]))
        for each in pair:
            _copy(refit.predict_with(fold != each), fold == each, out=predictions)
        return refit.predict() if measure else None

    def covariance(pair: tuple[int, int], like_pairs: int) -> np.ndarray | float:
        if (without_both := hold_out(pair, calibrate and like_pairs > 0)) is None:
            return 0.0
        changes, in_folds = np.subtract(predictions, without_both, out=without_both), [fold == each for each in pair]
        parts = [_covariance(changes[c], in_folds, design, transform, scheme.exact) for c, design in samples.batches()]
        return like_pairs * np.concatenate(parts)

    total = sum(covariance(*each) for each in scheme.pairs)
    return HeldOut(predictions, list(np.asarray(total)) if calibrate else [None] * len(samples.designs))


def _covariance(
    out: np.ndarray, in_folds: list[np.ndarray], design: Design, transform: Transform, exact: bool
) -> np.ndarray:
    """The sums of ``T(D_a) T(D_b)`` for a stack of channels. The changes in `out` are overwritten."""
    weights = np.subtract(design.used, design.chance, dtype=out.real.dtype)
    weights /= design.chance
    out *= weights if exact else np.maximum(weights, 0, out=weights)
    del weights
    in_a = aligned_zeros(out.shape, out.dtype)
    _copy(out, in_folds[0], out=in_a)
    out *= in_folds[1]
    product = transform.analyse(in_a, in_a)
    product *= transform.analyse(out, out).conj()
    sums = transform.bands().sums(product.real, range(-len(design.layout.axes), 0))
    # Along a single axis the pixels of a fold lie too far apart to overstate anything.
    return sums if exact or len(design.layout.axes) == 1 else sums * (1 - _OVERSTATEMENT * (1 - design.rate))


def _copy(source: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """`numpy.copyto` with ``where=chosen``, several times as fast."""
    everywhere = chosen if chosen.size == out.size else np.broadcast_to(chosen, out.shape).flatten()
    over_chunks(copy_where, (source.reshape(-1), everywhere.reshape(-1).view(np.uint8), out.reshape(-1)))
