"""Random designs, and problems with a known truth at the settings of Takahashi and Kabashima."""

import numpy as np
from scipy.linalg import toeplitz
from scipy.sparse.linalg import LinearOperator

NOISE_STD = 0.02**0.5


def gaussian(rng, rows, columns):
    return rng.normal(size=(rows, columns)) / np.sqrt(columns)


def geometric(rng, rows, columns):
    """A peak-to-average eigenvalue ratio of 8."""
    left, right = (np.linalg.qr(rng.normal(size=(n, rows)))[0] for n in (rows, columns))
    power = np.exp(-8 * np.arange(rows) / rows)
    return (left * np.sqrt(power * columns / power.sum())) @ right.T


def autoregressive(rng, rows, columns, correlation):
    """The design and the covariance of its rows."""
    covariance = toeplitz(correlation ** np.arange(columns))
    return rng.normal(size=(rows, columns)) @ np.linalg.cholesky(covariance).T, covariance


def bare(A):
    """`A` with nothing showing but its products."""
    return LinearOperator(A.shape, matvec=lambda x: A @ x, rmatvec=lambda r: A.T @ r, dtype=float)


def problem(rng, A, density=0.1, noise_std=NOISE_STD):
    """Measurements and their truth."""
    rows, columns = A.shape
    truth = rng.normal(size=columns) * (rng.permutation(columns) < density * columns)
    return A @ truth + noise_std * rng.normal(size=rows), truth


def complex_normal(rng, *shape):
    """Of mean square 1."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
