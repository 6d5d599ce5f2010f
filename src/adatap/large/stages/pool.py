"""Between the tiles and the transform: the whole image's noise, calibration and messages, from those of the tiles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.debias.variance import cautious, small_sample_factor
from adatap.large.boxes import Box, Shape, indices, picked
from adatap.large.messages import one_of_each_kind
from adatap.large.plan import Plan
from adatap.large.stages.survey import Census
from adatap.large.store import Store
from adatap.sampling.design import FEWEST_MISSING, ProbabilityMap, RandomPixels
from adatap.transforms.dct import DCT

Tiles = Sequence[Sequence[dict[str, Any] | None]]

_TABLES = ("noise", "sampling", "factors")


@dataclass(frozen=True, eq=False)
class TileTables:
    """For each channel and tile: its mean `noise` variance, its sum of variances of `sampling`, and its `factors`.

    The last are the core's correlation factors, for each band of the window's DCT; 1 if it was not calibrated.
    """

    noise: np.ndarray
    sampling: np.ndarray
    factors: np.ndarray

    @classmethod
    def of(cls, tiles: Tiles, plan: Plan) -> "TileTables":
        noise = _column(tiles, "noise", np.nan)
        noise = np.where(np.isnan(noise), np.nanmean(noise, 1, keepdims=True), noise)
        uncalibrated = np.ones(bands_of(plan).sizes.size)
        return cls(noise, _column(tiles, "sampling", 0), _column(tiles, "factors", uncalibrated).astype(np.float32))

    def save(self, store: Store) -> None:
        store.group("tiles", {})
        for name in _TABLES:
            table = getattr(self, name)
            store.create(f"tiles/{name}", table.shape[1:], (min(table.shape[1], 1024), *table.shape[2:]), table.dtype)
            store.write(f"tiles/{name}", (), table)

    @classmethod
    def load(cls, store: Store) -> "TileTables":
        return cls(*(store.read(f"tiles/{name}") for name in _TABLES))

    def mean_noise(self, plan: Plan) -> np.ndarray:
        return np.average(self.noise, 1, plan.tiles.sizes.reshape(-1))

    def pooled_factors(self) -> np.ndarray:
        """Each channel's factors. A tile counts as much as it adds to the variance."""
        shares = self.sampling / np.maximum(self.sampling.sum(1, keepdims=True), 1e-300)
        return 1 + np.einsum("ct,ctb->cb", shares, self.factors - 1)


@dataclass(frozen=True)
class Calibration:
    """What turns one channel's plain variances of sampling into standard errors, as `standard_errors` does."""

    #: What multiplies the variance, in each band of a window's DCT.
    widening: np.ndarray
    #: The least that sampling adds, as a multiple of the noise's variance.
    least: float

    def stderr(self, out: np.ndarray, of_noise: Any, box: Box, shape: Shape, plan: Plan) -> np.ndarray:
        """In the place of the variances `out`, which are for the frequencies `box` of an image of `shape`."""
        bands = bands_of(plan)
        in_window = window_frequencies(box, shape, plan)
        along = [np.searchsorted(edges, k, "right") - 1 for edges, k in zip(bands.edges, in_window, strict=True)]
        out *= picked(self.widening.reshape(bands.sizes.shape).astype(out.dtype), along)
        np.maximum(out, self.least * of_noise, out=out)
        out += of_noise
        return np.sqrt(out, out=out)


def bands_of(plan: Plan) -> Any:
    """The bands of a window's DCT in which the core calibrates, with any axis of length 1 put back."""
    bands = DCT(tuple(n for n in plan.window if n > 1) or (1,)).bands()
    edges = iter(bands.edges)
    return type(bands)([next(edges) if n > 1 else np.arange(2) for n in plan.window])


def window_frequencies(box: Box, shape: Shape, plan: Plan) -> list[np.ndarray]:
    """For each frequency of `box` in an image of `shape`, that of a window with as many cycles a pixel."""
    return [k * side // n for k, side, n in zip(indices(box), plan.window, shape, strict=True)]


def calibrations(tiles: Tiles, tables: TileTables, census: Census, sampling: str) -> list[Calibration]:
    design: Any = ProbabilityMap if sampling == "probabilities" else RandomPixels
    widening = tables.pooled_factors()
    if (tables.factors != 1).any():
        widening = cautious(widening) * small_sample_factor(_terms(tiles), census.counts, design)[:, None]
    least = 1 / _column(tiles, "most_likely", 0).max(1) - 1
    return [Calibration(each, float(share)) for each, share in zip(widening, least, strict=True)]


def typical_sizes(tiles: Tiles, plan: Plan) -> np.ndarray:
    """Each channel's root mean square."""
    return np.sqrt(np.average(np.square(_column(tiles, "size", 0)), 1, plan.tiles.sizes.reshape(-1)))


def summary(tiles: Tiles, tables: TileTables, plan: Plan, census: Census, sampling: str) -> dict[str, Any]:
    """The attributes of the result that the tiles decide."""
    found = [each for tile in tiles for each in tile if each]
    areas = plan.tiles.sizes.reshape(-1) * (_column(tiles, "iterations", -1) >= 0)
    lams = _column(tiles, "lam", np.nan)
    return {
        **{
            name: Counter(each[name] for each in found).most_common(1)[0][0]
            for name in ("shrinkage", "solver", "method")
        },
        **{name: np.average(_column(tiles, name, 0), 1, areas) for name in ("loo_error", "risk")},
        "noise_std": np.sqrt(tables.mean_noise(plan)),
        "lam": None if np.isnan(lams).all(1).any() else np.nanmedian(lams, 1),
        "converged": all(each["converged"] for each in found),
        "iterations": max(each["iterations"] for each in found),
        "calibrated": any(each["calibrated"] for each in found),
        "unconverged": _counted(tiles, "about_fit", 0),
        "warnings": _warnings(tiles, plan, census, sampling),
        "notes": _counted(tiles, "notes", 0.5),
    }


def _warnings(tiles: Tiles, plan: Plan, census: Census, sampling: str) -> list[str]:
    """A tile warns of what is too few for it alone. That holds for the whole only if it is too few there too."""
    if sampling == "fixed":
        return _counted(tiles, "warnings", 0)
    if np.prod(plan.shape) - census.counts.max() < FEWEST_MISSING and (found := _counted(tiles, "warnings", 0)):
        return found
    if sampling != "probabilities":
        return _of_heaviest(tiles, RandomPixels)
    # A blind spot acts as a hole, and that spoils the whole however few tiles it lies in.
    return _counted(tiles, "blind_spots", 0) or _counted(tiles, "warnings", 0.5) or _of_heaviest(tiles, ProbabilityMap)


def _of_heaviest(tiles: Tiles, design: Any) -> list[str]:
    """If few pixels carry the whole image's error, the warnings of the tile that has most of it."""
    heaviest = _column(tiles, "sampling", 0).argmax(1).tolist()
    few = [tiles[heaviest[c]][c] for c in np.flatnonzero(_terms(tiles) < design.fewest_terms).tolist()]
    return list(dict.fromkeys(text for each in few if each for text in each["warnings"]))


def _terms(tiles: Tiles) -> np.ndarray:
    """The number of terms on which each channel's variance rests; see `sampling_variance`."""
    sums = _column(tiles, "sampling", 0)
    shares = sums / np.maximum(sums.sum(1, keepdims=True), 1e-300)
    return 1 / np.maximum((np.square(shares) / _column(tiles, "terms", 1)).sum(1), 1e-300)


def _counted(tiles: Tiles, name: str, share: float) -> list[str]:
    return one_of_each_kind([[text for each in tile if each for text in each[name]] for tile in tiles], "tiles", share)


def _column(tiles: Tiles, name: str, default: Any) -> np.ndarray:
    """The figure `name`, for each channel and then each tile."""
    rows = [[default if not each or each.get(name) is None else each[name] for each in tile] for tile in tiles]
    return np.array(rows, float).swapaxes(0, 1)
