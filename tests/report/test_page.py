import base64
import dataclasses
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from skimage import data

from adatap import InputError, infer_image, write_report
from adatap.report.markup import interval_cells

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::adatap.errors.ValidityWarning")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pictures, self.texts = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            head, _, content = dict(attributes)["src"].partition(",")
            assert head.startswith("data:image/")
            self.pictures.append(Image.open(io.BytesIO(base64.b64decode(content))))

    def handle_data(self, text):
        self.texts.append(text)


def noise(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def fitted(image, keep=0.5, **options):
    observed = np.random.default_rng(0).random(image.shape) < keep
    return infer_image(image, observed=observed, shrinkage="lasso", **options)


def test_warnings_come_first_and_text_stays_text(tmp_path):
    image, markup = data.camera()[:64, 200:264], '<script src="x">$\\frac$ & é'
    result = dataclasses.replace(fitted(image), warnings=(f"warned {markup}",), notes=("its own note",))
    regions = [{"name": markup, "channel": None, "estimate": 10.0, "stderr": 0.5}]
    path = tmp_path / "report.html"
    write_report(result, path, image=image, title=markup + "\udcff", level=0.9, notes=[markup], regions=regions)
    page = Page(path)
    assert not page.tags & {"script", "link", "a", "iframe"}
    assert page.texts.index(f"warned {markup}") < page.texts.index("Size") < page.texts.index("its own note")
    assert page.texts.count(markup) == page.texts.count(markup + "\\udcff") == 2
    assert {"9.18 to 10.82", "90% interval", f"{result.significant().sum():,} of 4,096"} <= set(page.texts)
    assert len(page.pictures) == 10


@pytest.mark.parametrize(
    ("image", "options"),
    [
        (noise(700, 2).cumsum(axis=0), {"channel_axis": 1}),
        (noise(5, 6, 20, 24), {"channel_axis": 0}),
        (np.zeros((16, 16), np.uint8), {}),
        (1e-20 * noise(2, 300), {"keep": 1, "noise_std": 0}),
        (noise(1, 4), {"keep": 1}),
    ],
    ids=["signal", "volume", "blank", "complete", "tiny"],
)
def test_any_kind_of_image(tmp_path, image, options):
    write_report(fitted(image, **options), tmp_path / "report.html", image=image)
    page = Page(tmp_path / "report.html")
    assert len(page.pictures) >= 10
    assert not {"nan", "inf", "None"} & set(" ".join(page.texts).replace(",", " ").split())


def test_the_sampling_assumed_is_stated(tmp_path):
    observed = np.broadcast_to(np.random.default_rng(0).random((20, 20, 1)) < 0.5, (20, 20, 12))
    write_report(infer_image(noise(20, 20, 12), observed=observed), tmp_path / "report.html")
    assert any("rest on the sampling: that whole" in text for text in Page(tmp_path / "report.html").texts)


def test_what_people_publish_comes_before_single_coefficients(tmp_path):
    image = data.camera()[:64, 200:264]
    result, labels = fitted(image), np.arange(image.size).reshape(image.shape) // 32
    measured = result.measure_regions(labels)
    write_report(result, tmp_path / "report.html", measured=measured, spacing=0.5, spacing_unit="<b>$nm_$")
    page = Page(tmp_path / "report.html")
    order = [page.texts.index(heading) for heading in ("Image", "Power spectrum", "Regions", "Single coefficients")]
    assert order == sorted(order)
    assert {"Cycles per <b>$nm_$", "0.707 to 1", "label 100", "These are the first 100 of 127 labels."} <= set(
        page.texts
    )
    assert "b" not in page.tags


def test_a_given_spectrum_is_shown(tmp_path):
    result = fitted(data.camera()[:64, 200:264])
    write_report(result, tmp_path / "report.html", spectrum=result.power_spectrum([0.1, 0.25, 0.45]))
    assert "0.25 to 0.45" in Page(tmp_path / "report.html").texts
    with pytest.raises(InputError, match="spectrum must be"):
        write_report(result, tmp_path / "report.html", spectrum=[1, 2])


def test_a_fixed_mask_is_said_to_rest_on_a_model(tmp_path):
    image = data.camera()[:64, 200:264].astype(float)
    image[20:26, 30:36] = np.nan
    write_report(infer_image(image), tmp_path / "report.html", image=image)
    assert any("rest on a model of the picture" in text for text in Page(tmp_path / "report.html").texts)


def test_the_page_stays_small_for_incompressible_colour(tmp_path):
    image = np.random.default_rng(0).integers(0, 256, (960, 960, 3), np.uint8)
    result = dataclasses.replace(fitted(image, 0.9, channel_axis=2), restored=image.astype(np.float32))
    write_report(result, tmp_path / "report.html", image=image)
    assert len(Page(tmp_path / "report.html").pictures) == 12
    assert (tmp_path / "report.html").stat().st_size < 5e6


def test_a_failure_leaves_the_earlier_report(tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(InputError, match="regions must be"):
        write_report(fitted(noise(20, 20)), tmp_path / "report.html", regions=[("cell", 1, 2)])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("estimate", "stderr", "cells"),
    [
        (12345.678, 25.4, ["12,346", "25", "12,295 to 12,396"]),
        (1.23456, 0.005, ["1.2346", "0.0050", "1.2246 to 1.2446"]),
        (1.23456e-9, 2e-12, ["1.2346e-09", "2.0e-12", "1.2306e-09 to 1.2386e-09"]),
        (7, 0, ["7", "0", "7 to 7"]),
    ],
)
def test_numbers_are_rounded_by_their_standard_error(estimate, stderr, cells):
    assert interval_cells(estimate, stderr, estimate - 2 * stderr, estimate + 2 * stderr) == cells
