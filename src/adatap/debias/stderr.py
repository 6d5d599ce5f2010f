"""Standard errors: the variance of sampling, calibrated, plus that of the noise."""

from typing import Any, NamedTuple

import numpy as np

from adatap.debias.identity import Estimate
from adatap.debias.variance import cautious, correlation_factors, small_sample_factor
from adatap.noise.base import Evidence, NoiseModel, NoiseVariance
from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks
from adatap.sampling.design import Design
from adatap.transforms.base import Transform


class StandardErrors(NamedTuple):
    """`stderr`, with the `noise` and the `correlation_factors` that went into it; None if it is not calibrated."""

    stderr: np.ndarray
    noise: NoiseVariance
    factors: np.ndarray | None
    warnings: list[str]
    notes: list[str]


def standard_errors(
    estimate: Estimate,
    out: np.ndarray,
    terms: np.ndarray,
    covariance: np.ndarray | None,
    design: Design,
    transform: Transform,
    model: NoiseModel,
) -> StandardErrors:
    """For one channel. `out` and `terms` are its `sampling_variance`, and the standard errors take its place.

    A `covariance` from `cross_fit` calibrates.
    """
    variance, factors = out, None
    if covariance is not None:
        factors = correlation_factors(covariance, variance, design, transform)
        variance *= transform.bands().spread(factors.astype(variance.dtype))
    evidence = Evidence(estimate.coefficients, variance, estimate.loo_error, design.rate, estimate.residuals)
    noise, notes = model.resolve(evidence), model.notes(evidence)
    if factors is not None:
        variance *= transform.bands().spread((cautious(factors) / factors).astype(variance.dtype))
        allowance = small_sample_factor(terms, design.count / design.layout.groups, design)
        variance *= design.layout.by_group(allowance).astype(variance.dtype)

    warnings = []
    if terms[0] < min(design.fewest_terms, design.count / 100) and variance.flat[0] > noise.mean:
        warnings.append(
            f"About {terms[0]:.0f} observed pixels carry most of the error (a few bright spots, or pixels of very "
            "low probability). Others like them may be among the missing ones, so the intervals can be too narrow."
        )
    of_noise = noise.of_coefficients()
    floor = least_sampling_variance(of_noise, noise, design)
    if np.ndim(of_noise) or not variance.flags.c_contiguous:
        np.sqrt(np.add(np.maximum(variance, floor, out=variance), of_noise, out=variance), out=variance)
    else:
        over_chunks(root_of_sum, (variance.reshape(-1),), variance.dtype.type(floor), variance.dtype.type(of_noise))
    return StandardErrors(variance, noise, factors, warnings, notes)


def least_sampling_variance(of_noise: Any, noise: NoiseVariance, design: Design) -> Any:
    """What sampling would add to the variance `of_noise` even if the noise-free image were predicted exactly."""
    # Correlated noise can be predicted in part, and what is left of it is white.
    left = np.minimum(of_noise, noise.unpredictable()) if noise.is_correlated else of_noise
    return left * (1 / np.max(design.chance) - 1)


@kernel
def root_of_sum(out: np.ndarray, floor: float, of_noise: float) -> None:
    """``out = sqrt(max(out, floor) + of_noise)``."""
    for i in range(out.size):
        out[i] = np.sqrt(max(out[i], floor) + of_noise)
