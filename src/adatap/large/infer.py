"""`infer_large`: `infer_image` for an image that does not fit in memory."""

import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from adatap.errors import InputError, emit
from adatap.imaging.options import Options
from adatap.large.problem import Problem
from adatap.large.result.result import LargeResult
from adatap.large.run import Run
from adatap.large.store import Store, claimed
from adatap.parallel.executor import Executor
from adatap.runtime.arguments import byte_count, whole_number
from adatap.runtime.memory import available_memory

#: By default a run here takes up to this share of the free memory, and a task on a cluster up to this many bytes.
_SHARE_OF_FREE, _ON_A_CLUSTER = 0.8, 4e9
_SMALLEST_TILE = 16


def infer_large(
    image: Any,
    store: str | os.PathLike[str],
    *,
    observed: Any = None,
    missing: Any = None,
    memory_limit: float | str | None = None,
    client: Any = None,
    scheduler: str | None = None,
    channel_axis: int | None = None,
    noise_std: Any = None,
    noise: Any = None,
    predictor: Any = None,
    lam: Any = None,
    shrinkage: str = "auto",
    calibrate: bool | None = None,
    sampling: Any = "auto",
    solver: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    tol: float = 0.01,
    max_iter: int | None = None,
    seed: int = 0,
    tile: int | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> LargeResult:
    """Estimate every DCT coefficient of an image that is larger than memory, each with its standard error.

    The pixels are predicted in overlapping tiles, and the coefficients are those of the whole image. If the run is
    cut short, the same call goes on from where it stopped.

    Parameters
    ----------
    image
        An array of two or three dimensions, and perhaps channels: dask, Zarr, HDF5, xarray or memory-mapped, in any
        chunks. Or the path of a TIFF, FITS, ``.npy``, HDF5, Zarr or OME-Zarr file, taken as by `read_image`.
    store
        The Zarr folder for the result. It needs 30 to 45 bytes for each float32 value.
    observed, missing
        As in `infer_image`, and as lazy as `image`.
    memory_limit
        In bytes, or as text such as "4GB": for the whole run here, or for each task on a cluster.
    client, scheduler
        A ``distributed.Client``, or a scheduler's address. Workers must see `store` at the same path.
    channel_axis, noise_std, noise, predictor, lam, shrinkage, calibrate, sampling, solver, backend, tol, max_iter,
    seed
        As in `infer_image`, with lazy arrays for maps. A `predictor` gets one tile at a time. `CorrelatedNoise` and the
        sampling of lines are not supported. Under a fixed mask the result has no coefficients.
    threads
        The most tasks at once on this machine; by default one for each core, as far as memory allows.
    tile
        The side of a tile with its margins; by default 1024, or 128 in a volume, or less to fit in memory.
    overwrite
        Whether to start afresh in a store that holds another run.
    progress
        Called now and then with the fraction done.

    Returns
    -------
    LargeResult
        As `adatap.load` opens it. Its arrays are dask arrays.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> image = np.add.outer(np.arange(200.0), np.arange(200.0)) + rng.normal(0, 2, (200, 200))
    >>> with tempfile.TemporaryDirectory() as store:
    ...     result = infer_large(image, store, observed=rng.random((200, 200)) < 0.5, tile=128)
    ...     bool(result.significant()[0, 1]), round(result.noise_std)
    (True, 2)
    """
    options, executor = Options.among(locals()), Executor(threads, client, scheduler)
    if absent := [name for name in ("dask", "zarr") if find_spec(name) is None]:
        raise InputError(f'A large image needs {" and ".join(absent)}: pip install "adatap[large]".')
    if not isinstance(store, str | os.PathLike) or "://" in os.fspath(store):
        raise InputError(f"store must be the path of a folder on a file system; got {store!r:.80}.")
    if memory_limit is None:
        memory_limit = _SHARE_OF_FREE * available_memory() if executor.local else _ON_A_CLUSTER
    limit = byte_count("memory_limit", memory_limit)
    tile = None if tile is None else whole_number("tile", tile, _SMALLEST_TILE)
    beside = {"observed": observed, "missing": missing, "sampling": sampling, "noise_std": noise_std}
    problem, path = Problem.of(image, channel_axis, options, noise, **beside), Path(store).absolute()
    folder = Store(path, problem.channels)
    for source in problem.sources.values():
        if any(map(folder.would_replace, source.paths)):
            raise InputError(f"{path} holds the input {source.name}, which would be overwritten. Choose another store.")
    with claimed(path):
        Run(problem, folder, executor, limit, tile, progress or (lambda _: None)).finish(overwrite)
    result = LargeResult(path, client=client, memory_limit=limit if executor.local else None)
    emit(result.warnings)
    return result
