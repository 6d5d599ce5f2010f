"""What the core asks of a transform."""

from typing import Protocol

import numpy as np

from adatap.transforms.bands import Grid


class Transform(Protocol):
    """A linear map ``T`` from the samples to the coefficients that are reported.

    It acts on the last axes of its argument, so that it also takes a stack of channels.
    """

    def analyse(self, samples: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """``T samples``. `out` is an array like `samples`, or `samples` itself, that the answer may overwrite."""

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The adjoint of `analyse`, which is its inverse if it has one."""

    def variance(self, errors: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """`factor` times each coefficient's variance, if every draw adds its `errors` with a random sign.

        For samples that are drawn one by one, that variance is ``sum_i |T_ji|^2 |errors_i|^2``.
        """

    def bands(self) -> Grid:
        """Boxes of coefficients within which correlation between the samples' errors has much the same effect."""
