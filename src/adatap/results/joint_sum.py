"""The error of one weighted sum over several channels."""

import math
from collections.abc import Sequence

import numpy as np

from adatap.results.channel import Sum


def joint_stderr(sums: Sequence[Sum], masks: np.ndarray | None, chances: np.ndarray | None) -> float:
    """The standard error of the total of the channels' `sums`. Their noise is taken as independent.

    Their errors of sampling go together as far as their random `masks` do, which were drawn with the `chances`, or
    uniformly. Both have the channels first. Without masks, they go together wholly.
    """
    apart = max(sum(each.stderr**2 - np.square(each.shares).sum() for each in sums), 0)
    if masks is None or (masks == masks[0]).all():
        return math.sqrt(apart + np.square(sum(each.shares for each in sums)).sum())
    shares = np.stack([each.shares for each in sums])
    return math.sqrt(apart + max((_dependence(masks, chances) * _products(shares)).sum(), 0))


def _dependence(masks: np.ndarray, chances: np.ndarray | None) -> np.ndarray:
    """For each pair of masks, 1 if they are the same, and about 0 if they were drawn independently.

    Shares meet wherever both channels are observed, but errors go together only if that happens more than by chance.
    """
    seen = masks.reshape(len(masks), -1)
    chance = seen.mean(1, keepdims=True) if chances is None else chances.reshape(seen.shape).astype(np.float64)
    covariance, met = _products(seen - chance), _products(seen * np.sqrt(1 - chance))
    dependence = np.divide(covariance, met, out=np.zeros_like(met), where=met > 0)
    np.fill_diagonal(dependence, 1)
    return dependence


def _products(rows: np.ndarray) -> np.ndarray:
    return np.einsum("cn,dn->cd", rows, rows)  # Without BLAS, whose rounding depends on its threads.
