"""Corrections for testing many coefficients at once."""

import numpy as np

CORRECTIONS = ("fdr_bh", "fdr_by", "holm", "bonferroni", None)


def rejected(pvalues: np.ndarray, alpha: float, correction: str | None) -> np.ndarray:
    """Which null hypotheses fall at level `alpha`, all of `pvalues` being one family."""
    count = pvalues.size
    if correction is None:
        return pvalues <= alpha
    if correction == "bonferroni":
        return pvalues <= alpha / count
    # No procedure rejects above alpha, so only those p-values need sorting.
    candidates = np.sort(pvalues[pvalues <= alpha])
    rank = np.arange(1, candidates.size + 1)
    if correction == "holm":
        failed = np.flatnonzero(candidates > alpha / (count + 1 - rank))
        passed = failed[0] if failed.size else candidates.size
    else:
        if correction == "fdr_by":
            from scipy.special import digamma

            alpha /= digamma(count + 1) + np.euler_gamma  # The harmonic number of `count`.
        below = np.flatnonzero(candidates <= alpha * rank / count)
        passed = below[-1] + 1 if below.size else 0
    return pvalues <= candidates[passed - 1] if passed else np.zeros(pvalues.shape, bool)
