"""Carry out tasks: here, in worker processes or on a cluster, and never twice."""

import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import joblib

from coopfit.comparison.study import Study
from coopfit.comparison.tasks import dask_client
from coopfit.comparison.tasks.cache import Cache
from coopfit.comparison.tasks.keys import task_keys
from coopfit.comparison.tasks.plan import bundles
from coopfit.comparison.tasks.record import Record
from coopfit.comparison.tasks.task import Task, perform
from coopfit.encoders import embedding
from coopfit.encoders.bound import BoundEncoder
from coopfit.encoders.encoding import in_form
from coopfit.errors import InputError, noting_warnings, within
from coopfit.solvers.backfit.shared_work import SharedWork
from coopfit.views.raw.store import RawSamples
from coopfit.views.views import stored
from coopfit.workers import meanwhile

Finished = Generator[tuple[int, bytes], None, None]


@dataclass(frozen=True)
class _Store:
    """The cache, if there is one, and the key of each task that is still to be done."""

    cache: Cache | None
    keys: list[str]

    def keeping(self, finished: Finished) -> Finished:
        with closing(finished):
            for position, content in finished:
                if self.cache:
                    self.cache.put(self.keys[position], content)
                yield position, content

    def count(self) -> int:
        return len(self.cache.keys() & set(self.keys)) if self.cache else 0


@dataclass(frozen=True)
class Executor:
    """Where tasks run and where they are kept.

    Attributes:
        progress: told how many tasks are done and how many there are; first, of the stored ones.
            With worker processes, a count may be behind an earlier one.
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
        store = _Store(self.cache, [keys.get(task, "") for task in pending])
        n_stored = len(records)

        def report() -> None:
            self.progress(n_stored + store.count(), len(tasks))

        with closing(self._finish(study, pending, store, report)) as finished:
            for position, content in finished:
                records[pending[position]] = Record.from_bytes(content)
                self.progress(len(records), len(tasks))
        return records

    def _stored(self, keys: dict[Task, str]) -> dict[Task, Record]:
        found = {task: self.cache.get(key) for task, key in keys.items()} if self.cache else {}
        return {task: record for task, record in found.items() if record is not None}

    def _finish(
        self, study: Study, tasks: list[Task], store: _Store, report: Callable[[], None]
    ) -> Finished:
        """Each task's position and record, once it is stored."""
        if self.scheduler:
            with dask_client.connect(self.scheduler) as client:
                yield from store.keeping(dask_client.finish(client, study, tasks))
        elif (client := dask_client.joblib_client()) is not None:
            yield from store.keeping(dask_client.finish(client, study, tasks))
        elif len(tasks) > 1 and joblib.effective_n_jobs(self.n_jobs) > 1:
            with meanwhile(report, self.n_jobs):
                yield from _in_processes(study, tasks, store, self.n_jobs)
        else:
            n_jobs = self.n_jobs or study.options.n_jobs
            for bundle in bundles(tasks):
                yield from store.keeping(_in_turn(study, {at: tasks[at] for at in bundle}, n_jobs))


def _in_turn(study: Study, bundle: dict[int, Task], n_jobs: int | None) -> Finished:
    shared = SharedWork()
    for position, task in bundle.items():
        yield position, perform(study, task, n_jobs, shared)


def _in_worker(study: Study, bundle: dict[int, Task], store: _Store) -> list[tuple[int, bytes]]:
    """The worker stores each record at once, so that an interruption loses none."""
    return list(store.keeping(_in_turn(study, bundle, n_jobs=1)))


def _in_processes(study: Study, tasks: list[Task], store: _Store, n_jobs: int | None) -> Finished:
    # Without memory maps a learner may write to its input, as it may in the parent.
    parallel = joblib.Parallel(
        n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    positions = bundles(tasks, joblib.effective_n_jobs(n_jobs))
    work = [{at: tasks[at] for at in bundle} for bundle in positions]
    with _deaf_children():
        finished = parallel(joblib.delayed(_in_worker)(study, bundle, store) for bundle in work)
    was_stopped = True
    try:
        for records in finished:
            yield from records
        was_stopped = False
    except BrokenProcessPool as error:
        raise InputError(
            "A worker process died, most often for want of memory. Use fewer jobs; "
            "fits that were stored are not done again."
        ) from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib tells of the tasks that it cancels
            finished.close()
        if was_stopped and store.cache:
            store.cache.drop_unfinished()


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


def encoders_for(study: Study, tasks: Iterable[Task]) -> list[tuple[str, BoundEncoder]]:
    """Each view's encoders in any of the tasks. This finds their weights, or warns or raises."""
    found = []
    for procedure in dict.fromkeys(task.procedure for task in tasks):
        encoders = procedure.setup(study.of(procedure.variant).options).options.bound_encoders
        found += [(view, encoder) for view in encoders for encoder in encoders[view]]
    return list(dict.fromkeys(found))


def embed_ahead(study: Study, tasks: Iterable[Task]) -> None:
    for view, encoder in encoders_for(study, tasks):
        for samples in _all_samples(study, view):
            if samples.present.any():
                with within(f"view {view!r}"):
                    embedding.embed_ahead(encoder, samples.without_absent())


def _all_samples(study: Study, view: str) -> list[RawSamples]:
    """The training samples, the unlabelled ones and the test set, as the fits will see them."""
    found = [stored(study.train.X)[view].values]
    form = found[0].store.form
    for others in (study.train.unlabeled, study.test):
        if others is not None and view in others.X.names:
            # Whatever is amiss in them is told by the fit that meets it.
            with noting_warnings(), suppress(InputError):
                filling = study.options.absent_columns[view]
                found.append(in_form(view, stored(others.X)[view], form, filling))
    return found
