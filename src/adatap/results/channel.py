"""One channel of a result, ready to be questioned. A random mask and a fixed one each answer in their own way."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np


class Sum(NamedTuple):
    """A weighted sum of one channel's pixels."""

    estimate: float
    stderr: float
    #: Independent parts of its error, which line up with those of another channel that has the same mask.
    shares: np.ndarray
    warnings: list[str]


class ChannelErrors(Protocol):
    """All answers are for the noise-free image, in the user's units."""

    def weighted_sum(self, weights: np.ndarray) -> Sum:
        """``sum(weights * image)``."""

    def region_sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The sum over each of the `labels` from 0 to ``count - 1``, and its standard error."""

    def pixel_stderr(self) -> np.ndarray:
        """The root mean square error of each restored pixel."""

    def pixel_interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the half-width of an interval for what each pixel would have been recorded as."""

    def band_powers(self, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean squared coefficient in each of the `bands` from 0 to ``count - 1``, and its standard error."""

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        """The Fourier coefficients, and the root mean square of their complex errors."""

    def draws(self, n: int, seed: int) -> Iterator[np.ndarray]:
        """Complete images that agree with the data."""
