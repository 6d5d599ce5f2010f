"""The HTML report on a result of `infer_kspace`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from adatap._version import __version__
from adatap.report import markup
from adatap.report.markup import box, bullets, text
from adatap.report.page import verdict
from adatap.results.fourier.kspace import KspaceResult
from adatap.runtime.files import atomic_write

#: The p-values' scale ends at 10 to the minus this.
_SMALLEST_P = 6
_INTERVAL = ("magnitude", "mean_stderr", "magnitude_low", "magnitude_high")


def middle_slice(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Of a volume, the middle slice across `axis`, which by default is its shortest."""
    if values.ndim < 3:
        return np.atleast_2d(values)
    axis = int(np.argmin(values.shape)) if axis is None else axis
    return np.take(values, values.shape[axis] // 2, axis)


def white_level(values: np.ndarray) -> float:
    """The magnitude to show as white, which a few very bright pixels exceed."""
    return float(np.quantile(np.abs(values), 0.998)) or float(np.abs(values).max()) or 1.0


def write_kspace_report(
    result: KspaceResult,
    path: Path,
    name: str,
    level: float,
    notes: Sequence[str],
    regions: Sequence[Mapping[str, Any]],
) -> None:
    """`regions` are the rows of ``regions.csv``."""
    percent = f"{100 * level:.6g}%"
    facts = {
        "Size": " x ".join(map(str, result.estimate.shape)),
        "Coils": str(result.sensitivities.size // result.estimate.size),
        "Observed": f"{result.observed.mean():.1%} ({result.sampling})",
        "Intervals": f"{result.guarantee}-based",
        "Noise level": f"{result.noise_std:.3g}",
        "Median standard error": f"{np.median(result.stderr):.3g}",
    }
    if result.estimate.ndim == 3:
        notes = [*notes, "Pictures show the middle slice across the volume's shortest axis."]
    rows = [
        [str(row["label"]), f"{row['area']:,}", *markup.interval_cells(*(row[key] for key in _INTERVAL))]
        for row in regions
    ]
    head = ["Label", "Pixels", "Magnitude of the complex mean", "Std. error", f"{percent} interval"]
    parts = [
        verdict(result.warnings),
        text("p", f"For research, not for diagnosis. {result.rests_on}"),
        markup.facts(facts.items()),
        *([text("h2", "Notes"), bullets(notes)] if notes else []),
        text("h2", "Pictures"),
        box("grid", *markup.pictures(list(_figures(result, level, percent)))),
        *([text("h2", "Regions"), markup.table(head, rows)] if rows else []),
        text("h2", "What the intervals mean"),
        bullets(
            [
                f"If the scan were repeated with a new mask and new noise, each interval would hold the value in the "
                f"fully sampled image about {percent} of the time. That holds for each alone, not for all at once.",
                "The intervals lie around the unbiased estimate. A feature in the restored image is not thereby real, "
                "and one that it lacks may be. To test one, mark it as a region, chosen without looking at these data.",
                "They do not allow for motion, for a field that is not even, or for anything else that a fully "
                "sampled scan would also show.",
            ]
        ),
        text("footer", f"Made by adatap {__version__}."),
    ]
    with atomic_write(path) as stream:
        stream.write(markup.document(name, parts))


def _figures(result: KspaceResult, level: float, percent: str) -> Iterator[tuple[Figure, str]]:
    white = white_level(result.restored)
    yield _map("Restored", result.restored, white), "Sharp, but smoothed: faint detail can be weaker than it really is."
    yield _map("Unbiased estimate", result.estimate, white), "Noisier, but right on average. Measure with this one."
    caption = "The root mean square of each pixel's complex error."
    yield _map("Standard error", result.stderr, white_level(result.stderr), "viridis"), caption
    surprise = -np.log10(np.maximum(result.disagreement, 10.0**-_SMALLEST_P))
    caption = "Where the data contradict the restored image. Scattered values up to about 4 are chance."
    yield _map("Disagreement, -log10 p", surprise, _SMALLEST_P, "magma"), caption
    yield _profile(result, level), f"The middle row's magnitude, with each pixel's {percent} interval."
    lines = [axis for axis in range(result.observed.ndim) if not np.diff(result.observed, axis=axis).any()]
    across = lines[0] if len(lines) == 1 else None
    yield _map("Mask", middle_slice(result.observed * 1.0, across), 1), "White where k-space was sampled."
    caption = "Each location's chance of being sampled, as given or as estimated from the mask."
    if result.g_factor is None:
        yield _map("Probability", middle_slice(result.probabilities, across), 1, "viridis"), caption
    else:
        caption = "By how much unfolding multiplies each pixel's noise."
        yield _map("g-factor", result.g_factor, white_level(result.g_factor), "viridis"), caption


def _axes(title: str) -> Any:
    axes = Figure(figsize=(4.8, 3.9), dpi=150, layout="constrained").add_subplot()
    axes.set_title(title)
    return axes


def _map(title: str, values: np.ndarray, top: float, colours: str = "gray") -> Figure:
    axes, shown = _axes(title), np.abs(middle_slice(values))
    aspect = "equal" if max(shown.shape) < 8 * min(shown.shape) else "auto"
    axes.figure.colorbar(axes.imshow(shown, cmap=colours, vmin=0, vmax=top, aspect=aspect))
    return axes.figure


def _profile(result: KspaceResult, level: float) -> Figure:
    axes = _axes("Profile")
    planes = map(middle_slice, (*result.magnitude_interval(level), np.abs(result.restored)))
    low, high, restored = (plane[len(plane) // 2] for plane in planes)
    axes.fill_between(np.arange(low.size), low, high, color="#9ec5e8", linewidth=0, step="mid", label="interval")
    axes.plot(restored, color="#1c2330", linewidth=1, label="restored")
    axes.set(xlabel="column", xlim=(0, low.size - 1), ylim=(0, 1.2 * float(high.max()) or 1))
    axes.legend(loc="upper center", ncols=2, frameon=False)
    return axes.figure
