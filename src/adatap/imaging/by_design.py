"""A random mask: build the predictor, the transform and the noise models, and call the core."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from adatap.debias.core import Debiased, debias
from adatap.imaging.channels import Channel
from adatap.imaging.choose_predictor import chosen_predictors
from adatap.imaging.inputs import Recording
from adatap.imaging.options import Options
from adatap.imaging.undeclared_noise import allow_for_uneven_noise
from adatap.noise.base import NoiseModel
from adatap.predictors.base import Predictor, Tick
from adatap.runtime.precision import rounding_shows, single_then_double
from adatap.runtime.reductions import largest_magnitude
from adatap.sampling.design import Design
from adatap.sampling.samples import Samples, Units, as_floats
from adatap.transforms.dct import DCT


def by_design(
    recording: Recording, designs: Sequence[Design], options: Options, progress: Callable[[float], None]
) -> list[Channel]:
    """Each channel's result. There is a design for each."""
    count = len(recording.planes)
    predictors = chosen_predictors(recording, options)
    size = count // len(predictors)
    channels: list[Channel] = []
    for index, predictor in enumerate(predictors):
        part = slice(index * size, (index + 1) * size)
        tick = ticker(progress, index, len(predictors), predictor.typical_ticks)
        channels += _infer(recording.planes[part], designs[part], recording.noises[part], predictor, options, tick)
    for channel, design, noise in zip(channels, designs, recording.noises, strict=True):
        allow_for_uneven_noise(channel, design, estimated=noise.known is None)
    return channels


def ticker(progress: Callable[[float], None], index: int, count: int, typical: int) -> Tick:
    """What part `index` of `count` calls as it goes. After the `typical` number of calls, the steps get smaller."""
    ticks = itertools.count(1)

    def tick() -> None:
        done = next(ticks)
        progress((index + done / (max(done, typical) + 1)) / count)

    return tick


def _infer(
    pixels: np.ndarray,
    designs: Sequence[Design],
    noises: Sequence[NoiseModel],
    predictor: Predictor,
    options: Options,
    tick: Tick,
) -> list[Channel]:
    """Work in float32, and again in float64 if its rounding would show."""
    planes, layout = as_floats(pixels), designs[0].layout
    levels = [0.0 if noise.known is None else noise.known.std for noise in noises]
    units = [Units.of(*each) for each in zip(planes, designs, levels, strict=True)]
    noises = [noise.converted(layout.laid_out, u.origin, u.unit) for noise, u in zip(noises, units, strict=True)]
    transform = DCT(layout.shape, len(layout.whole))

    def run(dtype: type) -> tuple[Debiased, list[float]]:
        samples = Samples.of(planes, designs, units, dtype)
        found = debias(samples, predictor, transform, noises, calibrate=options.calibrate, seed=options.seed, tick=tick)
        # Sums of many samples carry rounding errors as if they were this many times the samples' spread.
        channels = zip(found.channels, units, strict=True)
        return found, [max(largest_magnitude(e.coefficients), 1000 * u.spread / u.unit) for (e, _), u in channels]

    def adequate(outcome: tuple[Debiased, list[float]]) -> bool:
        # Lines have far smaller errors at high frequencies than at low, but so have their coefficients.
        channels = zip(outcome[0].channels, outcome[1], strict=True)
        return not any(rounding_shows(peak, float(errors.stderr.flat[0])) for (_, errors), peak in channels)

    exact = designs[0].rate == 1 and planes.dtype == np.float64  # The estimate is then just the DCT.
    try_single = not exact and predictor.try_single([u.spread for u in units])
    found, peaks = single_then_double(run, adequate, try_single=try_single)
    return [_channel(found, c, designs[c], units[c], peaks[c], planes.dtype) for c in range(len(planes))]


def _channel(found: Debiased, c: int, design: Design, units: Units, peak: float, dtype: np.dtype) -> Channel:
    """Channel `c` back in the user's units, and in `dtype` unless that would round it visibly."""
    (estimate, errors), (origin, unit, spread), layout = found.channels[c], units, design.layout
    constant, peak = origin * math.sqrt(design.observed.size), peak * unit
    first_stderr = float(errors.stderr.flat[0]) * unit
    if rounding_shows(max(abs(constant), peak), first_stderr) or peak > 1e37:
        dtype = np.dtype(np.float64)

    def scaled(out: np.ndarray) -> np.ndarray:
        out = out.astype(dtype, copy=False)
        return out if unit == 1 else np.multiply(out, unit, out=out)

    channel = Channel(
        estimate=scaled(layout.laid_back(estimate.coefficients)),
        stderr=scaled(layout.laid_back(errors.stderr)),
        shrunk=scaled(layout.laid_back(found.restoration.coefficients[c])),
        restored=scaled(layout.to_pixels(found.restoration.restored[c])),
        residuals=scaled(layout.to_pixels(estimate.residuals)),
        noise=errors.noise.converted(layout.laid_back, 0, 1 / unit),
        factors=errors.factors,
        loo_error=estimate.loo_error * unit * unit,
        risk=found.restoration.risks[c] * unit * unit,
        method="tap" if found.by_formula and found.report.shrinkage == "lasso" else "held-out",
        calibrated=errors.factors is not None or design.rate == 1,  # Without sampling, its errors have no correlation.
        report=found.report,
        warnings=errors.warnings + design.shortfalls(estimate.loo_error, errors.noise.mean),
        notes=errors.notes,
    )
    channel.estimate.flat[0] += constant
    channel.shrunk.flat[0] += constant
    channel.restored += origin
    if spread and (rounding := 16 * 2.0**-52 * (abs(constant) + peak)) > first_stderr:
        np.maximum(channel.stderr, rounding, out=channel.stderr)
    return channel
