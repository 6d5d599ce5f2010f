"""What the methods share: their interface, the fit that they start from, and the result that they end with."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from adatap.operators.base import Operator
from adatap.regression.noise_level import residual_noise
from adatap.regression.options import Options, Target
from adatap.results.result import Result
from adatap.solvers.fit import Solution
from adatap.solvers.lasso import fit_warnings
from adatap.solvers.tuning import solution_at, tuned_solution

#: The predicted coverage of 95% intervals below which a published estimator warns of its bias.
LEAST_COVERAGE = 0.92


class Method:
    """A debiaser. It does its work on the operator once, and `infer` is then called for each right-hand side."""

    name: str

    def __init__(self, operator: Operator, options: Options) -> None:
        self.operator, self.options = operator, options

    def infer(self, target: Target) -> Result:
        raise NotImplementedError

    def fit_and_noise(self, operator: Operator, target: Target) -> tuple[Solution, float]:
        """The fit and the noise level of the methods for a fixed design, each chosen from the data if not given."""
        data, start, noise_std = operator.bind(target.y.astype(np.float64)), None, target.noise_std
        if target.lam is None or noise_std is None:
            tuned = tuned_solution(data, self.options.solver)
            if noise_std is None:
                noise_std = residual_noise(operator.spectrum(), tuned) ** 0.5
            if target.lam is None:
                return tuned, noise_std
            start = tuned.fit.coef
        return solution_at(data, target.lam, self.options.solver, start=start), noise_std

    def result(self, solution: Solution, warnings: list[str], notes: list[str], **fields: Any) -> Result:
        """A result that describes `solution`, with the `fields` that the method has worked out."""
        fit = solution.fit
        return Result(
            shrunk=fit.coef,
            lam=fit.lam,
            loo_error=solution.loo_error,
            converged=fit.converged,
            iterations=fit.iterations,
            solver=fit.solver,
            method=self.name,
            warnings=(*warnings, *fit_warnings(fit)),
            notes=tuple(notes),
            **fields,
        )


def coverage(bias: Any, deviation: Any, stderr: Any) -> float:
    """How often 95% intervals built on `stderr` cover normal errors of this `bias` and `deviation`, on average."""
    if not np.any(deviation):
        return float(np.mean(bias == 0))
    half_width = ndtri(0.975) * stderr
    return float(np.mean(ndtr((half_width - bias) / deviation) - ndtr((-half_width - bias) / deviation)))
