"""Milliseconds for one 2-D float32 DCT on each back end, and on ducc0, which is not one."""

import os
import tempfile
from functools import partial

import ducc0
import numpy as np
from timing import interleaved, timed

from adatap.runtime.memory import aligned_copy
from adatap.runtime.threads import cores
from adatap.transforms.backends.choice import BACKENDS, computing
from adatap.transforms.dct import dct

SHAPES = [(256, 256), (509, 509), (1024, 1024), (1021, 1021), (1411, 1411), (2039, 2053), (3000, 4000)]


def on_backend(backend, image, out):
    with computing(backend):
        dct(image, out)


def main():
    print(f"{'':14}{''.join(f'{name:>9}' for name in (*BACKENDS, 'ducc0'))}{'auto / best':>13}{'auto, first':>13}")
    for backend in BACKENDS:  # Load the kernels, so that a first call shows only its planning.
        on_backend(backend, *np.zeros((2, 64, 64), np.float32))
    for shape in SHAPES:
        image = aligned_copy(np.random.default_rng(0).standard_normal(shape, np.float32))
        out = aligned_copy(image)
        contenders = {name: partial(on_backend, name, image, out) for name in BACKENDS}
        contenders["ducc0"] = partial(ducc0.fft.dct, image, 2, inorm=1, out=out, nthreads=cores())
        first = timed(contenders["auto"])[0]
        repeats = max(1, 4_000_000 // image.size)  # A run of calls, as in a solver, so that caches are warm.
        times = interleaved({n: lambda f=f, r=repeats: [f() for _ in range(r)] for n, f in contenders.items()}, 11)
        row = "".join(f"{1e3 * seconds / repeats:9.2f}" for seconds in times.values())
        print(f"{shape[0]:>5} x {shape[1]:<6}{row}{times['auto'] / min(times.values()):13.2f}{1e3 * first:13.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["ADATAP_CACHE_DIR"]:
        main()
