"""The design of Fourier samples: a location, or a line of them, is one draw for all coils."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft

from adatap.sampling.checks.patterns import mask_patterns
from adatap.sampling.design import Design
from adatap.sampling.fourier.borrowing import borrowing, falloff
from adatap.sampling.fourier.density import estimated_chances
from adatap.sampling.fourier.layout import CoilLayout
from adatap.sampling.fourier.regions import extents, radius

#: With fewer draws left to chance than this, or fewer missing, their errors do not average out.
FEWEST_DRAWS = 8
#: A random mask is taken for a regular one about this often.
_FALSE_ALARM = 1e-4
#: A mask is regular if this share of its draws keeps step with one wave. A Poisson disc stays well below it.
_IN_STEP = 0.4
#: A count is at odds with the probabilities given if it is off by this many standard deviations.
_MISCOUNT = 4.5
#: A wide gap errs mostly where the object is, which a borrowed residual cannot show. In simulations
#: that mattered once a missing line typically had this many times the power of the draw that it borrows from.
_WIDE_GAP = 7
#: It is a blind spot if this share of the locations is expected to hold one draw between them.
_BLIND_SPOT = 0.45


class FourierDesign(Design):
    """The mask `draws`, over the axes that are not whole in `layout`. The signal is strongest at `origin`.

    `chances` is like `draws`, and is estimated from it if None. A chance of 0 marks what could never be sampled.
    `powers` is each draw's mean squared value, and `unit` is what the user calls a draw.
    """

    layout: CoilLayout
    fewest_terms = 0  # The terms are counted for each group; `shortfalls` speaks for them all.
    spike_allowance = 0
    student_allowance = 0.5  # A complex error and its variance come from the same few terms. Set by simulation.

    def __init__(
        self,
        draws: np.ndarray,
        powers: np.ndarray,
        layout: CoilLayout,
        origin: Sequence[int],
        chances: np.ndarray | None,
        unit: str,
    ) -> None:
        self._draws, self.layout, self.origin, self.unit, self._given = draws, layout, origin, unit, chances is not None
        self.chances = estimated_chances(draws, origin) if chances is None else chances
        #: Like `draws`: where chance decided.
        self.random = (self.chances > 0) & (self.chances < 1)
        self.rate = float(draws[self.chances > 0].mean())
        self.count = max(int(np.count_nonzero(draws & self.random)), 1) * layout.groups
        self.chance = self.working(np.where(self.random, self.chances, 1).astype(np.float32))
        self.falloff = falloff(draws, powers, origin)
        self.name = "complete" if self.rate == 1 else f"{'evenly spaced ' * self.regular}{unit}s"

    @property
    def draws(self) -> np.ndarray:
        return self._draws

    @cached_property
    def used(self) -> np.ndarray:
        return np.ascontiguousarray(np.broadcast_to(self.working(self.draws), self.layout.shape))

    def spread(self, by_draw: np.ndarray) -> np.ndarray:
        """An array like `draws`, shaped to broadcast over the data's own axes, without the coils."""
        return np.expand_dims(by_draw, self.layout.whole)

    def working(self, by_draw: np.ndarray) -> np.ndarray:
        """An array like `draws`, shaped to broadcast in the working layout."""
        return self.layout.laid_out(self.spread(by_draw)[..., None])

    @cached_property
    def _borrowed(self) -> tuple[np.ndarray, np.ndarray]:
        return borrowing(self.draws, self.chances, self.falloff)

    @cached_property
    def variance_weights(self) -> np.ndarray:
        lenders, shares = self._borrowed
        return self.working(np.bincount(lenders.reshape(-1), shares.reshape(-1), shares.size).reshape(shares.shape))

    def by_draw(self, errors: np.ndarray) -> np.ndarray:
        parts = errors.view(errors.real.dtype)
        return np.sqrt(np.einsum("...c,...c->...", parts, parts))

    @cached_property
    def distance(self) -> np.ndarray:
        """Like `draws`: the distance from the origin, as a share of the furthest draw's along each axis."""
        return radius(self.draws.shape, self.origin, extents(self.draws, self.origin))

    @cached_property
    def outer(self) -> np.ndarray:
        """Like `draws`: the third of the draws that lies furthest out, where there is least signal."""
        held = self.draws & self.random if (self.draws & self.random).any() else self.draws
        return held & (self.distance >= np.quantile(self.distance[held], 2 / 3))

    @cached_property
    def regular(self) -> bool:
        """Whether the draws keep step with a wave, as evenly spaced lines do."""
        if self._miscount():
            return False  # Wrong probabilities would look like a slow wave.
        excess = np.where(self.random, self.draws - self.chances, 0).astype(np.float32)
        variance = float(np.sum(self.chances * (1 - self.chances)))
        padded = [scipy.fft.next_fast_len((4 if excess.ndim == 1 else 2) * n, True) for n in excess.shape]
        peak = float(np.abs(scipy.fft.rfftn(excess, padded)).max())
        # With few draws even a perfect comb could be luck, but is far more likely to be meant.
        drawn = np.count_nonzero(self.draws & self.random)
        surprising = peak * peak > variance * math.log(excess.size / _FALSE_ALARM)
        return peak > _IN_STEP * variance and bool(surprising or (self.rate < 0.6 and peak > 0.9 * drawn > 5))

    def contradictions(self) -> list[str]:
        if self.rate == 1:
            return []
        if self.regular:
            return [
                f"The {self.unit}s are evenly spaced, not random. The signal then folds onto itself in a way that the "
                "data cannot reveal, so estimates can be biased and intervals can miss by far. Sample at random."
            ]
        if miscount := self._miscount():
            return [
                f"The mask contradicts the probabilities given: {miscount}. Estimates can be biased and their "
                "intervals wrong. Check that the mask was drawn from them, or leave them out."
            ]
        found = mask_patterns(np.squeeze(self.draws), np.squeeze(self.chances).astype(np.float32), self.unit)
        return [
            f"The mask is not random: it has {seen}. The intervals can be too narrow."
            for kind, seen in found
            if kind != "regular"  # Poisson-disc and Poisson-gap masks are spread evenly on purpose.
        ]

    def _miscount(self) -> str | None:
        """How the mask is at odds with the probabilities, if the user gave them."""
        if not self._given:
            return None
        if impossible := np.count_nonzero((self.chances == 1) & ~self.draws):
            return f"{impossible:,} {self.unit}s of probability 1 are missing"
        near = self.distance < np.median(self.distance[self.random] if self.random.any() else 0)
        for where, part in (("in all", self.random), ("near the origin", near), ("far from the origin", ~near)):
            p, count = self.chances[part & self.random], np.count_nonzero(self.draws & part & self.random)
            if abs(count - p.sum()) > _MISCOUNT * math.sqrt(np.sum(p * (1 - p))) + 1:
                return f"{where}, {count:,} {self.unit}s were drawn where about {p.sum():,.0f} are expected"
        return None

    def shortfalls(self, loo_error: float, noise_variance: float) -> list[str]:
        if self.rate == 1:
            return []
        drawn, missing = (np.count_nonzero(self.random & part) for part in (self.draws, ~self.draws))
        if min(drawn, missing) < FEWEST_DRAWS:
            return [
                f"Too few {self.unit}s were left to chance: of those, {drawn} were sampled and {missing} were not. "
                f"With fewer than {FEWEST_DRAWS} of either, their errors do not average out and the intervals can be "
                "too narrow."
            ]
        if self._borrowed[1][~self.draws].max() > _WIDE_GAP:
            return [
                "There is a wide gap near the origin, where the signal is far stronger than at the nearest "
                f"{self.unit} that was drawn. The intervals can be too narrow, above all for the brightest features. "
                "Sample more densely there."
            ]
        unlikely = np.searchsorted(np.cumsum(np.sort(self.chances[self.random])), 1) / np.count_nonzero(self.chances)
        if unlikely > _BLIND_SPOT:
            return [
                f"The mask has a blind spot: {unlikely:.0%} of the {self.unit}s are so unlikely that hardly one is "
                "sampled. The detail that they hold is guessed, so the intervals can be too narrow at sharp features."
            ]
        return []
