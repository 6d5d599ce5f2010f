"""`infer_image`: pixels in, an interval for every DCT coefficient out."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from adatap.errors import emit, prefixed
from adatap.imaging import inputs
from adatap.imaging.channel import infer_channel
from adatap.imaging.debias import Channel
from adatap.imaging.memory import bytes_needed
from adatap.imaging.options import Options
from adatap.imaging.result import ImageResult
from adatap.imaging.value_checks import value_warnings
from adatap.runtime.memory import require_memory
from adatap.sampling.checks.mask import mask_warnings
from adatap.sampling.design import Design, design_warnings
from adatap.transforms.backends.choice import computing


def infer_image(
    image: Any,
    *,
    observed: Any = None,
    missing: Any = None,
    channel_axis: int | None = None,
    noise_std: Any = None,
    lam: Any = None,
    shrinkage: str = "auto",
    calibrate: bool | None = None,
    sampling: Any = "auto",
    solver: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    tol: float = 0.01,
    max_iter: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> ImageResult:
    """Estimate every DCT coefficient of a partly observed image, each with its standard error.

    Parameters
    ----------
    image : a real array of one or more dimensions. NaN and ``numpy.ma`` entries count as missing.
    observed, missing : a boolean array, True where a pixel was measured; or its complement. Give at most one.
        It has the image's shape, or lacks the channel axis if the channels share it.
    channel_axis : the axis of colour channels, each of which is fitted on its own.
    noise_std : the noise level in the image's units, for all channels or for each. None estimates it, erring on
        the wide side. 0 gives intervals for the complete image as it would have been recorded, noise and all.
    lam : the LASSO's penalty, for all channels or for each. None takes the one with the narrowest intervals.
    shrinkage : "adaptive" is fitted to the image's spectrum; "lasso" is the paper's method, and several times
        as fast. "auto" is "adaptive", unless `lam` or ``solver="fista"`` asks for the LASSO.
    calibrate : widen the intervals where neighbouring pixels' errors are correlated, which matters at low noise.
        None means on, except for the LASSO on uniformly random pixels, where it would cost most of the
        speed: there it is done only if the fit shows a need.
    sampling : how the mask was drawn: "pixels", "rows" or "columns", uniformly at random, or an array of each
        pixel's probability of being observed. "auto" tells the first three from the mask.
    solver : "vamp", which falls back to FISTA if it must, or "fista".
    backend, threads : "native", "scipy" or "fftw" for the transforms, and how many threads; by default all cores.
    tol, max_iter : stop within `tol` standard errors of the exact solution, or with a warning at `max_iter`.
    seed : chooses the folds of the held-out refits. A call is repeatable, on any number of threads.
    progress : called now and then with the fraction done.

    Raises
    ------
    InputError : if the input cannot be used.

    Warns
    -----
    ValidityWarning : if the intervals cannot be trusted, as with a hole in the mask. See ``result.warnings``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> image = np.add.outer(np.arange(64.0), np.arange(64.0)) + rng.normal(0, 2, (64, 64))
    >>> result = infer_image(image, observed=rng.random((64, 64)) < 0.5)
    >>> bool(result.significant()[0, 1]), round(result.noise_std)
    (True, 2)
    """
    options = Options.checked(shrinkage, calibrate, solver, tol, max_iter, seed, lam)
    pixels = inputs.checked_pixels(image)
    channel_axis = inputs.checked_channel_axis(channel_axis, pixels.ndim)
    planes = inputs.channels_of(pixels, channel_axis)
    lams, noises = (inputs.per_channel(*named, len(planes)) for named in (("lam", lam), ("noise_std", noise_std)))
    require_memory(
        bytes_needed(pixels.shape, pixels.dtype, options.memory_class, channel_axis),
        f"An image of {pixels.size:,} values",
        'Use a part of it, or float32 and shrinkage="lasso", which need the least.',
    )
    masks = inputs.observed_masks(image, pixels, observed, missing, channel_axis)
    name, designs = inputs.designs(sampling, masks, pixels.shape, channel_axis)
    options = options.for_design(designs[0].is_uniform)

    with computing(backend, threads):
        about_masks = [_mask_warnings(design, name) for design in designs]
        channels = []
        for index, plane in enumerate(planes):
            design = designs[index % len(designs)]
            tick = _ticker(progress, index, len(planes), 40 if options.calibrate else 5)
            channel = infer_channel(plane, design, lams[index], noises[index], options, tick)
            channel.warnings[:0] = about_masks[index % len(designs)] + value_warnings(plane, design.observed)
            channel.warnings += design_warnings(design, channel.loo_error, channel.noise_std)
            channels.append(channel)
    result = _combined(channels, channel_axis, designs, name, noise_std is None)
    if progress is not None:
        progress(1.0)
    emit(result.warnings)
    return result


def _mask_warnings(design: Design, name: str) -> list[str]:
    unit = name.removesuffix("s") if design.whole else "pixel"
    return mask_warnings(design.units, design.probabilities, unit=unit)


def _ticker(progress: Callable[[float], None] | None, index: int, count: int, half: int) -> Callable[[], None]:
    """What to call each iteration. Their number is unknown, so a channel is taken to be half done after `half`."""
    ticks = itertools.count(1)

    def tick() -> None:
        if progress is not None:
            progress((index + 1 - 0.5 ** (next(ticks) / half)) / count)

    return tick


def _combined(
    channels: list[Channel], axis: int | None, designs: list[Design], sampling: str, estimated: bool
) -> ImageResult:
    def joined(name: str) -> Any:
        parts = [getattr(channel, name) for channel in channels]
        for channel in channels:  # Each part is freed as soon as it is copied.
            setattr(channel, name, None)
        if axis is None:
            return parts[0]
        if all(part is None for part in parts):
            return None
        return np.stack(parts, axis) if np.ndim(parts[0]) else np.array(parts, float)

    def shared(parts: list[Any]) -> Any:
        if axis is None or parts[0] is None:
            return parts[0]
        return np.stack(parts * (len(channels) // len(parts)), axis)

    def messages(name: str) -> tuple[str, ...]:
        lists = [getattr(channel, name) for channel in channels]
        common = [message for message in lists[0] if all(message in each for each in lists)]
        own = [
            prefixed(f"Channel {c}: ", message)
            for c, each in enumerate(lists)
            for message in each
            if message not in common
        ]
        return (*common, *own)

    names = ("estimate", "stderr", "shrunk", "restored", "residuals", "lam", "noise_std", "loo_error", "risk")
    return ImageResult(
        **{name: joined(name) for name in names},
        converged=all(channel.converged for channel in channels),
        iterations=max(channel.iterations for channel in channels),
        solver=min(channel.solver for channel in channels),
        method="tap" if all(channel.by_tap for channel in channels) else "held-out",
        warnings=messages("warnings"),
        notes=messages("notes"),
        observed=shared([design.observed for design in designs]),
        channel_axis=axis,
        shrinkage=min(channel.shrinkage for channel in channels),
        sampling=sampling,
        calibrated=any(channel.calibrated for channel in channels),
        _noise_estimated=estimated,
        _probabilities=shared([design.probabilities for design in designs]),
    )
