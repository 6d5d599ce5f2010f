"""ISMRMRD: a list of read-outs, each with a header that says where it belongs, and an XML header for them all."""

from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.formats.source import library
from adatap.io.kspace.stored import Stored, chosen_slice
from adatap.runtime.memory import require_memory

#: The counters that tell one image from another.
_IMAGES = ("repetition", "set", "phase", "contrast", "slice")
_NO_IMAGE = (
    *("NOISE_MEASUREMENT", "NAVIGATION_DATA", "PHASECORR_DATA", "HPFEEDBACK_DATA", "DUMMYSCAN_DATA"),
    *("RTFEEDBACK_DATA", "SURFACECOILCORRECTIONSCAN_DATA", "PHASE_STABILIZATION_REFERENCE", "PHASE_STABILIZATION"),
)
_ROWS_AT_ONCE = 512


def read_ismrmrd(readouts: Any, xml: Any, wanted: int | None) -> Stored:
    """From the two HDF5 datasets. The axes are coil, second phase encoding, first phase encoding and read-out."""
    ismrmrd = library("ismrmrd", "mri")
    encoding = ismrmrd.xsd.CreateFromDocument(xml[0]).encoding[0]
    heads = np.concatenate([readouts[i : i + _ROWS_AT_ONCE]["head"] for i in range(0, len(readouts), _ROWS_AT_ONCE)])

    def flagged(*names: str) -> np.ndarray:
        return (heads["flags"] & sum(1 << getattr(ismrmrd, f"ACQ_IS_{name}") - 1 for name in names)) != 0

    imaging = ~flagged(*_NO_IMAGE) & (heads["encoding_space_ref"] == 0)
    if encoding.trajectory.value != "cartesian" or flagged("REVERSE")[imaging].any():
        kind = "echo-planar" if encoding.trajectory.value == "cartesian" else encoding.trajectory.value
        raise InputError(f"its trajectory is {kind}, and only plain Cartesian ones are supported.")
    apart = encoding.parallelImaging and getattr(encoding.parallelImaging.calibrationMode, "value", "")
    separate = flagged("PARALLEL_CALIBRATION") & ~flagged("PARALLEL_CALIBRATION_AND_IMAGING") & imaging
    separate &= apart in ("separate", "external")
    if not (imaging := imaging & ~separate).any():
        raise InputError("it has no read-outs of an image. Give the file of the scan itself.")
    counters = np.stack([heads["idx"][name] for name in _IMAGES], 1)
    images = np.unique(counters[imaging], axis=0)
    index, notes = chosen_slice(wanted, len(images))
    chosen = np.flatnonzero(imaging & (counters == images[index]).all(1))
    values, averaged, more = _gridded(readouts, chosen, encoding)
    reference = np.flatnonzero(separate & (counters[:, -1] == images[index, -1]))
    calibration = _gridded(readouts, reference, encoding)[0] if reference.size else None
    noise = _noise(readouts, np.flatnonzero(flagged("NOISE_MEASUREMENT")), heads[chosen[0]])
    return Stored(values, "ISMRMRD", 0, None if noise is None else noise / averaged**0.5, calibration, notes + more)


def _samples(readout: np.void) -> np.ndarray:
    head = readout["head"]
    samples = readout["data"].view(np.complex64).reshape(head["active_channels"], head["number_of_samples"])
    return samples[:, head["discard_pre"] : samples.shape[1] - int(head["discard_post"])]


def _gridded(readouts: Any, chosen: np.ndarray, encoding: Any) -> tuple[np.ndarray, int, tuple[str, ...]]:
    """Each read-out in its place, with the centre in the middle; how many were averaged for a line; and notes."""
    size, limits, rows = encoding.encodedSpace.matrixSize, encoding.encodingLimits, readouts[chosen]
    shape = (int(rows["head"]["active_channels"][0]), size.z, size.y, size.x)
    require_memory(8.0 * np.prod(shape, dtype=float), "Reading it", "Compress its coils first.")
    places = []
    for step, length in ((2, size.z), (1, size.y)):
        at, limit = (
            rows["head"]["idx"][f"kspace_encode_step_{step}"].astype(int),
            getattr(limits, f"kspace_encoding_step_{step}"),
        )
        centred = at + (length // 2 - limit.center if limit else 0)
        places.append(centred if centred.min() >= 0 and centred.max() < length else at)
        if places[-1].max() >= length:
            raise InputError("it has lines outside the matrix that its header gives. Convert it again.")
    _, first, counts = np.unique(np.stack(places), axis=1, return_index=True, return_counts=True)
    even = counts.min() == counts.max()  # Otherwise averaging would leave the lines with unequal noise.
    values = np.zeros(shape, np.complex64)
    for i in range(len(rows)) if even else first:
        samples, head = _samples(rows[i]), rows[i]["head"]
        start = size.x // 2 - int(head["center_sample"]) + int(head["discard_pre"]) if samples.shape[1] < size.x else 0
        if start < 0 or start + samples.shape[1] > size.x:
            raise InputError("it has read-outs that do not fit the matrix that its header gives. Convert it again.")
        values[:, places[0][i], places[1][i], start : start + samples.shape[1]] += samples
    if counts.max() == 1:
        return values, 1, ()
    if even:
        times = int(counts[0])
        return values / times, times, (f"Each line was measured {times} times, and these were averaged.",)
    return values, 1, ("Some lines were measured more often than others, so only the first of each was used.",)


def _noise(readouts: Any, chosen: np.ndarray, head: np.void) -> np.ndarray | None:
    """The noise scan, as strong as it is in a read-out with this `head`. Its variance goes with the bandwidth."""
    scans = []
    for readout in readouts[chosen] if chosen.size else ():
        if readout["head"]["active_channels"] == head["active_channels"]:
            dwell, own = float(head["sample_time_us"]), float(readout["head"]["sample_time_us"])
            scans.append(_samples(readout) * ((own / dwell) ** 0.5 if own > 0 < dwell else 1))
    return np.concatenate(scans, 1) if scans else None
