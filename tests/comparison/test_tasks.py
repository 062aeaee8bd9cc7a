"""Stored fits, worker processes, interruptions and Dask."""

import importlib
import os
import signal
import socket
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from experiment_cases import coopfit, frames, least_squares, stored, write_study
from sklearn.linear_model import LinearRegression

from coopfit import InputError, compare, learner
from coopfit.comparison.tasks import cache as store
from coopfit.comparison.tasks import executor as execution
from coopfit.comparison.tasks import keys

FITS = 1 + 3 * 3 * 6  # the final model, and 3 folds x 3 repeats x 6 methods


@pytest.fixture
def fits(monkeypatch):
    """The units that this process has carried out."""
    done, perform = [], execution.perform
    monkeypatch.setattr(execution, "perform", lambda *a: done.append(a[1]) or perform(*a))
    return done


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """A config, with the results of an undisturbed run in the folder `whole` beside it."""
    path = write_study(tmp_path_factory.mktemp("study"), evaluate={"folds": 3, "repeats": 3})
    assert coopfit("run", path, "--out", path.with_name("whole")) == 0
    return path


def assert_same_results(folder, config):
    for name in ("results.json", "all_predictions.csv", "features.csv"):
        assert (folder / name).read_text() == (config.with_name("whole") / name).read_text()


def wait_for_fits(folder, count, running):
    while len(stored(folder)) < count:
        assert running()
        time.sleep(0.005)


def interrupted(config, out, number, *flags):
    """Send a signal to a run and its workers, as a terminal does, once some fits are stored."""
    command = [sys.executable, "-c", "from coopfit.cli import main; main()", "run", config]
    process = subprocess.Popen(
        [*command, "--out", out, *flags],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts a background job with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for_fits(out, 12, lambda: process.poll() is None)
    os.killpg(process.pid, number)
    return process.communicate(timeout=120)[1], process.returncode


@pytest.mark.system
def test_a_killed_run_redoes_only_what_was_unfinished(config, tmp_path, fits):
    interrupted(config, tmp_path, signal.SIGKILL)
    before = stored(tmp_path)
    assert not (tmp_path / "results.json").exists()
    assert coopfit("run", config, "--out", tmp_path) == 0
    assert 0 < len(fits) == FITS - len(before)
    assert before.items() <= stored(tmp_path).items()
    assert_same_results(tmp_path, config)


@pytest.mark.system
def test_ctrl_c_is_clean_and_workers_give_the_same_results(config, tmp_path):
    errors, status = interrupted(config, tmp_path, signal.SIGINT, "--jobs", "2")
    assert status == 130
    assert "goes on from there" in errors
    assert "Traceback" not in errors
    assert not list(tmp_path.rglob("*.partial"))
    assert coopfit("run", config, "--out", tmp_path) == 0
    assert_same_results(tmp_path, config)


def test_only_unchanged_work_comes_from_the_store(tmp_path, fits, monkeypatch):
    X, y = frames()

    def refits(model=None, X=X, y=y, methods=(), **options):
        fits.clear()
        compare(model or least_squares(), X, y, folds=2, methods=methods, store=tmp_path, **options)
        return len(fits)

    assert [refits(), refits(), refits(least_squares(n_jobs=1))] == [4, 0, 0]
    damaged = next(tmp_path.glob("*.zip"))
    damaged.write_bytes(damaged.read_bytes()[:-30])
    assert refits() == 1
    assert refits(methods=["only:a"]) == 2
    assert refits(repeats=2) == 4
    nudged = X["b"].copy()
    nudged.iloc[7, 2] += 1e-9
    assert refits(X=X | {"b": nudged}) == 4
    assert refits(X=X | {"b": X["b"].add_prefix("x")}) == 4
    assert refits(y=y + 1) == 4
    assert refits(sample_weight=np.arange(60)) == 4
    assert refits(least_squares(learners=learner("ridge", alpha=1))) == 2  # the null model stays
    assert refits(least_squares(callback=bool)) == 4  # a callback may stop a fit early
    monkeypatch.setattr(keys, "versions", lambda: store.versions() | {"numpy": "99"})
    assert refits() == 4


@pytest.mark.parametrize("by_name", [False, True])
def test_editing_a_learner_of_your_own_changes_its_key(tmp_path, monkeypatch, by_name):
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for body in ("pass", "shrink = 0.5"):
        (tmp_path / "own_learner.py").write_text(f"class Own:\n    {body}\n")
        importlib.invalidate_caches()
        own = importlib.import_module("own_learner").Own()
        settings = {"learners": {"a": "own_learner:Own" if by_name else own}}
        found.append(keys.fingerprint(settings, keys.own_code(settings)))
        del sys.modules["own_learner"]
    assert found[0] != found[1]


def test_a_setting_without_a_lasting_identity_cannot_be_stored(tmp_path):
    with pytest.raises(InputError, match="top level of a module"):
        compare(least_squares(scoring=lambda *_: 0), *frames(), store=tmp_path)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=quiet,
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.system
def test_joblibs_dask_back_end_gets_the_data_once_and_returns_warnings(client, tmp_path, fits):
    class Noisy(LinearRegression):
        def fit(self, X, y, sample_weight=None):
            warnings.warn("a note from a worker", stacklevel=1)
            return super().fit(X, y, sample_weight)

    class Counted:
        """Leaves a mark whenever a process unpacks it."""

        def __call__(self, *_):
            return None

        def __deepcopy__(self, memo):
            return self

        def __setstate__(self, state):
            with open(state["log"], "a") as log:
                print(os.getpid(), file=log)

    counted = Counted()
    counted.log = str(tmp_path / "unpacked")
    model = least_squares(learners=Noisy(), callback=counted)
    with joblib.parallel_config("dask"), pytest.warns(UserWarning, match="from a worker"):
        remote = compare(model, *frames(), folds=3)
    assert not fits
    workers = client.run(os.getpid).values()
    assert sorted(map(int, (tmp_path / "unpacked").read_text().split())) == sorted(workers)
    with pytest.warns(UserWarning, match="from a worker"):
        local = compare(model, *frames(), folds=3)
    pd.testing.assert_frame_equal(remote.predictions, local.predictions, check_exact=True)
    pd.testing.assert_frame_equal(remote.warnings, local.warnings)


@pytest.mark.system
def test_a_run_on_dask_survives_a_killed_worker(client, config, tmp_path, fits):
    client.wait_for_workers(2)
    victim = next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as pool:

        def kill_midway():
            wait_for_fits(tmp_path, 12, lambda: not ended)
            os.kill(victim, signal.SIGKILL)
            return stored(tmp_path)

        ended = False
        killing = pool.submit(kill_midway)
        try:
            status = coopfit(
                "run", config, "--out", tmp_path, "--scheduler", client.scheduler.address
            )
        finally:
            ended = True
    assert status == 0
    assert len(killing.result()) < FITS
    assert killing.result().items() <= stored(tmp_path).items()
    assert not fits
    assert_same_results(tmp_path, config)


@pytest.mark.system
def test_a_scheduler_that_does_not_answer_is_a_plain_error(config, tmp_path, capsys):
    dask = pytest.importorskip("dask")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert coopfit("run", config, "--out", tmp_path, "--scheduler", address) == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err


def test_without_dask_the_extra_is_named(config, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert coopfit("run", config, "--out", tmp_path, "--scheduler", "unused") == 2
    assert 'pip install "coopfit[dask]"' in capsys.readouterr().err
