"""Running tasks on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

from ._dataset import Dataset
from ._errors import InputError
from ._front import Trials
from ._progress import Bar
from ._threads import run_all

T = TypeVar("T")
#: Tasks with the same first item share one cache of features.
Task = tuple[Hashable, Callable[[Trials], T]]


def _call(task: Callable[[Trials], T], data: Trials) -> T:
    return task(data)


def run_tasks(
    tasks: Sequence[Task[T]],
    dataset: Dataset,
    client: Any,
    title: str,
    unit: str,
    done: Callable[[int, T], None] | None = None,
) -> list[T]:
    """The results in order, unless `done` takes each. A cache ends with its last task."""
    if client is None:

        def work(i: int, data: Trials) -> Any:
            result = tasks[i][1](data)
            return done(i, result) if done else result

        caches = {key: Trials(dataset) for key in dict.fromkeys(key for key, _ in tasks)}
        calls = [partial(work, i, caches[key]) for i, (key, _) in enumerate(tasks)]
        caches.clear()
        return run_all((calls.pop(0) for _ in tasks), title, unit)
    if not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    return _on_cluster(tasks, dataset, client, Bar(title, 1.0, unit), done)


def _on_cluster(
    tasks: Sequence[Task[T]],
    dataset: Dataset,
    client: Any,
    bar: Bar,
    done: Callable[[int, T], None] | None,
) -> list[T]:
    import warnings

    from distributed import as_completed

    with warnings.catch_warnings():
        # Scattered data dies with its worker. As a task's argument, the scheduler keeps it.
        warnings.filterwarnings("ignore", "Sending large graph")
        source = client.submit(Trials, dataset, pure=False)
    caches = {
        key: client.submit(_call, Trials.fresh, source, pure=False)
        for key in {key for key, _ in tasks}
    }
    futures = {
        client.submit(_call, task, caches[key], pure=False): i
        for i, (key, task) in enumerate(tasks)
    }
    caches.clear()
    results: dict[int, Any] = {}
    try:
        for future, result in as_completed(list(futures), with_results=True):  # type: ignore[no-untyped-call]
            i = futures.pop(future)
            results[i] = done(i, result) if done else result
            bar.show(len(results), len(tasks))
    finally:
        bar.close()
        client.cancel(list(futures))
    return [results[i] for i in range(len(tasks))]
