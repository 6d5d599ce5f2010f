"""Coverage of the 95% discs of `infer` on complex designs, with everything automatic.

    python benchmarks/complex_designs.py

A tenth of the unknowns are complex normal, the noise level is 0.1, and each design gets 50 draws of both.
"""

import numpy as np

import adatap

DRAWS, NOISE_STD = 50, 0.1


def complex_normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def coil_maps(side, coils):
    """Smooth maps from a ring of coils, whose squares sum to 1."""
    y, x = np.mgrid[:side, :side] / side - 0.5
    angles = 2 * np.pi * np.arange(coils)[:, None, None] / coils
    maps = np.exp(-2 * np.abs(x + 1j * y - 0.6 * np.exp(1j * angles)) ** 2 + 3j * x * np.sin(angles))
    return maps / np.linalg.norm(maps, axis=0)


def main():
    rng = np.random.default_rng(0)
    designs = {
        "Complex Gaussian, 200 x 400": complex_normal(rng, 200, 400) / 20,
        "Complex Gaussian, 400 x 200": complex_normal(rng, 400, 200) / 15,
        "Real Gaussian, 200 x 400": rng.normal(size=(200, 400)) / 20,
        "`MaskedFourier`, 64 x 64, half kept": adatap.MaskedFourier(rng.random((64, 64)) < 0.5),
        "The same, a quarter kept": adatap.MaskedFourier(rng.random((64, 64)) < 0.25),
        "The same, with 4 coils": adatap.MaskedFourier(rng.random((64, 64)) < 0.25, coil_maps(64, 4)),
    }
    print("| Design | Coverage | On the support | Risk / true | Noise / true |")
    for name, A in designs.items():
        truth = complex_normal(rng, A.shape[1], DRAWS) * (rng.random((A.shape[1], DRAWS)) < 0.1)
        result = adatap.infer(A, A @ truth + NOISE_STD * complex_normal(rng, A.shape[0], DRAWS))
        covered = np.abs(result.estimate - truth) <= result.radius()
        risk = result.risk.mean() / np.mean(np.abs(result.shrunk - truth) ** 2)
        noise = result.noise_std.mean() / NOISE_STD
        print(f"| {name} | {covered.mean():.1%} | {covered[truth != 0].mean():.1%} | {risk:.2f} | {noise:.2f} |")


if __name__ == "__main__":
    main()
