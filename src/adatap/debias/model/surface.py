"""The smooth part of a power spectrum: a curve that is the same in all directions, and departures from it."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import sparse
from scipy.sparse.linalg import splu

from adatap.debias.model.knots import Knots
from adatap.runtime.jit import kernel

#: The least variance of a coefficient, for a picture of variance 1. It keeps the fill within reach of float32.
FLOOR = 1e-9
_MOST_KNOTS = 900
#: The curve is a power law times a polynomial of this degree, which bends only above this share of the top frequency.
_DEGREE, _KNEE = 5, 0.05
#: The priors, as one over a variance: of the exponent about 2, of the level, and of each term of the polynomial.
_HOLD = np.array([0.5, 1e-6, *[0.3] * _DEGREE])
_USUAL = np.array([2.0, 0, *[0] * _DEGREE])
#: Likewise for the step in log power between neighbouring knots, and for a departure itself.
_STIFFNESS, _RIDGE = 4.0, 0.08
_JUMP = 0.12  # A mean squared step between two layers of knots that is too large for a smooth spectrum.
#: No power lies below this share of the mean at any lower frequency, carried on by a power law of this exponent.
_LEAST_SHARE, _STEEPEST = 1e-2, 5
_RINGS = 3  # For those means, in each factor e of frequency.


@kernel
def add_polynomial(terms: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """``out += sum(terms[i] * x**i)``, for ``_DEGREE + 1`` terms."""
    for i in range(out.size):
        value = terms[_DEGREE]
        for power in range(_DEGREE - 1, -1, -1):
            value = value * x[i] + terms[power]
        out[i] += value


@kernel
def raise_to_line(heights: np.ndarray, start: np.float32, x: np.ndarray, out: np.ndarray) -> None:
    """``out = max(out, line(x))``, for the line through `heights` at ``start, start + 1 / _RINGS, ...``."""
    for i in range(out.size):
        place = max((x[i] - start) * np.float32(_RINGS), np.float32(0))
        k = min(int(place), heights.size - 2)
        out[i] = max(out[i], heights[k] + (place - np.float32(k)) * (heights[k + 1] - heights[k]))


def _coordinates(positions: Sequence[np.ndarray], shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Minus the log of the frequency, and the polynomial's variable, on a grid of indices.

    Frequency is measured as by the discrete Laplacian. That has no kink at the spectrum's edges, and a kink would let
    a bright star disturb the fill far along its row.
    """
    squares = [np.square(np.sin(np.pi / 2 * k / n), dtype=np.float32) for k, n in zip(positions, shape, strict=True)]
    axes = max(sum(n > 1 for n in shape), 1)
    radii = np.sqrt(reduce(np.add.outer, squares) / axes + (0.5 / max(shape)) ** 2)
    return -np.log(radii), 1 - np.log(radii + _KNEE) * (2 / math.log(_KNEE))


class Surface:
    """The log of the power is the curve plus a table at `knots`. It starts as a power law of variance 1."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.knots = Knots.graded(shape, _MOST_KNOTS)
        self._law, self._variable = _coordinates([np.arange(n) for n in shape], shape)
        law, variable = (each.astype(float).reshape(-1) for each in _coordinates(self.knots.positions, shape))
        self._basis = np.column_stack([law, chebyshev.chebvander(variable, _DEGREE)])
        index = np.arange(law.size).reshape(self.knots.shape)
        ends = [np.concatenate([np.delete(index, end, a).ravel() for a in range(index.ndim)]) for end in (0, -1)]
        identity = sparse.eye_array(law.size, format="csr")
        self._steps = identity[ends[0]] - identity[ends[1]]
        places = np.indices(index.shape)
        self._layers = np.concatenate([np.delete(k, 0, a).ravel() + a * law.size for a, k in enumerate(places)])
        self._curve, self._table = _USUAL.copy(), np.zeros(law.size)
        self._curve[1] = -math.log(np.average(np.exp(2 * law), weights=self.knots.sizes.reshape(-1)))

    def update(self, ratio: np.ndarray, count: np.ndarray, unevenness: float) -> None:
        """Follow the `ratio` of the power seen to that expected, which rests on `count` coefficients at each knot.

        The move ``d`` minimises ``sum(count / 2 * (ratio * exp(-d) + d))`` plus the penalties, by Newton's method.
        The table's penalty grows with `unevenness`, as the power then comes from fewer places.
        """
        ratio, weight = np.clip(ratio, 1e-4, 1e4).reshape(-1), count.reshape(-1) / 2
        basis = self._basis
        start = basis @ self._curve + self._table
        start = np.maximum(start, np.interp(basis[:, 0], *self._floor()))
        for _ in range(2):
            left = np.clip(np.log(ratio) + start - basis @ self._curve - self._table, -20, 20) + 1e-12
            # This curvature takes a lone knot to its optimum in one step, from either side.
            pull, curvature = weight * np.expm1(left), weight * np.expm1(left) / left + 1e-3
            penalty = self._penalty(unevenness)
            solve = splu(penalty + sparse.diags_array(curvature, format="csc")).solve
            coupled = curvature[:, None] * basis
            step, along = solve(pull - penalty @ self._table), solve(coupled)
            force = basis.T @ pull - coupled.T @ step - _HOLD * (self._curve - _USUAL)
            bend = np.linalg.solve(coupled.T @ (basis - along) + np.diag(_HOLD), force)
            self._table += step - along @ bend
            self._curve += bend

    def _penalty(self, unevenness: float) -> sparse.csc_array:
        """Where a whole layer of knots steps away from the next, as between a cube's pages, it is let go."""
        squares = np.bincount(self._layers, np.square(self._steps @ self._table))
        mean_squares = squares[self._layers] / np.bincount(self._layers)[self._layers]
        stiffness = unevenness * _STIFFNESS / (1 + np.square(mean_squares / _JUMP))
        ridge = unevenness * _RIDGE * sparse.eye_array(self._table.size)
        return (self._steps.T @ sparse.diags_array(stiffness) @ self._steps + ridge).tocsc()

    def _floor(self) -> tuple[np.ndarray, np.ndarray]:
        """The least log power, against minus the log of the frequency.

        A spectrum that falls faster than this belongs to a noise-free, very smooth picture. It would fill the gaps a
        little better, but would take thousands of steps to do so.
        """
        law = self._basis[:, 0]
        power, sizes = np.exp(np.minimum(self._basis @ self._curve + self._table, 30)), self.knots.sizes.reshape(-1)
        rings = ((law - law.min()) * _RINGS).astype(np.intp)
        means = np.log(np.bincount(rings, power * sizes) / (np.bincount(rings, sizes) + 1e-30) + 1e-300)
        steps = law.min() + np.arange(len(means) + 1) / _RINGS
        highest = np.maximum.accumulate((np.append(means, -700) - _STEEPEST * steps)[::-1])[::-1]
        return steps, np.maximum(highest + _STEEPEST * steps + math.log(_LEAST_SHARE), math.log(FLOOR))

    def values(self) -> np.ndarray:
        """The power of each coefficient, in float32."""
        field = self.knots.spread(self._table.reshape(self.knots.shape))
        field += np.float32(self._curve[0]) * self._law
        terms = chebyshev.Chebyshev(self._curve[1:]).convert(kind=polynomial.Polynomial).coef
        terms = np.pad(terms, (0, _DEGREE + 1 - len(terms))).astype(np.float32)
        add_polynomial(terms, self._variable.reshape(-1), field.reshape(-1))
        steps, floor = self._floor()
        raise_to_line(floor.astype(np.float32), np.float32(steps[0]), self._law.reshape(-1), field.reshape(-1))
        return np.exp(np.minimum(field, math.log(100 * field.size), out=field), out=field)
