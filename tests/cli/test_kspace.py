"""``adatap kspace``, on files of each format. BART's and ISMRMRD's own programs write theirs."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import fourier_scans as scans
import numpy as np
import pytest
import scipy.io
from PIL import Image

import adatap
from adatap.io.kspace.bart import write_cfl
from adatap.io.kspace.reading import read_kspace

SHAPE = (56, 48)
FULL = scans.to_kspace(scans.head(SHAPE) * scans.coil_maps(SHAPE, 3))
FULL = (FULL + scans.complex_noise(FULL.shape, 0.02, np.random.default_rng(0))).astype(np.complex64)
MASK = scans.drawn(scans.density(SHAPE, 3, 12), 0)
DATA = FULL * MASK


def program(name):
    if shutil.which(name) is None:
        pytest.skip(f"{name} is not installed (Debian: bart, ismrmrd-tools)")
    return lambda line: subprocess.run([name, *line.split()], check=True, capture_output=True, text=True).stdout


def result_of(run, *arguments):
    done = run("kspace", *arguments, "-o", "out", "--no-report", "--force")
    assert done.code == 0, done.err
    return adatap.load("out/result.npz")


def save_hdf5(name, arrays, header=b""):
    with pytest.importorskip("h5py").File(name, "w", userblock_size=512 if header else 0) as file:
        file.update(arrays)
    with open(name, "r+b") as stream:
        stream.write(header)


@pytest.mark.parametrize("name", ["first.npy", "last.npy", "scan.mat", "new.mat", "scan.cfl", "scan", "fastmri.h5"])
def test_every_format_gives_the_answer_of_the_function(run, name):
    last = np.moveaxis(DATA, 0, -1)
    np.save("first.npy", DATA)
    np.save("last.npy", last)
    scipy.io.savemat("scan.mat", {"study": {"kspace": last, "te": 3.0}, "mask": MASK})
    write_cfl(Path("scan"), last[None])
    if name == "new.mat":
        parts = np.ascontiguousarray(last.T).view([("real", "f4"), ("imag", "f4")])
        save_hdf5(name, {"data": parts}, b"MATLAB 7.3".ljust(124) + b"\0\x02IM")
    elif name == "fastmri.h5":
        save_hdf5(name, {"kspace": np.stack([2 * DATA, DATA, 3 * DATA]), "reconstruction_rss": np.ones((3, 8, 8))})
    np.testing.assert_allclose(
        result_of(run, name).estimate, adatap.infer_kspace(DATA, coil_axis=0).estimate, atol=1e-5
    )


def test_a_mask_maps_and_labels_give_pictures_a_table_and_a_report(run):
    maps, labels = scans.coil_maps(SHAPE, 3), np.zeros(SHAPE, np.uint8)
    labels[20:30, 20:28], labels[:4] = 7, 9
    np.save("<b>.npy", FULL)
    write_cfl(Path("maps"), np.moveaxis(maps, 0, -1)[:, :, None])
    Image.fromarray(MASK).save("sampled.png")
    Image.fromarray(labels).save("labels.png")
    options = "--observed", "sampled.png", "--sensitivities", "maps.cfl", "--labels", "labels.png", "--noise-std", 0
    assert run("kspace", "<b>.npy", *options, "-o", "out").code == 0
    expected = adatap.infer_kspace(DATA, coil_axis=0, sensitivities=maps, noise_std=0).measure_regions(labels)
    rows = list(csv.DictReader(Path("out/regions.csv").read_text().splitlines()))
    assert [float(row["mean_stderr"]) for row in rows] == pytest.approx(expected["mean_stderr"], rel=1e-3)
    assert [float(row["mean_real"]) for row in rows] == pytest.approx(expected["mean"].real, abs=1e-5)
    page, summary = Path("out/report.html").read_text(), json.loads(Path("out/summary.json").read_text())
    assert ("not for diagnosis" in page, "<b>" in page, page.count("<img")) == (True, False, 7)
    assert (summary["guarantee"], summary["coils"], summary["warnings"]) == ("design", 3, [])
    assert Image.open("out/restored.png").size == SHAPE[::-1]
    assert run("kspace", "<b>.npy", "-o", "out").refused("--force")


def test_barts_files_are_read_and_bart_reads_ours(run):
    bart = program("bart")
    for line in (
        *("phantom -k -s 4 -x 64 flat", "transpose 0 2 flat clean", "noise -s 1 -n 100 clean full"),
        *("poisson -Y 64 -Z 64 -y 1.4 -z 1.4 -C 20 mask", "ecalib -m 2 full maps", "slice 4 0 maps first"),
        *("fft -u -i 7 full coils", "fmac -C -s 8 coils first truth"),
    ):
        bart(line)
    result = result_of(run, "full.cfl", "--observed", "mask.cfl", "--sensitivities", "maps", "--noise-std", 0)
    truth = read_kspace(Path("truth")).values.squeeze()
    assert np.mean((np.abs(result.estimate - truth) <= result.radius())[truth != 0]) > 0.93
    error = np.linalg.norm(result.restored - truth) / np.linalg.norm(truth)
    assert float(bart("nrmse truth out/restored")) == pytest.approx(error, abs=1e-4)
    assert float(bart("nrmse first out/sensitivities")) == 0


@pytest.mark.parametrize(("factor", "sampling"), [(1, "complete"), (2, "evenly spaced lines")])
def test_ismrmrds_own_file_is_read_with_its_noise_scan(run, factor, sampling):
    h5py, _ = pytest.importorskip("h5py"), pytest.importorskip("ismrmrd")
    program("ismrmrd_generate_cartesian_shepp_logan")(f"-m 64 -c 6 -a {factor} -w 20 -n 0.05 -C -o raw.h5")
    result = result_of(run, "raw.h5", "--slice", 0)
    with h5py.File("raw.h5") as file:
        truth = np.sum(result.sensitivities.conj() * file["dataset/coil_images"][0].view(np.complex64), 0)
    assert result.sampling == sampling
    assert result.noise_std == pytest.approx(0.05 * np.sqrt(2), rel=0.06)
    assert np.mean(np.abs(result.estimate - truth) <= result.radius()) == pytest.approx(0.95, abs=0.025)


def write_ismrmrd(readouts, trajectory="cartesian", mode="embedded"):
    """Each of the `readouts` is its samples, its line, its flag and its dwell time."""
    ismrmrd = pytest.importorskip("ismrmrd")
    space = (
        "<matrixSize><x>48</x><y>56</y><z>1</z></matrixSize><fieldOfView_mm><x>1</x><y>1</y><z>1</z></fieldOfView_mm>"
    )
    limits = "<minimum>0</minimum><maximum>45</maximum><center>18</center>"
    factors = "".join(f"<kspace_encoding_step_{i}>1</kspace_encoding_step_{i}>" for i in (1, 2))
    Path("raw.h5").unlink(missing_ok=True)
    with ismrmrd.Dataset("raw.h5") as file:
        file.write_xml_header(
            '<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><experimentalConditions><H1resonanceFrequency_Hz>1'
            f"</H1resonanceFrequency_Hz></experimentalConditions><encoding><encodedSpace>{space}</encodedSpace>"
            f"<reconSpace>{space}</reconSpace><encodingLimits><kspace_encoding_step_1>{limits}</kspace_encoding_step_1>"
            f"</encodingLimits><trajectory>{trajectory}</trajectory><parallelImaging><accelerationFactor>{factors}"
            f"</accelerationFactor><calibrationMode>{mode}</calibrationMode></parallelImaging></encoding></ismrmrdHeader>"
        )
        for samples, line, flag, dwell in readouts:
            readout = ismrmrd.Acquisition.from_array(samples, center_sample=samples.shape[1] - 24, sample_time_us=dwell)
            readout.idx.kspace_encode_step_1 = line
            if flag:
                readout.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
            file.append_acquisition(readout)
    return Path("raw.h5")


def test_ismrmrd_lines_are_centred_averaged_and_told_from_other_read_outs():
    lines = [(FULL[:, 10 + line, 8:] * scale, line, None, 2) for line in range(46) for scale in (0.5, 1.5)]
    others = [(FULL[:, 0], 0, "NOISE_MEASUREMENT", 16), (FULL[:, 1], 18, "NAVIGATION_DATA", 2)]
    stored = read_kspace(write_ismrmrd(others + lines))
    np.testing.assert_allclose(stored.values[:, 0], np.pad(FULL[:, 10:, 8:], [(0, 0), (10, 0), (8, 0)]), atol=1e-5)
    np.testing.assert_allclose(stored.noise, 2 * FULL[:, 0], rtol=1e-6)
    with pytest.raises(adatap.InputError, match="radial"):
        read_kspace(write_ismrmrd(lines, "radial"))


def test_a_separate_calibration_scan_gives_only_the_maps(run):
    lines = [(FULL[:, 10 + line], line, None, 2) for line in range(0, 46, 2)]
    reference = [(5j * FULL[:, 10 + line], line, "PARALLEL_CALIBRATION", 2) for line in range(8, 28)]
    result = result_of(run, write_ismrmrd(reference + lines, mode="separate"))
    assert (result.method, np.count_nonzero(result.observed[:, 0])) == ("sense", 23)
    limited = FULL * (result.probabilities > 0)
    assert np.mean(np.abs(result.estimate - scans.target(limited, result)) <= result.radius()) > 0.93


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.cfl"], "no such file"),
        (["image.png"], "not k-space"),
        (["real.npy"], "real numbers"),
        (["short.cfl"], "header implies"),
        (["two.mat"], "--dataset"),
        (["scan.npy", "--slice", 1], "which axis counts slices"),
        (["scan.npy", "--coil-axis", "first"], "--coil-axis takes"),
        (["scan.npy", "--coil-axis", "1"], "Check --coil-axis"),
        (["scan.npy", "--sensitivities", "real.npy"], "3 maps"),
        (["scan.npy", "--labels", "image.png"], "Make them match"),
    ],
)
def test_bad_files_are_explained_and_leave_nothing(run, arguments, words):
    np.save("scan.npy", DATA)
    np.save("real.npy", np.abs(DATA[0]))
    scipy.io.savemat("two.mat", {"a": DATA, "b": DATA})
    write_cfl(Path("short"), DATA)
    Path("short.cfl").write_bytes(bytes(80))
    assert run("kspace", *arguments, "-o", "out").refused(words)
    assert not Path("out").exists()
