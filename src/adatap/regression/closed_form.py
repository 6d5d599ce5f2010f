"""The closed-form debiaser: the quadratic programme's solution from a threshold on mu upwards.

    estimate_j = x_j + (1 - mu) a_j^T r / ||a_j||^2         stderr_j = (1 - mu) noise_std / ||a_j||

This is the estimator as published. It leaves the non-zero coefficients part of their shrinkage, so each
result says whether that is enough to spoil their intervals.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from adatap.errors import InputError
from adatap.operators.base import Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.regression.assumptions import mask_doubts, refuse_zero_columns
from adatap.regression.coherence import Coherence, coherence
from adatap.regression.fixed_fit import checked_mu, fit_and_noise
from adatap.results.result import Result
from adatap.solvers import tap
from adatap.solvers.lasso import fit_warnings

#: The predicted coverage of 95% intervals below which the result warns.
_LEAST_COVERAGE = 0.92
#: How far the largest eigenvalue may pass that of i.i.d. entries before the columns count as correlated.
_EDGE_MARGIN = 1.4
_REMEDY = 'Use method="auto", which adjusts for this.'


def infer_closed_form(
    operator: Operator,
    y: np.ndarray,
    *,
    lam: float | None = None,
    mu: float | None = None,
    noise_std: float | None = None,
    solver: str = "auto",
) -> Result:
    """Intervals from the closed form. `mu` defaults to its threshold, and a value below that is refused."""
    mu = checked_mu(mu)
    columns = coherence(operator)
    refuse_zero_columns(columns.norms**2)
    mu = _admissible(mu, columns)
    solution, noise = fit_and_noise(operator, np.asarray(y, np.float64), lam, noise_std, solver)

    # Adaptive TAP describes how the LASSO's errors are distributed, and so how far off the closed form is.
    count, size = operator.shape
    if solution.active >= count:
        raise tap.saturated()
    spectrum, mean_square = operator.spectrum(), float(np.mean(columns.norms**2))
    response = tap.response(spectrum, solution.active / size, count / size)
    variance = max(response.variance(solution.loo_error, noise**2), noise**2 / mean_square)
    kept = 1 - (1 - mu) * response.q / mean_square  # The share of the shrinkage that is not undone.
    bias = kept * solution.fit.lam / response.q * math.sqrt(mean_square) / columns.norms.min()
    coverage = _coverage(bias, math.sqrt(variance), (1 - mu) * noise / math.sqrt(mean_square))

    warnings = fit_warnings(solution.fit)
    if isinstance(operator, MaskedDCT) and (doubts := mask_doubts(operator)):
        warnings.append(
            f"The intervals may be wrong, because {doubts[0]}. The closed form needs pixels drawn at random."
        )
    if coverage < _LEAST_COVERAGE:
        warnings.append(
            f"The closed form leaves bias here (mu = {mu:.2g}; {solution.active:,} non-zeros from {count:,} "
            f"measurements): expect its 95% intervals to cover about {coverage:.0%} of the large "
            f"coefficients. {_REMEDY}"
        )
    elif spectrum.bound > _EDGE_MARGIN * mean_square * (1 + math.sqrt(size / count)) ** 2:
        warnings.append(
            "The columns of A are correlated, so in the closed form the shrinkage of each non-zero biases "
            f"the others, and the intervals can miss. {_REMEDY}"
        )
    return Result(
        estimate=solution.fit.coef + (1 - mu) * solution.gradient / columns.norms**2,
        stderr=(1 - mu) * noise / columns.norms,
        shrunk=solution.fit.coef,
        lam=solution.fit.lam,
        noise_std=noise,
        loo_error=solution.loo_error,
        risk=float(tap.risk(variance, solution.active / size, np.mean(solution.gradient**2) / response.q**2)),
        converged=solution.fit.converged,
        iterations=solution.fit.iterations,
        solver=solution.fit.solver,
        method="closed-form",
        mu=mu,
        warnings=tuple(warnings),
        notes=() if columns.exact else ("The threshold on mu comes from an upper bound on the coherence.",),
    )


def _admissible(mu: float | None, columns: Coherence) -> float:
    if mu is None:
        return columns.threshold
    if mu < columns.threshold - 1e-12:
        raise InputError(
            f"mu = {mu:g} is below the closed form's threshold, {math.ceil(columns.threshold * 1e6) / 1e6:g} "
            f"for this A, whose coherence is {'' if columns.exact else 'at most '}{columns.value:.4g}. "
            'Use mu=None for the threshold itself, or method="qp" for a smaller mu.'
        )
    return mu


def _coverage(bias: float, deviation: float, stderr: float) -> float:
    """How often a 95% interval built on `stderr` covers a normal error of this `bias` and `deviation`."""
    if deviation == 0:
        return float(bias == 0)
    half_width = ndtri(0.975) * stderr
    return float(ndtr((half_width - bias) / deviation) - ndtr((-half_width - bias) / deviation))
