"""``method="precision"``: rows drawn from ``N(0, Sigma)`` with a known inverse ``Omega`` (Bayati et al.)."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import LinAlgError, cholesky, lapack, solve_triangular

from adatap.errors import InputError
from adatap.operators.arrays import real_array
from adatap.operators.base import Operator
from adatap.regression.methods.base import Method
from adatap.regression.options import Options, Target
from adatap.regression.unequal_noise import Sandwich
from adatap.results.result import Result
from adatap.runtime.memory import require_memory
from adatap.solvers import tap
from adatap.solvers.fit import saturation_warnings
from adatap.solvers.lasso import prepared
from adatap.solvers.tuning import solution_at, tuned_solution

_PROBES = 64
_FEWEST_ROWS = 50


class KnownPrecision(Method):
    """``estimate = x + Omega A^T r / (M - k)`` for a fit with ``k`` non-zeros."""

    name = "precision"

    def __init__(self, operator: Operator, options: Options) -> None:
        super().__init__(operator, options)
        rows, columns = operator.shape
        require_memory(
            16 * columns * (2 * columns + rows),
            f'method="precision" with {columns:,} unknowns',
            'Use method="tap", or fewer unknowns.',
        )
        precision, self._factor = _factorised(options.precision, columns)
        self._diagonal = np.diag(precision)
        #: The rows of ``Omega A^T``.
        self._scores = np.ascontiguousarray(operator.matmat(precision).T, np.float64)
        self._warnings = _mismatch_warnings(operator, self._factor)
        self._solvable, self._non_zeros_seen = prepared(operator, options.solver), 0

    def infer(self, target: Target) -> Result:
        data, solver = self._solvable.bind(target.y.astype(np.float64)), self.options.solver
        solution = tuned_solution(data, solver) if target.lam is None else solution_at(data, target.lam, solver)
        (rows, columns), coef = self.operator.shape, solution.fit.coef
        if (free := rows - solution.active) <= 0:
            raise tap.saturated()
        residual = data.y - self.operator.apply(coef)
        correction, tau_squared = self._scores @ residual / free, solution.residual_squares / free**2
        widening = Sandwich(self._scores).widening(residual, declared=target.noise_std is not None)

        explained = self._trace_on(np.flatnonzero(coef)) / self._diagonal.sum()
        whitened_square = correction @ solution.gradient / (free * columns)  # d^T Sigma d / N
        prediction_error = columns * tap.risk(tau_squared, solution.active / columns, whitened_square)
        shown = float(max(solution.loo_error - prediction_error, 0.0) ** 0.5)
        return self.result(
            solution,
            self._warnings + saturation_warnings(solution, rows),
            widening.notes,
            estimate=coef + correction,
            stderr=np.sqrt(tau_squared * self._diagonal) * widening.factors,
            noise_std=shown if target.noise_std is None else target.noise_std,
            risk=float(tap.risk(tau_squared * self._diagonal.mean(), explained, np.mean(correction**2))),
        )

    def _trace_on(self, support: np.ndarray) -> float:
        """``tr(inv(Sigma_SS))``. Once many right-hand sides have asked, inverting all of Omega is the cheaper way."""
        if not len(support):
            return 0.0
        self._non_zeros_seen += len(support)
        if self._non_zeros_seen > len(self._factor):
            block = self._covariance[np.ix_(support, support)]
        else:
            units = np.zeros((len(self._factor), len(support)))
            units[support, np.arange(len(support))] = 1
            root = solve_triangular(self._factor, units, lower=True, check_finite=False)
            block = root.T @ root
        inverse_root = lapack.dtrtri(cholesky(block, lower=True, check_finite=False), lower=True)[0]
        return float(np.sum(inverse_root**2))

    @cached_property
    def _covariance(self) -> np.ndarray:
        """The lower triangle of Sigma."""
        return lapack.dpotri(self._factor, lower=True)[0]


def _factorised(precision: Any, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """`precision` as a checked array, and the lower triangle ``L`` with ``precision = L L^T``."""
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
    return matrix, factor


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
