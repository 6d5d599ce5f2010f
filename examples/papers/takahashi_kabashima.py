"""Figures 2 to 9 of Takahashi and Kabashima, "A statistical mechanics approach to de-biasing ... in LASSO".

    python examples/papers/takahashi_kabashima.py           # 10 draws, in seconds
    python examples/papers/takahashi_kabashima.py --full    # the paper's 1000

One signal, with 10% of its entries standard normal, and a new matrix and new noise of variance 0.02 in each
draw. The paper's text gives no N; this takes 1000. The noise level is estimated in each draw.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import ndtri

import adatap

SIZE, NOISE_STD = 1000, 0.02**0.5
LEVELS = np.array([0.001, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
LAMS = np.geomspace(0.5, 0.03, 14)
PAIR = ("Gaussian", "random DCT")


def gaussian(rng):
    return adatap.as_operator(rng.normal(size=(SIZE // 2, SIZE)) / np.sqrt(SIZE))


def random_dct(rng):
    return adatap.MaskedDCT(rng.permutation(SIZE) < SIZE // 2)


def haar(rng, rows, columns):
    q, r = np.linalg.qr(rng.normal(size=(rows, columns)))
    return q * np.sign(np.diag(r))


def geometric(rng, rows=SIZE * 4 // 5, peak_to_average=8):
    decay = brentq(lambda d: 1 / np.mean(np.exp(-d * np.arange(rows))) - peak_to_average, 0, 1)
    power = np.exp(-decay * np.arange(rows))
    singular = np.sqrt(power * SIZE / power.sum())
    return adatap.as_operator((haar(rng, rows, rows) * singular) @ haar(rng, SIZE, rows).T)


def rates(chosen, truth):
    """The false and the true positive rate of the selections along the last axis."""
    return np.stack([chosen[..., truth == 0].mean(axis=-1), chosen[..., truth != 0].mean(axis=-1)])


def along_path(A, y, truth, result):
    """What figures 5 and 7 to 9 need from one fit. The local field is Q times the estimate."""
    error = result.estimate - truth
    q = np.linalg.norm(A.rmatvec(y - A @ result.shrunk)) / np.linalg.norm(result.estimate - result.shrunk)
    variance = np.mean(result.stderr**2)
    return {
        "mean": error.mean(),
        "field mean": q * error.mean(),
        "variance": error.var(),
        "field variance": q**2 * error.var(),
        "stated": variance,
        "field stated": q**2 * variance,
        "loo": result.loo_error,
        "lasso rates": rates(result.shrunk != 0, truth),
    }


def simulate(ensemble, truth, draws, rng):
    """The mean of each figure over the draws, and the first draw's result at the automatic lam."""
    seen, first = defaultdict(list), None
    for _ in range(draws):
        A = ensemble(rng)
        y = A @ truth + NOISE_STD * rng.normal(size=A.shape[0])
        tuned = adatap.infer(A, y)
        first = first or tuned
        covered = np.abs(tuned.estimate - truth) <= 1.959964 * tuned.stderr
        figures = {
            "estimate": tuned.estimate,
            "shrunk": tuned.shrunk,
            "lam": tuned.lam,
            "coverage": covered.mean(),
            "coverage on the support": covered[truth != 0].mean(),
            "test rates": rates(tuned.pvalues <= LEVELS[:, None], truth),
            "risk": tuned.risk,
            "true risk": np.mean((tuned.shrunk - truth) ** 2),
            "noise": tuned.noise_std,
        }
        path = [along_path(A, y, truth, adatap.infer(A, y, lam=lam, noise_std=tuned.noise_std)) for lam in LAMS]
        for name, value in (figures | {name: [step[name] for step in path] for name in path[0]}).items():
            seen[name].append(value)
    return {name: np.mean(values, axis=0) for name, values in seen.items()} | {"first": first}


def draw_ensemble(axes, run, truth):
    """Figures 2 to 7 for one ensemble."""
    quantiles, bias, intervals, means, variances, size, roc = axes
    first, normal = run["first"], ndtri((np.arange(SIZE) + 0.5) / SIZE)
    quantiles.plot(normal, np.sort((first.estimate - truth) / first.stderr), ".", ms=3)
    quantiles.set(xlabel="normal quantile", ylabel="z-score, one draw")
    bias.plot(truth, run["shrunk"], ".", ms=3, label="LASSO")
    bias.plot(truth, run["estimate"], ".", ms=3, label="debiased")
    bias.set(xlabel="true coefficient", ylabel="mean over draws")
    intervals.errorbar(range(80), first.estimate[:80], 1.96 * first.stderr[:80], fmt=".", lw=0.6, ms=3, c="C1")
    intervals.plot(truth[:80], ".", ms=4, label="truth", zorder=3)
    intervals.set(xlabel="coefficient", ylabel="95% interval, one draw")
    for prefix, label, colour in (("", "estimate", "C0"), ("field ", "local field", "C2")):
        means.plot(LAMS, run[f"{prefix}mean"], ".-", c=colour, label=label)
        variances.semilogy(LAMS, run[f"{prefix}variance"], "o", ms=4, c=colour, label=f"{label}, observed")
        variances.semilogy(LAMS, run[f"{prefix}stated"], c=colour, label=f"{label}, stated")
    means.set(xlabel="lam", ylabel="mean error", ylim=(-0.02, 0.02))
    variances.set(xlabel="lam", ylabel="variance of the error")
    size.plot(LEVELS, run["test rates"][0], "o", ms=4)
    size.set(xlabel="significance level", ylabel="false positive rate")
    roc.plot(*run["lasso rates"].T, "k", label="LASSO, over lam")
    roc.plot(*run["test rates"], "o", ms=4, label="test, over levels")
    roc.set(xlabel="false positive rate", ylabel="true positive rate")
    for panel in (quantiles, bias, size):
        panel.axline((0, 0), slope=1, c="k", lw=0.7)
    for panel in (bias, intervals, means, variances, roc):
        panel.legend(fontsize=7)


def draw_width(panel, run, key, title):
    """Figures 8 and 9: the variance and the leave-one-out error, each with its minimum marked."""
    for axis, name, style in ((panel, key, "C0o-"), (panel.twinx(), "loo", "C1.--")):
        label = {"stated": "stated variance", "variance": "observed variance", "loo": "leave-one-out error"}[name]
        axis.plot(LAMS, run[name], style, lw=0.8)
        axis.axvline(LAMS[run[name].argmin()], c=style[:2], ls=style[3:], lw=1)
        axis.set_ylabel(label, color=style[:2])
    panel.set(xlabel="lam", title=title)


def draw(runs, truth):
    figure = Figure(figsize=(14, 13), layout="constrained")
    rows = figure.subfigures(2, height_ratios=(4, 1))
    panels = rows[0].subplots(4, 4)
    titles = ("2: normality", "3: bias", "4: intervals", "5: mean", "5: variance", "6: test size", "7: ROC")
    for name, block in zip(PAIR, (panels[:2].ravel(), panels[2:].ravel()), strict=True):
        draw_ensemble(block[:7], runs[name], truth)
        draw_width(block[7], runs[name], "stated", f"Figure 8: width, {name}")
        for panel, title in zip(block, titles, strict=False):
            panel.set_title(f"Figure {title}, {name}")
    for panel, key in zip(rows[1].subplots(1, 2), ("variance", "stated"), strict=True):
        draw_width(panel, runs["geometric"], key, "Figure 9: width, geometric")
    return figure


def summary(run, truth):
    def slope(values):
        return values @ truth / (truth @ truth)

    false, true = run["test rates"][:, LEVELS == 0.05].ravel()
    ratio = run["stated"] / run["variance"]
    return {
        "automatic lam": f"{run['lam']:.3f}",
        "coverage: all, support": f"{run['coverage']:.1%}, {run['coverage on the support']:.1%}",
        "slope on the truth: LASSO, debiased": f"{slope(run['shrunk']):.3f}, {slope(run['estimate']):.3f}",
        "largest mean error over lam": f"{np.abs(run['mean']).max():.4f}",
        "stated / observed variance over lam": f"{ratio.min():.3f} to {ratio.max():.3f}",
        "false positive rate at 5%": f"{false:.2%}",
        "true positive rate there: test, LASSO": f"{true:.3f}, {np.interp(false, *run['lasso rates'].T):.3f}",
        "best lam: leave-one-out, stated, observed": ", ".join(
            f"{LAMS[run[name].argmin()]:.3f}" for name in ("loo", "stated", "variance")
        ),
        "risk / true risk": f"{run['risk'] / run['true risk']:.3f}",
        "noise_std / true": f"{run['noise'] / NOISE_STD:.3f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--full", action="store_true", help="the paper's 1000 draws")
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("-o", "--output", type=Path, default=Path("images"), help="the figure's folder")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    path = options.output / "takahashi_kabashima.png"
    rng = np.random.default_rng(0)
    truth = rng.normal(size=SIZE) * (rng.permutation(SIZE) < SIZE // 10)
    runs = {}
    for name, ensemble in {"Gaussian": gaussian, "random DCT": random_dct, "geometric": geometric}.items():
        runs[name] = simulate(ensemble, truth, 1000 if options.full else options.draws, rng)
        print(
            name,
            *(f"  {key:44}{value}" for key, value in summary(runs[name], truth).items()),
            sep="\n",
            flush=True,
        )
    draw(runs, truth).savefig(path, dpi=85)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
