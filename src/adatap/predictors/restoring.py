"""From a predictor's picture to the restored image and its estimated error."""

from collections.abc import Sequence

import numpy as np

from adatap.predictors.base import Accuracy, Restoration
from adatap.runtime.reductions import dot
from adatap.sampling.design import Design
from adatap.sampling.samples import Samples
from adatap.transforms.dct import DCT


def denoised(values: np.ndarray, prediction: np.ndarray, design: Design, accuracy: Accuracy) -> np.ndarray:
    """Weigh each observed sample against its `prediction`, by the share of their difference that is noise."""
    misses = (values - prediction) * design.used
    power = np.square(misses).mean(design.layout.axes, np.float64, keepdims=True) / design.rate
    noise = accuracy.noise.unpredictable()
    detail = np.maximum(power - np.mean(noise), 0)
    # A sample of a line mixes all its pixels, and so their noise.
    total = detail + (np.mean(noise) if design.layout.whole else noise)
    misses *= np.divide(detail, total, out=np.zeros_like(total), where=total > 0).astype(misses.dtype)
    misses += prediction
    return misses


def restoration(
    samples: Samples, restored: np.ndarray, accuracies: Sequence[Accuracy], coefficients: np.ndarray | None = None
) -> Restoration:
    """`restored` with its `coefficients`, and with its risk as the held-out residuals show it."""
    channels = zip(samples.values, restored, samples.designs, accuracies, strict=True)
    risks = [
        _risk((values - picture) * design.used, design, accuracy) for values, picture, design, accuracy in channels
    ]
    if coefficients is None:
        coefficients = DCT(samples.layout.shape, len(samples.layout.whole)).analyse(restored)
    return Restoration(restored, coefficients, risks)


def _risk(in_sample: np.ndarray, design: Design, accuracy: Accuracy) -> float:
    """The mean squared error: by held-out residuals where missing, and by Stein's formula where observed."""
    held_out, noise = accuracy.residuals, accuracy.noise.mean
    size, squares = held_out.size, dot(held_out, held_out)
    missing = dot(held_out, held_out * (1 / design.chance - 1)) - noise * (size - design.count)
    leverage = 1 - dot(held_out, in_sample) / squares if squares else 0
    return max(0.0, missing + dot(in_sample, in_sample) + noise * design.count * (2 * leverage - 1)) / size
