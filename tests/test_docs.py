"""The docs' code runs, their links lead somewhere, and all that is public is documented."""

import ast
import dataclasses
import doctest
import inspect
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace

import coopfit_plugins
import numpy as np
import pandas as pd
import pytest
from experiment_cases import coopfit as run_command
from matplotlib import pyplot
from oracle import FAMILIES, estimator, small

import coopfit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
reference = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "reference.py")))
LEARNERS = {
    name: pkgutil.resolve_name(path) for name, path in coopfit_plugins.coopfit_learners().items()
}
NAMES = [
    found
    for module in (coopfit, coopfit.plot, coopfit.simulate, coopfit.testing)
    for name in module.__all__
    if inspect.isclass(found := getattr(module, name)) or inspect.isfunction(found)
]
METHODS = {
    method: None
    for cls in filter(inspect.isclass, NAMES)
    for name, method in inspect.getmembers(cls, inspect.isfunction)
    if not name.startswith("_") and method.__module__.startswith("coopfit")
}
ENCODERS = map(pkgutil.resolve_name, coopfit_plugins.coopfit_encoders().values())
PUBLIC = [*NAMES, *dict.fromkeys(LEARNERS.values()), *ENCODERS]
RESULTS = [coopfit.Comparison, coopfit.LinearPath, coopfit.simulate.Simulation]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", ModuleType("page"))  # so that its classes pickle
    namespace = vars(sys.modules["page"])
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            assert program == "coopfit"
            assert run_command(*arguments) == 0


def test_the_program_is_installed():
    program = Path(sys.executable).with_name("coopfit")
    assert coopfit.__version__ in subprocess.check_output([program, "--version"], text=True)


def test_docstring_examples_run():
    packages = [coopfit, coopfit_plugins]
    names = [m.name for p in packages for m in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    results = []
    for name in names:
        results.append(doctest.testmod(import_module(name)))
        pyplot.close("all")
    assert sum(result.attempted for result in results) > 100
    assert not sum(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_names_everything_public():
    names = {*coopfit.__all__, *inspect.signature(coopfit.linear_path).parameters} - {"X", "y"}
    for family in FAMILIES:
        data = small(family)
        model = estimator(family, "linear", rho=1).fit(data.X, data.y)
        names |= {name for name in vars(model) if not name.startswith("_")}
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text()))
    assert not names - words


def test_what_is_made_from_docstrings_is_up_to_date():
    assert not list(reference.stale_files()), "Run `python docs/reference.py`."


@pytest.mark.parametrize("public", [*PUBLIC, *METHODS], ids=lambda public: public.__qualname__)
def test_a_docstring_describes_each_parameter_with_its_default(public):
    assert public.__doc__
    assert public in METHODS or ">>>" in public.__doc__
    if public in RESULTS:
        fields = {field.name for field in dataclasses.fields(public) if field.name[0] != "_"}
        assert fields <= set(reference.entries(public, "Attributes"))
    elif public not in (
        coopfit.InputError,
        coopfit.DataWarning,
        coopfit.learner,
        coopfit.encoder,
        coopfit.CustomFamily,
    ):
        described = reference.entries(public, "Parameters")
        parameters = [p for p in inspect.signature(public).parameters.values() if p.name != "self"]
        assert [name.lstrip("*") for name in described] == [p.name for p in parameters]
        for entry, parameter in zip(described.values(), parameters, strict=True):
            default = entry.type.partition(", default=")[2]
            documented = ast.literal_eval(default) if default else parameter.empty
            if inspect.isfunction(parameter.default):  # it has no literal
                assert entry.type.endswith(", optional")
            else:
                assert documented == parameter.default
            assert entry.text.strip()


def fitted_attributes(model):
    names = {*vars(model), *vars(type(model))}
    return {name for name in names if name.endswith("_") and not name.startswith("_")}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_docstring_of_an_estimator_lists_its_fitted_attributes(family):
    data = small(family)
    table = pd.DataFrame(np.hstack(list(data.X.values()))).add_prefix("x")
    model = estimator(family, "linear", rho=1).fit(table, data.y)
    assert fitted_attributes(model) == set(reference.entries(type(model), "Attributes"))


@pytest.mark.parametrize("name", [name for name in LEARNERS if name != "auto"])
def test_the_docstring_of_a_learner_lists_its_fitted_attributes(name):
    module = {"module": "torch.nn:Linear", "module_kwargs": {"in_features": 4, "out_features": 1}}
    learner = coopfit.learner(name, **(module if name == "torch_module" else {}))
    if "patience" in learner.get_params():
        learner.steps_alone = 1
    X = np.random.default_rng(0).normal(size=(20, 4, 4) if name == "cnn" else (20, 4))
    learner.fit(X, X.reshape(20, -1)[:, 0])
    assert fitted_attributes(learner) == set(reference.entries(type(learner), "Attributes"))


@pytest.mark.parametrize(
    ("heading", "names"),
    {
        "Linear learners": ["lasso", "elastic_net", "ridge", "linear"],
        "Group lasso": ["group_lasso"],
        "GAM": ["gam"],
        "Kernels": ["kernel"],
        "Forests": ["random_forest", "extra_trees"],
        "Boosters": ["lightgbm", "xgboost"],
        "Autoregressive": ["autoregressive"],
        "Networks": ["mlp", "cnn", "rnn", "torch_module"],
    }.items(),
)
def test_the_learners_page_has_each_option_and_its_default(heading, names):
    page = (ROOT / "docs" / "learners.md").read_text()
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    documented = {}
    for options, defaults in re.findall(r"^\| (`.*?`) \| (.*?) \|", section, re.MULTILINE):
        options = re.findall(r"`(\w+)`", options)
        each = (
            defaults.split(", ")
            if len(options) > 1 and "," in defaults
            else [defaults] * len(options)
        )
        documented |= dict(zip(options, each, strict=True))
    used = {"random_state"}  # the page describes it once for all learners
    for name in names:
        own_row = "".join(re.findall(rf"^\| `{name}` \|.*", section, re.MULTILINE))
        for option, parameter in inspect.signature(LEARNERS[name]).parameters.items():
            used.add(option)
            if option != "random_state":
                said = documented.get(option) or own_row.split(f"`{option}`")[1].split(". ")[0]
                default = "required" if parameter.default is parameter.empty else parameter.default
                written = f"{default:g}" if isinstance(default, float) else str(default)
                assert re.search(rf"(?<![\d.]){re.escape(written)}(?!\.?\d)", said, re.I), option
    assert set(documented) - set(names) <= used
