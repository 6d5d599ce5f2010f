"""Sampling designs: what was drawn at random, and with what chance."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from adatap.sampling.checks.mask import mask_warnings
from adatap.sampling.layout import Layout

#: The names that `RandomLines` can have.
LINE_DESIGNS = ("rows", "columns", "lines")
FEWEST_LINES, FEWEST_MISSING = 70, 20


class Design(ABC):
    """How the C-ordered mask `observed` of one channel was drawn. A *draw* is a pixel, or a whole line."""

    #: What the user calls it, in ``sampling=`` and in ``result.sampling``.
    name: str
    #: Each sample's chance p of being observed: a number, or an array in the working layout.
    chance: Any
    #: The map that the user gave, in the image's shape.
    probabilities: np.ndarray | None = None
    #: A variance that rests on fewer terms than this gets a warning.
    fewest_terms: float = 25
    #: Student's 97.5% quantile exceeds the normal one by this over the number of terms, in its square, if they are
    #: Gaussian and counted as in `sampling_variance`.
    student_allowance: float = 1.25
    #: How much more than Student's allowance a variance needs when its terms are spiky. An isolated feature such as
    #: a star spans several draws, which then count as one. Set by simulation.
    spike_allowance: float = 7

    def __init__(self, observed: np.ndarray, whole: tuple[int, ...] = ()) -> None:
        self.observed, self.layout = observed, Layout(observed.shape, whole)
        self.count = int(np.count_nonzero(observed))
        #: The share observed, g.
        self.rate = self.count / observed.size

    @cached_property
    def used(self) -> np.ndarray:
        """The mask in the working layout."""
        return self.layout.laid_out(self.observed)

    @property
    def draws(self) -> np.ndarray:
        """The mask of the draws, which lacks the axes along the lines."""
        return self.observed[tuple(0 if a in self.layout.whole else slice(None) for a in range(self.observed.ndim))]

    @property
    def chance_of_draws(self) -> Any:
        """`chance` as a number, or as an array like `draws`."""
        return self.rate if self.probabilities is None else self.probabilities

    @property
    def is_few_gaps(self) -> bool:
        """Whether so little is missing that it is better taken as a few fixed gaps than as a random draw."""
        return False

    @property
    def variance_weights(self) -> Any:
        """How many times each squared residual counts in the variance of sampling; like `chance`."""
        return (1 - self.chance) / self.chance**2

    def by_draw(self, errors: np.ndarray) -> np.ndarray:
        """The size of each draw's `errors` in each group. They differ if a draw has several samples, as with coils."""
        return errors

    @abstractmethod
    def contradictions(self) -> list[str]:
        """Warnings that the mask was not drawn in this way."""

    @abstractmethod
    def shortfalls(self, loo_error: float, noise_variance: float) -> list[str]:
        """Warnings that there are too few draws for their errors to average out."""


class RandomPixels(Design):
    """Pixels drawn one by one, all equally likely."""

    name = "pixels"

    def __init__(self, observed: np.ndarray) -> None:
        super().__init__(observed)
        self.chance = self.rate

    def contradictions(self) -> list[str]:
        return mask_warnings(self.observed)

    def shortfalls(self, loo_error: float, noise_variance: float) -> list[str]:
        missing = self.observed.size - self.count
        # What a few gaps hide matters little if the noise outweighs it.
        if 0 < missing < FEWEST_MISSING and loo_error * missing / self.count > 0.1 * noise_variance:
            return [_too_few_missing("pixels", missing, self.observed.size)]
        return []


class RandomLines(Design):
    """Lines along the axes `whole`, each observed whole or not at all, and all equally likely."""

    fewest_terms = 0  # Each group has its own count of terms, and `shortfalls` speaks for them all.
    spike_allowance = 1.5

    def __init__(self, observed: np.ndarray, whole: tuple[int, ...]) -> None:
        super().__init__(observed, whole)
        self.chance = self.rate
        axes = [axis for axis, length in enumerate(observed.shape) if length > 1]
        self.name = "rows" if whole == tuple(axes[-1:]) else "columns" if whole == tuple(axes[-2:-1]) else "lines"

    @property
    def is_few_gaps(self) -> bool:
        return self.rate > 2 / 3 and int(np.count_nonzero(~self.draws)) < FEWEST_MISSING

    def contradictions(self) -> list[str]:
        return mask_warnings(self.draws, unit=self.name.removesuffix("s"))

    def shortfalls(self, loo_error: float, noise_variance: float) -> list[str]:
        drawn, total = self.count // self.layout.groups, self.draws.size
        if drawn < FEWEST_LINES:
            return [
                f"Too few lines are observed: {drawn} of {total}. Each is a single draw, and with fewer than "
                f'{FEWEST_LINES} the intervals can be too narrow. Scan more lines, or use sampling="fixed".'
            ]
        return [_too_few_missing("lines", total - drawn, total)] if total - drawn < FEWEST_MISSING else []


class ProbabilityMap(Design):
    """Pixels drawn one by one, each with its own known probability."""

    name = "probabilities"
    probabilities: np.ndarray
    fewest_terms = Design.fewest_terms / 3  # Unequal weights alone make the terms seem fewer, and do no harm.

    def __init__(self, observed: np.ndarray, probabilities: np.ndarray) -> None:
        super().__init__(observed)
        self.probabilities, self.chance = probabilities, self.layout.laid_out(probabilities)

    def contradictions(self) -> list[str]:
        return mask_warnings(self.observed, self.probabilities)

    def shortfalls(self, loo_error: float, noise_variance: float) -> list[str]:
        """A blind spot: pixels so unlikely that they count for much of the variance, yet hardly any is observed."""
        rare = np.sort(self.probabilities[self.probabilities < 0.05]).astype(np.float64)
        count = int(np.searchsorted(np.cumsum(rare), FEWEST_MISSING))
        if count < FEWEST_MISSING or np.sum(1 / rare[:count]) < 0.2 * np.sum(1 / self.chance - 1, dtype=np.float64):
            return []
        return [
            f"The map has a blind spot: of its {count:,} least likely pixels, only about {rare[:count].sum():.2g} are "
            "expected to be observed. They act as a hole, so the intervals can be far too narrow. Crop them away, or "
            "raise their probability."
        ]


def whole_axes(masks: np.ndarray) -> tuple[int, ...]:
    """The axes, longer than 1, along which none of the channels' `masks` ever changes."""

    def is_whole(lines: np.ndarray) -> bool:
        return len(lines) > 1 and bool((lines[0] == lines[1]).all() and (lines == lines[0]).all())

    return tuple(axis for axis in range(masks.ndim - 1) if is_whole(np.moveaxis(masks, axis + 1, 0)))


def design_of(observed: np.ndarray, whole: tuple[int, ...], probabilities: np.ndarray | None) -> Design:
    """The design of lines along `whole`, or of the `probabilities`, or with neither that of uniform pixels."""
    if probabilities is not None:
        return ProbabilityMap(observed, probabilities)
    return RandomLines(observed, whole) if whole else RandomPixels(observed)


def _too_few_missing(unit: str, missing: int, total: int) -> str:
    return (
        f"Too few {unit} are missing for their errors to average out: {missing} of {total}. If they hide something "
        "unusual, as a scratch may, the intervals are too narrow."
    )
