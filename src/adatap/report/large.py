"""The HTML report on a result of `infer_large`, drawn from reduced views of it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from adatap._version import __version__
from adatap.report import markup, page
from adatap.report.figures import draw
from adatap.report.markup import box, bullets, text
from adatap.report.subject import Subject
from adatap.results.image import ImageResult
from adatap.runtime.files import atomic_write


class Views(NamedTuple):
    """What a page needs of a large result. Maps are of the middle slice, as means over cells.

    Attributes
    ----------
    size
        The image's shape without its channels.
    restored
        With the channels first.
    observed, errors
        The share observed, and the root mean square of the residuals or else of `pixel_stderr`.
    tile, corner
        One tile near the centre at full resolution, and its first pixel.
    spectrum, strongest
        The power spectrum, and rows for the most significant coefficients. A fixed mask has none.
    """

    size: tuple[int, ...]
    restored: np.ndarray
    observed: np.ndarray
    errors: np.ndarray
    tile: ImageResult
    corner: tuple[int, ...]
    spectrum: Any
    strongest: Sequence[tuple[str, float, float]]


def write_large_report(
    result: Any,
    views: Views,
    path: str | os.PathLike[str],
    *,
    title: str,
    level: float,
    notes: Sequence[str],
    regions: Sequence[Mapping[str, Any]],
    measured: Mapping[str, Any] | None,
    spacing_unit: str | None,
) -> None:
    subject = Subject(views.tile, None, level, 0.05, None, spacing_unit and 1, spacing_unit)
    subject.power_spectrum = views.spectrum
    channels = len(views.restored)
    facts = {
        "Size": " x ".join(map(str, views.size)) + f", {channels} channels" * (channels > 1),
        "Observed": f"{result.observed_fraction:.1%}",
        "Noise level": page.per_channel(result.noise_std),
        "Leave-one-out error (rms)": page.per_channel(np.sqrt(result.loo_error)),
        "Restored by": f"{result.shrinkage}, tile by tile",
        "Sampling": result.sampling,
    }
    remarks = list(dict.fromkeys([*notes, *result.notes]))
    detail = {"observed_detail": "White where a pixel was measured.", "restored_detail": "The same part, restored."}
    parts = [
        page.verdict(result.warnings),
        text("p", result.rests_on),
        text("h2", "Image"),
        text("p", "These are reduced views. The store's folder 'restored' has every pixel, for an OME-Zarr viewer."),
        box("grid", *markup.pictures(list(_maps(views, result.guarantee)))),
        text("h2", "Detail"),
        text("p", f"A part near the centre, pixel for pixel. Places are counted from pixel {views.corner}."),
        box("grid", *markup.pictures([(draw(subject, kind), caption) for kind, caption in detail.items()])),
        *page.spectrum_section(subject),
        *page.regions_section(subject, regions, measured),
        text("h2", "About this result"),
        markup.facts(facts.items()),
        *([text("h2", "Notes"), bullets(remarks)] if remarks else []),
        *([text("h2", "The most significant coefficients")] if views.strongest else []),
        *([page.interval_table(subject, "Frequency", views.strongest)] if views.strongest else []),
        text("h2", "What the intervals mean"),
        bullets(page.meaning(subject)),
        text("footer", f"Made by adatap {__version__}."),
    ]
    with atomic_write(path) as stream:
        stream.write(markup.document(title, parts))


def _maps(views: Views, guarantee: str) -> Iterator[tuple[Figure, str]]:
    restored = views.restored
    picture = np.moveaxis(restored, 0, -1) if len(restored) == 3 else restored.mean(0)
    yield _map(views, "Restored", picture, _range(picture), "gray"), "Filled in, denoised, and averaged over cells."
    yield _map(views, "Share observed", views.observed, (0, 1), "viridis"), "How much of each cell was measured."
    name, caption = (
        "Residuals",
        "How far observed pixels are from their prediction by the others, as a root mean square.",
    )
    if guarantee == "model":
        name, caption = "Pixel uncertainty", "The standard error of a restored pixel, as a root mean square."
    yield _map(views, name, views.errors, (0, _range(views.errors)[1]), "magma"), caption


def _range(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, (0.001, 0.999)) if finite.size else (0, 1)
    return float(low), float(high if high > low else low + (abs(low) or 1))


def _map(views: Views, title: str, values: np.ndarray, limits: tuple[float, float], colours: str) -> Figure:
    axes = Figure(figsize=(4.8, 3.9), dpi=150, layout="constrained").add_subplot()
    rows, columns = views.size[-2:]
    place: dict[str, Any] = {
        "extent": (0, columns, rows, 0),
        "aspect": "equal" if 1 / 6 < rows / columns < 6 else "auto",
    }
    if values.ndim == 3:
        axes.imshow(np.nan_to_num((values - limits[0]) / (limits[1] - limits[0])).clip(0, 1), **place)
    else:
        shown = axes.imshow(values, colormaps[colours].with_extremes(bad="0.75"), clim=limits, **place)
        axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    axes.locator_params(nbins=4)
    axes.set(title=title + ", middle slice" * (len(views.size) > 2), xlabel="column", ylabel="row")
    return axes.figure  # type: ignore[return-value]
