"""The missing pixels, as a list."""

from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_cdt

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty


@kernel
def scatter(values: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = 0; out[index] = values``."""
    for i in range(out.size):
        out[i] = 0
    for i in range(index.size):
        out[index[i]] = values[i]


@kernel
def take(values: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """``out[:] = values[index]``."""
    for i in range(index.size):
        out[i] = values[index[i]]


class Gaps:
    """The `count` pixels that were not `observed`. `rate` is the share that was."""

    def __init__(self, observed: np.ndarray) -> None:
        self.observed, self.shape = np.ascontiguousarray(observed), observed.shape
        self._index = np.flatnonzero(~observed).astype(np.uint32 if observed.size < 1 << 32 else np.uint64)
        self.count = len(self._index)
        self.rate = 1 - self.count / observed.size

    @cached_property
    def depth(self) -> np.ndarray:
        """How many steps along the axes each missing pixel lies from an observed one."""
        depth = distance_transform_cdt(~self.observed, "taxicab")[~self.observed]
        return depth.astype(np.min_scalar_type(depth.max(initial=0)))

    @cached_property
    def deepest(self) -> int:
        return int(self.depth.max(initial=0))

    def slots(self, index: np.ndarray) -> np.ndarray:
        """The places in the list of the missing pixels that have this `index` in the flattened image."""
        return np.searchsorted(self._index, index.astype(self._index.dtype))

    def of(self, image: np.ndarray) -> np.ndarray:
        """The values of the float32 `image` at the missing pixels."""
        values = np.empty(self.count, np.float32)
        take(image.reshape(-1), self._index, values)
        return values

    def image(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The float32 image that has `values` at the missing pixels and 0 elsewhere."""
        out = aligned_empty(self.shape, np.float32) if out is None else out
        scatter(values.astype(np.float32, copy=False), self._index, out.reshape(-1))
        return out

    def added(self, image: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A copy of `image` with `values` added at the missing pixels."""
        out = self.image(values)
        return np.add(out, image, out=out)
