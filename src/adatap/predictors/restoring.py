"""From a predictor's picture to the restored image and its estimated error."""

from collections.abc import Sequence

import numpy as np

from adatap.noise.base import stacked
from adatap.predictors.base import Accuracy, Restoration
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.reductions import dot
from adatap.runtime.threads import sum_chunks
from adatap.sampling.design import Design
from adatap.sampling.samples import Samples
from adatap.transforms.dct import DCT


@kernel
def error_sums(values: np.ndarray, picture: np.ndarray, used: np.ndarray, held_out: np.ndarray) -> tuple[float, ...]:
    """The sums of ``r^2``, ``r * held_out`` and ``held_out^2``, for ``r = (values - picture) * used``."""
    squares = products = held_squares = 0.0
    for i in range(values.size):
        miss, held = np.float64((values[i] - picture[i]) * used[i]), np.float64(held_out[i])
        squares += miss * miss
        products += miss * held
        held_squares += held * held
    return squares, products, held_squares


def denoised(values: np.ndarray, prediction: np.ndarray, design: Design, accuracy: Accuracy) -> np.ndarray:
    """Weigh each observed sample against its `prediction`, by the share of their difference that is noise."""
    return denoised_stack(values[None], prediction[None], design, [accuracy])[0]


def denoised_stack(
    values: np.ndarray, predictions: np.ndarray, design: Design, accuracies: Sequence[Accuracy]
) -> np.ndarray:
    """`denoised`, for channels that share a `design`."""
    layout, misses = design.layout, aligned_empty(predictions.shape, predictions.dtype)
    np.subtract(values, predictions, out=misses)
    misses *= design.used
    power = np.square(misses).mean(tuple(range(-len(layout.axes), 0)), np.float64, keepdims=True) / design.rate
    noise = stacked([each.noise.unpredictable() for each in accuracies], len(layout.shape))
    level = noise.mean(tuple(range(1, noise.ndim)), keepdims=True)
    detail = np.maximum(power - level, 0)
    # A sample of a line mixes all its pixels, and so their noise.
    total = detail + (level if layout.whole else noise)
    misses *= np.divide(detail, total, out=np.zeros_like(total), where=total > 0).astype(misses.dtype)
    misses += predictions
    return misses


def restoration(
    samples: Samples,
    restored: np.ndarray,
    accuracies: Sequence[Accuracy],
    coefficients: np.ndarray | None = None,
    leverages: Sequence[float | None] | None = None,
) -> Restoration:
    """`restored` with its `coefficients`, and with its risk as the held-out residuals show it.

    A channel that was restored with the help of others needs its `leverage` given, as its residuals overstate that.
    """
    channels = zip(
        samples.values, restored, samples.designs, accuracies, leverages or [None] * len(restored), strict=True
    )
    risks = [_risk(*each) for each in channels]
    if coefficients is None:
        coefficients = DCT(samples.layout.shape, len(samples.layout.whole)).analyse(restored)
    return Restoration(restored, coefficients, risks)


def leverage(values: np.ndarray, picture: np.ndarray, design: Design, held_out: np.ndarray) -> float:
    """The share of the residuals `held_out` that `picture` has taken up: how closely it follows the `values`."""
    return _in_sample(values, picture, design, held_out)[0]


def _in_sample(values: np.ndarray, picture: np.ndarray, design: Design, held_out: np.ndarray) -> tuple[float, ...]:
    """The `leverage`, and the sums of squares of the picture's residuals and of the held-out ones."""
    flat = [array.reshape(-1) for array in (values, picture, design.used.view(np.uint8), held_out)]
    squares, product, held_squares = map(float, sum_chunks(error_sums, flat))
    return 1 - product / held_squares if held_squares else 0.0, squares, held_squares


def _risk(values: np.ndarray, picture: np.ndarray, design: Design, accuracy: Accuracy, given: float | None) -> float:
    """The mean squared error: by held-out residuals where missing, and by Stein's formula where observed."""
    held_out, noise, odds = accuracy.residuals, accuracy.noise.mean, 1 / design.chance - 1
    found, squares, held_squares = _in_sample(values, picture, design, held_out)
    missing = odds * held_squares if isinstance(odds, float) else dot(held_out, held_out * odds)
    observed = squares + 2 * noise * design.count * (found if given is None else given)
    return max(0.0, float(missing + observed) / values.size - noise)
