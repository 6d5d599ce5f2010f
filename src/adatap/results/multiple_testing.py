"""P-values, and corrections for testing many coefficients at once."""

import numpy as np

CORRECTIONS = ("fdr_bh", "fdr_by", "holm", "bonferroni", None)


def sizes_of_z(estimate: np.ndarray, stderr: np.ndarray) -> np.ndarray:
    """``|estimate| / stderr`` in float64, with 0 where both are 0."""
    z = np.abs(estimate).astype(np.float64, copy=False)
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(z, stderr, out=z, where=z > 0)


def pvalues_of(z: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Two-sided p-values from the sizes `z` of real z-scores. `out` may be `z` itself."""
    from scipy.special import erfc

    return erfc(np.multiply(z, 0.5**0.5, out=out), out=out)


def rejected(pvalues: np.ndarray, alpha: float, correction: str | None) -> np.ndarray:
    """Which null hypotheses fall at level `alpha`, all of `pvalues` being one family."""
    count = pvalues.size
    if correction is None:
        return pvalues <= alpha
    if correction == "bonferroni":
        return pvalues <= alpha / count
    # No procedure rejects above alpha, so only those p-values need sorting.
    candidates = np.sort(pvalues[pvalues <= alpha])
    passes = candidates <= limits(np.arange(1, candidates.size + 1), count, alpha, correction)
    if correction == "holm":
        passed = candidates.size if passes.all() else passes.argmin()
    else:
        passed = np.flatnonzero(passes)[-1] + 1 if passes.any() else 0
    return pvalues <= candidates[passed - 1] if passed else np.zeros(pvalues.shape, bool)


def limits(ranks: np.ndarray, count: int, alpha: float, correction: str | None) -> np.ndarray:
    """What the p-values of these `ranks` among `count` are held against, in a procedure that goes by rank."""
    if correction == "holm":
        return alpha / (count + 1 - ranks)
    if correction == "fdr_by":
        from scipy.special import digamma

        alpha /= digamma(count + 1) + np.euler_gamma  # The harmonic number of `count`.
    return alpha * ranks / count
