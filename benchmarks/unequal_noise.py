"""Coverage of 95% intervals when some rows are noisier, and what allowing for that costs when none are.

    python benchmarks/unequal_noise.py [--draws 400]

Each cell is the coverage of the first coefficient, whose column sets the noise; in brackets, without the allowance.
"Width" is the mean ratio of the standard errors with and without it, over all coefficients, under equal noise.
"""

import argparse
import warnings
from unittest import mock

import numpy as np
from scipy.linalg import toeplitz

import adatap
from adatap.regression.unequal_noise import Sandwich, Widening

#: Rows, columns, the correlation of neighbouring columns, and whether its inverse is given.
DESIGNS = [
    (30, 5, 0, False),
    (100, 10, 0, False),
    (600, 10, 0, False),
    (200, 100, 0.6, False),
    (600, 100, 0, False),
    (200, 400, 0, False),
    (200, 400, 0.6, False),
    (200, 400, 0.6, True),
]
#: A row's noise level, from its entry in the first column. In the groups, that column marks a tenth of the rows.
NOISES = {
    "equal": lambda x: np.ones(len(x)),
    "group x 1.5": lambda x: np.where(x > 1, 1.5, 1),
    "group x 4": lambda x: np.where(x > 1, 4, 1),
    "group / 4": lambda x: np.where(x > 1, 0.25, 1),
    "|x|": np.abs,
}


def study(design, noise, draws, rng):
    """The method, the coverage with and without the allowance, and the ratio of widths. Draws share matrices."""
    rows, columns, correlation, known = design
    covariance = toeplitz(correlation ** np.arange(columns))
    if "group" in noise:
        covariance[0, 1:] = covariance[1:, 0] = 0
    truth = np.where(np.arange(columns) % 20 == 0, 1.0, 0.0)
    covered, widths = [], []
    for _ in range(draws // 50):
        X = rng.normal(size=(rows, columns)) @ np.linalg.cholesky(covariance).T
        if "group" in noise:
            X[:, 0] = np.where(rng.permutation(rows) < rows // 10, 3, -1 / 3)
        Y = (X @ truth)[:, None] + NOISES[noise](X[:, 0])[:, None] * rng.normal(size=(rows, 50))
        model = adatap.DebiasedLasso(precision=np.linalg.inv(covariance) if known else None)
        robust = model.fit(X, Y).result_
        with mock.patch.object(Sandwich, "widening", return_value=Widening(1.0, [])):
            plain = model.fit(X, Y).result_
        covered.append([np.mean(np.abs(r.estimate[0] - 1) < 1.96 * r.stderr[0]) for r in (robust, plain)])
        widths.append(np.mean(robust.stderr / plain.stderr))
    return robust.method, *np.mean(covered, axis=0), np.mean(widths)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draws", type=int, default=400)
    draws = parser.parse_args().draws
    warnings.simplefilter("ignore", adatap.ValidityWarning)
    print("| Design | Method | Width |", " | ".join(NOISES), "|")
    for design in DESIGNS:
        cells = [study(design, noise, draws, np.random.default_rng(0)) for noise in NOISES]
        name = f"{design[0]} x {design[1]}{', correlated' if design[2] else ''}"
        methods = ", ".join(dict.fromkeys(cell[0] for cell in cells))
        coverages = " | ".join(f"{robust:.0%} ({plain:.0%})" for _, robust, plain, _ in cells)
        print(f"| {name} | {methods} | {cells[0][3]:.3f} | {coverages} |", flush=True)


if __name__ == "__main__":
    main()
