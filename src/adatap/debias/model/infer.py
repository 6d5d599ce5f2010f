"""Estimates and standard errors for one channel under a fixed mask."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adatap.debias.model.errors import ModelErrors
from adatap.debias.model.kriging import Gaps, Kriging
from adatap.debias.model.spectrum import MOST_STEPS, TOLERANCE, fit_spectrum
from adatap.debias.model.standins import in_turn
from adatap.debias.model.texture import local_levels, octaves_for
from adatap.noise.base import Evidence, NoiseModel, NoiseVariance
from adatap.transforms.dct import dct, idct

_PLAIN_DRAWS = 4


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
    gaps = Gaps(np.ascontiguousarray(observed))
    values = pixels[observed].astype(float)
    origin = float(values.mean())
    unit = float(values.std()) or 1e-7 * abs(origin) or 1e-12
    picture = np.zeros(gaps.shape, np.float32)
    picture[observed] = (values - origin) / unit
    del values
    spectrum, gain, fill = fit_spectrum(picture, gaps, np.random.default_rng([seed, 2]), tick)

    coefficients = dct(fill)
    residuals = idct(coefficients / spectrum) * observed / np.float32(np.mean(gain / spectrum) / gaps.rate)
    loo_error = float(np.square(residuals).sum(dtype=float)) / (fill.size - gaps.count) * unit**2
    estimate = (coefficients / gain).astype(pixels.dtype) * unit
    estimate.flat[0] += origin * math.sqrt(fill.size)
    evidence = Evidence(estimate, (spectrum * (1 / gain - 1)).astype(pixels.dtype) * unit**2, loo_error, gaps.rate)
    variance, notes = noise.resolve(evidence), noise.notes(evidence)
    if variance.mean > unit**2:
        shrink, unit = unit / math.sqrt(variance.mean), math.sqrt(variance.mean)
        fill, spectrum, residuals = fill * shrink, spectrum * shrink**2, residuals * shrink
    spectrum = np.maximum(spectrum, variance.of_coefficients() / unit**2).astype(np.float32)

    kriging, octaves, root = Kriging(gaps, spectrum), octaves_for(gaps), np.sqrt(spectrum)
    change, iterations = kriging.correction(fill, 0.003, 300)
    fill = gaps.added(fill, change)

    def energies(k: int) -> list[np.ndarray]:
        drawn = idct(root * np.random.default_rng([seed, 3, k]).standard_normal(gaps.shape, np.float32))
        return octaves.energies(dct(kriging.filled(drawn, TOLERANCE, MOST_STEPS)) / root)

    expected = [np.mean(each, axis=0) for each in zip(*in_turn(energies, _PLAIN_DRAWS), strict=True)]
    levels = local_levels(octaves, octaves.energies(dct(fill) / root), expected)
    recording = np.where(observed, pixels, origin + unit * fill.astype(pixels.dtype))
    errors = ModelErrors(gaps, octaves, recording, spectrum, levels, variance, unit, seed)
    estimate, stderr = errors.coefficients()
    risk = float(errors.survey.pixel_variance.mean(dtype=float)) * unit**2
    residuals = residuals.astype(pixels.dtype) * unit
    return ModelEstimate(
        estimate, stderr, errors.restored, residuals, variance, loo_error, risk, iterations, True, [], notes, errors
    )
