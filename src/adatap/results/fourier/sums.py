"""The variance that sampling gives a weighted sum of Fourier samples."""

import numpy as np

from adatap.sampling.fourier.borrowing import borrowing

#: A variance from n equal terms is raised by this over n, for 95% discs to hold. Set by simulation.
_ALLOWANCE = 0.25


def sampling_variance_of_sum(
    loadings: np.ndarray, residuals: np.ndarray, draws: np.ndarray, chances: np.ndarray, falloff: np.ndarray
) -> float:
    """For ``sum(loadings * samples)``. The first axes are those of the mask `draws`; the rest belong to one draw.

    A region's loadings gather on a few frequencies, which may be missing. Each therefore keeps its own loading, and
    borrows only the residual.
    """
    lenders, weights = (each.reshape(-1) for each in borrowing(draws, chances, falloff))
    shares = np.einsum("kc,kc->k", loadings.reshape(draws.size, -1), residuals.reshape(draws.size, -1)[lenders])
    terms = np.bincount(lenders, np.square(np.abs(shares)) * weights)
    return float(total + _ALLOWANCE * (terms @ terms) / total) if (total := terms.sum()) else 0.0
