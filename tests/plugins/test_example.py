"""The example plugin, installed by pip as a third party's would be."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from experiment_cases import coopfit, frames, read_results, read_table, write_study

EXAMPLE = Path(__file__).resolve().parents[2] / "plugins" / "example"
SCRIPT = """
import numpy as np
import coopfit
from coopfit.plugins import offers

coopfit.testing.check_learner("kernel_ridge")
rng = np.random.default_rng(0)
a, b = rng.uniform(-2, 2, (2, 300, 1))
X, y = coopfit.Views({"a": a, "b": b}), np.cos(2 * a[:, 0]) + b[:, 0] ** 2
log = coopfit.observer("log_file", path="log.jsonl")
kernel = coopfit.learner("kernel_ridge")
model = coopfit.CooperativeRegressor(kernel, rho=0.0, observers=[log]).fit(X[:200], y[:200])
assert open("log.jsonl").read().count('"sweep"') == len(model.history_)
model.save("model.coopfit")
print(next(row.origin for row in offers("learner").catalogue() if row.name == "kernel_ridge"))
print(coopfit.load("model.coopfit").score(X[200:], y[200:]))

coopfit.testing.check_encoder("trigrams")
texts = coopfit.Text(["fever", "feverish", "well", "all well"] * 5)
model = coopfit.CooperativeClassifier(cv=2, encoders={"X": "trigrams"}).fit(texts, [1, 1, 0, 0] * 5)
model.save("text.coopfit")
assert coopfit.load("text.coopfit").predict(coopfit.Text(["a fevre", "welll"])).tolist() == [1, 0]

from coopfit.study.config.load import load_spec
from coopfit.study.dataset.load import load_dataset

lines = ["% notes", "@relation plants", "@attribute id string", "@attribute 'leaf size' numeric"]
lines += ["@attribute plot {1,2}", "@attribute y real", "@data"]
lines += [f"p{row},{row or '?'},{row % 2 + 1},{row / 4}" for row in range(4)]
open("plants.arff", "w").write("\\n".join(lines))
open("c.yaml", "w").write("outcome: {path: plants.arff, column: y}\\nviews: {v: plants.arff}")
found = load_dataset(load_spec("c.yaml")).X["v"].fillna(-1).to_dict("list")
assert found == {"leaf size": [-1, 1, 2, 3], "plot": ["1", "2", "1", "2"]}, found
"""
RUNS = """
from coopfit.cli import app

for name in ("plain", "extra"):
    app(["run", f"{name}/study.yaml", "--out", name], standalone_mode=False)
views = ["--view=a=extra/view0.csv", "--view=b=extra/view1.csv"]
app(["predict", "extra", *views, "--out", "new.csv"], standalone_mode=False)
"""


@pytest.fixture(scope="module")
def with_example(tmp_path_factory):
    """The environment of a process that has the plugin."""
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    site = tmp_path_factory.mktemp("site")
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, *offline, "--target", site, EXAMPLE], check=True)
    paths = [str(site), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


@pytest.mark.system
def test_the_example_installs_conforms_fits_loads_without_trust_and_reads(with_example, tmp_path):
    origin, score = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=with_example, text=True
    ).split()
    assert origin == "coopfit-example"
    assert float(score) > 0.9


@pytest.mark.system
def test_its_learner_joins_auto_from_yaml_and_only_when_asked(with_example, tmp_path):
    X, y = frames(n=50, width=1)
    y = np.cos(2 * X["a"]["a0"]) + X["b"]["b0"] ** 2
    for name, learners in {
        "plain": "auto",
        "extra": {"name": "auto", "extra": ["kernel_ridge"]},
    }.items():
        model = {"learners": learners, "rho": 0, "cv": 2}
        write_study(tmp_path / name, X, y, model=model, evaluate=False)
    subprocess.run([sys.executable, "-c", RUNS], cwd=tmp_path, env=with_example, check=True)
    weights = {row["candidate"]: row["weight"] for row in read_results(tmp_path / "extra")["blend"]}
    assert weights["kernel_ridge"] > 0.1
    assert len(read_table(tmp_path / "new.csv")) == 50
    assert coopfit("run", tmp_path / "plain" / "study.yaml", "--out", tmp_path / "without") == 0
    installed, without = (tmp_path / run / "predictions.csv" for run in ("plain", "without"))
    assert installed.read_text() == without.read_text()
