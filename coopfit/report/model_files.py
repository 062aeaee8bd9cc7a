"""Where a run folder keeps its models."""

import json
from pathlib import Path
from typing import Any

from coopfit.errors import InputError, listed

MODEL = "model.coopfit"
RESULTS = "results.json"
#: The methods whose models are saved beside the config's own, with their files.
SAVED_METHODS = {name: f"model-{name}.coopfit" for name in ("auto", "stable_features", "reference")}


def model_file(path: Path, method: str | None) -> Path:
    """The file that `path` is or, in a run folder, that of a method. None is the config's own."""
    if method is None:
        return path / MODEL if path.is_dir() else path
    if not path.is_dir():
        raise InputError(f"--method picks among a run folder's models, and {path} is no folder.")
    own = read_json(path / RESULTS).get("method")
    files = {name: path / file for name, file in SAVED_METHODS.items() if (path / file).exists()}
    if isinstance(own, str):
        files = {own: path / MODEL} | files
    if method in files:
        return files[method]
    advice = f"Only the config's own model, and {listed(SAVED_METHODS)}, are saved."
    if method in SAVED_METHODS:
        key = "Give `reference`" if method == "reference" else "Add it to `methods`"
        advice = f"{key} under `evaluate`, and run the config with --overwrite."
    held = listed(files) or "none"
    raise InputError(f"{path} holds no model of the method {method!r}; it has {held}. {advice}")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
