"""The Bruker example, on two real spectra of one compound in DMSO, and on a simulated one."""

import runpy
import sys
from pathlib import Path

import fourier_scans as scans
import numpy as np
import pytest


def peak_table(folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["bruker_peaks.py", str(folder)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/bruker_peaks.py"), run_name="__main__")
    return np.loadtxt(capsys.readouterr().out.split("is 100)\n")[1].splitlines(), usecols=(0, 1, 2, 3, 5), ndmin=2)


@pytest.fixture
def peaks(sample_data, monkeypatch, capsys):
    pytest.importorskip("nmrglue")
    return lambda folder: peak_table(sample_data / "nmr" / folder, monkeypatch, capsys)


def has_peak(table, carbon, proton):
    return ((np.abs(table[:, 0] - carbon) < 0.5) & (np.abs(table[:, 1] - proton) < 0.04)).any()


def test_the_hsqc_has_the_solvent_at_its_known_shifts(peaks):
    table = peaks("hsqc_nus")
    assert has_peak(table, 39.5, 2.50)
    assert has_peak(table, 125.8, 5.40)
    assert ((table[:, 3] <= table[:, 2]) & (table[:, 2] <= table[:, 4])).all()


def test_the_hmbc_finds_the_same_carbons_from_the_methyl_group(peaks):
    table = peaks("hmbc_nus")
    assert has_peak(table, 125.8, 1.69)
    assert has_peak(table, 67.8, 1.69)


@pytest.mark.parametrize("mode", [4, 5])
def test_states_peaks_lie_where_nmrglue_puts_them(mode, monkeypatch, capsys, tmp_path):
    """The complete data go through nmrglue's conversion from Bruker and its version of NMRPipe's processing."""
    nmrglue = pytest.importorskip("nmrglue")
    t1, t2 = np.ogrid[:64, :128]
    turning = np.exp((2j * np.pi * 10 / 64 - 0.02) * t1) * (-1) ** (t1 * (mode == 5))
    rows = np.stack([turning.real, turning.imag], 1) * np.exp((-2j * np.pi * 20 / 128 - 0.03) * t2)
    rows += scans.complex_noise(rows.shape, 0.02, np.random.default_rng(0))
    direct = {"NUC1": "1H", "O1": 2400.0, "SW_h": 6000.0, "BF1": 600.0}
    indirect = {"NUC1": "13C", "O1": 9000.0, "SW_h": 12000.0, "BF1": 150.0, "FnMODE": mode, "NusTD": 128}
    parameters = {"acqus": direct, "acqu2s": indirect}

    axes = nmrglue.fileiobase.create_blank_udic(2)
    for i, (axis, encoding) in enumerate([(indirect, "states"), (direct, "direct")]):
        axes[i] |= {"sw": axis["SW_h"], "obs": axis["BF1"], "car": axis["O1"], "size": 128, "encoding": encoding}
    converter, pipe = nmrglue.convert.converter(), nmrglue.pipe_proc
    converter.from_bruker(parameters, rows.reshape(128, 128), axes)
    header, spectrum = pipe.ft(*pipe.tp(*pipe.di(*pipe.ft(*converter.to_pipe()))), alt=mode == 5)
    peak = np.unravel_index(abs(spectrum).argmax(), spectrum.shape)
    proton, carbon = (nmrglue.pipe.make_uc(header, spectrum, dim).ppm(at) for dim, at in enumerate(peak))

    nuslist = np.flatnonzero(scans.poisson_gap(64, 0.5, 0))[::-1]
    np.savetxt(tmp_path / "nuslist", nuslist, "%d")
    monkeypatch.setattr(nmrglue.bruker, "read", lambda *_, **__: (parameters, rows[nuslist].reshape(-1, 128)))
    monkeypatch.setattr(nmrglue.bruker, "remove_digital_filter", lambda _, data: data)
    assert has_peak(peak_table(tmp_path, monkeypatch, capsys)[:1], carbon, proton)
