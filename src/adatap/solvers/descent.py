"""The two solvers that always converge, coordinate descent and FISTA, behind one call."""

from functools import partial

import numpy as np

from adatap.operators.base import Measurements
from adatap.operators.dense import densified
from adatap.solvers.cd import coordinate_descent
from adatap.solvers.fista import fista
from adatap.solvers.fit import Fit, Solution

MAX_ITER = 20_000
#: Below the share `_FAR` of the `lam` that leaves no coefficient, each stage lowers `lam` by the factor `_STAGE`.
_FAR, _STAGE = 1e-2, 0.2


def descend(
    data: Measurements, lam: float, solver: str, tol: float, max_iter: int, start: np.ndarray | None = None
) -> Fit:
    """Solve by "cd" or "fista". From 0 both need about 1 / `lam` iterations, so a small `lam` comes in stages."""
    if solver == "cd":
        run = partial(coordinate_descent, densified(data.operator, 'solver="cd"'), data.y)
    else:
        run = partial(fista, data)
    spent = 0
    if start is None and lam > 0:
        stage = _FAR * Solution.empty(data, solver).fit.lam
        while stage > 2 * lam and (left := max_iter // 2 - spent) > 0:
            rough = run(stage, tol=0.01, max_iter=left, start=start)
            start, spent, stage = rough.coef, spent + rough.iterations, _STAGE * stage
    return run(lam, tol=tol, max_iter=max_iter - spent, start=start).after(spent)
