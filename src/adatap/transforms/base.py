"""What the core asks of a transform."""

from typing import Any, Protocol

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

    def variance(self, errors: np.ndarray, factor: Any = 1.0) -> np.ndarray:
        """Each coefficient's variance, if every draw adds its `errors` with a random sign.

        For samples that are drawn one by one, that is ``sum_i |T_ji|^2 |errors_i|^2 factor_i``. The `factor` is a
        number, or an array with a value for each sample.
        """

    def bands(self) -> Grid:
        """Boxes of coefficients within which correlation between the samples' errors has much the same effect."""
