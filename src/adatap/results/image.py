"""What `infer_image` returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from adatap.containers.labels import Labels, dataset
from adatap.debias.model.errors import ModelErrors
from adatap.errors import emit
from adatap.noise.base import NoiseVariance
from adatap.noise.correlated import SpectralNoise
from adatap.noise.white import WhiteNoise
from adatap.results import stored_parts
from adatap.results.arguments import checked_labels, checked_weights
from adatap.results.axes import channels_of
from adatap.results.by_design.errors import DesignChannel
from adatap.results.by_design.fitted import Fitted
from adatap.results.by_design.sums import unlikely_regions
from adatap.results.by_model import ModelChannel
from adatap.results.channel import ChannelErrors
from adatap.results.draws import joint_draws
from adatap.results.joint_sum import joint_stderr
from adatap.results.power_spectrum import PowerSpectrum, bands_of
from adatap.results.result import Result
from adatap.runtime.arguments import probability, whole_number
from adatap.sampling.design import LINE_DESIGNS, design_of, whole_axes

_DRAWN = {
    "pixels": "pixels were observed uniformly at random",
    "rows": "whole rows were observed at random",
    "columns": "whole columns were observed at random",
    "lines": "whole lines or planes were observed at random",
    "probabilities": "each pixel was observed independently, with the probability given",
}


def what_intervals_rest_on(sampling: str, complete: bool) -> str:
    if complete:
        return "No pixel is missing, so the intervals rest only on what is known of the noise."
    if sampling == "fixed":
        return "The intervals rest on a model of the picture: that what the gaps hide is like what surrounds them."
    return f"The intervals rest on the sampling: that {_DRAWN[sampling]}, whatever their values."


_UNCALIBRATED = (
    "Without calibration, the variance of sampling that is taken out of each band is too small at low noise, so the "
    "powers can be too high by several standard errors. Leave out calibrate=False."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImageResult(Result):
    """What can be measured on an incomplete image, each thing with its error bar.

    It is a `Result` for the image's cosine coefficients, in the convention of ``scipy.fft.dctn(norm="ortho")``.

    Attributes
    ----------
    restored
        The filled-in, denoised image: the inverse DCT of `shrunk`. Look at it, but measure with the methods.
    observed
        True where a pixel was used.
    residuals
        Each observed pixel less its prediction from the others; 0 where missing.
    channel_axis
        The axis that the DCT leaves alone, or None.
    shrinkage
        What made `restored`: "adaptive", "lasso", "local", "model", or "predictor" for a user's function.
    sampling
        "pixels", "rows", "columns", "lines" (along other axes of a volume), "probabilities", or "fixed".
    calibrated
        Whether `stderr` allows for correlation between neighbouring pixels' errors.
    method
        "tap" for the paper's formula, "held-out" for refits, and "model" for a fixed mask.
    noise_std
        The noise level, as given or estimated; its root mean square if it varies.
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
    _labels: Labels | None = None
    # These have an entry for each channel. Without `_noises`, the noise is white.
    _noises: tuple[NoiseVariance, ...] | None = None
    _models: tuple[ModelErrors, ...] | None = None
    _factors: np.ndarray | None = None

    @property
    def guarantee(self) -> str:
        """What the intervals rest on: "design", the randomness of the mask, or "model", a model of the picture."""
        return "model" if self.sampling == "fixed" else "design"

    @property
    def rests_on(self) -> str:
        """`guarantee`, as one plain sentence."""
        return what_intervals_rest_on(self.sampling, complete=bool(self.observed.all()))

    @cached_property
    def pixel_stderr(self) -> np.ndarray:
        """The standard error of each pixel of `restored`, for an error plane.

        It is right on average, and too small on detail of only a few pixels, such as the core of a star.
        Neighbouring pixels err together, so do not add these up over a region: use `measure_regions`.
        """
        return self._stacked(channel.pixel_stderr() for channel in self._channels)

    def pixel_interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the value that each missing pixel would have been recorded with, noise included.

        They hold on average over the missing pixels, and are wider where the picture is busy. At an observed
        pixel they are for a second measurement, and on the wide side.

        Parameters
        ----------
        level
            The share of the pixels that their intervals should hold.

        Returns
        -------
        low, high
            Arrays of the image's shape.
        """
        level = probability("level", level)
        centre, half = map(self._stacked, zip(*(each.pixel_interval(level) for each in self._channels), strict=True))
        return centre - half, centre + half

    def functional(self, weights: Any) -> tuple[Any, Any]:
        """Any weighted sum of the noise-free image, such as a star's flux less its sky, with its standard error.

        Parameters
        ----------
        weights
            An array of the image's shape. For the mean of a region, give ``region / region.sum()``; for a contrast, the
            difference of two such. They must not be derived from this image's own noisy pixels.

        Returns
        -------
        estimate, stderr
            Of ``sum(weights * image)``. If the weights lack the channel axis, one for each channel. A sum over several
            channels takes their noise as independent of each other.
        """
        planes, joint = checked_weights(weights, self.estimate.shape, self.channel_axis, self._labels)
        sums = [channel.weighted_sum(planes[c % len(planes)]) for c, channel in enumerate(self._channels)]
        emit(dict.fromkeys(message for each in sums for message in each.warnings))
        estimates, stderrs = np.array([each[:2] for each in sums]).T
        if not joint:
            return estimates, stderrs
        masks = None if self._models else channels_of(self.observed, self.channel_axis)
        return float(estimates.sum()), joint_stderr(sums, masks, self._chances)

    def measure_regions(self, labels: Any) -> dict[str, np.ndarray]:
        """The mean and the sum of each labelled region of the noise-free image, with standard errors.

        Parameters
        ----------
        labels
            Whole numbers in the image's shape, without its channel axis; 0 is the background. A boolean array is one
            region. They must not be derived from this image's own noisy pixels.

        Returns
        -------
        table
            A dictionary of arrays with a row for each region, as from scikit-image's ``regionprops_table``: "label",
            "area", "mean", "mean_stderr", "sum" and "sum_stderr". For colour the last four have a column for each
            channel. The 95% interval is the value plus or minus 1.96 standard errors, in small regions too.
        """
        names, index = checked_labels(labels, self._plane_shape, self._labels)
        rows = np.flatnonzero(names)
        area = np.bincount(index.reshape(-1), minlength=names.size)[rows]
        if self._chances is not None:
            emit(unlikely_regions(np.bincount(index.reshape(-1), self._chances.min(axis=0).reshape(-1))[rows], area))
        found = zip(*(channel.region_sums(index, names.size) for channel in self._channels), strict=True)
        sums, stderrs = (self._stacked(each, axis=-1)[rows] for each in found)
        per_pixel = 1 / (area if self.channel_axis is None else area[:, None])
        means = {"mean": sums * per_pixel, "mean_stderr": stderrs * per_pixel}
        return {"label": names[rows], "area": area, **means, "sum": sums, "sum_stderr": stderrs}

    def power_spectrum(self, edges: Any = None, spacing: Any = None) -> PowerSpectrum:
        """The noise-free image's power in bands of frequency, without the bias of filling in and then measuring.

        Parameters
        ----------
        edges
            The bands' rising limits. By default they are half an octave apart, and run from just above 0, which leaves
            out the mean, to half a cycle a pixel.
        spacing
            The size of a pixel, for all axes or for each. Frequencies are then in cycles a unit of it, and otherwise in
            cycles a pixel: coefficient ``(k0, k1)`` has ``hypot(k0 / (2 n0), k1 / (2 n1))``.

        Returns
        -------
        spectrum
            With ``edges``, ``power``, ``stderr`` and ``conf_int(level)``. A band's power is its mean squared DCT
            coefficient.
        """
        edges, bands = bands_of(self._plane_shape, edges, spacing)
        warnings = (_UNCALIBRATED,) if self.method == "held-out" and not self.calibrated else ()
        emit(warnings)
        counts = np.bincount(bands.reshape(-1), minlength=edges.size)[:-1]
        found = zip(*(channel.band_powers(bands, edges.size) for channel in self._channels), strict=True)
        power, stderr = (self._stacked(each, axis=-1)[:-1] for each in found)
        of_noises = [
            noise.stderr_of_bands(bands, edges.size)[:-1] / np.maximum(counts, 1)
            for noise in self._noises or ()
            if isinstance(noise, SpectralNoise)
        ]
        if of_noises:  # The noise's power, which was taken out, is known only from a sample.
            stderr = np.hypot(stderr, self._stacked(of_noises, axis=-1))
        power[counts == 0] = stderr[counts == 0] = np.nan
        return PowerSpectrum(edges, power, stderr, counts, np.square(self.noise_std) * self._noise_estimated, warnings)

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        """The complex Fourier coefficients, whose amplitudes do not depend on where a lattice sits.

        Returns
        -------
        estimate, stderr
            For ``numpy.fft.fftn(image, norm="ortho")``, channels apart. `stderr` is the root mean square of the complex
            error, and a disc of 1.73 times it holds the truth 95% of the time.
        """
        estimate, stderr = map(self._stacked, zip(*(channel.fourier() for channel in self._channels), strict=True))
        return estimate, stderr

    def draws(self, n: int, seed: int = 0) -> Iterator[np.ndarray]:
        """Complete, noise-free images that agree with the data, for an error bar on a statistic of your own.

        Compute the statistic on each, and take the spread. This always rests on a model of the picture, even where
        the mask is random. A statistic of the very finest detail, such as the mean squared gradient, can come out
        too high under noise: use `power_spectrum` for those.

        Parameters
        ----------
        n
            How many.
        seed
            The same seed gives the same images.

        Returns
        -------
        images
            An iterator of arrays of the image's shape.
        """
        n, seed = whole_number("n", n, 0), whole_number("seed", seed, 0)
        return map(self._stacked, joint_draws(self._channels, channels_of(self.residuals, self.channel_axis), n, seed))

    def to_xarray(self) -> Any:
        """The result as an ``xarray.Dataset``, with the coordinates of the input if it had any.

        Returns
        -------
        dataset
            ``restored``, ``pixel_stderr`` and ``observed`` on the image's dimensions, and ``estimate`` and ``stderr``
            on dimensions of frequency.
        """
        pixels = {name: getattr(self, name) for name in ("restored", "pixel_stderr", "observed")}
        coefficients = {"estimate": self.estimate, "stderr": self.stderr}
        facts = {"guarantee": self.guarantee, "noise_std": self.noise_std, "warnings": " ".join(self.warnings)}
        return dataset(self._labels, pixels, coefficients, self.channel_axis, facts)

    @property
    def _plane_shape(self) -> tuple[int, ...]:
        return channels_of(self.estimate, self.channel_axis).shape[1:]

    @property
    def _chances(self) -> np.ndarray | None:
        return None if self._probabilities is None else channels_of(self._probabilities, self.channel_axis)

    def _stacked(self, parts: Iterable[np.ndarray], axis: int | None = None) -> np.ndarray:
        parts = list(parts)
        return parts[0] if self.channel_axis is None else np.stack(parts, self.channel_axis if axis is None else axis)

    @cached_property
    def _channels(self) -> list[ChannelErrors]:
        estimate, stderr, restored, residuals, masks = (
            channels_of(array, self.channel_axis)
            for array in (self.estimate, self.stderr, self.restored, self.residuals, self.observed)
        )
        if self._models is not None:
            parts = zip(self._models, estimate, stderr, restored, strict=True)
            return [ModelChannel(*each, self._noise_estimated) for each in parts]
        whole = whole_axes(masks) if self.sampling in LINE_DESIGNS else ()
        chances = self._chances
        return [
            DesignChannel(
                Fitted(
                    estimate=estimate[c],
                    stderr=stderr[c],
                    restored=restored[c],
                    residuals=residuals[c],
                    loo_error=float(np.ravel(self.loo_error)[c]),
                    design=design_of(np.ascontiguousarray(mask), whole, None if chances is None else chances[c]),
                    noise=WhiteNoise(float(np.ravel(self.noise_std)[c])) if self._noises is None else self._noises[c],
                    noise_estimated=self._noise_estimated,
                    by_tap=self.method == "tap",
                    factors=None if self._factors is None else self._factors[c],
                )
            )
            for c, mask in enumerate(masks)
        ]

    def _stored(self) -> dict[str, Any]:
        return stored_parts.added(super()._stored(), self._labels, self._noises, self._models)

    def _headline(self) -> str:
        share = np.count_nonzero(self.observed) / self.observed.size
        named = {"predictor": "the user's predictor", "model": "a model of the picture", "local": "the local predictor"}
        method = named.get(self.shrinkage, f"{'calibrated ' if self.calibrated else ''}{self.shrinkage} shrinkage")
        return f"{' x '.join(map(str, self.estimate.shape))}, {share:.1%} observed ({self.sampling}), {method}"
