"""Ordinary exports and names that were once read wrong without a word."""

import numpy as np
import pytest
import scipy.io
from helpers import refused, warned

import myocross as mx

TIMES = np.arange(1000) / 1000
VALUES = np.random.default_rng(0).normal(0, 0.1, (1000, 3)).round(5)
LVM = """LabVIEW Measurement\t
Writer_Version\t2
Separator\tTab
X_Columns\tOne
***End_of_Header***\t
\t
Channels\t1\t
Y_Unit_Label\tVolts\t
Delta_X\t0.001000\t
***End_of_Header***\t\t
X_Value\tVoltage\tComment"""


def saved(path, columns, heading="", separator=","):
    np.savetxt(path, columns, "%.6f", separator, header=heading, comments="", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    "heading",
    [
        "EMG VL (mV),EMG Add Mag (mV),AddMag (mV)",
        "Masseter (uV),Temp dx (uV),Temp ant (uV)",
        "TA (D),TA (G),SOL (D)",
        "SOL,GM (m),GM (l)",
        "TA\uff08D\uff09,TA\uff08G\uff09,SOL",
    ],
)
def test_muscles_whose_names_are_like_sensors_or_units(heading, tmp_path):
    file = saved(tmp_path / "a.csv", np.c_[TIMES, VALUES], f"time,{heading}")
    np.testing.assert_array_equal(mx.read(file).data, VALUES)


def test_a_channel_in_the_emg_s_unit_is_not_left_behind_unsaid(tmp_path):
    file = saved(tmp_path / "a.csv", np.c_[TIMES, VALUES], "time,MM (uV),Temp (uV),SCM (uV)")
    with warned("'Temp' has the EMG's unit"):
        assert mx.read(file).channels == ["MM", "SCM"]


@pytest.mark.parametrize("pause", [0.02, 3])
def test_a_pause_in_labview_is_a_gap(pause, tmp_path):
    columns = np.c_[TIMES + pause * (TIMES >= 0.5), VALUES[:, 0]]
    with warned("missing samples"):
        found = mx.read(saved(tmp_path / "a.lvm", columns, LVM, "\t"))
    assert (found.fs, np.isnan(found.data).sum()) == (1000, 1000 * pause)


def test_labview_s_rate_of_one_is_doubted(tmp_path):
    heading = LVM.replace("0.001000", "1.000000")
    with warned("knows no rate"):
        mx.read(saved(tmp_path / "a.lvm", np.c_[np.arange(1000), VALUES[:, 0]], heading, "\t"))


def test_a_pause_in_spike2_s_matlab_export_is_a_gap(tmp_path):
    wave = {"title": "FDI", "interval": 0.001, "units": "mV", "length": 1000}
    wave |= {"values": VALUES[:, :1], "times": (TIMES + 5 * (TIMES >= 0.3))[:, None]}
    scipy.io.savemat(tmp_path / "a.mat", {"x_Ch1": wave})
    with warned("was paused"):
        found = mx.read(tmp_path / "a.mat")
    np.testing.assert_array_equal(found.data[5300:], VALUES[300:, :1])


def test_a_clock_that_starts_again_is_no_muscle(tmp_path):
    file = saved(tmp_path / "a.txt", np.c_[np.tile(TIMES[:250], 4), VALUES], separator="\t")
    with warned("runs like a clock"):
        np.testing.assert_array_equal(mx.read(file, fs=1000).data, VALUES)


def test_biopac_s_repeated_values_are_a_slower_channel(tmp_path):
    heading = (
        "x.acq\n1 msec/sample\n2 channels\nBiceps\nmV\nTriceps\nmV\nsec\tCH1\tCH2\n\t1000\t500"
    )
    columns = np.c_[TIMES, VALUES[:, 0], np.repeat(VALUES[:500, 1], 2)]
    slower = mx.read_all(saved(tmp_path / "a.txt", columns, heading, "\t"))["emg 500 Hz"]
    np.testing.assert_array_equal(slower.data[:, 0], VALUES[:500, 1])


def test_named_channels_of_a_struct_called_analog_are_emg(tmp_path):
    names = ["RTA", "LTA", "Fz"]
    analog = {"Labels": np.array(names, object), "Frequency": 1000.0, "Data": VALUES}
    scipy.io.savemat(tmp_path / "a.mat", {"trial": {"FrameRate": 100.0, "Analog": analog}})
    groups = mx.read_all(tmp_path / "a.mat")
    assert (groups["emg"].channels, groups["force"].channels) == (names[:2], names[2:])


def test_a_variable_keeps_its_name_beside_a_shorter_one(tmp_path):
    variables = {"biceps": VALUES[:, 0], "triceps": VALUES[:998, 1], "fs": 1000}
    scipy.io.savemat(tmp_path / "a.mat", variables)
    with warned("other lengths"):
        assert mx.read(tmp_path / "a.mat").channels == ["biceps"]


def test_a_serial_log_s_units(tmp_path):
    file = tmp_path / "a.txt"
    file.write_text("Sensor 1 = 518\tVoltage = 2.51 V\n" * 50)
    found = mx.read(file, fs=500)
    assert (found.units, found.data[0].tolist(), len(found.events)) == ([None, "V"], [518, 2.51], 0)
    file.write_text("900 mV\n1.2 V\n" * 50)
    with refused("change their unit"):
        mx.read(file, fs=500)
