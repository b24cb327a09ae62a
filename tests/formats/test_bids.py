import importlib.util
import json
import os
import subprocess
import zipfile
from pathlib import Path

import deno
import edfio
import numpy as np
import pandas as pd
import pytest
from conftest import TESTS
from helpers import refused, toy, warned

import myocross as mx


def errors_of_the_official_validator(folder):
    package = Path(importlib.util.find_spec("bids_validator_deno").origin).parent
    command = [deno.find_deno_bin(), "run", "--allow-read", "--allow-env", "--deny-net"]
    command += [package / "bids-validator.js", folder, "--json"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    )
    issues = json.loads(done.stdout)["issues"]["issues"]
    return [issue["code"] for issue in issues if issue["severity"] == "error"]


def test_a_dataset_comes_back_and_is_valid(tmp_path):
    data = toy(
        (0, "open hand", "Open_hand"), 2, subject=["Zoë 1"] * 3 + [7] * 3, session=[1, 2] * 3
    )
    data.trials["group"] = "ill"
    for r in data.recordings:
        r.channels = [f"flexor carpi radialis {side}" for side in "abc"]
        r.events = [(0.25, 0.5, "=hold")]
    data.save_bids(tmp_path / "set", {"PowerLineFrequency": 50})
    assert errors_of_the_official_validator(tmp_path / "set") == []
    back = mx.Dataset.from_bids(tmp_path / "set")
    pd.testing.assert_frame_equal(back.trials, data.trials)
    assert (back.rest, back.recordings[0].channels) == (0, data.recordings[0].channels)
    assert back.recordings[0].events["label"].tolist() == ["=hold"]
    np.testing.assert_allclose(back.recordings[4].data, data.recordings[4].data, atol=1e-5)

    sidecar = next((tmp_path / "set").rglob("*_emg.json"))
    described = json.loads(sidecar.read_text("utf-8"))
    assert (
        edfio.read_bdf(sidecar.with_suffix(".bdf")).signals[0].sampling_frequency
        == described["SamplingFrequency"]
    )
    del described["EMGReference"]
    sidecar.write_text(json.dumps(described))
    assert errors_of_the_official_validator(tmp_path / "set") == ["SIDECAR_KEY_REQUIRED"]
    with refused("not empty", OSError):
        data.save_bids(tmp_path / "set")


def test_the_standards_examples(shared, tmp_path):
    zipfile.ZipFile(shared("data/lab-files/bids-examples.zip")).extractall(tmp_path)
    with warned("says V, but uV was used"):
        face = mx.Dataset.from_bids(tmp_path / "emg_CustomBipolarFace")
    assert (face.labels, face.fs, len(face.recordings[0].channels)) == (["talking"], 2000, 6)
    with warned("bipolar.*highDensity|its channels.tsv says"):
        jumps = mx.Dataset.from_bids(tmp_path / "emg_ConcurrentIndependentUnits").recordings[0]
    assert (len(jumps.events), jumps.info["muscles"]) == (15, {"EMG1": "Rectus Femoris"})


def test_a_study_leaves_its_names_behind(tmp_path):
    with mx.Study(tmp_path / "lab.db") as study:
        for name in ("Lovelace", "Hopper"):
            study.add_subject(name, born="1815-12-10")
            session = study.add_session(name, f"{name}'s first", date="2024-05-06")
            study.add_recording(
                session, mx.Recording([len(name)] * 100, 100, info={"who": name}), "fist"
            )
        key = study.save_bids(tmp_path / "public")
    written = b"".join(
        p.name.encode() + p.read_bytes() for p in (tmp_path / "public").rglob("*") if p.is_file()
    )
    assert [word for word in (b"Lovelace", b"Hopper", b"1815", b"2024") if word in written] == []
    back = mx.Dataset.from_bids(tmp_path / "public")
    assert back.select(subject=key["Hopper"]).recordings[0].data[0] == pytest.approx(6)


def test_the_kept_folder_of_version_1():
    data = mx.Dataset.from_bids(TESTS / "data/bids-v1")
    assert (data.labels, data.recordings[0].data.ravel().tolist()) == (
        ["open hand"],
        [1, -2, 70_000],
    )
