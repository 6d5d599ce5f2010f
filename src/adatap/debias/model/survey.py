"""What the stand-ins' errors say of each coefficient and each pixel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import ndtri, stdtrit

from adatap.debias.model.knots import Knots
from adatap.debias.model.spectrum import window_sides
from adatap.debias.model.standins import COUNT, Simulator, in_turn
from adatap.transforms.dct import dct

_GAIN_CELL = 4


def widening(freedom: Any) -> Any:
    """The factor that makes a Gaussian 95% interval into Student's."""
    return stdtrit(freedom, 0.975) / ndtri(0.975)


@dataclass(frozen=True, eq=False)
class Survey:
    gain: np.ndarray
    coefficient_variance: np.ndarray
    pixel_variance: np.ndarray
    recorded_variance: np.ndarray
    fill_errors: list[np.ndarray]


def survey(simulator: Simulator, spectrum: np.ndarray, seed: int, tick: Callable[[], None]) -> Survey:
    gaps = simulator.gaps

    def measure(k: int) -> tuple[np.ndarray, ...]:
        each = simulator.stand_in((seed, 0, k))
        recording = dct(each.truth + each.noise)
        error = dct(gaps.added(np.zeros(gaps.shape, np.float32), each.fill_error))
        pixel_error = gaps.added(each.noise, each.fill_error) - simulator.texture.noise_in(recording + error)
        return each.fill_error, recording, error, dct(each.noise), pixel_error, gaps.of(pixel_error - each.noise)

    ee, er, rr, en, rn, pp = (np.zeros(gaps.shape, np.float32) for _ in range(6))
    recorded, fill_errors = np.zeros(gaps.count, np.float32), []
    for fill_error, r, e, n, p, m in in_turn(measure, COUNT):
        fill_errors.append(fill_error)
        ee += e * e
        er += e * r
        rr += r * r
        en += e * n
        rn += r * n
        pp += p * p
        recorded += m * m
        tick()
    knots = Knots.even(gaps.shape, _GAIN_CELL)
    scale = spectrum
    kept = np.maximum(knots.gather((rr + er) / scale / scale), 0.01 * knots.gather(rr / scale / scale))
    added = knots.spread(np.maximum(-knots.gather(er / scale), 0) / kept)
    gain = spectrum / (spectrum + added)
    lost = 1 - gain
    variance = ((ee + 2 * lost * er + lost * lost * rr) / gain + 2 * (en + lost * rn)) / gain / COUNT
    sides = window_sides(gaps.shape, 9)
    variance = uniform_filter(variance, sides)
    return Survey(gain, variance, pp / COUNT, recorded / COUNT, fill_errors)
