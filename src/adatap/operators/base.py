"""What the solvers ask of an operator."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from adatap.operators.arrays import float_type, in_precision, squared_norm
from adatap.operators.spectrum import Spectrum
from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks


class Operator(LinearOperator):
    """An M x N operator. Subclasses define `apply` and `apply_adjoint` on flat vectors.

    Those of a real operator get only real vectors. ``A^T`` stands for the conjugate transpose of a complex one.
    """

    #: Whether ``A A^T`` is the identity, which VAMP needs and which fixes the spectrum.
    orthonormal_rows = False
    _spectrum: Spectrum | None = None

    def apply(self, x: np.ndarray) -> np.ndarray:
        """``A x`` as a new array in the precision of the flat `x`, which is left unchanged."""
        raise NotImplementedError

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        """``A^T r`` as a new array in the precision of the flat `r`, which is left unchanged."""
        raise NotImplementedError

    @property
    def is_complex(self) -> bool:
        return bool(self.dtype.kind == "c")

    def product_type(self, dtype: np.dtype) -> np.dtype:
        """The type of a product with a vector of `dtype`."""
        return in_precision(self.dtype, dtype) if self.is_complex else dtype

    def exact_squared_norms(self) -> np.ndarray | None:
        """Each column's squared length, if that is known without a product for each."""
        return None

    def spectrum(self) -> Spectrum:
        """The eigenvalues of ``A^T A``, found once."""
        if self._spectrum is None:
            self._spectrum = self._find_spectrum()
        return self._spectrum

    def _find_spectrum(self) -> Spectrum:
        """An operator without orthonormal rows overrides this."""
        return Spectrum.of_orthonormal_rows(*self.shape)

    def bind(self, y: np.ndarray) -> "Measurements":
        """Pair the operator with data. An operator that can reuse buffers returns its own subclass."""
        return Measurements(self, y)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(x) and not self.is_complex:
            return self._matvec(x.real) + 1j * self._matvec(x.imag)
        return self.apply(self._flat(x))

    def _rmatvec(self, r: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(r) and not self.is_complex:
            return self._rmatvec(r.real) + 1j * self._rmatvec(r.imag)
        return self.apply_adjoint(self._flat(r))

    def _flat(self, vector: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(vector, float_type(np.result_type(self.dtype, vector.dtype))).reshape(-1)


class Measurements:
    """An operator and its data ``y``: the one product that every iterative solver repeats.

    The solvers iterate in the precision of `y`. An instance belongs to one solve, on one thread.
    """

    def __init__(self, operator: Operator, y: np.ndarray) -> None:
        self.operator = operator
        self.y = y
        self.dtype = y.dtype
        #: M and N.
        self.count, self.size = operator.shape

    @property
    def sampling_rate(self) -> float:
        """``g = M / N``."""
        return self.count / self.size

    def backproject(self, x: np.ndarray | None, out: np.ndarray) -> float:
        """Write ``A^T (y - A x)`` to `out`, and return ``||y - A x||^2``. None stands for ``x = 0``."""
        A = self.operator
        by_parts = self.dtype.kind == "c" and not A.is_complex
        forward, adjoint = (A.matvec, A.rmatvec) if by_parts else (A.apply, A.apply_adjoint)
        residual = self.y if x is None else self.y - forward(x)
        out[:] = adjoint(residual)
        return squared_norm(residual)

    def step(self, x: np.ndarray | None, length: float, out: np.ndarray) -> float:
        """Write ``x + length * A^T (y - A x)`` to `out`, which is not `x`, and return ``||y - A x||^2``."""
        squares = self.backproject(x, out)
        if x is None:
            out *= length
        else:
            over_chunks(_scale_and_add, (out, x), out.real.dtype.type(length))
        return squares


@kernel
def _scale_and_add(out: np.ndarray, x: np.ndarray, factor: float) -> None:
    for i in range(out.size):
        out[i] = x[i] + factor * out[i]
