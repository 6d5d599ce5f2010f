"""Make the sample files in examples/data from scikit-image's camera photograph (CC0, by Lav Varshney).

python examples/data/make_sample.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.data import camera
from skimage.transform import downscale_local_mean

KEEP, NOISE_STD = 0.6, 5


def main(folder: Path) -> None:
    generator = np.random.default_rng(0)
    # The range leaves room for the noise, which 8 bits would otherwise clip.
    original = np.rint(20 + downscale_local_mean(camera(), 2) * 215 / 255)
    observed = generator.random(original.shape) < KEEP
    noisy = np.rint(original + generator.normal(0, NOISE_STD, original.shape)).clip(0, 255)
    sky, grass = np.zeros((2, *original.shape), bool)
    sky[10:40, 170:240] = grass[190:240, 205:250] = True

    folder.mkdir(parents=True, exist_ok=True)
    for name, pixels in {"original": original, "damaged": noisy * observed}.items():
        Image.fromarray(pixels.astype(np.uint8)).save(folder / f"{name}.png", optimize=True)
    for name, marked in {"mask": observed, "sky": sky, "grass": grass}.items():
        Image.fromarray(marked).save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
