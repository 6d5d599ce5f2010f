"""Repeating masking and noise on a known image, to see how the intervals do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.imaging.infer import infer_image
from adatap.imaging.inputs import checked_channel_axis, checked_pixels
from adatap.imaging.memory import bytes_needed
from adatap.imaging.options import Options
from adatap.parallel.executor import Executor
from adatap.parallel.tasks import checkpoint
from adatap.runtime.arguments import non_negative, probability, whole_number
from adatap.runtime.memory import require_memory
from adatap.simulation.masks import MaskSource, mask_source
from adatap.simulation.result import Simulation
from adatap.simulation.tally import Reference, Tally
from adatap.transforms.dct import dct

# Bytes a pixel: the reference, the total and the conclusions; and a task's noisy image and its tallies.
_BYTES_SHARED, _BYTES_A_TASK = 100, 60


def simulate(
    image: Any,
    *,
    keep: float | None = None,
    noise_power: float | None = None,
    noise_std: float | None = None,
    repeats: int = 1000,
    seed: int = 0,
    level: float = 0.95,
    sampling: Any = "pixels",
    observed: Any = None,
    estimate_noise: bool = False,
    channel_axis: int | None = None,
    predictor: Any = None,
    lam: Any = None,
    shrinkage: str = "auto",
    calibrate: bool | None = None,
    solver: str = "auto",
    backend: str = "auto",
    track: Sequence[Sequence[int]] = (),
    threads: int | None = None,
    client: Any = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Draw a mask and noise for `image` again and again, and compare the intervals with its true DCT.

    Parameters
    ----------
    image
        A complete image, which is taken as the truth.
    keep
        The share of pixels or lines observed; 0.5 by default.
    noise_power, noise_std
        The Gaussian noise to add, as its variance over the image's mean square (0.01 by default) or in the image's own
        units.
    repeats, seed
        A seed gives the same result on any number of threads or workers.
    level
        The intervals' level.
    sampling
        "pixels", "rows", "columns", or an array of inclusion probabilities in place of `keep`.
    observed
        A mask of your own, in place of `keep`. Each repeat shifts it, wrapping round the edges, and flips it. It is
        analysed as ``infer_image`` would by default, or as fixed with ``sampling="fixed"``.
    estimate_noise
        Whether each repeat must estimate the noise level, instead of being told it.
    channel_axis, lam, shrinkage, calibrate, solver, backend
        As in `infer_image`. Channels share a mask.
    predictor
        As in `infer_image`. Compare inpainters by the widths of their intervals. Repeats run on several threads at
        once, so give ``threads=1`` if it is not thread-safe.
    track
        The indices of coefficients whose estimate and standard error are kept from every repeat.
    threads
        The total on this machine (all cores by default), or for each task on a cluster (one).
    client, scheduler
        A ``distributed.Client``, or a scheduler's address, to run on.
    progress
        Called with the fraction done.

    Returns
    -------
    study
        A `Simulation`, with the coverage, bias and width in each octave. Print it for a table.

    Examples
    --------
    >>> image = np.add.outer(np.arange(64.0), np.arange(64.0))
    >>> study = simulate(image, keep=0.5, repeats=20)
    >>> 0.93 < study.overall.coverage < 0.97
    True
    """
    options, executor = Options.among(locals()), Executor(threads, client, scheduler)
    repeats, seed = whole_number("repeats", repeats), whole_number("seed", seed, 0)
    level = probability("level", level)
    pixels, marked = checked_pixels(image)
    if marked is not None or not np.isfinite(pixels).all():
        raise InputError("The image has missing or infinite pixels. A simulation needs a complete one as truth.")
    channel_axis = checked_channel_axis(channel_axis, pixels.ndim)
    axes = [axis for axis in range(pixels.ndim) if axis != channel_axis]
    design = mask_source(tuple(pixels.shape[axis] for axis in axes), keep, sampling, observed)
    bytes_each = require_room(pixels.shape, pixels.dtype, options, channel_axis, observed is not None)
    exact = np.array(pixels, np.float64, order="C")
    noise_std = _noise_level(exact, noise_power, noise_std)
    # float32 is quicker, and serves unless it would round the image or the noise.
    single = np.can_cast(pixels.dtype, np.float32) and noise_std > 1e-4 * np.abs(exact).max()
    tracked = _flat_indices(track, exact.shape)
    reference = Reference(
        exact.astype(np.float32) if single else exact, dct(exact, axes=axes), channel_axis, level, tracked
    )
    given = {
        "channel_axis": channel_axis,
        "noise_std": None if estimate_noise else noise_std,
        "sampling": design.sampling,
    }
    study = _Study(reference, design, noise_std, repeats, seed, vars(options) | given)
    total = Tally(reference)
    with executor.run(study, study.tasks, bytes_each=bytes_each, ordered=True) as tallies:
        for _, tally in tallies:
            total.merge(tally)
            if progress is not None:
                progress(total.repeats / repeats)
    simulation = total.conclude(reference, seed=seed, noise_std=noise_std)
    emit(simulation.warnings)
    return simulation


def require_room(
    shape: tuple[int, ...], dtype: Any, options: Options, channel_axis: int | None, fixed: bool, what: str = "A study"
) -> float:
    """The bytes that one task needs, if a study of such an image fits in memory at all."""
    size = math.prod(shape)
    bytes_each = bytes_needed(shape, dtype, channel_axis, options, "fixed" if fixed else "rows") + _BYTES_A_TASK * size
    require_memory(bytes_each + _BYTES_SHARED * size, f"{what} of {size:,} values", "Use a part of the image.")
    return bytes_each


@dataclass(frozen=True, eq=False)
class _Study:
    """The task: one run of consecutive repeats. The runs depend on `repeats` alone, never on the workers."""

    reference: Reference
    design: MaskSource
    noise_std: float
    repeats: int
    seed: int
    options: dict[str, Any]

    @property
    def run_length(self) -> int:
        return min(8, math.ceil(self.repeats / 16))

    @property
    def tasks(self) -> int:
        return math.ceil(self.repeats / self.run_length)

    def __call__(self, index: int) -> Tally:
        image, tally = self.reference.image, Tally(self.reference)
        for repeat in range(self.repeats)[index * self.run_length : (index + 1) * self.run_length]:
            checkpoint()
            generator = np.random.default_rng([self.seed, repeat])
            mask_seed, fit_seed = generator.integers(1 << 62, size=2).tolist()
            noisy = generator.standard_normal(image.shape, dtype=image.dtype)
            noisy *= self.noise_std
            noisy += image
            observed = self.design.draw(seed=mask_seed)
            result = infer_image(noisy, observed=observed, progress=checkpoint, **self.options | {"seed": fit_seed})
            tally.add(result, self.reference)
        return tally


def _noise_level(image: np.ndarray, noise_power: float | None, noise_std: float | None) -> float:
    if noise_std is None:
        power = 0.01 if noise_power is None else non_negative("noise_power", noise_power)
        return math.sqrt(power * np.mean(image**2))
    if noise_power is not None:
        raise InputError("Give the noise as noise_power or as noise_std, not both.")
    return non_negative("noise_std", noise_std)


def _flat_indices(track: Sequence[Sequence[int]], shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.array([np.ravel_multi_index(tuple(np.ravel(index)), shape) for index in track], np.intp)
    except (TypeError, ValueError) as error:
        raise InputError(f"track must list indices into shape {shape}, such as [(0, 1)]; got {track!r}.") from error
