"""Figure 1 and tables 1 to 4 of "Fast Debiasing of the LASSO Estimator".

    python examples/papers/closed_form.py           # 5 draws a row, in seconds
    python examples/papers/closed_form.py --full    # the paper's 100 (tables 1 to 3) and 25 (table 4)

W_e is the closed form, and W_o the quadratic programme solved numerically. The paper gives no lam, so it is
automatic. The noise level is given, and each row has one design and one signal, and fresh noise each draw.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import toeplitz

import adatap
from adatap.regression.methods.coherence import coherence
from adatap.regression.methods.qp.scores import solve_scores

SIZE = 500
Z95 = 1.959964
COVARIANCES = {
    "Table 1, diagonal": np.eye(SIZE),
    "Table 2, banded": toeplitz(np.r_[1.0, np.full(5, 0.1), np.zeros(SIZE - 6)]),
    "Table 3, equicorrelated": 0.1 + 0.9 * np.eye(SIZE),
}


def unit_scale(A: np.ndarray) -> np.ndarray:
    """`A` with columns of mean square 1, which is the form that adatap solves the programme in."""
    return A / np.sqrt(np.mean(A**2, axis=0))


def threshold(A: np.ndarray) -> float:
    return coherence(adatap.as_operator(A)).threshold


def exact_weights(A: np.ndarray, mu: float) -> np.ndarray:
    return len(A) * (1 - mu) * A / np.sum(A**2, axis=0)


def optimised_weights(A: np.ndarray, mu: float) -> np.ndarray:
    root = np.sqrt(len(A))
    return root * solve_scores(np.ascontiguousarray(A.T) / root, mu).vectors.T


def relative_error(optimised: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(optimised - exact) / np.linalg.norm(exact))


def figure_1(rng: np.random.Generator) -> Figure:
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    matrices = {"Gaussian": rng.normal(size=(80, 100)), "Rademacher": rng.choice([-1.0, 1.0], (80, 100))}
    grid = np.linspace(0.2, 0.6, 41)
    for axes, (name, raw) in zip(figure.subplots(1, 2, sharey=True), matrices.items(), strict=True):
        A = unit_scale(raw)
        errors = np.array([relative_error(optimised_weights(A, mu), exact_weights(A, mu)) for mu in grid])
        edge = threshold(A)
        print(
            f"Figure 1, {name}: threshold {edge:.3f}; relative error at least "
            f"{errors[grid < edge].min():.0e} below it, at most {errors[grid > edge].max():.0e} above"
        )
        axes.semilogy(grid, np.maximum(errors, 1e-17), ".-")
        axes.axvline(edge, color="black", label=f"threshold, {edge:.3f}")
        axes.set(title=f"{name}, 80 x 100", xlabel="mu")
        axes.legend()
    figure.axes[0].set_ylabel(r"$\|W_o - W_e\|_F \,/\, \|W_e\|_F$")
    return figure


def signal(non_zeros: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.r_[rng.uniform(50, 1000, non_zeros), np.zeros(SIZE - non_zeros)])


def draws(
    A: np.ndarray, truth: np.ndarray, noise_share: float, repeats: int, rng: np.random.Generator
) -> Iterator[tuple[adatap.Result, np.ndarray]]:
    """The closed form's result and the LASSO's residual, for each draw of the noise."""
    noise_std = noise_share * np.mean(np.abs(A @ truth))
    for _ in range(repeats):
        y = A @ truth + noise_std * rng.normal(size=len(A))
        result = adatap.infer(A, y, method="closed-form", noise_std=noise_std)
        yield result, y - A @ result.shrunk


def debiased(result: adatap.Result, residual: np.ndarray, W: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return result.shrunk + residual @ W / len(W), result.noise_std * np.linalg.norm(W, axis=0) / len(W)


def detection(runs: np.ndarray, truth: np.ndarray) -> str:
    """Sensitivity and specificity of tests at 5%. `runs` holds an estimate and a stderr for each draw."""
    found = np.abs(runs[:, 0]) > Z95 * runs[:, 1]
    return f"{found[:, truth != 0].mean():8.3f} {1 - found[:, truth == 0].mean():8.3f}"


def tables_1_to_3(repeats: int, rng: np.random.Generator) -> None:
    for title, covariance in COVARIANCES.items():
        print(f"\n{title}: W_e against M = d inv(Sigma)")
        print("  n  sens W_e spec W_e   sens M   spec M  ATV ratio  ETV ratio")
        for count in (250, 350, 500):
            A, truth = rng.normal(size=(count, SIZE)) @ np.linalg.cholesky(covariance).T, signal(5, rng)
            whitened = A @ np.linalg.inv(covariance)
            runs = []
            for result, residual in draws(A, truth, 0.01, repeats, rng):
                d = 1 / (1 - np.count_nonzero(result.shrunk) / SIZE)
                runs.append([(result.estimate, result.stderr), debiased(result, residual, d * whitened)])
            exact, known = np.swapaxes(runs, 0, 1)
            asymptotic = np.sum(exact[:, 1] ** 2) / np.sum(known[:, 1] ** 2)
            empirical = exact[:, 0].var(axis=0).sum() / known[:, 0].var(axis=0).sum()
            rates = f"{detection(exact, truth)} {detection(known, truth)}"
            print(f"{count}  {rates} {asymptotic:10.2f} {empirical:10.2f}", flush=True)


def table_4(repeats: int, rng: np.random.Generator) -> None:
    print("\nTable 4: W_o against W_e at the threshold; then coverage of the non-zeros, and results that warned")
    print("  n  sens W_o spec W_o sens W_e spec W_e  W_o (s)  W_e (s)  difference  coverage  warned")
    for count in range(200, 501, 50):
        A, truth = unit_scale(rng.normal(size=(count, SIZE))), signal(10, rng)
        mu, weights, seconds = threshold(A), [], []
        for method in (optimised_weights, exact_weights):
            start = time.perf_counter()
            weights.append(method(A, mu))
            seconds.append(time.perf_counter() - start)
        results = list(draws(A, truth, 0.05, repeats, rng))
        optimised = np.array([debiased(result, residual, weights[0]) for result, residual in results])
        exact = np.array([(result.estimate, result.stderr) for result, _ in results])
        coverage = np.mean((np.abs(exact[:, 0] - truth) <= Z95 * exact[:, 1])[:, truth != 0])
        warned = np.mean([bool(result.warnings) for result, _ in results])
        print(
            f"{count}  {detection(optimised, truth)} {detection(exact, truth)} {seconds[0]:8.4f} "
            f"{seconds[1]:8.4f} {relative_error(*weights):11.0e} {coverage:9.0%} {warned:7.0%}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--full", action="store_true", help="as many draws as the paper")
    parser.add_argument("-o", "--output", type=Path, default=Path("images"), help="the figure's folder")
    options = parser.parse_args()
    warnings.simplefilter("ignore", adatap.ValidityWarning)  # Table 4 counts them.
    rng = np.random.default_rng(0)
    options.output.mkdir(parents=True, exist_ok=True)
    figure_1(rng).savefig(options.output / "closed_form.png", dpi=100)
    tables_1_to_3(100 if options.full else 5, rng)
    table_4(25 if options.full else 5, rng)


if __name__ == "__main__":
    main()
