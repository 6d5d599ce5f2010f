"""From samples, a predictor, a transform and a noise model to estimates with standard errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adatap.debias.crossfit import HeldOut, cross_fit
from adatap.debias.identity import Estimate, unbiased_estimates
from adatap.debias.stderr import StandardErrors, standard_errors
from adatap.debias.variance import sampling_variance
from adatap.noise.base import NoiseModel
from adatap.predictors.base import Accuracy, FitReport, Predictor, Restoration, Tick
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
        held_out = cross_fit(fit, samples, transform, calibrate=calibrate is not False, seed=seed)
        channels = _channels(samples, held_out, transform, noises)
    else:
        held_out = HeldOut(formula.predictions, [None] * len(noises))
        channels = _channels(samples, held_out, transform, noises, bounds_noise=formula.bounds_noise)
        if not samples.complete and (formula.doubtful if calibrate is None else calibrate):
            held_out = cross_fit(fit, samples, transform, calibrate=True, seed=seed)
            checks = _channels(samples, held_out, transform, noises, keep=[estimate for estimate, _ in channels])
            channels = checks if calibrate else [_trusted(*both) for both in zip(channels, checks, strict=True)]
    del held_out
    restoration = fit.restore([Accuracy(e.residuals, e.loo_error, errors.noise) for e, errors in channels])
    return Debiased(channels, restoration, fit.report, formula is not None)


def _channels(
    samples: Samples,
    out: HeldOut,
    transform: Transform,
    noises: Sequence[NoiseModel],
    keep: Sequence[Estimate] = (),
    bounds_noise: bool = True,
) -> list[Channel]:
    """The estimates take the place of the predictions in `out`.

    With estimates to `keep`, the predictions give only their residuals and standard errors. See `Formula` for
    `bounds_noise`. Channels that share a design are transformed together, as there may be thousands.
    """
    channels: list[Channel] = []
    for part, design in samples.batches():
        coefficients, residuals, loo_errors = unbiased_estimates(
            samples.values[part], out.predictions[part], design, transform
        )
        estimates = map(Estimate, coefficients, residuals, loo_errors)
        for estimate, variance, terms in zip(estimates, *sampling_variance(residuals, design, transform), strict=True):
            c = len(channels)
            estimate = keep[c]._replace(residuals=estimate.residuals) if keep else estimate
            evidence = estimate if bounds_noise else estimate._replace(loo_error=math.inf)
            errors = standard_errors(evidence, variance, terms, out.covariances[c], design, transform, noises[c])
            channels.append((estimate, errors))
    return channels


def _trusted(plain: Channel, calibrated: Channel) -> Channel:
    """The `plain` answer, unless it is too narrow in the lowest sixteenth of the frequencies."""
    (_, stated), (estimate, found) = plain, calibrated
    low = tuple(slice(math.ceil(n / 16 ** (1 / found.stderr.ndim))) for n in found.stderr.shape)
    if np.square(found.stderr[low]).sum() > _TOO_NARROW * np.square(stated.stderr[low]).sum():
        return estimate, found._replace(notes=[*found.notes, _GIVEN_UP])
    return plain
