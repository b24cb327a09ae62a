"""Samples that a table lacks stay gaps, so that everything after them keeps its time."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import warned

import myocross as mx

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, *args):
        (tmp_path / "file.csv").write_bytes(text.encode())
        return mx.read(tmp_path / "file.csv", *args)

    return read


def as_csv(values, style):
    text = io.StringIO()
    np.savetxt(text, values, style, ",", header="time,biceps", comments="")
    return text.getvalue()


@pytest.mark.parametrize("lost", [slice(0, 500), slice(700, 701), slice(100, 2900)])
@pytest.mark.parametrize("separator", [",", "\t", None])
def test_the_empty_rows_that_pandas_writes_are_gaps(lost, separator, tmp_path, rng):
    table = pd.DataFrame(rng.normal(size=(3000, 2)).round(6), columns=["a", "b"])
    table.iloc[lost] = np.nan
    if separator:
        table.to_csv(path := tmp_path / "a.txt", index=False, sep=separator)
    else:
        table.to_excel(path := tmp_path / "a.xlsx", index=False)
    with warned(f"{lost.stop - lost.start} rows of empty cells"):
        found = mx.read(path, 1000)
    np.testing.assert_array_equal(found.data, table)


def test_empty_rows_that_only_set_a_table_off_are_nothing(read, rng):
    values = rng.normal(size=(50, 2))
    rows = [f"{a},{b}\n" for a, b in values]
    for text in (f"a,b\n,\n{''.join(rows)},\n,\n,\n,\n,\n", "a,b\n" + ",\n".join(rows)):
        np.testing.assert_array_equal(read(text, 1000).data, values)


@pytest.mark.parametrize("fs", [1000, 1111.11, 1500, 1925.926, 2000, 2048, 4000])
@pytest.mark.parametrize("seconds", [15, 130])
@pytest.mark.parametrize("gap_at", [None, 3.5, 12])
def test_times_of_five_digits_give_the_rate_and_the_gap(fs, seconds, gap_at, read, rng):
    rows = round(fs * seconds)
    table = np.column_stack([np.arange(rows) / fs, rng.integers(-99, 99, rows)])
    if gap_at is None:
        found = read(as_csv(table, "%.5g"))
    else:
        lost = np.arange(200) + round(gap_at * fs)
        with warned("shows 200 missing samples"):
            found = read(as_csv(np.delete(table, lost, axis=0), "%.5g"))
        assert np.isnan(found.data[:, 0]).argmax() == pytest.approx(lost[0], abs=8)
    assert (len(found), found.fs) == (rows, pytest.approx(fs, rel=1e-5))


def test_one_row_lost_among_coarse_times_is_doubted(read, rng):
    table = np.column_stack([90 + np.arange(30_000) / 2000, rng.integers(-99, 99, 30_000)])
    with warned("uneven"):
        read(as_csv(np.delete(table, 27_000, axis=0), "%.5g"))


def test_a_given_rate_does_not_close_a_gap_in_silence(read, rng):
    table = np.column_stack([np.arange(3000) / 1000, rng.normal(size=3000)])
    with warned("200 missing samples, which fs= closes up"):
        read(as_csv(np.delete(table, range(700, 900), axis=0), "%.4f"), 1000)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_last_line_with_no_ending_is_whole(ending, read):
    text = ending.join(["a,b", "1.5,2.5", "3.5,-4.5", "-5.5,6.5"])
    assert read(text, 1000).data[-1].tolist() == [-5.5, 6.5]


def test_an_infinity_gives_no_warning_of_numpy_s(read):
    found = read("time;a;b\n0,000;1,5;inf\n0,001;-2,5;inf\n0,002;0,3;-1,2\n")
    assert found.data[:, 1].tolist() == [np.inf, np.inf, -1.2]


def test_a_decimal_comma_may_end_a_number(read):
    found = read("a;b\n125,;-132,\n640,;104,\n-7,;3,\n", 1000)
    assert found.data.tolist() == [[125, -132], [640, 104], [-7, 3]]
