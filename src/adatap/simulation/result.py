"""What a Monte-Carlo study found."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Band:
    """How the intervals did on a set of coefficients, over all repeats.

    Attributes
    ----------
    frequencies
        The range of ``max(k0, k1, ...)``, or "all".
    coefficients
        How many coefficients that is.
    coverage, coverage_stderr
        The share of intervals that held the truth, and its Monte-Carlo error.
    bias
        The mean error in the direction of the truth's sign. Negative means shrunk towards zero.
    rms_bias
        The root mean square of each coefficient's mean error, less what chance explains.
    stated_variance, observed_variance
        The mean of ``stderr**2``, and the mean variance over repeats.
    width
        The mean length of an interval.

    What needs a spread over repeats is NaN after a single one.
    """

    frequencies: str
    coefficients: int
    coverage: float
    coverage_stderr: float
    bias: float
    rms_bias: float
    stated_variance: float
    observed_variance: float
    width: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """The outcome of `adatap.simulate`.

    Attributes
    ----------
    octaves, overall
        A `Band` for each octave, lowest first, and one for all coefficients.
    truth
        The DCT coefficients of the image.
    bias, stated_variance, observed_variance
        Each coefficient's mean error, mean ``stderr**2``, and variance over repeats.
    tracked_estimate, tracked_stderr
        A row for each repeat, a column for each coefficient in `track`.
    repeats, seed, level, keep, noise_std
        The experiment. `keep` is the mean share actually observed.
    lam, fitted_noise_std, loo_error
        Means over repeats and channels. `lam` is None without a LASSO.
    restored_rmse
        The root mean square error of the restored images.
    warnings
        Each kind of warning that came up, with the number of repeats that gave it.
    """

    octaves: tuple[Band, ...]
    overall: Band
    truth: np.ndarray
    bias: np.ndarray
    stated_variance: np.ndarray
    observed_variance: np.ndarray
    tracked_estimate: np.ndarray
    tracked_stderr: np.ndarray
    repeats: int
    seed: int
    level: float
    keep: float
    noise_std: float
    lam: float | None
    fitted_noise_std: float
    loo_error: float
    restored_rmse: float
    warnings: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Everything but the arrays, in plain dictionaries and lists."""
        scalars = {name: value for name, value in vars(self).items() if not isinstance(value, np.ndarray)}
        return {
            **scalars,
            "octaves": [dict(vars(band)) for band in self.octaves],
            "overall": dict(vars(self.overall)),
            "warnings": list(self.warnings),
        }

    def table(self) -> list[str]:
        """The figures of each octave, as lines of text."""
        lines = [
            f"Simulation: {self.repeats:,} repeats, {self.keep:.1%} kept, noise_std {self.noise_std:.4g}, "
            f"{100 * self.level:g}% intervals",
            f"  {'frequencies':<11}{'coverage':>16}{'bias':>11}{'stated var':>12}{'observed var':>14}{'width':>11}",
        ]
        for band in (*self.octaves, self.overall):
            coverage = f"{band.coverage:.2%} +- {100 * band.coverage_stderr:.2f}"
            lines.append(
                f"  {band.frequencies:<11}{coverage:>16}{band.bias:>11.3g}{band.stated_variance:>12.4g}"
                f"{band.observed_variance:>14.4g}{band.width:>11.4g}"
            )
        return [*lines, f"  restored image: root mean square error {self.restored_rmse:.4g}"]

    def __repr__(self) -> str:
        return "\n".join(self.table() + [f"  warning: {message}" for message in self.warnings])
