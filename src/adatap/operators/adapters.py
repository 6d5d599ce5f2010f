"""From whatever the user measures with to an `Operator`."""

from typing import Any

import numpy as np
import scipy.sparse

from adatap.errors import InputError
from adatap.operators.arrays import finite_array
from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator
from adatap.operators.foreign import ForeignOperator
from adatap.operators.sparse import SparseOperator


def as_operator(A: Any) -> Operator:
    """`A` as a scipy ``LinearOperator`` that knows or estimates its spectrum.

    Every function that takes `A` calls this. Call it yourself to compute the spectrum only once for many calls.

    Parameters
    ----------
    A
        Real or complex. A 2-D array, a scipy.sparse matrix, or anything with `shape`, `matvec` and `rmatvec`, such as a
        scipy or PyLops operator, whose adjoint is tested.

    Returns
    -------
    operator
        The same linear map, with a method ``spectrum()``.

    Examples
    --------
    >>> as_operator([[3.0, 0.0], [0.0, 1.0]]).spectrum().values
    array([0., 1., 9.])
    """
    if isinstance(A, Operator):
        return A
    if scipy.sparse.issparse(A):
        return SparseOperator(_two_dimensional(A))
    if hasattr(A, "matvec") and hasattr(A, "shape"):
        if not hasattr(A, "rmatvec"):
            raise InputError(f"There is no adjoint for the operator {type(A).__name__}. Give it an rmatvec.")
        return ForeignOperator(_two_dimensional(A))
    # An array's entries are checked after its size, so that one too large for memory is never read.
    return DenseOperator(_two_dimensional(A if isinstance(A, np.ndarray) else finite_array("A", A)))


def result_type(operator: Operator, y: np.ndarray) -> np.dtype:
    """The float type of `y`, promoted by a stored matrix's. An operator that only multiplies follows `y`."""
    stored = isinstance(operator, DenseOperator | SparseOperator)
    return np.result_type(operator.dtype, y.dtype) if stored else y.dtype


def _two_dimensional(A: Any) -> Any:
    if len(A.shape) != 2 or 0 in A.shape:
        raise InputError(
            f"A must have shape (measurements, unknowns), with at least one of each; got {tuple(A.shape)}."
        )
    return A
