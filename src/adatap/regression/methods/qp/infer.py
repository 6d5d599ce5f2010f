"""The debiased LASSO of Javanmard and Montanari, for a matrix with any correlation between its columns."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator, densified
from adatap.regression.assumptions import refuse_zero_columns
from adatap.regression.methods.base import Method
from adatap.regression.methods.qp.checks import bias_warnings, describe_mu, noise_warnings, qp_warnings
from adatap.regression.methods.qp.correction import debias
from adatap.regression.methods.qp.scores import bytes_needed, solve_scores
from adatap.regression.options import Options, Target
from adatap.regression.unequal_noise import Sandwich
from adatap.results.result import Result
from adatap.runtime.memory import require_memory
from adatap.solvers.fit import Solution
from adatap.solvers.tap import saturated

#: Columns whose norms differ by more than this factor are not given one automatic penalty.
_UNEVEN = 2.0
#: A residual below this share of the data may be rounding alone.
_ROUNDING = 1e-6


class QuadraticProgramme(Method):
    """Intervals from the scores of the quadratic programme, adjusted for degrees of freedom unless asked not to.

    `mu` bounds ``|G m_j - e_j|`` for the correlation matrix ``G`` of the columns, so it has no units.
    Each row has its own `mu`, and the result holds the median. All the work is done on columns of length 1.
    """

    name = "qp"

    def __init__(self, operator: Operator, options: Options) -> None:
        super().__init__(operator, options)
        count, size = operator.shape
        require_memory(
            bytes_needed(count, size, options.mu),
            f'method="qp" on a {count:,} x {size:,} matrix',
            'Use fewer columns, or method="tap", which only multiplies by A.',
        )
        dense = densified(operator, 'method="qp"')
        self._solvable = dense if options.solver == "cd" else operator
        refuse_zero_columns(dense.squared_norms)
        self._norms = np.sqrt(dense.squared_norms)
        self._columns = dense.matrix.T / self._norms[:, None]
        self._scores = scores = solve_scores(self._columns, options.mu, options.progress)
        self._least_squares = not scores.mu.any()
        #: Whether the residuals are those of least squares, which owe nothing to the fit.
        self._overdetermined = self._least_squares and count > size
        leverage = np.einsum("ji,ji->i", scores.vectors, self._columns) if self._overdetermined else None
        self._sandwich = Sandwich(scores.vectors, leverage)

    def infer(self, target: Target) -> Result:
        (count, size), y, norms, scores = self.operator.shape, target.y, self._norms, self._scores
        solution, noise, notes = self._fit(target)
        coef = solution.fit.coef * norms
        residual = y - coef @ self._columns
        debiased = debias(self._columns, scores.vectors, coef, residual)
        estimate, warnings = coef + debiased.correction, []

        if (freedom := count - (size if self._overdetermined else round(solution.active))) < 1:
            raise saturated()
        noise_residual = y - estimate @ self._columns if self._overdetermined else residual
        shown = float(np.linalg.norm(noise_residual)) / freedom**0.5
        if self._overdetermined and target.noise_std is None:
            noise = shown
        elif self._overdetermined and shown > _ROUNDING * np.abs(y).max():
            warnings = noise_warnings(shown, noise, freedom)
        # Unless the scores are exact, what the fit leaves of the signal acts as further noise.
        spread = noise if self._least_squares else max(shown, noise)
        estimated = target.noise_std is None or spread > noise

        known = np.isfinite(debiased.stderr) & ~scores.repeated
        stderr = np.multiply(debiased.stderr, spread, out=np.full(size, np.inf), where=known)
        excess = debiased.correction**2 + 2 * spread**2 * debiased.covariance - stderr**2
        # Stein's estimate is noisy with inexact scores, so there the scatter of the non-zeros is its floor.
        scatter = 0.0 if self._least_squares else noise**2 * np.sum(debiased.covariance / norms**2)
        risk = float(max(np.sum(excess / norms**2, where=known), scatter)) / size
        if estimated:  # So that the normal 95% interval is Student's.
            stderr *= stdtrit(freedom, 0.975) / ndtri(0.975)
        warnings = qp_warnings(solution, scores.mu, debiased.pull, stderr, freedom if estimated else None) + warnings

        widening = self._sandwich.widening(
            noise_residual, declared=target.noise_std is not None, freedom=freedom if estimated else np.inf
        )
        if self.options.adjust:
            np.multiply(stderr, widening.factors, out=stderr, where=known)
            notes += widening.notes
        else:
            published = coef + scores.vectors @ residual, noise * np.linalg.norm(scores.vectors, axis=1)
            warnings += bias_warnings(*published, estimate, stderr, unequal_noise=bool(widening.notes))
            estimate, stderr = published
        return self.result(
            solution,
            warnings,
            notes + describe_mu(scores.mu, self.options.mu),
            estimate=estimate / norms,
            stderr=stderr / norms,
            noise_std=noise,
            risk=risk,
            mu=float(np.median(scores.mu)),
        )

    def _fit(self, target: Target) -> tuple[Solution, float, list[str]]:
        """The fit, the noise level and notes. One penalty on uneven columns would never let the short ones in."""
        norms, automatic = self._norms, target.lam is None or target.noise_std is None
        if self.options.adjust and automatic and norms.max() > _UNEVEN * norms.min():
            solution, noise_std = self.fit_and_noise(self._even, target._replace(lam=None))
            if target.lam is None:
                scale = np.median(norms) / norms
                fit = replace(solution.fit, coef=solution.fit.coef * scale)
                note = (
                    "The column norms are uneven, so each coefficient's penalty is lam times its column's norm "
                    "over the median norm."
                )
                return replace(solution, fit=fit, gradient=solution.gradient / scale), noise_std, [note]
            target = target._replace(noise_std=noise_std)
        return (*self.fit_and_noise(self._solvable, target), [])

    @cached_property
    def _even(self) -> DenseOperator:
        """The matrix with every column scaled to the median length."""
        return DenseOperator(self._columns.T * np.median(self._norms))
