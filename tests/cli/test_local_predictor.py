"""``--predictor local``, and the advice to use it."""

import numpy as np
from photographs import photograph
from scenes import noisy_scene, random_mask, save, summary_in

import adatap

INFER = ("--observed", "mask.png", "--no-report")


def test_infer_takes_the_local_predictor(run):
    done = run("infer", "image.png", *INFER, "--predictor", "local", "-o", "out")
    assert (done.code, done.err) == (0, "")
    assert "local predictor;" in done.out
    assert summary_in("out")["settings"]["predictor"] == "local"
    expected = adatap.infer_image(noisy_scene(), observed=random_mask(), predictor="local")
    assert np.array_equal(adatap.load("out/result.npz").restored, expected.restored)


def test_simulate_takes_the_local_predictor(run):
    camera = np.uint8(photograph("camera", 64))
    save("camera.png", camera)
    done = run("simulate", "camera.png", "--predictor", "local", "--repeats", 2, "--noise-std", 2, "-o", "out")
    assert done.code == 0
    [study] = summary_in("out")["studies"]
    assert study["overall"]["width"] < 0.95 * adatap.simulate(camera, repeats=2, noise_std=2).overall.width


def test_an_unknown_predictor_is_refused(run):
    assert run("infer", "image.png", *INFER, "--predictor", "best", "-o", "out").refused('"local"', "best")
    assert run("simulate", "image.png", "--predictor", "best", "-o", "out").refused('"local"', "best")


def test_the_summary_advises_it_only_where_it_would_help(run):
    save("camera.png", np.uint8(photograph("camera")))
    save("mask of camera.png", random_mask((128, 128)))
    done = run("infer", "camera.png", "--observed", "mask of camera.png", "--no-report", "-o", "edges")
    advice = summary_in("edges")["advice"]
    assert "--predictor local" in advice
    assert f"advice: {advice}" in done.out
    assert advice not in adatap.load("edges/result.npz").notes
    batch = run("infer", "camera.png", "--pages", "--observed", "mask of camera.png", "--no-report", "-o", "batch")
    assert "advice for 1 of them" in batch.out

    assert "advice" not in run("infer", "image.png", *INFER, "-o", "smooth").out
    assert summary_in("smooth")["advice"] is None
