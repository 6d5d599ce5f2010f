from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import rows_in, summary_in

from adatap.io.summary import read_summary, write_summary
from adatap.io.tables import write_coefficients, write_table
from adatap.results.result import Result


def table_of(folder, estimate, stderr, chosen=None):
    unused = dict.fromkeys(["lam", "noise_std", "loo_error", "risk", "converged", "iterations", "solver", "method"])
    result = Result(estimate=estimate, stderr=stderr, shrunk=estimate, **unused)
    write_coefficients(folder / "t.csv", result, result.significant() if chosen is None else chosen, level=0.95)
    return np.genfromtxt(folder / "t.csv", delimiter=",", names=True, ndmin=1)


def test_a_long_table_keeps_every_row_in_order(tmp_path):
    estimate = np.random.default_rng(0).normal(size=(150, 120))
    table = table_of(tmp_path, estimate, np.ones_like(estimate), np.ones(estimate.shape, bool))
    order = np.argsort(-np.abs(estimate), axis=None)
    np.testing.assert_array_equal(120 * table["k0"] + table["k1"], order)
    np.testing.assert_allclose(table["high"], estimate.flat[order] + 1.959964, atol=1e-6)


def test_an_offset_does_not_round_the_interval_away(tmp_path):
    [row] = table_of(tmp_path, np.array([1e11 + 0.123, 0]), np.full(2, 0.5))
    assert row["low"] - 1e11 == pytest.approx(0.123 - 0.98, abs=1e-3)


def test_exact_coefficients_are_ordered_by_size(tmp_path):
    assert table_of(tmp_path, np.array([1.0, 0, -3]), np.zeros(3))["k0"].tolist() == [2, 0]


@given(st.text(' =+-@,"\t\r\n1aé', min_size=1))
def test_text_stays_text_and_numbers_stay_numbers(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    write_table(path, [{"text": text, "number": -1.5, "none": np.nan}])
    [row] = rows_in(path)
    assert row["text"] in (text, f"'{text}")
    assert not row["text"].lstrip().startswith(tuple("=+-@"))
    assert (row["number"], row["none"]) == ("-1.5", "")


def test_a_summary_is_strict_json(tmp_path):
    content = {"values": np.array([1, np.nan, -np.inf], np.float32), "path": Path("\udcff"), "flag": np.True_}
    written = write_summary(tmp_path, "test", content)
    assert summary_in(tmp_path) == read_summary(tmp_path) == written
    assert (written["values"], written["flag"]) == ([1, None, None], True)


@pytest.mark.parametrize("text", ["", "[]", '{"files": {}}', '{"program": "adatap"'])
def test_a_foreign_summary_is_not_ours(tmp_path, text):
    (tmp_path / "summary.json").write_text(text)
    assert read_summary(tmp_path) is None
