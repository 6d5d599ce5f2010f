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
from adatap.predictors.restoring import denoised_stack, restoration
from adatap.predictors.shrinking import Effort, Problem, VampRefit
from adatap.runtime.reductions import dot
from adatap.sampling.design import Design
from adatap.sampling.samples import Samples
from adatap.solvers.adaptive_shrinkage import AdaptiveShrinkage
from adatap.solvers.fit import limit_message
from adatap.solvers.vamp import Messages, Status, vamp

# Without noise the error can keep shrinking for long. Only the restored image depends on the whole fit, so after
# this many iterations it may stop at this tolerance.
_RELAX_AFTER, _RELAXED_TOL = 200, 0.5
#: Below this many samples a call takes a few hundredths of a second, so nothing is given up for speed.
_LARGE = 300_000
#: A fit is broad if its start is off by less than this share of the error's power, and each iteration of a refit
#: leaves no more of what was off. Four folds then widen the intervals by about half a per cent.
_BROAD = 0.06
#: So a refit of a broad fit has forgotten its start after two steps. Adding a fold takes one, whose length is about
#: the ratio of the samples before and after.
_FEW_STEPS = Effort(limits=(2, 1), lengths=(1.0, 0.7))


@dataclass(frozen=True)
class Adaptive:
    tol: float
    max_iter: int

    typical_ticks = 80

    def try_single(self, spreads: Sequence[float]) -> bool:
        return self.tol >= 1e-4

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        problem = Problem(samples, equalise=True)
        shrinkage = _shrinkage(problem, problem.design.rate)
        run = self._solve(problem, shrinkage, tick)
        if run.status is Status.FAILED:
            return self._by_lasso(samples, run.iterations, tick)
        converged = run.status is Status.CONVERGED
        outline = problem.outline(run.v)
        broad = _is_broad(problem.design, run, float(shrinkage.onsager.max()), outline)
        report = FitReport(
            shrinkage="adaptive",
            solver="vamp",
            iterations=run.iterations,
            converged=converged,
            warnings=() if converged else (limit_message("vamp", run.iterations),),
            broad=broad,
        )
        fit = AdaptiveFit(samples, problem, problem.picture(run.v, run.v), outline, report, tick)
        # In a complete image all pixels do have the same leverage.
        return fit, Formula(fit.picture.copy()) if samples.complete else None

    def _solve(self, problem: Problem, shrinkage: AdaptiveShrinkage, tick: Tick) -> Messages:
        solve = partial(vamp, problem.data, shrinkage, tick=tick)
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
        effort = _FEW_STEPS if self.report.broad else Effort()
        return VampRefit(self.problem, self.outline, partial(_shrinkage, self.problem), visible, effort, self.tick)

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        restored = denoised_stack(self.samples.values, self.picture, self.problem.design, accuracies)
        return restoration(self.samples, restored, accuracies)


def _is_broad(design: Design, run: Messages, onsager: float, outline: np.ndarray) -> bool:
    """Whether the fit is a wide local average, as it is for a smooth picture under much noise."""
    if run.v.size < _LARGE or np.ndim(design.chance):  # Under a map, what is wide in one place is narrow in another.
        return False
    leverage = onsager / design.rate
    if leverage * (1 - design.rate / 2) >= _BROAD:
        return False
    return dot(run.v, run.v) - dot(outline, outline) < _BROAD * run.loo_error * run.v.size


def _shrinkage(problem: Problem, rate: float) -> AdaptiveShrinkage:
    return AdaptiveShrinkage(problem.layout.shape, len(problem.layout.whole), rate)
