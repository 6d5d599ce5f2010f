"""``method="tap"``: from an operator and its data to a result."""

from collections.abc import Callable

import numpy as np

from adatap.operators.base import Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.sketch import OrthogonalSketch
from adatap.regression.assumptions import diagnose
from adatap.regression.noise_level import NoiseEstimate, residual_noise, spectral_noise, understated_noise
from adatap.results.result import Result
from adatap.runtime.precision import rounding_shows, single_then_double
from adatap.runtime.reductions import dot, largest_magnitude
from adatap.solvers import tap
from adatap.solvers.fit import Solution, capacity, saturation_warnings
from adatap.solvers.lasso import fit_warnings
from adatap.solvers.tuning import TOLERANCE, prepared, solution_at, tuned_solution

_LARGE = 1 << 16
_LARGE_TOLERANCE = 0.01

_UNIDENTIFIABLE = (
    "With this operator, noise cannot be told from a white part of the signal, so noise_std may be too "
    "large and risk too small. Pass noise_std if you know it."
)
_IMAGE = (
    "All coefficients share one standard error here. On an image the low frequencies need their own: use infer_image."
)


def infer_tap(operator: Operator, y: np.ndarray, *, lam: float | None, noise_std: float | None, solver: str) -> Result:
    """Fit and debias. None stands for automatic."""
    diagnose(operator)  # It refuses zero columns, before any work is spent.
    large = isinstance(operator, MaskedDCT | OrthogonalSketch) and operator.shape[1] >= _LARGE

    def run(dtype: type) -> Result:
        data = prepared(operator, solver).bind(y.astype(dtype, copy=False))
        tol = _LARGE_TOLERANCE if large else TOLERANCE
        if lam is None:
            tuned = tuned_solution(data, solver, tol)
            return debias(operator, tuned, noise_std, lambda: tuned)
        solution = solution_at(data, lam, solver, tol)
        return debias(operator, solution, noise_std, lambda: tuned_solution(data, "auto", 0.01))

    def adequate(result: Result) -> bool:
        # Rounding in the transforms adds up over the iterations, to many times that of one stored number.
        return not rounding_shows(max(50 * size, 1.5 * largest_magnitude(result.shrunk)), float(result.stderr[0]))

    size = largest_magnitude(y)
    return single_then_double(run, adequate, try_single=large and solver != "cd" and 1e-10 < size < 1e10)


def debias(operator: Operator, solution: Solution, noise_std: float | None, tuned: Callable[[], Solution]) -> Result:
    """The result for one fit. `tuned` is called only if the noise level needs the fit at the best `lam`."""
    rows, columns = operator.shape
    fit, spectrum, diagnosis = solution.fit, operator.spectrum(), diagnose(operator)
    active_fraction, loo_error = solution.active / columns, solution.loo_error
    if solution.active >= (room := capacity(operator)):
        raise tap.saturated()
    response = tap.response(spectrum, active_fraction, rows / columns)
    warnings = diagnosis.warnings() + fit_warnings(fit)
    warnings += saturation_warnings(solution, room)
    notes = [_IMAGE] if isinstance(operator, MaskedDCT) and len(operator.image_shape) > 1 else []

    estimated = spectral_noise(spectrum, solution)
    if noise_std is not None:
        noise = noise_std**2
    elif estimated.variance is not None:
        noise = estimated.variance
    else:
        noise = residual_noise(spectrum, tuned())
        notes.append(_UNIDENTIFIABLE)
    variance, contradictions = _variance(response, loo_error, noise, estimated)
    warnings += contradictions

    correction = solution.gradient * (1 / response.q)
    rounding = 1e-14 * largest_magnitude(fit.coef)  # All the error that is left when there is no noise.
    stderr = np.full(columns, np.sqrt(max(variance, rounding**2)), correction.dtype)
    if (weights := diagnosis.column_weights) is not None:
        correction /= weights
        stderr /= np.sqrt(weights)
        variance *= np.mean(1 / weights)
        active_fraction = np.sum(1 / weights[fit.coef != 0]) / np.sum(1 / weights)
    mean_square = dot(correction, correction) / columns
    correction += fit.coef
    return Result(
        estimate=correction,
        stderr=stderr,
        shrunk=fit.coef,
        lam=fit.lam,
        noise_std=float(np.sqrt(noise)) if noise_std is None else noise_std,
        loo_error=loo_error,
        risk=float(tap.risk(variance, active_fraction, mean_square)),
        converged=fit.converged,
        iterations=fit.iterations,
        solver=fit.solver,
        method="tap",
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _variance(
    response: tap.Response, loo_error: float, noise: float, estimated: NoiseEstimate
) -> tuple[float, list[str]]:
    """The estimates' variance at the noise variance `noise`, and a warning if the data contradict that."""
    variance = response.variance(loo_error, noise)
    if estimated.variance is None:
        # More noise than the residual can hold must never narrow the intervals.
        return max(variance, response.variance(loo_error, min(noise, estimated.ceiling))), []
    from_data = response.variance(loo_error, estimated.variance)
    if response.noise_weight < 0 and abs(variance - from_data) > 0.1 * from_data:
        # On a wide spectrum the two terms nearly cancel. The residual's own noise level shares the chance
        # error of the first, and the true level does not: at 400 x 500 the variance errs by 7% and by 30%.
        return from_data, []
    if from_data > 1.1 * variance and estimated.variance - noise > 4 * estimated.error:
        return variance, [understated_noise(estimated.variance**0.5, noise**0.5)]
    return variance, []
