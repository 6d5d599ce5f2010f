"""From samples, a predictor, a transform and a noise model to estimates with standard errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adatap.debias.crossfit import cross_fit
from adatap.debias.identity import Estimate, unbiased_estimate
from adatap.debias.stderr import StandardErrors, standard_errors
from adatap.noise.base import NoiseModel
from adatap.predictors.base import Accuracy, Fit, FitReport, Formula, Predictor, Restoration, Tick
from adatap.sampling.samples import Samples
from adatap.transforms.base import Transform

#: A formula's variance is given up if that of the refits is this much larger at low frequencies.
_TOO_NARROW = 1.35
_GIVEN_UP = "The paper's variance is too small for this input, so it was calibrated."

Channel = tuple[Estimate, StandardErrors]


class Debiased(NamedTuple):
    """All in the working layout and units."""

    channels: list[Channel]
    restoration: Restoration
    report: FitReport
    #: Whether the predictions came from the predictor's own formula, and not from refits.
    by_formula: bool


def debias(
    samples: Samples,
    predictor: Predictor,
    transform: Transform,
    noises: Sequence[NoiseModel],
    *,
    calibrate: bool | None,
    seed: int,
    tick: Tick,
) -> Debiased:
    """Predict each sample from the others, apply the identity, and find the standard errors. No argument is changed.

    With ``calibrate=None`` the variance is calibrated wherever refits are needed anyway. A predictor that has a
    formula needs none, and is calibrated only if it doubts its formula and the refits prove it wrong.
    """
    fit, formula = predictor.fit(samples, tick)
    if formula is None:
        channels = _by_refits(samples, fit, transform, noises, calibrate is not False, seed)
    else:
        channels = _by_formula(samples, formula, transform, noises)
        if not samples.complete and (formula.doubtful if calibrate is None else calibrate):
            checks = _by_refits(samples, fit, transform, noises, True, seed, [estimate for estimate, _ in channels])
            channels = checks if calibrate else [_trusted(*both) for both in zip(channels, checks, strict=True)]
    restoration = fit.restore([Accuracy(e.residuals, e.loo_error, errors.noise) for e, errors in channels])
    return Debiased(channels, restoration, fit.report, formula is not None)


def _by_refits(
    samples: Samples,
    fit: Fit,
    transform: Transform,
    noises: Sequence[NoiseModel],
    calibrate: bool,
    seed: int,
    keep: Sequence[Estimate] = (),
) -> list[Channel]:
    """With estimates to `keep`, the refits give only their residuals and standard errors."""
    predictions, covariances = cross_fit(fit, samples, transform, calibrate=calibrate, seed=seed)
    channels = []
    for c, design in enumerate(samples.designs):
        estimate = unbiased_estimate(samples.values[c], predictions[c], design, transform, out=predictions[c])
        if keep:
            estimate = keep[c]._replace(residuals=estimate.residuals)
        channels.append((estimate, standard_errors(estimate, covariances[c], design, transform, noises[c])))
    return channels


def _by_formula(samples: Samples, out: Formula, transform: Transform, noises: Sequence[NoiseModel]) -> list[Channel]:
    """The estimates take the place of the predictions in `out`."""
    channels = []
    for values, predictions, design, noise in zip(
        samples.values, out.predictions, samples.designs, noises, strict=True
    ):
        estimate = unbiased_estimate(values, predictions, design, transform, out=predictions)
        evidence = estimate if out.bounds_noise else estimate._replace(loo_error=math.inf)
        channels.append((estimate, standard_errors(evidence, None, design, transform, noise)))
    return channels


def _trusted(plain: Channel, calibrated: Channel) -> Channel:
    """The `plain` answer, unless it is too narrow in the lowest sixteenth of the frequencies."""
    (_, stated), (estimate, found) = plain, calibrated
    low = tuple(slice(math.ceil(n / 16 ** (1 / found.stderr.ndim))) for n in found.stderr.shape)
    if np.square(found.stderr[low]).sum() > _TOO_NARROW * np.square(stated.stderr[low]).sum():
        return estimate, found._replace(notes=[*found.notes, _GIVEN_UP])
    return plain
