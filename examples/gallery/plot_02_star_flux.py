"""
What is a star's flux, when cosmic rays cross it?
=================================================

Cosmic rays leave streaks, which a pipeline masks. Such a mask is not random, so adatap fills the streaks from a model
of the picture, and the error bar of an aperture grows with what they hide.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.draw import line

import adatap

rng = np.random.default_rng(1)
rows, columns = np.mgrid[:192, :192]
stars = np.mgrid[16:192:32, 16:192:32].reshape(2, -1).T + rng.uniform(-5, 5, (36, 2))
distances = np.hypot(rows - stars[:, :1, None], columns - stars[:, 1:, None])
truth = 100 + np.tensordot(rng.uniform(100, 600, 36), np.exp(-(distances**2) / 12), 1)  # Sky and stars, in photons.

hit = np.zeros(truth.shape, bool)
for start in rng.integers(10, 182, (350, 2)):
    hit[line(*start, *(start + rng.integers(-9, 10, 2)))] = True
counts = rng.poisson(truth)

result = adatap.infer_image(counts, missing=hit, noise=adatap.PoissonNoise(gain=1))
print(result.rests_on)

# %%
# A flux is the sum over an aperture, less the sky from a ring around it. Any such weighted sum is a ``functional``.

found, true = [], []
for distance in distances:
    aperture, ring = distance < 7, (distance > 9) & (distance < 13)
    weights = aperture - ring * aperture.sum() / ring.sum()
    found.append(result.functional(weights))
    true.append(np.sum(weights * truth))
flux, stderr = np.transpose(found)
print(f"The first star: {flux[0]:.0f} +- {stderr[0]:.0f} photons; the truth is {true[0]:.0f}")
print(f"{np.sum(np.abs(flux - true) < 1.96 * stderr)} of 36 intervals hold the truth")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained", width_ratios=(1, 1.4))
left.imshow(np.ma.array(counts, mask=hit), cmap=plt.get_cmap("gray").with_extremes(bad="tab:red"))
left.set(title="The frame; red is masked", xticks=[], yticks=[])
right.errorbar(true, flux - true, 1.96 * stderr, fmt="o", markersize=4, capsize=2)
right.axhline(0, color="black", linewidth=0.8)
right.set(title="Fluxes with 95% intervals", xlabel="true flux, photons", ylabel="measured less true")
plt.show()
