"""
What did my single-pixel camera see?
====================================

Such a camera records the scene's total brightness through one random pattern after another. ``infer`` takes any linear
measurements like these. Here there is one pattern for every three pixels.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from scipy.fft import dctn, idctn

import adatap

scene = skimage.data.camera().reshape(128, 4, 128, 4).mean((1, 3))
patterns = adatap.OrthogonalSketch(scene.size // 3, scene.size, kind="hadamard")
readings = patterns @ scene.ravel() + np.random.default_rng(0).normal(0, 2, patterns.shape[0])

# %%
# The unknowns are the scene's cosine coefficients, since few of those are large.

result = adatap.infer(patterns.in_dct_basis(scene.shape), readings, noise_std=2)
exact = dctn(scene, norm="ortho").ravel()
low, high = result.conf_int(0.95)
print(f"{np.mean((low <= exact) & (exact <= high)):.1%} of the intervals hold the truth")
print(f"{result.significant().sum()} coefficients differ from 0, at a false discovery rate of 5%")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained", width_ratios=(1, 1, 1.6))
for panel, picture, title in zip(
    axes, (scene, idctn(result.shrunk.reshape(scene.shape), norm="ortho")), ("The scene", "Restored"), strict=False
):
    panel.imshow(picture, cmap="gray", vmin=0, vmax=255)
    panel.set(title=title, xticks=[], yticks=[])
shown = np.arange(10, 40)
axes[2].errorbar(shown, result.estimate[shown], 1.96 * result.stderr[shown], fmt=".", label="with 95% interval")
axes[2].plot(shown, exact[shown], "kx", markersize=4, label="true")
axes[2].set(title="Some coefficients", xlabel="half-waves across the scene")
axes[2].legend()
plt.show()
