"""The local predictor: a first predictor's picture, improved by passes of `kriged`.

Each pass learns its models from the picture of the one before, its *guide*. So a refit starts from the first
predictor's own refit, and no picture on the way has seen the hidden samples.

Tiles know nothing of what lies far off, so on a very smooth or a periodic picture the first predictor is the better
one. A trial on samples that neither has seen decides how far to move from its picture to the tiles'.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.noise.white import WhiteNoise
from adatap.predictors.base import Accuracy, Fit, Formula, Predictor, Refit, Restoration, Tick
from adatap.predictors.local.passes import OVERSHOOT, PASSES, improved, restored_from
from adatap.predictors.local.tiles import SIDE, block_sums
from adatap.predictors.local.trial import best_weight, noise_in, shown_in_trial
from adatap.predictors.restoring import denoised, restoration
from adatap.sampling.design import design_of
from adatap.sampling.samples import Samples

#: A refit's three predictions share this many passes, and each has one of its own.
_SHARED_PASSES = 2
#: The trial's, those of four refits, and the restored picture's.
_TYPICAL_PASSES = 2 + 4 * (_SHARED_PASSES + 3) + PASSES


def require_two_axes(shape: tuple[int, ...]) -> None:
    """Refuse a channel of this `shape` if it has no room for tiles."""
    if sum(length > 1 for length in shape) < 2:
        raise InputError(
            f'predictor="local" follows edges and texture in two dimensions, and this input has the shape {shape}. '
            "Leave the predictor out: the default takes any number of dimensions."
        )


class Local:
    """Tiles on top of the predictor `first`, for one channel."""

    def __init__(self, first: Predictor) -> None:
        self._first, self.typical_ticks = first, first.typical_ticks + _TYPICAL_PASSES

    def try_single(self, spreads: Sequence[float]) -> bool:
        return self._first.try_single(spreads)

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        first, formula = self._first.fit(samples, tick)
        # The estimate of a complete image does not depend on the predictions, so the first predictor's will do.
        return LocalFit(first, samples, tick), formula if samples.complete else None


class LocalFit:
    """The first predictor's fit, and what the trial found: the variance of the `noise`, and the tiles' `weight`.

    The first predictor works on stacks of samples, and the tiles on pictures.
    """

    def __init__(self, first: Fit, samples: Samples, tick: Tick) -> None:
        self._first, self._samples, self._tick = first, samples, tick
        self._layout, [self._design] = samples.layout, samples.designs
        self._pixels = self._layout.to_pixels(samples.values[0])
        self.hidden_shape = self._layout.draws_shape
        self.report = replace(first.report, shrinkage="local", broad=False)

        visible = shown_in_trial(self.hidden_shape)
        predictions = first.refit(self.for_first(visible)).predict()
        self.noise = noise_in(samples.values[0], predictions[0], self._design)
        guide, hidden = self.guide(predictions, visible), self.observed(~visible)
        change = self.improved(self.improved(guide, visible), visible) - guide
        self.weight = best_weight(change[hidden], (self._pixels - guide)[hidden])

    def for_first(self, visible: np.ndarray) -> np.ndarray:
        """`visible` as the first predictor takes it."""
        return np.broadcast_to(visible, self._first.hidden_shape)

    def observed(self, visible: np.ndarray) -> np.ndarray:
        """The picture's mask of the observed pixels that are `visible`."""
        return self._layout.laid_back(visible & self._design.used)

    def guide(self, predictions: np.ndarray, visible: np.ndarray) -> np.ndarray:
        """The first predictor's picture, from its `predictions` and the `visible` samples."""
        if (observed := self.observed(visible)).any():
            design, values = design_of(observed, self._layout.whole, None), self._samples.values
            accuracy = Accuracy(values[0], self.noise, WhiteNoise(self.noise**0.5))  # Only its noise is read.
            predictions = denoised(values[0], predictions[0], design, accuracy)[None]
        return self._layout.to_pixels(predictions[0])

    def improved(self, guide: np.ndarray, visible: np.ndarray, step: float = OVERSHOOT) -> np.ndarray:
        """One pass, on the `visible` samples."""
        self._tick()
        return improved(guide, self._pixels, self.observed(visible), self.noise, step)

    def blend(self, first: np.ndarray, picture: np.ndarray) -> np.ndarray:
        """The stack that lies `weight` of the way from the stack `first` to the tiles' `picture`."""
        return first + self.weight * (self._layout.to_samples(picture) - first)

    def refit(self, visible: np.ndarray) -> Refit:
        return _LocalRefit(self, self._first.refit(self.for_first(visible)), visible)

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        first = self._first.restore(accuracies)
        if not self.weight:
            return first
        noise: Any = accuracies[0].noise.unpredictable()
        noise = self._layout.laid_back(noise) if np.ndim(noise) else noise
        guide = self._layout.to_pixels(first.restored[0])
        picture = restored_from(guide, self._pixels, self._design.observed, noise, self.noise, self._tick)
        restored = self.blend(first.restored, picture)
        misses = (self._pixels - self._layout.to_pixels(restored[0])) * self._design.observed
        leverage = _mean_leverage(
            misses, self._layout.to_pixels(accuracies[0].residuals), self._design.observed * noise
        )
        return restoration(self._samples, restored, accuracies, leverages=[leverage])


def _mean_leverage(misses: np.ndarray, held_out: np.ndarray, noise: np.ndarray) -> float:
    """How closely the restored picture follows the `noise`, from its `misses` and the `held_out` residuals.

    It is found tile by tile. One ratio for the whole picture would speak for its edges, which are followed closely.
    """
    squares, products, weights = (block_sums(each, SIDE) for each in (misses**2, misses * held_out, noise))
    left = np.divide(squares, products, out=np.zeros_like(squares), where=products > 0)
    return float(np.average(1 - left.clip(0, 1), weights=weights)) if weights.any() else 0.0


class _LocalRefit:
    """Passes on the samples that are `visible` here, and then one more for each prediction."""

    def __init__(self, fit: LocalFit, first: Refit, visible: np.ndarray) -> None:
        self._fit, self._first, self._visible = fit, first, visible
        if fit.weight:
            self._start = fit.guide(first.predict(), visible)
            self._guide = self._start
            for _ in range(_SHARED_PASSES):
                self._guide = fit.improved(self._guide, visible)

    def predict(self) -> np.ndarray:
        return self._finished(self._first.predict(), self._visible)

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        return self._finished(self._first.predict_with(self._fit.for_first(visible)), visible)

    def _finished(self, first: np.ndarray, visible: np.ndarray) -> np.ndarray:
        fit = self._fit
        if not fit.weight:
            return first
        # The guide takes in the added pixels, and half of what they change around them: it had guessed the rest.
        start = fit.guide(first, visible)
        guide = np.where(fit.observed(visible & ~self._visible), start, self._guide + (start - self._start) / 2)
        # An overshoot would exaggerate what the added fold changes, and so widen the intervals of coarse detail.
        return fit.blend(first, fit.improved(guide, visible, step=1))
