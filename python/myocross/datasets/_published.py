"""Loading a set that is published as one file for each trial."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._dataset import Dataset
from .._display.progress import Bar
from .._errors import FormatError, InputError, MissingFileError, listed, warn
from .._recording import Recording
from .._runtime.threads import run_all
from ..labels import cut
from ._copies import Copy, data_home
from ._download import download


class Trial(NamedTuple):
    file: str
    subject: Hashable
    session: Hashable
    repetition: int
    #: `None` where the file is cut into trials by its events.
    label: Hashable
    part: str | None = None


def choose_subjects(name: str, wanted: list[Any] | None, known: Sequence[Any]) -> list[Any]:
    """The wanted subjects as the set names them, so that `"1"` finds 1."""
    by_text = {str(subject): subject for subject in known}
    if wanted is None:
        return list(known)
    unknown = [subject for subject in wanted if str(subject) not in by_text]
    if unknown or not wanted:
        raise InputError(f"{name} has no subject {listed(unknown)}; it has {listed(known, 40)}")
    return [by_text[str(subject)] for subject in wanted]


@dataclass(frozen=True)
class Published:
    name: str
    repository: str
    commit: str
    trials: Callable[[], list[Trial]]
    parse: Callable[[bytes], Recording]
    rest: Hashable | None = None
    caveat: str = ""

    def load(self, path: Any, subjects: list[Any] | None) -> Dataset:
        every = self.trials()
        known = list(dict.fromkeys(trial.subject for trial in every))
        wanted = choose_subjects(self.name, subjects, known)
        usual = [data_home() / self.name, data_home() / f"{self.name}.zip"]
        places = [p for p in usual if p.exists()] if path is None else [Path(path).expanduser()]
        with ExitStack() as stack:
            files = [trial.file for trial in every]
            copies = [stack.enter_context(closing(Copy(place, files))) for place in places]
            found = {file: copy for copy in reversed(copies) for file in files if file in copy}
            held = list(dict.fromkeys(trial.subject for trial in every if trial.file in found))
            if subjects is None and 0 < len(held) < len(known):
                wanted = held
                warn(
                    f"this copy of {self.name} holds {len(held)} of its {len(known)} subjects, "
                    f"so only they were loaded: {listed(held, 40)}"
                )
            trials = [trial for trial in every if trial.subject in wanted]
            if missing := [trial.file for trial in trials if trial.file not in found]:
                if path is not None:
                    raise MissingFileError(
                        f"{path} lacks {len(missing)} files of {self.name}, such as {missing[0]}; "
                        "leave path out to download them"
                    )
                download(self.name, self.repository, self.commit, missing, usual[0])
                found |= dict.fromkeys(missing, Copy(usual[0], files))
            tasks = [partial(self._read, found[trial.file], trial.file) for trial in trials]
            with Bar(f"reading {self.name}", delay=1.0, unit="file") as bar:
                recordings = run_all(tasks, bar.show)
        if self.caveat:
            warn(f"{self.name} {self.caveat}")
        if trials[0].label is None:
            return self._cut(trials, recordings)
        _, subject, session, repetition, label, part = zip(*trials, strict=True)
        split = part if part[0] else None
        return Dataset(recordings, label, subject, session, repetition, self.rest, part=split)

    def _cut(self, files: list[Trial], recordings: list[Recording]) -> Dataset:
        parts = [
            cut(recording, subject=file.subject, session=file.session)
            for file, recording in zip(files, recordings, strict=True)
        ]
        dataset = Dataset.concat(parts)
        dataset.trials["repetition"] = dataset.trials.groupby(["subject", "label"]).cumcount()
        dataset.rest = self.rest
        return dataset

    def _read(self, copy: Copy, file: str) -> Recording:
        try:
            recording = self.parse(copy.read(file))
        except FormatError as error:
            raise FormatError(
                f"{file} in {copy.path} is damaged: {error}. Fetch it again"
            ) from None
        recording.info["path"] = file
        return recording
