"""Column norms and the coherence ``max |a_i^T a_j| / ||a_j||^2``, without forming the Gram matrix."""

from typing import NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.structure import gram_rows
from adatap.transforms.dct import DCT, dct

_BLOCK_ENTRIES = 1 << 22
#: A masked DCT with more coefficients than this gets a bound; the exact value takes two transforms for each.
_EXACT_MASKED_SIZE = 4096
_MOST_PRODUCTS = 1 << 16
#: A computed column this much shorter than the longest is rounding error.
_ROUNDING = 1e-7


class Coherence(NamedTuple):
    """The column `norms`, and the coherence `value`, which is an upper bound unless `exact`."""

    norms: np.ndarray
    value: float
    exact: bool

    @property
    def threshold(self) -> float:
        """The smallest mu at which the closed form solves the quadratic programme."""
        return self.value / (1 + self.value)


def coherence(operator: Operator) -> Coherence:
    """The coherence of the columns that are not zero."""
    size = operator.shape[1]
    if isinstance(operator, MaskedDCT) and size > _EXACT_MASKED_SIZE:
        return masked_dct_bound(operator.observed)
    if not isinstance(operator, DenseOperator) and size > _MOST_PRODUCTS:
        raise InputError(
            f'method="closed-form" would have to multiply by A twice for each of its {size:,} columns to '
            f'find their coherence, and stops at {_MOST_PRODUCTS:,}. Use method="tap".'
        )
    squares, largest = np.empty(size), np.empty(size)
    step = max(_BLOCK_ENTRIES // max(operator.shape), 1)
    for start in range(0, size, step):
        stop = min(start + step, size)
        products = gram_rows(operator, np.arange(start, stop))
        diagonal = np.arange(stop - start), np.arange(start, stop)
        squares[start:stop] = products[diagonal]
        products[diagonal] = 0.0
        largest[start:stop] = np.abs(products, out=products).max(axis=1)
    return _from_rows(squares, largest, exact=True, rounded=isinstance(operator, MaskedDCT))


def masked_dct_bound(observed: np.ndarray) -> Coherence:
    """The exact norms of a masked DCT's columns and a bound on their coherence, from two transforms.

    Let ``c(q)`` be the mean over all pixels of the mask times the cosine of frequency ``q``. The product of
    two basis functions is a sum of cosines, at the sum and the difference of their frequencies on each of
    ``d`` axes. So ``a_i^T a_j`` is at most ``2^d`` values of ``c``, and ``c(0)`` occurs only for ``i = j``.
    """
    mask = np.array(np.squeeze(observed), np.float64, ndmin=1)
    cosines = dct(mask)
    for axis, length in enumerate(cosines.shape):
        along = np.moveaxis(cosines, axis, 0)
        along /= np.sqrt(2 * length)
        along[0] *= np.sqrt(2)
    largest = 2**cosines.ndim * np.abs(cosines.reshape(-1)[1:]).max(initial=0.0)

    squares = DCT(mask.shape).variance_sum(mask)
    return _from_rows(squares.reshape(-1), largest, exact=False, rounded=True)


def _from_rows(squares: np.ndarray, largest: np.ndarray | float, *, exact: bool, rounded: bool) -> Coherence:
    squares = np.where(squares > (_ROUNDING**2 * squares.max() if rounded else 0.0), squares, 0.0)
    ratios = np.divide(largest, squares, out=np.zeros_like(squares), where=squares > 0)
    return Coherence(np.sqrt(squares), float(ratios.max()), exact)
