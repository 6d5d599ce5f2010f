"""What `infer_large` returns, and `adatap.load` makes of its store."""

import copy
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError, Unconverged, emit
from adatap.large.boxes import Boxes, grown
from adatap.large.plan import BASE_BYTES
from adatap.large.result import significance, spectrum, sums, views
from adatap.large.result.contents import Contents
from adatap.large.runner import return_freed_memory, threads_within
from adatap.large.sources import Source, shape_of_array
from adatap.large.store import RESTORED
from adatap.parallel.executor import Executor
from adatap.results.image import what_intervals_rest_on
from adatap.results.multiple_testing import CORRECTIONS, pvalues_of, sizes_of_z
from adatap.results.power_spectrum import PowerSpectrum, checked_bands
from adatap.results.result import normal_quantile
from adatap.runtime.arguments import one_of, probability
from adatap.runtime.memory import available_memory
from adatap.runtime.threads import thread_count

#: The values in a chunk of the dask arrays, and in a block of a pass over the coefficients.
_BLOCK_VALUES = 1 << 21
#: What a pass over the coefficients takes for each value of a block, at its peak.
_PER_BLOCK_VALUE = 120
_LISTED = 15
_NOT_SUPPORTED = ("shrunk", "pixel_interval", "fourier", "draws", "to_xarray", "save")


class NotSupported(InputError, AttributeError):
    """Something that only an `ImageResult` has."""


class LargeResult:
    """An `ImageResult` that stays on disk. Its arrays are dask arrays, and its methods read a piece at a time.

    Attributes
    ----------
    estimate, stderr
        The whole image's DCT coefficients, and their standard errors. A fixed mask gives none.
    restored, observed, residuals, pixel_stderr
        As in `ImageResult`.
    path
        The store. ``path / "restored"`` is an OME-Zarr image with a pyramid.
    client
        The ``distributed.Client`` on which the methods run, or None for this machine. It may be set.

    `guarantee`, `rests_on`, `sampling`, `channel_axis`, `noise_std`, `loo_error`, `risk`, `lam`, `shrinkage`,
    `calibrated`, `converged`, `warnings` and `notes` are as in `ImageResult`, pooled over the tiles.
    """

    def __init__(self, path: str | os.PathLike[str], client: Any = None, memory_limit: float | None = None) -> None:
        self._contents, self.client, self._memory_limit = Contents.at(Path(path)), client, memory_limit
        contents, facts = self._contents, self._contents.facts
        self.path, self.sampling, self.channel_axis = (
            contents.store.path,
            contents.sampling,
            contents.settings["channel_axis"],
        )
        self.noise_std, self.loo_error, self.risk, self.lam = (
            facts[name] and (facts[name][0] if self.channel_axis is None else np.array(facts[name]))
            for name in ("noise_std", "loo_error", "risk", "lam")
        )
        self.shrinkage, self.solver, self.method = facts["shrinkage"], facts["solver"], facts["method"]
        self.calibrated, self.converged, self.iterations = facts["calibrated"], facts["converged"], facts["iterations"]
        self.warnings, self.notes = (*facts["warnings"], *map(Unconverged, facts["unconverged"])), tuple(facts["notes"])
        self._spectra: dict[tuple[bytes, bytes], PowerSpectrum] = {}
        self.observed_fraction = float(contents.rates.mean())
        self.guarantee = "model" if self.sampling == "fixed" else "design"
        self.rests_on = what_intervals_rest_on(self.sampling, complete=self.observed_fraction == 1)

    @property
    def estimate(self) -> Any:
        return self._lazy(self._by_design("estimate"))

    @property
    def stderr(self) -> Any:
        return self._lazy(self._by_design("stderr"))

    @property
    def residuals(self) -> Any:
        return self._lazy(self._by_design("residuals"))

    @property
    def restored(self) -> Any:
        return self._lazy(RESTORED)

    @property
    def observed(self) -> Any:
        return self._lazy("observed")

    @property
    def pixel_stderr(self) -> Any:
        """Under a random mask it is worked out for the tiles that are asked for."""
        if self.sampling == "fixed":
            return self._lazy("pixel_stderr")
        import dask.array as da

        plan, task = self._contents.plan, sums.PixelErrors(self._contents)
        numbers = da.from_array(np.arange(len(plan.tiles)).reshape(1, *plan.tiles.counts), 1)
        chunks = da.core.normalize_chunks((plan.channels, *plan.core), (plan.channels, *plan.shape))
        meta, name = np.empty((0,) * numbers.ndim, self.restored.dtype), self._name("pixel_stderr")
        errors = da.map_blocks(lambda number: task(number.item()), numbers, chunks=chunks, meta=meta, name=name)
        return errors[0] if self.channel_axis is None else da.moveaxis(errors, 0, self.channel_axis)

    @property
    def pvalues(self) -> Any:
        return self._sizes_of_z().map_blocks(pvalues_of, dtype=np.float64)

    def conf_int(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of each coefficient's confidence interval, as dask arrays."""
        half_width = self.radius(level)
        return self.estimate - half_width, self.estimate + half_width

    def radius(self, level: float = 0.95) -> Any:
        """The half-width of `conf_int`."""
        return normal_quantile(level) * self.stderr

    def significant(self, alpha: float = 0.05, correction: str | None = "fdr_bh") -> Any:
        """As `Result.significant`, as a dask array. Finding the threshold reads the coefficients up to twice."""
        return self._sizes_of_z() >= self._least_significant(alpha, correction)

    def functional(self, weights: Any) -> tuple[Any, Any]:
        """As `ImageResult.functional`. The `weights` may be lazy, and tiles where they are 0 are passed over."""
        source = Source.beside("weights", weights, self.restored.shape, self.channel_axis)
        parts = self._each(sums.WeightedSum(self._contents, source), len(self._contents.plan.tiles), source)
        estimate, stderr, doubts = sums.total(list(parts))
        emit(doubts)
        if shape_of_array(source.array) == self.restored.shape:
            return float(np.sum(estimate)), float(np.sum(stderr))
        estimates, stderrs = (np.zeros(self._contents.plan.channels) + each for each in (estimate, stderr))
        return estimates, stderrs

    def measure_regions(self, labels: Any) -> dict[str, np.ndarray]:
        """As `ImageResult.measure_regions`. The `labels` may be lazy, or a file's path. Regions may cross tiles."""
        source = Source.beside("labels", labels, self._contents.plan.shape, None)
        parts = self._each(sums.RegionSums(self._contents, source), len(self._contents.plan.tiles), source)
        return sums.region_table(list(parts), grey=self.channel_axis is None)

    def power_spectrum(self, edges: Any = None, spacing: Any = None) -> PowerSpectrum:
        """As `ImageResult.power_spectrum`, for the whole image's coefficients."""
        blocks = self._blocks(self._by_design("estimate", "power_spectrum"))
        edges, steps = checked_bands(self._contents.plan.shape, edges, spacing)
        if (key := (edges.tobytes(), steps.tobytes())) not in self._spectra:
            self._spectra[key] = spectrum.power_spectrum(
                self._contents, blocks, edges, steps, self._overlaps, self._each
            )
        return copy.deepcopy(self._spectra[key])

    def write_report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "adatap report",
        level: float = 0.95,
        notes: Iterable[str] = (),
        regions: Sequence[Mapping[str, Any]] = (),
        measured: Mapping[str, Any] | None = None,
        spacing: Any = None,
        spacing_unit: str | None = None,
    ) -> None:
        """As `adatap.write_report`, from reduced views."""
        from adatap.report.large import Views, write_large_report

        level, contents, power, rows = probability("level", level), self._contents, None, []
        if self.guarantee == "design":
            power, found = self.power_spectrum(spacing=spacing), self._strongest(0.05, "bonferroni", _LISTED)
            for (c, *k), estimate, stderr in zip(*(each.tolist() for each in found[1:4]), strict=True):
                rows.append((f"{tuple(k)}" + f", ch. {c}" * (self.channel_axis is not None), estimate, stderr))
        seen = Views(contents.plan.shape, *views.maps(contents, self._each), *views.central_tile(contents), power, rows)
        notes, unit = (
            [notes] if isinstance(notes, str) else list(notes),
            None if spacing is None else spacing_unit or "unit",
        )
        write_large_report(
            self,
            seen,
            path,
            title=title,
            level=level,
            notes=notes,
            regions=regions,
            measured=measured,
            spacing_unit=unit,
        )

    def _strongest(self, alpha: float, correction: str | None, most: int) -> views.Strongest:
        least = self._least_significant(alpha, correction)
        return views.strongest(self._contents.store, self._blocks("estimate"), least, most, self._each)

    @cached_property
    def _overlaps(self) -> np.ndarray:
        return spectrum.overlaps(self._contents, self._each)

    def _least_significant(self, alpha: float, correction: str | None) -> float:
        one_of("correction", correction, CORRECTIONS)
        blocks, alpha = self._blocks(self._by_design("estimate", "significant")), probability("alpha", alpha)
        return significance.least_significant(self._contents.store, blocks, alpha, correction, self._each)

    def _sizes_of_z(self) -> Any:
        return self.estimate.map_blocks(sizes_of_z, self.stderr, dtype=np.float64)

    def _by_design(self, name: str, what: str | None = None) -> str:
        if self.sampling == "fixed":
            raise InputError(
                f"{what or name} is not supported for a large image under a fixed mask, which has restored, "
                "pixel_stderr, functional and measure_regions. For coefficients, use infer_image on a part of it."
            )
        return name

    @property
    def _block_pixels(self) -> float:
        """A run under a tight limit had small strips, and its blocks are small too."""
        return min(_BLOCK_VALUES / self._contents.plan.channels, self._contents.plan.strip_pixels / 2)

    def _blocks(self, name: str) -> Boxes:
        plan = self._contents.plan
        chunk = self._contents.store.array(name).chunks[-len(plan.shape) :]
        return Boxes(plan.shape, grown(chunk, plan.shape, self._block_pixels))

    def _name(self, name: str) -> str:
        """dask takes arrays of one name to be the same."""
        return f"{name.split('/')[0]}-{hashlib.sha256(repr(self._contents).encode()).hexdigest()[:32]}"

    def _lazy(self, name: str) -> Any:
        import dask.array as da

        array, step = self._contents.store.array(name), self._blocks(name).step
        lazy = da.from_array(array, (*array.shape[: -len(step)], *step), name=self._name(name))
        return lazy if self.channel_axis is None else da.moveaxis(lazy, 0, self.channel_axis)

    def _each(self, task: Any, count: int, source: Source | None = None) -> Iterator[Any]:
        """The answers of `task`, in order. A `source` that only this process can read keeps the work here."""
        if self.client is not None and (source is None or source.is_portable):
            executor = Executor(client=self.client)
        else:
            plan, budget = self._contents.plan, (self._memory_limit or available_memory()) - BASE_BYTES
            each = max(plan.measuring_bytes, _PER_BLOCK_VALUE * plan.channels * self._block_pixels)
            executor = Executor(threads_within(budget, each, thread_count()))
        with executor.run(task, count, ordered=True) as results:
            yield from (answer for _, answer in results)
        return_freed_memory()

    def __getattr__(self, name: str) -> Any:
        if name in _NOT_SUPPORTED:
            raise NotSupported(f"{name} is not supported for a large image. Use infer_image on a part of it.")
        return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.restored.shape))
        lines = [f"LargeResult: {shape}, {self.observed_fraction:.1%} observed ({self.sampling}), in {self.path}"]
        lines += [f"  warning: {message}" for message in self.warnings]
        return "\n".join(lines + [f"  note: {message}" for message in self.notes])
