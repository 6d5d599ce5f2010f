"""The LASSO as a predictor. On uniformly random pixels, adaptive TAP gives its leave-one-out predictions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from adatap.errors import InputError
from adatap.predictors.base import Accuracy, Fit, FitReport, Formula, Refit, Restoration, Tick
from adatap.predictors.restoring import restoration
from adatap.predictors.shrinking import Effort, Problem, VampRefit
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import over_chunks
from adatap.sampling.design import RandomPixels
from adatap.sampling.samples import Samples
from adatap.solvers import tap
from adatap.solvers.fit import limit_message
from adatap.solvers.orthonormal import solve_orthonormal
from adatap.solvers.shrinkage import SoftThreshold

#: A fit with more non-zeros than this for each observed sample leaves too little in its residuals to go by.
_FULLEST = 0.98
#: A fit that was stopped before this many iterations may have that many non-zeros only because it is unfinished.
_ENOUGH_TO_TELL = 200
# TAP fails where a few gaps in the mask leave the active frequencies ill determined, as with a chirp. That also
# slows the solver, so a fit is doubted after `_SLOW / sqrt(rate)` iterations, if there are enough samples to check it.
_SLOW, _ENOUGH_TO_CHECK = 11, 1000


@kernel
def scale_residuals(out: np.ndarray, values: np.ndarray, used: np.ndarray, factor: float) -> None:
    """Move the predictions `out` so that their residuals ``values - out`` grow by `factor`, where `used`."""
    for i in range(out.size):
        out[i] -= (factor - out.dtype.type(1)) * (values[i] - out[i]) * used[i]


@dataclass(frozen=True)
class Lasso:
    """The LASSO at `lam`, in the user's units; with None, at the `lam` of least leave-one-out error."""

    lam: float | None
    solver: str
    tol: float
    max_iter: int

    typical_ticks = 8

    def try_single(self, spreads: Sequence[float]) -> bool:
        return self.tol >= 1e-4 and not 0 < (self.lam or 0) < 1e-4 * max(spreads)

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        problem, unit = Problem(samples, equalise=self.lam is None), samples.units[0].unit
        rate, groups = problem.design.rate, problem.layout.groups
        if self.lam == 0 and rate < 1:
            raise _too_small(1)
        lam = None if self.lam is None else self.lam / unit
        solved = solve_orthonormal(
            problem.data, lam, solver=self.solver, tol=self.tol, max_iter=self.max_iter, groups=groups, tick=tick
        )
        solution = solved.fit
        active = int(np.count_nonzero(solution.coef != 0)) / solution.coef.size
        if rate < 1 and active > _FULLEST * rate:
            if lam is not None and (solution.converged or solution.iterations >= _ENOUGH_TO_TELL):
                raise _too_small(active / rate)
            active = _FULLEST * rate
        lam = None if lam is None and groups > 1 else solution.lam  # Each group was tuned on its own.
        report = FitReport(
            shrinkage="lasso",
            solver=solution.solver,
            iterations=solution.iterations,
            converged=solution.converged,
            lam=None if lam is None else lam * unit,
            notes=("VAMP did not settle on this input, so FISTA was used instead.",) if solved.fell_back else (),
            warnings=() if solution.converged else (limit_message(solution.solver, solution.iterations),),
        )
        fit = LassoFit(samples, problem, solution.coef, problem.outline(solved.cavity), lam, active, report, tick)
        if not (fit.by_tap or rate == 1):
            return fit, None
        doubtful = problem.data.count >= _ENOUGH_TO_CHECK and solution.iterations > _SLOW / math.sqrt(rate)
        # A small lam interpolates a complete image, and its residuals then say nothing of the noise.
        return fit, Formula(
            _leave_one_out(problem, solved.cavity, solved.onsager, active), doubtful, rate < 1 or self.lam is None
        )


def _leave_one_out(problem: Problem, out: np.ndarray, onsager: float, active: float) -> np.ndarray:
    """Adaptive TAP's predictions, whose residuals are those of the LASSO over ``1 - active / rate``.

    They take the place of the solver's cavity vector in `out`.
    """
    data, predictions = problem.data, problem.picture(out, out)
    if (rate := data.sampling_rate) > active:
        # The solver's residuals already hold that factor, but for a fraction of non-zeros that is only close to true.
        factor = data.dtype.type(tap.loo_scale(active, rate, onsager))
        flat = [array.reshape(-1) for array in (predictions, data.pixels, data.used.view(np.uint8))]
        over_chunks(scale_residuals, flat, factor)
    return predictions


@dataclass(eq=False)
class LassoFit:
    """`coefficients` and `lam` are the solver's, and `active` is the fraction of non-zeros."""

    samples: Samples
    problem: Problem
    coefficients: np.ndarray
    outline: np.ndarray
    lam: float | None
    active: float
    report: FitReport
    tick: Tick

    def __post_init__(self) -> None:
        self.hidden_shape = self.problem.layout.shape
        #: TAP's formula gives all samples the same leverage, which is close only if all were equally likely.
        self.by_tap = isinstance(self.problem.design, RandomPixels)

    def refit(self, visible: np.ndarray) -> Refit:
        new_shrinkage = partial(SoftThreshold, self.lam, groups=self.problem.layout.groups)
        return VampRefit(self.problem, self.outline, new_shrinkage, visible, Effort(), self.tick)

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        restored = self.problem.picture(
            self.coefficients, aligned_empty(self.coefficients.shape, self.coefficients.dtype)
        )
        coefficients = self.problem.unscaled(self.coefficients)
        if not self.by_tap:
            return restoration(self.samples, restored, accuracies, coefficients)
        [(_, loo_error, noise)], rate = accuracies, self.problem.design.rate
        variance, correction = loo_error * (1 - rate) / rate + noise.mean, loo_error * (1 - self.active) ** 2 / rate
        return Restoration(restored, coefficients, [tap.risk(variance, self.active, correction)])


def _too_small(used: float) -> InputError:
    return InputError(
        f"lam is too small: the fit spends {min(used, 1):.0%} of the observed pixels' degrees of freedom, which "
        "leaves none to measure its error. Use a larger lam, or leave it out to have it chosen."
    )
