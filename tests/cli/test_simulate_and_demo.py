from functools import partial
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import SHAPE, contents, noisy_scene, random_mask, rows_in, save, summary_in

import adatap
from adatap.simulation import demo

SIMULATE = ("simulate", "whole.png", "--shrinkage", "lasso", "-o", "out")


@pytest.fixture(autouse=True)
def _whole(_workplace):
    save("whole.png", noisy_scene())


def test_simulate_compares_sampling_rates(run):
    done = run(*SIMULATE, "--keep", 0.3, "--keep", 0.8, "--repeats", 6, "--seed", 5, "--noise-power", 0.02)
    assert (done.code, done.err) == (0, "")
    assert set(contents("out")) == {"summary.json", "octaves.csv", "simulation.png"}
    expected = adatap.simulate(noisy_scene(), keep=0.8, repeats=6, seed=5, noise_power=0.02, shrinkage="lasso")
    sparse, dense = summary_in("out")["studies"]
    assert dense == expected.summary()
    assert repr(expected) in done.out
    assert sparse["overall"]["width"] > 1.4 * dense["overall"]["width"]
    assert float(rows_in("out/octaves.csv")[-1]["coverage"]) == pytest.approx(expected.overall.coverage)
    assert run(*SIMULATE).refused("--force")


def test_one_repeat_has_no_spread_and_is_still_json(run):
    np.save("map.npy", np.broadcast_to(np.linspace(0.5, 0.9, SHAPE[1]), SHAPE))
    assert run(*SIMULATE, "--repeats", 1, "--probabilities", "map.npy", "--quiet") == (0, "", "")
    [study] = summary_in("out")["studies"]
    assert study["overall"]["observed_variance"] is None
    assert study["keep"] == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("whole.png --keep 50", ("keep", "percentage")),
        ("whole.png --keep 0.5 --keep 0", ("keep",)),
        ("whole.png --repeats 0", ("--repeats",)),
        ("whole.png --noise-power 0.1 --noise-std 3", ("--noise-power", "--noise-std")),
        ("whole.png --lam -3", ("lam",)),
        ("whole.png --shrinkage ridge", ("ridge",)),
        ("whole.png --max-pixels 100", ("whole.png", "--max-pixels")),
        ("holes.npy", ("holes.npy", "complete")),
        ("absent.png", ("absent.png",)),
    ],
)
def test_simulate_refuses_bad_input(run, arguments, words):
    np.save("holes.npy", np.where(random_mask(), 1.0, np.nan))
    assert run("simulate", *arguments.split(), "-o", "out").refused(*words)
    assert not Path("out").exists()


def test_the_demo_measures_both_methods(run, monkeypatch):
    monkeypatch.setattr(demo, "run_demo", partial(demo.run_demo, size=256))
    done = run("demo")
    assert (done.code, done.err) == (0, "")
    assert set(contents("out/demo")) == {"demo.png", "result.npz", "result-lasso.npz", "summary.json"}
    assert Image.open("out/demo/demo.png").width > 1000
    summary = summary_in("out/demo")
    paper, default = summary["methods"]
    assert (paper["shrinkage"], default["shrinkage"]) == ("lasso", "adaptive")
    assert adatap.load("out/demo/result-lasso.npz").lam == paper["lam"]
    for method in (paper, default):
        assert method["noise_std"] == pytest.approx(summary["true_noise_std"], rel=0.05)
        assert all(0.925 < coverage < 0.975 for coverage in method["coverage"].values())
        assert f"{method['psnr']:.2f}" in done.out
    assert all(f"frequencies {octave}" in done.out for octave in paper["coverage"])
    assert run("demo", "--seed", 1).refused("--force")
