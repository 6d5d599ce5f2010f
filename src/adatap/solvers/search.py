"""The search for the `lam` of least leave-one-out error: walk away from a first fit until the error has risen."""

import math
from collections.abc import Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from adatap.operators.base import Measurements
from adatap.solvers.descent import descend
from adatap.solvers.fit import FEWEST_FREE, Fit, Solution, capacity

T = TypeVar("T")

_STEP = 0.85  # The ratio of one `lam` to the last, on the way down from the empty fit.
_SMALLEST_LAM = 1e-9  # As a share of the first. Only data without noise get so far.


class Trial(NamedTuple, Generic[T]):
    """A `fit` at `lam`. Its `score` is the logarithm of its leave-one-out error."""

    lam: float
    score: float
    fit: T


def search(first: Trial[T], walks: Iterable[Iterator[Trial[T]]], rise: float) -> tuple[Trial[T], np.ndarray]:
    """Follow each walk until its score is `rise` above the lowest. Returns the best, and rows of `lam` and score."""
    best, curve = first, [(first.lam, first.score)]
    for walk in walks:
        for trial in walk:
            curve.append((trial.lam, trial.score))
            if trial.score < best.score:
                best = trial
            elif trial.score >= best.score + rise:
                break
    return best, np.array(curve).T


def search_from_empty(data: Measurements, solver: str, max_iter: int) -> Fit:
    """Walk down from the fit with no coefficient. Returns the best `lam`, with a solution that is only near it."""
    empty, iterations = Solution.empty(data, solver), 0
    if not empty.fit.lam:
        return empty.fit
    room, tol = capacity(data.operator), 0.05 if solver == "cd" else 0.01
    probe = np.random.default_rng(0).choice(np.array([-1, 1], np.finfo(data.dtype).dtype), data.count)
    column_norm = float(np.linalg.norm(data.operator.apply_adjoint(probe))) / math.sqrt(data.size)

    def downwards(last: Solution) -> Iterator[Trial[np.ndarray]]:
        nonlocal iterations
        while last.active < data.size and last.fit.converged:
            # A column that is pure noise has a gradient of about this size. Far above it, long steps are safe.
            chance = column_norm * math.sqrt(last.residual_squares / data.count)
            lam = min(_STEP * last.fit.lam, max(3 * chance, 0.1 * last.fit.lam))
            if lam <= _SMALLEST_LAM * empty.fit.lam or lam < 0.02 * chance:
                return
            last = Solution.of(data, descend(data, lam, solver, tol, max_iter, last.fit.coef))
            iterations += last.fit.iterations
            if room - last.active < max(0.05 * room, min(1.5 * FEWEST_FREE, room / 2)):
                return
            yield _trial(last)

    best, (lams, scores) = search(_trial(empty), [downwards(empty)], rise=0.02 + 3.5 / math.sqrt(data.count))
    return Fit(best.fit, _smoothed_minimum(lams, scores, data.count), False, iterations, solver)


def log_error(loo_error: float) -> float:
    return math.log(max(loo_error, np.finfo(float).tiny))


def _trial(solution: Solution) -> Trial[np.ndarray]:
    """The score is raised by a share of its own chance error, which grows as the fit uses up the data."""
    raggedness = math.sqrt(solution.active) / (solution.rows - solution.active)
    return Trial(solution.fit.lam, log_error(solution.loo_error) + 0.5 * raggedness, solution.fit.coef)


def _smoothed_minimum(lams: np.ndarray, scores: np.ndarray, rows: int) -> float:
    """The minimum of a parabola through the bottom of the curve.

    The least of the ragged values is too small by luck, which at 500 x 1000 takes 13% off the risk.
    """
    low = scores <= scores.min() + 10 / np.sqrt(rows)
    if np.count_nonzero(low) < 5:
        return float(lams[scores.argmin()])
    position = np.log(lams[low] / lams[0])
    return float(lams[low][np.polyval(np.polyfit(position, scores[low], 2), position).argmin()])
