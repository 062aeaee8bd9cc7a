"""The held-out images that were predicted highest and lowest, for a report that asks for them."""

import base64
import io

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Section, Thumbnail
from coopfit.analyses.run import Run
from coopfit.model.heads.classes import PROBABILITY
from coopfit.scores.verdict import figure
from coopfit.views.raw.store import RawSamples
from coopfit.views.views import stored

_SHOWN = 6  # at each end
_SIDE = 192  # pixels


def sections(run: Run) -> list[Section]:
    if not run.show_images:
        return []
    note = "No image was held out, so none is shown."
    if rows := _extremes(run):
        note = (
            "Each was predicted by a fit that did not see it, from all of its sample's views. "
            "This page now holds the samples' images: mind whom you pass it to."
        )
        if any(stored(run.train.X)[view].kind == "bags" for view in run.show_images):
            note += " A bag is shown by its middle member."
    return [Section("Images", note=note, thumbnails=rows)]


def _extremes(run: Run) -> dict[str, list[Thumbnail]]:
    """Rows of images by their titles. Only a fit that never saw an image may rank it."""
    if "folds" in run.comparisons:
        X = run.train.X
        predictions = run.predictions
    elif run.test is not None and run.test_predictions is not None:
        X = run.test.X
        predictions = run.test_predictions
    else:
        return {}
    measure, scores = _scores(run, predictions)
    scores = scores.groupby(predictions["sample_id"].to_numpy()).mean().sort_values(kind="stable")
    observed = _observed(predictions)
    rows = {}
    for view in (view for view in run.show_images if view in X.names):
        images = stored(X)[view]
        ids = pd.Index(X.ids)
        ranked = scores[scores.index.isin(ids[images.present()])]
        count = min(_SHOWN, len(ranked) // 2)
        for end, chosen in (("highest", ranked[::-1][:count]), ("lowest", ranked[:count])):
            rows[f"{view}: {end} {measure}"] = [
                Thumbnail(
                    str(sample),
                    f"{figure(score)}{observed.get(sample, '')}",
                    _source(images.values, ids.get_loc(sample)),
                )
                for sample, score in chosen.items()
            ]
    return rows


def _scores(run: Run, predictions: pd.DataFrame) -> tuple[str, pd.Series]:
    if not run.family.has_classes:
        measure = "predicted risk" if run.family.censored else "prediction"
        return measure, predictions["prediction"]
    if (positive := run.head.positive_class) is not None:
        return f"probability of {positive}", predictions[PROBABILITY + positive]
    shares = predictions.filter(regex=f"^{PROBABILITY}")
    if "observed" not in predictions:
        return "probability of the predicted class", shares.max(axis=1)
    own = shares.columns.get_indexer(PROBABILITY + predictions["observed"].astype(str))
    right = shares.to_numpy()[np.arange(len(shares)), own]
    return "probability of the true class", pd.Series(right, predictions.index)


def _observed(predictions: pd.DataFrame) -> dict[object, str]:
    """What to add to each sample's caption."""
    if "observed" in predictions:
        values = [figure(y) if isinstance(y, float) else y for y in predictions["observed"]]
        words = [f"; observed {value}" for value in values]
    elif "event" in predictions:
        ends = np.where(predictions["event"], "event", "censored")
        words = [
            f"; {end} at {time:g}" for end, time in zip(ends, predictions["time"], strict=True)
        ]
    else:
        return {}
    return dict(zip(predictions["sample_id"], words, strict=True))


def _source(images: RawSamples, row: int) -> str:
    """Written anew, so that no metadata of the file, such as a patient's name, goes with it."""
    image = images.store.picture(images.positions[row])
    image.thumbnail((_SIDE, _SIDE))
    image.info.clear()
    content = io.BytesIO()
    image.save(content, "JPEG", quality=85)
    return f"data:image/jpeg;base64,{base64.b64encode(content.getvalue()).decode()}"


ANALYSIS = Analysis("images", Chapter.MODEL, sections=sections)
