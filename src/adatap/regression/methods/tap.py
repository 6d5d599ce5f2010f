"""``method="tap"``: adaptive TAP (Takahashi and Kabashima), for a large random design, real or complex."""

from collections.abc import Callable

import numpy as np

from adatap.operators.arrays import in_precision, real_parts, squared_norm
from adatap.operators.base import Measurements, Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.masked_fourier import MaskedFourier
from adatap.operators.sketch import OrthogonalSketch
from adatap.regression.assumptions import diagnose, phase_warnings
from adatap.regression.methods.base import Method
from adatap.regression.noise_level import NoiseEstimate, spectral_noise, understated_noise, unidentifiable_noise
from adatap.regression.options import Options, Target
from adatap.results.result import Result
from adatap.runtime.precision import rounding_shows, single_then_double
from adatap.runtime.reductions import largest_magnitude
from adatap.solvers import tap
from adatap.solvers.fit import Solution, capacity, saturation_warnings
from adatap.solvers.lasso import prepared
from adatap.solvers.tuning import TOLERANCE, solution_at, tuned_solution

#: From this many unknowns a fast transform is tried in single precision, and solved to this looser tolerance.
_LARGE, _LARGE_TOLERANCE = 1 << 16, 0.01

_UNIDENTIFIABLE = (
    "With this operator, noise cannot be told from a white part of the signal, so noise_std may be too "
    "large and risk too small. Pass noise_std if you know it."
)
_IMAGE = (
    "All coefficients share one standard error here. On an image the low frequencies need their own: use infer_image."
)


class AdaptiveTAP(Method):
    """``estimate = x + A^T r / q``. The formulas are in `solvers.tap`."""

    name = "tap"

    def __init__(self, operator: Operator, options: Options) -> None:
        super().__init__(operator, options)
        self.diagnosis = diagnose(operator)
        self.solvable = prepared(operator, options.solver)

    def infer(self, target: Target) -> Result:
        y, solver = target.y, self.options.solver
        fast = isinstance(self.operator, MaskedDCT | MaskedFourier | OrthogonalSketch)
        large, size = fast and self.operator.shape[1] >= _LARGE, largest_magnitude(real_parts(y))
        tol = _LARGE_TOLERANCE if large else TOLERANCE

        def run(precision: type) -> Result:
            data = self.solvable.bind(y.astype(in_precision(y.dtype, precision), copy=False))
            if target.lam is None:
                tuned = tuned_solution(data, solver, tol)
                return self.debias(data, tuned, target.noise_std, lambda: tuned)
            solution = solution_at(data, target.lam, solver, tol)
            return self.debias(data, solution, target.noise_std, lambda: tuned_solution(data, "auto", 0.01))

        def adequate(result: Result) -> bool:
            # Rounding in the transforms adds up over the iterations, to many times that of one stored number.
            magnitude = max(50 * size, 1.5 * largest_magnitude(real_parts(result.shrunk)))
            return not rounding_shows(magnitude, float(result.stderr[0]))

        return single_then_double(run, adequate, try_single=large and solver != "cd" and 1e-10 < size < 1e10)

    def debias(
        self, data: Measurements, solution: Solution, noise_std: float | None, tuned: Callable[[], Solution]
    ) -> Result:
        """The result for one fit. `tuned` is called only if the noise level needs the fit at the best `lam`."""
        operator, coef = self.operator, solution.fit.coef
        (rows, columns), spectrum = operator.shape, operator.spectrum()
        active_fraction = solution.active / columns
        if solution.active >= (room := capacity(operator)):
            raise tap.saturated()
        response = tap.response(spectrum, active_fraction, rows / columns)
        warnings = self.diagnosis.warnings(data) + saturation_warnings(solution, room)
        warnings += phase_warnings(operator, solution)
        notes = [_IMAGE] if isinstance(operator, MaskedDCT) and len(operator.image_shape) > 1 else []

        estimated = spectral_noise(spectrum, solution)
        if noise_std is not None:
            noise = noise_std**2
        elif estimated.variance is not None:
            noise = estimated.variance
        else:
            noise = unidentifiable_noise(operator, tuned())
            notes.append(_UNIDENTIFIABLE)
        variance, contradictions = _variance(response, solution.loo_error, noise, estimated)

        correction = solution.gradient * (1 / response.q)
        rounding = 1e-14 * largest_magnitude(real_parts(coef))  # All the error that is left when there is no noise.
        stderr = np.full(columns, np.sqrt(max(variance, rounding**2)), correction.real.dtype)
        if (weights := self.diagnosis.column_weights) is not None:
            correction /= weights
            stderr /= np.sqrt(weights)
            variance *= np.mean(1 / weights)
            active_fraction *= np.mean(1 / weights[coef != 0]) / np.mean(1 / weights) if coef.any() else 0
        if (sandwich := self.diagnosis.sandwich) is not None:
            widening = sandwich.widening(data.y - operator @ coef, declared=noise_std is not None)
            stderr *= widening.factors
            notes += widening.notes
        risk = float(tap.risk(variance, active_fraction, squared_norm(correction) / columns))
        correction += coef
        noise_std = float(np.sqrt(noise)) if noise_std is None else noise_std
        return self.result(
            solution,
            warnings + contradictions,
            notes,
            estimate=correction,
            stderr=stderr,
            noise_std=noise_std,
            risk=risk,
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
