"""Tables as spreadsheets, loggers and people write them."""

import numpy as np
import pytest

from adatap import read_image

NAN = np.nan
SERIES = "day,level\n1,1.5\n2,\n3,-2.25\n4,1000.5\n5,7\n"
GRID = "1.5,2,3,4,5\n6,,8,9,10\n11,12,13,14,\n"
DIALECTS = {
    "plain": lambda text: text.encode(),
    "Excel": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "German": lambda text: ("Größe;;\n\n" + text.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "spaces": lambda text: text.replace(",,", ",NA,").replace(",\n", ",nan\n").replace(",", "   ").encode(),
    "comments": lambda text: f"# taken 2024, by me\n{text}\n\n".encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
    "quoted": lambda text: "\r".join('"' + line.replace(",", '","') + '"' for line in text.split()).encode(),
    "errors": lambda text: text.replace(",,", ",#N/A,").replace(",\n", ",-\n").replace("-2", "\u22122").encode(),
    "footer": lambda text: f"sep=,\n{text}Source: us\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_image(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_values_and_is_written_back(read, written_back, dialect):
    grid = [[1.5, 2, 3, 4, 5], [6, NAN, 8, 9, 10], [11, 12, 13, 14, NAN]]
    for text, expected in ((SERIES, [1.5, NAN, -2.25, 1000.5, 7]), (GRID, grid)):
        picture = read(DIALECTS[dialect](text))
        np.testing.assert_array_equal(picture.pixels, expected)
        assert np.array_equal(picture.observed, np.isfinite(expected))
        again = read_image(written_back(picture))
        np.testing.assert_array_equal(again.pixels, np.nan_to_num(expected))
        assert again._origin.kept.dialect == picture._origin.kept.dialect


def test_a_restored_series_keeps_its_title_and_times_and_no_text_becomes_a_formula(read, written_back):
    picture = read("=cmd();;\r\nDatum;@Wert;Ort\r\n30.01.2024;1,5;+a\r\n31.01.2024;;b\r\n02.02.2024;4;c\r\n")
    assert (picture.spacing, picture.spacing_unit) == ((1,), "day")
    assert written_back(picture).read_bytes().decode().split("\r\n") == [
        "'=cmd();;",
        "Datum;'@Wert;'@Wert_stderr;'@Wert_filled;Ort",
        "30.01.2024;1,5;2,0;0;'+a",
        "31.01.2024;0,0;2,0;1;b",
        "01.02.2024;0,0;2,0;1;",
        "02.02.2024;4,0;2,0;0;c",
        "",
    ]


@pytest.mark.parametrize(
    ("header", "times", "step", "unit"),
    [
        ("t (ms)", "0.5|1|2|2.5", 0.5, "ms"),
        ("when", "2024-01-31|2024-02-29|2024-04-30|2024-05-31", 1, "month"),
        ("when", "01/02/2024|01/03/2024|01/05/2024|01/06/2024", 1, "day"),
        ("when", "12/30/23|12/31/23|1/2/24|1/3/24", 1, "day"),
        ("when", "19580329|19580405|19580419|19580426", 7, "day"),
        ("when", "19580329.0|19580405.0|19580419.0|19 580 426", 7, "day"),
        ("when", "Jan 2024|Feb 2024|Apr 2024|May 2024", 1, "month"),
        ("when", "2024-03-31T01:00+01:00|2024-03-31T03:00+02:00|2024-03-31T05:00+02:00|2024-03-31T04:00Z", 3600, "s"),
        ("date,time", "2024-01-01,23:58|2024-01-01,23:59|2024-01-02,00:01|2024-01-02,00:02", 60, "s"),
        ("year,month", "2023,11|2023,12|2024,2|2024,3", 1, "month"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_time_that_has_no_row_is_missing(read, written_back, header, times, step, unit, order):
    rows = [f"{time},{value}.5" for value, time in enumerate(times.split("|"))]
    picture = read("\n".join([f"{header},level", *rows[::order]]))
    np.testing.assert_array_equal(picture.pixels, [0.5, 1.5, NAN, 2.5, 3.5])
    again = read_image(written_back(picture))
    assert (again.spacing, again.pixels.size) == (picture.spacing, 5)
    if "01/02" not in times:  # These are as even in days as in months.
        assert (picture.spacing, picture.spacing_unit) == ((step,), unit)


def test_several_series_are_channels_or_picked_by_name(read):
    text = "time,a,a_err,b,b_err\n0,1,0.1,5,0.5\n1,2,0.2,6,0.6\n2,3,0.3,7,0.7\n"
    both, one = read(text), read(text, dataset="b")
    assert (both.pixels.tolist(), both.channel_axis) == ([[1, 5], [2, 6], [3, 7]], 1)
    assert (one.pixels.tolist(), one.noise_std.tolist()) == ([5, 6, 7], [0.5, 0.6, 0.7])


@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"header": False, "index": False}, {"sep": ";", "decimal": ","}]
)
@pytest.mark.parametrize("labelled", [False, True])
def test_a_grid_from_pandas_keeps_empty_rows(read, values, valid, options, labelled):
    frame = pytest.importorskip("pandas").DataFrame(np.where(valid, values, NAN).astype(float))
    frame.iloc[[0, 7, -1]] = NAN
    if labelled:
        frame.columns = [f"V{number}" for number in frame.columns]
    np.testing.assert_array_equal(read(frame.to_csv(**options)).pixels, frame)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("level\n1.5\n\n3\n", [1.5, NAN, 3]),
        ("level\n1,5\n7,25\n3\n4,5\n", [1.5, 7.25, 3, 4.5]),
        ("0\n10.5\n11.5\n12.5\n", [10.5, 11.5, 12.5]),
        ("0\n0.1\n0.2\n0.3\n", [0, 0.1, 0.2, 0.3]),
        ("0,1,2,3,4\n1,2,3,4,5\n", [[0, 1, 2, 3, 4], [1, 2, 3, 4, 5]]),
        (",date,v\n0,2024-01-01,5\n1,2024-01-02,7\n", [5, 7]),
        ("1,2,3,4,5,6\n", [1, 2, 3, 4, 5, 6]),
        ('t,n\n1,"1,234.5"\n2,987\n', [1234.5, 987]),
        ("t;n\n1;1.234,5\n2;1 000\n", [1234.5, 1000]),
        ("1,5 2,5\n0,5 1,5\n", [[1.5, 2.5], [0.5, 1.5]]),
        ("t,n\ns,mV\n1,1D2\n2,3\nTotal,103\n", [100, 3]),
        ("y\\x,10,20,30\n0,5,1,4\n1,2,9,3\n2,8,7,6\n", [[5, 1, 4], [2, 9, 3], [8, 7, 6]]),
    ],
)
def test_other_layouts(read, text, expected):
    np.testing.assert_array_equal(read(text).pixels, expected)


def test_an_esri_grid_declares_its_no_data_value(read):
    picture = read("ncols 3\nnrows 2\ncellsize 30\nNODATA_value -9999\n1 -9999 3\n4 5 6\n")
    assert picture.observed.tolist() == [[True, False, True], [True, True, True]]
    assert picture.spacing == (30, 30)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,a\n1,2x\n2,3\n3,4\n", "line 2: '2x' is not a number"),
        ("t,a\n1,2\n2,3\n3,<4\n", "line 4: '<4' is not a number"),
        ("1,2,3\n4,5,6\n7,8", "line 3 has 2 cells"),
        ('t,a\n1,"1,234"\n2,987\n', "line 2: '1,234' may have a decimal mark or"),
        ("t;a\n1;1,5\n2;2.5\n", "line 3: '2.5' .* one decimal mark"),
        ("3,5\n7,25\n1,5\n4,5\n", "two numbers or one with a decimal comma"),
        ("x,y,z\n0,0,1\n0,1,2\n1,0,3\n1,1,4\n", "lines 2 and 3 have the same time"),
        ("".join(f"{x} {y} {x * y}.5\n" for y in range(5) for x in range(6)), "points of a map"),
        ("y,x,z\n" + "".join(f"{y},{x},{x * y}.5\n" for y in range(5) for x in range(6)), "points of a map"),
        ("date,2024-01-01,2024-01-02,2024-01-03\nlevel,1,2,3\n", "transpose a table"),
        ("year,month,day\n2024,1,1\n2024,1,2\n", "no column of values"),
        ("day,share\n1,12.5%\n2,13%\n3,11%\n", "line 2: '12.5%' is not a number. Save the values without units"),
        ("date,a\n2024-02-28,1\n2024-02-29,1\n2024-02-30,1\n", "line 4: '2024-02-30' is not a date"),
        ("Dear reader,\nthere is no table here.\n", "not an image of a known format"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, refused, text, cause):
    (tmp_path / "a.csv").write_text(text)
    refused(tmp_path / "a.csv", cause)


def test_a_real_series(sample_data):
    picture = read_image(path := sample_data / "series/co2.csv")
    np.testing.assert_array_equal(picture.pixels, np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1])
    assert (picture.spacing, picture.spacing_unit) == ((7,), "day")


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("YEAR,MO,DY", "2023,12,30|2023,12,31|2024,1,2|2024,1,3", (1, "day")),
        ("day,month,year", "30,12,2023|31,12,2023|2,1,2024|3,1,2024", (1, "day")),
        ("year,month", "2023.0,11.0|2023.0,12.0|2024.0,2.0|2024.0,3.0", (1, "month")),
        ("year,doy", "2023,364|2023,365|2024,2|2024,3", (1, "day")),
        ("year,month,day,doy", "2024,1,1,1|2024,1,2,2|2024,1,4,4|2024,1,5,5", (1, "day")),
        ("Year,Month", "2023,Nov|2023,Dec|2024,Feb|2024,Mar", (1, "month")),
        ("year,month,day,hour", "2024,1,1,22|2024,1,1,23|2024,1,2,1|2024,1,2,2", (3600, "s")),
        ("YY,MM,DD,hh,mm", "2024,1,1,0,40|2024,1,1,0,50|2024,1,1,1,10|2024,1,1,1,20", (600, "s")),
    ],
)
def test_a_date_may_be_spread_over_columns(read, written_back, header, times, step):
    rows = [f"{time},{value}.5" for value, time in enumerate(times.split("|"))]
    picture = read("\n".join([f"{header},level", *rows]))
    np.testing.assert_array_equal(picture.pixels, [0.5, 1.5, NAN, 2.5, 3.5])
    for one in (picture, read_image(written_back(picture))):
        assert (*one.spacing, one.spacing_unit, one.pixels.size) == (*step, 5)


def test_constants_and_flags_beside_a_series_are_labels(read, written_back):
    rows = "".join(f"7001,{59000 + n},{n % 3}.5,0.1,{n % 2},40.5\n" for n in range(6))
    picture = read("id,mjd,mag,magerr,flag,lat\n" + rows)
    assert (picture.pixels.tolist(), picture.noise_std.tolist()) == ([0.5, 1.5, 2.5] * 2, [0.1] * 6)
    assert "'id', 'flag', 'lat'" in picture.notes[0]
    assert written_back(picture).read_text().splitlines()[2] == "7001,59001,1.5,2.0,1,40.5"
    assert read("t,a\n" + "".join(f"{n},3\n" for n in range(6))).pixels.tolist() == [3] * 6
    assert read("t,a,b\n0,1,7\n1,2,7\n").pixels.shape == (2, 2)


def test_row_labels_without_a_header_are_left_out_but_a_ramp_is_whole(read, values):
    def as_text(grid):
        return "\n".join(",".join(map(str, row)) for row in grid.tolist())

    for labels in (np.arange(40), 60 - 0.5 * np.arange(40)):
        np.testing.assert_array_equal(read(as_text(np.column_stack([labels, values]))).pixels, values)
    ramp = np.add.outer(np.arange(8.0), np.arange(9.0))
    np.testing.assert_array_equal(read(as_text(ramp)).pixels, ramp)


def test_a_quoted_cell_may_hold_line_breaks(read, tmp_path, refused):
    text = 'day,"level\r\n(m)",note\r\n1,5,"a ""b""\n2,c"\r\n2,7,x\r\n3,6,y\r\n'
    assert read(text, dataset="level (m)").pixels.tolist() == [5, 7, 6]
    (tmp_path / "a.csv").write_text(text + "4,8x,z\n", newline="")
    refused(tmp_path / "a.csv", "line 7: '8x'")
