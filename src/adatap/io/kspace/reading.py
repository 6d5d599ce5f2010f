"""Reading k-space, or an array that goes with it, from a file of any supported format."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.decoding import failure_cause
from adatap.io.formats import hdf5
from adatap.io.formats.signatures import decoder_of
from adatap.io.formats.source import Request, Source, quietly
from adatap.io.kspace import bart
from adatap.io.kspace.ismrmrd import read_ismrmrd
from adatap.io.kspace.stored import Stored, chosen_slice
from adatap.runtime.memory import require_memory

_ARRAYS = ("npy", "mat", "hdf5")


def holds_array(path: Path) -> bool:
    """Whether `read_kspace` knows the format of `path`."""
    return bart.pair(path) is not None or decoder_of(path) in _ARRAYS


def read_kspace(path: Path, *, dataset: str | None = None, slice_index: int | None = None) -> Stored:
    """The array in `path`, or the one named `dataset`. Of a file with several slices, one is read."""
    try:
        if files := bart.pair(path):
            return bart.read_cfl(*files, slice_index)
        with ExitStack() as closing:
            stream = closing.enter_context(open(path, "rb"))
            if (decoder := decoder_of(path)) not in _ARRAYS:
                raise InputError("the file is not k-space of a known format. Give BART's .cfl, .npy, .mat or HDF5.")
            if decoder == "npy":
                mapped = np.load(path, mmap_mode="r", allow_pickle=False)
                return Stored(_loaded(mapped, ()), "NPY")
            if decoder == "mat" and stream.read(128)[124:126] not in (b"\0\x02", b"\x02\0"):
                return _classic_mat(path, dataset)
            stream.seek(0)
            datasets = hdf5.open_datasets(Source(path, stream, Request(dataset=dataset), closing))[1]
            if decoder == "mat":  # Version 7.3 is HDF5, with the axes reversed.
                return Stored(_loaded(datasets[_pick(datasets, dataset)], ()).T, "MAT")
            return _hdf5(datasets, dataset, slice_index)
    except Exception as error:  # The libraries raise a dozen types of exception on a damaged file.
        raise InputError(f"{os.fspath(path)}: {failure_cause(error)}") from error


def _hdf5(datasets: Mapping[str, Any], wanted: str | None, slice_index: int | None) -> Stored:
    groups = [name[:-3] for name in datasets if name.endswith("xml") and f"{name[:-3]}data" in datasets]
    if group := next((name for name in groups if wanted is None or wanted.strip("/") == name.strip("/")), None):
        return read_ismrmrd(datasets[f"{group}data"], datasets[f"{group}xml"], slice_index)
    if wanted in (None, "kspace") and "kspace" in datasets and datasets["kspace"].ndim in (3, 4):
        index, notes = chosen_slice(slice_index, len(datasets["kspace"]))
        values = _loaded(datasets["kspace"], (index,))
        coils = values if values.ndim == 3 else values[None]
        return Stored(coils, "fastMRI", 0, notes=notes)
    return Stored(_loaded(datasets[_pick(datasets, wanted)], ()), "HDF5")


def _classic_mat(path: Path, wanted: str | None) -> Stored:
    from scipy.io import loadmat

    with quietly():
        variables = loadmat(os.fspath(path), appendmat=False)
    arrays = dict(each for name, value in variables.items() for each in _fields(name, value))
    return Stored(arrays[_pick(arrays, wanted)], "MAT")


def _fields(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The array `value`, or those in it if it is a MATLAB struct."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            yield from _fields(f"{name}.{key}", value[key].item())
    elif isinstance(value, np.ndarray):
        yield name, value


def _is_complex(dtype: np.dtype) -> bool:
    return dtype.kind == "c" or dtype.names == ("real", "imag")


def _pick(arrays: Mapping[str, Any], wanted: str | None) -> str:
    """The name of the array `wanted`; or else of the only one, or the only complex one."""
    numeric = [
        name
        for name, array in arrays.items()
        if (array.dtype.kind in "biuf" or _is_complex(array.dtype)) and array.size > 1 and name[0] != "#"
    ]
    if wanted is None:
        found = [name for name in numeric if _is_complex(arrays[name].dtype)] or numeric
    else:
        found = [name for name in numeric if name == wanted.strip("/")]
    if len(found) != 1:
        listed = ", ".join(f"{name} {arrays[name].shape}" for name in numeric[:20]) or "no array of numbers"
        raise InputError(
            f"it holds {listed}. Name the k-space with --dataset, and give other arrays files of their own."
        )
    return found[0]


def _loaded(array: Any, index: tuple[int, ...]) -> np.ndarray:
    require_memory(math.prod(array.shape[len(index) :]) * array.dtype.itemsize, "Reading it", "Save one slice of it.")
    values = np.array(array[index])
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values
