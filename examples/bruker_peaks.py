"""A peak table with intervals, from the folder of a non-uniformly sampled 2-D Bruker experiment.

python examples/bruker_peaks.py FOLDER [--peaks N] [--figure FILE]

It needs nmrglue: pip install "adatap[nmr]". Heights are magnitudes, so the spectrum need not be phased.
"""

import argparse
from pathlib import Path

import nmrglue
import numpy as np
from scipy.ndimage import maximum_filter

import adatap

QF, STATES, STATES_TPPI, ECHO_ANTIECHO = 1, 4, 5, 6  # The values of Bruker's FnMODE.

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", type=Path)
parser.add_argument("--peaks", type=int, default=20, help="list at most this many")
parser.add_argument("--figure", type=Path, help="draw the spectrum into this file")
arguments = parser.parse_args()

parameters, rows = nmrglue.bruker.read(str(arguments.folder), read_pulseprogram=False)
direct, indirect = parameters["acqus"], parameters["acqu2s"]
if (mode := indirect["FnMODE"]) not in (QF, STATES, STATES_TPPI, ECHO_ANTIECHO):
    parser.error(f"FnMODE is {mode}; this example handles QF (1), States (4), States-TPPI (5) and echo-antiecho (6)")
each = 1 if mode == QF else 2  # Rows for each increment.
nuslist = np.loadtxt(arguments.folder / "nuslist", int)[: len(rows) // each]  # From 0, in the order of measuring.
increments = indirect["NusTD"] // each

# The direct dimension is complete, so it is transformed as usual.
rows = nmrglue.bruker.remove_digital_filter(parameters, rows)[: each * len(nuslist)]
rows = np.fft.fftshift(np.fft.fft(rows * np.cos(np.linspace(0, np.pi / 2, rows.shape[1])) ** 2), axes=1)

# An increment's two rows are an echo and an antiecho, in which each peak turns in opposite senses. With the first
# conjugated, each gives the same magnitude spectrum with its own noise. They go side by side on a middle axis.
fid = np.zeros((increments, each, rows.shape[1]), complex)
fid[nuslist] = rows.reshape(len(nuslist), each, -1)
if mode in (STATES, STATES_TPPI):  # The rows are a cosine and a sine, which make such a pair.
    fid = fid[:, :1] + np.array([[-1j], [1j]]) * fid[:, 1:]
if mode == STATES_TPPI:  # Every other increment is inverted.
    fid[1::2] *= -1
fid[:, 0] = fid[:, 0].conj()
window = np.cos(np.linspace(0, np.pi / 2, increments, endpoint=False))
result = adatap.infer_fid(fid, observed=nuslist, window=window, size=2 * increments)
print(result)


def ppm(axis, points):
    """The chemical shift at each point of a spectrum whose middle is the carrier."""
    return (axis["O1"] + np.fft.fftshift(np.fft.fftfreq(points)) * axis["SW_h"]) / axis["BF1"]


# The two spectra share a schedule and may err together, so their intervals are averaged, not narrowed.
arrays = abs(result.restored), abs(result.estimate), *result.magnitude_interval(), result.significant(0.05, "holm")
clean, height, low, high, significant = (np.fft.fftshift(array.mean(axis=1), axes=0) for array in arrays)

# A peak is a local maximum of the clean spectrum that differs from 0 in both, at a family-wise error rate of 5%.
found = np.argwhere((clean == maximum_filter(clean, (9, 7))) & (significant == 1))
found = found[np.argsort(-height[tuple(found.T)])][: arguments.peaks]
shifts, unit = (ppm(indirect, len(height)), ppm(direct, height.shape[1])), height.max() / 100
print(f"{indirect['NUC1']:>8} {direct['NUC1']:>7}  height  95% interval   (ppm; the highest point is 100)")
for i, j in found:
    interval = f"{low[i, j] / unit:5.1f} to {high[i, j] / unit:5.1f}"
    print(f"{shifts[0][i]:8.2f} {shifts[1][j]:7.3f} {height[i, j] / unit:7.1f} {interval}")

if arguments.figure:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(7, 5), layout="constrained").add_subplot()
    axes.contour(shifts[1], shifts[0], clean / unit, np.geomspace(2, 100, 8), colors="tab:blue", linewidths=0.6)
    axes.plot(shifts[1][found[:, 1]], shifts[0][found[:, 0]], "o", color="tab:red", fillstyle="none", markersize=9)
    axes.set(xlabel=f"{direct['NUC1']} (ppm)", ylabel=f"{indirect['NUC1']} (ppm)")
    axes.xaxis.set_inverted(True)
    axes.yaxis.set_inverted(True)
    axes.figure.savefig(arguments.figure, dpi=150)
