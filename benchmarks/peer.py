"""Runs in a peer's own environment. Each line read names a job; each line written says it ended."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np


class Jobs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self) -> None:
        self.given = dict(np.load(self.folder / "given.npz"))

    def features(self) -> Any:
        from libemg.feature_extractor import FeatureExtractor
        from libemg.utils import get_windows

        windows = get_windows(self.given["x"], 200, 50)
        return FeatureExtractor().extract_feature_group(str(self.given["set"]), windows, array=True)

    def experiment(self) -> Any:
        from libemg.data_handler import OfflineDataHandler, RegexFilter
        from libemg.emg_predictor import EMGClassifier
        from libemg.feature_extractor import FeatureExtractor
        from libemg.filtering import Filter
        from libemg.offline_metrics import OfflineMetrics

        data, scores = OfflineDataHandler(), []
        filters = [
            RegexFilter("/", "/3dc/EMG", ["train", "test"], "part"),
            RegexFilter("_", ".txt", [str(i) for i in range(11)], "label"),
            RegexFilter("Participant", "/", [str(i) for i in range(1, 12)], "subject"),
        ]
        data.get_data(str(self.given["folder"]), filters, delimiter=",")
        highpass = Filter(1000)
        highpass.install_filters({"name": "highpass", "cutoff": 20, "order": 4})
        highpass.filter(data)
        for subject in range(11):
            theirs, parts = data.isolate_data("subject", [subject], fast=True), []
            for part in range(2):
                windows, about = theirs.isolate_data("part", [part], fast=True).parse_windows(
                    250, 25
                )
                parts.append(
                    (FeatureExtractor().extract_feature_group("HTD", windows), about["label"])
                )
            model = EMGClassifier("LDA")
            model.fit({"training_features": parts[0][0], "training_labels": parts[0][1]})
            decided = model.run(parts[1][0])[0]
            scores.append(
                OfflineMetrics().extract_offline_metrics(["CA"], parts[1][1], decided)["CA"]
            )
        return scores

    def sleepecg(self) -> Any:
        from sleepecg import detect_heartbeats

        return detect_heartbeats(self.given["x"], 360)

    def neurokit_onsets(self) -> Any:
        """By its mixture model: at 10 dB, its default threshold finds nothing."""
        import neurokit2 as nk

        sizes = (nk.emg_amplitude(nk.emg_clean(x / x.std(), 1000)) for x in self.given["x"])
        found = (nk.emg_activation(size, method="mixture")[1]["EMG_Onsets"] for size in sizes)
        return [(i, onset) for i, onsets in enumerate(found) for onset in onsets]

    def biosppy_onsets(self) -> Any:
        from biosppy.signals.emg import emg

        found = (emg(x, 1000, show=False)["onsets"] for x in self.given["x"])
        return [(i, onset) for i, onsets in enumerate(found) for onset in onsets]

    def svm_fit(self) -> None:
        from sklearnex.svm import SVC

        self.svm = SVC(cache_size=2000).fit(self.given["x"], self.given["y"])

    def svm_predict(self) -> Any:
        return self.svm.predict(self.given["test"])


def main(folder: Path) -> None:
    # What the peers print must not pass for a reply.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    jobs, answer = Jobs(folder), None
    for line in sys.stdin:
        if line.strip() == "save":
            np.save(folder / "answer.npy", np.asarray(answer))
        else:
            answer = getattr(jobs, line.strip())()
        print("done", file=replies, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
