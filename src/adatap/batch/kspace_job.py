"""The work of ``adatap kspace``: from files of k-space to a folder of results."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from adatap.batch.kspace_inputs import ScanFile
from adatap.io.folder import output_folder
from adatap.io.kspace import bart
from adatap.io.summary import write_summary
from adatap.io.tables import write_table
from adatap.kspace.coils import coils_of
from adatap.kspace.infer import infer_kspace
from adatap.kspace.run import unit_of
from adatap.kspace.scan import checked_scan
from adatap.report.kspace import middle_slice, white_level, write_kspace_report
from adatap.results.arguments import checked_labels
from adatap.results.fourier.kspace import KspaceResult
from adatap.results.fourier.rice import magnitude_interval
from adatap.runtime.arguments import probability

_PICTURES = ("estimate", "stderr", "restored")
_OUTPUTS = (
    *("result.npz", "report.html", "regions.csv"),
    *(f"{name}.png" for name in _PICTURES),
    *(f"{name}.{suffix}" for name in (*_PICTURES, "sensitivities") for suffix in ("cfl", "hdr")),
)


@dataclass(frozen=True, kw_only=True)
class KspaceJob:
    """The options of the command, by the same names."""

    file: Path
    observed: Path | None
    sensitivities: Path | None
    probabilities: Path | None
    labels: Path | None
    noise_scan: Path | None
    noise_std: float | None
    dataset: str | None
    slice_index: int | None
    coil_axis: int | str | None
    level: float
    seed: int
    threads: int | None
    report: bool

    def inputs(self) -> list[Path]:
        named = [value for value in vars(self).values() if isinstance(value, Path)]
        return [file for path in named for file in bart.pair(path) or [path]]


def run_kspace(job: KspaceJob, output: Path, force: bool, progress: Callable[[float], None]) -> dict[str, Any]:
    """Write the results to the folder `output`, all or none, and return their summary."""
    probability("level", job.level)
    with output_folder(output, _OUTPUTS, earlier="replace" if force else "refuse", inputs=job.inputs()) as folder:
        scan = ScanFile.read(job.file, job.dataset, job.slice_index, job.coil_axis)
        labels = None if job.labels is None else scan.labels(job.labels)
        if labels is not None:
            checked_labels(labels, scan.shape, None)
        result = _infer(job, scan, progress)
        regions = [] if labels is None else _region_rows(result, labels, job.level)
        notes = [*scan.stored.notes, *result.notes]
        _write_arrays(folder, result, scan)
        if labels is not None:
            write_table(folder / "regions.csv", regions)
        if job.report:
            write_kspace_report(result, folder / "report.html", job.file.name, job.level, notes, regions)
        found = {
            "format": scan.stored.format,
            "shape": scan.shape,
            "coils": len(scan.stored.values),
            "observed_fraction": result.observed.mean(),
            **{name: getattr(result, name) for name in ("sampling", "method", "guarantee", "rests_on", "noise_std")},
            "median_stderr": np.median(result.stderr),
        }
        content = {"settings": asdict(job), **found, "regions": regions, "warnings": result.warnings, "notes": notes}
        return write_summary(folder, "kspace", content)


def _infer(job: KspaceJob, scan: ScanFile, progress: Callable[[float], None]) -> KspaceResult:
    stored = scan.stored
    maps = None if job.sensitivities is None else scan.maps(job.sensitivities)
    if maps is None and stored.calibration is not None:
        reference = checked_scan(stored.calibration, None, 0, "auto")
        maps = reference.axes.coils_back(coils_of(reference, None, None, unit_of(reference.kspace)).weights)
    own_noise = stored.noise if job.noise_std is None and stored.noise is not None and stored.noise.any() else None
    return infer_kspace(
        stored.values,
        coil_axis=0,
        observed=None if job.observed is None else scan.mask(job.observed),
        sensitivities=maps,
        sampling="auto" if job.probabilities is None else scan.plane(job.probabilities),
        noise_std=job.noise_std,
        noise=own_noise if job.noise_scan is None else scan.noise(job.noise_scan),
        seed=job.seed,
        threads=job.threads,
        progress=progress,
    )


def _region_rows(result: KspaceResult, labels: np.ndarray, level: float) -> list[dict[str, Any]]:
    table = result.measure_regions(labels)
    mean, stderr = table["mean"], table["mean_stderr"]
    low, high = magnitude_interval(mean, stderr, level)
    columns = {"label": table["label"], "area": table["area"], "mean_real": mean.real, "mean_imag": mean.imag}
    columns |= {"mean_stderr": stderr, "magnitude": np.abs(mean), "magnitude_low": low, "magnitude_high": high}
    return [{name: values[row].item() for name, values in columns.items()} for row in range(mean.size)]


def _write_arrays(folder: Path, result: KspaceResult, scan: ScanFile) -> None:
    result.save(folder / "result.npz")
    bart.write_cfl(folder / "sensitivities", scan.for_bart(result.sensitivities))
    for name in _PICTURES:
        values = getattr(result, name)
        bart.write_cfl(folder / name, scan.for_bart(values[None]))
        white = white_level(result.stderr if name == "stderr" else result.restored)
        grey = np.rint(255 * np.minimum(np.abs(middle_slice(values)) / white, 1))
        Image.fromarray(grey.astype(np.uint8)).save(folder / f"{name}.png")
