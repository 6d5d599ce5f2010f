"""The mean of each marked region of an image, and the contrast between two."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from adatap.errors import silenced
from adatap.results.result import normal_quantile

if TYPE_CHECKING:
    from adatap.results.image import ImageResult


def region_rows(
    result: "ImageResult", regions: Sequence[tuple[str, np.ndarray]], level: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each region and channel, and the warnings about them."""
    rows, warnings = [], []
    for name, weights in _weights(regions):
        with silenced() as doubts:
            rows += _rows(result, name, weights, level)
        warnings += [f"Region {name}: {doubt}" for doubt in doubts]
    return rows, warnings


def _weights(regions: Sequence[tuple[str, np.ndarray]]) -> Iterator[tuple[str, np.ndarray]]:
    """Those of each region's mean. Exactly two regions also give the first's mean less the second's."""
    for name, marked in regions:
        yield name, _mean_of(marked)
    if len(regions) == 2:
        (first, inside), (second, outside) = regions
        yield f"{first} minus {second}", _mean_of(inside) - _mean_of(outside)


def _mean_of(marked: np.ndarray) -> np.ndarray:
    return marked / int(np.count_nonzero(marked))


def _rows(result: "ImageResult", name: str, weights: np.ndarray, level: float) -> list[dict[str, Any]]:
    estimates, stderrs = (np.ravel(values).tolist() for values in result.functional(weights))
    quantile = normal_quantile(level)
    return [
        {
            "name": name,
            "channel": None if result.channel_axis is None else channel,
            "estimate": estimate,
            "stderr": stderr,
            "low": estimate - quantile * stderr,
            "high": estimate + quantile * stderr,
        }
        for channel, (estimate, stderr) in enumerate(zip(estimates, stderrs, strict=True))
    ]
