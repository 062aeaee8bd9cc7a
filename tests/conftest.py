import gc
import os
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=12, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which is not part of the repository."""
    folder = os.environ.get("COOPFIT_DATA", "")
    if not os.path.isdir(folder):
        pytest.skip("COOPFIT_DATA names no folder; benchmarks/get_data.py builds one")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def embedding_cache(request, tmp_path_factory, monkeypatch):
    """A folder for this test's embeddings, which must not reach the user's cache."""
    folder = tmp_path_factory.getbasetemp() / "caches" / f"{hash(request.node.nodeid):x}"
    monkeypatch.setenv("COOPFIT_CACHE", str(folder))
    return folder


@pytest.fixture(scope="module", autouse=True)
def unrendered_plots(request):
    """A report's plots are drawn, but rendered only in a module that is marked `renders`.

    Rendering takes most of the time of a small run.
    """
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("renders"):
            patch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
        yield


@pytest.fixture(scope="module", autouse=True)
def coarse_paths(request):
    """In a module that is marked `coarse_paths`, a path spans its usual range in fewer steps."""
    with pytest.MonkeyPatch.context() as patch:
        if request.node.get_closest_marker("coarse_paths"):
            patch.setattr("coopfit.solvers.linear.alphas._STEPS", 20)
            patch.setattr("coopfit.solvers.linear.alphas._RIDGE_STEPS", 10)
        yield


@pytest.fixture
def offline(tmp_path, monkeypatch):
    """A machine that has no network, and has never downloaded a model."""
    monkeypatch.delenv("COOPFIT_WEIGHTS", raising=False)
    if find_spec("huggingface_hub"):
        monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
        monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))


@pytest.fixture(scope="session", autouse=True)
def anndata_writes_text():
    """Let the tests write .h5ad files with pandas 3, whose text anndata before 0.13 cannot store.

    A later anndata needs Python 3.12. coopfit itself only reads such files.
    """
    if int(pd.__version__.split(".")[0]) < 3 or not find_spec("anndata"):
        return
    import h5py
    from anndata._io.specs.registry import _REGISTRY, IOSpec

    if (h5py.Group, pd.arrays.ArrowStringArray, frozenset()) not in _REGISTRY.write:

        @_REGISTRY.register_write(
            h5py.Group, pd.arrays.ArrowStringArray, IOSpec("string-array", "0.2.0")
        )
        def write_as_objects(group, key, text, *, _writer, dataset_kwargs):
            _writer.write_elem(group, key, text.to_numpy(object), dataset_kwargs=dataset_kwargs)


def pytest_collection_finish():
    """Search for garbage less often, and never among the imported libraries' objects."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_make_parametrize_id(val, argname):
    """Archives hold their time of making, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None
