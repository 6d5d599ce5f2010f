"""The report in Chromium, at a desktop's width and at a phone's."""

import os
import shutil

import numpy as np
import pytest
from photographs import measured, photograph
from selenium import webdriver

import adatap

TITLE = '<img src=x onerror="document.title=1">' + "a_very_long_file_name_" * 6


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("Chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["headless", "disable-gpu", "disable-background-networking", "disable-component-update", "disable-sync"]
    flags += ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in (*flags, f"user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    noisy, observed, _ = measured(1000 * photograph("camera", 64))
    result, path = adatap.infer_image(noisy, observed=observed), tmp_path_factory.mktemp("report") / "report.html"
    regions = result.measure_regions(np.arange(64 * 64).reshape(64, 64) // 1000)
    adatap.write_report(result, path, image=noisy, title=TITLE, measured=regions)
    return path


@pytest.mark.parametrize("width", [1200, 360])
def test_the_report_fits_the_screen_and_shows_everything(browser, report, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(report.as_uri())
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    pictures = browser.execute_script(
        "return [...document.images].map(each => [each.naturalWidth, each.width, each.alt])"
    )
    assert len(pictures) == 10
    assert all(decoded > 0 and shown >= 300 and described for decoded, shown, described in pictures)
    assert browser.title == browser.find_element("tag name", "h1").text == TITLE
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
