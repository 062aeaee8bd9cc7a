"""All that is public is documented, and the manual's links and configs are sound.

`make docs` runs the manual's Python code and commands, and the docstrings' examples.
"""

import ast
import dataclasses
import inspect
import pkgutil
import re
import runpy
import subprocess
import sys
from pathlib import Path

import coopfit_plugins
import numpy as np
import pandas as pd
import pytest
import yaml
from oracle import FAMILIES, estimator, small

import coopfit
from coopfit.study.config.load import Spec

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
ENTRY = re.compile(r"^(?P<name>[\w*]+) : (?P<type>.*)\n(?P<text>(?: +\S.*\n)*)", re.MULTILINE)
LEARNERS = {
    name: pkgutil.resolve_name(path) for name, path in coopfit_plugins.coopfit_learners().items()
}
NAMES = [
    found
    for module in (coopfit, coopfit.plot, coopfit.simulate, coopfit.spectra, coopfit.testing)
    for name in module.__all__
    if inspect.isclass(found := getattr(module, name)) or inspect.isfunction(found)
]
METHODS = {
    method: None
    for cls in filter(inspect.isclass, NAMES)
    for name, method in inspect.getmembers(cls, inspect.isfunction)
    if not name.startswith("_") and method.__module__.startswith("coopfit")
    if cls is coopfit.StepwiseLearner or name not in vars(coopfit.StepwiseLearner) or method.__doc__
}
ENCODERS = map(pkgutil.resolve_name, coopfit_plugins.coopfit_encoders().values())
PUBLIC = [*NAMES, *dict.fromkeys(LEARNERS.values()), *ENCODERS]
RESULTS = [coopfit.Comparison, coopfit.LinearPath, coopfit.simulate.Simulation]
#: For each docstring that repeats descriptions: their source, and the entries that are its own.
COPIES = {
    coopfit.CooperativeClassifier: (coopfit.CooperativeRegressor, set()),
    coopfit.CooperativeSurvival: (coopfit.CooperativeRegressor, set()),
    coopfit.CooperativeSurvival.fit: (coopfit.CooperativeRegressor.fit, {"y"}),
    LEARNERS["elastic_net"]: (coopfit.LinearLearner, set()),
    LEARNERS["lasso"]: (coopfit.LinearLearner, set()),
    LEARNERS["ridge"]: (coopfit.LinearLearner, set()),
    LEARNERS["linear"]: (coopfit.LinearLearner, set()),
    LEARNERS["group_lasso"]: (coopfit.LinearLearner, {"penalty_factor"}),
    LEARNERS["extra_trees"]: (LEARNERS["random_forest"], set()),
    LEARNERS["xgboost"]: (LEARNERS["lightgbm"], {"max_depth", "min_child_weight"}),
    LEARNERS["cnn"]: (LEARNERS["mlp"], set()),
    LEARNERS["rnn"]: (LEARNERS["mlp"], {"hidden"}),
    LEARNERS["torch_module"]: (LEARNERS["mlp"], set()),
}


def entries(documented, section):
    """The entries under a heading of a docstring, by name. Each has its `type` and its `text`."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(documented.__doc__) + "\n", flags=re.M)
    body = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    return {entry["name"]: entry for entry in ENTRY.finditer(body)}


def assert_leads_somewhere(file, anchor):
    assert file.exists(), file
    if anchor:
        headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_program_is_installed():
    program = Path(sys.executable).with_name("coopfit")
    assert coopfit.__version__ in subprocess.check_output([program, "--version"], text=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert_leads_somewhere(page.parent / target if target else page, anchor)


def test_the_pages_that_the_source_names_exist():
    files = [*(ROOT / "coopfit").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    source = "".join(file.read_text() for file in files)
    links = set(re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", source))
    assert len(links) > 20
    for page, anchor in links:
        assert_leads_somewhere(ROOT / page, anchor)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```yaml" in page.read_text()], ids=lambda page: page.name
)
def test_the_yaml_of_a_page_is_part_of_a_valid_config(page):
    for block in re.findall(r"(?s)```yaml.*?\n(.*?)```", page.read_text()):
        keys = yaml.safe_load(block)
        if not set(keys) <= set(Spec.model_fields):
            keys = {"views": {"shown": {"path": "view.csv"} | keys}}
        rest = {} if "example" in keys else {"outcome": "y.csv", "views": {"a": "a.csv"}}
        Spec.model_validate(rest | keys)


def test_every_block_of_code_is_of_a_kind_that_is_checked():
    kinds = {kind for page in PAGES for kind in re.findall(r"(?m)^```(\w+)", page.read_text())}
    assert kinds == {"python", "console", "text", "yaml", "toml", "sh", "r"}


def blocks(kind, pages=PAGES):
    text = "".join(page.read_text() for page in pages)
    return re.findall(rf"(?s)```{kind}\n(.*?)```", text)


def test_each_shell_command_is_a_target_of_make_or_is_run_in_the_tutorial():
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())
    known = {f"make {target}" for target in targets}
    known |= set("".join(blocks("console", [ROOT / "docs" / "tutorial.md"])).splitlines())
    commands = {line.partition("#")[0].strip() for line in "".join(blocks("sh")).splitlines()}
    assert commands and commands <= known


def test_the_entry_point_that_is_shown_is_that_of_the_example_plugin():
    [shown] = blocks("toml")
    assert shown in (ROOT / "plugins" / "example" / "pyproject.toml").read_text()


def test_the_api_reference_has_every_public_class_and_function():
    pages = "".join(page.read_text() for page in (ROOT / "docs" / "api").glob("*.md"))
    assert set(map(pkgutil.resolve_name, re.findall(r"(?m)^::: (.*)", pages))) == set(NAMES)


@pytest.mark.parametrize("copy", COPIES, ids=lambda copy: copy.__qualname__)
def test_a_shared_option_has_one_description(copy):
    """Editors show only literal docstrings, so the descriptions have to be repeated."""
    source, own = COPIES[copy]
    ours, theirs = (
        entries(each, "Parameters") | entries(each, "Attributes") for each in (copy, source)
    )
    shared = (ours.keys() & theirs.keys()) - own
    assert shared
    for name in shared:
        assert ours[name]["text"].split() == theirs[name]["text"].split()


def test_the_version_is_that_of_the_changelog_and_the_citation():
    assert (
        re.search(r"(?m)^## (\S+)", (ROOT / "CHANGELOG.md").read_text())[1] == coopfit.__version__
    )
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == coopfit.__version__


@pytest.mark.parametrize(
    ("printed", "is_accepted"),
    [
        ("mse 3,098 ± 187, rho 0.20", True),
        ("mse  3,101 ± 188,\nrho 0.21", True),
        ("mse 3,098 ± 250, rho 0.20", False),
        ("mse 3,098 ± 187, rho 0.40", False),
        ("mae 3,098 ± 187, rho 0.20", False),
        ("mse 3,098 ± 187", False),
    ],
)
def test_a_pages_output_may_differ_by_rounding_and_by_nothing_else(printed, is_accepted):
    agree = runpy.run_path(str(ROOT / "docs" / "tools" / "run_pages.py"))["agree"]
    assert agree("mse 3,098 ± 187, rho 0.20", printed) == is_accepted


@pytest.mark.parametrize("public", [*PUBLIC, *METHODS], ids=lambda public: public.__qualname__)
def test_a_docstring_describes_each_parameter_with_its_default(public):
    assert public.__doc__
    assert public in METHODS or ">>>" in public.__doc__
    if public in RESULTS:
        fields = {field.name for field in dataclasses.fields(public) if field.name[0] != "_"}
        assert fields <= set(entries(public, "Attributes"))
    elif public not in (
        coopfit.InputError,
        coopfit.DataWarning,
        coopfit.learner,
        coopfit.encoder,
        coopfit.observer,
        coopfit.CustomFamily,
    ):
        described = entries(public, "Parameters")
        parameters = [p for p in inspect.signature(public).parameters.values() if p.name != "self"]
        assert [name.lstrip("*") for name in described] == [p.name for p in parameters]
        for entry, parameter in zip(described.values(), parameters, strict=True):
            default = entry["type"].partition(", default=")[2]
            documented = ast.literal_eval(default) if default else parameter.empty
            if inspect.isfunction(parameter.default):  # it has no literal
                assert entry["type"].endswith(", optional")
            else:
                assert documented == parameter.default
            assert entry["text"].strip()


def fitted_attributes(model):
    names = {*vars(model), *vars(type(model))}
    return {name for name in names if name.endswith("_") and not name.startswith("_")}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_docstring_of_an_estimator_lists_its_fitted_attributes(family):
    data = small(family)
    table = pd.DataFrame(np.hstack(list(data.X.values()))).add_prefix("x")
    model = estimator(family, "linear", rho=1).fit(table, data.y)
    assert fitted_attributes(model) == set(entries(type(model), "Attributes"))


@pytest.mark.parametrize("name", [name for name in LEARNERS if name != "auto"])
def test_the_docstring_of_a_learner_lists_its_fitted_attributes(name):
    module = {"module": "torch.nn:Linear", "module_kwargs": {"in_features": 4, "out_features": 1}}
    learner = coopfit.learner(name, **(module if name == "torch_module" else {}))
    if "patience" in learner.get_params():
        learner.steps_alone = 1
    X = np.random.default_rng(0).normal(size=(20, 4, 4) if name == "cnn" else (20, 4))
    learner.fit(X, X.reshape(20, -1)[:, 0])
    assert fitted_attributes(learner) == set(entries(type(learner), "Attributes"))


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
