"""Debiasing along given scores, adjusted for the degrees of freedom that the LASSO has used.

The paper's estimate is ``x_j + w_j^T r``. But the fit has absorbed part of coefficient j's error into its
other non-zeros, so ``w_j^T r`` answers that error with a gain below 1. With ``P_j`` projecting on those::

    gain_j = w_j^T (I - P_j) a_j        estimate_j = x_j + w_j^T r / gain_j
    stderr_j = spread * ||(I - P_j) w_j|| / gain_j

For ``w_j = a_j`` on i.i.d. entries this is adaptive TAP, with ``gain = 1 - k/n``.
For ``mu = 0`` it is least squares.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

_NEGLIGIBLE = 1e-7


class Debiased(NamedTuple):
    """For each coefficient of unit columns. All but `correction` and `pull` are for a `spread` of 1."""

    #: ``estimate - x``.
    correction: np.ndarray
    #: Infinite where the fit's other columns can stand in for this one.
    stderr: np.ndarray
    #: The covariance of the estimate with ``x``.
    covariance: np.ndarray
    #: The part of `correction` that is due to the shrinkage of the other non-zeros.
    pull: np.ndarray


def debias(columns: np.ndarray, scores: np.ndarray, coef: np.ndarray, residual: np.ndarray) -> Debiased:
    """Correct the LASSO's `coef`. `columns` and `scores` hold one vector in each row."""
    support = np.flatnonzero(coef)
    basis, triangle, order = qr(columns[support].T, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.count_nonzero(np.abs(np.diag(triangle)) > _NEGLIGIBLE))
    basis, support = basis[:, :rank], support[order[:rank]]

    inside, fitted = scores @ basis, residual @ basis
    length = _dots(scores, scores)
    gain = _dots(scores, columns) - _dots(inside, columns @ basis)
    outside = length - _dots(inside, inside)
    pull = inside @ fitted

    # A non-zero's own direction, orthogonal to the other non-zeros, is not projected out.
    dual = solve_triangular(triangle[:rank, :rank], np.eye(rank), check_finite=False) if rank else inside[:0]
    overlap, inflation = _dots(inside[support], dual), _dots(dual, dual)
    gain[support] = overlap / inflation
    outside[support] += overlap**2 / inflation
    pull[support] -= gain[support] * (dual @ fitted)
    covariance = np.zeros(len(coef))
    covariance[support] = inflation

    known = np.abs(gain) > _NEGLIGIBLE * np.sqrt(length)
    inverse = np.divide(1.0, gain, out=np.zeros_like(gain), where=known)
    stderr = np.where(known, np.sqrt(np.maximum(outside, 0.0)) * np.abs(inverse), np.inf)
    return Debiased(scores @ residual * inverse, stderr, covariance, pull * inverse)


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)
