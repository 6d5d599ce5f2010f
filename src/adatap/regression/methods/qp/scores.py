"""The scores ``w_j = A m_j`` of Javanmard and Montanari: the direction in which each coefficient is read."""

import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from adatap.regression.methods.qp.kernels import solve_row
from adatap.runtime.threads import parallel_map, thread_count

_ROWS_PER_TASK = 16
#: Least squares is used from this many measurements a coefficient; below, its intervals are much the wider.
_TALL = 1.25
#: Beyond this variance inflation, the inverse Gram matrix has too few correct digits.
_SINGULAR = 1e10
#: The automatic mu, in chance correlations ``1 / sqrt(n)``: the aim, and what will do for a row that already
#: has n/4 non-zeros. In simulation, lower values cost time and width and removed no more bias.
_LEVELS = (1.7, 2.3)


class Scores(NamedTuple):
    """One score in each row of `vectors`, and the `mu` that each solves for; 0 means least squares.

    `repeated` marks the columns that were found to be a multiple of another.
    """

    vectors: np.ndarray
    mu: np.ndarray
    repeated: np.ndarray


def bytes_needed(count: int, size: int, mu: float | None) -> int:
    """What the Gram matrix, its inverse or factors, and the copies of a `count` x `size` matrix take."""
    squares = 3 if count >= size else 1
    return 8 * (squares * size**2 + 6 * count * size + thread_count() * _most_non_zeros(count, size, mu) ** 2)


def _most_non_zeros(count: int, size: int, mu: float | None) -> int:
    return min(2 * size, count if mu is not None else max(count // 2, 2))


def solve_scores(columns: np.ndarray, mu: float | None, progress: Callable[[float], None] | None = None) -> Scores:
    """Solve the programme for each of the unit `columns`, which are the rows of that C-ordered array.

    A row that is infeasible at `mu` is solved at the smallest value that is feasible. `progress` gets the
    fraction done, always on the calling thread.
    """
    size, count = columns.shape
    report = progress or (lambda fraction: None)
    gram = columns @ columns.T
    invert = count >= _TALL * size if mu is None else mu == 0 and count >= size
    if invert and (vectors := _least_squares(gram, columns)) is not None:
        report(1.0)
        return Scores(vectors, np.zeros(size), np.zeros(size, bool))

    target, tolerable = (min(level / count**0.5, 0.3) for level in _LEVELS) if mu is None else (mu, 0.0)
    limit = _most_non_zeros(count, size, mu)
    scores = Scores(np.empty_like(columns), np.empty(size), np.zeros(size, bool))
    tasks, caller = -(-size // _ROWS_PER_TASK), threading.get_ident()
    begun = itertools.count()

    def solve_some(task: int) -> None:
        done = next(begun) / tasks
        if threading.get_ident() == caller:
            report(done)
        for row in range(task * _ROWS_PER_TASK, min((task + 1) * _ROWS_PER_TASK, size)):
            scores.mu[row] = solve_row(gram, columns, row, target, tolerable, limit, scores.vectors[row])

    parallel_map(solve_some, tasks)
    if target < 0.5:  # Only a copy of its column holds a row at 0.5.
        scores.repeated[:] = np.abs(scores.mu - 0.5) < 1e-9
    report(1.0)
    return scores


def _least_squares(gram: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """The rows of the pseudo-inverse, or None if the columns are dependent."""
    try:
        vectors = cho_solve(cho_factor(gram, check_finite=False), columns, check_finite=False)
    except LinAlgError:
        return None
    inflation = np.einsum("ij,ij->i", vectors, vectors)
    exact = np.allclose(np.einsum("ij,ij->i", vectors, columns), 1.0, rtol=0, atol=1e-5)
    return vectors if exact and inflation.max() < _SINGULAR else None
