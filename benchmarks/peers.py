"""`infer_image`, standard errors included, beside the point estimates of PyLops, SigPy and SPGL1.

Every call is timed with memory fresh from the system. adatap's default and `shrinkage="lasso"` choose their own
shrinkage. The others all solve the LASSO on the demo input at lam = 12.

Each peer gets exactly as many iterations as bring it within 1% of a standard error of the exact solution, in root mean
square. adatap takes the mean out of an image first, which halves the iterations of FISTA too, so the peers are also
timed with that done for them.
"""

import itertools
import logging
import time
from functools import partial
from unittest import mock

import numpy as np
import pylops
import scipy.fft
import sigpy
import spgl1
from scipy.sparse.linalg import LinearOperator
from timing import interleaved

import adatap
from adatap.runtime.threads import cores
from adatap.simulation.demo_input import demo_input
from adatap.transforms import dct

LAM, ACCURACY, ROUNDS = 12.0, 0.01, 7


def pylops_fista(y, observed, best):
    """At its best: float32, all cores, the known step size. By default: float64, one core, an estimated step."""
    dtype, workers = ("float32", cores()) if best else ("float64", 1)
    restriction = pylops.Restriction(observed.size, np.flatnonzero(observed), dtype=dtype)
    operator = restriction @ pylops.signalprocessing.DCT(observed.shape, dtype=dtype, workers=workers).H
    operator.dims, y = (observed.size,), y.astype(dtype)
    step = {"alpha": 1.0} if best else {}
    return lambda count: pylops.optimization.sparsity.fista(operator, y, niter=count, eps=2 * LAM, **step)[0]


def products(observed):
    """The quickest products that scipy.fft offers, for the peers that have no DCT of their own."""
    where, options = np.flatnonzero(observed), {"norm": "ortho", "workers": cores()}

    def forward(x):
        return scipy.fft.idctn(x.reshape(observed.shape), **options).ravel()[where]

    def adjoint(r):
        image = np.zeros(observed.shape, r.dtype)
        image.ravel()[where] = r
        return scipy.fft.dctn(image, overwrite_x=True, **options).ravel()

    return forward, adjoint


def sigpy_fista(y, observed):
    forward, adjoint = products(observed)

    def solve(count):
        x = np.zeros(observed.size, np.float32)
        prox = sigpy.prox.L1Reg(x.shape, LAM)
        method = sigpy.alg.GradientMethod(lambda x: adjoint(forward(x) - y), x, 1.0, prox, True, count)
        while not method.done():
            method.update()
        return x

    return solve


def spgl1_lasso(y, observed, radius):
    """SPGL1 constrains the 1-norm, so it is told that of the exact solution."""
    logging.getLogger("spgl1").setLevel(logging.ERROR)
    forward, adjoint = products(observed)
    operator = LinearOperator((len(y), observed.size), forward, adjoint, dtype=np.float32)
    return lambda count: spgl1.spg_lasso(operator, y, radius, iter_lim=count, opt_tol=1e-9)[0]


def fewest_iterations(solve, distance):
    high = next(count for count in (2**k for k in itertools.count(3)) if distance(solve(count)) <= ACCURACY)
    low = 0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if distance(solve(middle)) <= ACCURACY else (middle, high)
    return high


def share_in_transforms(call):
    inside, transform = [], dct._transform

    def watched(*arguments):
        start = time.perf_counter()
        out = transform(*arguments)
        inside.append(time.perf_counter() - start)
        return out

    shares = []
    with mock.patch.object(dct, "_transform", watched):
        for _ in range(5 * ROUNDS):
            inside.clear()
            start = time.perf_counter()
            call()
            shares.append(sum(inside) / (time.perf_counter() - start))
    return np.median(shares)


def main():
    _, noisy, observed, _ = demo_input()
    double = noisy.astype(np.float64)
    exact = adatap.infer_image(double, observed=observed, lam=LAM, solver="fista", tol=1e-7)

    def distance(x, target):
        return np.sqrt(np.mean(((x.ravel() - target.ravel()) / exact.stderr.ravel()) ** 2))

    def ours(image=noisy, **options):
        return lambda: adatap.infer_image(image, observed=observed, **options)

    contenders, details = {"adatap, lam=12": ours(lam=LAM), "adatap, lam=12, float64 input": ours(double, lam=LAM)}, {}
    for name, call in contenders.items():
        result = call()
        worst = max(distance(result.shrunk, exact.shrunk), distance(result.estimate, exact.estimate))
        details[name] = (result.iterations, worst)
    tuned = {"adatap, the default": ours(), 'adatap, shrinkage="lasso"': ours(shrinkage="lasso")}
    details |= {name: (call().iterations, None) for name, call in tuned.items()}
    contenders = tuned | contenders
    for suffix, mean in (("", 0), (", mean taken out", double[observed].mean())):
        y = (noisy[observed] - mean).astype(np.float32)
        solution = adatap.lasso(adatap.MaskedDCT(observed), y.astype(np.float64), LAM).coef
        peers = {
            "PyLops at its best": pylops_fista(y, observed, best=True),
            "SigPy": sigpy_fista(y, observed),
        }
        if mean:
            peers["SPGL1"] = spgl1_lasso(y, observed, np.abs(solution).sum())
        else:
            peers["PyLops by default"] = pylops_fista(y, observed, best=False)
        for name, solve in peers.items():
            count = fewest_iterations(solve, partial(distance, target=solution))
            contenders[name + suffix] = partial(solve, count)
            details[name + suffix] = (count, distance(solve(count), solution))

    times = interleaved(contenders, ROUNDS, pause=0.2, fresh=True)
    print(f"{'':36}{'ms':>8}{'of default':>12}{'of lam=12':>11}{'iterations':>12}{'distance, % of stderr':>24}")
    for name, seconds in times.items():
        count, error = details[name]
        ratios = f"{seconds / times['adatap, the default']:11.1f}x{seconds / times['adatap, lam=12']:10.1f}x"
        print(f"{name:36}{1e3 * seconds:8.1f}{ratios}{count:12}" + ("" if error is None else f"{100 * error:24.2f}"))
    for backend in ("auto", "scipy"):
        share = share_in_transforms(ours(lam=LAM, backend=backend))
        print(f"Share of the LASSO's time inside transforms, backend={backend!r}: {share:.0%}")


if __name__ == "__main__":
    main()
