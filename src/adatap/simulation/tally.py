"""Running sums over the repeats of a study. Their size does not depend on how many repeats there were."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from adatap.results.image import ImageResult
from adatap.results.result import normal_quantile
from adatap.runtime.jit import kernel
from adatap.simulation.result import Band, Simulation
from adatap.transforms.bands import octave_index, octave_labels


def octaves_of(shape: tuple[int, ...], channel_axis: int | None) -> tuple[np.ndarray, list[str]]:
    """Each coefficient's octave, flat, with the octaves' names. Channels share their octaves."""
    spatial = tuple(length for axis, length in enumerate(shape) if axis != channel_axis)
    index = octave_index(spatial)
    if channel_axis is not None:
        index = np.broadcast_to(np.expand_dims(index, channel_axis), shape)
    return index.flatten(), list(octave_labels(spatial))


@kernel
def add_errors(
    estimate: np.ndarray,
    stderr: np.ndarray,
    truth: np.ndarray,
    octave: np.ndarray,
    quantile: float,
    moments: np.ndarray,
    covered: np.ndarray,
    widths: np.ndarray,
) -> None:
    """Add error, its square and stated variance to `moments`; intervals' hits and widths to their octave."""
    current, hits, width = octave[0], 0.0, 0.0
    for i in range(estimate.size):
        if octave[i] != current:
            covered[current] += hits
            widths[current] += width
            current, hits, width = octave[i], 0.0, 0.0
        error, spread = estimate[i] - truth[i], np.float64(stderr[i])
        moments[0, i] += error
        moments[1, i] += error * error
        moments[2, i] += spread * spread
        hits += abs(error) <= quantile * spread
        width += 2 * quantile * spread
    covered[current] += hits
    widths[current] += width


@kernel
def squared_distance(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(first.size):
        total += (np.float64(first[i]) - second[i]) ** 2
    return total


class Reference:
    """What every repeat is judged against."""

    def __init__(
        self, image: np.ndarray, truth: np.ndarray, channel_axis: int | None, level: float, track: np.ndarray
    ) -> None:
        self.image, self.truth, self.level, self.track = image, truth, level, track
        self.octave, self.labels = octaves_of(truth.shape, channel_axis)


class Tally:
    """Sums over some repeats. Merging the same tallies in the same order gives the same bits."""

    def __init__(self, reference: Reference) -> None:
        self.repeats = 0
        self.moments = np.zeros((3, reference.truth.size))
        # Hits, squared hits and total width: a column for each octave, then one for all of them.
        self.bands = np.zeros((3, len(reference.labels) + 1))
        self.scalars = np.zeros(5)
        self.tracked: list[np.ndarray] = []
        self.warned: Counter[str] = Counter()
        self.examples: dict[str, str] = {}

    def add(self, result: ImageResult, reference: Reference) -> None:
        estimate, stderr = result.estimate.ravel(), result.stderr.ravel()
        covered, widths = np.zeros((2, self.bands.shape[1]))
        quantile = normal_quantile(reference.level)
        add_errors(
            estimate,
            stderr,
            reference.truth.ravel(),
            reference.octave,
            quantile,
            self.moments,
            covered,
            widths,
        )
        covered[-1], widths[-1] = covered.sum(), widths.sum()
        self.bands += covered, covered**2, widths
        self.scalars += (
            np.count_nonzero(result.observed) / estimate.size,
            math.nan if result.lam is None else np.mean(result.lam),
            np.mean(result.noise_std),
            np.mean(result.loo_error),
            squared_distance(result.restored.ravel(), reference.image.ravel()) / estimate.size,
        )
        if reference.track.size:
            self.tracked.append(np.array([estimate[reference.track], stderr[reference.track]], np.float64))
        # Messages that differ in their figures alone are of one kind.
        kinds = {re.sub(r"[\d.,e+-]*\d", "#", message): message for message in result.warnings}
        self.warned.update(kinds.keys())
        self.examples = kinds | self.examples
        self.repeats += 1

    def merge(self, later: "Tally") -> None:
        self.repeats += later.repeats
        self.moments += later.moments
        self.bands += later.bands
        self.scalars += later.scalars
        self.tracked += later.tracked
        self.warned += later.warned
        self.examples = later.examples | self.examples

    def conclude(self, reference: Reference, *, seed: int, noise_std: float) -> Simulation:
        repeats, shape = self.repeats, reference.truth.shape
        bessel = repeats / (repeats - 1) if repeats > 1 else math.nan
        bias, mean_square, stated = self.moments / repeats
        observed = np.maximum(mean_square - bias**2, 0) * bessel

        def totals(values: np.ndarray | None) -> np.ndarray:
            sums = np.bincount(reference.octave, values, len(reference.labels))
            return np.append(sums, sums.sum())

        sizes = totals(None)
        hits, squared_hits, widths = self.bands / repeats
        columns: Sequence[np.ndarray] = (
            hits / sizes,
            np.sqrt(np.maximum(squared_hits - hits**2, 0) * bessel / repeats) / sizes,
            totals(bias * np.sign(reference.truth.ravel())) / sizes,
            np.sqrt(np.maximum(totals(bias**2 - observed / repeats) / sizes, 0)),
            totals(stated) / sizes,
            totals(observed) / sizes,
            widths / sizes,
        )
        bands = [
            Band(label, int(sizes[i]), *(float(column[i]) for column in columns))
            for i, label in enumerate([*reference.labels, "all"])
        ]
        keep, lam, fitted_noise_std, loo_error, restored_error = (self.scalars / repeats).tolist()
        tracked = np.reshape(self.tracked, (repeats, 2, reference.track.size))
        return Simulation(
            octaves=tuple(bands[:-1]),
            overall=bands[-1],
            truth=reference.truth,
            bias=bias.reshape(shape),
            stated_variance=stated.reshape(shape),
            observed_variance=observed.reshape(shape),
            tracked_estimate=tracked[:, 0],
            tracked_stderr=tracked[:, 1],
            repeats=repeats,
            seed=seed,
            level=reference.level,
            keep=keep,
            noise_std=noise_std,
            lam=None if math.isnan(lam) else lam,
            fitted_noise_std=fitted_noise_std,
            loo_error=loo_error,
            restored_rmse=math.sqrt(restored_error),
            warnings=tuple(
                f"In {count:,} of {repeats:,} repeats: {self.examples[kind]}"
                for kind, count in self.warned.most_common()
            ),
        )
