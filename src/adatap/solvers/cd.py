"""Coordinate descent on a working set, for a matrix in memory.

Descent finds the support quickly, and crawls once it has it if the columns are nearly dependent. So whenever
a round of sweeps does not finish, the linear system of the current signs is solved directly.
"""

import numpy as np

from adatap.operators.dense import DenseOperator
from adatap.runtime.jit import kernel
from adatap.solvers.fit import Fit

_SMALLEST_WORKING_SET = 32


@kernel
def sweep(
    columns: np.ndarray,
    norms: np.ndarray,
    working: np.ndarray,
    out_x: np.ndarray,
    out_residual: np.ndarray,
    lam: float,
    enough: float,
    most: int,
) -> int:
    """Minimise over each of `working` in turn until none moves the fit by `enough`; return the sweeps."""
    for count in range(most):
        largest = 0.0
        for j in working:
            column, square = columns[j], norms[j] * norms[j]
            field = 0.0
            for i in range(len(out_residual)):
                field += column[i] * out_residual[i]
            field += square * out_x[j]
            new = np.sign(field) * (abs(field) - lam) / square if abs(field) > lam else 0.0
            step = new - out_x[j]
            if step != 0.0:
                for i in range(len(out_residual)):
                    out_residual[i] -= step * column[i]
                out_x[j] = new
                largest = max(largest, abs(step) * norms[j])
        if largest <= enough:
            return count + 1
    return most


def coordinate_descent(
    operator: DenseOperator,
    y: np.ndarray,
    lam: float,
    *,
    tol: float,
    max_iter: int,
    start: np.ndarray | None = None,
) -> Fit:
    """The LASSO in float64. An iteration is one sweep; `tol` bounds the optimality conditions' violation.

    The violation is measured in standard errors, column by column, so no scaling of the matrix or `y` matters.
    """
    columns, norms, y = operator.matrix.T, np.sqrt(operator.squared_norms), np.asarray(y, np.float64)
    inverse_norms = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    x = np.zeros(len(columns)) if start is None else np.where(norms > 0, start, 0).astype(np.float64)
    rounding = 1e-14 * float(np.linalg.norm(y))
    sweeps = 0
    while True:
        residual = y - operator.apply(x)
        gradient = columns @ residual
        active = x != 0
        count = int(np.count_nonzero(active))
        violation = inverse_norms * np.where(active, abs(gradient - lam * np.sign(x)), abs(gradient) - lam)
        # Rounding aside, the target is also small beside lam, or a tiny lam would pass for none at all.
        unit = min(np.sqrt(np.mean(residual**2)), lam * inverse_norms[norms.argmax()] or np.inf)
        target = max(tol * unit * max(1 - count / len(y), 0.01), rounding)
        if (converged := violation.max() <= target) or sweeps >= max_iter:
            return Fit(x, lam, bool(converged), sweeps, "cd")

        priority = np.where(active, np.inf, violation)
        size = min(max(2 * count, _SMALLEST_WORKING_SET), int(np.count_nonzero(priority > 0)))
        working = np.sort(np.argpartition(-priority, size - 1)[:size])
        most = min(20 + count // 16, max_iter - sweeps)  # About the cost of one direct solve.
        enough = max(0.3 * target, 0.03 * violation[~active].max(initial=0.0))
        made = sweep(columns, norms, working, x, residual, lam, enough, most)
        sweeps += made
        if made == most:
            _solve_on_support(columns, norms, x, residual, lam)


def _solve_on_support(
    columns: np.ndarray, norms: np.ndarray, out: np.ndarray, residual: np.ndarray, lam: float
) -> None:
    """Move `out` to the minimiser for its signs, dropping the first few entries that reach 0 on the way."""
    support = np.flatnonzero(out)
    if len(support) > 2 * len(residual):
        return
    block = columns[support] / norms[support, None]
    gram = block @ block.T
    # The ridge turns a singular system's step into a long one along its null space, which a zero then ends.
    gram[np.diag_indices_from(gram)] += 1e-11
    scaled = out[support] * norms[support]
    descent = block @ residual - lam * np.sign(scaled) / norms[support]
    for _ in range(8):
        kept = np.flatnonzero(scaled)
        if not len(kept):
            break
        system = gram[np.ix_(kept, kept)]
        try:
            # Not scipy's Cholesky: scipy has its own BLAS, whose threads would fight numpy's for the cores.
            step = np.linalg.solve(system, descent[kept])
        except np.linalg.LinAlgError:
            break
        crossing = -step / scaled[kept]
        first = crossing.argmax()
        step /= max(crossing[first], 1.0)
        scaled[kept] += step
        if crossing[first] < 1:
            break
        scaled[kept[first]] = 0.0
        descent[kept] -= system @ step
    out[support] = scaled / norms[support]
