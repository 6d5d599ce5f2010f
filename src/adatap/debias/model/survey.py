"""What the stand-ins' errors say of each coefficient and each pixel."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from adatap.debias.model.gaps import Gaps
from adatap.debias.model.knots import Knots
from adatap.debias.model.standins import Model, StandIn
from adatap.debias.model.turns import in_turn
from adatap.debias.model.windows import moving_mean, profiles
from adatap.runtime.jit import kernel
from adatap.transforms.dct import dct, idct

_GAIN_CELL, WINDOW = 16, 9  # How many neighbours share an estimate of the gain, and of a variance.
_ROOMY = 1 << 17  # With more missing pixels than this, memory counts, and a sparse scan has room for one stand-in only.
_SLOPE_DRAWS = 4
#: In photographs and star fields the squared error grew as this power of the fill's squared slope, within these limits.
_SLOPE_POWER, _SLOPE_LIMITS = 0.35, (0.25, 50)
_PLACE = 8  # The side of a patch whose level is known, or not, independently of the next. A wide gap is one patch.


def widening(freedom: Any) -> Any:
    """The factor that turns a Gaussian 95% interval into Student's, with so many degrees of `freedom`."""
    return stdtrit(freedom, 0.975) / ndtri(0.975)


@kernel
def add_moments(recording: np.ndarray, error: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    """Add ``r r``, ``e r``, ``e e`` and ``e n`` to the four rows of `out`."""
    for row, (first, second) in enumerate(((recording, recording), (error, recording), (error, error), (error, noise))):
        sums = out[row]
        for i in range(sums.size):
            sums[i] += first[i] * second[i]


class Packed(NamedTuple):
    """An array in half the memory. Three digits are plenty for a simulated error."""

    values: np.ndarray
    scale: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Packed":
        scale = float(np.abs(values).max(initial=0)) / 2**15 + 1e-30
        return cls((values / scale).astype(np.float16), scale)

    def unpacked(self) -> np.ndarray:
        return self.values.astype(np.float32) * self.scale


@dataclass(frozen=True, eq=False)
class Survey:
    """The outcome of a model's stand-ins, in their units.

    Attributes
    ----------
    gain
        The share of each of the recording's coefficients that the fill keeps.
    coefficient_variance
        What the gaps add to the variance of the fill's coefficient over its gain.
    pixel_variance
        The mean squared error of the restored picture about the noise-free one.
    recorded_variance
        The same about the recording, at the missing pixels.
    fill_errors
        Each stand-in's fill less its recording, at the missing pixels.
    emphasis
        The factor for `fill_errors` at each missing pixel. The two variances of pixels have it already.
    freedom
        The degrees of freedom of the total power that the gaps hide.
    steps
        The most that any stand-in's fill took.
    """

    gain: np.ndarray
    coefficient_variance: np.ndarray
    pixel_variance: np.ndarray
    recorded_variance: np.ndarray
    fill_errors: list[Packed]
    emphasis: np.ndarray
    freedom: float
    steps: int

    @property
    def doubt(self) -> float:
        """The relative standard error of that power within one band: thrice the variance that `freedom` implies."""
        return math.sqrt(6 / self.freedom)


def survey(model: Model, tick: Callable[[], None]) -> Survey:
    """Fill the `model`'s stand-ins, and sum up their errors."""
    gaps, kriging, _ = model.gaps, model.kriging, model.texture  # Built once here, and not by each thread.
    steps, at_once = [0] * model.count, 1 if gaps.count > _ROOMY and gaps.rate < 0.7 else 2

    def measure(index: int) -> tuple[Any, ...]:
        """One stand-in: three DCTs; squared errors at all pixels and at the missing; slopes; its fill's error."""
        stand_in = StandIn(model, index)
        recording, noise = stand_in.truth(), stand_in.noise_coefficients()
        recording += noise
        change, steps[index] = kriging.correction(recording)
        fill_error = Packed.of(change)
        del change
        error = dct(gaps.image(fill_error.unpacked()))
        slopes = _slopes(idct(recording + error), gaps) if index < _SLOPE_DRAWS else 0
        restored = model.noise_in(recording + error)
        recorded = np.square(gaps.of(restored) - fill_error.unpacked())
        restored -= idct(error + noise) if model.noise.mean else gaps.image(fill_error.unpacked())
        rows = [each.reshape(-1) for each in (recording, error, noise)]
        return rows, np.square(restored, out=restored), recorded, slopes, fill_error

    moments, fill_errors = np.zeros((4, model.spectrum.size), np.float32), []
    sums = [np.zeros(shape, np.float32) for shape in (gaps.shape, gaps.count, gaps.count)]
    for rows, *squares, fill_error in in_turn(measure, model.count, at_once):
        add_moments(rows[0], rows[1], rows[2], moments)
        for index, total in enumerate(sums):
            total += squares[index]
        fill_errors.append(fill_error)
        del rows, squares
        tick()
    moments /= model.count
    gain, variance = _debiasing(model, *moments.reshape(4, *gaps.shape))
    del moments
    pixels, recorded = (_pooled(each / model.count, gaps) for each in (sums[0], gaps.image(sums[1])))
    freedom = _freedom(recorded, model)
    emphasis = _emphasis(_slopes(model.centred(), gaps), sums[2] / _SLOPE_DRAWS)
    pixels[~gaps.observed] *= emphasis**2
    return Survey(gain, variance, pixels, gaps.of(recorded) * emphasis**2, fill_errors, emphasis, freedom, max(steps))


def _debiasing(
    model: Model, rr: np.ndarray, er: np.ndarray, ee: np.ndarray, en: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gain ``g``, by regressing the fill ``r + e`` on the recording ``r``, and the variance that the gaps add.

    The estimate's error is ``u + n``, with ``u = (r + e) / g - r``. So they add ``u^2 + 2 u n``.
    """
    spectrum, knots = model.spectrum, Knots.in_cells(model.gaps.shape, _GAIN_CELL)
    # As in fitting the spectrum, the gain is S / (S + V), and it is V that is smoothed.
    guide = profiles(ee)
    kept = knots.gather(np.maximum(rr + er, 1e-3 * rr) / spectrum * (guide / spectrum))
    lost = np.maximum(-knots.gather(er / spectrum), 0)
    odds = knots.spread(lost / (kept + 1e-30)) * (guide / spectrum)
    odds.flat[0] = 0  # The fill keeps a constant whole.
    inverse, noise = 1 + odds, np.asarray(model.noise.of_coefficients() / model.unit**2, np.float32)
    variance = inverse * (inverse * ee + 2 * odds * er + 2 * en) + odds * (odds * rr + 2 * noise)
    guide = profiles(np.abs(variance))
    return 1 / inverse, guide * moving_mean(variance / guide, WINDOW)


def _pooled(variance: np.ndarray, gaps: Gaps) -> np.ndarray:
    """`variance`, averaged with that of the neighbours of its own kind, allowing for how it grows with depth."""
    seen = gaps.observed.astype(np.float32)
    pooled = moving_mean(variance * seen, WINDOW) / np.maximum(moving_mean(seen, WINDOW), 1e-6)
    values = gaps.of(variance)
    profile = np.bincount(gaps.depth, values) / np.maximum(np.bincount(gaps.depth), 1) + 1e-30
    usual = profile.astype(np.float32)[gaps.depth]
    above, below = (gaps.of(moving_mean(gaps.image(each), WINDOW)) for each in (values, usual))
    pooled[~gaps.observed] = usual * (above / below)
    return pooled


def _slopes(picture: np.ndarray, gaps: Gaps) -> np.ndarray:
    """The mean squared gradient around each missing pixel."""
    squares = np.zeros_like(picture)
    for axis in (axis for axis, length in enumerate(picture.shape) if length > 1):
        slope = np.gradient(picture, axis=axis)
        squares += np.square(slope, out=slope)
        del slope
    return gaps.of(moving_mean(squares, WINDOW))


def _emphasis(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The factor for a pixel's error, given the `_slopes` of the real fill and of the stand-ins'.

    A real picture has edges, which a random field lacks. An edge that runs into a gap shows as a slope in the fill,
    and that is where the fill errs most.
    """
    return np.clip((seen + 1e-30) / (expected + 1e-30), *_SLOPE_LIMITS) ** (_SLOPE_POWER / 2)


def _freedom(variance: np.ndarray, model: Model) -> float:
    """In effect, how many places the error comes from. The level of each is known only roughly, if they differ."""
    places = Knots.even(variance.shape, max(_PLACE, model.gaps.deepest)).gather(variance) + 1e-30
    count = places.sum() ** 2 / np.square(places).sum()
    return 2 + float(count) / (1.01 - 1 / math.sqrt(model.unevenness))
