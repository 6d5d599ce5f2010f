"""The LASSO for any operator: the public function, and the choice of a solver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adatap.errors import InputError, Unconverged, emit
from adatap.operators.adapters import as_operator, result_type
from adatap.operators.arrays import in_precision
from adatap.operators.base import Measurements, Operator
from adatap.operators.data import by_column, for_each, right_hand_sides
from adatap.operators.dense import DenseOperator, densified
from adatap.operators.foreign import has_orthonormal_rows
from adatap.runtime.arguments import non_negative, one_of, positive, whole_number
from adatap.solvers.amp import AmpFit, amp
from adatap.solvers.descent import MAX_ITER, descend
from adatap.solvers.fit import Fit, limit_message
from adatap.solvers.orthonormal import solve_orthonormal

SOLVERS = ("auto", "cd", "fista", "vamp", "amp")


def lasso(
    A: Any,
    y: Any,
    lam: Any,
    *,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    stop: str = "solution",
) -> Fit:
    """Minimise ``0.5 * ||y - A x||^2 + lam * ||x||_1``.

    Parameters
    ----------
    A, y
        As for `infer`: real or complex, and with a column of `y` for each of several right-hand sides.
    lam
        The penalty; scikit-learn's ``alpha`` times the number of measurements. Each column may have its own.
    solver
        "cd" (coordinate descent, which forms the matrix), "fista" (any operator), "vamp" (orthonormal rows) or "amp"
        (independent entries; the fit also has `risks`, its estimated error at each iteration). "auto" takes "cd" for a
        real array, "vamp" for an operator with orthonormal rows, and else "fista".
    tol
        The distance from the exact solution to stop at, in standard errors, so that units do not matter.
    max_iter
        The most iterations to run; 20,000 by default.
    stop
        "risk" ends AMP early, once its risk estimate moves by less than the fraction `tol` (try 0.01).

    Returns
    -------
    Fit
        The solution `coef`, and how the solver fared.

    Warns
    -----
    ConvergenceWarning
        At `max_iter`, and when AMP diverges and another solver takes over.

    Examples
    --------
    >>> lasso(np.eye(3), [3.0, -0.5, -2.0], 1.0).coef
    array([ 2.,  0., -1.])
    """
    one_of("solver", solver, SOLVERS)
    one_of("stop", stop, ("solution", "risk"))
    if stop == "risk" and solver != "amp":
        raise InputError('Only AMP estimates its risk as it runs, so stop="risk" needs solver="amp".')
    tol = positive("tol", tol)
    max_iter = MAX_ITER if max_iter is None else whole_number("max_iter", max_iter)
    operator = as_operator(A)
    sides = right_hand_sides(y, A, operator)
    dtype, lams = result_type(operator, sides), for_each("lam", lam, len(sides), non_negative, y)
    if tol < 1e-3 or isinstance(operator, DenseOperator):  # A tight tolerance is beyond single precision.
        sides = sides.astype(in_precision(sides.dtype, np.float64), copy=False)
    operator = prepared(operator, solver)
    fits = [
        solve(operator.bind(side), each, solver=solver, tol=tol, max_iter=max_iter, stop_on_risk=stop == "risk")
        for side, each in zip(sides, lams, strict=True)
    ]
    emit(by_column([fit_warnings(fit) for fit in fits]))
    fit = fits[0] if len(fits) == 1 else side_by_side(fits)
    return replace(fit, coef=fit.coef.astype(dtype, copy=False))


def side_by_side(fits: Sequence[Fit]) -> Fit:
    """The fits of several right-hand sides as one."""
    return Fit(
        np.stack([fit.coef for fit in fits], axis=1),
        np.array([fit.lam for fit in fits]),
        all(fit.converged for fit in fits),
        max(fit.iterations for fit in fits),
        " and ".join(dict.fromkeys(fit.solver for fit in fits)),
    )


def prepared(operator: Operator, solver: str) -> Operator:
    """The operator to hand to `solver` many times: for coordinate descent, its matrix."""
    return densified(operator, 'solver="cd"') if solver == "cd" else operator


def chosen_solver(data: Measurements, solver: str) -> str:
    """`solver`, with "auto" resolved. It never gives "amp", whose condition cannot be checked cheaply."""
    operator, real = data.operator, data.dtype.kind != "c"
    if solver == "vamp" and not (operator.orthonormal_rows or has_orthonormal_rows(operator)):
        raise InputError('solver="vamp" needs orthonormal rows (A A^T = I), which A lacks. Use solver="auto".')
    if solver in ("cd", "amp") and not real:
        raise InputError(f'solver="{solver}" is for real problems, and this one is complex. Use solver="auto".')
    if solver != "auto":
        return solver
    return "cd" if real and isinstance(operator, DenseOperator) else "vamp" if operator.orthonormal_rows else "fista"


def solve(
    data: Measurements,
    lam: float,
    *,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int = MAX_ITER,
    start: np.ndarray | None = None,
    stop_on_risk: bool = False,
) -> Fit:
    """`lasso` without validation or warnings. Message passing has no use for `start`."""
    solver = chosen_solver(data, solver)
    if solver == "vamp":
        return solve_orthonormal(data, lam, tol=tol, max_iter=max_iter).fit
    if solver != "amp":
        return descend(data, lam, solver, tol, max_iter, start)
    fit = amp(data.operator, data.y, lam, tol=tol, max_iter=max_iter, stop_on_risk=stop_on_risk)
    if not fit.diverged:
        return fit
    safe = solve(data, lam, tol=tol, max_iter=max_iter, start=start)
    return replace(fit, coef=safe.coef, converged=safe.converged, solver=safe.solver).after(safe.iterations)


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
