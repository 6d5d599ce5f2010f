"""`infer_image`: pixels in, an interval for every DCT coefficient out."""

from collections.abc import Callable
from typing import Any

from adatap.errors import emit
from adatap.imaging import inputs
from adatap.imaging.by_design import by_design
from adatap.imaging.channels import combined, joined
from adatap.imaging.memory import bytes_needed
from adatap.imaging.options import Options
from adatap.imaging.value_checks import value_warnings
from adatap.noise.white import UnknownNoise, WhiteNoise
from adatap.results.axes import channels_of
from adatap.results.image import ImageResult
from adatap.runtime.memory import require_memory
from adatap.sampling.design import RandomPixels
from adatap.transforms.backends.choice import computing


def infer_image(
    image: Any,
    *,
    observed: Any = None,
    missing: Any = None,
    channel_axis: int | None = None,
    noise_std: Any = None,
    predictor: Any = None,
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
    predictor : your own inpainter, ``predictor(pixels, observed) -> image``. Both arguments have the image's shape,
        and hidden pixels arrive as 0. It is called 13 times (9 with ``calibrate=False``): on the observed pixels
        less one or two of eight folds, and last on them all, which gives ``restored``. The intervals hold however
        poor or biased it is; a better one makes them narrower.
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
    options, progress = Options.among(locals()), progress or (lambda fraction: None)
    pixels = inputs.checked_pixels(image)
    channel_axis = inputs.checked_channel_axis(channel_axis, pixels.ndim)
    planes = channels_of(pixels, channel_axis)
    count = len(planes)

    def require_room(uniform: bool) -> None:
        needed = bytes_needed(pixels.shape, pixels.dtype, channel_axis, options, uniform)
        remedy = 'Use a part of it, or float32 and shrinkage="lasso", which need the least.'
        require_memory(needed, f"An image of {pixels.size:,} values", remedy)

    require_room(uniform=True)
    levels = inputs.per_channel("noise_std", noise_std, count)
    noises = [UnknownNoise() if level is None else WhiteNoise(level) for level in levels]
    masks = inputs.observed_masks(image, pixels, observed, missing, channel_axis)
    designs = inputs.designs(sampling, masks, pixels.shape, channel_axis)
    if not isinstance(designs[0], RandomPixels):
        require_room(uniform=False)

    with computing(backend, threads):
        contradictions = [design.contradictions() for design in designs] * (count // len(designs))
        designs *= count // len(designs)
        channels = by_design(inputs.Recording(planes, masks, noises, channel_axis), designs, options, progress)
        for channel, plane, design, about_mask in zip(channels, planes, designs, contradictions, strict=True):
            channel.warnings[:0] = about_mask + value_warnings(plane, design.observed)
    result = combined(
        channels,
        channel_axis,
        observed=joined(masks, channel_axis, count),
        sampling=designs[0].name,
        _noise_estimated=noise_std is None,
        _probabilities=joined([design.probabilities for design in designs], channel_axis, count),
    )
    progress(1.0)
    emit(result.warnings)
    return result
