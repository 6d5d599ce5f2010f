"""One row of Javanmard and Montanari's quadratic programme, solved exactly by following it down in ``mu``.

Row ``j`` minimises ``0.5 m^T G m - m_j + mu ||m||_1``, where ``G`` is the Gram matrix of unit columns. The
minimiser is piecewise linear in ``mu``. Unlike coordinate descent, which slows down and then drifts off as
the programme nears infeasibility, the path needs no tolerance and ends exactly where feasibility does.
"""

import numpy as np

from adatap.runtime.jit import kernel

#: A unit column whose squared distance from a well-conditioned span is below this lies in it.
_DEPENDENT = 1e-13
#: A constraint that tightens more slowly than this is a copy of an active one, and never binds.
_PARALLEL = 1e-9


@kernel
def _forward(factor: np.ndarray, size: int, out: np.ndarray) -> None:
    """Overwrite `out` with ``L^-1 out``, for the leading `size` rows of the lower triangle `factor`."""
    for i in range(size):
        row = factor[i]
        total = 0.0
        for k in range(i):
            total += row[k] * out[k]
        out[i] = (out[i] - total) / row[i]


@kernel
def _backward(factor: np.ndarray, size: int, out: np.ndarray) -> None:
    """Overwrite `out` with ``L^-T out``."""
    for i in range(size - 1, -1, -1):
        row = factor[i]
        value = out[i] / row[i]
        out[i] = value
        for k in range(i):
            out[k] -= value * row[k]


@kernel
def _extend(products: np.ndarray, active: np.ndarray, factor: np.ndarray, size: int) -> float:
    """Start row `size` of `factor` for a new unit column, and return its distance from the active span."""
    row = factor[size]
    square = 1.0
    for k in range(size):
        row[k] = products[active[k]]
    _forward(factor, size, row)
    for k in range(size):
        square -= row[k] * row[k]
    if square < 1e-3:  # Its rounding error grows with the weights that express the column in the active ones.
        weights = row[:size].copy()
        _backward(factor, size, weights)
        if square < _DEPENDENT * (1 + np.sum(weights * weights)):
            return 0.0
    return np.sqrt(square)


@kernel
def _remove(factor: np.ndarray, active: np.ndarray, values: np.ndarray, signs: np.ndarray, size: int, at: int) -> None:
    """Take entry `at` out of the active set, and restore its Cholesky factor by Givens rotations."""
    for i in range(at, size - 1):
        active[i], values[i], signs[i] = active[i + 1], values[i + 1], signs[i + 1]
        for k in range(i + 2):
            factor[i, k] = factor[i + 1, k]
    for i in range(at, size - 1):
        length = np.hypot(factor[i, i], factor[i, i + 1])
        cos, sin = factor[i, i] / length, factor[i, i + 1] / length
        for k in range(i, size - 1):
            left, right = factor[k, i], factor[k, i + 1]
            factor[k, i], factor[k, i + 1] = cos * left + sin * right, cos * right - sin * left


@kernel
def _combine(rows: np.ndarray, active: np.ndarray, weights: np.ndarray, size: int, out: np.ndarray) -> None:
    """``out = weights[:size] @ rows[active[:size]]``, four rows at a time to save passes over `out`."""
    out[:] = 0.0
    whole = size - size % 4
    for k in range(0, whole, 4):
        a, b, c, d = rows[active[k]], rows[active[k + 1]], rows[active[k + 2]], rows[active[k + 3]]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(out.size):
            out[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    for k in range(whole, size):
        a, wa = rows[active[k]], weights[k]
        for i in range(out.size):
            out[i] += wa * a[i]


@kernel
def _first_to_vanish(values: np.ndarray, signs: np.ndarray, direction: np.ndarray, size: int) -> tuple[float, int]:
    """The step along `direction` at which an active value first reaches 0, and which; -1 if none does."""
    step, which = np.inf, -1
    for k in range(size):
        if direction[k] * signs[k] < 0 and -values[k] / direction[k] < step:
            step, which = max(-values[k] / direction[k], 0.0), k
    return step, which


@kernel
def _first_to_bind(slack: np.ndarray, rate: np.ndarray, mu: float, step: float) -> tuple[float, int, float]:
    """The fall in `mu`, at most `step`, at which a constraint first binds; which (or -1); its sign."""
    which, sign = -1, 0.0
    for i in range(slack.size):
        moved = slack[i] - step * rate[i]
        if abs(moved) > mu - step:
            side = 1.0 if moved > 0 else -1.0
            closing = 1 - side * rate[i]
            if closing > _PARALLEL:
                step, which, sign = max((mu - side * slack[i]) / closing, 0.0), i, side
    return step, which, sign


@kernel
def solve_row(
    gram: np.ndarray,
    columns: np.ndarray,
    row: int,
    target: float,
    tolerable: float,
    limit: int,
    out: np.ndarray,
) -> float:
    """Write ``A m`` for `row` to `out`, and return the ``mu`` that it solves for.

    That is `target`, unless the programme turns infeasible first or needs more than `limit` non-zeros;
    half as many end it once ``mu`` is below `tolerable`.
    `columns` holds the unit columns of ``A`` as rows, and `gram` their inner products.
    """
    factor = np.empty((limit + 1, limit + 1))
    active = np.empty(limit + 1, np.int64)
    values, signs, direction = np.empty(limit + 1), np.empty(limit + 1), np.empty(limit + 1)
    slack, rate = np.zeros(len(gram)), np.empty(len(gram))  # e_j - G m, and how fast it falls with mu.
    slack[row] = factor[0, 0] = signs[0] = 1.0
    active[0], values[0], size, mu = row, 0.0, 1, 1.0

    for _ in range(20 * limit + 100):  # Ties could make the path cycle.
        direction[:size] = signs[:size]
        _forward(factor, size, direction)
        _backward(factor, size, direction)
        _combine(gram, active, direction, size, rate)
        for k in range(size):
            rate[active[k]] = signs[k]
        vanishing, leaving = _first_to_vanish(values, signs, direction, size)
        step, entering, sign = _first_to_bind(slack, rate, mu, min(vanishing, mu - target))
        for k in range(size):
            values[k] += step * direction[k]
        for i in range(slack.size):
            slack[i] -= step * rate[i]
        if step >= mu - target:
            mu = target
            break
        mu -= step
        if entering < 0:
            _remove(factor, active, values, signs, size, leaving)
            size -= 1
            continue

        value, distance = 0.0, _extend(gram[entering], active, factor, size)
        if distance == 0 or size == columns.shape[1]:
            # The new column is a combination of the active ones. Trading them for it leaves A m alone, and
            # lowers the objective without bound unless one of them runs out.
            direction[:size] = -sign * factor[size, :size]
            _backward(factor, size, direction)
            for k in range(size):
                if abs(direction[k]) < _PARALLEL:
                    direction[k] = 0.0
            step, leaving = _first_to_vanish(values, signs, direction, size)
            if leaving < 0:
                break
            _combine(columns, active, values, size, out)  # The answer, should the trade break down.
            for k in range(size):
                values[k] += step * direction[k]
            _remove(factor, active, values, signs, size, leaving)
            size -= 1
            value, distance = sign * step, _extend(gram[entering], active, factor, size)
            if distance == 0:
                return mu
        elif size == limit or (2 * size >= limit and mu < tolerable):
            break
        factor[size, size] = distance
        active[size], values[size], signs[size] = entering, value, sign
        size += 1

    _combine(columns, active, values, size, out)
    # On a nearly singular design rounding can lead the path astray, so report what the answer achieves.
    _combine(gram, active, values, size, rate)
    rate[row] -= 1.0
    achieved = np.abs(rate).max()
    return achieved if achieved > mu + 1e-6 else mu
