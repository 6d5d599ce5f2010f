"""The last stage: smaller copies of `restored`, and the OME-Zarr 0.5 metadata by which viewers open them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adatap.large.boxes import Boxes, Shape
from adatap.large.plan import Plan
from adatap.large.stages.predict import axis_names
from adatap.large.store import RESTORED, Store

#: The smallest level has no side longer than this.
_SMALLEST = 512
_UNITS = {"Å": "angstrom", "pm": "picometer", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "m": "meter"}


def level_shapes(shape: Shape) -> list[Shape]:
    shapes = [shape]
    while len(shapes) < 2 or max(shapes[-1]) > _SMALLEST:
        shapes.append(tuple(-(-n // 2) for n in shapes[-1]))
    return shapes


@dataclass(frozen=True)
class Halve:
    """The task that makes `level` from the one before it, whose chunks it reads whole."""

    store: Store
    plan: Plan
    level: int

    @property
    def blocks(self) -> Boxes:
        shape = level_shapes(self.plan.shape)[self.level]
        return Boxes(shape, tuple(min(-(-side // 2), n) for side, n in zip(self.plan.core, shape, strict=True)))

    def prepare(self) -> None:
        store, blocks = self.store, self.blocks
        options = {"channels_together": False, "dimension_names": axis_names(store, self.plan)}
        store.create(f"restored/{self.level}", blocks.shape, blocks.step, store.array(RESTORED).dtype, **options)

    def __call__(self, index: int) -> None:
        box = self.blocks[index]
        values = self.store.read(f"restored/{self.level - 1}", tuple(slice(2 * s.start, 2 * s.stop) for s in box))
        for axis in range(1, values.ndim):
            lines = np.moveaxis(values, axis, 0)
            lines = np.concatenate([lines, lines[-1:]]) if len(lines) % 2 else lines
            values = np.moveaxis(lines[::2] / 2 + lines[1::2] / 2, 0, axis)
        self.store.write(f"restored/{self.level}", box, values)


def describe_pyramid(store: Store, plan: Plan, spacing: Sequence[float] | None, units: Sequence[str]) -> None:
    steps, lead = np.array(spacing or [1.0] * len(plan.shape)), [1.0] * (store.channels is not None)
    axes = [{"name": name, "type": "channel" if name == "c" else "space"} for name in axis_names(store, plan)]
    for axis, unit in zip(axes[len(lead) :], units, strict=False):
        axis.update({"unit": _UNITS[unit]} if unit in _UNITS else {})
    datasets = []
    for level in range(len(level_shapes(plan.shape))):
        scale = {"type": "scale", "scale": [*lead, *steps * 2**level]}
        shift = {"type": "translation", "translation": [0.0] * len(lead) + list(steps * (2**level - 1) / 2)}
        datasets.append({"path": str(level), "coordinateTransformations": [scale, shift]})
    image = {"name": "restored", "axes": axes, "datasets": datasets, "type": "mean"}
    store.group("restored", {"ome": {"version": "0.5", "multiscales": [image]}})
