"""Carry out tasks: here, in worker processes or on a cluster, and never twice."""

import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import joblib

from coopfit.comparison.splits import Study
from coopfit.comparison.tasks import dask_client
from coopfit.comparison.tasks.cache import Cache
from coopfit.comparison.tasks.embeddings import embed_ahead
from coopfit.comparison.tasks.keys import task_keys
from coopfit.comparison.tasks.record import Record
from coopfit.comparison.tasks.task import Task, perform
from coopfit.errors import InputError

Finished = Generator[tuple[int, bytes], None, None]


@dataclass(frozen=True)
class Executor:
    """Where tasks run and where they are kept.

    Attributes:
        progress: told how many tasks are done and how many there are; first, of the stored ones.
    """

    n_jobs: int | None = None
    scheduler: str | None = None
    cache: Cache | None = None
    progress: Callable[[int, int], None] = lambda done, total: None

    def run(self, study: Study, tasks: list[Task]) -> dict[Task, Record]:
        tasks = list(dict.fromkeys(tasks))
        keys = task_keys(study, tasks) if self.cache else {}
        records = self._stored(keys)
        pending = [task for task in tasks if task not in records]
        if self.cache and pending:
            self.cache.take_over()
        self.progress(len(records), len(tasks))
        if not pending:
            return records
        embed_ahead(study, pending)
        with closing(self._finish(study, pending)) as finished:
            for position, content in finished:
                if self.cache:
                    self.cache.put(keys[pending[position]], content)
                records[pending[position]] = Record.from_bytes(content)
                self.progress(len(records), len(tasks))
        return records

    def _stored(self, keys: dict[Task, str]) -> dict[Task, Record]:
        found = {task: self.cache.get(key) for task, key in keys.items()} if self.cache else {}
        return {task: record for task, record in found.items() if record is not None}

    def _finish(self, study: Study, tasks: list[Task]) -> Finished:
        if self.scheduler:
            with dask_client.connect(self.scheduler) as client:
                yield from dask_client.finish(client, study, tasks)
        elif (client := dask_client.joblib_client()) is not None:
            yield from dask_client.finish(client, study, tasks)
        elif len(tasks) > 1 and joblib.effective_n_jobs(self.n_jobs) > 1:
            yield from _in_processes(study, tasks, self.n_jobs)
        else:
            n_jobs = self.n_jobs or study.options.n_jobs
            yield from ((at, perform(study, task, n_jobs)) for at, task in enumerate(tasks))


def _numbered(position: int, study: Study, task: Task) -> tuple[int, bytes]:
    return position, perform(study, task, n_jobs=1)


def _in_processes(study: Study, tasks: list[Task], n_jobs: int | None) -> Finished:
    # Without memory maps a learner may write to its input, as it may in the parent.
    parallel = joblib.Parallel(
        n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    with _deaf_children():
        finished = parallel(joblib.delayed(_numbered)(at, study, u) for at, u in enumerate(tasks))
    try:
        for result in finished:  # noqa: UP028 - `yield from` would close it before the filter
            yield result
    except BrokenProcessPool as error:
        raise InputError(
            "A worker process died, most often for want of memory. Use fewer jobs; "
            "fits that were stored are not done again."
        ) from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib tells of the tasks that it cancels
            finished.close()


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Processes started here inherit an ignored Ctrl-C, so only the parent answers it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous: Any = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
