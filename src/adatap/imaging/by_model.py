"""A fixed mask: a model of the picture stands in for the design."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adatap.debias.model.infer import infer_by_model
from adatap.imaging.by_design import ticker
from adatap.imaging.channels import Channel
from adatap.imaging.choose_predictor import chosen_predictors
from adatap.imaging.inputs import Recording
from adatap.imaging.options import Options
from adatap.imaging.undeclared_noise import allow_for_uneven_noise
from adatap.predictors.base import Accuracy, FitReport
from adatap.predictors.local.gaps import refilled
from adatap.predictors.local.predictor import require_two_axes
from adatap.sampling.design import RandomPixels
from adatap.sampling.samples import Samples, Units, as_floats
from adatap.transforms.dct import dct

_TYPICAL_TICKS = 28
_PREDICTOR_UNUSED = (
    "The mask is not random, so the predictor gave the restored picture only. The intervals come from adatap's own "
    "model of the picture."
)


def by_model(recording: Recording, options: Options, progress: Callable[[float], None]) -> list[Channel]:
    """Each channel's result."""
    if options.is_local:
        require_two_axes(recording.planes.shape[1:])
    count, channels = len(recording.planes), []
    masks = np.broadcast_to(recording.masks, recording.planes.shape)
    for c, (plane, mask, noise) in enumerate(zip(recording.planes, masks, recording.noises, strict=True)):
        pixels, mask = as_floats(plane), mask.copy()
        Units.of(pixels, RandomPixels(mask), 0)  # It refuses infinite pixels.
        found = infer_by_model(pixels, mask, noise, seed=options.seed, tick=ticker(progress, c, count, _TYPICAL_TICKS))
        channel = Channel(
            estimate=found.estimate,
            stderr=found.stderr,
            shrunk=dct(found.restored),
            restored=found.restored,
            residuals=found.residuals,
            noise=found.noise,
            loo_error=found.loo_error,
            risk=found.risk,
            method="model",
            calibrated=True,
            report=FitReport(shrinkage="model", solver="cg", iterations=found.iterations, converged=found.converged),
            warnings=found.warnings,
            notes=found.notes,
            model=found.errors,
        )
        if options.is_local:
            _restore_by_tiles(channel, pixels, mask, options.seed)
        allow_for_uneven_noise(channel, None, estimated=noise.known is None)
        channels.append(channel)
    if callable(options.predictor):
        _restore_by_predictor(channels, recording, options)
    return channels


def _restore_by_tiles(out: Channel, pixels: np.ndarray, observed: np.ndarray, seed: int) -> None:
    """Improve the model's picture, which is a far better start in a wide gap than the default predictor's."""

    def fill(mask: np.ndarray) -> np.ndarray:
        return infer_by_model(pixels, mask, out.noise, seed=seed, tick=lambda: None).restored

    out.restored = refilled(out.restored, pixels, observed, out.noise.unpredictable(), fill)
    out.shrunk, out.report = dct(out.restored), replace(out.report, shrinkage="local")
    out.notes.append(_PREDICTOR_UNUSED)


def _restore_by_predictor(out: list[Channel], recording: Recording, options: Options) -> None:
    """Put the predictor's picture in place of the model's. Holding out says nothing about a gap, so that is all."""
    planes = as_floats(recording.planes)
    designs = [RandomPixels(mask.copy()) for mask in np.broadcast_to(recording.masks, planes.shape)]
    layout, predictors = designs[0].layout, chosen_predictors(recording, options)
    size = len(out) // len(predictors)
    for index, predictor in enumerate(predictors):
        part = slice(index * size, (index + 1) * size)
        channels = out[part]
        units = [Units.of(planes[c], designs[c], out[c].noise.std) for c in range(len(out))[part]]
        fit, _ = predictor.fit(Samples.of(planes[part], designs[part], units, np.float64), lambda: None)
        accuracies = [
            Accuracy(
                layout.laid_out(c.residuals) / u.unit,
                c.loo_error / u.unit**2,
                c.noise.converted(layout.laid_out, 0, u.unit),
            )
            for c, u in zip(channels, units, strict=True)
        ]
        for channel, picture, (origin, unit, _) in zip(channels, fit.restore(accuracies).restored, units, strict=True):
            restored = (layout.laid_back(picture) * unit + origin).astype(channel.restored.dtype)
            channel.risk += float(np.square(restored - channel.restored, dtype=np.float64).mean())
            channel.restored, channel.shrunk, channel.report = restored, dct(restored), fit.report
            channel.notes.append(_PREDICTOR_UNUSED)
