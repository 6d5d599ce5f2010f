"""The spectrum of an operator that only multiplies, by stochastic Lanczos quadrature."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from adatap.operators.base import Operator
from adatap.operators.spectrum import Spectrum

_STEPS = 48
#: Probes times their length. A mean over the spectrum then errs by about 0.6% of its integrand's spread.
_SAMPLES = 50_000
#: Up to this size the Gram matrix takes fewer products than the quadrature.
_EXACT_SIZE = 1500


def gram_product(operator: Operator) -> Callable[[np.ndarray], np.ndarray]:
    """Multiplication by the smaller of ``A A^T`` and ``A^T A``, which share their non-zero eigenvalues."""
    if operator.shape[0] <= operator.shape[1]:
        return lambda v: operator.apply(operator.apply_adjoint(v))
    return lambda v: operator.apply_adjoint(operator.apply(v))


def spectrum_of_gram(gram: np.ndarray, columns: int, rounding: float = 1e-12) -> Spectrum:
    """The exact spectrum of an operator with this many `columns`, from its smaller Gram matrix."""
    values = np.linalg.eigvalsh(gram)
    return _padded(values, np.full(len(values), 1 / columns), values[-1] * (1 + rounding), rounding)


def estimate_spectrum(operator: Operator) -> Spectrum:
    """The spectrum from products alone. The probes are seeded, so the answer repeats."""
    size, columns = min(operator.shape), operator.shape[1]
    product = gram_product(operator)
    rounding = 1e-6 if np.finfo(operator.dtype).bits == 32 else 1e-12
    if size <= _EXACT_SIZE:
        return spectrum_of_gram(np.array([product(unit) for unit in np.eye(size)]), columns, rounding)
    rng = np.random.default_rng(0x5EC7)
    probes = -(-_SAMPLES // size)
    rules = [_gauss_rule(product, rng.choice([-1.0, 1.0], size), rounding) for _ in range(probes)]
    values, weights = (np.concatenate(part) for part in zip(*rules, strict=True))
    # The top Ritz value approaches the top eigenvalue from below, and is well within this margin by now.
    return _padded(values, weights * size / (probes * columns), 1.02 * values.max(), rounding)


def _gauss_rule(
    product: Callable[[np.ndarray], np.ndarray], probe: np.ndarray, rounding: float
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights of the spectrum as `probe` sees it. They survive the loss of orthogonality."""
    current, previous = probe / np.linalg.norm(probe), np.zeros_like(probe)
    diagonal: list[float] = []
    below = [0.0]
    for _ in range(_STEPS):
        following = product(current) - below[-1] * previous
        diagonal.append(float(np.vdot(current, following).real))
        following -= diagonal[-1] * current
        below.append(float(np.linalg.norm(following)))
        if below[-1] <= 10 * rounding * max(diagonal):
            break
        current, previous = following / below[-1], current
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(below[1:-1]), lapack_driver="stev")
    return nodes, vectors[0] ** 2


def _padded(values: np.ndarray, weights: np.ndarray, bound: float, rounding: float) -> Spectrum:
    """Pool what is zero but for rounding with the zeros that the smaller Gram matrix lacks."""
    kept = values > rounding * bound
    zeros = 1 - weights[kept].sum()
    return Spectrum(
        np.append(0.0, values[kept]), np.append(zeros if zeros > 1e-12 else 0.0, weights[kept]), float(bound)
    )
