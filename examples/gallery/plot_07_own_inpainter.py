"""
Can I put error bars on my own inpainter?
=========================================

Pass any function ``(pixels, observed) -> image`` as ``predictor``. adatap hides some pixels from it, sees how wrong it
is there, and corrects for that. The intervals hold even for a poor or biased function. A better one makes them
narrower.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from scipy.fft import dctn
from scipy.ndimage import distance_transform_edt
from skimage.restoration import inpaint_biharmonic

import adatap


def nearest(pixels, observed):
    return pixels[tuple(distance_transform_edt(~observed, return_distances=False, return_indices=True))]


def too_dark(pixels, observed):
    return 0.8 * nearest(pixels, observed)


def biharmonic(pixels, observed):
    return inpaint_biharmonic(pixels, ~observed)


truth = skimage.data.camera()[100:196, 200:296]
observed = adatap.pixel_mask(truth.shape, 0.4, seed=0)
predictors = {"too dark": too_dark, "nearest pixel": nearest, "biharmonic": biharmonic, 'adatap\'s "local"': "local"}

figure, axes = plt.subplots(1, 4, figsize=(11, 3.5), layout="constrained")
for panel, (name, predictor) in zip(axes, predictors.items(), strict=True):
    result = adatap.infer_image(truth, observed=observed, noise_std=0, predictor=predictor)
    mean, stderr = result.functional(np.full(truth.shape, 1 / truth.size))
    print(f"{name}: mean {mean:.2f} +- {stderr:.2f}, where its picture has {result.restored.mean():.2f}")
    low, high = result.conf_int(0.95)
    exact = dctn(truth, norm="ortho")
    held = np.mean((low <= exact) & (exact <= high))
    panel.imshow(result.restored, cmap="gray", vmin=0, vmax=255)
    panel.set(title=name, xlabel=f"intervals {np.mean(high - low):.0f} wide; {held:.1%} hold", xticks=[], yticks=[])
print(f"The true mean is {truth.mean():.2f}")
plt.show()
