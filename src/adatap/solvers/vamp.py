"""Vector approximate message passing for operators with orthonormal rows, with any shrinkage."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adatap.operators.base import Measurements
from adatap.runtime.memory import aligned_copy, aligned_empty, aligned_zeros
from adatap.runtime.threads import over_chunks
from adatap.solvers.kernels import add_scaled
from adatap.solvers.shrinkage import Shrinkage
from adatap.solvers.vamp_control import Control, Move, Status

__all__ = ["Messages", "Status", "vamp"]


class Messages(NamedTuple):
    """Where VAMP stopped. Shrinking `u` gives the solution; `v` is the prediction that leaves each datum out."""

    u: np.ndarray
    v: np.ndarray
    #: The mean square of the last residuals of `v`.
    loo_error: float
    iterations: int
    status: Status


def vamp(
    data: Measurements,
    shrinkage: Shrinkage,
    *,
    tol: float,
    max_iter: int,
    start: np.ndarray | None = None,
    frozen: bool = False,
    first_length: float | None = None,
    tick: Callable[[], None] | None = None,
) -> Messages:
    """Iterate until the estimate is within `tol` standard errors of its limit, in root mean square.

    With the sampling rate ``g``, one iteration is (Rangan, Schniter and Fletcher, 2019)::

        u = v + A^T (y - A v) / g                   (1) an unbiased estimate
        rho = mean(shrink'(u))                      (2) the Onsager term, once `shrinkage` is fitted to u
        new = (shrink(u) - rho u) / (1 - rho)       (3) a prediction whose error is unrelated to u's
        v = v + length (new - v)                    (4) a damped step towards it

    `start` is a first `v`, and is left unchanged. A `frozen` shrinkage skips (2). `tick` is called each iteration.
    `first_length` replaces the cautious length of the first step.
    """
    u, change = aligned_empty((data.size,), data.dtype), aligned_zeros((data.size,), data.dtype)
    v = aligned_zeros(u.shape, u.dtype) if start is None else aligned_copy(start.astype(u.dtype, copy=False))
    control, real = Control(data, tol, shrinkage.period, frozen), np.finfo(data.dtype).dtype.type
    if first_length is not None:
        control.damping.length = first_length

    for iteration in range(1, max_iter + 1):
        is_zero = iteration == 1 and start is None
        loo_error = data.step(None if is_zero else v, 1 / data.sampling_rate, u) / data.count  # (1)
        if control.diverged(loo_error):
            return Messages(u, v, loo_error, iteration, Status.FAILED)
        refit = control.refit_is_due(iteration)
        may_freeze = refit and shrinkage.fit(u)  # (2)
        # (3) and (4) share one pass over memory, so the length is first guessed and then corrected.
        guess = control.damping.guess
        move = Move(*shrinkage.propose(u, v, change, real(guess), real(control.large_entry(loo_error))))
        if (length := control.damping.update(move, same_map=shrinkage.period == 1 or not refit)) != guess:
            over_chunks(add_scaled, (change, v), real(length - guess))

        if (status := control.verdict(move, loo_error, may_freeze)) is not None:
            return Messages(u, v, loo_error, iteration, status)
        if tick is not None:
            tick()
    return Messages(u, v, loo_error, max_iter, Status.STOPPED)
