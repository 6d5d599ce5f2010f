"""The LASSO fit that a debiaser starts from: at a given `lam`, or at the one that predicts best."""

import numpy as np

from adatap.operators.base import Measurements
from adatap.solvers.descent import MAX_ITER
from adatap.solvers.fit import Solution
from adatap.solvers.lasso import chosen_solver, solve
from adatap.solvers.orthonormal import solve_orthonormal
from adatap.solvers.search import search_from_empty

#: In standard errors. The support, and so the Onsager term, is settled by then.
TOLERANCE = 1e-3
#: VAMP tunes `lam` as it goes. With fewer data the error is too ragged in `lam` for that, and a search is cheap.
_VAMP_TUNES_FROM = 20_000


def solution_at(
    data: Measurements, lam: float, solver: str, tol: float = TOLERANCE, start: np.ndarray | None = None
) -> Solution:
    return Solution.of(data, solve(data, lam, solver=solver, tol=tol, start=start))


def tuned_solution(data: Measurements, solver: str, tol: float = TOLERANCE) -> Solution:
    """The fit with the least leave-one-out error, which also has the narrowest intervals."""
    if chosen_solver(data, solver) == "vamp" and data.count >= _VAMP_TUNES_FROM and data.y.any():
        return Solution.of(data, solve_orthonormal(data, None, tol=tol, max_iter=MAX_ITER).fit)
    descent = "cd" if chosen_solver(data, "auto") == "cd" else "fista"
    near = search_from_empty(data, descent, MAX_ITER)
    if not near.lam:
        return Solution.of(data, near)
    fit = solve(data, near.lam, solver=descent if solver == "auto" else solver, tol=tol, start=near.coef)
    return Solution.of(data, fit.after(near.iterations))
