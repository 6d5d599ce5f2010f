"""Javanmard and Montanari: coverage in simulation, and the genes behind riboflavin production.

    python examples/papers/javanmard_montanari.py                   # a small simulation, in seconds
    python examples/papers/javanmard_montanari.py --full            # 600 x 1000, in a few minutes
    python examples/papers/javanmard_montanari.py riboflavin.csv    # also the riboflavin data

The table is `riboflavin` of the R package hdi as CSV: a header, then one row for each sample with its name,
the log production rate, and the log expression of each gene.

"Unadjusted" is ``adjust=False``: the published estimate and standard error, at one automatic lam for all columns.
"""

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.linalg import circulant, toeplitz
from scipy.special import ndtri

import adatap

REPORTED_GENES = ("YXLD_at", "YXLE_at")


def designs(count: int, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    distance = np.minimum(np.arange(size), size - np.arange(size))
    covariances = {
        "circulant 0.1": circulant(np.where(distance == 0, 1.0, 0.1 * (distance <= 5))),
        "Toeplitz 0.9": toeplitz(0.9 ** np.arange(size)),
        "equicorrelated 0.5": 0.5 + 0.5 * np.eye(size),
    }
    matrices = {
        name: rng.normal(size=(count, size)) @ np.linalg.cholesky(covariance).T
        for name, covariance in covariances.items()
    }
    return matrices | {"uneven norms": rng.normal(size=(count, size)) * np.geomspace(0.1, 10, size)}


def simulate(
    A: np.ndarray, truths: Iterable[np.ndarray], noise_std: float, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """A row of figures for adatap and one for the unadjusted estimate, and the number of different warnings.

    The figures: coverage on and off the support, mean width, and the share of draws with a false finding.
    """
    scale, truths = np.sqrt(np.mean(A**2, axis=0)), list(truths)
    Y = np.transpose([A @ truth + noise_std * rng.normal(size=len(A)) for truth in truths])
    results = [adatap.infer(A, Y, method="qp", adjust=adjust) for adjust in (True, False)]
    truth, figures = np.transpose(truths), []
    for result in results:
        low, high = result.conf_int()
        covered, null = (low <= truth) & (truth <= high), truth == 0
        wrong = (null & (result.pvalues <= 0.05 / len(truth))).any(axis=0)
        figures.append([covered[~null].mean(), covered[null].mean(), np.mean((high - low).T * scale), wrong.mean()])
    return np.array(figures), len(results[0].warnings)


def simulation(axes: Axes, count: int, size: int, repeats: int) -> None:
    rng = np.random.default_rng(0)
    print(f"{count} x {size}, {repeats} draws. Coverage of 95% intervals on and off the support, and width")
    print(f"{'design':20} non-zeros   {'adatap':21} {'unadjusted':21} warnings")
    labels, on_support = [], []
    for name, A in designs(count, size, rng).items():
        for non_zeros in (size // 100, size // 10):
            heights = 0.5 / np.sqrt(np.mean(A**2, axis=0))  # 0.5 on a column of mean square 1.
            truths = (heights * (rng.permutation(size) < non_zeros) for _ in range(repeats))
            figures, warned = simulate(A, truths, 1.0, rng)
            cells = "".join(f"{on:6.1%} {off:6.1%} {width:5.2f}   " for on, off, width, _ in figures)
            print(f"{name:20} {non_zeros:9}  {cells}{warned:4}", flush=True)
            labels.append(f"{name}, {non_zeros} non-zeros")
            on_support.append(100 * figures[:, 0])
    axes.axvline(95, color="grey", label="stated")
    for values, marker, label in zip(np.transpose(on_support), "ox", ("adatap", "unadjusted"), strict=True):
        axes.plot(values, labels, marker, label=label)
    axes.set(title=f"Simulation, {count} x {size}", xlabel="coverage of the non-zero coefficients (%)")
    axes.invert_yaxis()
    axes.legend()


def square_root_lasso(A: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The `lam` and the noise level that the penalty of the authors' R code settles on."""
    count, size = A.shape
    noise_std = y.std()
    for _ in range(30):
        lam = noise_std * np.sqrt(count * ndtri(1 - 0.1 / size))
        coef = adatap.lasso(A, y, lam).coef
        noise_std = np.sqrt(np.mean((y - A @ coef) ** 2))
    return lam, noise_std


def false_findings(A: np.ndarray, fitted: adatap.Result, repeats: int) -> None:
    """Take the fit as the truth, so that false findings on this very design can be counted."""
    figures, warned = simulate(A, [fitted.shrunk] * repeats, fitted.noise_std, np.random.default_rng(1))
    print(f"\nThe same design with the fit as the truth; {warned} different warnings in {repeats} draws")
    for name, (on, off, _, wrong) in zip(("adatap", "unadjusted"), figures, strict=True):
        print(f"{name}: coverage {on:.1%} and {off:.1%}; a false finding in {wrong:.0%} of the draws")


def riboflavin(axes: Axes, path: Path, repeats: int) -> None:
    table = np.loadtxt(path, str, delimiter=",", quotechar='"')
    genes, values = table[0, 2:], table[1:, 1:].astype(float)
    values -= values.mean(axis=0)
    y, A = values[:, 0], values[:, 1:] / values[:, 1:].std(axis=0)
    count, size = A.shape

    result = adatap.infer(A, y, method="qp")
    print(f"\nRiboflavin, {count} x {size}, centred and standardised\n{result!r}")
    report("adatap", genes, result)
    lam, noise_std = square_root_lasso(A, y)
    for name, mu in {
        "smallest feasible": 0.0,
        "2 sqrt(log p / n)": 2 * np.sqrt(np.log(size) / count),
    }.items():
        plain = adatap.infer(A, y, lam=lam, noise_std=noise_std, method="qp", mu=mu, adjust=False)
        report(f"unadjusted, square-root LASSO, mu = {name}", genes, plain)
    false_findings(A, result, repeats)

    heights, marked = -np.log10(result.pvalues), np.flatnonzero(np.isin(genes, REPORTED_GENES))
    axes.plot(heights, ".", markersize=3)
    axes.plot(marked, heights[marked], "o", label=f"the paper's: {', '.join(REPORTED_GENES)}")
    axes.axhline(-np.log10(0.05 / size), color="grey", label="family-wise 5%")
    axes.set(title="Riboflavin", xlabel="gene", ylabel="-log10 p", ylim=(0, 1.35 * max(heights.max(), 5)))
    axes.legend(loc="upper left")


def report(label: str, genes: np.ndarray, result: adatap.Result) -> None:
    found = ", ".join(genes[result.significant(0.05, "bonferroni")]) or "none"
    print(f"{label}: significant at a family-wise 5%: {found}")
    for rank, index in enumerate(np.argsort(result.pvalues), 1):
        if rank <= 3 or genes[index] in REPORTED_GENES:
            print(f"  {rank:4}. {genes[index]:10} p = {result.pvalues[index]:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", nargs="?", type=Path, help="the riboflavin data, as CSV")
    parser.add_argument("--full", action="store_true", help="simulate at 600 x 1000")
    parser.add_argument("-o", "--output", type=Path, default=Path("images"), help="the figure's folder")
    options = parser.parse_args()
    if options.table and not options.table.is_file():
        parser.error(f"there is no file {options.table}")
    warnings.simplefilter("ignore", adatap.ValidityWarning)  # They are counted or printed.

    panels = 2 if options.table else 1
    figure = Figure(figsize=(2 + 4.5 * panels, 4), layout="constrained")
    simulation(figure.add_subplot(1, panels, 1), *((600, 1000, 20) if options.full else (150, 250, 10)))
    if options.table:
        riboflavin(figure.add_subplot(1, panels, 2), options.table, 20 if options.full else 2)
    options.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output / "javanmard_montanari.png", dpi=100)


if __name__ == "__main__":
    main()
