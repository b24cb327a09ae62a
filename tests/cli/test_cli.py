import re
import sys

import numpy as np
import pytest
from helpers import toy

from myocross._cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_demo(tmp_path, capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    for name in ("ATC, SVM, idle norm 5", "ATC, MLP, idle norm 5", "htd, LDA"):
        assert float(re.search(rf"{name} +([\d.]+)%", out)[1]) > 60
    broken, *others = map(
        float, re.findall(r"([\d.]+)%", out.split("htd, LDA")[-1].splitlines()[0])
    )
    assert broken < 40 < 80 < min(others)
    page = (tmp_path / "myocross-demo.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 8
    assert "href=" not in page


def test_evaluate_a_folder(tmp_path, capsys):
    # Windows allows no angle brackets in a file's name.
    data = toy(("rest", "a&b", "$x$" if sys.platform == "win32" else "<i>$x$"))
    (tmp_path / "mine").mkdir()
    for r, trial in zip(data.recordings, data.trials.itertuples(), strict=True):
        np.savetxt(f"mine/{trial.label}_{trial.repetition}.csv", r.data, delimiter=",")
    command = ["evaluate", "mine", "--pattern", "{label}_{repetition}.csv"]
    assert main(command) == 1
    assert "fs" in capsys.readouterr().err
    assert main([*command, "--fs", "1000"]) == 0
    assert re.search(r"ATC, SVM +100.0%", capsys.readouterr().out)
    assert "<i>" not in (tmp_path / "myocross-report.html").read_text(encoding="utf-8")


def test_evaluate_a_named_set(shared, capsys):
    path = str(shared("data/3dc.zip"))
    options = ["--subjects", "1", "--split", "published", "--features", "htd", "--model", "lda"]
    assert main(["evaluate", "3dc", "--path", path, *options]) == 0
    assert float(re.search(r"htd, LDA +([\d.]+)%", capsys.readouterr().out)[1]) == pytest.approx(
        89.93, abs=0.5
    )


def test_errors_are_one_line(capsys):
    assert main(["evaluate", "nowhere"]) == 1
    assert capsys.readouterr().err.startswith("myocross: nowhere is no folder")
