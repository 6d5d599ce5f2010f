"""The sample files are what their script makes, and the code in the docs runs. ``make docs`` runs the gallery."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import adatap
from adatap.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_sample_is_what_its_script_makes(example, tmp_path):
    example("data/make_sample.py", tmp_path)
    for path in (EXAMPLES / "data").glob("*.png"):
        np.testing.assert_array_equal(adatap.read_image(tmp_path / path.name).pixels, adatap.read_image(path).pixels)


def test_the_sample_gives_no_warning(tmp_path):
    files = [EXAMPLES / "data/damaged.png", "--observed", EXAMPLES / "data/mask.png", "-o", tmp_path]
    assert main(["infer", *map(str, files), "--strict", "--no-report"]) == 0


def test_the_papers_figures_on_a_small_part(example, tmp_path):
    printed = example("papers/takahashi_kabashima_image.py", "--size", 64, "-o", tmp_path)
    assert "100 realisations at 64 x 64 took" in printed
    assert len(list(tmp_path.glob("*.png"))) == 3


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (EXAMPLES.parent / page).read_text(), re.DOTALL)


def test_the_readme_prints_what_it_says(capsys):
    exec(blocks("README.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("README.md", "text")[0]


@pytest.mark.parametrize("page", ["images", "predictors", "mri", "nmr"])
def test_the_code_of_a_guide_runs_without_a_warning(page):
    names = {}
    for code in blocks(f"docs/{page}.md", "python"):
        exec(code, names)
    assert not names["result"].warnings
