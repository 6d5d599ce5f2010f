"""The two numbers that the local predictor takes from the whole picture: the noise, and the weight of the tiles.

Every sample has a share in them, hidden or not, but one so small that it biases nothing.
"""

import numpy as np

from adatap.noise.base import Evidence
from adatap.predictors.local.tiles import block_sums
from adatap.runtime.reductions import dot
from adatap.sampling.design import Design
from adatap.transforms.dct import DCT

#: The trial hides as many samples as a fold has.
_HIDDEN = 1 / 8
#: The noise is no more than the error of prediction in this share of the blocks of this side.
_QUIETEST, _BLOCK = 0.25, 16
#: Among pictures the best weight has about this mean and spread. A small trial leans on them.
_USUAL, _SPREAD = 0.8, 0.3
#: A weight below this gains too little to be worth the passes.
_LEAST = 0.1


def shown_in_trial(shape: tuple[int, ...]) -> np.ndarray:
    """Which samples the trial may see."""
    # Users draw masks from small seeds too, and the same random numbers would hide none or many of their pixels.
    return np.random.default_rng([0, *b"trial"]).random(shape, np.float32) >= _HIDDEN


def noise_in(values: np.ndarray, predictions: np.ndarray, design: Design) -> float:
    """The variance of what looks like noise in one channel, from `predictions` that hardly lean on their own sample.

    The floor of the spectrum bounds it, and so does the error where the picture is quiet.
    """
    layout, rate = design.layout, design.rate
    transform, errors = DCT(layout.shape, len(layout.whole)), (values - predictions) * design.used
    estimate, variance = (
        transform.analyse(predictions + errors / rate),
        transform.variance(errors, (1 - rate) / rate**2),
    )
    floor = Evidence(estimate, variance, dot(errors, errors) / design.count, rate).white_variance
    squares, counts = block_sums(np.square(layout.to_pixels(errors)), _BLOCK), block_sums(design.observed, _BLOCK)
    return float(min(floor, np.quantile(squares[counts > 0] / counts[counts > 0], _QUIETEST)))


def best_weight(changes: np.ndarray, errors: np.ndarray, usual: float = _USUAL) -> float:
    """The share of `changes`, from 0 to 1, that best mends the `errors` of the predictions at hidden pixels."""
    changes, errors = changes.astype(np.float64), errors.astype(np.float64)
    if not (size := dot(changes, changes)):
        return 0.0
    slope = dot(changes, errors) / size
    variance = float(np.square(changes * (errors - slope * changes) / size).sum())
    weight = slope + (usual - slope) * variance / (variance + _SPREAD**2)
    return min(weight, 1.0) if weight >= _LEAST else 0.0
