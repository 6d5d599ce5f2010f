"""The Bruker example, on two real spectra of one compound in DMSO."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def peaks(sample_data, monkeypatch, capsys):
    pytest.importorskip("nmrglue")

    def table(folder):
        monkeypatch.setattr(sys, "argv", ["bruker_peaks.py", str(sample_data / "nmr" / folder)])
        runpy.run_path(str(Path(__file__).parents[2] / "examples/bruker_peaks.py"), run_name="__main__")
        return np.loadtxt(capsys.readouterr().out.split("is 100)\n")[1].splitlines(), usecols=(0, 1, 2, 3, 5))

    return table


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
