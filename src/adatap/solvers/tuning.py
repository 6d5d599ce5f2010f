"""The LASSO fit with what the debiasers read from it, and the search for the `lam` that predicts best."""

from dataclasses import dataclass, replace

import numpy as np

from adatap.operators.base import Measurements, Operator
from adatap.operators.dense import DenseOperator, densified
from adatap.solvers import tap
from adatap.solvers.fit import Fit
from adatap.solvers.lasso import MAX_ITER, chosen_solver, solve
from adatap.solvers.orthonormal import solve_orthonormal

#: In standard errors. The support, and so the Onsager term, is settled by then.
TOLERANCE = 1e-3
#: A fit must leave this many degrees of freedom for its error to be estimated well.
FEWEST_FREE = 20

_STEP = 0.85
_SMALLEST_LAM = 1e-9


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit, with ``gradient = A^T r``, ``residual_squares = ||r||^2``, and its `active` non-zeros."""

    fit: Fit
    gradient: np.ndarray
    residual_squares: float
    active: int
    rows: int

    @classmethod
    def of(cls, data: Measurements, fit: Fit) -> "Solution":
        coef = fit.coef.astype(data.dtype, copy=False)
        gradient = np.empty_like(coef)
        squares = data.backproject(coef, gradient)
        return cls(fit, gradient, squares, int(np.count_nonzero(coef != 0)), data.count)

    @property
    def loo_error(self) -> float:
        return tap.loo_error(self.residual_squares / self.rows, self.active, self.rows)


def solution_at(
    data: Measurements, lam: float, solver: str, tol: float = TOLERANCE, start: np.ndarray | None = None
) -> Solution:
    return Solution.of(data, solve(data.operator, data.y, lam, solver=solver, tol=tol, start=start))


def prepared(operator: Operator, solver: str) -> Operator:
    """The operator to hand to `solver` many times: for coordinate descent, its matrix."""
    return densified(operator, 'solver="cd"') if solver == "cd" else operator


def capacity(operator: Operator) -> int:
    """The number of non-zeros at which a fit says nothing about its own error: M, or a deficient rank."""
    rows, columns = operator.shape
    spectrum = operator.spectrum()
    rank = round(columns * float(spectrum.weights[spectrum.values > 0].sum()))
    return rank if rank < columns else rows


def tuned_solution(data: Measurements, solver: str, tol: float = TOLERANCE) -> Solution:
    """The fit with the least leave-one-out error, which also has the narrowest intervals."""
    if chosen_solver(data.operator, solver) == "vamp" and data.count >= 20_000 and data.y.any():
        # VAMP tunes as it goes. A small problem's error curve is too ragged for that, and is cheap to walk.
        return Solution.of(data, solve_orthonormal(data, None, solver="vamp", tol=tol, max_iter=MAX_ITER))
    walker = "cd" if isinstance(data.operator, DenseOperator) else "fista"
    lam, near, iterations = _walk(data, walker)
    final = (
        solution_at(data, lam, walker if solver == "auto" else solver, tol, near)
        if lam
        else empty_solution(data, walker)
    )
    return replace(final, fit=replace(final.fit, iterations=iterations + final.fit.iterations))


def empty_solution(data: Measurements, solver: str) -> Solution:
    """The fit at the smallest `lam` that leaves every coefficient 0."""
    empty = Solution.of(data, Fit(np.zeros(data.size, data.dtype), 0.0, True, 0, solver))
    return replace(empty, fit=replace(empty.fit, lam=float(np.abs(empty.gradient).max()) * (1 + 1e-6)))


def _walk(data: Measurements, solver: str) -> tuple[float, np.ndarray, int]:
    """Lower `lam`, warm-started, until the error has clearly risen.

    Returns the best `lam`, a solution near it, and the iterations spent.
    """
    current = empty_solution(data, solver)
    near, iterations = current.fit.coef, 0
    if not current.fit.lam:
        return 0.0, near, 0
    lams, scores, room = [current.fit.lam], [_score(current)], capacity(data.operator)
    probe = np.random.default_rng(0).choice(np.array([-1, 1], data.dtype), data.count)
    column_norm = float(np.linalg.norm(data.operator.apply_adjoint(probe))) / np.sqrt(data.size)
    while current.active < data.size and scores[-1] < min(scores) + 0.02 + 3.5 / np.sqrt(data.count):
        # A column that is pure noise has a gradient of about this size. Far above it, long steps are safe.
        chance = column_norm * np.sqrt(current.residual_squares / data.count)
        lam = float(min(_STEP * lams[-1], max(3 * chance, 0.1 * lams[-1])))
        if lam <= _SMALLEST_LAM * lams[0] or lam < 0.02 * chance:
            break
        current = solution_at(data, lam, solver, 0.05 if solver == "cd" else 0.01, current.fit.coef)
        iterations += current.fit.iterations
        if room - current.active < max(0.05 * room, min(1.5 * FEWEST_FREE, room / 2)):
            break
        lams.append(lam)
        scores.append(_score(current))
        if scores[-1] == min(scores):
            near = current.fit.coef
        if not current.fit.converged:
            break
    return _smoothed_minimum(np.array(lams), np.array(scores), data.count), near, iterations


def _score(solution: Solution) -> float:
    """The logarithm of the error, plus a share of its raggedness, which grows as the fit fills up."""
    free = solution.rows - solution.active
    return float(np.log(max(solution.loo_error, np.finfo(float).tiny)) + 0.5 * np.sqrt(solution.active) / free)


def _smoothed_minimum(lams: np.ndarray, scores: np.ndarray, rows: int) -> float:
    """The minimum of a parabola through the bottom of the curve.

    The least of the ragged values is too small by luck, which at 500 x 1000 takes 13% off the risk.
    """
    low = scores <= scores.min() + 10 / np.sqrt(rows)
    if np.count_nonzero(low) < 5:
        return float(lams[scores.argmin()])
    position = np.log(lams[low] / lams[0])
    return float(lams[low][np.polyval(np.polyfit(position, scores[low], 2), position).argmin()])


def saturation_warnings(solution: Solution, rank: int) -> list[str]:
    """A warning if the fit has used up nearly all of the `rank` independent measurements."""
    if rank - solution.active >= min(max(FEWEST_FREE, 0.02 * rank), rank / 3):
        return []
    return [
        f"The fit has {solution.active} non-zeros for {rank} independent measurements, which leaves too "
        "little to estimate its error from. Use a larger lam, or lam=None."
    ]
