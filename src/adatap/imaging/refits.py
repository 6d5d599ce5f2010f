"""Held-out refits: a prediction of every pixel that never saw it, and the correlation between their errors.

TAP's formula for a leave-one-out residual gives all pixels the same leverage. That is close for the LASSO, but a
smooth interpolator leans on an isolated pixel far more than on one in a cluster, which biases the estimate and
understates its variance. Here the pixels fall into eight folds, and each fold is predicted by a fit without it.

The folds are cosets of a lattice, so a held-out pixel keeps its near neighbours and is predicted nearly as well as
if it alone were left out. Four fits each leave out a pair of folds and fit their own shrinkage, and each is continued
twice with one of the two folds put back. A start from the whole fit would leak the held-out pixels wherever
convergence is slow, so only its very lowest frequencies are used.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from adatap.operators.masked_dct import MaskedPixels
from adatap.runtime.memory import aligned_empty
from adatap.sampling.design import Design
from adatap.solvers.shrinkage import Shrinkage
from adatap.solvers.vamp import Status, vamp
from adatap.transforms.bands import Grid

# The pairs differ by 4, 1, 2 and 3, so between them they hold every offset that two pixels can have.
_PAIRS = ((0, 4), (1, 2), (5, 7), (3, 6))
_STRIDES, _TILE = (1, 3, 2), 16
_COARSE = 1 / 30  # The coefficients that a refit starts from, as a share of the observed pixels.
_TOL, _MAX_ITER = 0.03, 60


def folds(shape: tuple[int, ...], seed: int) -> np.ndarray:
    """Each pixel's fold f, as the byte ``1 << f``. In 2-D, pixels of one fold are sqrt(8) or more apart.

    The lattice shifts at random from tile to tile. A periodic gap would alias strong frequencies into sharp peaks,
    which the shrinkage takes for signal.
    """
    generator = np.random.default_rng(seed)
    along = [(np.arange(n) * _STRIDES[depth % 3] % 8).astype(np.uint8) for depth, n in enumerate(reversed(shape))]
    tiles = Grid([np.append(np.arange(0, n, _TILE), n) for n in shape])
    fold = tiles.spread(generator.integers(8, size=tiles.sizes.shape, dtype=np.uint8))
    fold += reduce(np.add.outer, reversed(along))
    return np.uint8(1) << (fold & 7)


def held_out(
    data: MaskedPixels,
    v: np.ndarray,
    new_shrinkage: Callable[[float], Shrinkage],
    design: Design,
    calibrate: bool,
    seed: int,
    tick: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray | None]:
    """The predictions and, to calibrate, a noisy unbiased estimate of what correlation adds to each variance.

    Two pixels' errors are correlated because each helps to predict the other. Let ``D_a`` be the change that
    adding fold b makes to the predictions at fold a's observed pixels, times ``(1 - p) / p``. The covariance of
    the two folds' contributions to a coefficient is then the expectation of ``DCT(D_a) DCT(D_b)``.
    """
    fold = folds(design.shape, seed)
    observed_fold = fold * data.used
    odds = (1 - design.chance) / design.chance
    # With a whole fold gone each pixel matters more, the more so the sparser the mask. Set by simulation.
    # Along a single axis a fold's pixels lie too far apart for that.
    thinning = 1 - (1 - design.rate) / 6 * (len(design.axes) > 1)

    def without(*left_out: int) -> np.ndarray:
        return (observed_fold & np.uint8(255 - sum(1 << f for f in left_out))) != 0

    def refit(part: MaskedPixels, shrinkage: Shrinkage, start: np.ndarray, frozen: bool = True) -> np.ndarray:
        run = vamp(part, shrinkage, tol=_TOL, max_iter=_MAX_ITER, start=start, frozen=frozen, tick=tick)
        if run.status is Status.FAILED:  # Any prediction that has not seen the fold is valid, if less sharp.
            run.v[:] = start
        return run.v

    share = (_COARSE / np.mean(1 / design.chance)) ** (1 / len(design.axes))
    low = tuple(slice(int(share * n) if axis in design.axes else n) for axis, n in enumerate(design.shape))
    outline = np.zeros(data.size, data.dtype)
    outline.reshape(design.shape)[low] = v.reshape(design.shape)[low]
    predictions = aligned_empty(design.shape, data.dtype)
    covariance = np.zeros(design.shape, data.dtype) if calibrate else None
    for pair in _PAIRS:
        count = max(int(np.count_nonzero(used := without(*pair))), 1)
        shrinkage = new_shrinkage(count / data.size)
        first = refit(data.part(used, count), shrinkage, outline, frozen=False)
        images = [data.synthesise(v, v) for v in (refit(data.part(without(f), count), shrinkage, first) for f in pair)]
        for f, image in zip(pair, images, strict=True):
            np.copyto(predictions, image, where=fold == 1 << f)
        if covariance is not None:
            before = data.synthesise(first, first)
            for f, image in zip(pair, images, strict=True):
                image -= before
                image *= observed_fold == 1 << f
                image *= odds
                data.analyse(image)
            images[0] *= images[1]
            images[0] *= (8 if pair[1] - pair[0] == 4 else 16) * thinning  # Ordered pairs of folds so far apart.
            covariance += images[0]
    return predictions, covariance
