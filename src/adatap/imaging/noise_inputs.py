"""From `noise_std` or `noise` to a noise model for each channel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adatap.containers.alignment import aligned
from adatap.containers.unpack import uncertainty_of, unpack
from adatap.errors import InputError
from adatap.noise.base import NoiseModel
from adatap.noise.correlated import CorrelatedNoise, SpectralNoise
from adatap.noise.mapped import MappedNoise
from adatap.noise.poisson import PoissonNoise
from adatap.noise.white import UnknownNoise, WhiteNoise
from adatap.results.axes import by_channel, channels_of
from adatap.runtime.arguments import per_channel


class GivenNoise:
    """What the user said of the noise of `image`, whose pixels have `shape`."""

    def __init__(
        self, image: Any, shape: tuple[int, ...], channel_axis: int | None, noise_std: Any, noise: Any
    ) -> None:
        if noise is not None and noise_std is not None:
            raise InputError("Give noise_std or noise, not both: each describes all of the noise.")
        if not (noise is None or isinstance(noise, PoissonNoise | CorrelatedNoise)):
            raise InputError(
                f"noise must be a PoissonNoise or a CorrelatedNoise; got {type(noise).__name__}. For a level or a map "
                "of levels, use noise_std."
            )
        if noise is None and noise_std is None:
            noise_std = uncertainty_of(image)
        self.estimated = noise is None and noise_std is None
        self._noise, self._channel_axis, self._ndim = noise, channel_axis, len(shape)
        count = 1 if channel_axis is None else shape[channel_axis]
        #: A map of standard deviations, laid out `by_channel`.
        self._map: np.ndarray | None = None
        values, masked = (None, None) if noise_std is None or np.isscalar(noise_std) else _unpacked(noise_std, image)
        if values is None or values.ndim == 0 or (values.ndim == 1 and values.size in (1, count)):
            self._levels = per_channel("noise_std", noise_std if values is None else values, count)
        elif values.ndim == 1 and len(shape) - (channel_axis is not None) > 1:
            raise InputError(
                f"noise_std must be one number, one for each of {count} channels, or a map; got {values.size} numbers."
            )
        else:
            self._map = _checked_map(
                by_channel(
                    "noise_std", values if masked is None else np.where(masked, np.inf, values), shape, channel_axis
                )
            )

    def missing(self) -> np.ndarray | None:
        """The pixels whose noise is infinite, laid out `by_channel`."""
        return None if self._map is None else np.isposinf(self._map)

    def models(self, planes: np.ndarray, masks: np.ndarray) -> tuple[Sequence[NoiseModel], list[str]]:
        """A model for each of the `planes`, and warnings."""
        count = len(planes)
        if self._map is not None:
            if (np.isnan(self._map) & masks).any():
                raise InputError(
                    "noise_std is NaN at observed pixels. Give their level, or infinity if they are missing."
                )
            maps, masks = np.broadcast_arrays(self._map, masks)
            return [MappedNoise.from_error_plane(*each) for each in zip(maps, masks, strict=True)] * (
                count // len(maps)
            ), []
        if isinstance(self._noise, PoissonNoise):
            self._noise.require_counts(planes[np.broadcast_to(masks, planes.shape)])
            return [self._noise] * count, []
        if isinstance(self._noise, CorrelatedNoise):
            return self._correlated(self._noise.sample, count, planes.shape[1:])
        return [UnknownNoise() if level is None else WhiteNoise(level) for level in self._levels], []

    def _correlated(
        self, sample: np.ndarray, count: int, shape: tuple[int, ...]
    ) -> tuple[list[SpectralNoise], list[str]]:
        from adatap.noise.sample_spectrum import reaches_further, sample_spectrum

        frames = channels_of(sample, self._channel_axis if sample.ndim == self._ndim else None)
        if (
            frames.ndim - 1 != len(shape)
            or len(frames) not in (1, count)
            or any(m < min(n, 2) for m, n in zip(frames.shape[1:], shape, strict=True))
        ):
            raise InputError(
                f"The noise sample has shape {sample.shape}, which does not suit the image. It needs the same "
                "dimensions, of any length, with all of the image's channels or without that axis."
            )
        warnings = []
        if any(reaches_further(frame, shape) for frame in frames):
            warnings.append(
                "The noise is correlated across the whole sample, and the image is larger, so the intervals of its "
                "lowest frequencies and largest regions can be too narrow. Give a sample as large as the image."
            )
        noises = [SpectralNoise(sample_spectrum(frame, shape), math.prod(shape) / frame.size) for frame in frames]
        return noises * (count // len(frames)), warnings


def _unpacked(noise_std: Any, image: Any) -> tuple[np.ndarray, np.ndarray | None]:
    values, masked = unpack("noise_std", aligned("noise_std", noise_std, image))
    if values.dtype.kind == "c":
        raise InputError("noise_std must be real: it is a standard deviation.")
    return values, masked


def _checked_map(stds: np.ndarray) -> np.ndarray:
    if negative := np.count_nonzero(stds < 0):
        raise InputError(
            f"noise_std must not be negative, and is at {negative:,} pixels. Give standard deviations, with infinity "
            "for a pixel that is missing."
        )
    return stds
