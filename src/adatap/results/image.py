"""What `infer_image` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from adatap.errors import InputError, emit
from adatap.results.axes import by_channel, channels_of
from adatap.results.result import Result
from adatap.results.sums import joint_stderr, linear_functional
from adatap.runtime.arguments import probability
from adatap.sampling.design import LINE_DESIGNS, Design, design_of, whole_axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageResult(Result):
    """A `Result` for the DCT of an image, in the convention of ``scipy.fft.dctn(norm="ortho")``.

    Attributes
    ----------
    restored : the filled-in, denoised image: the inverse DCT of `shrunk`.
    observed : True where a pixel was used.
    residuals : each observed pixel less its prediction from the others; 0 where missing.
    channel_axis : the axis that the DCT leaves alone, or None.
    shrinkage : "adaptive", "lasso", or "predictor" for a user's function.
    sampling : "pixels", "rows", "columns", "lines" (along other axes of a volume) or "probabilities".
    calibrated : whether `stderr` allows for correlation between neighbouring pixels' errors.

    `method` is "tap" for the paper's formula, and "held-out" where refits took its place.
    """

    _KIND: ClassVar[str] = "image"

    restored: np.ndarray
    observed: np.ndarray
    residuals: np.ndarray
    channel_axis: int | None = None
    shrinkage: str
    sampling: str
    calibrated: bool
    _noise_estimated: bool = False
    _probabilities: np.ndarray | None = None

    def pixel_interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the value that each missing pixel would have been recorded with, noise included.

        They hold on average over the missing pixels, and are wider where the picture is busy. At an observed
        pixel they are for a second measurement, and on the wide side.
        """
        from adatap.results.pixels import half_widths

        level = probability("level", level)
        half = np.empty_like(self.restored)
        arrays = (channels_of(array, self.channel_axis) for array in (self.residuals, half))
        for design, residuals, out in zip(self._designs(), *arrays, strict=True):
            out[...] = half_widths(residuals, design, level)
        return self.restored - half, np.add(self.restored, half, out=half)

    def functional(self, weights: Any) -> tuple[Any, Any]:
        """The estimate of ``sum(weights * image)`` for the noise-free image, and its standard error.

        For the mean of a region, give ``region / region.sum()``; for a contrast, the difference of two such.
        The weights must not be derived from this image's own noisy pixels. If they lack the channel axis, there
        is an answer for each channel.
        """
        try:
            array = np.asarray(weights)
        except ValueError as error:
            raise InputError(f"weights must be an array of real numbers: {error}") from error
        if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise InputError("weights must be finite real numbers, one for each pixel.")
        planes = by_channel("weights", array, self.estimate.shape, self.channel_axis)
        arrays = [channels_of(a, self.channel_axis) for a in (self.estimate, self.stderr, self.residuals)]
        answers = [
            linear_functional(
                planes[c % len(planes)],
                *(each[c] for each in arrays),
                noise_std=float(np.ravel(self.noise_std)[c]),
                noise_estimated=self._noise_estimated,
                design=design,
                by_tap=self.method == "tap",
            )
            for c, design in enumerate(self._designs())
        ]
        emit(dict.fromkeys(message for answer in answers for message in answer.warnings))
        estimates, stderrs = np.array([(answer.estimate, answer.stderr) for answer in answers]).T
        if array.shape != self.estimate.shape:
            return estimates, stderrs
        return float(estimates.sum()), joint_stderr(answers)

    def _designs(self) -> Iterator[Design]:
        masks = channels_of(self.observed, self.channel_axis)
        whole = whole_axes(masks) if self.sampling in LINE_DESIGNS else ()
        for c, mask in enumerate(masks):
            chances = None
            if self._probabilities is not None:
                chances = np.ascontiguousarray(channels_of(self._probabilities, self.channel_axis)[c])
            yield design_of(np.ascontiguousarray(mask), whole, chances)

    def _headline(self) -> str:
        share = np.count_nonzero(self.observed) / self.observed.size
        method = "the user's predictor" if self.shrinkage == "predictor" else f"{self.shrinkage} shrinkage"
        method = f"calibrated {method}" if self.calibrated and self.shrinkage != "predictor" else method
        return f"{' x '.join(map(str, self.estimate.shape))}, {share:.1%} observed ({self.sampling}), {method}"
