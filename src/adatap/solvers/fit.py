"""What every LASSO solver returns, and what the debiasers read from it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adatap.errors import Unconverged
from adatap.operators.base import Measurements, Operator
from adatap.solvers import tap

#: A fit must leave this many degrees of freedom for its error to be estimated well.
FEWEST_FREE = 20


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimiser of ``0.5 * ||y - A x||^2 + lam * ||x||_1``.

    Attributes
    ----------
    coef
        The solution; inactive coefficients are exactly 0. It has a column for each of several right-hand sides.
    lam
        The penalty that `coef` solves for, or one for each of its columns.
    converged
        False if the solver stopped short of its tolerance.
    iterations
        Iterations run, those before a fall-back included.
    solver
        The solver that produced `coef`.
    """

    coef: np.ndarray = field(repr=False)
    lam: Any
    converged: bool
    iterations: int
    solver: str

    def after(self, iterations: int) -> "Fit":
        """The same fit, counting `iterations` that came before it."""
        return replace(self, iterations=iterations + self.iterations)


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit, with ``gradient = A^T r``, ``residual_squares = ||r||^2``, and its `active` non-zeros.

    For a complex fit `active` is not their count but their degrees of freedom, which is what the formulas need.
    """

    fit: Fit
    gradient: np.ndarray
    residual_squares: float
    active: float
    rows: int

    @classmethod
    def of(cls, data: Measurements, fit: Fit) -> "Solution":
        coef = fit.coef.astype(data.dtype, copy=False)
        gradient = np.empty_like(coef)
        squares = data.backproject(coef, gradient)
        return cls(fit, gradient, squares, degrees_of_freedom(data, fit), data.count)

    @classmethod
    def empty(cls, data: Measurements, solver: str) -> "Solution":
        """The fit at the smallest `lam` that leaves every coefficient 0."""
        gradient = np.empty(data.size, data.dtype)
        squares, lam = data.backproject(None, gradient), float(np.abs(gradient).max()) * (1 + 1e-6)
        return cls(Fit(np.zeros(data.size, data.dtype), lam, True, 0, solver), gradient, squares, 0, data.count)

    @property
    def loo_error(self) -> float:
        return tap.loo_error(self.residual_squares / self.rows, self.active, self.rows)


def degrees_of_freedom(data: Measurements, fit: Fit) -> float:
    """How many measurements the fit uses up: one for each real non-zero, and less for a complex one."""
    support = fit.coef != 0
    if not np.iscomplexobj(fit.coef):
        return int(np.count_nonzero(support))
    return tap.complex_freedom(np.abs(fit.coef[support]), fit.lam, data.operator.spectrum(), data.count, data.size)


def capacity(operator: Operator) -> int:
    """The number of non-zeros at which a fit says nothing about its own error: M, or a deficient rank."""
    rows, columns = operator.shape
    spectrum = operator.spectrum()
    rank = round(columns * float(spectrum.weights[spectrum.values > 0].sum()))
    return rank if rank < columns else rows


def saturation_warnings(solution: Solution, rank: int) -> list[str]:
    """A warning if the fit has used up nearly all of the `rank` independent measurements."""
    if rank - solution.active >= min(max(FEWEST_FREE, 0.02 * rank), rank / 3):
        return []
    return [
        f"The fit has {solution.active:.0f} non-zeros for {rank} independent measurements, which leaves too "
        "little to estimate its error from. Use a larger lam, or lam=None."
    ]


def limit_message(solver: str, iterations: int) -> str:
    """The warning for a solver that ran out of iterations."""
    return Unconverged(
        f"The solver did not converge: {solver} stopped after {iterations} iterations, so the result is approximate. "
        "Raise max_iter, or use a larger lam."
    )
