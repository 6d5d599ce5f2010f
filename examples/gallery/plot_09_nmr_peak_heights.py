"""
How high are my NMR peaks?
==========================

A quarter of the increments of an indirect dimension were measured. Thresholding gives a clean spectrum, whose weak
peaks are too low. We want heights that are right on average, with intervals.
"""

import matplotlib.pyplot as plt
import numpy as np

import adatap

rng = np.random.default_rng(0)
time, peaks = np.arange(192)[:, None], 60
heights, frequencies = np.geomspace(0.4, 3, peaks), rng.random(peaks)
clean = heights * np.exp(2j * np.pi * frequencies * time - time / 150)  # One peak in each column.
fid = clean + 0.4 * (rng.normal(size=clean.shape) + 1j * rng.normal(size=clean.shape))

nuslist = np.append(0, rng.choice(np.arange(1, 192), 47, replace=False))
window = np.cos(np.linspace(0, np.pi / 2, 192, endpoint=False))
result = adatap.infer_fid(fid, observed=nuslist, window=window, size=512)

# %%
# Compare with the complete, noise-free spectrum at the top of each peak.

truth = np.fft.fft(window[:, None] * clean, 512, axis=0, norm="ortho")
tops = abs(truth).argmax(axis=0), np.arange(peaks)
true, low, high = abs(truth)[tops], *(end[tops] for end in result.magnitude_interval(0.95))
for name, spectrum in (("Thresholded", result.restored), ("Unbiased", result.estimate)):
    print(f"{name}: {np.mean((spectrum / truth)[tops].real):.2f} of the true height on average")
print(f"{np.sum((low <= true) & (true <= high))} of {peaks} intervals hold the true height")

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
axes.vlines(true, low / true, high / true, color="lightsteelblue", label="95% interval")
axes.plot(true, abs(result.estimate)[tops] / true, "o", markersize=4, label="unbiased")
axes.plot(true, abs(result.restored)[tops] / true, "x", label="thresholded")
axes.axhline(1, color="black", linewidth=1)
axes.set(xscale="log", xlabel="true height", ylabel="height found, over the true one")
axes.set_xticks([2, 3, 5, 10], ["2", "3", "5", "10"])
axes.minorticks_off()
axes.legend()
plt.show()
