"""The arguments of `infer_large`, checked as far as they can be without reading a pixel."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.containers.alignment import aligned
from adatap.containers.unpack import uncertainty_of
from adatap.errors import InputError
from adatap.imaging.inputs import checked_channel_axis, checked_pixels
from adatap.imaging.noise_inputs import GivenNoise
from adatap.imaging.options import SAMPLINGS, Options
from adatap.io.summary import plain
from adatap.io.windows import FileArray
from adatap.large.boxes import Shape
from adatap.large.plan import BASE_BYTES
from adatap.large.signature import signature_of
from adatap.large.sources import Source, shape_of_array, sliceable
from adatap.noise.correlated import CorrelatedNoise
from adatap.noise.poisson import PoissonNoise
from adatap.runtime.arguments import one_of

_INSTEAD = "Use infer_image on a part that fits in memory"


@dataclass(frozen=True)
class Method:
    """What a tile's task must know. `noise_std` holds levels only; a map is a source."""

    options: Options
    channel_axis: int | None
    noise_std: Any
    noise: PoissonNoise | None


@dataclass(frozen=True, eq=False)
class Problem:
    """`sources` has the "image", and perhaps "observed", "missing", "sampling" and "noise_std"."""

    sources: dict[str, Source]
    method: Method
    sampling: str
    shape: Shape
    channels: int | None
    dtype: np.dtype

    @classmethod
    def of(cls, image: Any, channel_axis: int | None, options: Options, noise: Any, **beside: Any) -> "Problem":
        if isinstance(image, str | os.PathLike):
            image = FileArray.open(image, channel_axis="auto" if channel_axis is None else channel_axis)
        array = sliceable("image", image)
        if isinstance(array, FileArray):
            channel_axis = array.channel_axis
        full = shape_of_array(array)
        dtype = np.dtype(array.dtype)
        checked_pixels(np.broadcast_to(np.zeros((), dtype), full))
        channel_axis = checked_channel_axis(channel_axis, len(full))
        shape = tuple(n for axis, n in enumerate(full) if axis != channel_axis)
        if noise is None and beside["noise_std"] is None:
            beside["noise_std"] = array.errors if isinstance(array, FileArray) else uncertainty_of(image)
        arrays = {name: value for name, value in beside.items() if _is_array(name, value)}
        sampling = "probabilities" if "sampling" in arrays else beside["sampling"]
        _refuse_unsupported(shape, sampling, noise, options)
        if arrays.keys() >= {"observed", "missing"}:
            raise InputError("Give observed or missing, not both: each is the other's complement.")
        levels = None if "noise_std" in arrays else beside["noise_std"]
        GivenNoise(None, full, channel_axis, 0 if "noise_std" in arrays else levels, noise)
        sources = {"image": Source("image", array, channel_axis)}
        sources |= {
            name: Source.beside(name, aligned(name, a, image), full, channel_axis) for name, a in arrays.items()
        }
        channels = None if channel_axis is None else full[channel_axis]
        working = np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)
        return cls(sources, Method(options, channel_axis, levels, noise), sampling, shape, channels, working)

    @property
    def maps_noise(self) -> bool:
        """Whether each pixel has a noise level of its own."""
        return self.method.noise is not None or "noise_std" in self.sources

    @property
    def base_bytes(self) -> float:
        """The memory that is taken before any task runs, which includes files that had to be decoded whole."""
        held = {id(whole): whole for source in self.sources.values() if (whole := getattr(source.array, "whole", None))}
        return BASE_BYTES + sum(whole.samples.nbytes for whole in held.values())

    def settings(self) -> dict[str, Any]:
        """All but the pixels that decides the result, as JSON."""
        method, predictor = self.method, self.method.options.predictor
        name = signature_of(predictor) if callable(predictor) else predictor
        noise = {"noise_std": method.noise_std, "noise": method.noise and vars(method.noise)}
        layout = {"shape": self.shape, "channels": self.channels, "channel_axis": method.channel_axis}
        return plain(vars(method.options) | {"predictor": name, "sampling": self.sampling} | noise | layout)


def _is_array(name: str, value: Any) -> bool:
    if name == "noise_std":
        return isinstance(value, str | os.PathLike) or np.ndim(value) > 1
    return value is not None and not (name == "sampling" and isinstance(value, str))


def _refuse_unsupported(shape: Shape, sampling: Any, noise: Any, options: Options) -> None:
    if len(shape) not in (2, 3):
        raise InputError(
            f"A large image must have two or three dimensions beside its channels, and this has {len(shape)}. "
            f"Give channel_axis if it has channels. Otherwise: {_INSTEAD}."
        )
    if sampling != "probabilities":
        one_of("sampling", sampling, SAMPLINGS)
    if sampling in ("rows", "columns"):
        raise InputError(
            f'sampling="{sampling}" is not supported for a large image, since a line is one draw for all the tiles '
            f'that it crosses. {_INSTEAD}, or sampling="fixed".'
        )
    if isinstance(noise, CorrelatedNoise):
        raise InputError(
            f"CorrelatedNoise (--noise-sample) is not supported for a large image. {_INSTEAD}, or noise_std=0, which "
            "gives intervals for the image as it would have been recorded."
        )
    if sampling == "fixed" and options.is_lasso:
        raise InputError('The LASSO needs a random mask. With sampling="fixed", leave out lam, shrinkage and solver.')
