import csv
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from conftest import TESTS
from helpers import warned

import myocross as mx
from myocross._cli import main

LABELS = ["=1+1", 3, "3", 'a,"b"; c', "NA", "two\nlines\\", " é ", "12:30", 2.5]


def example(fs=1000 / 0.7941):
    x = np.sin(np.arange(1001.0)[:, None] * [0.1, 0, 0.3, 1]) * [1, 1, 1e3, 0.5]
    x[300:310, 0] = x[-1] = np.nan
    events = [(i / 100, 0.25 * (i % 2), label) for i, label in enumerate(LABELS)]
    return mx.Recording(
        x,
        fs,
        ["=SUM(A1)", "time", "knee (L)", "-1"],
        ["mV", None, "deg", None],
        "ecg",
        events=events,
    )


def assert_same(read, written, step=0):
    assert (read.fs, read.channels, read.units, read.kind) == (
        written.fs,
        written.channels,
        written.units,
        written.kind,
    )
    assert read.events.to_numpy().tolist() == written.events.to_numpy().tolist()
    spans = np.nanmax(written.data, axis=0) - np.nanmin(written.data, axis=0)
    np.testing.assert_array_equal(np.isnan(read.data), np.isnan(written.data))
    assert (np.nan_to_num(abs(read.data - written.data)) <= step * spans).all()


@pytest.mark.filterwarnings("ignore:EDF cannot state")
@pytest.mark.parametrize("fs", [1000, 1 / 0.13, 1000 / 0.7941])
@pytest.mark.parametrize("extension", ["csv", "npz", "npy", "edf"])
def test_what_is_saved_reads_back(extension, fs, tmp_path):
    example(fs).save(tmp_path / f"f.{extension}")
    assert_same(mx.read(tmp_path / f"f.{extension}"), example(fs), (extension == "edf") / 65_535)


@pytest.mark.parametrize("path", sorted(TESTS.glob("data/recording-*")), ids=lambda p: p.name)
def test_stored_files_of_every_version_still_read(path):
    assert_same(
        mx.read(path), example(100).crop(0, 0.5), 1 / 65_535 if path.suffix == ".edf" else 1e-15
    )


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e-3, 1e6, 1e12])
def test_edf_keeps_16_bits_at_any_scale(scale, tmp_path, rng):
    r = mx.Recording(np.c_[scale * rng.normal(size=777), np.zeros(777)], 200)
    r.save(tmp_path / "f.edf")
    assert_same(mx.read(tmp_path / "f.edf"), r, 1 / 65_535)


def test_more_events_than_samples(tmp_path):
    r = mx.Recording([[1.5], [2.5]], 2, events=[(0.1 * i, 0, "e") for i in range(5)])
    r.save(tmp_path / "f.csv")
    assert_same(mx.read(tmp_path / "f.csv"), r)


def test_other_programs_read_the_files(tmp_path):
    r = example(1000)
    for extension in ("csv", "npy", "edf"):
        r.save(tmp_path / f"f.{extension}")
    np.testing.assert_array_equal(np.load(tmp_path / "f.npy"), r.data)
    np.testing.assert_array_equal(
        pd.read_csv(tmp_path / "f.csv", float_precision="round_trip").iloc[:, 1:5], r.data
    )
    np.testing.assert_allclose(
        edfio.read_edf(tmp_path / "f.edf").signals[2].data[:1000], r.data[:1000, 2], atol=0.02
    )
    rows = list(csv.reader((tmp_path / "f.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[0][1], rows[1][7]) == ("'=SUM(A1) (mV)", "'=1+1")


def test_an_edited_csv_is_read_as_any_table(tmp_path):
    mx.Recording(np.arange(20.0).reshape(10, 2), 100, ["a", "b"]).save(tmp_path / "f.csv")
    pd.read_csv(tmp_path / "f.csv").drop(columns="a").to_csv(tmp_path / "f.csv", index=False)
    r = mx.read(tmp_path / "f.csv")
    assert (r.fs, r.channels, r.data[1, 0]) == (100, ["b"], 3)


def test_edf_keeps_counts_exactly_and_says_what_it_alters(tmp_path, session):
    session.recordings[0].save(tmp_path / "f.edf")
    assert_same(mx.read(tmp_path / "f.edf"), session.recordings[0])
    with warned("see 'a very long channel name', 'µV' altered"), warned("under 14 bits"):
        mx.Recording([1e5 + 0.001, 1e5 + 0.002], 2, "a very long channel name", "µV").save(
            tmp_path / "f.edf"
        )


def test_many_files_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("bad.txt").write_text("words")
    Path("a.txt").write_text("time,=x,Fz (N)\n" + "".join(f"{i / 10},{-i},1\n" for i in range(8)))
    assert main(["convert", "bad.txt", "a.txt"]) == 1
    assert "1 of 2 files failed:\n  bad.txt: it holds no rows" in capsys.readouterr().err
    assert (mx.read("a.csv").channels, mx.read("a-force.csv").kind) == (["=x"], "force")
    assert main(["convert", "a.txt"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["convert", "a.txt", "--overwrite"]) == 0
    assert main(["convert", "a.csv", "--overwrite"]) == 1
    assert main(["features", "a.csv", "--features", "mav,wa(2)", "--window", "0.4"]) == 0
    assert pd.read_csv("a-features.csv").to_numpy().tolist() == [[0, 1.5, 0], [0.4, 5.5, 0]]


def test_a_column_added_to_our_csv_is_one_more_channel(tmp_path):
    mx.Recording(np.ones((50, 2)), 100, ["a", "b"]).save(tmp_path / "a.csv")
    pd.read_csv(tmp_path / "a.csv").assign(c=1.5).to_csv(tmp_path / "a.csv", index=False)
    r = mx.read(tmp_path / "a.csv")
    assert (r.fs, r.channels) == (100, ["a", "b", "c"])
