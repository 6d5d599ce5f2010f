"""The figure of ``adatap demo``: the problem, then a row for each method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.special import ndtri

from adatap.results.image import ImageResult
from adatap.results.result import normal_quantile

_COLOURS = ("tab:orange", "tab:blue")
_SHOWN = slice(20, 60)


def demo_figure(
    image: np.ndarray,
    noisy: np.ndarray,
    truth: np.ndarray,
    results: Sequence[ImageResult],
    scores: Sequence[Mapping[str, Any]],
) -> Figure:
    """`truth` is the DCT of `image`; `scores` gives each result's label, PSNR and coverage by octave."""
    figure = Figure(figsize=(14, 10), layout="constrained")
    rows: Any = figure.subfigures(3)
    top, middle, bottom = (row.subplots(1, n) for row, n in zip(rows, (4, 3, 2), strict=True))
    observed = results[0].observed
    limits = image.min(), image.max()
    _picture(top[0], image, limits, "Original")
    _picture(top[1], np.where(observed, noisy, limits[0]), limits, f"Observed: {observed.mean():.0%}, with noise")
    _spectrum(middle[0], results[-1].estimate)
    for i, (result, score, colour) in enumerate(zip(results, scores, _COLOURS, strict=True)):
        label = score["label"]
        _picture(top[2 + i], result.restored, limits, f"Restored, {label}: {score['psnr']:.1f} dB")
        _quantiles(middle[1], (result.estimate - truth) / result.stderr, label, colour)
        coverage = score["coverage"]
        middle[2].plot(list(coverage), [100 * c for c in coverage.values()], "o-", color=colour, label=label)
        _intervals(bottom[i], result, truth, label, colour)
    middle[1].axline((0, 0), slope=1, color="black", linewidth=1)
    middle[1].set(title="Q-Q plot of all coefficients", xlabel="standard normal", ylabel="error / standard error")
    middle[2].axhline(95, color="black", linewidth=1, linestyle="--")
    low, high = middle[2].get_ylim()
    middle[2].set(title="Coverage of 95% intervals", xlabel="frequency (octave)", ylabel="per cent")
    middle[2].set_ylim(min(low, 90), max(high, 100))
    bottom[1].sharey(bottom[0])
    middle[2].tick_params("x", labelsize="small")
    for axes in (*middle[1:], *bottom):
        axes.legend(loc="upper right" if axes in bottom else "upper left", ncols=2)
    return figure


def _picture(axes: Axes, pixels: np.ndarray, limits: tuple[float, float], title: str) -> None:
    axes.imshow(pixels, cmap="gray", vmin=limits[0], vmax=limits[1], interpolation="nearest")
    axes.set_title(title)
    axes.set_axis_off()


def _spectrum(axes: Axes, estimate: np.ndarray) -> None:
    corner = np.abs(estimate[:128, :128])
    shown = axes.imshow(corner, norm=LogNorm(10, 1000, clip=True), cmap="gray", interpolation="nearest")
    axes.figure.colorbar(shown, ax=axes, extend="both")
    axes.set(title="Spectrum: |estimate|", xlabel="horizontal frequency", ylabel="vertical frequency")


def _quantiles(axes: Axes, z: np.ndarray, label: str, colour: str) -> None:
    tail = np.geomspace(20 / z.size, 0.45, 25)
    shares = np.concatenate([tail, 1 - tail[::-1]])
    marker = "o" if colour == _COLOURS[0] else "."
    axes.plot(ndtri(shares), np.quantile(z, shares), marker, color=colour, label=label)


def _intervals(axes: Axes, result: ImageResult, truth: np.ndarray, label: str, colour: str) -> None:
    frequencies = np.arange(min(truth.shape))[_SHOWN]
    diagonal = frequencies, frequencies
    half_width = normal_quantile(0.95) * result.stderr[diagonal]
    axes.errorbar(frequencies, result.estimate[diagonal], half_width, fmt="_", color=colour, label="95% interval")
    axes.plot(frequencies, truth[diagonal], "k.", label="truth", zorder=3)
    axes.set(title=f"Intervals against the truth, {label}", xlabel="coefficient (k, k)", ylabel="value")
