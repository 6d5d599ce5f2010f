"""The default predictor: VAMP with a shrinkage that is fitted to the image's own spectrum.

It leans on an isolated pixel far more than on one in a cluster. TAP's formula, which gives all pixels the same
leverage, would therefore bias the estimate, and the predictions come from refits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from adatap.predictors.base import Accuracy, Fit, FitReport, Formula, Refit, Restoration, Tick
from adatap.predictors.lasso import Lasso
from adatap.predictors.restoring import denoised, restoration
from adatap.predictors.shrinking import Problem, VampRefit
from adatap.sampling.samples import Samples
from adatap.solvers.adaptive_shrinkage import AdaptiveShrinkage
from adatap.solvers.fit import limit_message
from adatap.solvers.vamp import Messages, Status, vamp

# Without noise the error can keep shrinking for long. Only the restored image depends on the whole fit, so after
# this many iterations it may stop at this tolerance.
_RELAX_AFTER, _RELAXED_TOL = 200, 0.5


@dataclass(frozen=True)
class Adaptive:
    tol: float
    max_iter: int

    typical_ticks = 80

    def try_single(self, spreads: Sequence[float]) -> bool:
        return self.tol >= 1e-4

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        problem = Problem(samples, equalise=True)
        run = self._solve(problem, tick)
        if run.status is Status.FAILED:
            return self._by_lasso(samples, run.iterations, tick)
        converged = run.status is Status.CONVERGED
        report = FitReport(
            shrinkage="adaptive",
            solver="vamp",
            iterations=run.iterations,
            converged=converged,
            warnings=() if converged else (limit_message("vamp", run.iterations),),
        )
        outline = problem.outline(run.v)
        fit = AdaptiveFit(samples, problem, problem.picture(run.v, run.v), outline, report, tick)
        # In a complete image all pixels do have the same leverage.
        return fit, Formula(fit.picture.copy()) if samples.complete else None

    def _solve(self, problem: Problem, tick: Tick) -> Messages:
        solve = partial(vamp, problem.data, _shrinkage(problem, problem.design.rate), tick=tick)
        run = solve(tol=self.tol, max_iter=min(self.max_iter, _RELAX_AFTER))
        if run.status is not Status.STOPPED or not (left := self.max_iter - run.iterations):
            return run
        more = solve(tol=max(self.tol, _RELAXED_TOL), max_iter=left, start=run.v, frozen=True)
        return more._replace(iterations=run.iterations + more.iterations)

    def _by_lasso(self, samples: Samples, spent: int, tick: Tick) -> tuple[Fit, Formula | None]:
        fit, formula = Lasso(None, "vamp", self.tol, self.max_iter).fit(samples, tick)
        note = "Adaptive shrinkage did not settle on this input, so the LASSO was used instead."
        fit.report = replace(fit.report, iterations=spent + fit.report.iterations, notes=(note, *fit.report.notes))
        return fit, formula and formula._replace(doubtful=True)


@dataclass(eq=False)
class AdaptiveFit:
    """`picture` is VAMP's prediction of each sample, before it is weighed against the sample itself."""

    samples: Samples
    problem: Problem
    picture: np.ndarray
    outline: np.ndarray
    report: FitReport
    tick: Tick

    def __post_init__(self) -> None:
        self.hidden_shape = self.problem.layout.shape

    def refit(self, visible: np.ndarray) -> Refit:
        return VampRefit(self.problem, self.outline, partial(_shrinkage, self.problem), visible, self.tick)

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        restored = denoised(self.samples.values[0], self.picture[0], self.problem.design, accuracies[0])
        return restoration(self.samples, restored[None], accuracies)


def _shrinkage(problem: Problem, rate: float) -> AdaptiveShrinkage:
    return AdaptiveShrinkage(problem.layout.shape, len(problem.layout.whole), rate)
