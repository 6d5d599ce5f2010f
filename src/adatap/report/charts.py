"""The plots that summarise coefficients and residuals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from adatap.report.maps import plain_ticks
from adatap.report.subject import Subject
from adatap.report.views import frequency_bands, sample

_RGB = ("tab:red", "tab:green", "tab:blue")


def largest(axes: Axes, subject: Subject) -> None:
    found = subject.largest
    places = np.arange(len(found))
    half_widths = [subject.quantile * c.stderr for c in found]
    axes.errorbar([c.estimate for c in found], places, xerr=half_widths, fmt=".", markersize=4, capsize=3)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(places, [c.label for c in found], fontsize="small")
    axes.locator_params("x", nbins=5)
    axes.invert_yaxis()
    axes.grid(axis="y", color="0.92")
    axes.set(title="Largest coefficients", xlabel=f"estimate and {subject.percent} interval")


def power_spectrum(axes: Axes, subject: Subject) -> None:
    axes.set(title="Power spectrum", ylabel="mean squared coefficient")
    axes.set_xlabel(f"frequency, in cycles per {subject.spacing_unit[:30]}", parse_math=False)
    spectrum, channels = subject.power_spectrum, subject.layout.channels
    if spectrum is None or not (spectrum.conf_int(subject.level)[1] > 0).any():
        axes.text(0.5, 0.5, "There is no power to show.", ha="center", transform=axes.transAxes)
        return
    if spectrum.warnings:
        axes.set_title("Power spectrum (may be biased)")
    curves = np.reshape([spectrum.power, *spectrum.conf_int(subject.level)], (3, -1, channels))
    if channels > 4:  # The mean of the ends is on the wide side, since channels do not err quite together.
        curves = curves.mean(axis=2, keepdims=True)
    middles = np.sqrt(spectrum.edges[:-1] * spectrum.edges[1:])
    positive = curves[curves > 0] if (curves > 0).any() else np.ones(1)
    bottom, top = max(positive.min() / 2, 1e-12 * positive.max()), 2 * positive.max()
    for channel, (power, low, high) in enumerate(curves.transpose(2, 0, 1)):
        colour = _RGB[channel] if channels == 3 else f"C{channel}"
        name = f"channel {channel}" if 1 < channels <= 4 else "estimate"
        axes.plot(middles, np.where(power > 0, power, np.nan), ".-", color=colour, label=name, linewidth=1)
        band = f"{subject.percent} interval" if channel == 0 else None
        axes.fill_between(
            middles, low.clip(bottom), high.clip(bottom), color=colour, alpha=0.25, linewidth=0, label=band
        )
    axes.set(xscale="log", yscale="log", ylim=(bottom, top))
    axes.legend(fontsize="small", loc="upper right")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)


def stderr(axes: Axes, subject: Subject) -> None:
    layout = subject.layout
    errors, estimates = (layout.channels_first(a) for a in (subject.result.stderr, subject.result.estimate))
    separate = layout.channels <= 4
    middles, spreads, sizes = [], [], []
    for middle, places in frequency_bands(layout.size):
        index: Any = (slice(None), *places)
        band = errors[index]
        middles.append(middle)
        spreads.append(np.quantile(band if separate else band.reshape(1, -1), (0.05, 0.5, 0.95), axis=1))
        sizes.append(np.median(np.abs(estimates[index])))
    axes.set(title="Standard error by frequency", xlabel="frequency (largest index)", xscale="log")
    if middles:
        for channel, (low, median, high) in enumerate(np.transpose(spreads)):
            colour = _RGB[channel] if layout.channels == 3 else f"C{channel}"
            name = f"standard error, channel {channel}" if 1 < layout.channels <= 4 else "standard error"
            axes.plot(middles, median, ".-", color=colour, label=name)
            axes.fill_between(middles, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(middles, sizes, "--", color="0.4", label="median |estimate|")
        axes.legend(fontsize="small", loc="best")
        axes.set_ylim(0, 2.5 * np.max(spreads) or None)
    plain_ticks(axes.xaxis)


def histogram(axes: Axes, subject: Subject) -> None:
    result = subject.result
    places = sample(result.residuals.shape, 200_000)
    values = result.residuals[places][result.observed[places]].astype(np.float64)
    axes.set(title="Distribution of residuals", xlabel="residual", ylabel="pixels sampled")
    spread = float(np.sqrt(np.mean(values**2))) if values.size else 0.0
    if spread == 0:
        axes.text(0.5, 0.5, "Every residual is 0.", ha="center", transform=axes.transAxes)
        return
    edges = np.linspace(-6, 6, 62) * spread
    counts = np.histogram(values.clip(edges[0], edges[-1]), edges)[0]
    normal = np.exp(-0.5 * (edges / spread) ** 2)
    axes.stairs(counts, edges, fill=True, alpha=0.6, label="residuals")
    axes.plot(edges, normal * values.size / normal.sum(), "k", linewidth=1, label="normal")
    axes.set(yscale="log", ylim=(0.5, 3 * values.size))
    plain_ticks(axes.yaxis)
    axes.legend(fontsize="small")
