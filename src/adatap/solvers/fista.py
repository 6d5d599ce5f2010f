"""FISTA with the gradient restart of O'Donoghue and Candes. It converges for every operator."""

import math

import numpy as np

from adatap.operators.base import Measurements
from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import sum_chunks
from adatap.solvers.fit import Fit
from adatap.solvers.kernels import catch_up, proximal_step


def fista(data: Measurements, lam: float, *, tol: float, max_iter: int, start: np.ndarray | None = None) -> Fit:
    """Minimise the LASSO objective from `start`, which is left unchanged.

    It stops when the last fifth of its iterations moved the solution by less than `tol` standard errors, in
    root mean square. One iteration's change would be no guide, since it is small in any ill-conditioned problem.
    """
    spectrum, real = data.operator.spectrum(), np.finfo(data.dtype).dtype.type
    x, ahead, earlier, stepped = (aligned_empty((data.size,), data.dtype) for _ in range(4))
    x[:] = ahead[:] = earlier[:] = 0 if start is None else start
    if spectrum.bound == 0:
        return Fit(np.zeros_like(x), lam, True, 0, "fista")
    length, column_power = 1 / spectrum.bound, float(spectrum.values @ spectrum.weights)
    # `t` is Beck and Teboulle's sequence, which sets the momentum.
    t, next_check, earlier_error = 1.0, 3, math.inf
    for iteration in range(1, max_iter + 1):
        squares = data.step(ahead, length, stepped)
        previous, t = t, (1 + math.sqrt(1 + 4 * t**2)) / 2
        momentum = real((previous - 1) / t)
        active, uphill = sum_chunks(proximal_step, (stepped, x, ahead), real(lam * length), momentum)
        if uphill > 0:
            t, ahead[:] = 1.0, x
        if iteration == next_check:
            next_check += max(3, iteration // 4)
            moved, norm = sum_chunks(catch_up, (x, earlier))
            # A complex non-zero uses up at least half of a complex measurement.
            used = active / 2 if data.dtype.kind == "c" else active
            loo_error = squares / data.count / max(1 - used / data.count, 0.1) ** 2
            rounding = (16 * float(np.finfo(data.dtype).eps)) ** 2 * norm
            # While the error still falls, it overstates the standard error.
            allowed = tol**2 * data.size * loo_error / column_power if earlier_error < 1.02 * loo_error else 0
            if moved <= max(allowed, rounding):
                return Fit(x, lam, True, iteration, "fista")
            earlier_error = loo_error
    return Fit(x, lam, False, max_iter, "fista")
