"""The second stage: each tile goes through the core of `infer_image` on its own.

Under a random mask the tile gives ``f + e / p``, which is unbiased at every pixel, whatever the tile's borders did to
``f``. So the tiles together are an unbiased estimate of the whole recording, and its transform is that of the image.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adatap.debias.variance import power_sums
from adatap.imaging import inputs
from adatap.imaging.by_design import by_design
from adatap.imaging.by_model import by_model
from adatap.imaging.channels import Channel, combined
from adatap.imaging.noise_inputs import GivenNoise
from adatap.imaging.value_checks import FEWEST_OBSERVED
from adatap.large.boxes import Box, within
from adatap.large.plan import Plan
from adatap.large.problem import Method
from adatap.large.stages.survey import NOISE_STD, PIXELS, PROBABILITIES, Census
from adatap.large.store import RESTORED, Store
from adatap.parallel.tasks import checkpoint
from adatap.sampling.design import Design, ProbabilityMap, RandomPixels
from adatap.transforms.backends.choice import computing
from adatap.transforms.dct import idct

#: ``f + e / p``; and each pixel's noise variance, if they differ.
RECORDING, NOISE = "recording", "noise_variance"
#: Under a fixed mask, the folder of each tile's own result.
MODELS = "models"


def axis_names(store: Store, plan: Plan) -> list[str]:
    return [*("c" * (store.channels is not None)), *"zyx"[-len(plan.shape) :]]


@dataclass(frozen=True, eq=False)
class Predict:
    """The task. It returns the figures of each channel of its tile, or None for a channel with nothing to go on."""

    store: Store
    plan: Plan
    method: Method
    census: Census
    sampling: str
    maps_noise: bool

    def prepare(self, dtype: np.dtype) -> None:
        store, plan = self.store, self.plan
        store.group("restored", {})
        names = axis_names(store, plan)
        store.create(RESTORED, plan.shape, plan.core, dtype, channels_together=False, dimension_names=names)
        store.create("observed", plan.shape, plan.core, bool)
        if self.sampling == "fixed":
            store.create("pixel_stderr", plan.shape, plan.core, dtype)
            store.group(MODELS, {})
        else:
            for name in (RECORDING, "residuals", *[NOISE] * self.maps_noise):
                store.create(name, plan.shape, plan.tile_chunk, dtype)

    def __call__(self, index: int) -> list[dict[str, Any] | None]:
        box, window = self.plan.tiles[index], self.plan.window_of(index)
        planes, core = self.store.read(PIXELS, window), within(box, window)
        masks = planes[:1] == planes[:1] if self.census.shared_mask else planes == planes
        self.store.write("observed", box, np.broadcast_to(masks, planes.shape)[:, *core])
        with computing(self.method.options.backend):
            infer = self._by_model if self.sampling == "fixed" else self._by_design
            arrays, figures = infer(planes, masks, index)
        for name, parts in arrays.items():
            self.store.write(name, box, np.stack([part[core] for part in parts]))
        return figures

    def _recording(self, planes: np.ndarray, masks: np.ndarray, window: Box, part: slice) -> inputs.Recording:
        method = self.method
        stds = self.store.read(NOISE_STD, window)[part] if self.store.has(NOISE_STD) else _of(method.noise_std, part)
        planes, masks = planes[part], masks[part] if len(masks) > 1 else masks
        noises, _ = GivenNoise(None, planes.shape, 0, stds, method.noise).models(planes, masks)
        return inputs.Recording(planes, masks, noises, method.channel_axis)

    def _by_design(self, planes: np.ndarray, masks: np.ndarray, index: int) -> tuple[dict[str, list], list]:
        window = self.plan.window_of(index)
        core, count = within(self.plan.tiles[index], window), len(planes)
        designs = self._designs(masks, window, count)
        # Channels help each other, unless one has no observed pixel here. That one is predicted by its mean.
        usable = [c for c, design in enumerate(designs) if design.count]
        channels: dict[int, Channel] = {}
        for part in [slice(0, count)] if len(usable) == count else [slice(c, c + 1) for c in usable]:
            options = replace(self.method.options, lam=_of(self.method.options.lam, part))
            found = by_design(self._recording(planes, masks, window, part), designs[part], options, checkpoint)
            channels.update(enumerate(found, part.start))
        arrays: dict[str, list] = {name: [] for name in (RESTORED, RECORDING, "residuals", *[NOISE] * self.maps_noise)}
        for c, mean in enumerate(self.census.means):
            values: tuple[Any, ...] = mean, mean, 0, 0
            if each := channels.get(c):
                variances = getattr(each.noise, "variances", each.noise.mean)
                values = each.restored, idct(each.estimate, each.estimate), each.residuals, variances
            for parts, value in zip(arrays.values(), values, strict=False):
                parts.append(np.broadcast_to(np.asarray(value, planes.dtype), planes.shape[1:]))
        return arrays, [_with_sums(channels[c], designs[c], core) if c in channels else None for c in range(count)]

    def _designs(self, masks: np.ndarray, window: Box, count: int) -> list[Design]:
        if self.sampling == "probabilities":
            chances = self.store.read(PROBABILITIES, window)
            if len(masks) == 1 and (chances == chances[:1]).all():
                return [ProbabilityMap(masks[0], chances[0])] * count
            return [ProbabilityMap(masks[c % len(masks)], chances[c]) for c in range(count)]
        designs: list[Design] = [RandomPixels(mask) for mask in masks]
        for design, observed in zip(designs, self.census.counts, strict=False):
            design.chance = float(observed / np.prod(self.plan.shape))  # The whole image's, as in `infer_image`.
        return designs * (count // len(designs))

    def _by_model(self, planes: np.ndarray, masks: np.ndarray, index: int) -> tuple[dict[str, list], list]:
        if min(map(np.count_nonzero, masks)) < min(FEWEST_OBSERVED, self.census.counts.min()):
            return {RESTORED: list(planes), "pixel_stderr": list(np.full_like(planes, np.inf))}, [None] * len(planes)
        recording = self._recording(planes, masks, self.plan.window_of(index), slice(None))
        channels = by_model(recording, self.method.options, checkpoint)
        figures = [_figures(channel) for channel in channels]
        result = combined(channels, 0, observed=np.broadcast_to(masks, planes.shape), sampling="fixed")
        result.save(self.store.path / MODELS / f"{index}.npz")
        return {RESTORED: list(result.restored), "pixel_stderr": list(result.pixel_stderr)}, figures


def _of(per_channel: Any, part: slice) -> Any:
    return per_channel if np.size(per_channel) == 1 else np.asarray(per_channel)[part]


def _figures(channel: Channel) -> dict[str, Any]:
    report = channel.report
    return {
        **{name: getattr(channel, name) for name in ("loo_error", "risk", "method", "calibrated", "notes", "warnings")},
        **{name: getattr(report, name) for name in ("shrinkage", "solver", "iterations", "converged", "lam")},
        "noise": channel.noise.mean,
        "about_fit": report.warnings,
    }


def _with_sums(channel: Channel, design: Design, core: Box) -> dict[str, Any]:
    """With the calibration, and the sums over the `core` that say how much the tile counts in the whole."""
    chance = design.chance if design.probabilities is None else design.probabilities[core]
    unit = channel.loo_error**0.5 or 1.0
    errors = channel.residuals[core] * np.asarray(np.sqrt(1 - chance) / chance / unit, channel.residuals.dtype)
    [(second, fourth)] = power_sums(errors.reshape(1, -1))
    mean = channel.restored[core].mean(dtype=float)
    return _figures(channel) | {
        "factors": None if channel.factors is None else channel.factors.reshape(-1).round(4),
        "sampling": second * unit**2,
        "blind_spots": [] if design.probabilities is None else design.shortfalls(channel.loo_error, channel.noise.mean),
        "terms": second**2 / fourth if fourth else 1.0,
        "most_likely": float(np.max(chance)),
        "size": float(np.hypot(mean, channel.restored[core][..., ::7].std(dtype=float))),
    }
