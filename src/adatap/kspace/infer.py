"""`infer_kspace`: check the scan, build the four parts, and call the core."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.kspace.coils import Coils, coils_of, known_covariance
from adatap.kspace.run import Found, by_design, noise_model, samples_of, unit_of
from adatap.kspace.scan import Scan, checked_scan
from adatap.kspace.sense import DRAWS, Unfolded, unfolded
from adatap.noise.coils import CoilNoise, Propagate, whitening
from adatap.predictors.base import Accuracy, Tick
from adatap.predictors.fourier.function import KspaceFunction
from adatap.predictors.fourier.holdout import HeldOutReconstruction, Reconstruction
from adatap.predictors.fourier.wavelets import WaveletSense
from adatap.results.fourier.gaps import untested_part
from adatap.results.fourier.kspace import KspaceResult
from adatap.runtime.arguments import whole_number
from adatap.runtime.memory import require_memory
from adatap.runtime.threads import thread_limit
from adatap.transforms.coils import CoilFourier

#: The peak of memory, in arrays the size of k-space, and in arrays the size of the image.
_KSPACES, _IMAGES = 20, 30


def infer_kspace(
    kspace: Any,
    *,
    observed: Any = None,
    coil_axis: int | None = None,
    sensitivities: Any = None,
    sampling: Any = "auto",
    noise_std: Any = None,
    noise: Any = None,
    predictor: Callable[..., Any] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> KspaceResult:
    """An unbiased MR image with an interval for each pixel, from undersampled Cartesian k-space.

    The target is the image that a fully sampled scan would give: the sum over coils of ``conj(sensitivities)`` times
    ``fftshift(ifftn(ifftshift(kspace), norm="ortho"))``. This is for research, not for diagnosis.

    Parameters
    ----------
    kspace
        Complex samples in 2-D or 3-D, centred as in BART and SigPy.
    observed
        True where a sample was measured; it may broadcast. By default, where the data are not 0.
    coil_axis
        The axis that counts the coils. None means one coil.
    sensitivities
        Coil maps, shaped like `kspace`. By default they are estimated from the fully sampled centre.
    sampling
        Each location's probability of being sampled, like `observed`. "auto" estimates it from the mask.
    noise_std
        The root mean square of a sample's complex noise, for all coils or for each. By default it is estimated. With 0,
        the intervals are for the fully sampled recording, noise and all.
    noise
        A scan of noise alone, such as ``(coils, samples)``, in place of `noise_std`. It whitens the coils.
    predictor
        Your own reconstruction, ``f(kspace, observed) -> image``, where hidden samples arrive as 0. If it has a
        parameter ``sensitivities``, it is given the maps. It is called 13 times, and gives ``restored``.
    seed
        Of the folds that are held out.
    threads
        How many to use; by default all cores.
    progress
        Called with the fraction done.

    Returns
    -------
    KspaceResult

    Examples
    --------
    >>> y, x = np.ogrid[-32:32, -32:32]
    >>> image = 1.0 * (x**2 + y**2 < 24**2)
    >>> kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))
    >>> observed = (np.random.default_rng(0).random((64, 64)) < 0.3) | (np.maximum(abs(x), abs(y)) < 8)
    >>> result = infer_kspace(kspace * observed, noise_std=0)
    >>> bool(np.mean(abs(result.estimate - image) <= result.radius(0.95)) > 0.9)
    True
    """
    seed = whole_number("seed", seed, 0)
    if predictor is not None and not callable(predictor):
        raise InputError(f"predictor must be a function (kspace, observed) -> image; got {predictor!r}.")
    with thread_limit(threads):
        scan = checked_scan(kspace, observed, coil_axis, sampling)
        needed = (
            _KSPACES * scan.kspace.nbytes + (_IMAGES + 4 * DRAWS * scan.design.regular) * scan.kspace[..., 0].nbytes
        )
        require_memory(needed, "This scan", "Compress the coils, or transform along the read-out and pass slices.")
        unit = unit_of(scan.kspace)
        covariance = known_covariance(noise_std, noise, scan, unit)
        whitener = whitening(covariance) if covariance is not None and np.ptp(covariance.diagonal()) else None
        coils = coils_of(scan, sensitivities, None if whitener is None else covariance, unit)
        ticks = iter(np.linspace(0, 1, HeldOutReconstruction.typical_ticks + 1)[1:])
        tick = (lambda: None) if progress is None else lambda: progress(float(next(ticks, 1.0)))
        result = _infer(scan, coils, covariance, whitener, unit, predictor, seed, tick)
    emit(result.warnings)
    return result


def _infer(
    scan: Scan,
    coils: Coils,
    covariance: np.ndarray | None,
    whitener: np.ndarray | None,
    unit: float,
    function: Callable[..., Any] | None,
    seed: int,
    tick: Tick,
) -> KspaceResult:
    design, layout, axes = scan.design, scan.design.layout, scan.axes
    values = layout.to_samples(scan.kspace / unit)
    weights, maps, phase = (layout.laid_out(a.astype(values.dtype, copy=False)) for a in coils[:3])
    sensitivities, transform = axes.coils_back(coils.weights), CoilFourier(weights, len(layout.whole))
    propagate = partial(transform.of_noise, present=scan.chances > 0)
    reconstruction: Reconstruction
    if function is None:
        reconstruction = WaveletSense(values, maps, phase, whitener, design)
    else:
        reconstruction = KspaceFunction(function, partial(_shown, scan), sensitivities, maps, phase, unit, design)
    predictor = HeldOutReconstruction(reconstruction, design, transform)

    def laid_back(image: np.ndarray) -> np.ndarray:
        return layout.laid_back(image).reshape(axes.image_shape)

    sense = unfolded(values, weights, maps, covariance, design, seed) if design.name == "evenly spaced lines" else None
    if sense is None:
        found = by_design(values, design, predictor, transform, noise_model(covariance, design, propagate), seed, tick)
        errors, g_factor = layout.to_pixels(found.residuals), None
    else:
        found = _by_model(sense, values, predictor, propagate, tick)
        errors, g_factor = layout.laid_back(sense.errors), laid_back(sense.g_factor)
    attributes = found.attributes(unit, laid_back)
    if sense is None:
        untested = untested_part(attributes["shrunk"].reshape(axes.grid), coils.weights, design.spread(design.draws))
        np.maximum(attributes["stderr"], np.abs(untested).reshape(axes.image_shape), out=attributes["stderr"])
    if isinstance(reconstruction, KspaceFunction):
        attributes["restored"] = reconstruction.image
    return KspaceResult(
        **attributes,
        method="held-out" if sense is None else "sense",
        sampling=design.name,
        observed=np.array(scan.observed).reshape(axes.image_shape),
        probabilities=scan.chances.astype(np.float32).reshape(axes.image_shape),
        sensitivities=sensitivities,
        coil_axis=axes.coil_axis,
        g_factor=g_factor,
        _errors=errors.reshape(*axes.image_shape, -1) * unit,
        _falloff=design.falloff,
        _whole=np.array([axes.kept[axis] for axis in layout.whole], np.intp),
        warnings=(*(coils.warnings if sense is None or coils.estimated else ()), *found.warnings, *scan.warnings),
        notes=(*scan.notes, *coils.notes, *found.notes),
    )


def _shown(scan: Scan, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The user's k-space and mask with only these `draws`."""
    mask = scan.observed & draws
    return scan.axes.coils_back(scan.kspace * mask[..., None]), mask.reshape(scan.axes.image_shape)


def _by_model(
    sense: Unfolded, values: np.ndarray, predictor: HeldOutReconstruction, propagate: Propagate, tick: Tick
) -> Found:
    """The answer of SENSE, with the predictor's picture as `restored`."""
    fit, _ = predictor.fit(samples_of(values, predictor.design), tick)
    noise = CoilNoise.of(sense.noise, propagate)
    restoration = fit.restore([Accuracy(sense.residuals, np.nan, noise)])._replace(risks=[np.nan])
    note = (
        "The lines are evenly spaced, not random, so the estimate is that of least-squares SENSE. It is model-based: "
        "its intervals hold only if the coil maps are right and the object fits in the field of view."
    )
    notes = [note, *fit.report.notes]
    return Found(
        sense.estimate, sense.stderr, restoration, sense.residuals, np.nan, noise, fit.report, sense.warnings, notes
    )
