"""Seconds for whole processes: the import, a first run that compiles, and a later run on one megapixel."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from timing import interleaved, timed

from adatap.simulation.demo_input import demo_input


def main(folder):
    _, noisy, observed, _ = demo_input()
    Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8)).save(folder / "image.png")
    Image.fromarray(observed).save(folder / "mask.png")

    def python(*arguments, cache="warm"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
        return lambda: subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, check=True)

    infer = (
        "-m",
        "adatap",
        "infer",
        "image.png",
        "--observed",
        "mask.png",
        "-o",
        "out",
        "--force",
        "--quiet",
    )
    quick = (*infer, "--shrinkage", "lasso", "--no-report")
    times = {
        "first run, --shrinkage lasso --no-report": timed(python(*quick, cache="cold"))[0],
        "first run, defaults": timed(python(*infer))[0],
    }
    later = {
        "later run, --shrinkage lasso --no-report": python(*quick),
        "later run, defaults": python(*infer),
        "import adatap": python("-c", "import adatap"),
        "from adatap import infer_image": python("-c", "from adatap import infer_image"),
    }
    for name, seconds in (times | interleaved(later, 5)).items():
        print(f"{name:44}{seconds:6.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
