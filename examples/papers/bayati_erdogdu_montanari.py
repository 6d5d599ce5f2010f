"""Figures 1 and 2 of Bayati, Erdogdu and Montanari, "Estimating LASSO risk and noise level".

    python examples/papers/bayati_erdogdu_montanari.py           # n = 200 and 250, 5 draws, in seconds
    python examples/papers/bayati_erdogdu_montanari.py --full    # the paper's n = 4000 and 5000, 50 draws: half an hour

There are 2n unknowns, 10% of them +1 or -1, and the noise variance is 0.2 n. The paper's lambda is lam / n.
Figure 1 has independent entries. In figure 2 neighbouring columns have the correlation 0.4.
Each draw has a new signal and new noise at each lambda. The paper also draws a new matrix; here a figure's draws
share one, so that all are right-hand sides of one call. The other estimates of the noise get the first 5 draws.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.linalg
from matplotlib.figure import Figure

import adatap

NOISE, DRAWS_FOR_OTHERS = 0.2, 5
LAMBDAS = np.linspace(0.1, 2, 20)
NOISE_ESTIMATES = ("adatap", "scaled LASSO", "naive refit", "refitted CV")


def refit_variance(X, y, coef):
    """The residual variance of least squares on the support of `coef`."""
    chosen = X[:, coef != 0]
    if (free := len(y) - chosen.shape[1]) <= 0:
        return np.nan
    fitted = chosen @ np.linalg.solve(chosen.T @ chosen, chosen.T @ y)
    return np.sum((y - fitted) ** 2) / free


def refit_variances(X, Y, coefs):
    return np.array([refit_variance(X, y, coef) for y, coef in zip(Y.T, coefs.T, strict=True)])


def refitted_cross_validation(X, Y, penalties):
    """Select on each half of the rows, and refit on the other (Fan, Guo and Hao)."""
    halves = [(np.asfortranarray(X[start::2]), Y[start::2]) for start in (0, 1)]
    fits = [adatap.lasso(A, B, penalties * len(B), tol=1e-3).coef for A, B in halves]
    return np.mean([refit_variances(A, B, coefs) for (A, B), coefs in zip(halves, fits[::-1], strict=True)], axis=0)


def scaled_lasso(A, y):
    """The lambda and the noise variance that Sun and Zhang's rule, sigma sqrt(2 log(p) / n), settles on."""
    n, p = A.shape
    variance = np.mean(y**2)
    for _ in range(100):
        penalty = np.sqrt(variance * 2 * np.log(p) / n)
        previous, variance = variance, np.mean((y - A @ adatap.lasso(A, y, penalty * n, tol=1e-3).coef) ** 2)
        if abs(variance - previous) < 1e-4 * variance:
            break
    return penalty, variance / n


def simulate(n, correlation, draws, rng):
    """Each curve as an array of shape (draws, lambdas), and the scaled LASSO's mean choice."""
    p = 2 * n
    precision = None
    if correlation:
        precision = np.linalg.inv(scipy.linalg.toeplitz(np.r_[1, correlation, np.zeros(p - 2)]))
    angle = np.arcsin(2 * correlation) / 2  # A moving average of two terms has exactly this covariance.
    white = rng.normal(size=(n, p + 1))
    X = np.asfortranarray(np.cos(angle) * white[:, 1:] + np.sin(angle) * white[:, :-1])
    A, penalties = adatap.as_operator(X), np.tile(LAMBDAS, draws)
    truths = rng.choice([0.0, 1, -1], (p, len(penalties)), p=[0.9, 0.05, 0.05])
    Y = X @ truths + np.sqrt(NOISE * n) * rng.normal(size=(n, len(penalties)))
    result = adatap.infer(A, Y, lam=penalties * n, precision=precision)

    few = slice(DRAWS_FOR_OTHERS * len(LAMBDAS))
    Y, coefs = Y[:, few], result.shrunk[:, few]
    curves = {
        "risk": result.risk,
        "true risk": np.mean((result.shrunk - truths) ** 2, axis=0),
        "adatap": result.noise_std**2 / n,
        "scaled LASSO": np.mean((Y - X @ coefs) ** 2, axis=0) / n,  # Where its penalty comes to each lambda.
        "naive refit": refit_variances(X, Y, coefs) / n,
        "refitted CV": refitted_cross_validation(X, Y, penalties[few]) / n,
    }
    choice = np.mean([scaled_lasso(A, y) for y in Y.T[:: len(LAMBDAS)]], axis=0)
    return {name: curve.reshape(-1, len(LAMBDAS)) for name, curve in curves.items()}, choice


def draw(panels, curves, choice, title):
    risk, noise = panels
    for name, colour, label in (("risk", "C3", "estimated"), ("true risk", "C2", "true")):
        risk.errorbar(LAMBDAS, curves[name].mean(0), curves[name].std(0), c=colour, label=label, lw=1, capsize=2)
    risk.set(xlabel="lambda", ylabel="mean squared error (bars: one s.d.)", title=title)
    noise.axhline(NOISE, c="C2", label="true")
    for name, colour in zip(NOISE_ESTIMATES, ("C3", "C0", "C1", "C4"), strict=True):
        noise.plot(LAMBDAS, curves[name].mean(0), ".-", c=colour, label=name, lw=1)
    noise.plot(*choice, "kx", ms=9, mew=2, label="scaled LASSO's own choice")
    noise.set(xlabel="lambda", ylabel="noise variance / n", title=title)
    for panel in panels:
        panel.legend(fontsize=8)


def report(curves, choice, title):
    means = {name: curve.mean(axis=0) for name, curve in curves.items()}
    ratio = means["risk"] / means["true risk"]
    print(title)
    print(f"  risk / true risk: mean {ratio.mean():.3f}, from {ratio.min():.2f} to {ratio.max():.2f}")
    for name in NOISE_ESTIMATES:
        values = means[name]
        print(
            f"  noise, {name}: mean {np.nanmean(values):.3f}, from {np.nanmin(values):.3f} to {np.nanmax(values):.3f}"
        )
    print(f"  the scaled LASSO chooses lambda {choice[0]:.2f} and noise {choice[1]:.3f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--full", action="store_true", help="the paper's sizes")
    parser.add_argument("--rows", type=int, default=200, help="n in figure 1; figure 2 has a quarter more")
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("-o", "--output", type=Path, default=Path("images"), help="the figure's folder")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    path = options.output / "bayati_erdogdu_montanari.png"
    rows, draws = (4000, 50) if options.full else (options.rows, options.draws)
    rng = np.random.default_rng(0)
    figure = Figure(figsize=(11, 8), layout="constrained")
    cases = (("Figure 1: independent", rows, 0.0), ("Figure 2: correlated", rows * 5 // 4, 0.4))
    for panels, (name, n, correlation) in zip(figure.subplots(2, 2), cases, strict=True):
        outcome = *simulate(n, correlation, draws, rng), f"{name}, n = {n}, {draws} draws"
        report(*outcome)
        draw(panels, *outcome)
    figure.savefig(path, dpi=100)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
