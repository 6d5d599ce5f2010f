"""Standard errors that hold when some rows are noisier than others.

Estimate j weights the noise of row i by its score ``w_ji``. The usual standard error gives every row the same
variance. The sandwich (White, 1980) gives each its own squared residual, which multiplies the variance by::

    ratio_j = sum_i w_ji^2 r_i^2 / (sum_i w_ji^2 * mean(r^2))

That ratio is noisy, and an interval that rests on it must be Student's, and wider. So each coefficient moves from
the usual error to the sandwich as its ratio leaves the range of chance: readily upwards, and reluctantly downwards.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import ndtri, stdtrit

from adatap.operators.arrays import real_parts
from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator
from adatap.operators.sparse import SparseOperator
from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks

#: The normal scores of the ratio between which the sandwich takes over. Starting lower would widen the intervals
#: under equal noise, and ending higher would leave a mildly noisier group covered too seldom.
_UPWARDS = (0.5, 1.5)
#: With few residuals a needless move costs more width, so that range rises by this over their number, 1 at most.
_FEW_ROWS = 10
#: The range for a ratio below 1. One that is low by chance would make false findings.
_DOWNWARDS = (3.0, 4.0)
#: Unequal noise is certain once a score is this far beyond the largest that chance gives among the coefficients.
_CERTAIN = 1.5
#: A residual that keeps less than this share of its row's noise says nothing of it.
_LEAST_KEPT = 1e-6


class Widening(NamedTuple):
    """What to multiply the usual standard errors by, and a note if the noise is clearly unequal."""

    factors: Any
    notes: list[str]


class Sandwich:
    """For `scores`, dense or sparse, with a row for each coefficient.

    `leverage` is that of least squares in each measurement. Without it the residuals are the LASSO's, which
    spread their leverage evenly, and hold a multiple of each score that is due to shrinkage and is taken out.
    """

    def __init__(self, scores: Any, leverage: np.ndarray | None = None) -> None:
        self._scores, self._leverage = scores, leverage

    @classmethod
    def of_columns(cls, operator: Operator) -> "Sandwich | None":
        """With the columns as scores. None for an operator whose entries are not at hand."""
        if isinstance(operator, SparseOperator):
            return cls(operator.entries.T)
        return cls(operator.matrix.T) if isinstance(operator, DenseOperator) else None

    def widening(self, residual: np.ndarray, *, declared: bool, freedom: float = np.inf) -> Widening:
        """For errors that are already Student's on `freedom`. A `declared` noise level yields only to certainty."""
        if not residual.any():
            return Widening(1.0, [])
        rows, parts = len(residual), real_parts(residual[:1]).size
        kept = np.ones(rows) if self._leverage is None else np.maximum(1 - self._leverage, _LEAST_KEPT)
        residual = residual.astype(np.result_type(residual, np.float64)) / np.abs(residual).max()
        residual /= np.sqrt(np.sum(np.abs(residual) ** 2) / kept.sum())
        # Each residual is scaled to the variance of its noise, and one that shows none takes the mean variance.
        residual = np.where(kept > _LEAST_KEPT, residual / np.sqrt(kept), 1)
        kept[kept <= _LEAST_KEPT] = 1
        ratio, concentration, observed_concentration, mean_kept = self._sums(residual, kept).T

        # Under equal noise the ratio is about chi-squared over its degrees of freedom, so its cube root is normal.
        variance = 2 / 9 * np.maximum(concentration - 1 / kept.sum(), 1e-9) / parts
        # Where the rows have nearly equal weights the ratio is 1, whatever the noise.
        score = (np.cbrt(ratio) - 1 + variance) / np.sqrt(variance) * (concentration * kept.sum() > 1.01)
        unequal = bool(np.abs(score).max() > np.sqrt(2 * np.log(max(len(score), 10))) + _CERTAIN)
        score /= np.sqrt(max(parts * np.var(np.abs(residual) ** 2) / 2, 1))  # Heavy tails scatter every ratio more.
        if declared and not unequal:
            return Widening(1.0, [])

        # A residual holds the noise of other rows too, which hides that share of an excess in its own.
        ratio = np.where(ratio > 1, 1 + (ratio - 1) / mean_kept, ratio)
        terms = np.clip(parts / np.maximum(concentration, observed_concentration / (1 + 2 / parts)), 1, freedom)
        sandwich = np.sqrt(ratio) * _student(terms) / _student(freedom)
        weight = np.interp(score - min(_FEW_ROWS / kept.sum(), 1), _UPWARDS, (0, 1))
        weight += np.interp(-score, _DOWNWARDS, (0, 1))
        factors = 1 + weight * (sandwich - 1)
        note = (
            "Some rows are noisier than others. The standard errors allow for that, and are "
            f"{factors.min():.2g} to {factors.max():.2g} times what equal noise would give."
        )
        return Widening(factors, [note] if unequal else [])

    def _sums(self, residual: np.ndarray, kept: np.ndarray) -> np.ndarray:
        scores, sums = self._scores, np.empty((self._scores.shape[0], 4))
        extra = (residual, kept, len(residual) if self._leverage is None else 0)
        if scipy.sparse.issparse(scores):
            _sparse_sums(scores.data, scores.indices, scores.indptr, sums, *extra)
        else:
            over_chunks(_dense_sums, (scores, sums), *extra)
        return sums


def _student(freedom: Any) -> Any:
    """How much wider Student's 95% interval is than the normal one."""
    return stdtrit(np.minimum(freedom, 1e9), 0.975) / ndtri(0.975)


@kernel
def _score_sums(score: np.ndarray, out: np.ndarray, residual: np.ndarray, kept: np.ndarray, rows: int) -> None:
    """With the weights ``a = |score|^2 / ||score||^2`` and the terms ``t = a |residual|^2``, write to `out`:

    ``sum(t)``, ``sum(a^2 / kept)``, ``sum(t^2) / sum(t)^2`` and ``sum(a kept)``. Unless `rows` is 0, the residual
    has that many entries in all, of mean square 1. It then first loses its part along `score`, and the first sum is
    made up for what that takes from these rows and from the mean square.
    """
    norm, along = 0.0, 0 * residual[0]
    for i in range(score.size):
        norm += score[i].real ** 2 + score[i].imag ** 2
        along += np.conj(score[i]) * residual[i]
    along = along / norm if rows else 0 * along
    total = concentration = squares = mean_kept = 0.0
    for i in range(score.size):
        weight, rest = (score[i].real ** 2 + score[i].imag ** 2) / norm, residual[i] - along * score[i]
        term = weight * (rest.real**2 + rest.imag**2)
        total += term
        concentration += weight * weight / kept[i]
        squares += term * term
        mean_kept += weight * kept[i]
    left = (1 - concentration) * (rows - abs(along) ** 2 * norm) / max(rows - 1, 1) if rows else 1.0
    if total > 0 and left > _LEAST_KEPT:
        out[:] = total / left, concentration, squares / total**2, mean_kept
    else:  # No residual is left to judge by.
        out[:] = 1.0, 0.0, 1.0, 1.0


@kernel
def _dense_sums(scores: np.ndarray, out: np.ndarray, residual: np.ndarray, kept: np.ndarray, rows: int) -> None:
    for j in range(len(scores)):
        _score_sums(scores[j], out[j], residual, kept, rows)


@kernel
def _sparse_sums(
    values: np.ndarray,
    indices: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
    residual: np.ndarray,
    kept: np.ndarray,
    rows: int,
) -> None:
    for j in range(len(out)):
        own = indices[starts[j] : starts[j + 1]]
        _score_sums(values[starts[j] : starts[j + 1]], out[j], residual[own], kept[own], rows)
