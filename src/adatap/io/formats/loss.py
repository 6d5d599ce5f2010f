"""Whether compressed bytes have lost detail, for the codecs that can work with loss or without."""

from collections.abc import Iterator

import imagecodecs
import numpy as np

_ENOUGH_COEFFICIENTS = 12  # With fewer, a lossless band could lack powers of two by chance.


def in_webp(data: bytes) -> bool:
    """Whether a WebP file, or any frame of it, uses the lossy codec."""
    position = 12
    while position + 8 <= len(data):
        name, length = (
            data[position : position + 4],
            int.from_bytes(data[position + 4 : position + 8], "little"),
        )
        if name == b"VP8 ":
            return True
        position += 8 + (16 if name == b"ANMF" else length + length % 2)  # A frame's chunks lie inside it.
    return False


def in_jpeg(data: bytes) -> bool:
    position = 2
    while data[position : position + 1] == b"\xff" and data[position + 1 : position + 2] != b"\xda":
        if data[position + 1 : position + 2] == b"\xc3":  # The start of a frame in the lossless mode.
            return False
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
    return True


def in_jpeg_2000(data: bytes) -> bool:
    """The 9-7 wavelet always loses detail. The reversible 5-3 does if low bits were dropped to meet a rate.

    The header does not record that. But the decoder puts such a coefficient in the middle of its range, so that
    its magnitude may be 3, 6 or 12 but never 1, 2, 4 or 8, which are otherwise the more common.
    """
    position = data.find(b"\xff\x4f\xff\x51") + 2
    while data[position : position + 2] not in (b"\xff\x52", b""):  # Up to the marker of the coding style.
        position += 2 + int.from_bytes(data[position + 2 : position + 4])
    decorrelated, levels, reversible = (data[position + offset] for offset in (8, 9, 13))
    if not reversible:
        return True
    decoded = imagecodecs.jpeg2k_decode(data)
    pixels = np.atleast_3d(decoded).astype(np.int64)
    plane = (pixels[..., 0] + 2 * pixels[..., 1] + pixels[..., 2]) >> 2 if decorrelated else pixels[..., 0]
    bands = list(_detail_bands(plane, levels))
    if bands and not bands[2].any() and np.ptp(plane) > 0:  # The finest band was dropped whole.
        return True
    for band in bands:
        sizes = np.abs(band[band != 0])
        odd_parts = sizes // (sizes & -sizes)
        if np.count_nonzero(odd_parts == 3) > 3 * np.count_nonzero(odd_parts == 1) + _ENOUGH_COEFFICIENTS:
            return True
    # Clipping at black and white hides that pattern, but makes the pixels dearer to code than they were.
    again = imagecodecs.jpeg2k_encode(decoded, codecformat="j2k", mct=bool(decorrelated))
    return len(again) > 1.15 * len(data) + 100


def _detail_bands(plane: np.ndarray, levels: int) -> Iterator[np.ndarray]:
    for _ in range(levels):
        if min(plane.shape) > 1:
            plane, *details = (part.T for half in _lifted(plane) for part in _lifted(half.T))
            yield from details


def _lifted(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The low and high halves of the reversible 5-3 wavelet transform along the first axis."""
    padded = np.pad(rows, ((2, 2), (0, 0)), "reflect")
    high = padded[1:-1:2] - ((padded[:-2:2] + padded[2::2]) >> 1)
    return rows[::2] + ((high[:-1] + high[1:] + 2) >> 2), high[1 : 1 + len(rows) // 2]


def in_jpeg_xr(data: bytes) -> bool:
    """Without loss the codec has almost no choices, so coding the pixels again takes as many bytes."""
    return len(imagecodecs.jpegxr_encode(imagecodecs.jpegxr_decode(data))) > 1.02 * len(data)


def in_jpeg_xl(data: bytes) -> bool:
    """The lossy mode works in the XYB colour space, which a flag in the header announces."""
    bits = _Bits(data[data.find(b"\xff\x0a") + 2 :][:64])
    small = bits.take(1)
    bits.take(5) if small else bits.choice(9, 13, 18, 30)  # The height.
    if not bits.take(3):  # No ratio of the sides is given, so the width follows.
        bits.take(5) if small else bits.choice(9, 13, 18, 30)
    if bits.take(1) or bits.take(1):  # The defaults, which have XYB; or rare fields, where loss is assumed.
        return True
    bits.skip_depth()
    bits.take(1)
    for _ in range(bits.choice(0, 0, 4, 12)):  # Alpha, or another further channel.
        if not bits.take(1):
            kind = bits.choice(0, 0, 4, 6)
            bits.skip_depth()
            bits.choice(0, 0, 0, 3)
            bits.choice(0, 4, 5, 10)
            bits.take(kind == 0)
    return bool(bits.take(1))


class _Bits:
    """The fields of a JPEG XL header, lowest bit first."""

    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
        return value

    def choice(self, *lengths: int) -> int:
        """Two bits that pick one of four lengths, plus a number of that length."""
        picked = self.take(2)
        return picked + self.take(lengths[picked])

    def skip_depth(self) -> None:
        floating = self.take(1)
        self.choice(0, 0, 0, 6)
        self.take(4 * floating)
