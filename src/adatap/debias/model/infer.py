"""Estimates and standard errors for one channel under a fixed mask."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adatap.debias.model.checks import doubts, remarks
from adatap.debias.model.errors import ModelErrors
from adatap.debias.model.gaps import Gaps
from adatap.debias.model.kriging import MOST_STEPS, TIGHT, Kriging
from adatap.debias.model.octaves import Octaves
from adatap.debias.model.spectra import coefficients
from adatap.debias.model.spectrum import Spectrum, fit_spectrum
from adatap.debias.model.standins import Model
from adatap.debias.model.survey import survey
from adatap.debias.model.texture import local_levels, ordinary_noise, signal_share
from adatap.debias.model.turns import stream
from adatap.errors import Unconverged
from adatap.noise.base import Evidence, NoiseModel, NoiseVariance
from adatap.transforms.dct import dct, idct

_UNCONVERGED = Unconverged(
    f"The fill of the gaps had not settled after {MOST_STEPS} steps, so the intervals may be too narrow. This happens "
    "with wide gaps in a picture that has almost no fine detail or noise."
)


@dataclass(frozen=True, eq=False)
class ModelEstimate:
    """What `infer_by_model` finds, in the units and the float type of its pixels."""

    estimate: np.ndarray
    stderr: np.ndarray
    restored: np.ndarray
    residuals: np.ndarray
    noise: NoiseVariance
    loo_error: float
    risk: float
    iterations: int
    converged: bool
    warnings: list[str]
    notes: list[str]
    errors: ModelErrors


def infer_by_model(
    pixels: np.ndarray, observed: np.ndarray, noise: NoiseModel, *, seed: int, tick: Callable[[], None]
) -> ModelEstimate:
    """Fit a model to the `observed` ones of the float `pixels`, fill the rest, and find the errors by simulation."""
    gaps, seed = Gaps(observed), int(stream(seed, "model").integers(1 << 62))
    picture, origin, unit = _standardised(pixels, gaps)
    fit = fit_spectrum(picture, gaps, stream(seed, "spectrum"), tick)
    residuals, evidence = _evidence(fit, gaps, origin, unit, pixels.dtype)
    variance, notes, loo_error = noise.resolve(evidence), noise.notes(evidence), evidence.loo_error
    # A recording has at least its noise's power, even if by chance or by mistake the data show less.
    shrink, unit = min(unit / (variance.std or unit), 1), float(max(unit, variance.std))
    floor = ordinary_noise(variance, unit)[0]
    spectrum = np.maximum(np.maximum(fit.power * shrink**2, 1e-12), floor)
    fill, unevenness = fit.fill * shrink, fit.unevenness
    del picture, fit, evidence

    fill, levels, steps = _fill_and_levels(fill, gaps, spectrum, signal_share(spectrum, floor), seed)
    recording = np.where(gaps.observed, pixels, origin + unit * fill.astype(pixels.dtype))
    del fill, floor
    model = Model(gaps, np.ascontiguousarray(recording), variance, unit, spectrum, levels, unevenness, seed)
    errors = ModelErrors(model, survey(model, tick))
    estimate, stderr = coefficients(model, errors.survey)
    # The real fill had a head start and a stricter goal, so it is good enough whenever the stand-ins' are.
    converged = errors.survey.steps < MOST_STEPS
    return ModelEstimate(
        estimate=estimate,
        stderr=stderr,
        restored=errors.restored,
        residuals=residuals,
        noise=variance,
        loo_error=loo_error,
        risk=float(errors.survey.pixel_variance.mean(dtype=np.float64)) * unit**2,
        iterations=steps,
        converged=converged,
        warnings=doubts(model) + ([] if converged else [_UNCONVERGED]),
        notes=notes + remarks(model),
        errors=errors,
    )


def _standardised(pixels: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, float, float]:
    """``(pixels - origin) / unit`` in float32, with 0 where missing; then the origin and the unit."""
    values = pixels[gaps.observed].astype(np.float64)
    origin = float(values.mean())
    unit = float(values.std()) or 1e-7 * abs(origin) or 1e-12
    picture = np.zeros(gaps.shape, np.float32)
    picture[gaps.observed] = (values - origin) / unit
    return picture, origin, unit


def _evidence(fit: Spectrum, gaps: Gaps, origin: float, unit: float, dtype: np.dtype) -> tuple[np.ndarray, Evidence]:
    """Each observed pixel less its prediction from the others, and what the fit says of the noise.

    That residual is ``(P c)_i`` over the pixel's own precision, for which the mean of all is taken.
    """
    filled = dct(fit.fill)
    weighed = filled / fit.power
    weighed.flat[0] = 0
    residuals = idct(weighed, weighed) * gaps.observed / float(np.mean(fit.gain / fit.power) / gaps.rate)
    loo_error = float(np.square(residuals).mean(dtype=np.float64)) / gaps.rate * unit**2
    # Squares of very large or small values do not fit in float32.
    estimate = unit * (filled / fit.gain).astype(dtype if 1e-12 < unit < 1e12 else np.float64)
    variance = np.square(estimate) * (1 - fit.gain)
    estimate.flat[0] = (origin + unit * float(fit.fill.mean(dtype=np.float64))) * math.sqrt(filled.size)
    return unit * residuals.astype(dtype, copy=False), Evidence(estimate, variance, loo_error, gaps.rate)


def _fill_and_levels(
    fill: np.ndarray, gaps: Gaps, spectrum: np.ndarray, share: np.ndarray, seed: int
) -> tuple[np.ndarray, list[np.ndarray], int]:
    """The final fill, its `local_levels`, and the steps that it took."""
    kriging, root = Kriging(gaps, spectrum), np.sqrt(spectrum)
    change, steps = kriging.correction(dct(fill), TIGHT)
    fill = gaps.added(fill, change)
    white = dct(fill) / root
    white.flat[0] = 0
    octaves = Octaves(gaps.shape, Octaves.needed(gaps.shape, gaps.deepest))
    return fill, local_levels(white, octaves, kriging, root, share, seed), steps
