"""
How bright is this part of my image?
====================================

Half the pixels of a noisy photograph are missing. We want the brightness of the sky and of the grass, each with an
error bar.
"""

import matplotlib.pyplot as plt
import numpy as np
import skimage.data

import adatap

truth = skimage.data.camera()
rng = np.random.default_rng(0)
image = truth + rng.normal(0, 5, truth.shape)
image[rng.random(truth.shape) < 0.5] = np.nan  # NaN marks a missing pixel.

result = adatap.infer_image(image, noise_std=5)
print(result.rests_on)

# %%
# Number the regions, with 0 for the rest. Choose them without looking at the noisy pixels themselves.

labels = np.zeros(image.shape, int)
labels[10:60, 330:500], labels[450:500, 420:500] = 1, 2
table = result.measure_regions(labels)
for name, label, mean, stderr in zip(
    ("sky", "grass"), table["label"], table["mean"], table["mean_stderr"], strict=True
):
    print(f"{name}: {mean:.2f} +- {stderr:.2f}; the truth is {truth[labels == label].mean():.2f}")

# %%
# The restored picture is for looking at. It is least certain at edges and in the grass.

figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), layout="constrained")
axes[0].imshow(image, cmap=plt.get_cmap("gray").with_extremes(bad="tab:blue"), interpolation="nearest")
axes[1].imshow(result.restored, cmap="gray")
axes[1].contour(labels > 0, [0.5], colors="tab:orange")
figure.colorbar(axes[2].imshow(result.pixel_stderr, cmap="magma", vmin=0, vmax=20))
for panel, title in zip(
    axes, ("Measured; blue is missing", "Restored, with the regions", "Standard error"), strict=True
):
    panel.set(title=title, xticks=[], yticks=[])
plt.show()
