"""Loading a set that is published as one file for each trial."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._dataset import Dataset
from .._display.progress import Bar
from .._errors import FormatError, InputError, MissingFileError, listed, warn
from .._formats.channels import Request
from .._formats.tables.parsing import parse
from .._on_disk import LastFile, Read, Shelf
from .._recording import Recording, event_columns, parts_of
from .._runtime import checks
from .._runtime.checks import Floats
from .._runtime.event_tables import Columns
from .._runtime.threads import run_all
from ..exceptions import DamagedFileWarning, DatasetWarning
from ._checksums import batches, is_as_published
from ._copies import Copy, data_home
from ._download import Publisher

#: Lies in the folder while a whole set is fetched, so that a part is not taken for all there is.
_UNFINISHED = ".unfinished"
#: With fewer files than this to fetch, asking for each is quicker than the archive.
_FEW_FILES = 100


class Trial(NamedTuple):
    file: str
    subject: Hashable
    session: Hashable
    repetition: int
    #: `None` where the file is cut into trials by its events.
    label: Hashable
    part: str | None = None
    #: Further columns of its trials.
    further: Mapping[str, Any] | None = None


def rows_of_numbers(content: bytes, width: int, separator: str | None = None) -> Floats:
    """A table of exactly this width, with no cell missing."""
    table = parse([content.decode("latin-1")], Request(None, separator))
    values = table.values.take(list(range(table.width)), True)
    if table.width != width or table.found["remarks"] or np.isnan(values).any():
        raise FormatError(f"it does not hold rows of {width} numbers")
    return values


def choose_subjects(name: str, wanted: list[Any] | None, known: Sequence[Any]) -> list[Any]:
    """The wanted subjects as the set names them, so that `"1"` finds 1."""
    by_text = {str(subject): subject for subject in known}
    if wanted is None:
        return list(known)
    unknown = [subject for subject in wanted if str(subject) not in by_text]
    if unknown or not wanted:
        raise InputError(f"{name} has no subject {listed(unknown)}; it has {listed(known, 40)}")
    return [by_text[str(subject)] for subject in wanted]


def _parsed(parse: Callable[[bytes], Recording], read: Callable[[], bytes]) -> Recording:
    return parse(read())


def _cut(recording: Recording) -> tuple[list[Recording], Columns]:
    """A trial for each event, and those events."""
    events = event_columns(recording)
    spans = list(zip(events["onset"].tolist(), events["duration"].tolist(), strict=True))
    trials = _core.cut_spans(spans, 0.0, len(recording), recording.fs)
    sources = [trial["source"] for trial in trials]
    parts = parts_of(recording, [(trial["start"], trial["end"]) for trial in trials])
    return parts, {name: values.take(sources) for name, values in events.items()}


def _trials_in(read: Read) -> list[Recording]:
    return _cut(read())[0]


@dataclass(frozen=True)
class Published:
    name: str
    repository: str
    commit: str
    trials: Callable[[], list[Trial]]
    parse: Callable[[bytes], Recording]
    rest: Hashable | None = None
    caveat: str = ""
    #: Whether a copy may hold only some of a person's sessions, as for sets of many days.
    by_session: bool = False

    def _held(self, trials: list[Trial], found: Mapping[str, Copy], named: bool) -> list[Trial]:
        """Of a copy that holds only some subjects or sessions, the trials to load."""
        subjects = list(dict.fromkeys(trial.subject for trial in trials))
        held = list(dict.fromkeys(trial.subject for trial in trials if trial.file in found))
        if not named and 0 < len(held) < len(subjects):
            warn(
                DatasetWarning,
                f"this copy of {self.name} holds {len(held)} of its {len(subjects)} subjects, so "
                f"only they were loaded: {listed(held, 40)}. Name others as subjects= to fetch "
                "them",
            )
            trials = [trial for trial in trials if trial.subject in held]
        kept = [trial for trial in trials if trial.file in found or trial.subject not in held]
        if self.by_session and len(kept) < len(trials):
            sessions = listed(dict.fromkeys(trial.session for trial in kept), 40)
            warn(
                DatasetWarning,
                f"this copy of {self.name} holds {len(kept)} of these subjects' {len(trials)} "
                f"files, so only they were loaded, from the sessions {sessions}",
            )
            return kept
        return trials

    def _fetch(self, missing: list[str], folder: Path, whole: bool) -> None:
        marker = folder / _UNFINISHED
        try:
            Publisher(self.name, self.repository, self.commit).download(
                missing, folder, len(missing) > _FEW_FILES
            )
        except BaseException:
            if (whole or self.by_session) and any((folder / file).exists() for file in missing):
                marker.touch()
            raise
        if marker.exists() and (whole or self.by_session):
            marker.unlink()

    def load(self, path: Any, subjects: list[Any] | None) -> Dataset:
        every = self.trials()
        files = [trial.file for trial in every]
        wanted = choose_subjects(self.name, subjects, list(dict.fromkeys(t.subject for t in every)))
        trials = [trial for trial in every if trial.subject in wanted]
        folder = data_home() / self.name
        usual = [place for place in (folder, data_home() / f"{self.name}.zip") if place.exists()]
        with ExitStack() as stack:
            places = usual if path is None else [checks.path(path)]
            copies = [stack.enter_context(closing(Copy(place, files))) for place in places]
            found = {file: copy for copy in reversed(copies) for file in files if file in copy}
            if path is not None or not (folder / _UNFINISHED).exists():
                trials = self._held(trials, found, subjects is not None)
            if missing := [trial.file for trial in trials if trial.file not in found]:
                if path is not None:
                    raise MissingFileError(
                        f"{path} lacks {len(missing)} files of {self.name}, such as {missing[0]}; "
                        "leave path out to download them"
                    )
                self._fetch(missing, folder, len(trials) == len(every))
                found |= dict.fromkeys(missing, Copy(folder, files))
            shelf = Shelf()
            cuts = self._read_all(trials, found, shelf)
        if self.caveat:
            warn(DatasetWarning, f"{self.name} {self.caveat}")
        if trials[0].label is None:
            return self._joined(trials, cuts, shelf)
        return self._dataset([shelf[trial.file] for trial in trials], trials)

    def _joined(self, files: list[Trial], cuts: Mapping[str, Columns], shelf: Shelf) -> Dataset:
        recordings, trials = [], []
        seen: Counter[tuple[Hashable, Hashable]] = Counter()
        for file in files:
            events = cuts[file.file]
            for place, label in enumerate(events["label"]):
                count = seen[file.subject, label]
                seen[file.subject, label] += 1
                repetition = int(events["repetition"][place]) if "repetition" in events else count
                recordings.append(shelf[file.file, place])
                trials.append(file._replace(label=label, repetition=repetition))
        return self._dataset(recordings, trials)

    def _dataset(self, recordings: list[Recording], trials: list[Trial]) -> Dataset:
        _, subject, session, repetition, label, part, further = zip(*trials, strict=True)
        split = part if part[0] else None
        dataset = Dataset(recordings, label, subject, session, repetition, part=split)
        dataset.rest = self.rest
        for name in further[0] or ():
            dataset.trials[name] = [each[name] for each in further]
        return dataset

    def _read_all(
        self, trials: list[Trial], found: Mapping[str, Copy], shelf: Shelf
    ) -> dict[str, Columns]:
        """Put every trial on the shelf. The result has the events of the files that were cut."""
        by_file = {trial.file: trial for trial in trials}
        cuts = {}

        def shelve(file: str, recording: Recording) -> None:
            trial = by_file[file]
            read = partial(_parsed, self.parse, found[file].reader(file))
            if trial.label is not None:
                shelf.put(file, recording, read)
                return
            pieces, cuts[file] = _cut(recording)
            whole = LastFile(partial(_trials_in, read))
            for place, piece in enumerate(pieces):
                shelf.put((file, place), piece, partial(whole.trial, place))

        covered = batches(self.name, list(by_file))
        tasks = [partial(self._read, key, batch, found, shelve) for key, batch in covered.items()]
        with Bar(f"reading {self.name}", delay=1.0, unit="file") as bar:
            are_sound = run_all(tasks, bar.show)
        if altered := [
            key for key, is_sound in zip(covered, are_sound, strict=True) if not is_sound
        ]:
            warn(
                DamagedFileWarning,
                f"{len(altered)} checksums of {self.name} are wrong in this copy, such as that of "
                f"{altered[0]}. These are not the published files; remove them to fetch those",
            )
        return cuts

    def _read(
        self,
        key: str,
        batch: list[str],
        found: Mapping[str, Copy],
        shelve: Callable[[str, Recording], None],
    ) -> bool:
        """Shelve the files under one checksum, and tell whether they are as published."""
        contents = {}
        for file in batch:
            try:
                contents[file] = found[file].read(file)
                recording = self.parse(contents[file])
            except FormatError as error:
                raise FormatError(
                    f"{file} in {found[file].path} is damaged: {error}. Fetch it again"
                ) from None
            recording.info["path"] = file
            shelve(file, recording)
        if is_as_published(self.name, key, contents):
            return True
        # On Windows, git changes the line ends of what it checks out.
        restored = {file: content.replace(b"\r\n", b"\n") for file, content in contents.items()}
        return is_as_published(self.name, key, restored)
