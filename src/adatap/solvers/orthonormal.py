"""The LASSO for operators with orthonormal rows: VAMP, and FISTA where VAMP fails."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adatap.operators.base import Measurements
from adatap.runtime.memory import aligned_copy
from adatap.solvers import tap
from adatap.solvers.descent import descend
from adatap.solvers.fista import fista
from adatap.solvers.fit import Fit, degrees_of_freedom
from adatap.solvers.search import Trial, log_error, search, search_from_empty
from adatap.solvers.shrinkage import CEILING, SoftThreshold
from adatap.solvers.vamp import Status, vamp

_VAMP_ITER = 1000  # VAMP needs tens of iterations. After this many, FISTA gets the rest.
# With fewer coefficients than this the leave-one-out error is rough enough in lam to trap VAMP's tuning a few per
# cent above its minimum. With fewer data than that, the minimum that a search finds is too low by luck.
_ROUGH_BELOW, _SEARCH_FROM = 1 << 17, 2000
_STRIDE, _MOST_STEPS, _RISE = 1.1, 12, math.log(1.04)


class OrthonormalFit(NamedTuple):
    """A LASSO solution, with the prediction that leaves each datum out."""

    fit: Fit
    #: VAMP's flat `v`, or after FISTA a copy of the solution. ``tap.loo_scale`` turns its residuals into
    #: leave-one-out residuals.
    cavity: np.ndarray
    #: The fraction of non-zeros that `cavity` was made with: 0 after FISTA.
    onsager: float
    #: VAMP was asked for and failed, so FISTA made the fit.
    fell_back: bool


def solve_orthonormal(
    data: Measurements,
    lam: float | None,
    *,
    solver: str = "vamp",
    tol: float,
    max_iter: int,
    groups: int = 1,
    tick: Callable[[], None] | None = None,
) -> OrthonormalFit:
    """The solution at `lam`, or with None at the `lam` of least leave-one-out error, which VAMP finds.

    VAMP tunes each of `groups` equal runs of coefficients on its own; `lam` and `onsager` are then the first's.
    """
    if lam is not None and (solver == "fista" or lam == 0):
        return _without_cavity(fista(data, lam, tol=tol, max_iter=max_iter))
    groups, budget = groups if solver == "vamp" else 1, min(max_iter, _VAMP_ITER)

    def by_vamp(lam: float | None, start: np.ndarray | None = None) -> tuple[Trial[OrthonormalFit], Status]:
        shrinkage, rate = SoftThreshold(lam, data.sampling_rate, groups=groups), data.sampling_rate
        run = vamp(data, shrinkage, tol=tol, max_iter=budget, start=start, tick=tick)
        active, onsager = float(shrinkage.apply(run.u, out=run.u).mean()), float(shrinkage.onsager[0])
        fit = Fit(run.u, float(shrinkage.lam[0]), run.status is Status.CONVERGED, run.iterations, "vamp")
        if data.dtype.kind == "c":
            active = degrees_of_freedom(data, fit) / data.size
        usable = fit.converged and active <= CEILING * rate
        score = log_error(run.loo_error * tap.loo_scale(active, rate, onsager) ** 2) if usable else math.inf
        return Trial(fit.lam, score, OrthonormalFit(fit, run.v, onsager, False)), run.status

    def neighbours(stride: float) -> Iterator[Trial[OrthonormalFit]]:
        last = first
        for step in range(1, _MOST_STEPS + 1):
            yield (last := by_vamp(first.lam * stride**step, last.fit.cavity)[0])

    first, status = by_vamp(lam)
    found, spent = first.fit, first.fit.fit.iterations
    if status is Status.FAILED or (status is Status.STOPPED and spent < max_iter):
        del first, found  # Their arrays make room for FISTA's.
        return _without_cavity(_fall_back(data, lam, tol, max(1, max_iter - spent)).after(spent), fell_back=True)
    rough = groups == 1 and _SEARCH_FROM <= data.count < data.size < _ROUGH_BELOW
    if lam is None and rough and status is Status.CONVERGED and found.onsager > 0:
        found = search(first, map(neighbours, (1 / _STRIDE, _STRIDE)), _RISE)[0].fit
        found = found._replace(fit=replace(found.fit, iterations=spent))
    if solver == "vamp":
        return found
    return _without_cavity(fista(data, found.fit.lam, tol=tol, max_iter=max_iter, start=found.fit.coef).after(spent))


def _fall_back(data: Measurements, lam: float | None, tol: float, max_iter: int) -> Fit:
    if lam is not None:
        return descend(data, lam, "fista", tol, max_iter)
    near = search_from_empty(data, "fista", max_iter)
    return descend(data, near.lam, "fista", tol, max_iter, near.coef).after(near.iterations)


def _without_cavity(fit: Fit, fell_back: bool = False) -> OrthonormalFit:
    return OrthonormalFit(fit, aligned_copy(fit.coef), 0.0, fell_back)
