"""Noise that was taken to be even, and is so uneven that the coefficients' standard errors must allow for it."""

import numpy as np

from adatap.imaging.channels import Channel
from adatap.noise.base import NoiseVariance
from adatap.noise.white import WhiteNoise
from adatap.results.by_design.fitted import Fitted
from adatap.results.by_model import apparent_noise
from adatap.sampling.design import Design
from adatap.transforms.dct import DCT

#: If the true variances of the lowest frequencies scatter by this share about the stated ones, 95% intervals lose a
#: third of a point. Less than that is not worth the time that it takes to map the noise.
_MATERIAL = 0.15
_LOWEST, _SCREENED, _FEWEST = 1 << 10, 1 << 16, 1 << 10


def allow_for_uneven_noise(out: Channel, design: Design | None, estimated: bool) -> None:
    """Give the channel `out` a map of its noise, and standard errors to match, if it needs them.

    Without a `design` it has a model, which keeps the noise that it was fitted with.
    """
    level, shape = out.noise.mean, out.stderr.shape
    most = out.loo_error if estimated else level  # An estimated level can be far too low if the noise is uneven.
    if not isinstance(out.noise, WhiteNoise) or not 0 < most < np.inf or out.stderr.size < _FEWEST:
        return
    axes = sum(n > 1 for n in shape)
    low = (slice(round(_LOWEST ** (1 / axes))),) * len(shape)
    stated = float(np.square(out.stderr[low], dtype=np.float64).mean())
    # The noise is part of the residuals, so it can hardly be more uneven than they are.
    step = int((out.stderr.size / _SCREENED) ** (1 / axes)) | 1
    some = np.divide(out.residuals[(slice(None, None, step),) * len(shape)], most**0.5, dtype=np.float64)
    of_residuals = DCT(some.shape).variance(np.ascontiguousarray(some))[low]
    if of_residuals.std() * most <= _MATERIAL * stated * of_residuals.mean():
        return
    noise = _apparent_noise(out, design, estimated)
    if noise is out.noise or (of_noise := noise.of_coefficients())[low].std() <= _MATERIAL * stated:
        return
    variance = np.maximum(np.square(out.stderr, dtype=np.float64) - level, 0) + of_noise
    out.noise, out.stderr = noise if design else out.noise, np.sqrt(variance).astype(out.stderr.dtype)
    out.notes.append(
        "The noise is much stronger in some places than in others, so it was mapped from the data. If it is photon "
        "noise, or you have an error plane, giving that is more exact."
    )


def _apparent_noise(channel: Channel, design: Design | None, estimated: bool) -> NoiseVariance:
    if design is None:
        return apparent_noise(channel.model, estimated) if channel.model else channel.noise
    names = ("estimate", "stderr", "restored", "residuals", "loo_error", "noise", "factors")
    arrays = {name: getattr(channel, name) for name in names}
    return Fitted(**arrays, design=design, noise_estimated=estimated, by_tap=channel.method == "tap").apparent_noise
