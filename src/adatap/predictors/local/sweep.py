"""One pass over a picture: krige all its tiles, on all cores, and blend them."""

from functools import partial
from typing import Any

import numpy as np

from adatap.predictors.local.kriging import Pictures, krige_row, new_workspace
from adatap.predictors.local.matching import SHIFTS_DOWN, SHIFTS_RIGHT, shrunk
from adatap.predictors.local.model import FLOOR
from adatap.predictors.local.tiles import COLUMNS, REACH, ROWS, STRIDE, offsets, paired
from adatap.runtime.memory import aligned_zeros
from adatap.runtime.reductions import largest_magnitude
from adatap.runtime.threads import parallel_map

_MARGIN = REACH + STRIDE
_ROWS_PER_TASK = 8


def kriged(guide: np.ndarray, values: np.ndarray, observed: np.ndarray, noise: Any) -> np.ndarray:
    """A 2-D picture from the `observed` ones of `values`, with models learnt from an earlier picture, the `guide`.

    `noise` is the variance of the values: a number or an array. The result is in float32.
    """
    values = values * observed
    scale = max(largest_magnitude(guide), largest_magnitude(values), float(np.sqrt(np.max(noise)))) or 1.0
    noise = np.where(observed, np.asarray(noise / scale / scale, np.float32), np.float32(-1))
    pictures = _laid_out(guide / scale, values / scale, noise)
    down, across = (-(-n // STRIDE) + 1 for n in guide.shape)
    sums, weights = aligned_zeros((2, (down + 1) * STRIDE // 2, pictures.pitch), np.float32)

    def band(parity: int, index: int) -> None:
        first, work = (2 * index + parity) * _ROWS_PER_TASK, new_workspace()
        for row in range(first, min(first + _ROWS_PER_TASK, down)):
            krige_row(pictures, row, across, work, sums.reshape(-1), weights.reshape(-1))

    for parity in (0, 1):  # Neighbouring bands overlap. They never run together, so their sums have a fixed order.
        parallel_map(partial(band, parity), len(range(parity * _ROWS_PER_TASK, down, 2 * _ROWS_PER_TASK)))
    inside = np.s_[STRIDE // 2 :, 2 * _MARGIN : 2 * (_MARGIN + guide.shape[1])]
    blend = sums[inside] / weights[inside].clip(FLOOR)
    out = np.empty((2 * len(blend), guide.shape[1]), np.float32)
    out[0::2], out[1::2] = blend[:, 0::2], blend[:, 1::2]
    return out[: len(guide)] * scale


def _laid_out(guide: np.ndarray, values: np.ndarray, noise: np.ndarray) -> Pictures:
    margins = [(_MARGIN, _MARGIN + STRIDE + -n % STRIDE) for n in guide.shape]
    padded = np.pad(guide.astype(np.float32, copy=False), margins, mode="symmetric")
    (height, width), small = padded.shape, np.pad(shrunk(padded), REACH, mode="symmetric")
    both, pitch = np.zeros((height + len(small), width), np.float32), 2 * width
    both[:height], both[height:, : small.shape[1]] = padded, small[:, :width]
    return Pictures(
        guide=paired(both).reshape(-1),
        values=np.pad(values.astype(np.float32, copy=False), margins).reshape(-1),
        noise=np.pad(noise, margins, constant_values=-1).reshape(-1),
        pitch=pitch,
        copy=(height + REACH) * pitch + 2 * REACH,
        shifts=offsets(SHIFTS_DOWN, SHIFTS_RIGHT, pitch),
        pixels=ROWS * width + COLUMNS,
    )
