"""Another library's operator, of which only the products are known."""

from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.operators.arrays import in_precision
from adatap.operators.base import Operator
from adatap.operators.lanczos import estimate_spectrum
from adatap.operators.spectrum import Spectrum

# Both are loose enough for an operator that computes in float32 without saying so.
_ADJOINT_TOLERANCE = 1e-3
_ORTHONORMAL_TOLERANCE = 1e-5


def has_orthonormal_rows(operator: Operator) -> bool:
    """Whether ``A A^T`` leaves a random vector as it is."""
    probe = np.random.default_rng(0x0270).standard_normal(operator.shape[0])
    error = np.linalg.norm(operator.apply(operator.apply_adjoint(probe)) - probe)
    return bool(error < _ORTHONORMAL_TOLERANCE * np.linalg.norm(probe))


class ForeignOperator(Operator):
    """Wraps anything with `shape`, `matvec` and `rmatvec`, after testing that the last is the adjoint."""

    def __init__(self, wrapped: Any) -> None:
        declared = np.dtype(getattr(wrapped, "dtype", None))
        precision = np.float32 if declared in (np.float32, np.complex64) else np.float64
        super().__init__(in_precision(declared, precision), wrapped.shape)
        self.wrapped = wrapped
        self._check_adjoint()
        self.orthonormal_rows = has_orthonormal_rows(self)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self._product("matvec", x, self.shape[0])

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        return self._product("rmatvec", r, self.shape[1])

    def _find_spectrum(self) -> Spectrum:
        return super()._find_spectrum() if self.orthonormal_rows else estimate_spectrum(self)

    def _product(self, method: str, vector: np.ndarray, length: int) -> np.ndarray:
        # Copied both ways, since the operator may write to its argument or return its own buffer.
        result = np.asarray(getattr(self.wrapped, method)(vector.astype(self.dtype)))
        if np.iscomplexobj(result) and not self.is_complex:
            raise InputError(f"The output of {self._name} is complex, but its dtype is real. Give it a complex dtype.")
        if result.size != length:
            raise InputError(f"{method} of {self._name} gave {result.size} values, not {length}. Correct it.")
        return result.astype(self.product_type(vector.dtype)).reshape(-1)

    @property
    def _name(self) -> str:
        return f"the operator {type(self.wrapped).__name__} ({self.shape[0]} x {self.shape[1]})"

    def _check_adjoint(self) -> None:
        rng = np.random.default_rng(0xAD70)
        rows, columns = self.shape
        for _ in range(3):
            u, v = rng.standard_normal(columns), rng.standard_normal(rows)
            if self.is_complex:
                u, v = u + 1j * rng.standard_normal(columns), v + 1j * rng.standard_normal(rows)
            try:
                forward, backward = self.apply(u), self.apply_adjoint(v)
            except NotImplementedError as error:
                raise InputError(f"There is no adjoint for {self._name}. Give it an rmatvec.") from error
            except InputError:
                raise
            except ValueError as error:
                raise InputError(
                    f"A product with {self._name} or its adjoint failed: {error}. Check its shape, matvec and rmatvec."
                ) from error
            if not (np.isfinite(forward).all() and np.isfinite(backward).all()):
                raise InputError(f"The output of {self._name} contains NaN or infinity. Check its entries.")
            left, right = np.vdot(v, forward), np.vdot(backward, u)
            if abs(left - right) > _ADJOINT_TOLERANCE * np.linalg.norm(forward):
                exact = "conjugate transpose of a complex-linear" if self.is_complex else "transpose of a linear"
                raise InputError(
                    f"The adjoint of {self._name} is wrong: for random u and v, <A u, v> = {left:.6g} but "
                    f"<u, A^T v> = {right:.6g}. Make rmatvec the exact {exact} matvec."
                )
