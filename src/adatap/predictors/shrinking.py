"""What the predictors that shrink DCT coefficients share: their problem, and refits by VAMP from a warm start."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from adatap.operators.masked_dct import MaskedDCT, MaskedPixels
from adatap.predictors.base import Tick
from adatap.runtime.memory import aligned_copy, aligned_zeros
from adatap.sampling.samples import Samples
from adatap.solvers.shrinkage import Shrinkage
from adatap.solvers.vamp import Status, vamp

#: A refit starts from the whole fit's lowest frequencies: this many for each observed sample. With more of them it
#: would remember the hidden samples wherever convergence is slow.
_OUTLINE = 1 / 30


class Effort(NamedTuple):
    """How far refits iterate. Their predictions are valid however far that is, once they have forgotten their start."""

    #: In standard errors, as for `vamp`.
    tol: float = 0.03
    #: The most iterations of a refit, and of each `predict_with` after it.
    limits: tuple[int, int] = (60, 60)
    #: The length of the first step of each; None leaves it to `vamp`.
    lengths: tuple[float | None, float | None] = (None, None)


class Problem:
    """One channel as the solvers take it. With `equalise`, its groups are scaled to errors of like size.

    One tolerance then suits all groups. A given `lam` forbids it, as it would mean something else in each.
    """

    def __init__(self, samples: Samples, equalise: bool) -> None:
        [values], [self.design] = samples.values, samples.designs
        self.layout = self.design.layout
        self._scale = self._group_scales(values) if equalise and self.layout.whole else None
        scaled = values if self._scale is None else values / self._scale
        self.data = MaskedPixels(MaskedDCT(self.design.used), scaled, self.layout.axes)

    def _group_scales(self, values: np.ndarray) -> np.ndarray:
        lines = values.reshape(self.layout.groups, -1)[:, self.design.draws.reshape(-1)]
        roughness = np.sqrt(np.square(np.diff(lines)).sum(1, np.float64) / lines.shape[1])
        return self.layout.by_group(np.maximum(roughness, 1e-5 * np.abs(lines).max() or 1)).astype(values.dtype)

    def unscaled(self, flat: np.ndarray) -> np.ndarray:
        """A solver's array as a stack of one channel, in the samples' own units; a view if it can be."""
        stack = flat.reshape(1, *self.layout.shape)
        return stack if self._scale is None else stack * self._scale

    def picture(self, coefficients: np.ndarray, out: np.ndarray) -> np.ndarray:
        """The samples that a solver's flat `coefficients` predict. `out` may be `coefficients` itself."""
        return self.unscaled(self.data.synthesise(coefficients, out))

    def outline(self, coefficients: np.ndarray) -> np.ndarray:
        """A copy of the lowest frequencies of each group."""
        axes = self.layout.axes
        share = (_OUTLINE / np.mean(1 / self.design.chance)) ** (1 / len(axes))
        low = tuple(slice(int(share * n) if axis in axes else n) for axis, n in enumerate(self.layout.shape))
        return coefficients.reshape(self.layout.shape)[low].copy()


class VampRefit:
    """A fit to the `visible` samples, with a shrinkage of its own that `new_shrinkage` makes for a sampling rate."""

    def __init__(
        self,
        problem: Problem,
        outline: np.ndarray,
        new_shrinkage: Callable[[float], Shrinkage],
        visible: np.ndarray,
        effort: Effort,
        tick: Tick,
    ) -> None:
        self._problem, self._effort, self._tick = problem, effort, tick
        used = visible & problem.design.used
        self._count = max(int(np.count_nonzero(used)), 1)
        self._shrinkage = new_shrinkage(self._count / used.size)
        start = aligned_zeros((used.size,), outline.dtype)
        start.reshape(used.shape)[tuple(map(slice, outline.shape))] = outline
        self._v = self._solve(problem.data.part(used, self._count), start, frozen=False)
        self._image = problem.data.synthesise(self._v, start)

    def predict(self) -> np.ndarray:
        return self._problem.unscaled(aligned_copy(self._image))

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        part = self._problem.data.part(visible & self._problem.design.used, self._count, self._image)
        v = self._solve(part, self._v, frozen=True)
        return self._problem.picture(v, v)

    def _solve(self, part: MaskedPixels, start: np.ndarray, frozen: bool) -> np.ndarray:
        tol, limits, lengths = self._effort
        solve = partial(vamp, part, self._shrinkage, tol=tol, start=start, frozen=frozen, tick=self._tick)
        run = solve(max_iter=limits[frozen], first_length=lengths[frozen])
        # Any prediction that has not seen the hidden samples is valid, if less sharp.
        return start.copy() if run.status is Status.FAILED else run.v
