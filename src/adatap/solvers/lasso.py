"""The LASSO for any operator: the public function, and the choice of a solver."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from adatap.errors import InputError, Unconverged, emit
from adatap.operators.adapters import as_operator, result_type
from adatap.operators.arrays import checked_measurements
from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator, densified
from adatap.operators.foreign import has_orthonormal_rows
from adatap.runtime.arguments import non_negative, one_of, positive, whole_number
from adatap.solvers.amp import AmpFit, amp
from adatap.solvers.cd import coordinate_descent
from adatap.solvers.fista import fista
from adatap.solvers.fit import Fit, limit_message
from adatap.solvers.orthonormal import solve_orthonormal

SOLVERS = ("auto", "cd", "fista", "vamp", "amp")
MAX_ITER = 20_000
_VAMP_ITER = 1000
#: Below this share of the `lam` that leaves no coefficient, a solve starts from one at a larger `lam`.
_FAR, _STAGE = 1e-2, 0.2


def lasso(
    A: Any,
    y: Any,
    lam: float,
    *,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    stop: str = "solution",
) -> Fit:
    """Minimise ``0.5 * ||y - A x||^2 + lam * ||x||_1``.

    Parameters
    ----------
    A, y : as for `infer`.
    lam : the penalty; scikit-learn's ``alpha`` times the number of measurements.
    solver : "cd" (coordinate descent, which forms the matrix), "fista" (any operator), "vamp" (orthonormal
        rows) or "amp" (independent entries; the fit also has `risks`, its estimated error at each iteration).
        "auto" takes "cd" for an array, "vamp" for an operator with orthonormal rows, and else "fista".
    tol : the distance from the exact solution to stop at, in standard errors, so that units do not matter.
    max_iter : the most iterations to run; 20,000 by default.
    stop : "risk" ends AMP early, once its risk estimate moves by less than the fraction `tol` (try 0.01).

    Warns
    -----
    ConvergenceWarning : at `max_iter`, and when AMP diverges and another solver takes over.

    Examples
    --------
    >>> lasso(np.eye(3), [3.0, -0.5, -2.0], 1.0).coef
    array([ 2.,  0., -1.])
    """
    one_of("solver", solver, SOLVERS)
    one_of("stop", stop, ("solution", "risk"))
    if stop == "risk" and solver != "amp":
        raise InputError('Only AMP estimates its risk as it runs, so stop="risk" needs solver="amp".')
    lam, tol = non_negative("lam", lam), positive("tol", tol)
    max_iter = None if max_iter is None else whole_number("max_iter", max_iter)
    operator = as_operator(A)
    y = checked_measurements(y, operator.shape[0])
    # A tight tolerance is beyond float32.
    working = y if tol >= 1e-3 and not isinstance(operator, DenseOperator) else y.astype(np.float64, copy=False)
    fit = solve(operator, working, lam, solver=solver, tol=tol, max_iter=max_iter, stop_on_risk=stop == "risk")
    emit(fit_warnings(fit))
    return replace(fit, coef=fit.coef.astype(result_type(operator, y), copy=False))


def chosen_solver(operator: Operator, solver: str) -> str:
    """`solver`, with "auto" resolved. It never gives "amp", whose condition cannot be checked cheaply."""
    if solver == "vamp" and not (operator.orthonormal_rows or has_orthonormal_rows(operator)):
        raise InputError('solver="vamp" needs orthonormal rows (A A^T = I), which A lacks. Use solver="auto".')
    if solver != "auto":
        return solver
    return "cd" if isinstance(operator, DenseOperator) else "vamp" if operator.orthonormal_rows else "fista"


def solve(
    operator: Operator,
    y: np.ndarray,
    lam: float,
    *,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    start: np.ndarray | None = None,
    stop_on_risk: bool = False,
) -> Fit:
    """`lasso` without validation or warnings. Message passing has no use for `start`."""
    max_iter = max_iter or MAX_ITER
    solver = chosen_solver(operator, solver)
    if solver == "vamp":
        budget = min(max_iter, _VAMP_ITER)
        first = solve_orthonormal(operator.bind(y), lam, solver="vamp", tol=tol, max_iter=budget)
        if first.converged or first.iterations >= max_iter:
            return first
        second = _descend(operator, y, lam, "fista", tol, max_iter - first.iterations, start)
        return replace(second, iterations=first.iterations + second.iterations)
    if solver != "amp":
        return _descend(operator, y, lam, solver, tol, max_iter, start)
    fit = amp(operator, y, lam, tol=tol, max_iter=max_iter, stop_on_risk=stop_on_risk)
    if not fit.diverged:
        return fit
    safe = solve(operator, y, lam, tol=tol, max_iter=max_iter, start=start)
    iterations = fit.iterations + safe.iterations
    return replace(fit, coef=safe.coef, converged=safe.converged, iterations=iterations, solver=safe.solver)


def _descend(
    operator: Operator,
    y: np.ndarray,
    lam: float,
    solver: str,
    tol: float,
    max_iter: int,
    start: np.ndarray | None,
) -> Fit:
    """Coordinate descent or FISTA. From 0 both need about 1 / `lam` iterations, so a small `lam` comes in stages."""
    if solver == "cd":
        run = partial(coordinate_descent, densified(operator, 'solver="cd"'), y)
    else:
        run = partial(fista, operator.bind(y))
    spent = 0
    if start is None and lam > 0:
        stage = _FAR * float(np.abs(operator.apply_adjoint(y)).max())
        while stage > 2 * lam and (left := max_iter // 2 - spent) > 0:
            rough = run(stage, tol=0.01, max_iter=left, start=start)
            start, spent, stage = rough.coef, spent + rough.iterations, _STAGE * stage
    fit = run(lam, tol=tol, max_iter=max_iter - spent, start=start)
    return replace(fit, iterations=spent + fit.iterations)


def fit_warnings(fit: Fit) -> list[str]:
    """What the user must be told about `fit`."""
    messages = [] if fit.converged else [limit_message(fit.solver, fit.iterations)]
    if isinstance(fit, AmpFit) and fit.diverged:
        messages.append(
            Unconverged(
                "The solver did not converge as asked: AMP diverged, as it may unless A is large with "
                f'independent zero-mean entries, so {fit.solver} solved the problem instead. Use solver="auto".'
            )
        )
    return messages
