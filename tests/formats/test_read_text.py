import contextlib
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import refused, warned

import myocross as mx

VALUES = np.round(np.random.default_rng(0).normal(0, 30, size=(60, 2)), 4)
ROWS = [f"{i / 500:.3f},{a},{b}" for i, (a, b) in enumerate(VALUES)]
PLAIN = "time (s),Bíceps (µV),triceps (µV)\n" + "\n".join(ROWS) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *args, every=False, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return (mx.read_all if every else mx.read)(tmp_path / "file", *args, **options)

    return read


def with_times(name, stamp):
    rows = [f"{stamp(i)},{a},{b}" for i, (a, b) in enumerate(VALUES)]
    return f"{name},Bíceps (µV),triceps (µV)\n" + "\n".join(rows)


FORMS = {
    "plain": PLAIN,
    **{
        name: PLAIN.replace(",", s)
        for name, s in {
            "tab": "\t",
            "semicolon": ";",
            "bar": "|",
            "padded": " , ",
            "spaces": "   ",
        }.items()
    },
    "decimal comma": PLAIN.replace(",", ";").replace(".", ","),
    "quoted commas": "\n".join(
        '"' + line.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"'
        for line in PLAIN.splitlines()
    ),
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{repr(end): PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n")},
    "titles": "Trial 3, left arm\nDate:,2024\n\n# a comment; 1,2,3\n" + PLAIN,
    "units row": "time,Bíceps,triceps\ns,µV,µV\n" + "\n".join(ROWS),
    "comment below names": PLAIN.replace("\n", "\n# started\n", 1),
    "rule below names": PLAIN.replace("\n", "\n--------\n", 1),
    "commented names": "# " + PLAIN,
    "empty rows": PLAIN.replace(ROWS[9], ",,\n\n" + ROWS[9]) + ",,\n\n",
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "true minus": PLAIN.replace("-", "\u2212"),
    "cut off": PLAIN + "0.120,12.",
    "footer": PLAIN + "\nEnd of data\n",
    "gzip": gzip.compress(PLAIN.encode()),
    "pandas index": pd.read_csv(io.StringIO(PLAIN)).to_csv(),
    "ms": with_times("Time [ms]", lambda i: 2 * i),
    "t_us": with_times("t_us", lambda i: 2000 * i + 5),
    "epoch": with_times("timestamp", lambda i: f"{1_700_000_000 + i / 500:.3f}"),
    "epoch ms": with_times("timestamp", lambda i: 1_700_000_000_000 + 2 * i),
    "midnight": with_times(
        "when",
        lambda i: (pd.Timestamp("2024-02-28 23:59:59.95") + pd.Timedelta(2 * i, "ms")).isoformat(),
    ),
    "days": with_times("time", lambda i: 45_000 + i / 500 / 86_400),
    "clock": with_times("Time", lambda i: f"1:02:03.{2 * i:03} PM"),
    "stated rate": "Sampling rate (kHz): 0.5\n" + with_times("Sample", lambda i: i + 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_table_saved_in_many_ways(form, read):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        r = read(FORMS[form])
    assert len(notes) == (form in ("cp1252", "cut off", "footer", "titles", "comment below names"))
    assert (r.fs, r.channels, r.units) == (500, ["Bíceps", "triceps"], ["µV", "µV"])
    np.testing.assert_array_equal(r.data, VALUES)


def test_numbers_are_correctly_rounded_across_chunks(read, rng):
    x = rng.normal(size=(150_000, 2)) * 10.0 ** rng.integers(-8, 8, size=(150_000, 2))
    cells = [(repr(a), f"{b:.{i % 7}f}") for i, (a, b) in enumerate(x.tolist())]
    text = "a,b,label\r\n" + "".join(
        f"{a},{b},é{i // 100_000}\r\n" for i, (a, b) in enumerate(cells)
    )
    r = read(text, 1000)
    np.testing.assert_array_equal(r.data, [[float(a), float(b)] for a, b in cells])
    assert r.events.to_numpy().tolist() == [[0, 100, "é0"], [100, 50, "é1"]]


@pytest.mark.parametrize("fs", [100, 120, 333, 800, 1000, 1024, 1500, 2000, 2048, 1 / 0.13])
@pytest.mark.parametrize("lost", [0, 7])
def test_a_rate_and_its_gaps_show_through_rounding(fs, lost, read):
    kept = np.delete(np.arange(6000), range(2000, 2000 + lost))
    text = "time,x\n" + "".join(f"{i / fs:.3f},{i}\n" for i in kept)
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        r = read(text)
    assert (r.fs, len(notes)) == (pytest.approx(fs, rel=1e-12), bool(lost))
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(r.data)), kept)


def test_one_lost_sample_is_a_gap_and_moves_the_events(read):
    text = "time,x,class\n" + "".join(
        f"{i / 1000:.3f},1,{i // 500}\n" for i in range(1000) if i != 300
    )
    with warned("1 missing samples, the first at 0.3 s"):
        r = read(text)
    assert (r.fs, np.flatnonzero(np.isnan(r.data)).tolist()) == (1000, [300])
    np.testing.assert_allclose(r.events, [[0, 0.5, 0], [0.5, 0.5, 1]])
    with warned("closes up"):
        assert len(read(text, fs=999)) == 999


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("0,1\n0.5,2.5\n1.5,-1.5\n", [[0.5, 2.5], [1.5, -1.5]]),
        ("x\n0,12\n1,5\n", [[0.12], [1.5]]),
        ("0,12\n-0,05\n", [[0.12], [-0.05]]),
        ("a\tb\n1\t\n\t4\nNA\t#N/A\n", [[1, np.nan], [np.nan, 4], [np.nan, np.nan]]),
        ('x\n1\n""\n3\n', [[1], [np.nan], [3]]),
        ("a;b\n1.234,5;2\n-3,25;4\n", [[1234.5, 2], [-3.25, 4]]),
        ("a,b,\n1,2,\n3,4,\n", [[1, 2], [3, 4]]),
        ("a,b\n1,2.5\n3,4.5", [[1, 2.5], [3, 4.5]]),
    ],
)
def test_small_tables(text, expected, read):
    np.testing.assert_array_equal(read(text, 10).data, expected)


def test_groups_by_kind_with_emg_first(read):
    text = "t,Fz (N),Sensor 1: EMG.A,Sensor 2: EMG.A,knee (deg),x (left)\n"
    text += "0,1,2,3,4,5\n0.01,1,2,3,4,5\n"
    groups = read(text, every=True)
    assert list(groups) == ["emg", "force", "angle"]
    assert groups["emg"].channels == ["Sensor 1: EMG.A", "Sensor 2: EMG.A", "x (left)"]
    assert read(text).pick("Sensor 2: EMG.A").data.tolist() == [[3], [3]]


def test_a_stray_word_is_named(read):
    with warned("line 2: '#REF!' is not a number"):
        assert read(PLAIN.replace(ROWS[0], "0,#REF!,1")).data.shape == (60, 2)
    with warned("line 32: '7.5V' is not a number"):
        assert np.isnan(read(PLAIN.replace(ROWS[30], "0.060,7.5V,1")).data[30, 0])


def test_a_legacy_code_page_can_be_named(read):
    assert read("čas,sval č\n1,2\n".encode("cp1250"), 10, encoding="cp1250").channels[1] == "sval č"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("only,words\n", "no rows"),
        ("a,b\n1,2\n3,4\n", "pass fs="),
        ("time,x\n0,1\n1,1\n2,1\n", "pass fs="),
        ("time,x\n0.1,1\n0.2,1\n0.3,1\n0,1\n", "backward"),
        ("time,x\n0,1\n0.001,1\n0.002,1\n1e6,1\n", "jumps"),
        ("a;b\n1,234;2\n3,456;4\n", 'decimal=","'),
        ("".join(f"[{i}.5, 1.5, -{i}.5]\n" for i in range(50)), "not a plain number"),
        ("a,b\n" + "".join(f"1.5,{i}.5 mV\n" for i in range(50)), "not a plain number"),
        (PLAIN + PLAIN, "another table"),
        ("1,2\n" * 500 + "1,2,3\n" + "1,2\n" * 500, "line 501"),
        (bytes(range(256)), "binary"),
        ("1," * 20_000, "over 16384 columns"),
        ("1" * 5_000_000, "megabyte"),
        ("1," * 10_000 + "\n" + "1\n" * 500_000, "far shorter"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals(content, message, read):
    with refused(message):
        read(content)


def test_a_missing_file_or_a_folder(tmp_path):
    with refused("nothing.csv", FileNotFoundError):
        mx.read(tmp_path / "nothing.csv")
    with refused("from_folder", OSError):
        mx.read(tmp_path)


def test_discover_with_time_series_and_decimal_commas(read):
    groups = read(
        "Application:; Trigno Discover (1.6.5)\nDate/Time:; 1-2-2024\nCollection Length "
        "(seconds):; 1\nAvanti (1); ; ; \nsensor mode: 50; ; ; \n"
        "EMG 1 Time Series (s); EMG 1 (mV); ACC X Time Series (s); ACC X (G)\n"
        "; 1259,2593 Hz; ; 148,1481 Hz\n; 0,000794 s; ; 0,00675 s\n"
        "0; 0,5; 0; -1\n0,000794; 0,25; ; \n0,001588; 0,125; ; \n",
        every=True,
    )
    found = [(r.fs, r.channels, r.data.ravel().tolist()) for r in groups.values()]
    assert found == [
        (1259.2593, ["Avanti (1): EMG 1"], [0.5, 0.25, 0.125]),
        (148.1481, ["Avanti (1): ACC X"], [-1]),
    ]


def test_emgworks_with_its_preamble_and_zero_padding(read):
    head = "".join(
        f"Label: {n} Sampling frequency: {f:e} Number of points: 4 X start: 0 Unit: {u} Domain "
        "Unit: s\n"
        for n, f, u in (("S: EMG 1", 2000, "V"), ("S: Acc 1.X", 100, "g"))
    )
    rows = "0,1,0,5\n0.0005,2,0.01,6\n0.001,3,0.02,0\n0.0015,0,0,0\n"
    groups = read(head + 'X[s],"S: EMG 1",X[s],"S: Acc 1.X"\n' + rows, every=True)
    found = [(r.fs, r.units, r.data.ravel().tolist()) for r in groups.values()]
    assert found == [(2000, ["V"], [1, 2, 3, 0]), (100, ["g"], [5, 6, 0])]


def test_nexus_events_count_from_the_first_exported_frame(read):
    r = read(
        "Events\n100\nSubject,Context,Name,Time (s),Description\nAl,Left,Foot Strike,1.01,x\n\n"
        "Devices\n200\n,,Myon - Voltage,\nFrame,Sub "
        "Frame,TA,GM\n,,V,V\n101,0,1,2\n101,1,3,4\n102,0,5,6\n"
    )
    assert (r.fs, r.events["label"].tolist()) == (200, ["Left Foot Strike"])
    assert r.events["onset"][0] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("Sampling rate: 2,048 Hz", 2048),
        ("Sampling rate: 2 000 Hz", 2000),
        ("Sampling rate: 1259,26 Hz", 1259.26),
        ("Sampling rate: 2,048 kHz", 2048),
        ("Sample rate: 0.5 ms", 2000),
        ("Sample rate: 500 S/s", 500),
        ("fs,1000,8", 1000),
    ],
)
def test_a_stated_rate_however_it_is_written(line, fs, read):
    assert read(f"{line}\na,b\n" + "1.5,2.5\n" * 30).fs == fs


def test_what_is_no_sure_rate(read):
    r = read(PLAIN.replace("triceps (µV)", "FS1"))
    assert (r.fs, r.channels) == (500, ["Bíceps", "FS1"])
    with refused("pass fs="):
        read("Abtastrate: 1.000 Hz\na;b\n" + "1,5;2,5\n" * 30)


def test_muscles_are_not_taken_for_other_sensors(read):
    names = ["Adductor magnus", "Gastrocnemius (MG)", "Vastus (M)", "Temp L"]
    r = read("\t".join([*names, "Biceps, uV", "U/mV"]) + "\n" + "1\t2\t3\t4\t5\t6\n" * 30, 100)
    assert (r.channels, r.units) == ([*names, "Biceps", "U"], [None] * 4 + ["uV", "mV"])


def test_opensignals_with_the_users_own_labels(read):
    r = read(
        '# OpenSignals Text File Format\n# {"a": {"sensor": ["XYZ", "EMG"], "sampling rate": 100, '
        '"column": ["nSeq", "DI", "CH1", "CH2"], "label": ["hand", "biceps"]}}\n# EndOfHeader\n'
        + "".join(f"{i}\t0\t5\t7\t\n" for i in range(30))
    )
    assert (r.kind, r.channels, r.data.mean()) == ("emg", ["biceps"], 7)


@pytest.mark.parametrize(("values", "count"), [(4, 4), (7, 4), (8, 8), (11, 8), (16, 16), (19, 16)])
def test_early_openbci_with_or_without_its_accelerometer(values, count, read):
    rows = "".join(f"{i}" + ", 1.5" * values + "\n" for i in range(30))
    r = read("%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n" + rows)
    assert r.data.shape == (30, count)


def test_openbci_without_its_comments(read):
    rows = "".join(f"{i}, 1.5, 192, {1.6e9 + i / 250}\n" for i in range(100))
    r = read("Sample Index, EXG Channel 0, Other, Timestamp\n" + rows)
    assert (r.fs, r.channels, r.units) == (250, ["EXG Channel 0"], ["uV"])


def test_nexus_with_gait_parameters_and_an_empty_block(read):
    r = read(
        "Gait Cycle Parameters\nSubject,Context,Name,Value,Units\nAl,Left,Cadence,110.5,steps\n\n"
        "Events\n100\nSubject,Context,Name,Time (s),Description\nAl,Left,Foot Off,0.01,x\n\n"
        "Devices\n100\n,,Plate - Force,Generic Analog - Potential\nFrame,Sub Frame,Fz,TA\n,,N,V\n"
        "1,0,1,2\n2,0,3,4\n3,0,5,6\n\nModel Outputs\n100\n,,\nFrame,Sub Frame\n,,\n\n"
    )
    assert (r.data.ravel().tolist(), r.events["label"].tolist()) == ([2, 4, 6], ["Left Foot Off"])


@pytest.mark.parametrize("timed", [False, True])
def test_emgworks_with_rates_only_in_its_preamble(timed, read):
    head = "".join(
        f"Label: {name} Sampling frequency: {fs:e} X start: 0 Unit: {unit} Domain Unit: s\n"
        for name, fs, unit in (("EMG 1", 2000, "V"), ("Acc 1", 200, "g"))
    )
    rows = "".join(f"{i / 2000}," * timed + f"1.5,{'2.5' * (i < 5)}\n" for i in range(50))
    groups = read(head + "X[s]," * timed + "EMG 1,Acc 1\n" + rows, every=True)
    assert [(r.fs, len(r)) for r in groups.values()] == [(2000, 50), (200, 5)]


def test_emgworks_padding_is_no_signal(read):
    r = read("X[s],EMG 1,X[s],EMG 2\n0,1,0,5\n0.001,2,0.001,6\n0.002,3,0.002,7\n0.003,4,0,0\n")
    np.testing.assert_array_equal(r.data[:, 1], [5, 6, 7, np.nan])


def test_an_opensim_file_of_emg_is_not_in_degrees(read):
    r = read("walk_emg\ninDegrees=yes\nendheader\ntime\tsoleus_r\n0\t1.5\n0.01\t2.5\n0.02\t1.5\n")
    assert (r.kind, r.units) == ("emg", [None])


LONG = [f"{i / 500},{i % 7}.5,{i % 5}.5" for i in range(200)]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("\n".join("," + row for row in ["time,a,b", *LONG]), None),
        ("\n".join(["time,a,b", *LONG, ",,", "Mean,3.5,2.5", "SD,2.5,1.5"]), "'Mean'"),
        (
            "\n".join(["time,a,b,,mean,1.5", LONG[0] + ",,sd,3.5", *(r + ",,," for r in LONG[1:])]),
            "to the right",
        ),
        ("X,time,a,b\n" + "\n".join(f"{i + 1},{row}" for i, row in enumerate(LONG)), None),
    ],
    ids=["margin", "summary", "sums", "row numbers"],
)
def test_what_a_spreadsheet_holds_around_its_table(text, note, read):
    with warned(note) if note else contextlib.nullcontext():
        r = read(text + "\n")
    assert (r.fs, r.channels, len(r), len(r.events)) == (500, ["a", "b"], 200, 0)


def test_names_from_r_and_from_several_levels(read):
    assert read('"a"\n"1" 0.5\n"2" 1.5\n"3" 0.25\n', 10).data.tolist() == [[0.5], [1.5], [0.25]]
    r = read(",left,right\n,biceps,biceps\ntime,,\n" + "\n".join(LONG))
    assert (r.fs, r.channels) == (500, ["left: biceps", "right: biceps"])


@pytest.mark.parametrize(
    "row",
    [lambda i: f"{1032 + 2 * i},{i % 7}", lambda i: f"{i % 256}\t{i % 7}\t{1.6e9 + i / 500:.6f}"],
    ids=["millis", "wrapping counter and stamps"],
)
def test_a_loggers_unnamed_clocks_are_no_channels(row, read):
    with warned("runs like a clock"):
        r = read("".join(row(i) + "\n" for i in range(300)), 500)
    np.testing.assert_array_equal(r.data, np.arange(300)[:, None] % 7)


def test_channels_in_rows_are_remarked_on(read, rng):
    with warned("wider than long"):
        read(pd.DataFrame(rng.normal(size=(4, 300))).to_csv(header=False, index=False), 500)


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#NAME?", "#WERT!", "#¡VALOR!"])
@pytest.mark.parametrize("row", [0, 30])
def test_a_spreadsheet_s_error_is_a_gap_and_no_comment(error, row, read):
    rows = [f"{error if i == row else a},{b}" for i, (a, b) in enumerate(VALUES)]
    with warned("is not a number"):
        r = read("a,b\n" + "\n".join(rows) + "\n", fs=100)
    assert np.flatnonzero(np.isnan(r.data[:, 0])).tolist() == [row]
    np.testing.assert_array_equal(r.data[:, 1], VALUES[:, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pd.Series(VALUES[:, 0]).to_csv(index=False), "numbers the columns"),
        (pd.DataFrame(VALUES[:, [0, 1, 0]].astype(int)).to_csv(index=False), "numbers the columns"),
        ("emg\n" + "".join(f"{a:.1f}\n".replace(".", ",") for a in VALUES[:, 0] + 300), "one name"),
    ],
    ids=["series", "integers", "decimal comma"],
)
def test_what_reads_in_two_ways_warns(text, message, read):
    with warned(message):
        read(text, fs=100)


def test_a_matlab_timetable(read):
    assert read(with_times("Time", lambda i: f"{i / 500:g} sec")).fs == 500


@pytest.mark.parametrize("late", [0, 417])
def test_stamps_of_whole_seconds(late, read):
    rows = [f"12:00:{(i + late) // 1000:02},{i % 7}.5\n" for i in range(30_000)]
    assert read("time,emg\n" + "".join(rows)).fs == 1000


def test_short_numbers_are_correctly_rounded(read, rng):
    sizes, decimals = rng.integers(-3, 9, 6000), rng.integers(0, 9, 6000)
    cells = [f"{rng.normal() * 10.0**s:.{d}f}" for s, d in zip(sizes, decimals, strict=True)]
    text = "a,b\n" + "".join(f"{a},{b}\n" for a, b in zip(cells[::2], cells[1::2], strict=True))
    for form in (text, text.replace(",", ";").replace(".", ",")):
        assert read(form, fs=100).data.ravel().tolist() == list(map(float, cells))


def test_exports_that_went_through_an_editor(read):
    rows = "".join(f"{i}, 1.5\n" for i in range(30))
    r = read("%OpenBCI\n%Sample Rate = 250 Hz\nSample\xa0Index, EXG\xa0Channel\xa00\n" + rows)
    assert (r.data.shape, r.units) == ((30, 1), ["uV"])
    r = read(
        '```\n# OpenSignals Text File Format\n# {"a": {"sensor": ["ECG"], "sampling rate": 100, '
        '"column": ["nSeq", "DI", "CH1"]}}\n# EndOfHeader\n'
        + "".join(f"{i}\t0\t7\n" for i in range(30))
    )
    assert (r.kind, r.fs, r.channels) == ("ecg", 100, ["CH1"])
    rows = "".join(f"1,{i / 1000},2,{i / 1000},3\n" for i in range(30))
    with warned("'EMG 1' has no time column before it"):
        read("EMG 1,X[s],EMG 2,X[s],EMG 3\n" + rows)
