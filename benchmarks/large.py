"""Time, memory, disk and coverage of `infer_large`. Sizes are in megapixels.

    python benchmarks/large.py run 1000           # time, memory, disk, and the bytes that each stage moves
    python benchmarks/large.py versus 100         # beside infer_image
    python benchmarks/large.py scaling 100 1000   # `run` at both sizes, and their ratios
    python benchmarks/large.py coverage 100       # in each octave, and the error at the tiles' borders
    python benchmarks/large.py workers 100        # one Dask worker, then two

The image is the demo's, mirrored to size, as float32 with half its pixels kept. It and its mask are .npy files in a
temporary folder, which needs about 42 bytes a pixel. Each run is a new process, and the memory is its peak resident
size. A small run first loads the compiled kernels, and is not timed.
"""

import argparse
import math
import multiprocessing
import resource
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from numpy.lib import format as npy
from scipy.fft import dctn

import adatap
from adatap.simulation.demo_input import KEEP, NOISE_POWER, demo_image
from adatap.transforms.bands import octave_index, octave_labels


def truth_rows(picture, rows, side):
    def mirrored(places):
        places = places % (2 * len(picture))
        return np.minimum(places, 2 * len(picture) - 1 - places)

    return picture[mirrored(rows)][:, mirrored(np.arange(side))]


def write_input(folder, megapixels, noise):
    side, picture, rng = round(1000 * math.sqrt(megapixels)), demo_image().astype("f4"), np.random.default_rng(0)
    noise = np.float32(np.sqrt(NOISE_POWER * np.mean(picture**2)) if noise is None else noise)
    with open(folder / "image.npy", "wb") as image, open(folder / "mask.npy", "wb") as mask:
        for stream, kind in ((image, "<f4"), (mask, "|b1")):
            npy.write_array_header_1_0(stream, {"descr": kind, "fortran_order": False, "shape": (side, side)})
        for start in range(0, side, 256):
            truth = truth_rows(picture, np.arange(start, min(start + 256, side)), side)
            (truth + noise * rng.standard_normal(truth.shape, np.float32)).tofile(image)
            (rng.random(truth.shape, np.float32) < KEEP).tofile(mask)
    return side


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_memory():
    """`getrusage` would count the parent's peak too, on Linux."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def corner(folder):
    return [np.array(np.load(folder / name, mmap_mode="r")[:1000, :1000]) for name in ("image.npy", "mask.npy")]


def time_large(folder, limit, client=None):
    """Seconds, peak memory, and for each stage its seconds, the bytes read and written, and the store's size."""
    from adatap.large import run
    from adatap.large.store import Store

    pixels, observed = corner(folder)
    adatap.infer_large(pixels, folder / "warm", observed=observed, overwrite=True, client=client, tile=700)
    store, stages, run_stage = folder / "store", {}, run.run_stage
    shutil.rmtree(store, ignore_errors=True)

    def counters():
        moved = psutil.Process().io_counters() if psutil.LINUX else None
        return np.array([time.perf_counter(), getattr(moved, "read_chars", 0), getattr(moved, "write_chars", 0)])

    def measured(executor, task, *arguments):
        before, answers = counters(), run_stage(executor, task, *arguments)
        name = f"{type(task).__name__} {getattr(task, 'number', '')}"
        spent = counters() - before + stages.get(name, np.zeros(4))[:3]
        stages[name] = np.append(spent, Store(store, None).bytes_used())
        return answers

    run.run_stage, start = measured, time.perf_counter()
    adatap.infer_large(folder / "image.npy", store, observed=folder / "mask.npy", memory_limit=limit, client=client)
    seconds, run.run_stage = time.perf_counter() - start, run_stage
    return seconds, peak_memory(), stages, Store(store, None).bytes_used()


def time_whole(folder):
    pixels, observed = corner(folder)
    adatap.infer_image(pixels, observed=observed)
    start = time.perf_counter()
    adatap.infer_image(np.load(folder / "image.npy"), observed=np.load(folder / "mask.npy"))
    return time.perf_counter() - start, peak_memory()


def run(folder, megapixels, options):
    side = write_input(folder, megapixels, options.noise)
    seconds, memory, stages, kept = in_new_process(time_large, folder, options.memory_limit)
    peak = max(each[3] for each in stages.values())
    print(f"{side:,} x {side:,}: {seconds:.1f} s, {memory / 1e9:.2f} GB of memory")
    print(f"  disk: {peak / 1e9:.1f} GB at most, {kept / 1e9:.1f} GB kept")
    print("  stage          seconds  bytes a pixel: read, written  (the input's 5 are mapped, and not counted)")
    for name, (spent, read, written, _) in stages.items():
        print(f"  {name:<14}{spent:8.1f}{read / side**2:21.1f}{written / side**2:9.1f}")
    return seconds, memory


def versus(folder, megapixels, options):
    seconds, _ = run(folder, megapixels, options)
    whole, memory = in_new_process(time_whole, folder)
    print(f"infer_image: {whole:.1f} s, {memory / 1e9:.2f} GB. infer_large takes {seconds / whole:.2f} times as long")


def coverage(folder, megapixels, options):
    run(folder, megapixels, options)
    result = adatap.load(folder / "store")
    side = len(result.restored)
    truth = truth_rows(demo_image().astype("f4"), np.arange(side), side)
    exact, octaves = dctn(truth.astype(np.float64), norm="ortho", overwrite_x=True), octave_index(truth.shape)
    held = np.abs(exact - np.asarray(result.estimate)) <= np.asarray(result.radius(0.95))
    for octave, label in enumerate(octave_labels(truth.shape)):
        inside = held[octaves == octave]
        print(f"  frequencies {label:>12}: {inside.mean():.1%} of {inside.size:,}")
    errors = np.square(np.asarray(result.restored) - truth)
    for axis, core in enumerate(result._contents.plan.core):
        profile, borders = errors.mean(1 - axis, np.float64), np.arange(core, side - 48, core)[:, None]
        at, near = (profile[borders + np.array(steps)].mean() for steps in ([-1, 0], np.r_[-48:-16, 16:48]))
        print(f"  axis {axis}: the squared error at a border is {at / near:.3f} times that 16 to 48 pixels from it")


def workers(folder, megapixels, options):
    from distributed import Client, LocalCluster

    write_input(folder, megapixels, options.noise)
    times = {1: [], 2: []}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    for count in (1, 2) * options.repeats:
        shutil.rmtree(folder / f"store{count}", ignore_errors=True)
        with LocalCluster(n_workers=count, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
            seconds, _, stages, _ = time_large(folder, options.memory_limit, client)
        times[count].append(seconds)
        (folder / "store").rename(folder / f"store{count}")
        by_stage = ", ".join(f"{name.strip()} {spent[0]:.1f}" for name, spent in stages.items())
        print(f"{count} worker(s): {seconds:.1f} s ({by_stage})")
    results, ratio = (
        [adatap.load(folder / f"store{count}") for count in times],
        np.median(times[1]) / np.median(times[2]),
    )
    same = all(
        (getattr(results[0], n) == getattr(results[1], n)).all().compute() for n in ("estimate", "stderr", "restored")
    )
    print(f"Two are {ratio:.2f} times as fast. The results are {'identical' if same else 'DIFFERENT'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("mode", choices=["run", "versus", "scaling", "coverage", "workers"])
    parser.add_argument("megapixels", type=float, nargs="+")
    parser.add_argument("--memory-limit", default="1.5GB")
    parser.add_argument("--noise", type=float, help="its standard deviation; by default the demo's, about 12")
    parser.add_argument("--repeats", type=int, default=3, help="of each run of `workers`")
    parser.add_argument("--folder", help="where the temporary folder goes")
    options, found = parser.parse_args(), []
    for megapixels in options.megapixels:
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            mode = {"versus": versus, "coverage": coverage, "workers": workers}.get(options.mode, run)
            found.append(mode(Path(folder), megapixels, options))
    if options.mode == "scaling":
        longer, more = np.divide(found[-1], found[0])
        print(f"The largest takes {longer:.1f} times the time of the smallest, and {more:.2f} times the memory")


if __name__ == "__main__":
    main()
