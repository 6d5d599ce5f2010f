"""The LASSO fit and the noise level that both fixed-design debiasers start from."""

import numpy as np

from adatap.errors import InputError
from adatap.operators.base import Operator
from adatap.regression.noise_level import residual_noise
from adatap.runtime.arguments import non_negative
from adatap.solvers.fit import Solution
from adatap.solvers.tuning import prepared, solution_at, tuned_solution


def checked_mu(mu: float | None) -> float | None:
    """`mu` as a float of at least 0 and below 1, or None."""
    if mu is not None and (mu := non_negative("mu", mu)) >= 1:
        raise InputError(f"mu must be below 1, at which nothing is debiased; got {mu:g}. None chooses it.")
    return mu


def fit_and_noise(
    operator: Operator, y: np.ndarray, lam: float | None, noise_std: float | None, solver: str
) -> tuple[Solution, float]:
    """The fit at `lam` and the noise level, each chosen from the data if None."""
    data, start = prepared(operator, solver).bind(y), None
    if lam is None or noise_std is None:
        tuned = tuned_solution(data, solver)
        if noise_std is None:
            noise_std = residual_noise(operator.spectrum(), tuned) ** 0.5
        if lam is None:
            return tuned, noise_std
        start = tuned.fit.coef
    return solution_at(data, lam, solver, start=start), noise_std
