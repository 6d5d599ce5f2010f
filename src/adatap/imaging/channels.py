"""One channel's part of an `ImageResult`, and the putting together of the parts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adatap.debias.model.errors import ModelErrors
from adatap.errors import prefixed
from adatap.noise.base import NoiseVariance
from adatap.noise.white import WhiteNoise
from adatap.predictors.base import FitReport
from adatap.results.image import ImageResult

_JOINED = ("estimate", "stderr", "shrunk", "restored", "residuals", "loo_error", "risk")


@dataclass(eq=False, kw_only=True)
class Channel:
    """In the user's units and the image's order of axes; see `ImageResult`."""

    estimate: np.ndarray
    stderr: np.ndarray
    shrunk: np.ndarray
    restored: np.ndarray
    residuals: np.ndarray
    noise: NoiseVariance
    loo_error: float
    risk: float
    method: str
    calibrated: bool
    report: FitReport
    #: The calibration of a random mask, or the model of a fixed one.
    factors: np.ndarray | None = None
    model: ModelErrors | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def joined(parts: Any, channel_axis: int | None, count: int) -> Any:
    """One array or number for each of `count` channels, or one for all, as the result holds them."""
    if channel_axis is None or all(part is None for part in parts):
        return parts[0]
    parts = list(parts) * (count // len(parts))
    return np.stack(parts, channel_axis) if np.ndim(parts[0]) else np.array(parts, float)


def combined(channels: list[Channel], channel_axis: int | None, **fields: Any) -> ImageResult:
    """The result with the further `fields`. The `channels` give up their arrays, so that none exists twice for long."""
    for name in _JOINED:
        fields[name] = joined([vars(channel).pop(name) for channel in channels], channel_axis, len(channels))
    reports = [channel.report for channel in channels]
    noises = tuple(channel.noise for channel in channels)
    models = tuple(channel.model for channel in channels if channel.model is not None)
    factors = [channel.factors for channel in channels if channel.factors is not None]
    return ImageResult(
        _noises=None if all(isinstance(noise, WhiteNoise) for noise in noises) else noises,
        _models=models or None,
        _factors=np.stack(factors) if len(factors) == len(channels) else None,
        noise_std=joined([noise.std for noise in noises], channel_axis, len(channels)),
        **fields,
        channel_axis=channel_axis,
        lam=joined([report.lam for report in reports], channel_axis, len(channels)),
        converged=all(report.converged for report in reports),
        iterations=max(report.iterations for report in reports),
        solver=min(report.solver for report in reports),
        shrinkage=min(report.shrinkage for report in reports),
        method=min(channel.method for channel in channels),
        calibrated=any(channel.calibrated for channel in channels),
        warnings=_messages([[*channel.warnings, *channel.report.warnings] for channel in channels]),
        notes=_messages([[*channel.report.notes, *channel.notes] for channel in channels]),
    )


def _messages(lists: list[list[str]]) -> tuple[str, ...]:
    """Those that all channels share, once, and then the others with their channel's number."""
    common = [message for message in lists[0] if all(message in each for each in lists)]
    own = [prefixed(f"Channel {c}: ", text) for c, each in enumerate(lists) for text in each if text not in common]
    return (*common, *own)
