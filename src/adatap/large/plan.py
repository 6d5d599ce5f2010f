"""How an image is cut into tiles for predicting and into strips for transforming, and what each piece needs."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from adatap.errors import InputError
from adatap.imaging.memory import bytes_needed
from adatap.imaging.options import Options
from adatap.large.boxes import Box, Boxes, Shape, even_shape

#: What Python and the libraries take before any pixel is read.
BASE_BYTES = 300e6
#: By the number of axes: a tile's pixels, and the margin on each side that it is predicted with and then loses.
_TILE_PIXELS, _MARGINS = {2: 1 << 20, 3: 1 << 21}, {2: 16, 3: 4}
_FEWEST_TILE_PIXELS = 1 << 12
#: With more channels than this, tiles shrink in proportion.
_FEW_CHANNELS = 4
#: A strip has this many values, or this many whole lines if that is more. With fewer, its chunks would be so small
#: that opening their files took longer than reading them.
_STRIP_VALUES, _STRIP_LINES = 1 << 23, 256
#: Bytes at a task's peak for each value of a strip, and for each of a tile beyond what its inference takes.
_PER_STRIP_VALUE, _PER_TILE_VALUE = 64, 40
_TO_MEASURE, _HELD_TO_MEASURE = 170, 50


class Pass(NamedTuple):
    """One axis of the whole image's transform: `strips` that are whole along it, written in chunks of `chunk`."""

    axis: int
    strips: Boxes
    chunk: Shape


@dataclass(frozen=True)
class Plan:
    """All shapes are without the channels. A tile is predicted in its `window`, and only its `core` is kept."""

    shape: Shape
    channels: int
    core: Shape
    window: Shape
    strip_pixels: int

    @classmethod
    def fitting(cls, shape: Shape, channels: int, budget: float, tile: int | None, **method: Any) -> "Plan":
        """The usual plan, or one with smaller pieces if a task would take more than `budget` bytes."""
        strip = max(_STRIP_VALUES / channels, _STRIP_LINES * max(shape))
        strip = max(min(strip, budget / _PER_STRIP_VALUE / channels), max(shape))
        axes = max(sum(n > 1 for n in shape), 2)
        margin = _MARGINS[axes] * (2 if method["sampling"] == "fixed" else 1)
        pixels = tile**axes if tile else _TILE_PIXELS[axes] * min(_FEW_CHANNELS / channels, 1)
        while True:
            sides = even_shape(shape, max(pixels, _FEWEST_TILE_PIXELS))
            core, window = zip(*(_cut(n, side, margin) for n, side in zip(shape, sides, strict=True)), strict=True)
            plan = cls(shape, channels, core, window, int(strip))
            if tile or pixels <= _FEWEST_TILE_PIXELS or plan.task_bytes(**method) <= budget:
                return plan
            pixels /= 2

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Plan":
        return cls(**{name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()})  # type: ignore[arg-type]

    def task_bytes(self, dtype: np.dtype, options: Options, sampling: str) -> float:
        """The most memory that one task takes."""
        shape = (self.channels, *self.window)
        of_tile = bytes_needed(shape, dtype, 0, options, sampling) + _PER_TILE_VALUE * math.prod(shape)
        of_strip = _PER_STRIP_VALUE * self.channels * min(self.strip_pixels, math.prod(self.shape))
        return max(of_tile, of_strip, self.measuring_bytes)

    @property
    def measuring_bytes(self) -> float:
        """What a measurement on one tile of the result takes. It holds all channels, and works on one at a time."""
        return (_TO_MEASURE + _HELD_TO_MEASURE * self.channels) * math.prod(self.window)

    @property
    def tiles(self) -> Boxes:
        return Boxes(self.shape, self.core)

    def window_of(self, index: int) -> Box:
        """At the image's edges a window moves inwards, so that all have one shape, and so the same bands."""
        along = zip(self.tiles[index], self.core, self.window, self.shape, strict=True)
        starts = [min(max(part.start - (side - core) // 2, 0), n - side) for part, core, side, n in along]
        return tuple(slice(start, start + side) for start, side in zip(starts, self.window, strict=True))

    @property
    def tile_chunk(self) -> Shape:
        """Chunks that both a tile and a strip of the first pass hold a whole number of."""
        return tuple(map(min, self.core, self.passes[0].strips.step))

    @property
    def passes(self) -> list[Pass]:
        axes = [axis for axis in reversed(range(len(self.shape))) if self.shape[axis] > 1] or [0]
        steps = [self._strip(axes[0], {})]
        steps[0] = tuple(
            side if side == n else _commensurate(side, core)
            for side, core, n in zip(steps[0], self.core, self.shape, strict=True)
        )
        for before, axis in itertools.pairwise(axes):
            steps.append(self._strip(axis, {a: side for a, side in enumerate(steps[-1]) if a not in (before, axis)}))
        following = [*steps[1:], self.core]
        return [
            Pass(axis, Boxes(self.shape, step), (*step[:axis], after[axis], *step[axis + 1 :]))
            for axis, step, after in zip(axes, steps, following, strict=True)
        ]

    def _strip(self, axis: int, kept: dict[int, int]) -> Shape:
        """A box that is whole along `axis`. It has the sides `kept` from the pass before, whose chunks it reads."""
        lines = max(self.strip_pixels // self.shape[axis], 1)
        sides = {a: min(side, lines) for a, side in kept.items()}
        free = [a for a in range(len(self.shape)) if a != axis and a not in sides]
        sides |= zip(free, even_shape([self.shape[a] for a in free], lines / math.prod(sides.values())), strict=True)
        return tuple(sides.get(a, n) for a, n in enumerate(self.shape))


def require_room(memory_limit: float, least: float) -> None:
    """Refuse a `memory_limit` below the `least` that a run with one task at a time needs."""
    if memory_limit < least:
        raise InputError(
            f"A memory_limit of {memory_limit / 1e6:,.0f} MB is too small: with Python and its libraries, this image "
            f"needs {math.ceil(least / 1e6):,} MB. Raise it; it is in bytes."
        )


def _cut(length: int, side: int, margin: int) -> tuple[int, int]:
    """The core and the window of tiles of at most about `side`, as alike as can be, along an axis of `length`."""
    if length <= side:
        return length, length
    margin = max(min(margin, side // 8), 1)
    grain = min(2 * margin, 32)  # So that a core has many divisors.
    count = -(-length // max((side - 2 * margin) // grain * grain, grain))
    core = -(-length // (count * grain)) * grain
    return min(core, length), min(next_fast_len(core + 2 * margin, real=True), length)


def _commensurate(side: int, core: int) -> int:
    """The largest multiple or divisor of `core` up to `side`."""
    return side // core * core or max(d for d in range(1, side + 1) if core % d == 0)
