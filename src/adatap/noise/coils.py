"""The noise of receiver coils: independent from sample to sample, and correlated between the coils."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft

from adatap.noise.base import Arrange, Evidence, NoiseModel
from adatap.noise.white import WhiteNoise
from adatap.sampling.fourier.design import FourierDesign

#: From the covariance between coils to the variance of each coefficient.
Propagate = Callable[[np.ndarray], np.ndarray]

_MOST_CELLS = 1 << 14
#: A cell with more than this many times the typical power holds signal, and is left out of the correlations.
_LOUD = 4


@dataclass(frozen=True, eq=False)
class CoilNoise(WhiteNoise):
    """Complex noise with this `covariance` between coils. `std` is its root mean square over them."""

    covariance: np.ndarray
    propagate: Propagate

    @classmethod
    def of(cls, covariance: np.ndarray, propagate: Propagate) -> "CoilNoise":
        return cls(math.sqrt(covariance.diagonal().real.mean()), covariance, propagate)

    def of_coefficients(self) -> Any:  # type: ignore[override]
        return self.propagate(self.covariance) if self.std else 0.0

    def notes(self, evidence: Evidence) -> list[str]:
        if self.covariance.trace().real > 2 * evidence.loo_error > 0 and evidence.rate < 1:
            return [
                "The noise given is larger than the error of predicting a sample, which includes the noise. Check its "
                "units: the intervals are wider than they need be."
            ]
        return []

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "CoilNoise":
        return replace(self, level=self.level / unit, covariance=self.covariance / unit**2)


@dataclass(frozen=True, eq=False)
class UnknownCoilNoise(NoiseModel):
    """Noise that is read from the outermost residuals. Signal that is left there counts too, so it errs high."""

    design: FourierDesign
    propagate: Propagate

    @property
    def known(self) -> None:
        return None

    def resolve(self, evidence: Evidence) -> CoilNoise:
        assert evidence.residuals is not None
        return CoilNoise.of(outer_covariance(evidence.residuals, self.design), self.propagate)

    def notes(self, evidence: Evidence) -> list[str]:
        return []

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "UnknownCoilNoise":
        return self


def outer_covariance(samples: np.ndarray, design: FourierDesign) -> np.ndarray:
    """The covariance between coils of the noise in the outermost `samples`, which are in the working layout.

    Once they are transformed, their signal gathers at edges or peaks while the noise stays even. Medians ignore it.
    """
    outer = design.working(design.outer)
    cells = scipy.fft.ifftn(samples * outer, axes=design.layout.drawn, norm="ortho", overwrite_x=True)
    cells = cells.reshape(-1, samples.shape[-1])
    if len(cells) > _MOST_CELLS:
        cells = cells[np.random.default_rng(0).integers(len(cells), size=_MOST_CELLS)]
    powers = np.square(np.abs(cells), dtype=np.float64)
    variances = np.median(powers, 0) / math.log(2)  # The power of complex Gaussian noise is exponential.
    quiet = cells[powers.sum(1) <= _LOUD * max(variances.sum(), powers.sum(1).min())]
    products = (quiet.T @ quiet.conj()).astype(np.complex128)
    own = products.diagonal().real
    scales = np.sqrt(np.divide(variances, own, out=np.zeros_like(own), where=own > 0) / outer.mean())
    return products * np.outer(scales, scales)


def whitening(covariance: np.ndarray) -> np.ndarray:
    """W such that ``samples @ W`` has independent noise of one level in all coils, as strong as before on average."""
    levels, vectors = np.linalg.eigh(covariance)
    if levels[-1] <= 0:
        return np.eye(len(covariance), dtype=complex)
    # A direction without noise, such as a dead coil's, has no signal either.
    gains = np.sqrt(levels.mean() / np.where(levels > 1e-6 * levels[-1], levels, levels[-1]))
    return ((vectors * gains) @ vectors.conj().T).T
