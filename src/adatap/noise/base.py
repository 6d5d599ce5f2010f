"""What the core asks of a model of the noise.

The core's estimate is unbiased for the complete *recording*, whatever its noise. To make its intervals hold for the
noise-free image, the noise's own variance is added. A `NoiseModel` is what the user knows beforehand; with the
`Evidence` of one channel it gives a `NoiseVariance`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from adatap.noise.level import noise_variance

#: Puts an array of the image's shape into another order of axes.
Arrange = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one channel's data say about its noise.

    Attributes
    ----------
    estimate, variance
        An unbiased estimate of the complete recording's DCT, and its variance about that.
    loo_error
        The mean squared error of predicting a pixel from the others, which includes any independent noise.
    rate
        The share of the pixels that was observed.
    residuals
        Each observed sample less its prediction from the others, where there are such predictions.
    """

    estimate: np.ndarray
    variance: np.ndarray
    loo_error: float
    rate: float
    residuals: np.ndarray | None = None

    @cached_property
    def white_variance(self) -> float:
        """The most white noise that the recording can hold."""
        # The spectrum bounds it well if it decays, and the error of prediction if it is sparse.
        return min(noise_variance(self.estimate, self.variance), self.loo_error)


def stacked(variances: Sequence[Any], ndim: int) -> np.ndarray:
    """Each channel's number or array of `ndim` dimensions, as one array that broadcasts over a stack of channels."""
    if all(isinstance(each, float) for each in variances):
        return np.reshape(variances, (-1, *(1,) * ndim))
    return np.stack(np.broadcast_arrays(*(np.array(each, ndmin=ndim, copy=None) for each in variances)))


class NoiseModel(Protocol):
    """What is known of one channel's noise before its pixels are seen."""

    @property
    def known(self) -> "NoiseVariance | None":
        """The variance, if it needs no evidence."""

    def resolve(self, evidence: Evidence) -> "NoiseVariance":
        """The variance, with whatever was unknown taken from `evidence`."""

    def notes(self, evidence: Evidence) -> list[str]:
        """Remarks for the user on how well the model suits `evidence`."""

    def converted(self, arrange: Arrange, origin: float, unit: float) -> Self:
        """The model for the pixels ``arrange((pixels - origin) / unit)``."""


class NoiseVariance(NoiseModel, Protocol):
    """The variance that one channel's noise gives to each thing that is reported. It is its own `NoiseModel`."""

    #: Whether one pixel's noise says something about another's.
    is_correlated: ClassVar[bool] = False

    @property
    def mean(self) -> float:
        """The variance of a pixel, averaged over the image."""

    @property
    def std(self) -> float:
        """The root of `mean`."""
        return self.mean**0.5

    @property
    def least(self) -> float:
        """What `of_sum` adds for each squared unit of its largest weight, if the variance comes from the sum itself."""
        return 0.0

    def of_pixels(self) -> Any:
        """The variance of each pixel: a number or an array."""

    def unpredictable(self) -> Any:
        """The part of `of_pixels` that is left when all other pixels are known. For independent noise, all of it."""
        return self.of_pixels()

    def of_coefficients(self) -> Any:
        """The variance of each DCT coefficient: a number or an array."""

    def of_sum(self, weights: np.ndarray) -> float:
        """The variance of ``sum(weights * noise)``."""

    def of_regions(self, labels: np.ndarray, count: int) -> np.ndarray:
        """The variance of the noise's sum over each of the `labels`, which run from 0 to ``count - 1``."""

    def draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
        """Gaussian noise of this variance, for an image of `shape`."""

    @property
    def known(self) -> Self:
        return self

    def resolve(self, evidence: Evidence) -> Self:
        return self

    def notes(self, evidence: Evidence) -> list[str]:
        return []
