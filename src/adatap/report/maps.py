"""The plots that lay values out over the image or its spectrum. For a signal they are curves."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from adatap.report.subject import Subject
from adatap.report.views import Grid, Layout, cell_means, cell_samples

#: The side of the central square that is shown pixel for pixel.
DETAIL = 160
_CELLS = 480
_MOSAIC = 1 << 22
_MISSING = (0.2, 0.3, 0.6)


def plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis without mathtext, which is slow to start and not thread-safe."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())  # There would be dozens, and ticks are slow to make.


def observed(axes: Axes, subject: Subject, grid: Grid | None = None) -> None:
    layout = subject.layout
    grid = grid or layout.even_grid(_CELLS)
    rows, columns = cell_samples(grid)
    seen = layout.plane(subject.result.observed)[:, rows, columns]
    values = seen if subject.image is None else layout.plane(subject.image)[:, rows, columns]
    values = np.where(seen, values.astype(np.float64), np.nan)
    name = "Observed pixels" if subject.image is not None else "Where pixels were observed"
    if layout.is_signal:
        axes.plot(columns[0], values[:, 0].T, ".", markersize=4)
        _label_positions(axes, layout, name, "value")
    else:
        _picture(axes, layout, grid, values, (0, 1) if subject.image is None else subject.limits, name)


def restored(axes: Axes, subject: Subject, grid: Grid | None = None) -> None:
    layout = subject.layout
    plane = layout.plane(subject.result.restored)
    pooled = grid is None and not layout.is_signal  # Means would flatten a signal that oscillates.
    grid = grid or layout.even_grid(_CELLS)
    if pooled:
        values = np.array([cell_means(grid, np.asarray, channel) for channel in plane])
    else:
        values = plane[(slice(None), *cell_samples(grid))]
    if layout.is_signal:
        axes.plot(_centres(grid.columns), values[:, 0].T, linewidth=1)
        _label_positions(axes, layout, "Restored", "value")
    else:
        _picture(axes, layout, grid, values, subject.limits, "Restored")


def observed_detail(axes: Axes, subject: Subject) -> None:
    observed(axes, subject, _centre(subject.layout))
    axes.set_title("The centre, observed")


def restored_detail(axes: Axes, subject: Subject) -> None:
    restored(axes, subject, _centre(subject.layout))
    axes.set_title("The centre, restored")


def uncertainty(axes: Axes, subject: Subject) -> None:
    layout, result = subject.layout, subject.result
    grid = cells = layout.even_grid(_CELLS // 2)
    if result.restored.size > _MOSAIC and result.guarantee == "design":
        # An interval depends on the residuals close by, so patches spare the time and memory of the whole.
        index, grid, cells = layout.mosaic(_MOSAIC)
        values = {field.name: getattr(result, field.name) for field in fields(result)}
        arrays = {name: a for name, a in values.items() if getattr(a, "shape", ()) == result.restored.shape}
        result = replace(result, **{name: array[index] for name, array in arrays.items()})
    low, high = (layout.plane(end) for end in result.pixel_interval(subject.level))
    half_width = cell_means(cells, np.subtract, high, low) / 2
    _magnitudes(axes, layout, grid, half_width, "Pixel uncertainty", f"half-width of the {subject.percent} interval")


def residuals(axes: Axes, subject: Subject) -> None:
    layout, result = subject.layout, subject.result
    grid = layout.even_grid(max(8, min(_CELLS // 3, max(layout.rows, layout.columns) // 3)))
    power = cell_means(grid, _squared, layout.plane(result.residuals))
    share = cell_means(grid, np.asarray, layout.plane(result.observed))
    size = np.sqrt(power / np.where(share > 0, share, np.nan))
    _magnitudes(axes, layout, grid, size, "Residuals", "root mean square")


def spectrum(axes: Axes, subject: Subject) -> None:
    layout = subject.layout
    grid = layout.logarithmic_grid(_CELLS // 3)
    size = np.sqrt(cell_means(grid, _squared, layout.whole(subject.result.estimate)))
    top = size.max() or 1
    floor = min(max(size.min(), 1e-6 * top), top / 10)
    _frequencies(axes, layout, grid, np.maximum(size, floor), LogNorm(floor, top), "viridis", "|estimate|")
    axes.set_title("Spectrum")


def significant(axes: Axes, subject: Subject) -> None:
    layout = subject.layout
    grid = layout.logarithmic_grid(_CELLS // 6)
    share = 100 * cell_means(grid, np.asarray, layout.whole(subject.significant))
    _frequencies(axes, layout, grid, share, Normalize(0, share.max() or 100), "Blues", "per cent significant")
    axes.set_title("Significant coefficients")


def _squared(values: np.ndarray) -> np.ndarray:
    return np.square(values, dtype=np.float64)


def _centres(edges: np.ndarray) -> np.ndarray:
    return (edges[:-1] + edges[1:] - 1) / 2


def _centre(layout: Layout) -> Grid:
    rows, columns = (np.arange(min(n, DETAIL) + 1) + max(n - DETAIL, 0) // 2 for n in (layout.rows, layout.columns))
    return Grid(rows, columns)


def _picture(
    axes: Axes, layout: Layout, grid: Grid, values: np.ndarray, limits: tuple[float, float], title: str
) -> None:
    """Three channels are drawn as red, green and blue, and any other number as their mean. NaN is missing."""
    seen = ~np.isnan(values)
    if layout.channels == 3:
        colours = np.nan_to_num(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1))
        _show(axes, grid, np.where(seen.any(axis=0)[..., None], np.moveaxis(colours, 0, -1), _MISSING))
    else:
        counts = seen.sum(axis=0)
        mean = np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)
        greys = colormaps["gray"].with_extremes(bad=_MISSING)
        _colour_bar(axes, _show(axes, grid, mean, cmap=greys, norm=Normalize(*limits)), "value")
    _label_positions(axes, layout, title)


def _magnitudes(axes: Axes, layout: Layout, grid: Grid, values: np.ndarray, title: str, label: str) -> None:
    finite = values[np.isfinite(values)]
    top = (np.quantile(finite, 0.998) or finite.max() or 1) if finite.size else 1
    if layout.is_signal:
        axes.plot(_centres(grid.columns), values[0], linewidth=1)
        axes.set_ylim(bottom=0)
    else:
        colours = colormaps["magma"].with_extremes(bad="0.75")
        _colour_bar(axes, _show(axes, grid, values, cmap=colours, norm=Normalize(0, top)), label)
    _label_positions(axes, layout, title, label)


def _show(axes: Axes, grid: Grid, values: np.ndarray, **style: Any) -> Any:
    left, right, top, bottom = np.append(grid.columns[[0, -1]], grid.rows[[0, -1]]) - 0.5
    return axes.imshow(
        values,
        extent=(left, right, bottom, top),
        origin="upper",
        aspect="equal" if 1 / 6 < (right - left) / (bottom - top) < 6 else "auto",
        interpolation="nearest",
        **style,
    )


def _colour_bar(axes: Axes, shown: Any, label: str) -> Any:
    return axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)


def _label_positions(axes: Axes, layout: Layout, title: str, quantity: str = "") -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    if layout.is_signal:
        axes.set(title=title, xlabel="position", ylabel=quantity)
        return
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    down, across = (f"axis {axis}" for axis in layout.drawn) if layout.hidden else ("row", "column")
    axes.set(title=f"{title}, middle slice" if layout.is_volume else title, xlabel=across, ylabel=down)


def _frequencies(
    axes: Axes, layout: Layout, grid: Grid, values: np.ndarray, norm: Normalize, colours: str, label: str
) -> None:
    """Draw cells of a logarithmic grid. Frequency k spans log(k + 1) to log(k + 2), so that 0 has a place."""
    rows, columns = (np.log2(edges + 1) for edges in grid)
    logarithmic = isinstance(norm, LogNorm)
    _frequency_ticks(axes.xaxis, layout.columns, layout.drawn[-1])
    if layout.is_signal:
        axes.stairs(values[0], columns, baseline=None if logarithmic else 0, fill=not logarithmic)
        axes.set(ylabel=label, yscale="log" if logarithmic else "linear")
        scale = axes.yaxis
    else:
        scale = _colour_bar(axes, axes.pcolormesh(columns, rows, values, norm=norm, cmap=colours), label).ax.yaxis
        _frequency_ticks(axes.yaxis, layout.rows, layout.drawn[0])
        axes.invert_yaxis()
    if logarithmic:
        plain_ticks(scale)


def _frequency_ticks(axis: Any, length: int, number: int) -> None:
    base = 2 if length <= 32 else 4 if length <= 4096 else 10 if length <= 10**5 else 100
    ticks = [k for k in (0, *(base**power for power in range(8))) if k < length]
    axis.set_ticks([np.log2((k + 1) * (k + 2)) / 2 for k in ticks], [f"{k:g}" for k in ticks])
    axis.set_label_text(f"frequency k{number}")
