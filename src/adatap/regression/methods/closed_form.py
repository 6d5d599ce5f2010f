"""The closed-form debiaser: the quadratic programme's solution from a threshold on mu upwards.

    estimate_j = x_j + (1 - mu) a_j^T r / ||a_j||^2         stderr_j = (1 - mu) noise_std / ||a_j||

This is the estimator as published. It leaves the non-zero coefficients part of their shrinkage, so each
result says whether that is enough to spoil their intervals.
"""

import math

import numpy as np

from adatap.errors import InputError
from adatap.operators.base import Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.regression.assumptions import mask_doubts, refuse_zero_columns
from adatap.regression.methods.base import LEAST_COVERAGE, Method, coverage
from adatap.regression.methods.coherence import Coherence, coherence
from adatap.regression.options import Options, Target
from adatap.results.result import Result
from adatap.solvers import tap
from adatap.solvers.lasso import prepared

#: How far the largest eigenvalue may pass that of i.i.d. entries before the columns count as correlated.
_EDGE_MARGIN = 1.4
_REMEDY = 'Use method="auto", which adjusts for this.'


class ClosedForm(Method):
    """`mu` defaults to its threshold, and a value below that is refused."""

    name = "closed-form"

    def __init__(self, operator: Operator, options: Options) -> None:
        super().__init__(operator, options)
        self._columns = coherence(operator)
        refuse_zero_columns(self._columns.norms**2)
        self._mu = _admissible(options.mu, self._columns)
        self._solvable = prepared(operator, options.solver)
        self._doubts = mask_doubts(operator) if isinstance(operator, MaskedDCT) else []

    def infer(self, target: Target) -> Result:
        solution, noise = self.fit_and_noise(self._solvable, target)
        (count, size), norms, mu = self.operator.shape, self._columns.norms, self._mu
        if solution.active >= count:
            raise tap.saturated()

        # Adaptive TAP describes how the LASSO's errors are distributed, and so how far off the closed form is.
        spectrum, mean_square = self.operator.spectrum(), float(np.mean(norms**2))
        response = tap.response(spectrum, solution.active / size, count / size)
        variance = max(response.variance(solution.loo_error, noise**2), noise**2 / mean_square)
        kept = 1 - (1 - mu) * response.q / mean_square  # The share of the shrinkage that is not undone.
        bias = kept * solution.fit.lam / response.q * math.sqrt(mean_square) / norms.min()
        covered = coverage(bias, math.sqrt(variance), (1 - mu) * noise / math.sqrt(mean_square))

        warnings = [
            f"The intervals may be wrong, because {doubt}. The closed form needs pixels drawn at random."
            for doubt in self._doubts
        ]
        if covered < LEAST_COVERAGE:
            warnings.append(
                f"The closed form leaves bias here (mu = {mu:.2g}; {solution.active:,} non-zeros from {count:,} "
                f"measurements): expect its 95% intervals to cover about {covered:.0%} of the large "
                f"coefficients. {_REMEDY}"
            )
        elif spectrum.bound > _EDGE_MARGIN * mean_square * (1 + math.sqrt(size / count)) ** 2:
            warnings.append(
                "The columns of A are correlated, so in the closed form the shrinkage of each non-zero biases "
                f"the others, and the intervals can miss. {_REMEDY}"
            )
        return self.result(
            solution,
            warnings,
            [] if self._columns.exact else ["The threshold on mu comes from an upper bound on the coherence."],
            estimate=solution.fit.coef + (1 - mu) * solution.gradient / norms**2,
            stderr=(1 - mu) * noise / norms,
            noise_std=noise,
            risk=float(tap.risk(variance, solution.active / size, np.mean(solution.gradient**2) / response.q**2)),
            mu=mu,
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
