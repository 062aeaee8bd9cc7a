"""Writing and reading a model file. docs/model-files.md describes the format.

The names written here are the format's. They must stay when the code's own names change.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from coopfit import __version__
from coopfit.errors import InputError
from coopfit.io.output import replacing
from coopfit.learners.protocols import Learner
from coopfit.model.file import checks
from coopfit.model.file.archive import Packer, Unpacker, Unstorable, Untrusted
from coopfit.model.file.version_1 import from_version_1
from coopfit.model.heads import HEADS
from coopfit.model.model import Model, Summary
from coopfit.model.path import LinearPath, path_over, sparse_coef
from coopfit.model.predictor import Predictor
from coopfit.model.terms import LearnerInput, LearnerTerm, LinearTerm, Term
from coopfit.preprocessing.view_steps import ViewSteps
from coopfit.soundness import Unsound, require
from coopfit.views.one_table import TableLayout

FORMAT = "coopfit-model"
VERSION = 2
_KEYS_OF_A_MODEL = {"views", "intercept", "terms", "moments", "head", "attributes", "shown", "path"}
_KEYS_OF_THE_FILE = {"format", "version", "coopfit", "kind", "options", "learners", "competing"}
#: The fields of a `Summary` that stand among a file's `attributes`, with an underscore after each.
_OF_SUMMARY = (
    "rho",
    "alpha",
    "scoring",
    "solver",
    "cv_results",
    "blend",
    "history",
    "converged",
    "stop_reason",
    "transforms",
    "tuned",
)


@dataclass(frozen=True)
class Saved:
    """What a model file holds.

    Attributes:
        options: the estimator's, as the user gave them.
        provenance: how the training files were read, so that new ones are read alike.
    """

    model: Model
    options: dict[str, Any]
    provenance: dict[str, Any]


class _Learners:
    """The file's list of fitted learners, which holds each once. Others refer to their places."""

    def __init__(self, packer: Packer) -> None:
        self.packed: list[Any] = []
        self._packer = packer
        self._listed: list[Learner] = []

    def place_of(self, learner: Learner | list[Learner] | None) -> Any:
        if isinstance(learner, list):
            return [self.place_of(each) for each in learner]
        if learner is None:
            return None
        for place, known in enumerate(self._listed):
            if known is learner:
                return place
        self._listed.append(learner)
        self.packed.append(self._packer.learner(learner, fitted=True))
        return len(self._listed) - 1


def write(saved: Saved, path: str | PathLike[str]) -> None:
    packer = Packer()
    learners = _Learners(packer)
    model = saved.model
    content = _model_record(model, learners)
    content["attributes"]["_provenance"] = saved.provenance
    content["competing"] = [_model_record(each, learners) for each in model.head.competing]
    document = {
        "format": FORMAT,
        "version": VERSION,
        "coopfit": __version__,
        "kind": model.head.estimator,
        "options": _options(saved.options, packer),
        "learners": learners.packed,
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
    later_release = None
    try:
        with zipfile.ZipFile(path) as archive:
            unpacker = Unpacker(archive, Path(path).stat().st_size, trust)
            document = unpacker.document()
            if not isinstance(document, dict) or document.get("format") != FORMAT:
                raise InputError("this is not a coopfit model file. Give one that `save` wrote.")
            later_release = _later_release(document)
            require(document["version"] <= VERSION, "its version")
            yield _restored(unpacker.unpack(document))
    except OSError as error:
        raise InputError(f"{path}: the model file cannot be read ({error.strerror}).") from error
    except ImportError:  # a learner's library is broken, and the file is not to blame
        raise
    except Exception as error:
        raise InputError(_refusal(path, error, later_release)) from error


def _later_release(document: dict[str, Any]) -> str | None:
    """The release that wrote the file, if it came after this one."""

    def numbers(release: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", release)[:3]]

    release = str(document.get("coopfit"))
    is_later = document["version"] > VERSION or numbers(release) > numbers(__version__)
    return release if is_later else None


def _refusal(path: str | PathLike[str], error: Exception, later_release: str | None) -> str:
    """What this release cannot make sense of, a later one may well have meant."""
    mend = "Copy it again, or save the model again."
    if later_release is not None and not isinstance(error, Untrusted):
        return (
            f"{path}: it is from a newer coopfit ({later_release}), and holds something that this "
            f"one ({__version__}) cannot read. Upgrade coopfit, and any plugin that the model uses."
        )
    if isinstance(error, InputError):
        return f"{path}: {error}"
    if isinstance(error, Unsound):
        return f"{path}: it is damaged in {error}. {mend}"
    return (
        f"{path} is not a coopfit model file, or is truncated or damaged "
        f"({type(error).__name__}: {error}). {mend}"
    )


def _options(given: dict[str, Any], packer: Packer) -> dict[str, Any]:
    """Those that are data. Prediction needs no callback, splitter, scorer or generator."""
    options = {}
    for name, value in given.items():
        try:
            options[name] = packer.pack(value)
        except Unstorable:
            continue
    return options


def _model_record(model: Model, learners: _Learners) -> dict[str, Any]:
    predictor = model.predictor
    summary = replace(model.summary, blend=model.summary.shown_blend)
    attributes = {f"{name}_": getattr(summary, name) for name in _OF_SUMMARY}
    attributes["_needs_offset"] = predictor.needs_offset
    if (layout := predictor.layout) is not None:
        attributes["_layout"] = layout.places
        attributes["n_features_in_"] = layout.width
        attributes["feature_names_in_"] = layout.names
    views = [
        {"steps": steps.state(), "background": predictor.backgrounds.get(view)}
        for view, steps in predictor.steps.items()
    ]
    return {
        "views": views,
        "intercept": predictor.intercept,
        "terms": [_term_record(term, learners) for term in predictor.terms],
        "moments": predictor.covariance,
        "head": {"head": model.head.key, **model.head.state()},
        "attributes": attributes,
        "shown": {name: learners.place_of(each) for name, each in summary.learners.items()},
        "path": summary.path and _path_record(summary.path),
    }


def _term_record(term: Term, learners: _Learners) -> dict[str, Any]:
    if isinstance(term, LinearTerm):
        return {"slot": term.slot, "view": term.view, "coef": term.coef}
    return {
        "slot": term.slot,
        "columns": term.learner_input.columns,
        "form": term.learner_input.form,
        "learners": learners.place_of(term.learners),
        "centre": term.centre,
        "weight": term.weight,
    }


def _path_record(path: LinearPath) -> dict[str, Any]:
    views = list(dict.fromkeys(path.views))
    coef = sparse_coef(path)
    return {"alphas": path.alphas, "intercept": path.intercept, "views": views, "coef": coef}


def _restored(document: dict[str, Any]) -> Saved:
    if document["version"] == 1:
        document = from_version_1(document)
    of_file = {key: document.pop(key) for key in _KEYS_OF_THE_FILE}
    model, *competing = (
        _restored_model(record, of_file["learners"]) for record in (document, *of_file["competing"])
    )
    model = replace(model, head=replace(model.head, competing=tuple(competing)))
    checks.check_model(model, of_file["kind"])
    provenance = document["attributes"].get("_provenance", {})
    checks.check_provenance(provenance)
    return Saved(model, of_file["options"], provenance)


def _restored_model(record: dict[str, Any], learners: list[Learner]) -> Model:
    """A key that is unknown might change the predictions, so none is passed over."""
    require(record.keys() == _KEYS_OF_A_MODEL, "its keys")
    attributes = {"transforms_": {}, "tuned_": {}} | record["attributes"]
    steps = {}
    backgrounds = {}
    for view in record["views"]:
        require(view.keys() == {"steps", "background"}, "the keys of a view")
        own = ViewSteps.restored(view["steps"])
        steps[own.codebook.name] = own
        if view["background"] is not None:
            backgrounds[own.codebook.name] = view["background"]
    require(0 < len(steps) == len(record["views"]), "the list of views")
    layout = None
    if attributes.get("_layout") is not None:
        names = attributes.get("feature_names_in_")
        layout = TableLayout(attributes["_layout"], attributes["n_features_in_"], names)
    predictor = Predictor(
        steps=steps,
        intercept=record["intercept"],
        terms=[_restored_term(term, learners) for term in record["terms"]],
        covariance=record["moments"],
        layout=layout,
        needs_offset=attributes.get("_needs_offset", False),
        backgrounds=backgrounds,
    )
    summary = Summary(
        **{name: attributes[f"{name}_"] for name in _OF_SUMMARY},
        learners={name: _learner_at(at, learners) for name, at in record["shown"].items()},
        path=None if record["path"] is None else _restored_path(record["path"], predictor),
    )
    return Model(predictor, HEADS[record["head"].pop("head")].restored(record["head"]), summary)


def _restored_term(record: dict[str, Any], learners: list[Learner]) -> Term:
    if "coef" in record:
        return LinearTerm(**record)
    given = LearnerInput(record.pop("columns"), record.pop("form"))
    fitted = _learner_at(record.pop("learners"), learners)
    return LearnerTerm(learner_input=given, learners=fitted, **record)


def _learner_at(place: Any, learners: list[Learner]) -> Any:
    if isinstance(place, list):
        return [_learner_at(each, learners) for each in place]
    if place is None:
        return None
    require(type(place) is int and place >= 0, "a learner's place in the list")
    return learners[place]


def _restored_path(record: dict[str, Any], predictor: Predictor) -> LinearPath:
    checks.check_path(record, predictor)
    views = [predictor.steps[view].blank for view in record["views"]]
    return path_over(views, record["alphas"], record["intercept"], record["coef"])
