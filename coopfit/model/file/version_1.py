"""Format version 1, of coopfit 0.1 to 0.4, as version 2.

It had no list of steps and no head, but keys for each of their parts. Those that its first files
lack are read with `get`.
"""

from typing import Any

import numpy as np

from coopfit.objective.families import FAMILIES
from coopfit.preprocessing.options import Preprocessing
from coopfit.samples.causes import FLAGS, Causes
from coopfit.soundness import require
from coopfit.views.labels import places_among

_UNCHANGED = ("intercept", "terms", "moments", "attributes", "shown", "path")


def from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    of_file = {key: document[key] for key in ("format", "version", "coopfit", "kind", "options")}
    causes = document.get("causes", vars(FLAGS))
    others = zip(Causes(**causes).others, document.get("competing", []), strict=True)
    competing = [_model(record | of_file, causes | {"own": label}) for label, record in others]
    return (
        _model(document, causes)
        | of_file
        | {"learners": document["learners"], "competing": competing}
    )


def _model(record: dict[str, Any], causes: dict[str, Any]) -> dict[str, Any]:
    views = [
        {"steps": _steps(view), "background": view.get("background")} for view in record["views"]
    ]
    return {key: record[key] for key in _UNCHANGED} | {
        "views": views,
        "head": _head(record, causes),
    }


def _steps(view: dict[str, Any]) -> list[dict[str, Any]]:
    options = Preprocessing.of(view["name"], view["preprocess"])
    learned = view["learned"]
    fill = options.fill or "mean"
    of_codebook = view.keys() & {"name", "shape", "columns", "levels", "encoding"}
    steps = [{"step": "encode"} | {key: view[key] for key in of_codebook}]
    if options.transform in ("log", "clr"):
        centred = options.transform == "clr"
        steps.append({"step": "logarithm", "pseudocount": options.added, "centred": centred})
    if "batches" in view:
        steps.append({"step": "batches"} | view["batches"])
    steps.append({"step": "filter", "keep": learned["keep"], "rules": []})
    if options.transform == "rank" or "knots" in learned:
        require(options.transform == "rank", f"the ranks of view {view['name']!r}")
        steps.append({"step": "ranks", "knots": learned["knots"], "empty_is_zero": fill == "zero"})
    filled = {"by": fill, "values": learned["fill"], "gaps": view.get("gaps"), "was_sparse": False}
    steps.append({"step": "fill"} | filled)
    steps.append({"step": "scaling", "mean": learned["mean"], "scale": learned["scale"]})
    if len(view["shape"]) == 1:
        steps.append({"step": "clip", "low": learned["low"], "high": learned["high"]})
    return steps


def _head(record: dict[str, Any], causes: dict[str, Any]) -> dict[str, Any]:
    attributes = record["attributes"]
    family = FAMILIES[attributes["family_"]]
    if family.censored:
        return {
            "head": "survival",
            "family": family.name,
            "calibration": _of_cohort(record.get("cohort")),
            "causes": causes,
            "baselines": attributes["_baselines"],
            "strata": attributes.get("_strata"),
            "in_days": attributes.get("_in_days", False),
        }
    head: dict[str, Any] = {"family": family.name, "calibration": record.get("out_of_fold")}
    if (errors := head["calibration"]) is not None:
        errors |= {"outcome": {"values": errors.pop("y")}, "held_out": True}
    if not family.has_classes:
        return head | {"head": "numbers", "parameter": attributes.get("_family_parameter")}
    decision = record.get("decision", {"positive": _positive(record), "threshold": None})
    return head | {"head": "classes", "classes": attributes["classes_"]} | decision


def _positive(record: dict[str, Any]) -> int | None:
    """Without a threshold it is among the options or, up to 0.2, in the record of a run."""
    attributes = record["attributes"]
    if len(attributes["classes_"]) > 2:
        return None
    label = record["options"].get("positive")
    if label is None:
        label = attributes.get("_provenance", {}).get("outcome", {}).get("positive")
    return 0 if places_among([label], attributes["classes_"])[0] == 0 else 1


def _of_cohort(cohort: dict[str, Any] | None) -> dict[str, Any] | None:
    if cohort is None:
        return None
    ended = cohort.get("ended")
    outcome = {key: cohort[key] for key in ("event", "start", "strata", "ties")}
    outcome |= {"values": cohort["time"], "cause": None if ended is None else 1 * ended}
    rows = {key: cohort[key] for key in ("f", "present", "weight", "held_out")}
    subject = np.arange(len(cohort["time"]))
    return rows | {"known": cohort["offset"][None], "outcome": outcome, "subject": subject}
