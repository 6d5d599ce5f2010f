"""A scipy.sparse matrix as an operator."""

from typing import Any

import numpy as np
import scipy.sparse

from adatap.operators.arrays import finite_array, float_type, in_precision
from adatap.operators.base import Operator
from adatap.operators.lanczos import estimate_spectrum
from adatap.operators.spectrum import Spectrum


class SparseOperator(Operator):
    """`entries` is a private double-precision copy in compressed columns."""

    def __init__(self, matrix: Any) -> None:
        entries = scipy.sparse.csc_array(matrix)
        super().__init__(float_type(finite_array("A", entries.data).dtype), matrix.shape)
        self.entries = entries.astype(in_precision(self.dtype, np.float64))
        self.entries.sum_duplicates()

    def apply(self, x: np.ndarray) -> np.ndarray:
        return (self.entries @ x).astype(self.product_type(x.dtype), copy=False)

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        return (self.entries.T @ r.conj()).conj().astype(self.product_type(r.dtype), copy=False)

    def exact_squared_norms(self) -> np.ndarray:
        return abs(self.entries).power(2).sum(axis=0)

    def _find_spectrum(self) -> Spectrum:
        return estimate_spectrum(self)
