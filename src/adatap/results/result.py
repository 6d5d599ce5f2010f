"""Estimates with their standard errors, and what follows from them."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np

from adatap.results.multiple_testing import CORRECTIONS, pvalues_of, rejected, sizes_of_z
from adatap.results.schema import to_arrays
from adatap.runtime.arguments import one_of, probability
from adatap.runtime.files import atomic_write


def normal_quantile(level: float) -> float:
    """The half-width, in standard errors, of a two-sided normal interval at `level`."""
    return -NormalDist().inv_cdf((1 - probability("level", level)) / 2)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Debiased coefficients and their uncertainty.

    Attributes
    ----------
    estimate, stderr
        The debiased coefficients and their standard errors.
    shrunk
        The coefficients before debiasing.
    lam
        The LASSO penalty used; None if the shrinkage has none.
    noise_std
        The noise level, as given or estimated.
    loo_error
        The mean squared leave-one-out prediction error.
    risk
        The estimated mean squared error of `shrunk`.
    converged, iterations, solver
        How the fit went.
    method
        The debiaser that ran.
    mu
        The constraint level of the methods that have one.
    warnings
        Reasons not to trust the intervals. Empty is good.
    notes
        Things worth knowing that leave the intervals valid.

    For a colour image `lam`, `noise_std`, `loo_error` and `risk` hold one value for each channel, and for several
    right-hand sides one for each of those. For complex values, `stderr` and `noise_std` are the root mean square of
    the complex error, and the interval is the disc of `radius` about `estimate`.
    """

    _KIND: ClassVar[str] = "vector"

    estimate: np.ndarray
    stderr: np.ndarray
    shrunk: np.ndarray
    lam: Any
    noise_std: Any
    loo_error: Any
    risk: Any
    converged: bool
    iterations: int
    solver: str
    method: str
    mu: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def conf_int(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of each coefficient's confidence interval.

        For complex values their real parts bound the real part, and their imaginary parts the imaginary part.

        Parameters
        ----------
        level
            The share of repeats in which the interval should hold the truth.

        Returns
        -------
        low, high
            Arrays like `estimate`.
        """
        half_width = normal_quantile(level) * self.stderr
        if np.iscomplexobj(self.estimate):
            half_width = half_width * ((1 + 1j) / math.sqrt(2))
        return self.estimate - half_width, self.estimate + half_width

    def radius(self, level: float = 0.95) -> np.ndarray:
        """The distance from `estimate` within which the true value lies, with the probability `level`.

        Parameters
        ----------
        level
            The share of repeats in which the interval should hold the truth.

        Returns
        -------
        radius
            An array like `stderr`.
        """
        if np.iscomplexobj(self.estimate):  # The squared magnitude of a complex normal error is exponential.
            return math.sqrt(-math.log1p(-probability("level", level))) * self.stderr
        return normal_quantile(level) * self.stderr

    @cached_property
    def pvalues(self) -> np.ndarray:
        """Two-sided p-values for each coefficient being 0, in float64 so that small ones do not vanish."""
        z = sizes_of_z(self.estimate, self.stderr)
        if np.iscomplexobj(self.estimate):
            with np.errstate(over="ignore"):
                return np.exp(-np.square(z))
        return pvalues_of(z, out=z)

    def significant(self, alpha: float = 0.05, correction: str | None = "fdr_bh") -> np.ndarray:
        """Which coefficients differ from 0, allowing for how many are tested.

        Parameters
        ----------
        alpha
            The error rate.
        correction
            "fdr_bh" or "fdr_by" (false discovery rate), "holm" or "bonferroni" (family-wise error), or None. The family
            is every coefficient of the result.

        Returns
        -------
        significant
            A boolean array like `estimate`.
        """
        one_of("correction", correction, CORRECTIONS)
        return rejected(self.pvalues, probability("alpha", alpha), correction)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path`, atomically, as an ``.npz`` of plain arrays that `adatap.load` reads.

        Parameters
        ----------
        path
            The file to write. An existing one is replaced.
        """
        with atomic_write(path) as stream:
            np.savez(stream, **self._stored())

    def _stored(self) -> dict[str, Any]:
        return to_arrays(self._KIND, self)

    def _headline(self) -> str:
        return f"{self.estimate.size:,} coefficients, method {self.method}"

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if np.size(value) > 8:
                return f"{np.min(value):.4g} to {np.max(value):.4g}"
            return "none" if value is None else ", ".join(f"{v:.4g}" for v in np.ravel(value))

        state = "converged" if self.converged else "NOT converged"
        typical = np.median(self.stderr.reshape(-1)[:: self.stderr.size // 100_000 + 1])
        lines = [
            f"{type(self).__name__}: {self._headline()}",
            f"  median stderr {show(typical)}; noise_std {show(self.noise_std)}; lam {show(self.lam)}",
            f"  {self.solver}, {state} after {self.iterations} iterations",
        ]
        lines += [f"  warning: {message}" for message in self.warnings]
        return "\n".join(lines + [f"  note: {message}" for message in self.notes])
