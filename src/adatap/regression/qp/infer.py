"""The debiased LASSO of Javanmard and Montanari, for a matrix with any correlation between its columns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator, densified
from adatap.regression.assumptions import refuse_zero_columns
from adatap.regression.fixed_fit import checked_mu, fit_and_noise
from adatap.regression.qp.checks import describe_mu, noise_warnings, qp_warnings
from adatap.regression.qp.correction import debias
from adatap.regression.qp.scores import bytes_needed, solve_scores
from adatap.results.result import Result
from adatap.runtime.memory import require_memory
from adatap.solvers.fit import Solution
from adatap.solvers.lasso import fit_warnings
from adatap.solvers.tap import saturated

#: Columns whose norms differ by more than this factor are not given one automatic penalty.
_UNEVEN = 2.0
#: A residual below this share of the data may be rounding alone.
_ROUNDING = 1e-6


def infer_qp(
    operator: Operator,
    y: np.ndarray,
    *,
    lam: float | None = None,
    mu: float | None = None,
    noise_std: float | None = None,
    solver: str = "auto",
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Intervals from the scores of the quadratic programme, adjusted for degrees of freedom.

    `mu` bounds ``|G m_j - e_j|`` for the correlation matrix ``G`` of the columns, so it has no units.
    Each row has its own `mu`, and the result holds the median. `progress` gets the fraction of rows solved.
    """
    mu = checked_mu(mu)
    count, size = operator.shape
    require_memory(
        bytes_needed(count, size, mu),
        f'method="qp" on a {count:,} x {size:,} matrix',
        'Use fewer columns, or method="tap", which only multiplies by A.',
    )
    matrix, y = densified(operator, 'method="qp"').matrix, np.asarray(y, np.float64)
    norms = np.linalg.norm(matrix, axis=0)
    refuse_zero_columns(norms**2)
    columns = np.ascontiguousarray(matrix.T) / norms[:, None]

    solution, noise, notes = _fit(operator, columns, norms, y, lam, noise_std, solver)
    scores = solve_scores(columns, mu, progress)
    coef = solution.fit.coef * norms
    debiased = debias(columns, scores.vectors, coef, y - coef @ columns)
    estimate = coef + debiased.correction

    contradictions: list[str] = []
    if not scores.mu.any():  # Least squares, which owes nothing to the fit.
        freedom = count - size if count > size else count - solution.active
        if count > size:
            shown = float(np.linalg.norm(y - estimate @ columns)) / freedom**0.5
            if noise_std is None:
                noise = shown
            elif shown > _ROUNDING * np.abs(y).max():
                contradictions = noise_warnings(shown, noise_std, freedom)
        spread, estimated = noise, noise_std is None
    else:  # What the fit leaves of the signal acts as further noise.
        freedom = count - solution.active
        spread = max((solution.residual_squares / max(freedom, 1)) ** 0.5, noise)
        estimated = noise_std is None or spread > noise
    if freedom < 1:
        raise saturated()
    known = np.isfinite(debiased.stderr) & ~scores.repeated
    stderr = np.multiply(debiased.stderr, spread, out=np.full(size, np.inf), where=known)
    excess = debiased.correction**2 + 2 * spread**2 * debiased.covariance - stderr**2
    # Stein's estimate is noisy with inexact scores, so there the scatter of the non-zeros is its floor.
    scatter = noise**2 * np.sum(debiased.covariance / norms**2) if scores.mu.any() else 0.0
    risk = max(np.sum(excess / norms**2, where=known), scatter)
    if estimated:  # So that the normal 95% interval is Student's.
        stderr *= stdtrit(freedom, 0.975) / ndtri(0.975)
    warnings = qp_warnings(solution, scores.mu, debiased.pull, stderr, freedom if estimated else None)
    return Result(
        estimate=estimate / norms,
        stderr=stderr / norms,
        shrunk=solution.fit.coef,
        lam=solution.fit.lam,
        noise_std=noise,
        loo_error=solution.loo_error,
        risk=float(risk) / size,
        converged=solution.fit.converged,
        iterations=solution.fit.iterations,
        solver=solution.fit.solver,
        method="qp",
        mu=float(np.median(scores.mu)),
        warnings=(*fit_warnings(solution.fit), *warnings, *contradictions),
        notes=(*notes, *describe_mu(scores.mu, mu)),
    )


def _fit(
    operator: Operator,
    columns: np.ndarray,
    norms: np.ndarray,
    y: np.ndarray,
    lam: float | None,
    noise_std: float | None,
    solver: str,
) -> tuple[Solution, float, list[str]]:
    """The fit, the noise level and notes. One penalty on uneven columns would never let the short ones in."""
    if norms.max() > _UNEVEN * norms.min() and (lam is None or noise_std is None):
        typical = np.median(norms)
        even = DenseOperator(columns.T * typical)
        solution, noise_std = fit_and_noise(even, y, None, noise_std, solver)
        if lam is None:
            fit = replace(solution.fit, coef=solution.fit.coef * typical / norms)
            note = (
                "The column norms are uneven, so each coefficient's penalty is lam times its column's norm "
                "over the median norm."
            )
            return replace(solution, fit=fit, gradient=solution.gradient * norms / typical), noise_std, [note]
    return (*fit_and_noise(operator, y, lam, noise_std, solver), [])
