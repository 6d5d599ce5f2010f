"""The first stage: read the input once, in the order that suits its chunks, check it, and copy it into the store.

The later stages then need neither the input nor its library, whatever its chunks were.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.imaging import inputs
from adatap.imaging.noise_inputs import GivenNoise
from adatap.imaging.value_checks import FEWEST_OBSERVED, LOWEST_RATE, value_warnings
from adatap.large.boxes import Box, Boxes, grown, indices
from adatap.large.messages import one_of_each_kind
from adatap.large.plan import Plan
from adatap.large.problem import Problem
from adatap.large.store import WORK, Store
from adatap.sampling.checks.mask import mask_warnings
from adatap.sampling.checks.tails import as_one_of, binomial_surprise, false_alarms
from adatap.sampling.masks import checked_probabilities

#: The copies. `PIXELS` is NaN where a pixel is missing. The probabilities become a part of the result.
PROBABILITIES = "probabilities"
PIXELS, NOISE_STD, _CHANCES = f"{WORK}/pixels", f"{WORK}/noise_std", f"{WORK}/{PROBABILITIES}"
_COPY_CHUNK = 1 << 16
#: A block is at least this thick, or a mask that repeats from plane to plane would pass for random.
_THINNEST = 4
#: The mean only predicts tiles with no observed pixel, so every so many pixels will do for it.
_SAMPLE_STEP = 97


class Census(NamedTuple):
    """What the survey found. `counts` and `means` are of each channel's observed pixels."""

    counts: np.ndarray
    means: np.ndarray
    shared_mask: bool
    checksum: str
    about_mask: list[str]
    about_values: list[str]


@dataclass(frozen=True, eq=False)
class Survey:
    """The task. Without a `store` it only reads."""

    problem: Problem
    blocks: Boxes
    store: Store | None

    @classmethod
    def of(cls, problem: Problem, plan: Plan, store: Store | None) -> "Survey":
        blocks = Boxes(plan.shape, grown(problem.sources["image"].chunk, plan.shape, plan.strip_pixels, _THINNEST))
        if store is not None:
            side = max(round((_COPY_CHUNK / plan.channels) ** (1 / len(plan.shape))), 1)
            chunk = tuple(_part(step, n, side) for step, n in zip(blocks.step, plan.shape, strict=True))
            store.group(WORK, {})
            copies = {PIXELS: "image", NOISE_STD: "noise_std", _CHANCES: "sampling"}
            for name in (name for name, source in copies.items() if source in problem.sources):
                store.remove(name)
                store.create(name, plan.shape, chunk, np.float32 if name == _CHANCES else problem.dtype)
        return cls(problem, blocks, store)

    def __call__(self, index: int) -> dict[str, Any]:
        box = self.blocks[index]
        values, masks, maps = self._read(box)
        # Adding 0 or NaN is several times as fast as choosing by a random mask. What a missing pixel holds is lost.
        with np.errstate(invalid="ignore"):
            pixels = np.add(values, np.divide(0, masks, dtype=self.problem.dtype), dtype=self.problem.dtype, order="C")
        if np.isinf(pixels).any():
            raise InputError("The image has infinite values among its observed pixels. Mark them as missing.")
        arrays = {PIXELS: pixels} | {name: np.broadcast_to(each, pixels.shape) for name, each in maps.items()}
        for name, array in arrays.items() if self.store else ():
            self.store.write(name, box, array)  # type: ignore[union-attr]
        counts = np.broadcast_to([np.count_nonzero(mask) for mask in masks], len(pixels))
        some = pixels.reshape(len(pixels), -1)[:, ::_SAMPLE_STEP]
        about_values = (value_warnings(plane, masks[c % len(masks)]) for c, plane in enumerate(values))
        chances = maps.get(_CHANCES)
        return {
            "counts": counts,
            "expected": None if chances is None else [each.sum(dtype=float) for each in arrays[_CHANCES]],
            "sample": [np.nansum(some, 1, float), np.isfinite(some).sum(1)],
            "shared_mask": len(masks) == 1,
            "checksums": [_checksum(array, box) for array in arrays.values()],
            "about_mask": self._mask_warnings(masks, chances, box),
            "about_values": list(dict.fromkeys(itertools.chain(*about_values))),
        }

    def _read(self, box: Box) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """The values, their masks or one that they share, and the maps that go with them."""
        sources, maps = self.problem.sources, {}
        values, marked = sources["image"].read(box)
        masks, gaps = np.ones((1, *values.shape[1:]), bool), [marked]
        for name in sources.keys() & {"observed", "missing"}:
            marks, unknown = sources[name].read(box)
            given = {"observed": None, "missing": None, name: marks}
            masks = inputs.given_mask(None, given["observed"], given["missing"], marks.shape, 0)
            gaps.append(unknown)
        if "noise_std" in sources:
            stds = maps[NOISE_STD] = sources["noise_std"].filled(box, np.inf).astype(self.problem.dtype, order="C")
            gaps.append(GivenNoise(None, stds.shape, 0, stds, None).missing())
        if "sampling" in sources:
            chances = checked_probabilities(sources["sampling"].filled(box, np.nan))
            maps[_CHANCES] = np.maximum(chances, 1e-8, dtype=np.float32, order="C")
        return values, inputs.without_gaps(masks, values, *gaps), maps

    def _mask_warnings(self, masks: np.ndarray, chances: np.ndarray | None, box: Box) -> list[str]:
        if self.problem.sampling == "fixed":
            return []
        count = max(len(masks), 1 if chances is None else len(chances))
        with as_one_of(len(self.blocks)):
            found = (
                mask_warnings(masks[c % len(masks)], None if chances is None else chances[c % len(chances)])
                for c in range(count)
            )
            messages = next(filter(None, found), [])
        start = tuple(part.start for part in box)
        return [f"{text} Its places are counted from pixel {start}." for text in messages] if any(start) else messages

    def census(self, found: list[dict[str, Any]]) -> Census:
        """The whole image's figures, from those of every block."""
        counts, size = np.array([each["counts"] for each in found]), math.prod(self.blocks.shape)
        totals = counts.sum(0)
        if not totals.all():
            where = f" in channel {totals.argmin()}" if totals.any() else ""
            raise InputError(f"Nothing is observed{where}: every pixel is masked or NaN. Is the mask inverted?")
        sums, sampled = np.sum([each["sample"] for each in found], 0)
        checksums = (sum(each) % (1 << 64) for each in zip(*(each["checksums"] for each in found), strict=True))
        by_map = found[0]["expected"] is not None
        expected = [each["expected"] for each in found] if by_map else np.outer(self.blocks.sizes, totals / size)
        about_mask: list[str] = next(filter(None, (each["about_mask"] for each in found)), [])
        return Census(
            totals,
            sums / np.maximum(sampled, 1),
            all(each["shared_mask"] for each in found),
            "-".join(f"{each:016x}" for each in checksums),
            about_mask or self._uneven(counts, np.array(expected)),
            self._about_values([each["about_values"] for each in found], int(totals.min()), size),
        )

    def _about_values(self, of_blocks: list[list[str]], count: int, size: int) -> list[str]:
        """A block may be nearly empty without harm, so that warning counts only if it holds for the whole image."""
        few = count < max(FEWEST_OBSERVED, LOWEST_RATE * size)
        kept = [[text for text in each if few or not text.startswith("Too few")] for each in of_blocks]
        return one_of_each_kind(kept, "parts of the image")

    def _uneven(self, counts: np.ndarray, expected: np.ndarray) -> list[str]:
        """A warning if some block, or run of blocks, has more or fewer observed pixels than chance allows."""
        sizes = self.blocks.sizes.reshape(-1, 1)
        needed = math.log(4 * counts.size / false_alarms())
        for length in (1 << power for power in range(len(sizes).bit_length() + 1)):
            starts = np.arange(0, len(sizes), length)
            seen, size, due = (np.add.reduceat(each, starts) for each in (counts, sizes, expected))
            surprise = np.where(seen == due, 0, binomial_surprise(seen, size, due))
            if surprise.max() > needed and self.problem.sampling != "fixed":
                run, c = np.unravel_index(surprise.argmax(), surprise.shape)
                start = tuple(part.start for part in self.blocks[starts[run]])
                return [
                    f"The mask has an uneven density: of {size[run, 0]:,} pixels from pixel {start} on, "
                    f"{seen[run, c]:,} are observed where about {due[run, c]:,.0f} are expected. Sparse regions count "
                    "for too little, so the intervals can be far too narrow, above all at low frequencies."
                ]
        return []


def _part(step: int, length: int, side: int) -> int:
    """A chunk of about `side`, of which a block of `step` holds a whole number."""
    if step == length:
        return min(side, length)
    return min((d for d in range(1, step + 1) if step % d == 0), key=lambda d: abs(math.log(d / side)))


def _checksum(values: np.ndarray, box: Box) -> int:
    """The sum of each value's bits times an odd number that its place gives, so the blocks' shape does not matter."""
    words = np.abs(values).view(f"u{values.itemsize}") + (values < 0)  # The sign of NaN means nothing.
    for axis, places in reversed(list(enumerate([np.arange(len(values)), *indices(box)]))):
        mixed = (places.astype(np.uint64) + np.uint64(1 + (axis << 40))) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
        words = np.einsum("...i,i->...", words, mixed ^ mixed >> np.uint64(32) | np.uint64(1))
    return int(words)
