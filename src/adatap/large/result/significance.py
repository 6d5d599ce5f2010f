"""Corrections for multiple testing over more coefficients than can be sorted.

A histogram of ``|z|`` shows between which bins the threshold lies, and only the values in those are fetched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erfcinv

from adatap.large.boxes import Boxes
from adatap.large.store import Store
from adatap.results.multiple_testing import limits, pvalues_of, sizes_of_z

#: Bins of ``|z|`` are this wide. From the last on, a p-value is 0 in float64.
_WIDTH, _BINS = 2.0**-10, 40 << 10


@dataclass(frozen=True)
class _Scan:
    """The task: a block's values of ``|z|`` from `low` up to `high`, or without a `high` their histogram."""

    store: Store
    blocks: Boxes
    low: float
    high: float | None = None

    def __call__(self, index: int) -> np.ndarray:
        z = sizes_of_z(*(self.store.read(name, self.blocks[index]) for name in ("estimate", "stderr")))
        z = z[z >= self.low]
        if self.high is not None:
            return z[z < self.high]
        return np.bincount(np.minimum(z / _WIDTH, _BINS).astype(np.intp), minlength=_BINS + 1)


def least_significant(
    store: Store, blocks: Boxes, alpha: float, correction: str | None, each: Callable[[Any, int], Any]
) -> float:
    """The smallest ``|z|`` that is significant. `each` gives the answers of a task for all its indices."""
    count = math.prod(blocks.shape) * (store.channels or 1)
    if correction in (None, "bonferroni"):
        return math.sqrt(2) * float(erfcinv(alpha / (count if correction else 1)))
    low = math.floor(math.sqrt(2) * float(erfcinv(alpha)) / _WIDTH)
    # From here on all is in the order of rising p-values.
    counts = np.asarray(sum(each(_Scan(store, blocks, low * _WIDTH), len(blocks))))[low:][::-1]
    lows = np.arange(_BINS, low - 1, -1)[counts > 0] * _WIDTH
    counts = counts[counts > 0]
    last = np.cumsum(counts)
    first, best, worst = last - counts + 1, pvalues_of(lows + _WIDTH), pvalues_of(lows)
    may_pass = best <= limits(last, count, alpha, correction)
    if correction == "holm":  # It stops at the first that fails.
        start = _first(worst > limits(first, count, alpha, correction))
        stop = min(_first(~may_pass) + 1, counts.size)
    else:  # The others take all up to the last that passes.
        start = counts.size - _first((worst <= limits(last, count, alpha, correction))[::-1])
        stop = counts.size - _first(may_pass[::-1])
    certain = float(lows[start - 1]) if start else math.inf
    if start >= stop:
        return certain
    z = np.concatenate(list(each(_Scan(store, blocks, lows[stop - 1], lows[start] + _WIDTH), len(blocks))))
    z = np.sort(z)[::-1]
    passes = pvalues_of(z) <= limits(first[start] + np.arange(z.size), count, alpha, correction)
    passed = _first(~passes) if correction == "holm" else z.size - _first(passes[::-1])
    return float(z[passed - 1]) if passed else certain


def _first(flags: np.ndarray) -> int:
    """The place of the first True, or the length."""
    return int(flags.argmax()) if flags.any() else flags.size
