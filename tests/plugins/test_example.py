"""The example plugin, installed by pip as a third party's would be."""

import os
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[2] / "plugins" / "example"
SCRIPT = """
import numpy as np
import coopfit
from coopfit.learners.registry import catalogue

coopfit.testing.check_learner("kernel_ridge")
rng = np.random.default_rng(0)
a, b = rng.uniform(-2, 2, (2, 300, 1))
X, y = coopfit.Views({"a": a, "b": b}), np.cos(2 * a[:, 0]) + b[:, 0] ** 2
model = coopfit.CooperativeRegressor("kernel_ridge", rho=0.0).fit(X[:200], y[:200])
model.save("model.coopfit")
print(next(row.origin for row in catalogue() if row.name == "kernel_ridge"))
print(coopfit.load("model.coopfit").score(X[200:], y[200:]))

from coopfit.config.load import load_spec
from coopfit.dataset.load import load_dataset

lines = ["% notes", "@relation plants", "@attribute id string", "@attribute 'leaf size' numeric"]
lines += ["@attribute plot {1,2}", "@attribute y real", "@data"]
lines += [f"p{row},{row or '?'},{row % 2 + 1},{row / 4}" for row in range(4)]
open("plants.arff", "w").write("\\n".join(lines))
open("c.yaml", "w").write("outcome: {path: plants.arff, column: y}\\nviews: {v: plants.arff}")
found = load_dataset(load_spec("c.yaml")).X["v"].fillna(-1).to_dict("list")
assert found == {"leaf size": [-1, 1, 2, 3], "plot": ["1", "2", "1", "2"]}, found
"""


def test_the_example_installs_conforms_fits_loads_without_trust_and_reads(tmp_path):
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, *offline, "--target", site, EXAMPLE], check=True)
    paths = [str(site), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    origin, score = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True
    ).split()
    assert origin == "coopfit-example"
    assert float(score) > 0.9
