"""The LASSO along a range of `lam`, with the figures by which to choose one."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from adatap.errors import InputError, emit
from adatap.operators.adapters import as_operator, result_type
from adatap.operators.arrays import in_precision, real_array
from adatap.operators.data import right_hand_sides
from adatap.regression.methods.tap import AdaptiveTAP
from adatap.regression.options import Options
from adatap.results.result import normal_quantile
from adatap.runtime.arguments import non_negative, one_of, whole_number
from adatap.runtime.memory import require_memory
from adatap.solvers.fit import Solution
from adatap.solvers.lasso import SOLVERS, fit_warnings
from adatap.solvers.tuning import solution_at, tuned_solution


@dataclass(frozen=True, eq=False)
class LassoPath:
    """One entry, or row of `coefs`, for each of `lams`.

    Attributes
    ----------
    coefs, active
        The LASSO solutions, and their numbers of non-zeros.
    loo_error, risk
        As in `Result`.
    stderr
        The root mean square of the debiased coefficients' standard errors.
    converged
        Whether each fit reached its tolerance.
    noise_std
        The one noise level used throughout.
    warnings
        Reasons not to trust the figures.

    A fit with as many non-zeros as independent measurements has infinite `loo_error`, `risk` and `stderr`.
    """

    lams: np.ndarray
    coefs: np.ndarray = field(repr=False)
    active: np.ndarray
    loo_error: np.ndarray
    risk: np.ndarray
    stderr: np.ndarray
    converged: np.ndarray = field(repr=False)
    noise_std: float
    warnings: tuple[str, ...]

    @property
    def best_lam(self) -> float:
        """The `lam` with the least leave-one-out error."""
        return float(self.lams[np.argmin(self.loo_error)])

    def width(self, level: float = 0.95) -> np.ndarray:
        """The full width of the confidence intervals at each `lam`."""
        return 2 * normal_quantile(level) * self.stderr


def lasso_path(
    A: Any, y: Any, lams: Any = None, *, count: int = 30, noise_std: float | None = None, solver: str = "auto"
) -> LassoPath:
    """The LASSO at each of `lams`, warm-started, with TAP's leave-one-out error, risk and interval width.

    Parameters
    ----------
    A, y, noise_std, solver
        As for `infer`.
    lams
        The penalties, which keep their order in the result. By default they are evenly spaced in the logarithm, from
        the one that leaves no coefficient down to a quarter of the best.
    count
        How many there are by default.

    Returns
    -------
    path
        With an entry for each of ``lams`` in ``coefs``, ``active``, ``loo_error``, ``risk``, ``stderr`` and
        ``width(level)``; and the ``best_lam``.

    References
    ----------
    Takahashi and Kabashima, "A statistical mechanics approach to de-biasing and uncertainty estimation in LASSO for
    random measurements", J. Stat. Mech. (2018) 073405.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> A = rng.normal(size=(100, 200))
    >>> path = lasso_path(A, A[:, :5].sum(axis=1) + rng.normal(size=100), [200, 20])
    >>> path.best_lam
    20.0
    """
    one_of("solver", solver, SOLVERS)
    noise_std = None if noise_std is None else non_negative("noise_std", noise_std)
    if lams is None:
        count = whole_number("count", count)
    else:
        lams = np.array(real_array("lams", lams), np.float64, ndmin=1)
        if lams.ndim != 1 or not len(lams) or lams.min() <= 0:
            raise InputError("lams must be a flat, non-empty list of numbers above 0.")
        count = len(lams)
    operator = as_operator(A)
    sides = right_hand_sides(y, A, operator)
    if len(sides) > 1:
        raise InputError(f"A path is for one right-hand side, and y has {len(sides)}. Pass its columns one at a time.")
    dtype = result_type(operator, sides)
    require_memory(dtype.itemsize * count * operator.shape[1], f"A path of {count} fits", "Use fewer lams.")
    method = AdaptiveTAP(operator, Options(solver=solver))
    data = method.solvable.bind(sides[0].astype(in_precision(dtype, np.float64)))
    warnings = method.diagnosis.warnings(data)

    @cache
    def tuned() -> Solution:
        return tuned_solution(data, "auto", 0.01)

    if lams is None:
        if not (top := Solution.empty(data, solver).fit.lam):
            raise InputError("y is 0, or orthogonal to every column of A, so every lam gives 0. Check y.")
        lams = np.geomspace(top, tuned().fit.lam / 4, count)
    if noise_std is None:
        noise_std = method.debias(data, tuned(), None, tuned).noise_std

    coefs, figures = np.zeros((count, data.size), dtype), np.full((3, count), np.inf)
    active, converged, start = np.zeros(count, int), np.zeros(count, bool), None
    for index in np.argsort(-lams):
        solution = solution_at(data, float(lams[index]), solver, start=start)
        coefs[index] = start = solution.fit.coef
        active[index], converged[index] = np.count_nonzero(start), solution.fit.converged
        warnings += fit_warnings(solution.fit)
        try:
            result = method.debias(data, solution, noise_std, tuned)
        except InputError:  # The fit interpolates.
            continue
        figures[:, index] = result.loo_error, result.risk, np.sqrt(np.mean(result.stderr**2))
    path = LassoPath(
        lams,
        coefs,
        active,
        figures[0],
        figures[1],
        figures[2],
        converged,
        noise_std,
        tuple(dict.fromkeys(warnings)),
    )
    emit(path.warnings)
    return path
