"""Where a run folder keeps its models and its results."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

from coopfit.errors import InputError, listed
from coopfit.scores.methods import why_no_name_of_a_variant

FORMAT_VERSION = 1
#: The tables of a comparison that results.json holds by method or view, and then by metric.
NESTED = ("metrics", "differences", "contributions")
MODEL = "model.coopfit"
RESULTS = "results.json"
#: The methods whose models are saved beside the config's own, with their files.
SAVED_METHODS = {name: f"model-{name}.coopfit" for name in ("auto", "stable_features", "reference")}
#: The folder of those of which a run may have any number.
MODELS = "models"
_LONGEST_NAME = 40


def file_of(method: str) -> str | None:
    """Where a run saves the model of another method than its own, if it does."""
    if re.fullmatch(r"panel:\d+", method):
        return f"{MODELS}/{method.replace(':', '-')}.coopfit"
    if why_no_name_of_a_variant(method):
        return SAVED_METHODS.get(method)
    slug = "-".join(re.findall("[a-z0-9]+", method.lower()))[:_LONGEST_NAME]
    if slug != method:  # so that no two names share a file
        slug += "-" + hashlib.sha256(method.encode()).hexdigest()[:6]
    return f"{MODELS}/variant-{slug}.coopfit"


def _saved(folder: Path) -> dict[str, Path]:
    """By method, the config's own first."""
    results = read_json(folder / RESULTS)
    listed_there = results.get("models")
    names = [*SAVED_METHODS, *(listed_there if isinstance(listed_there, dict) else ())]
    files = {name: folder / file for name in names if (file := file_of(name))}
    files = {name: file for name, file in files.items() if file.exists()}
    own = results.get("method")
    return {own: folder / MODEL} | files if isinstance(own, str) else files


def linear_methods(folder: Path) -> list[str]:
    """Those of a run's saved models that are sure to be linear."""
    return [name for name in _saved(folder) if name.startswith("panel:")]


def model_file(path: Path, method: str | None) -> Path:
    """The file that `path` is or, in a run folder, that of a method. None is the config's own."""
    if path.suffix in (".yaml", ".yml"):
        raise InputError(f"{path} is a config. Run it, and give its run folder or a model file.")
    if method is None:
        return path / MODEL if path.is_dir() else path
    if not path.is_dir():
        raise InputError(f"--method picks among a run folder's models, and {path} is no folder.")
    files = _saved(path)
    if method in files:
        return files[method]
    advice = f"Only the model, its variants, its panels and {listed(SAVED_METHODS)} are saved."
    if method in SAVED_METHODS or method.startswith("panel:"):
        keys = {"reference": "Give `reference`", "panel": "Add its size to `panels`"}
        key = keys.get(method.partition(":")[0], "Add it to `methods`")
        advice = f"{key} under `evaluate`, and run the config with --overwrite."
    held = listed(files, 20) or "none"
    raise InputError(f"{path} holds no model of the method {method!r}; it has {held}. {advice}")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
