"""`infer_image`: pixels in, an interval for every DCT coefficient out."""

from collections.abc import Callable
from typing import Any

from adatap.containers.alignment import aligned
from adatap.containers.labels import labels_of, notes_on
from adatap.errors import InputError, emit
from adatap.imaging import inputs
from adatap.imaging.by_design import by_design
from adatap.imaging.by_model import by_model
from adatap.imaging.channels import combined, joined
from adatap.imaging.memory import bytes_needed
from adatap.imaging.noise_inputs import GivenNoise
from adatap.imaging.options import Options
from adatap.imaging.value_checks import value_warnings
from adatap.results.axes import channels_of
from adatap.results.image import ImageResult
from adatap.runtime.memory import require_memory
from adatap.sampling.design import Design
from adatap.transforms.backends.choice import computing

_USE_FIXED = "Leave out sampling, lam, shrinkage and solver to get the method for fixed masks."


def infer_image(
    image: Any,
    *,
    observed: Any = None,
    missing: Any = None,
    channel_axis: int | None = None,
    noise_std: Any = None,
    noise: Any = None,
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
    """Fill in a partly observed image, and put error bars on its regions, spectrum and cosine (DCT) coefficients.

    Parameters
    ----------
    image
        A real array of one or more dimensions. NaN and masked entries count as missing. It may be an xarray
        ``DataArray``, with which other labelled arguments are aligned, or an astropy ``NDData`` with its uncertainty.
    observed, missing
        A boolean array, True where a pixel was measured; or its complement. Give at most one. It has the image's shape,
        or lacks the channel axis if the channels share it.
    channel_axis
        The axis of colours or of a spectrum. Each channel gets its own intervals. Channels that share a mask help to
        predict each other, except under the LASSO.
    noise_std
        The noise level in the image's units, for all channels or for each. None estimates it, erring on the wide side.
        0 gives intervals for the complete image as it would have been recorded, noise and all. An array of the image's
        shape is an error plane, in which infinity marks a missing pixel.
    noise
        A `PoissonNoise` or a `CorrelatedNoise`, in place of `noise_std`.
    predictor
        "local" adapts to edges and texture from place to place. It takes longer, and gives a sharper picture and
        narrower intervals where there are edges. It needs two or more dimensions. Or your own inpainter,
        ``predictor(pixels, observed) -> image``. Both arguments have the image's shape, and hidden pixels arrive as 0.
        It is called 13 times (9 with ``calibrate=False``): on the observed pixels less one or two of eight folds, and
        last on them all, which gives ``restored``. The intervals hold however poor or biased it is; a better one makes
        them narrower.
    lam
        The LASSO's penalty, for all channels or for each. None takes the one with the narrowest intervals.
    shrinkage
        "adaptive" is fitted to the image's spectrum; "lasso" is the paper's method, and several times as fast. "auto"
        is "adaptive", unless `lam` or ``solver="fista"`` asks for the LASSO.
    calibrate
        Widen the intervals where neighbouring pixels' errors are correlated, which matters at low noise. None means on,
        except for the LASSO on uniformly random pixels, where it would cost most of the speed: there it is done only if
        the fit shows a need.
    sampling
        How the mask was drawn: "pixels", "rows" or "columns", uniformly at random, or an array of each pixel's
        probability of being observed. "fixed" is for any other mask, such as cosmic rays or gaps, and rests on a model
        of the picture. "auto" tells the first three from the mask, and takes "fixed" if it is not random.
    solver
        "vamp", which falls back to FISTA if it must, or "fista".
    backend, threads
        "native", "scipy" or "fftw" for the transforms, and how many threads; by default all cores.
    tol, max_iter
        Stop within `tol` standard errors of the exact solution, or with a warning at `max_iter`.
    seed
        Chooses the folds of the held-out refits. A call is repeatable, on any number of threads.
    progress
        Called now and then with the fraction done.

    Returns
    -------
    result
        An `ImageResult`. Ask it for regions, spectra, coefficients or the restored picture.

    Raises
    ------
    InputError
        If the input cannot be used.

    Warns
    -----
    ValidityWarning
        If the intervals cannot be trusted, as with a very large hole. See ``result.warnings``.

    References
    ----------
    Takahashi and Kabashima, "A statistical mechanics approach to de-biasing and uncertainty estimation in LASSO for
    random measurements", J. Stat. Mech. (2018) 073405, for ``shrinkage="lasso"``.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> image = np.add.outer(np.arange(64.0), np.arange(64.0)) + rng.normal(0, 2, (64, 64))
    >>> result = infer_image(image, observed=rng.random((64, 64)) < 0.5)
    >>> bool(result.significant()[0, 1]), round(result.noise_std)
    (True, 2)
    """
    options, progress = Options.among(locals()), progress or (lambda fraction: None)
    pixels, marked = inputs.checked_pixels(image)
    channel_axis = inputs.checked_channel_axis(channel_axis, pixels.ndim)
    planes = channels_of(pixels, channel_axis)
    count, labels = len(planes), labels_of(image)

    def require_room(design: str) -> None:
        needed = bytes_needed(pixels.shape, pixels.dtype, channel_axis, options, design)
        remedy = 'Use a part of it, or float32 and shrinkage="lasso", which need the least.'
        require_memory(needed, f"An image of {pixels.size:,} values", remedy)

    require_room("pixels")
    given_noise = GivenNoise(image, pixels.shape, channel_axis, noise_std, noise)
    masks = inputs.given_mask(image, observed, missing, pixels.shape, channel_axis)
    gaps = None if marked is None else channels_of(marked, channel_axis)
    masks = inputs.observed_masks(masks, planes, gaps, given_noise.missing())
    designs = inputs.designs(aligned("sampling", sampling, image), masks, pixels.shape, channel_axis)

    with computing(backend, threads):
        designs, about_masks = _kept_designs(designs, sampling, options)
        require_room(name := designs[0].name if designs else "fixed")
        noises, about_noise = given_noise.models(planes, masks)
        recording = inputs.Recording(planes, masks, noises, channel_axis)
        if designs:
            channels = by_design(recording, designs * (count // len(designs)), options, progress)
        else:
            channels = by_model(recording, options, progress)
        about_labels = notes_on(labels, channel_axis)
        for c, channel in enumerate(channels):
            about_values = value_warnings(planes[c], masks[c % len(masks)])
            channel.warnings[:0] = about_masks[c % len(about_masks)] + about_values + about_noise
            channel.notes += about_labels
    result = combined(
        channels,
        channel_axis,
        observed=joined(masks, channel_axis, count),
        sampling=name,
        _noise_estimated=given_noise.estimated,
        _probabilities=joined([design.probabilities for design in designs] or [None], channel_axis, count),
        _labels=labels,
    )
    progress(1.0)
    emit(result.warnings)
    return result


def _kept_designs(designs: list[Design], sampling: Any, options: Options) -> tuple[list[Design], list[list[str]]]:
    """The `designs`, or none if the mask is to be taken as fixed; and for each, the warnings that it is not random."""
    if not designs and options.is_lasso:
        raise InputError('The LASSO needs a random mask. With sampling="fixed", leave out lam, shrinkage and solver.')
    warnings = [design.contradictions() for design in designs]
    if isinstance(sampling, str) and sampling in ("auto", "fixed") and not options.is_lasso:
        random = designs and not any(warnings) and not any(design.is_few_gaps for design in designs)
        return designs if random else [], [[]]
    if designs[0].probabilities is None:
        warnings = [[f"{text} {_USE_FIXED}" for text in each] for each in warnings]
    return designs, warnings
