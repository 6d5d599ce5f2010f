"""Fitting one channel: the choice of solver and shrinkage, and the fall-backs between them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.imaging.options import Options
from adatap.operators.masked_dct import MaskedPixels
from adatap.runtime.memory import aligned_empty
from adatap.sampling.design import Design
from adatap.solvers.adaptive_shrinkage import AdaptiveShrinkage
from adatap.solvers.orthonormal import OrthonormalFit, solve_orthonormal
from adatap.solvers.shrinkage import Shrinkage, SoftThreshold
from adatap.solvers.vamp import Status, vamp

_FULLEST = 0.98  # Beyond this share of the data used up by the fit, too few residuals are left to go by.
_ENOUGH_TO_TELL = 200  # A fit that is stopped sooner may be that full only because it is unfinished.
_RELAX_AFTER = 200  # Iterations after which an adaptive fit may stop at a looser tolerance.


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted:
    """A fixed point of VAMP or of FISTA. The arrays are flat, in the working layout."""

    v: np.ndarray
    spare: np.ndarray
    solver: str
    iterations: int
    converged: bool
    #: The LASSO's solution, its fraction of non-zeros, and its penalty if it has just one.
    x: np.ndarray | None = None
    active_fraction: float = 0.0
    lam: float | None = None
    #: The fraction of non-zeros that `v` was made with. A LASSO solution is itself a `v` for 0.
    onsager: float = 0.0
    notes: list[str] = field(default_factory=list)


def fit(data: MaskedPixels, design: Design, lam: float | None, options: Options, tick: Callable[[], None]) -> Fitted:
    """Fit `data` as `options` ask, or else with the next safer method."""
    limits: dict[str, Any] = {"tol": options.tol, "max_iter": options.max_iter}
    if lam == 0 and design.rate < 1:
        raise _too_small(1)
    if options.solver == "fista" or options.shrinkage == "lasso":
        solver = "fista" if options.solver == "fista" else "vamp"
        found = solve_orthonormal(data, lam, solver=solver, groups=design.groups, tick=tick, **limits)
        fitted = _from_lasso(found)
    else:
        return _adaptive(data, design, options, tick)
    if design.rate < 1 and (used := fitted.active_fraction / design.rate) > _FULLEST:
        if lam is not None and (fitted.converged or fitted.iterations >= _ENOUGH_TO_TELL):
            raise _too_small(used)
        fitted = replace(fitted, active_fraction=_FULLEST * design.rate)
    return replace(fitted, lam=None) if lam is None and design.whole else fitted


def like_shrinkage(fitted: Fitted, design: Design, rate: float) -> Shrinkage:
    """A fresh shrinkage of the kind that made `fitted`, for a part of the data."""
    if fitted.x is None:
        return AdaptiveShrinkage(design.shape, len(design.whole), rate)
    return SoftThreshold(fitted.lam, rate, groups=design.groups)


def _adaptive(data: MaskedPixels, design: Design, options: Options, tick: Callable[[], None]) -> Fitted:
    shrinkage = AdaptiveShrinkage(design.shape, len(design.whole), design.rate)
    run = vamp(data, shrinkage, tol=options.tol, max_iter=min(options.max_iter, _RELAX_AFTER), tick=tick)
    if run.status is Status.STOPPED and (left := options.max_iter - run.iterations):
        # Without noise the error can keep shrinking for long. Only the restored image depends on this fit.
        more = vamp(data, shrinkage, tol=max(options.tol, 0.5), max_iter=left, start=run.v, frozen=True, tick=tick)
        run = more._replace(iterations=run.iterations + more.iterations)
    if run.status is Status.FAILED:
        fitted = fit(data, design, None, replace(options, shrinkage="lasso"), tick)
        fitted.notes.insert(0, "Adaptive shrinkage did not settle on this input, so the LASSO was used instead.")
        return replace(fitted, iterations=run.iterations + fitted.iterations)
    return Fitted(
        v=run.v,
        spare=run.u,
        solver="vamp",
        iterations=run.iterations,
        converged=run.status is Status.CONVERGED,
    )


def _from_lasso(found: OrthonormalFit) -> Fitted:
    solution = found.fit
    return Fitted(
        v=found.cavity,
        onsager=found.onsager,
        notes=["VAMP did not settle on this input, so FISTA was used instead."] if found.fell_back else [],
        spare=aligned_empty(solution.coef.shape, solution.coef.dtype),
        solver=solution.solver,
        iterations=solution.iterations,
        converged=solution.converged,
        x=solution.coef,
        active_fraction=np.count_nonzero(solution.coef != 0) / solution.coef.size,
        lam=solution.lam,
    )


def _too_small(used: float) -> InputError:
    return InputError(
        f"lam is too small: the fit spends {min(used, 1):.0%} of the observed pixels' degrees of freedom, which "
        "leaves none to measure its error. Use a larger lam, or leave it out to have it chosen."
    )
