"""Pictures drawn from the model, recorded, masked and filled as the real one was. Their errors stand in for its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from adatap.debias.model.kriging import Kriging
from adatap.debias.model.spectrum import MOST_STEPS, TOLERANCE
from adatap.debias.model.texture import Texture
from adatap.noise.base import NoiseVariance
from adatap.runtime.threads import parallel_map

T = TypeVar("T")

COUNT = 24
_AT_ONCE = 2  # Each needs some ten arrays of the image's size.


def in_turn(task: Callable[[int], T], count: int) -> Iterator[T]:
    """``task(0), task(1), ...``, worked out a few at a time so that few are held in memory."""
    for start in range(0, count, _AT_ONCE):
        yield from parallel_map(lambda i: task(start + i), min(_AT_ONCE, count - start))  # noqa: B023


@dataclass(frozen=True, eq=False)
class StandIn:
    """A noise-free picture, its noise, and the error of the recording's fill at each missing pixel."""

    truth: np.ndarray
    noise: np.ndarray
    fill_error: np.ndarray


class Simulator:
    """Makes stand-ins, in units in which the noise has been divided by `unit`."""

    def __init__(self, kriging: Kriging, texture: Texture, noise: NoiseVariance, unit: float) -> None:
        self.kriging, self.texture, self.gaps = kriging, texture, kriging.gaps
        self._noise, self._unit = noise, unit

    def noise(self, key: tuple[int, ...]) -> np.ndarray:
        if not self.texture.noisy:
            return np.zeros(self.gaps.shape, np.float32)
        return (self._noise.draw(self.gaps.shape, np.random.default_rng([*key, 2])) / self._unit).astype(np.float32)

    def stand_in(self, key: tuple[int, ...], fill_error: np.ndarray | None = None) -> StandIn:
        """The stand-in that the numbers in `key` name. Its `fill_error`, if known, saves the solve."""
        truth, noise = self.texture.draw(np.random.default_rng([*key, 1])), self.noise(key)
        if fill_error is None:
            fill_error = self.kriging.correction(truth + noise, TOLERANCE, MOST_STEPS)[0]
        return StandIn(truth, noise, fill_error)
