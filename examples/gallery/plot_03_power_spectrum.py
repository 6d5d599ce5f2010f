"""
What is the power spectrum of a field with gaps?
================================================

Filling the gaps and then measuring loses the fine scales, because any fill is smoother than the truth.
``power_spectrum`` has no such bias, and also takes out the power of the noise.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import idctn
from scipy.ndimage import gaussian_filter

import adatap

rng = np.random.default_rng(0)
wavenumber = np.hypot(*np.mgrid[:256, :256]) + 2
truth = idctn(rng.normal(size=(256, 256)) * 100 / wavenumber, norm="ortho")
clouds = gaussian_filter(rng.normal(size=truth.shape), 1.5) > 0.08
field = np.where(clouds, np.nan, truth + rng.normal(0, 0.2, truth.shape))

result = adatap.infer_image(field, noise_std=0.2)
spectrum = result.power_spectrum(spacing=2.0)  # A pixel is 2 km wide.
low, high = spectrum.conf_int(0.95)

# %%
# A complete image without noise gives its own spectrum exactly, which is a handy way to get the other two curves.

true, filled = (
    adatap.infer_image(each, noise_std=0).power_spectrum(spacing=2.0).power for each in (truth, result.restored)
)
print(f"Top band: {spectrum.power[-1] / true[-1]:.0%} of the true power; {filled[-1] / true[-1]:.0%} by filling")

middles = np.sqrt(spectrum.edges[:-1] * spectrum.edges[1:])
figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
axes[0].imshow(field, cmap=plt.get_cmap("RdBu_r").with_extremes(bad="0.4"))
axes[0].set(title=f"The field; {clouds.mean():.0%} is under cloud", xticks=[], yticks=[])
axes[1].loglog(middles, spectrum.power, ".-")
axes[1].set(title="Its spectrum", xlabel="cycles per km", ylabel="power")
axes[2].fill_between(middles, low / true, high / true, alpha=0.3, label="95% interval")
axes[2].semilogx(middles, spectrum.power / true, ".-", label="power_spectrum")
axes[2].semilogx(middles, filled / true, ".-", color="tab:red", label="fill, then measure")
axes[2].axhline(1, color="black", linewidth=0.8)
axes[2].set(title="Over the true power", xlabel="cycles per km")
axes[2].legend()
plt.show()
