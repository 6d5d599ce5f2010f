"""Noise that is correlated between pixels, and alike all over the image."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adatap.containers.unpack import unpack
from adatap.errors import InputError
from adatap.noise.base import Arrange, NoiseVariance
from adatap.runtime.reductions import dot
from adatap.transforms.dct import dct, idct

_FEWEST_VALUES, _MOST_MISSING = 256, 0.05
#: Up to this many regions each get a transform of their own. More share this many draws of the noise.
_DRAWS = 128
#: Smoothing a sample's spectrum adds a bias to its random error. Together they are this many times that error.
_WITH_SMOOTHING = 1.3


class CorrelatedNoise:
    """Noise like that of `sample`, which may be correlated between pixels: blurred, or banded along rows or columns.

    Parameters
    ----------
    sample
        A frame of noise alone, such as a dark frame, or the difference of two flat frames over sqrt(2). It has as many
        dimensions as the image, with or without the channel axis. Its mean is ignored. It may have any size, but says
        nothing of correlations that reach further than it does, so the image's size is best.

    Examples
    --------
    >>> import adatap
    >>> from scipy.ndimage import gaussian_filter
    >>> image, dark = gaussian_filter(np.random.default_rng(0).normal(0, 7, (2, 128, 128)), (0, 1, 1))
    >>> result = adatap.infer_image(image, noise=CorrelatedNoise(dark))
    >>> bool(result.stderr[1, 1] > 20 * result.stderr[100, 100])
    True
    """

    def __init__(self, sample: Any) -> None:
        values, marked = unpack("The noise sample", sample)
        if values.dtype.kind == "c" or values.size < _FEWEST_VALUES:
            raise InputError(
                f"The noise sample must be a frame of at least {_FEWEST_VALUES} real numbers; got {values.dtype} of "
                f"shape {values.shape}."
            )
        missing = ~np.isfinite(values) if marked is None else marked | ~np.isfinite(values)
        if missing.mean() > _MOST_MISSING:
            raise InputError(f"The noise sample has {missing.mean():.0%} of its pixels missing. Use a complete part.")
        #: A copy in float64, with NaN where a pixel is missing.
        self.sample = np.where(missing, np.nan, values).astype(np.float64, copy=False)

    def __repr__(self) -> str:
        return f"CorrelatedNoise(sample of {' x '.join(map(str, self.sample.shape))})"


@dataclass(frozen=True, eq=False)
class SpectralNoise(NoiseVariance):
    """Noise whose DCT coefficients are independent, with the float64 variances `spectrum`."""

    spectrum: np.ndarray
    #: The image's size over that of the sample that gave `spectrum`; 0 if that is exact.
    size_ratio: float = 0.0

    is_correlated = True

    @cached_property
    def mean(self) -> float:
        return float(self.spectrum.mean())

    def of_pixels(self) -> float:
        return self.mean

    def unpredictable(self) -> float:
        return float(1 / np.mean(1 / self.spectrum)) if self.spectrum.all() else 0.0

    def of_coefficients(self) -> np.ndarray:
        return self.spectrum

    def of_sum(self, weights: np.ndarray) -> float:
        return dot(np.square(dct(weights.astype(np.float64))), self.spectrum)

    def of_regions(self, labels: np.ndarray, count: int) -> np.ndarray:
        if count <= _DRAWS:
            return np.array([self.of_sum(labels == label) for label in range(count)])
        generator, root, total = np.random.default_rng(0), np.sqrt(self.spectrum), np.zeros(count)
        for _ in range(_DRAWS):
            signed = root * (1 - 2 * generator.integers(2, size=root.shape, dtype=np.int8))
            total += np.bincount(labels.reshape(-1), idct(signed, signed).reshape(-1), count) ** 2
        return total / (_DRAWS - 2.5)  # Student's allowance for so many draws.

    def stderr_of_bands(self, bands: np.ndarray, count: int) -> np.ndarray:
        """The standard error of the sum of `spectrum` over each of the `bands`, from 0 to ``count - 1``."""
        unit = self.mean or 1.0
        squares = np.bincount(bands.reshape(-1), np.square(self.spectrum / unit).reshape(-1), count)
        return _WITH_SMOOTHING * unit * np.sqrt(2 * self.size_ratio * squares)

    def draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
        return idct(np.sqrt(self.spectrum) * generator.standard_normal(shape, np.float32))

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "SpectralNoise":
        return SpectralNoise(arrange(self.spectrum) / unit / unit, self.size_ratio)
