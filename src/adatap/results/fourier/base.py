"""What the results of `infer_kspace` and `infer_fid` share."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.containers.unpack import unpack
from adatap.errors import InputError
from adatap.results.arguments import checked_labels
from adatap.results.fourier.rice import magnitude_interval
from adatap.results.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FourierResult(Result):
    """A `Result` whose values are complex: `stderr` is the root mean square of the complex error.

    Attributes
    ----------
    restored
        The sharp reconstruction. Look at it, but measure with `estimate`.
    shrunk
        `restored` without any frequencies that could never be sampled.
    observed, probabilities
        The mask, and each sample's chance of being in it, as given or estimated.
    sampling
        What was drawn, such as "points", "lines", "evenly spaced lines" or "increments"; or "complete".
    shrinkage
        What made `restored`: "wavelets", "peaks", or "predictor" for a user's function.
    """

    restored: np.ndarray
    observed: np.ndarray
    probabilities: np.ndarray
    sampling: str
    shrinkage: str
    #: The held-out residuals; for SENSE, draws of the image's error.
    _errors: np.ndarray
    #: The covariance between the coils' noise, over the square of `noise_std`.
    _noise_shape: np.ndarray
    #: For each draw, the typical power of the signal at its distance from the origin.
    _falloff: np.ndarray

    @property
    def guarantee(self) -> str:
        """What the intervals rest on: "design", the randomness of the mask, or "model", the coil maps."""
        return "model" if self.method == "sense" else "design"

    @property
    def rests_on(self) -> str:
        """`guarantee`, as one plain sentence."""
        if self.sampling == "complete":
            return "Nothing was left to chance, so the intervals rest only on what is known of the noise."
        if self.guarantee == "model":
            return "The intervals rest on a model: that each coil sees one and the same image, times its map."
        return f"The intervals rest on the sampling: that the {self.sampling.split()[-1]} were drawn at random."

    def magnitude_interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on each true magnitude, which allow for the upward bias of ``abs(estimate)`` where it is small.

        Parameters
        ----------
        level
            The probability that an interval holds the true magnitude.

        Returns
        -------
        low, high
            Real arrays like `estimate`.
        """
        return magnitude_interval(self.estimate, self.stderr, level)

    def functional(self, weights: Any) -> tuple[complex, float]:
        """Any weighted sum of the true values, such as a region's mean or a peak's volume, with its standard error.

        Parameters
        ----------
        weights
            Real or complex, like `estimate`. They must not be derived from these same noisy data.

        Returns
        -------
        estimate, stderr
            Of ``sum(weights * truth)``. The 95% interval is the disc of radius 1.73 `stderr`; for the real part alone
            it reaches 1.39 `stderr` to each side.
        """
        array, marked = unpack("weights", weights)
        if array.shape != self.estimate.shape or marked is not None or not np.isfinite(array).all():
            raise InputError(f"weights must be finite numbers of the shape {self.estimate.shape}; got {array.shape}.")
        if not (largest := float(np.abs(array.astype(np.complex128)).max())):
            return 0j, 0.0
        scaled, unit = array / np.complex128(largest), float(self.stderr.max()) or 1.0
        rounding = np.finfo(self.stderr.dtype).eps * float(np.abs(scaled * self.estimate).sum())
        stderr = max(math.sqrt(self._variance_of_sum(scaled, unit)) * unit, rounding)
        return complex(np.sum(scaled * self.estimate)) * largest, stderr * largest

    def measure_regions(self, labels: Any) -> dict[str, np.ndarray]:
        """The complex mean and sum of each labelled region, with standard errors as in `functional`.

        Parameters
        ----------
        labels
            Whole numbers like `estimate`; 0 is the background. A boolean array is one region.

        Returns
        -------
        table
            A dictionary of arrays with a row for each region: "label", "area", "mean", "mean_stderr", "sum" and
            "sum_stderr".
        """
        names, index = checked_labels(labels, self.estimate.shape, None)
        rows = np.flatnonzero(names)
        area = np.bincount(index.reshape(-1), minlength=names.size)[rows]
        found = [self.functional(index == row) for row in rows]
        sums, stderrs = np.array([each[0] for each in found], complex), np.array([each[1] for each in found], float)
        means = {"mean": sums / area, "mean_stderr": stderrs / area}
        return {"label": names[rows], "area": area, **means, "sum": sums, "sum_stderr": stderrs}

    def _variance_of_sum(self, weights: np.ndarray, unit: float) -> float:
        """The variance of ``sum(weights * estimate) / unit``."""
        raise NotImplementedError

    def _headline(self) -> str:
        share, size = np.mean(self.observed), " x ".join(map(str, self.estimate.shape))
        return f"{size}, {share:.1%} observed ({self.sampling}), {self.guarantee}-based intervals"
