"""What every LASSO solver returns."""

from dataclasses import dataclass, field

import numpy as np

from adatap.errors import Unconverged


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimiser of ``0.5 * ||y - A x||^2 + lam * ||x||_1``.

    Attributes
    ----------
    coef : the solution; inactive coefficients are exactly 0.
    lam : the penalty that `coef` solves for.
    converged : False if the solver stopped short of its tolerance.
    iterations : iterations run, those before a fall-back included.
    solver : the solver that produced `coef`.
    """

    coef: np.ndarray = field(repr=False)
    lam: float
    converged: bool
    iterations: int
    solver: str


def limit_message(solver: str, iterations: int) -> str:
    """The warning for a solver that ran out of iterations."""
    return Unconverged(
        f"The solver did not converge: {solver} stopped after {iterations} iterations, so the result is approximate. "
        "Raise max_iter, or use a larger lam."
    )
