"""``method="precision"``: rows drawn from ``N(0, Sigma)`` with a known inverse ``Omega`` (Bayati et al.)."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from adatap.errors import InputError
from adatap.operators.arrays import real_array
from adatap.operators.base import Operator
from adatap.results.result import Result
from adatap.runtime.memory import require_memory
from adatap.solvers import tap
from adatap.solvers.fit import Solution, saturation_warnings
from adatap.solvers.lasso import fit_warnings
from adatap.solvers.tuning import prepared, solution_at, tuned_solution

_PROBES = 64
_FEWEST_ROWS = 50


def infer_precision(
    operator: Operator,
    y: np.ndarray,
    precision: Any,
    *,
    lam: float | None,
    noise_std: float | None,
    solver: str,
) -> Result:
    """Fit and debias. None stands for automatic."""
    factor = precision_factor(precision, operator.shape[1])
    data = prepared(operator, solver).bind(y)
    solution = tuned_solution(data, solver) if lam is None else solution_at(data, lam, solver)
    return debias(solution, factor, noise_std, _mismatch_warnings(operator, factor))


def precision_factor(precision: Any, columns: int) -> np.ndarray:
    """The lower triangle ``L`` with ``precision = L L^T``."""
    require_memory(
        32 * columns**2,
        f'method="precision" with {columns:,} unknowns',
        'Use method="tap", or fewer unknowns.',
    )
    matrix = real_array("precision", precision.toarray() if scipy.sparse.issparse(precision) else precision)
    if matrix.shape != (columns, columns):
        raise InputError(
            f"precision must be {columns} x {columns}, to match the columns of A; got shape {matrix.shape}."
        )
    remedy = "Pass the inverse of the covariance matrix of A's rows."
    matrix = matrix.astype(np.float64, copy=False)
    if np.abs(matrix - matrix.T).max() > 1e-5 * np.abs(matrix).max():
        raise InputError(f"precision is not symmetric, so it is not positive definite. {remedy}")
    try:
        factor = cholesky(matrix, lower=True, check_finite=False)
    except LinAlgError as error:
        raise InputError(f"precision is not positive definite. {remedy}") from error
    if (np.diag(factor) ** 2 < 1e-13 * np.diag(matrix)).any():
        raise InputError(f"precision is singular but for rounding, so it is not positive definite. {remedy}")
    return factor


def debias(solution: Solution, factor: np.ndarray, noise_std: float | None, warnings: list[str]) -> Result:
    fit, rows, columns = solution.fit, solution.rows, len(factor)
    if (free := rows - solution.active) <= 0:
        raise tap.saturated()
    whitened = solution.gradient @ factor / free
    correction = factor @ whitened
    tau_squared = solution.residual_squares / free**2
    diagonal = np.einsum("ij,ij->i", factor, factor)

    support = np.flatnonzero(fit.coef)
    units = np.zeros((columns, len(support)))
    units[support, np.arange(len(support))] = 1
    root = solve_triangular(factor, units, lower=True, check_finite=False) if len(support) else units
    explained = np.trace(np.linalg.inv(root.T @ root)) / diagonal.sum()  # tr(inv(Sigma_SS)) / tr(Omega)
    risk = tap.risk(tau_squared * diagonal.mean(), explained, np.mean(correction**2))
    prediction_error = columns * tap.risk(tau_squared, len(support) / columns, np.mean(whitened**2))
    return Result(
        estimate=fit.coef + correction,
        stderr=np.sqrt(tau_squared * diagonal),
        shrunk=fit.coef,
        lam=fit.lam,
        noise_std=float(max(solution.loo_error - prediction_error, 0.0) ** 0.5) if noise_std is None else noise_std,
        loo_error=solution.loo_error,
        risk=float(risk),
        converged=fit.converged,
        iterations=fit.iterations,
        solver=fit.solver,
        method="precision",
        warnings=(*warnings, *fit_warnings(fit), *saturation_warnings(solution, rows)),
    )


def _mismatch_warnings(operator: Operator, factor: np.ndarray) -> list[str]:
    """If the precision is right, ``A L`` has independent unit entries. Test two moments of its spectrum."""
    rows, columns = operator.shape
    if rows < _FEWEST_ROWS:
        return [f'The intervals may be wrong: method="precision" is a large-sample method, and A has {rows} rows.']
    signs = np.random.default_rng(0x93EC).choice([-1.0, 1.0], (columns, _PROBES))
    images = operator.matmat(factor @ signs)
    first = np.mean(images**2) / columns
    second = np.mean((factor.T @ operator.rmatmat(images)) ** 2) / (rows * first) ** 2 if first else np.inf
    # The variance of the eigenvalues of Omega Sigma, which is 0 if they match.
    spread = second - 1 - (columns + 1) / rows
    chance = np.sqrt(2 / (_PROBES * min(rows, columns)) + 2 / (rows * columns))
    if abs(first - 1) > 0.05 + 4 * chance:
        cause = f"it is too {'large' if first > 1 else 'small'}, about {first:.3g} times what it should be"
    elif abs(spread) > 0.1 + 3 * chance * (1 + columns / rows):
        cause = "whitening A with it does not leave independent entries"
    else:
        return []
    return [
        f"The intervals may be wrong, because precision does not match A: {cause}. It must be the inverse "
        "covariance of A's rows as passed, and those must have mean 0."
    ]
