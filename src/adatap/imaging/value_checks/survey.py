"""A cheap look at the observed values: a sample of their histogram, and every pixel in its two tails."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adatap.imaging.value_checks.surroundings import Surroundings, surroundings

#: The sample is this many runs of about this many observed pixels, so that most come with their neighbours.
RUNS, RUN = 512, 16
#: The tails lie beyond this many of the sample's lowest and highest values.
TAIL = 16
#: Data with fewer different values (masks, drawings, low counts) pile up on some of them by nature.
FEWEST_LEVELS = 12
#: A level's count is compared with those of this many levels on each side.
BESIDE = 3
#: Many photographs have a black line at their edge, or the white edge of the film this close to it.
BLACK_RIM, WHITE_RIM = 1, 6


class Survey:
    """The histogram of one channel. A "level" is an index into `levels`.

    Attributes
    ----------
    sample
        Observed values, in which those next to each other are mostly neighbours in the image.
    levels
        The different values seen, rising. The first and last are the true extremes.
    seen
        How many pixels were seen at each level.
    counts
        How many observed pixels there are at each level: exact in the tails, otherwise estimated.
    median, bulk
        The sample's median, and the range of its middle 80%.
    step
        The usual distance from one level to the next.
    grain
        The smallest change that means anything: `step`, or one level of an 8-bit picture of the same range.
    """

    def __init__(self, pixels: np.ndarray, observed: np.ndarray, count: int) -> None:
        self.pixels, self.observed = (np.atleast_1d(array.squeeze()) for array in (pixels, observed))
        if pixels.itemsize <= 2 and not pixels.flags.forc:  # Copying a colour plane is quicker than comparing it twice.
            self.pixels = np.ascontiguousarray(self.pixels)
        self.count = count
        sample, places = _runs(self.pixels, self.observed, count)
        self.sample = sample.astype(float)
        rising = np.sort(self.sample)
        self._values, self._places = self.sample, places
        low, high, everything = -np.inf, np.inf, rising
        if len(sample) < count:
            depth = min(TAIL, (len(sample) - 1) // 2)
            low, high = rising[depth], rising[-1 - depth]
            tails, tail_places = _beyond(self.pixels, self.observed, low, high)
            self._values, self._places = np.concatenate([self.sample, tails]), np.concatenate([places, tail_places])
            tails.sort()
            middle = rising[rising.searchsorted(low) : rising.searchsorted(high, "right")]
            everything = np.concatenate([tails[tails < low], middle, tails[tails > high]])
        self.levels, self.seen = tally(everything)
        self.counts = self.seen.astype(float)
        self.counts[self.levels.searchsorted(low) : self.levels.searchsorted(high, "right")] *= count / len(sample)
        steps = np.diff(self.levels[:: max(1, len(self.levels) // 64)]) / max(1, len(self.levels) // 64)
        self.step = float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0.0
        self.grain = max(self.step, float(self.levels[-1] - self.levels[0]) / 255)
        tenth, self.median, ninth = rising[[len(rising) // 10, len(rising) // 2, -1 - len(rising) // 10]]
        self.bulk = max(float(ninth - tenth), self.step)
        self._surroundings: dict[int, Surroundings] = {}

    def beside(self, level: int) -> float:
        """The largest count among the levels next to `level`."""
        around = self.counts[max(level - BESIDE, 0) : level], self.counts[level + 1 : level + 1 + BESIDE]
        return float(np.concatenate(around).max())

    def is_pile(self, level: int, times: float) -> bool:
        """Whether `level` holds `times` as many pixels as any beside it, allowing for chance."""
        sure_share = 1 - 1.5 / np.sqrt(self.seen[level])
        return len(self.levels) >= FEWEST_LEVELS and sure_share * self.counts[level] >= times * self.beside(level)

    def stderr_of_mean(self) -> float:
        """Roughly what noise and fine detail leave uncertain in the image's mean."""
        same_run = np.abs(np.diff(self._places[: len(self.sample)])) <= 4 * self.observed.size / self.count
        changes = np.diff(self.sample).compress(same_run)
        return float(np.sqrt(np.square(changes).sum() / (2 * max(len(changes), 1) * self.count)))

    def height(self, level: int) -> float:
        return float(abs(self.levels[level] - self.median))

    def near(self, level: int, distance: float) -> np.ndarray:
        """The counts of the other levels whose values lie within `distance` of this one's."""
        first, stop = self.levels.searchsorted(self.levels[level] + np.array([-1.001, 1.001]) * distance)
        return np.concatenate([self.counts[first:level], self.counts[level + 1 : stop]])

    def around(self, level: int) -> Surroundings:
        if level not in self._surroundings:
            value, rim = self.levels[level], WHITE_RIM if level == len(self.levels) - 1 else BLACK_RIM
            places = self._places.compress(self._values == value)
            self._surroundings[level] = surroundings(self.pixels, self.observed, places, value, rim)
        return self._surroundings[level]

    def is_scattered(self, level: int) -> bool:
        """Whether `level` holds many pixels, in runs no longer than if they had been picked at random."""
        return bool(self.counts[level] >= 0.02 * self.count and self.around(level).clumping < 1.15)

    def spelled(self, level: int) -> str:
        """The value as a user would type it to match exactly those pixels."""
        return str(self._stored(level) + 0).removesuffix(".0")

    def how_many(self, level: int) -> str:
        """The exact share of the observed pixels at `level`, or their number if that is under 1%."""
        number = np.count_nonzero((self.pixels == self._stored(level)) & self.observed)
        return f"{number / self.count:.0%}" if number >= 0.01 * self.count else f"{number:,}"

    def _stored(self, level: int) -> Any:
        return self.pixels.flat[self._places[np.argmax(self._values == self.levels[level])]]


def tally(rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different values of a sorted array, and how often each comes."""
    starts = np.flatnonzero(np.concatenate([[True], rising[1:] != rising[:-1], [True]]))
    return rising[starts[:-1]], starts[1:] - starts[:-1]


def _runs(pixels: np.ndarray, observed: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Values and flat places from short runs along the last axis, which line up with no row, column or period."""
    if count > 2 * RUNS * RUN:
        width = pixels.shape[-1]
        length = min(width, RUN * observed.size // count)
        golden = np.arange(RUNS * RUN * observed.size // (count * length)) * ((5**0.5 - 1) / 2)
        lines, columns = np.divmod(np.sort(((golden - np.floor(golden)) * observed.size).astype(np.intp)), width)
        starts = lines * width + np.minimum(columns - columns % length, width - length)
        starts = tally(starts)[0]
        index = np.unravel_index(starts, pixels.shape)
        kept = np.flatnonzero(sliding_window_view(observed, length, -1)[index])
        if len(kept) >= RUNS:  # Otherwise the runs have missed what little is observed.
            values = sliding_window_view(pixels, length, -1)[index].reshape(-1)
            return values[kept], (starts[:, None] + np.arange(length)).reshape(-1)[kept]
    places = np.flatnonzero(observed)
    return _at(pixels, places), places


def _beyond(pixels: np.ndarray, observed: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Values and flat places of the observed pixels outside `low` to `high`. This is the one pass over the image."""
    ends = np.array([low, high]).astype(pixels.dtype)
    outside = pixels < ends[0]
    outside |= pixels > ends[1]
    outside &= observed
    places = np.flatnonzero(outside)
    return _at(pixels, places).astype(float), places


def _at(pixels: np.ndarray, places: np.ndarray) -> np.ndarray:
    return pixels.take(places) if pixels.flags.c_contiguous else pixels[np.unravel_index(places, pixels.shape)]
