"""Writing and reading a model file. docs/model-files.md describes the format.

The names written here are the format's. They must stay when the code's own names change.
"""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from coopfit import __version__
from coopfit.backfit.terms import LearnerInput, LearnerTerm, LinearTerm, Term
from coopfit.data.encoding import Encoder
from coopfit.data.preparation import Preparation, Preprocessing
from coopfit.errors import InputError
from coopfit.io.atomic import replacing
from coopfit.linear.result import LinearPath, path_over, sparse_coef
from coopfit.model import checks
from coopfit.model.archive import Packer, Unpacker, Unstorable
from coopfit.model.fitted import FittedModel
from coopfit.model.out_of_fold import OutOfFold

FORMAT, VERSION = "coopfit-model", 1
#: The fitted attributes that are stored as they are.
ATTRIBUTES = (
    *("family_", "rho_", "alpha_", "scoring_", "solver_", "cv_results_", "blend_", "history_"),
    *("n_iter_", "converged_", "stop_reason_", "classes_", "n_features_in_", "feature_names_in_"),
)
#: The model's fields that stand among those attributes, under the name `_field`.
_FIELDS = (
    *("layout", "needs_offset", "provenance", "family_parameter"),
    *("strata", "baselines", "in_days"),
)


@dataclass
class Saved:
    """What a model file holds. `kind` is 'regressor', 'classifier' or 'survival'."""

    kind: str
    options: dict[str, Any]
    attributes: dict[str, Any]
    model: FittedModel
    learners: dict[str, Any]
    path: LinearPath | None


def write(saved: Saved, path: str | PathLike[str]) -> None:
    packer, model = Packer(), saved.model
    stored: dict[int, int] = {}
    learners: list[Any] = []

    def refer(learner: Any) -> Any:
        """A fitted learner's place in the file's list of them, which holds each once."""
        if isinstance(learner, list):
            return [refer(each) for each in learner]
        if learner is not None and id(learner) not in stored:
            stored[id(learner)] = len(learners)
            learners.append(packer.learner(learner, fitted=True))
        return stored.get(id(learner))

    content = {
        "attributes": saved.attributes | {f"_{name}": getattr(model, name) for name in _FIELDS},
        "views": [_view_record(model, view) for view in model.encoders],
        "intercept": model.intercept,
        "moments": model.moments,
        "terms": [_term_record(term, refer) for term in model.terms],
        "shown": {name: refer(learner) for name, learner in saved.learners.items()},
        "path": saved.path and _path_record(saved.path),
        "out_of_fold": vars(errors) if isinstance(errors := model.out_of_fold, OutOfFold) else None,
    }
    document = {
        "format": FORMAT,
        "version": VERSION,
        "coopfit": __version__,
        "kind": saved.kind,
        "options": _options(saved.options, packer),
        "learners": learners,
        **packer.pack(content),
    }
    try:
        with replacing(Path(path)) as partial:
            packer.write(document, partial)
    except OSError as error:
        raise InputError(
            f"{path}: the model cannot be written there ({error.strerror})."
        ) from error


@contextmanager
def reading(path: str | PathLike[str], trust: bool) -> Iterator[Saved]:
    """The file's content. Whatever goes wrong in the block is blamed on the file, too."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacker = Unpacker(archive, Path(path).stat().st_size, trust)
            yield _restore(unpacker.unpack(_of_known_version(unpacker.document())))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: the model file cannot be read ({error.strerror}).") from error
    except ImportError:  # a learner's library is broken, and the file is not to blame
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a coopfit model file, or is truncated or damaged "
            f"({type(error).__name__}: {error}). Copy it again, or save the model again."
        ) from error


def _of_known_version(document: Any) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("this is not a coopfit model file. Give one that `save` wrote.")
    if document["version"] > VERSION:
        raise InputError(
            f"it has format version {document['version']}, from a newer coopfit "
            f"({document.get('coopfit')}); this one reads up to version {VERSION}. Upgrade coopfit."
        )
    return document


def _options(given: dict[str, Any], packer: Packer) -> dict[str, Any]:
    """Those that are data. Prediction needs no callback, splitter, scorer or generator."""
    options = {}
    for name, value in given.items():
        try:
            options[name] = packer.pack(value)
        except Unstorable:
            continue
    return options


def _view_record(model: FittedModel, view: str) -> dict[str, Any]:
    encoder = model.encoders[view]
    return {
        "name": view,
        "shape": encoder.shape,
        "columns": encoder.columns,
        "levels": encoder.levels,
        "preprocess": vars(encoder.options),
        "learned": {k: v for k, v in vars(model.preparations[view]).items() if v is not None},
    }


def _term_record(term: Term, refer: Any) -> dict[str, Any]:
    if isinstance(term, LinearTerm):
        return {"slot": term.slot, "view": term.view, "coef": term.coef}
    return {
        "slot": term.slot,
        "columns": term.learner_input.columns,
        "form": term.learner_input.form,
        "learners": refer(term.learners),
        "centre": term.centre,
        "weight": term.weight,
    }


def _path_record(path: LinearPath) -> dict[str, Any]:
    views, coef = list(dict.fromkeys(path.views)), sparse_coef(path)
    return {"alphas": path.alphas, "intercept": path.intercept, "views": views, "coef": coef}


def _restore(document: dict[str, Any]) -> Saved:
    def learner(place: Any) -> Any:
        if isinstance(place, list):
            return [learner(each) for each in place]
        if place is None:
            return None
        checks.require(type(place) is int and place >= 0, "a learner's place in the list")
        return document["learners"][place]

    def term(record: dict[str, Any]) -> Term:
        if "coef" in record:
            return LinearTerm(record["slot"], record["view"], record["coef"])
        given = LearnerInput(record["columns"], record["form"])
        learners = learner(record["learners"])
        return LearnerTerm(record["slot"], given, learners, record["centre"], record["weight"])

    views = {view["name"]: view for view in document["views"]}
    checks.require(0 < len(views) == len(document["views"]), "the list of views")
    encoders = {
        name: Encoder(
            name, v["shape"], v["columns"], Preprocessing.of(name, v["preprocess"]), v["levels"]
        )
        for name, v in views.items()
    }
    learned = {name: Preparation(**view["learned"]) for name, view in views.items()}
    terms = [term(record) for record in document["terms"]]
    found = document["attributes"]
    extras = {name: found[f"_{name}"] for name in _FIELDS if f"_{name}" in found}
    model = FittedModel(
        encoders, learned, document["intercept"], terms, document["moments"], **extras
    )
    if (errors := document.get("out_of_fold")) is not None:
        model.out_of_fold = OutOfFold(**errors)
    attributes = {name: found[name] for name in ATTRIBUTES if name in found}
    checks.check_model(model, document["kind"], attributes)
    if (path := document["path"]) is not None:
        checks.check_path(path, model)
        on_path = [(encoders[view], learned[view]) for view in path["views"]]
        path = path_over(on_path, path["alphas"], path["intercept"], path["coef"])
    shown = {name: learner(place) for name, place in document["shown"].items()}
    return Saved(document["kind"], document["options"], attributes, model, shown, path)
