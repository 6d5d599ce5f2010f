"""The rows of ``regions.csv`` and ``spectrum.csv``."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from adatap.io.picture import Picture
from adatap.results.result import normal_quantile

if TYPE_CHECKING:
    from adatap.results.image import ImageResult
    from adatap.results.power_spectrum import PowerSpectrum


def label_rows(measured: Mapping[str, np.ndarray], level: float) -> list[dict[str, Any]]:
    """A row for each region and channel of what `measure_regions` gave."""
    quantile = normal_quantile(level)
    columns: dict[str, np.ndarray] = {}
    for name in ("mean", "sum"):
        value, stderr = measured[name], measured[f"{name}_stderr"]
        columns |= {name: value, f"{name}_stderr": stderr}
        columns |= {f"{name}_low": value - quantile * stderr, f"{name}_high": value + quantile * stderr}
    return list(_rows({name: measured[name] for name in ("label", "area")}, columns))


def spectrum_of(result: "ImageResult", picture: Picture) -> "PowerSpectrum | None":
    """Frequencies are physical if the file measures all axes in one unit. A single pixel has none."""
    if result.estimate.size == (1 if result.channel_axis is None else result.estimate.shape[-1]):
        return None
    return result.power_spectrum(spacing=picture.spacing if picture.spacing_unit else None)


def spectrum_rows(spectrum: "PowerSpectrum | None", unit: str | None, level: float) -> list[dict[str, Any]]:
    """A row for each band and channel."""
    if spectrum is None:
        return []
    low, high = spectrum.conf_int(level)
    edges, label = spectrum.edges, f"cycles/({unit})" if unit and "/" in unit else f"cycles/{unit or 'pixel'}"
    bands = {"frequency_low": edges[:-1], "frequency_high": edges[1:], "unit": [label] * (len(edges) - 1)}
    rows = _rows(bands, {"power": spectrum.power, "stderr": spectrum.stderr, "low": low, "high": high})
    return [row for row in rows if not np.isnan(row["power"])]


def _rows(shared: Mapping[str, Any], by_channel: Mapping[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    """The arrays of `by_channel` have a column for each channel, if there are several."""
    for index in np.ndindex(next(iter(by_channel.values())).shape):
        channel = {"channel": index[1]} if len(index) > 1 else {}
        row = {name: values[index[0]] for name, values in shared.items()}
        yield row | channel | {name: values[index] for name, values in by_channel.items()}
