"""The samples of a Dataset's trials, which for trials on disk are read only on request."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence, Set
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._dataset import Dataset
from .._on_disk import Origin, bytes_of, origin_of, room
from .._recording import Recording
from .._runtime import checks
from .._runtime.threads import run_all

#: Gets a recording's samples, with the channels that a model wants.
Take = Callable[[Recording], NDArray[Any]]
#: Trials on disk are taken at least so many bytes at a time, since each batch has its overhead.
_LEAST_BATCH = 1 << 20


class OnRequest(Sequence[NDArray[Any]]):
    """Signals of which none is held."""

    def __init__(self, sources: Sequence[Callable[[], NDArray[Any]]], sizes: list[int]) -> None:
        self.sources = sources
        #: In bytes.
        self.sizes = sizes

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, place: int) -> NDArray[Any]:  # type: ignore[override]
        return checks.samples(self.sources[place]())

    def checksum(self, place: int) -> int:
        """Equal for equal signals, and known without reading a file."""
        source = self.sources[place]
        if isinstance(source, Origin):
            return source.checksum
        return _core.checksum(checks.table(source()))


def signals_of(dataset: Dataset, take: Take | None = None) -> Sequence[NDArray[Any]]:
    """Each trial's samples: a list if all are in memory."""
    recordings = dataset.recordings
    origins = [origin_of(recording) for recording in recordings]
    if not any(origins):
        return [take(r) if take else checks.samples(r.data) for r in recordings]
    sources: list[Callable[[], NDArray[Any]]] = [
        partial(take, recording) if take else origin or partial(np.asarray, recording.data)
        for recording, origin in zip(recordings, origins, strict=True)
    ]
    return OnRequest(sources, [bytes_of(recording) for recording in recordings])


def load(signals: Sequence[NDArray[Any]], wanted: Collection[int] | None) -> Sequence[NDArray[Any]]:
    """A list with the wanted signals, or all. Any other may be left without samples."""
    if not isinstance(signals, OnRequest):
        return signals
    places = range(len(signals)) if wanted is None else sorted(wanted)
    _core.require_memory(sum(signals.sizes[place] for place in places))
    tasks = [partial(signals.__getitem__, place) for place in places]
    read = dict(zip(places, run_all(tasks), strict=True))
    empty = np.empty((0, read[places[0]].shape[1]))
    return [read.get(place, empty) for place in range(len(signals))]


def batches(
    signals: Sequence[NDArray[Any]], needs: Sequence[Set[int]]
) -> Iterator[tuple[list[int], set[int]]]:
    """Runs of jobs that are done together, and the trials that each run needs in memory.

    `needs` holds each job's trials. A run ends where the next job's would no longer fit beside.
    """
    sizes = signals.sizes if isinstance(signals, OnRequest) else [0] * len(signals)
    limit = max(room(), _LEAST_BATCH)
    jobs: list[int] = []
    needed: set[int] = set()
    held = 0
    for job, trials in enumerate(needs):
        added = sum(sizes[trial] for trial in trials - needed)
        if jobs and added and held + added > limit:
            yield jobs, needed
            jobs, needed, held = [], set(), 0
            added = sum(sizes[trial] for trial in trials)
        jobs.append(job)
        needed |= trials
        held += added
    yield jobs, needed
