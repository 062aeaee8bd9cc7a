import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from lab_files import read_view, write
from oracle import catalogue
from raw_cases import as_given
from sklearn.linear_model import Ridge

import coopfit
from coopfit import InputError, hooks
from coopfit.errors import AbsentColumnsError
from coopfit.io.source import SourceError
from coopfit.plugins import offers
from coopfit.study.config.components import LearnerError
from coopfit.study.config.load import load_spec

ROOT = Path(__file__).resolve().parents[1]


def offering(learners, hook="coopfit_learners"):
    return f"import coopfit\n@coopfit.hookimpl\ndef {hook}():\n    return {learners}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a distribution as pip would. All use the same name for their entry point."""
    modules = []

    def install(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[coopfit]\nplugin = {name}\n")
        modules.append(name)
        importlib.invalidate_caches()
        offers.cache_clear()

    monkeypatch.syspath_prepend(tmp_path)
    yield install
    for name in modules:
        sys.modules.pop(name, None)
    offers.cache_clear()


def test_a_learner_gets_its_options():
    assert coopfit.learner("random_forest", n_estimators=7).get_params()["n_estimators"] == 7


def test_misspelt_names_get_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'random_forest'"):
        coopfit.learner("randomforest")
    with pytest.raises(InputError, match="no option 'n_estimator'.*'n_estimators'"):
        coopfit.learner("random_forest", n_estimator=7)
    with pytest.raises(InputError, match="needs the option 'module'"):
        coopfit.learner("torch_module")


def test_name_of_knows_only_the_exact_class():
    forest = coopfit.learner("random_forest")
    assert offers("learner").name_of(forest) == "random_forest"
    assert offers("learner").name_of(coopfit.learner("extra_trees")) == "extra_trees"
    assert offers("learner").name_of(coopfit.learner("boosting")) == "lightgbm"
    assert offers("learner").name_of(type("RandomForest", (type(forest),), {})()) is None
    assert offers("learner").name_of(Ridge()) is None


def test_plugins_with_equal_entry_point_names_both_load(install):
    install("first", offering({"a": "sklearn.linear_model:Ridge"}))
    install("second", "from sklearn.svm import SVR\n" + offering("{'b': SVR}"))
    assert coopfit.learner("a", alpha=3).alpha == 3
    assert offers("learner").name_of(coopfit.learner("b")) == "b"
    row = next(row for row in catalogue() if row.name == "a")
    assert (row.origin, row.options["alpha"], row.available) == ("first", 1.0, True)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise RuntimeError('no licence')", "no licence"),
        ("import sys; sys.exit('gone')", "gone"),
        ("def (", "SyntaxError"),
        (offering("1 / 0"), "ZeroDivisionError"),
        (offering("['mine']"), "must return a dict"),
        (offering({}, hook="coopfit_lerners"), "coopfit_lerners"),
        ("def coopfit_learners(): return {}", "hookimpl"),
        (offering({"mine": "nowhere_at_all:Learner"}), "nowhere_at_all"),
        (offering({"mine": 3}), "expected a class"),
    ],
)
def test_a_broken_plugin_costs_only_its_own_learners(install, source, cause):
    install("broken", source)
    install("sound", offering({"other": "sklearn.linear_model:Ridge"}))
    assert isinstance(coopfit.learner("other"), Ridge)
    with pytest.raises(InputError, match=f"(?s)'broken'.*{cause}"):
        coopfit.learner("mine")
    (row,) = [row for row in catalogue() if not row.available]
    assert row.origin == "broken" and cause in row.reason


def test_a_clash_names_both_owners(install):
    install("first", offering({"same": "sklearn.linear_model:Ridge"}))
    install("second", offering({"same": "sklearn.svm:SVR", "gam": "sklearn.svm:SVR"}))
    with pytest.raises(InputError, match="'first' and 'second'"):
        coopfit.learner("same")
    with pytest.warns(UserWarning, match="'coopfit' and 'second'"):
        assert type(coopfit.learner("gam")).__name__ == "GAM"


@pytest.mark.parametrize(("name", "library"), [("cnn", "torch"), ("xgboost", "xgboost")])
def test_a_missing_library_names_its_extra(monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"pip install \"coopfit\[{library}\]\""):
        coopfit.learner(name)
    available = {row.name: row.available for row in catalogue()}
    assert available["gam"] and not available[name]


def test_a_library_without_openmp_is_named_as_such(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text(
        "raise OSError('libgomp.so.1: cannot open shared object')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lightgbm", raising=False)
    with pytest.raises(InputError, match="libgomp.so.1.*lacks the OpenMP runtime"):
        coopfit.learner("lightgbm")
    rows = {row.name: row for row in catalogue()}
    assert "OpenMP" in rows["lightgbm"].reason and rows["gam"].available


CHECKED = """
class Mine:
    def __init__(self, depth=1, width=1):
        self.width = width
    def check_options(self):
        raise {error}
"""


@pytest.mark.parametrize(
    ("error", "line"),
    [
        ("coopfit.InputError('depth allows no such width', option='width')", 8),
        ("ValueError('depth allows no such width')", 6),
    ],
)
def test_a_config_points_at_the_option_that_an_error_declares_or_at_the_learner(
    install, tmp_path, error, line
):
    install("mine", CHECKED.format(error=error) + offering("{'mine': Mine}"))
    config = "outcome: y.csv\nviews:\n  a:\n    path: a.csv\n    learner:\n"
    config += "      name: mine\n      depth: 2\n      width: 3\n"
    with pytest.raises(InputError, match=f"line {line}: .*no such width"):
        load_spec(write(tmp_path / "c.yaml", config))


@pytest.mark.parametrize("options", [{"n_estimator": 7}, {"n_estimators": -7}])
def test_the_error_of_a_built_in_learner_declares_its_option(options):
    with pytest.raises(InputError) as caught:
        coopfit.learner("random_forest", **options)
    assert [caught.value.option] == list(options)


@pytest.mark.parametrize(
    "error",
    [
        InputError("too deep", option="depth"),
        AbsentColumnsError("It lacks 'age'.", "--absent-columns"),
        SourceError("view 'a' (a.csv): it is empty.", "view 'a'"),
        LearnerError("too deep", ("extra", 1, "depth")),
    ],
)
def test_an_error_arrives_whole_in_another_process(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_any_learner_may_say_that_its_library_is_broken(install):
    source = "class Mine:\n    check_libraries = staticmethod(lambda: 1 / 0)\n"
    install("mine", source + offering("{'mine': Mine}"))
    with pytest.raises(InputError, match="learner 'mine': division by zero"):
        coopfit.learner("mine")
    assert [row.name for row in catalogue() if not row.available] == ["mine"]


def test_the_required_modules_are_those_of_the_built_in_learners(install):
    install("mine", "class Mine:\n    requires = {'jax': 'jax'}\n" + offering("{'mine': Mine}"))
    assert sorted(offers("learner").required_modules()) == ["lightgbm", "torch", "xgboost"]


READER = """
class Mine:
    def recognises(self, file):
        return {recognises}
    def read(self, file):
        return {table}
"""


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1 / 0", "cannot be read as the format 'mine' .division by zero"),
        ("[]", "returned list, not a DataTable"),
        ("coopfit.DataTable(([[1, 2]], ['a', 'b'], ['x']))", "for 2 samples and 1 features"),
    ],
)
def test_a_readers_fault_names_the_file_and_the_format(install, tmp_path, table, message):
    source = READER.format(recognises=True, table=table)
    install("mine", source + offering("{'mine': Mine}", "coopfit_readers"))
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read_view(write(tmp_path / "a.csv", "id,x\ns,1\n"))
    with pytest.raises(InputError, match="'gct', 'mine' all recognise it.*`format`"):
        read_view(write(tmp_path / "a.gct", "#1.2\n"))


@pytest.mark.parametrize("message", ["it is empty.", "view 'rna' needs a header."])
def test_a_readers_own_error_gets_the_files_name_once(install, tmp_path, message):
    source = READER.format(recognises=True, table="refuse()")
    source += f"def refuse():\n    raise coopfit.InputError({message!r})\n"
    install("mine", source + offering("{'mine': Mine}", "coopfit_readers"))
    with pytest.raises(InputError) as caught:
        read_view(write(tmp_path / "a.csv", "id,x\ns,1\n"))
    assert str(caught.value) == f"view 'rna' (a.csv): {message}"


def test_an_error_that_names_the_file_already_is_left_as_it_is(install, tmp_path):
    source = READER.format(recognises=True, table="coopfit.DataTable([])")
    install("mine", source + offering("{'mine': Mine}", "coopfit_readers"))
    with pytest.raises(InputError) as caught:
        read_view(write(tmp_path / "a.csv", "id,x\ns,1\n"))
    assert str(caught.value).count("a.csv") == 1


def test_a_broken_reader_stops_no_other_file(install, tmp_path):
    source = READER.format(recognises="1 / 0", table=None)
    install("mine", source + offering("{'mine': Mine}", "coopfit_readers"))
    with pytest.warns(coopfit.DataWarning, match="reader 'mine' .* was passed over"):
        assert read_view(write(tmp_path / "a.csv", "id,x\ns,1\n")).columns == ["x"]


@pytest.mark.system
def test_the_catalogue_imports_no_heavy_library():
    script = (
        "import sys; from coopfit.plugins import offers\n"
        "offers('learner').required_modules()\n"
        "print(all(row.available for row in offers('learner').catalogue()),"
        " sorted({'torch', 'xgboost', 'lightgbm'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True []\n"


def test_every_hook_is_documented():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("plugins.md", "readers.md"))
    specified = [name for name, value in vars(hooks).items() if hasattr(value, "coopfit_spec")]
    assert specified
    assert [name for name in specified if f"### `{name}(" not in page] == []


def test_every_built_in_learner_and_option_is_documented():
    page = (ROOT / "docs" / "learners.md").read_text()
    rows = [row for row in catalogue() if row.origin == "coopfit"]
    words = {word for row in rows for word in (row.name, *row.options)}
    assert "n_estimators" in words
    assert {word for word in words if f"`{word}`" not in page} == set()


def test_a_plugin_adds_a_format_of_images(install, tmp_path):
    source = """
import numpy as np
class Stack:
    def shape(self, path):
        return np.loadtxt(path).shape[0], 1, 2
    def read(self, path):
        return np.loadtxt(path)[:, None]
"""
    install("stacks", source + offering('{".stack": Stack}', "coopfit_image_formats"))
    (tmp_path / "scans").mkdir()
    for name in "ab":
        (tmp_path / "scans" / f"{name}.stack").write_text("0 10\n2 20")
    slices = as_given(coopfit.Bags(coopfit.Images(tmp_path / "scans", window=(0, 10))))
    assert [list(image.tobytes()) for image in slices] == [[0, 255], [51, 255]] * 2
