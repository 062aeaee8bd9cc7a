"""The wheel, used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_runs_the_quickstart_where_nothing_can_be_cached(tmp_path):
    site = tmp_path / "site"
    with zipfile.ZipFile(
        next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    ) as wheel:
        wheel.extractall(site)
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"coopfit", "coopfit_plugins"}
    assert (site / "coopfit" / "py.typed").exists()
    # Files where the cache folders would go stop even root, whom permissions do not.
    for blocked in (site / "coopfit/linear/kernels/__pycache__", tmp_path / "cache"):
        blocked.touch()
    env = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    env.pop("NUMBA_CACHE_DIR", None)
    shutil.copy(ROOT / "configs" / "quickstart.yaml", tmp_path)
    program = (
        f"import coopfit.cli as cli; assert cli.__file__.startswith({str(site)!r}); cli.main()"
    )
    command = [sys.executable, "-c", program, "run", "quickstart.yaml", "--out", "out"]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("compiling its solver") == 1
    metrics = json.loads((tmp_path / "out" / "results.json").read_text())["metrics"]
    assert metrics["cooperative"]["mse"]["mean"] < 0.6 * metrics["null"]["mse"]["mean"]
