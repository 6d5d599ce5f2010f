"""Approximate message passing, calibrated to `lam`. It is guaranteed only for independent zero-mean entries.

With ``c`` the mean squared column norm::

    z = y - A x + onsager * z
    u = x + A^T z / c               each entry is the truth plus noise of variance mean(z^2) / c
    x = soft(u, t)                  onsager = (non-zeros) / M, and lam = c t (1 - onsager)

Any fixed point is the LASSO solution.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator
from adatap.runtime.threads import sum_chunks
from adatap.solvers.fit import Fit
from adatap.solvers.kernels import catch_up, soft_threshold

#: Growth of ``||z||^2`` over ``||y||^2`` that state evolution never gives.
_BLOW_UP = 1e4
#: Iterations without a new smallest step after which the iteration is taken to be cycling.
_PATIENCE = 100


@dataclass(frozen=True, eq=False)
class AmpFit(Fit):
    """A `Fit` from ``solver="amp"``.

    Attributes
    ----------
    risks
        The estimated mean squared error after each iteration, for a design of independent entries.
    diverged
        Whether AMP failed. Then `coef` comes from the solver named in `solver`, and `risks` is empty.
    """

    risks: np.ndarray = field(repr=False)
    diverged: bool


def amp(
    operator: Operator, y: np.ndarray, lam: float, *, tol: float, max_iter: int, stop_on_risk: bool = False
) -> AmpFit:
    """Run until within `tol` standard errors of the solution, or the risk moves by the fraction `tol`."""
    rows, columns = operator.shape
    z = y = y.astype(np.float64, copy=False)
    x, earlier = np.zeros(columns), np.zeros(columns)
    gain, limit = _column_power(operator) or 1.0, _BLOW_UP * (y @ y)
    risks: list[float] = []
    smallest, smallest_at, calm = math.inf, 0, 0
    for iteration in range(1, max_iter + 1):
        if not (squares := z @ z) <= limit or iteration > smallest_at + _PATIENCE:
            return AmpFit(np.zeros(columns), lam, False, iteration, "amp", np.zeros(0), True)
        variance = squares / (rows * gain)
        u = x + operator.apply_adjoint(z) / gain
        threshold, onsager = calibrated_threshold(u, lam / gain, rows)
        active = sum_chunks(soft_threshold, (u, x), threshold)
        risks.append(max(variance * (2 * active / columns - 1) + float(np.mean((u - x) ** 2)), 0.0))

        moved, norm = sum_chunks(catch_up, (x, earlier))
        if moved < smallest:
            smallest, smallest_at = moved, iteration
        if stop_on_risk and iteration > 1:
            settled = abs(risks[-1] - risks[-2]) <= tol * risks[-1] and moved <= 0.1 * columns * variance
        else:  # Steps shrink by about sqrt(onsager) each, which bounds the sum of those to come.
            settled = moved <= max((tol * (1 - onsager) / 2) ** 2 * columns * variance, 1e-29 * norm)
        if (calm := calm + 1 if settled else 0) == 2:
            break
        z = y - operator.apply(x) + onsager * z
    return AmpFit(x, lam, calm == 2, iteration, "amp", np.array(risks), False)


def calibrated_threshold(u: np.ndarray, target: float, rows: int) -> tuple[float, float]:
    """The threshold ``t`` and the Onsager term ``b`` with ``t (1 - b) = target``.

    ``b`` is the number of entries above ``t``, over `rows`. Where that count jumps past the root, the entry
    at the threshold counts in part, which keeps the iteration continuous and its fixed point exact.
    """
    largest = np.append(np.sort(np.abs(u))[::-1][:rows], 0.0)
    counts = np.arange(min(len(largest), rows))
    active = np.count_nonzero(largest[: len(counts)] * (1 - counts / rows) > target)
    threshold = target / (1 - active / rows) if active < rows else math.inf
    if active:
        threshold = min(threshold, float(largest[active - 1]))
    return threshold, 1 - target / threshold if threshold else 0.0


def _column_power(operator: Operator) -> float:
    if isinstance(operator, DenseOperator):
        return float(operator.squared_norms.mean())
    spectrum = operator.spectrum()
    return float(spectrum.values @ spectrum.weights)
