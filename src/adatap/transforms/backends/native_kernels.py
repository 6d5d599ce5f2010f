"""The kernels of the native back end: an FFT of many lines at once, one line to a vector lane.

A block of ``2 * lanes`` lines is copied into a scratch array that stays in cache. Slot j of the scratch
holds sample j of every line: a vector of real parts, then one of imaginary parts, so each complex FFT
carries two real lines. All positions in the tables are offsets into the scratch.
"""

import numpy as np

from adatap.runtime.jit import kernel
from adatap.transforms.backends.simd import lanes, load, splat, store, transpose

#: So many slots take 32 kB, and fit in the fastest cache.
_CACHED_SLOTS = 256


@kernel
def _stages(
    z: np.ndarray, start: int, end: int, span: int, radices: np.ndarray, twiddles: np.ndarray, spare: int
) -> int:
    """Some stages of `_fft`, on the offsets from `start` to `end`. Returns how many `twiddles` they used.

    `twiddles` holds, stage by stage, the factors of each butterfly's inputs, and for an odd radix then the
    roots of unity. The slots from offset `spare` on are free for an odd butterfly's sums and differences.
    """
    im = lanes(z)
    slot = 2 * im
    table = 0
    for stage in range(len(radices)):
        radix = radices[stage]
        roots = table + 2 * (radix - 1) * (span // slot)
        for group in range(start, end, span * radix):
            t = table
            for a in range(group, group + span, slot):
                ar, ai = load(z, a), load(z, a + im)
                if radix % 2 == 0:
                    b = a + span
                    xr, xi, c, s = load(z, b), load(z, b + im), splat(twiddles, t), splat(twiddles, t + 1)
                    br, bi = xr * c - xi * s, xr * s + xi * c
                    if radix == 2:
                        store(z, a, ar + br)
                        store(z, a + im, ai + bi)
                        store(z, b, ar - br)
                        store(z, b + im, ai - bi)
                    else:
                        p, q = b + span, b + 2 * span
                        xr, xi, c, s = (
                            load(z, p),
                            load(z, p + im),
                            splat(twiddles, t + 2),
                            splat(twiddles, t + 3),
                        )
                        pr, pi = xr * c - xi * s, xr * s + xi * c
                        xr, xi, c, s = (
                            load(z, q),
                            load(z, q + im),
                            splat(twiddles, t + 4),
                            splat(twiddles, t + 5),
                        )
                        qr, qi = xr * c - xi * s, xr * s + xi * c
                        ar, ai, pr, pi = ar + pr, ai + pi, ar - pr, ai - pi
                        br, bi, qr, qi = br + qr, bi + qi, br - qr, bi - qi
                        store(z, a, ar + br)
                        store(z, a + im, ai + bi)
                        store(z, b, pr + qi)
                        store(z, b + im, pi - qr)
                        store(z, p, ar - br)
                        store(z, p + im, ai - bi)
                        store(z, q, pr - qi)
                        store(z, q + im, pi + qr)
                else:
                    # Inputs j and radix - j share a cosine and a sine, which quarters the multiplications.
                    half = radix // 2
                    br, bi = ar, ai
                    for j in range(half):
                        p, w = a + (j + 1) * span, t + 2 * j
                        xr, xi, c, s = load(z, p), load(z, p + im), splat(twiddles, w), splat(twiddles, w + 1)
                        pr, pi = xr * c - xi * s, xr * s + xi * c
                        q, w = a + (radix - 1 - j) * span, t + 2 * (radix - 2 - j)
                        xr, xi, c, s = load(z, q), load(z, q + im), splat(twiddles, w), splat(twiddles, w + 1)
                        qr, qi = xr * c - xi * s, xr * s + xi * c
                        b = spare + 2 * j * slot
                        store(z, b, pr + qr)
                        store(z, b + im, pi + qi)
                        store(z, b + slot, pr - qr)
                        store(z, b + slot + im, pi - qi)
                        br, bi = br + (pr + qr), bi + (pi + qi)
                    store(z, a, br)
                    store(z, a + im, bi)
                    for k in range(half):
                        w = roots + 2 * k * half
                        c, s = splat(twiddles, w), splat(twiddles, w + 1)
                        pr, pi = ar + c * load(z, spare), ai + c * load(z, spare + im)
                        qr, qi = s * load(z, spare + slot), s * load(z, spare + slot + im)
                        for j in range(1, half):
                            b = spare + 2 * j * slot
                            c, s = splat(twiddles, w + 2 * j), splat(twiddles, w + 2 * j + 1)
                            pr, pi = pr + c * load(z, b), pi + c * load(z, b + im)
                            qr, qi = qr + s * load(z, b + slot), qi + s * load(z, b + slot + im)
                        p, q = a + (k + 1) * span, a + (radix - 1 - k) * span
                        store(z, p, pr - qi)
                        store(z, p + im, pi + qr)
                        store(z, q, pr + qi)
                        store(z, q + im, pi - qr)
                t += 2 * (radix - 1)
        table = roots + (2 * (radix // 2) ** 2 if radix % 2 else 0)
        span *= radix
    return table


@kernel
def _fft(z: np.ndarray, length: int, radices: np.ndarray, twiddles: np.ndarray, spare: int) -> None:
    """Decimation in time, in place: digit-reversed slots in, natural order out.

    The early stages mix only near slots, so they are done one piece at a time, while it is in the fastest cache.
    """
    slot = 2 * lanes(z)
    early, piece, used = 0, slot, 0
    while early < len(radices) and piece * radices[early] <= _CACHED_SLOTS * slot:
        piece *= radices[early]
        early += 1
    for start in range(0, length * slot, piece):
        used = _stages(z, start, start + piece, slot, radices[:early], twiddles, spare)
    _stages(z, 0, length * slot, piece, radices[early:], twiddles[used:], spare)


@kernel
def _mix(z: np.ndarray, slots: np.ndarray, matrices: np.ndarray) -> None:
    """For each row ``(a, b, p, q)`` of `slots`, set slots p and q to a complex 2 x 2 matrix times a and b."""
    im = lanes(z)
    for row in range(len(slots)):
        a, b = slots[row, 0], slots[row, 1]
        ar, ai, br, bi = load(z, a), load(z, a + im), load(z, b), load(z, b + im)
        for output in range(2):
            m, target = 8 * row + 4 * output, slots[row, 2 + output]
            c, s, d, t = (
                splat(matrices, m),
                splat(matrices, m + 1),
                splat(matrices, m + 2),
                splat(matrices, m + 3),
            )
            store(z, target, ar * c - ai * s + br * d - bi * t)
            store(z, target + im, ar * s + ai * c + br * t + bi * d)


@kernel
def transform_blocks(
    source: np.ndarray,
    out: np.ndarray,
    inner: int,
    first: int,
    last: int,
    z: np.ndarray,
    starts: np.ndarray,
    entries: np.ndarray,
    exits: np.ndarray,
    radices: np.ndarray,
    twiddles: np.ndarray,
    slots: np.ndarray,
    matrices: np.ndarray,
    steps: np.ndarray,
    length: int,
    spare: int,
) -> None:
    """Transform lines `first` to `last` of the flat `source`, whose samples lie `inner` apart, into `out`.

    Sample i goes to slot ``entries[i]`` and comes back from ``exits[i]``. In between run `steps`: rows
    ``steps[s]`` to ``steps[s + 1]`` of `_mix`, with an FFT of `length` slots between one step and the next.
    `starts` is room for the offsets of one block's lines.
    """
    n = len(entries)
    width = lanes(z)
    for line in range(first, last, 2 * width):
        count = min(2 * width, last - line)
        for j in range(2 * width):  # A short block repeats its last line.
            member = line + min(j, count - 1)
            starts[j] = member // inner * n * inner + member % inner
        adjacent = count == 2 * width and starts[count - 1] - starts[0] == count - 1 and inner >= count
        tiled = n - n % width if inner == 1 else 0
        if adjacent:
            at = starts[0]
            for i in range(n):
                store(z, entries[i], load(source, at + i * inner))
                store(z, entries[i] + width, load(source, at + i * inner + width))
        else:
            for part in range(0, 2 * width, width):
                for i in range(0, tiled, width):
                    transpose(source, starts, part, i, z, entries, i, part)
            for i in range(tiled, n):
                for j in range(2 * width):
                    z[entries[i] + j] = source[starts[j] + i * inner]

        for step in range(len(steps) - 1):
            if step:
                _fft(z, length, radices, twiddles, spare)
            _mix(z, slots[steps[step] : steps[step + 1]], matrices[8 * steps[step] :])

        if adjacent:
            at = starts[0]
            for i in range(n):
                store(out, at + i * inner, load(z, exits[i]))
                store(out, at + i * inner + width, load(z, exits[i] + width))
        else:
            for part in range(0, count, width):
                for i in range(0, tiled, width):
                    transpose(z, exits, i, part, out, starts, part, i)
            for i in range(tiled, n):
                for j in range(count):
                    out[starts[j] + i * inner] = z[exits[i] + j]
